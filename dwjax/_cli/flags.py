"""The command's flags. This loads the standard library alone, so that help and usage errors are quick."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from dwjax._files.options import add_reading_flags
from dwjax._version import __version__

_FAMILIES = "weibull, weibull3p, type1, type2, type3, lognormal and others, or the like of 'cure(weibull)'"
_KINDS = "wald, wald_log, profile, bootstrap, bca, posterior, hpd"
STUDIES = ("type1", "type3", "weibull-moments", "least-squares", "type1-intervals")


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="dwjax", description="Discrete and continuous Weibull models.", allow_abbrev=False
    )
    main.add_argument("--version", action="version", version=f"dwjax {__version__}")
    commands = main.add_subparsers(required=True, metavar="COMMAND", dest="command")
    for name, add_flags, purpose in (
        ("fit", _fit, "Fit a file or a bundled example: the answer first, then its intervals side by side."),
        ("regress", _regress, "Fit a model in which life depends on a file's other columns."),
        ("study", _study, "Run a Monte Carlo study of your own."),
        ("reproduce", _reproduce, "Run the papers' simulation studies, and show our figures beside the printed ones."),
    ):
        add_flags(commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False))
    commands.add_parser("examples", help="List the bundled data sets.")
    return main


def listed(text: str) -> list[str]:
    return [] if text == "none" else _split(text, ",")


def _split(text: str, separators: str) -> list[str]:
    """At those that are outside brackets, so that least_squares(ranks=median,regress=x_on_y) stays whole."""
    items, depth = [""], 0
    for mark in text:
        depth += (mark in "([") - (mark in ")]")
        items[-1] += "" if (ends := mark in separators and depth <= 0) else mark
        items += [""] * ends
    return [item.strip() for item in items if item.strip()]


def settings(kind: Callable[[str], Any]) -> Callable[[str], Any]:
    """One value, or several for a grid, among which "none" means no censoring."""

    def number(text: str) -> Any:
        found = [None if item == "none" else kind(item) for item in text.replace(" ", "").split(",")]
        return found if len(found) > 1 else found[0]

    return number


def sizes(text: str) -> list[int]:
    return [int(size) for size in listed(text)]


def assignments(text: str) -> dict[str, list[float]]:
    """From "q=0.7,beta=1.2", or "q=0.3,0.7,beta=1,2" for several values of each."""
    found: dict[str, list[float]] = {}
    try:
        for item in _split(text, ", \t\n"):
            name, equals, value = item.rpartition("=")
            if name in found:
                raise ValueError
            (found.setdefault(name, []) if equals else [*found.values()][-1]).append(float(value))
    except (ValueError, IndexError):
        raise argparse.ArgumentTypeError(f"expected the like of q=0.7,beta=1.2, not {text!r}") from None
    return found


def values(text: str) -> dict[str, float]:
    return {name: value for name, (value,) in assignments(text).items()}


def conditions(text: str) -> dict[str, str]:
    pairs = [item.partition("=") for item in text.split(",") if item.strip()]
    if not pairs or not all(equals for _, equals, _ in pairs):
        raise argparse.ArgumentTypeError(f"expected the like of temperature=60,site=north, not {text!r}")
    return {name.strip(): value.strip() for name, _, value in pairs}


def _shared(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--start", type=int, choices=[0, 1], help="where a discrete support starts")
    parser.add_argument("--level", type=float, default=0.95, help="the intervals' level (default 0.95)")
    parser.add_argument("--side", choices=["both", "lower", "upper"], default="both", help="one-sided limits, or both")


def _output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="the random seed (default 0)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _fit(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="FILE|EXAMPLE", help="a CSV, TSV or .xlsx file, - for standard input, or an example")
    add("--family", metavar="F", help=f"{_FAMILIES} (default: compare them)")
    add("--method", metavar="M", default="mle", help="the estimator, or all (default mle)")
    add("--fixed", type=values, metavar="VALUES", help="parameters to hold, such as beta=3")
    add("--intervals", type=listed, metavar="K,...", help=f"none, or any of {_KINDS}, weibayes")
    add("--of", type=listed, metavar="Q,...", help="quantities, such as eta,MTTF,B10,'R(500)'")
    add("--forecast", type=float, metavar="T", help="the failures to expect if each running unit runs T more")
    add("--priors", choices=["default", "narrow"], help="the posterior's prior")
    add("--replicates", type=int, default=2000, help="bootstrap samples (default 2000)")
    _shared(parser)
    _output(parser)
    add("--report", metavar="OUT.html", help="also write a self-contained page with plots")
    add_reading_flags(parser)


def _regress(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="FILE", help="a CSV, TSV or .xlsx file, or - for standard input")
    add("formula", metavar="FORMULA", help="such as 'hours ~ log(volts) + site'; it is code, so use only your own")
    add("--family", metavar="F", default="weibull", help="any family with a scale (default weibull)")
    add("--shape", metavar="TERMS", default="1", help="terms for the log shape (default: constant)")
    add(
        "--method", choices=["mle", "posterior"], default="mle", help="posterior also takes a random intercept, (1|lot)"
    )
    add(
        "--at",
        type=conditions,
        action="append",
        default=[],
        metavar="C=V,...",
        help="predict at these conditions; repeatable",
    )
    add("--of", type=listed, metavar="Q,...", help="what to predict (default B10,median,mean)")
    add("--intervals", metavar="K", help=f"one of {_KINDS} (default profile)")
    add("--replicates", type=int, help="bootstrap samples (default 2000)")
    add("--exposure", metavar="C", help="a column to which the scale is proportional")
    _shared(parser)
    _output(parser)
    parser.set_defaults(seed=None)  # So that one with nothing to seed can be refused.
    add("--report", metavar="OUT.html", help="also write a self-contained page with residual plots")
    add_reading_flags(parser, regression=True)


def _study(parser: argparse.ArgumentParser) -> None:
    add, grid = parser.add_argument, "true values, as q=0.7,beta=1.2, or a grid, as q=0.3,0.7,beta=1,2; repeatable"
    add("family", metavar="FAMILY", help=_FAMILIES)
    add("--params", type=assignments, action="append", required=True, metavar="VALUES", help=grid)
    add("--n", type=sizes, required=True, metavar="N,...", help="sample sizes")
    add("--methods", type=listed, default=["mle"], metavar="M,...", help="estimators (default mle)")
    add("--fixed", type=values, metavar="VALUES", help="parameters that the fits hold, such as beta=3")
    add("--intervals", type=listed, default=["wald"], metavar="K,...", help="kinds, or none (default wald)")
    add("--of", type=listed, metavar="Q,...", help="quantities (default: the parameters)")
    add("--priors", choices=["default", "narrow"], help="the posterior's prior")
    add("--replicates", type=int, default=5000, help="samples for each cell (default 5000)")
    add("--bootstrap", type=int, default=999, metavar="B", help="bootstrap samples for each (default 999)")
    times, counts = settings(float), settings(int)
    add("--censor-at", type=times, metavar="T,...", help="censor every unit at this time; several make a grid")
    add("--censor-after", type=counts, metavar="R,...", help="censor after this many failures, if that comes first")
    add("--censor-within", type=times, metavar="T,...", help="censor each unit at its own time, uniform up to this")
    add("--removals", type=sizes, action="append", metavar="R,...", help="units withdrawn at each failure; repeatable")
    add("--formula", metavar="TERMS", help="a regression's terms, such as 'x + C(g)'; it is code, so use only your own")
    add("--frame", metavar="FILE", help="its covariates, whose rows repeat up to n")
    add("--shape", metavar="TERMS", default="1", help="terms for its log shape (default: constant)")
    add("--latex", action="store_true", help="print the tables as LaTeX")
    _shared(parser)
    _running(parser)


def _reproduce(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "study",
        nargs="?",
        choices=STUDIES,
        metavar="STUDY",
        help=f"one of {', '.join(STUDIES)} (default: the first four)",
    )
    add("--replicates", type=int, help="samples for each cell (default: the paper's number)")
    _running(parser)


def _running(parser: argparse.ArgumentParser) -> None:
    _output(parser)
    parser.add_argument("--out", metavar="DIR", help="keep blocks and CSV tables here; the same command resumes")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask scheduler at this address")
