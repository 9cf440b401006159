"""The flags of dwjax fit."""

from __future__ import annotations

import argparse

from dwjax._cli.flags.shared import FAMILIES, KINDS, add_limits, add_output, add_priors, listed, values
from dwjax._files.options import add_reading_flags


def add_fit_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="FILE|EXAMPLE", help="a CSV, TSV or .xlsx file, - for standard input, or an example")
    add("--family", metavar="F", help=f"{FAMILIES} (default: compare them)")
    add("--method", metavar="M", default="mle", help="the estimator, or all (default mle)")
    add("--fixed", type=values, metavar="VALUES", help="parameters to hold, such as beta=3")
    add("--intervals", type=listed, metavar="K,...", help=f"none, or any of {KINDS}, weibayes")
    add("--of", type=listed, metavar="Q,...", help="quantities, such as eta,MTTF,B10,'R(500)'")
    add("--forecast", type=float, metavar="T", help="the failures to expect if each running unit runs T more")
    add("--replace", action="store_true", help="in the forecast, each unit that fails is replaced by a new one")
    add("--warranty", type=float, metavar="AGE", help="in the forecast, failures beyond this age do not count")
    add("--shipments", type=_shipments, metavar="T=N,...", help="in the forecast, N new units enter service at T")
    add(
        "--periods",
        type=int,
        metavar="N",
        help="count the forecast in N equal periods (default: T, if small and whole)",
    )
    add("--spares", type=float, metavar="CHANCE", help="the stock that covers the forecast with this chance")
    add("--costs", type=_costs, metavar="PLANNED,FAILURE", help="find the age at which replacing costs least")
    add("--contrast", metavar="Q", help="with --by: the quantity to compare between groups (default B10)")
    add("--against", metavar="GROUP", help="with --by: the group to compare the others with")
    add_priors(parser)
    add("--replicates", type=int, default=2000, help="bootstrap samples (default 2000)")
    add_limits(parser)
    add_output(parser)
    add("--report", metavar="OUT.html", help="also write a self-contained page with plots")
    add_reading_flags(parser, fit=True)


def _shipments(text: str) -> dict[float, float]:
    sizes: dict[float, float] = {}
    try:
        for time, size in (map(float, item.split("=")) for item in text.split(",")):
            sizes[time] = sizes.get(time, 0) + size
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected times and numbers, such as 1=200,2=250, not {text!r}") from None
    return sizes


def _costs(text: str) -> tuple[float, float]:
    try:
        planned, failure = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected two costs, such as 100,1500, not {text!r}") from None
    return planned, failure
