"""The flags of dwjax study and dwjax reproduce."""

from __future__ import annotations

import argparse

from dwjax._cli.flags.shared import (
    FAMILIES,
    add_limits,
    add_output,
    add_priors,
    add_terms,
    assignments,
    listed,
    settings,
    sizes,
    values,
)

STUDIES = ("type1", "type3", "weibull-moments", "least-squares", "type1-intervals")


def add_study_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    grid = "true values, as q=0.7,beta=1.2, or a grid, as q=0.3,0.7,beta=1,2; repeatable"
    add("family", metavar="FAMILY", help=FAMILIES)
    add("--params", type=assignments, action="append", required=True, metavar="VALUES", help=grid)
    add("--n", type=sizes, required=True, metavar="N,...", help="sample sizes")
    add("--methods", type=listed, default=["mle"], metavar="M,...", help="estimators (default mle)")
    add("--fixed", type=values, metavar="VALUES", help="parameters that the fits hold, such as beta=3")
    add("--intervals", type=listed, default=["wald"], metavar="K,...", help="kinds, or none (default wald)")
    add("--of", type=listed, metavar="Q,...", help="quantities (default: the parameters)")
    add_priors(parser)
    add("--replicates", type=int, default=5000, help="samples for each cell (default 5000)")
    add("--bootstrap", type=int, default=999, metavar="B", help="bootstrap samples for each (default 999)")
    times, counts = settings(float), settings(int)
    add("--censor-at", type=times, metavar="T,...", help="censor every unit at this time; several make a grid")
    add("--censor-after", type=counts, metavar="R,...", help="censor after this many failures, if that comes first")
    add("--censor-within", type=times, metavar="T,...", help="censor each unit at its own time, uniform up to this")
    add("--removals", type=sizes, action="append", metavar="R,...", help="units withdrawn at each failure; repeatable")
    add("--formula", metavar="TERMS", help="a regression's terms, such as 'x + C(g)'; it is code, so use only your own")
    add("--frame", metavar="FILE", help="its covariates, whose rows repeat up to n")
    add_terms(parser)
    add("--latex", action="store_true", help="print the tables as LaTeX")
    add_limits(parser)
    _running(parser)


def add_reproduce_flags(parser: argparse.ArgumentParser) -> None:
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
    add_output(parser)
    parser.add_argument("--out", metavar="DIR", help="keep blocks and CSV tables here; the same command resumes")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask scheduler at this address")
