"""The flags of dwjax plan."""

from __future__ import annotations

import argparse

from dwjax._cli.flags.shared import FAMILIES, KINDS, add_output, add_priors, assignments, values
from dwjax._files.options import add_reading_flags


def add_plan_flags(parser: argparse.ArgumentParser) -> None:
    plans = parser.add_subparsers(required=True, metavar="PLAN", dest="plan")
    for name, add_flags, purpose in (
        ("demonstration", _demonstration, "Show a reliability. Give one of --units and --duration."),
        ("life-test", _life_test, "Estimate a quantity. Give two of --ratio, --units and --duration."),
    ):
        own = plans.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        add_flags(own)
        _shared(own)


def _demonstration(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--reliability", type=float, required=True, metavar="R", help="the share that must survive, such as 0.9")
    add("--at", type=float, required=True, metavar="T", help="the age that it must survive")
    add("--beta", type=float, required=True, help="the Weibull shape to assume")
    add("--failures", type=int, default=0, metavar="N", help="how many may fail in a passed test (default 0)")
    add("--cycles", action="store_true", help="ages are whole cycles, as they are with a discrete --family")


def _life_test(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--ratio", type=float, help="the wanted median of the upper limit over the lower, such as 2")
    add("--of", default="B10", metavar="Q", help="the quantity to estimate (default B10)")
    add("--intervals", "--kind", dest="kind", metavar="K", help=f"one of {KINDS} (default: the recommended one)")
    add("--replicates", type=int, help="tests to simulate (default: up to 4096, by the size of the test)")


def _one_point(text: str) -> dict[str, float]:
    if any(len(given) > 1 for given in assignments(text).values()):
        raise argparse.ArgumentTypeError(
            f"expected one value for each parameter, as in scale=1000,beta=2; not {text!r}"
        )
    return values(text)


def _shared(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--units", type=int, metavar="N", help="how many units are tested")
    add("--duration", type=float, metavar="T", help="how long each one runs")
    add("--level", type=float, default=0.95, help="the confidence (default 0.95)")
    add("--truth", type=_one_point, metavar="VALUES", help="the parameters that you expect, as in scale=1000,beta=2")
    add("--data", dest="source", default="", metavar="FILE", help="or earlier data, whose posterior is averaged over")
    add("--family", metavar="F", help=f"of the truth: {FAMILIES} (default weibull)")
    add("--start", type=int, choices=[0, 1], help="where a discrete support starts")
    add("--fixed", type=values, metavar="VALUES", help="parameters that fits hold, such as beta=3")
    add_priors(parser)
    add_output(parser)
    parser.set_defaults(seed=None)  # So that one with nothing to seed can be refused.
    add("--report", metavar="OUT.html", help="also write a self-contained page with plots")
    add_reading_flags(parser)
