"""The flags of dwjax regress."""

from __future__ import annotations

import argparse

from dwjax._cli.flags.shared import (
    FAMILIES,
    KINDS,
    add_limits,
    add_output,
    add_priors,
    add_terms,
    conditions,
    listed,
    values,
)
from dwjax._files.options import add_reading_flags


def add_regress_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="FILE", help="a CSV, TSV or .xlsx file, or - for standard input")
    add("formula", metavar="FORMULA", help="such as 'hours ~ log(volts) + site'; it is code, so use only your own")
    add("--family", metavar="F", help=f"{FAMILIES} (default: compare them)")
    add("--fixed", type=values, metavar="VALUES", help="coefficients or parameters to hold, such as beta=3")
    add("--steps", metavar="FILE", help="for step stress: a row for each step, with its start and its stresses")
    add_priors(parser)
    add_terms(parser)
    add("--method", choices=["mle", "posterior"], default="mle", help="posterior also takes random terms, (1 + x|lot)")
    add(
        "--at",
        type=conditions,
        action="append",
        default=[],
        metavar="C=V,...",
        help="predict at this condition, such as that of use; repeatable",
    )
    add("--of", type=listed, metavar="Q,...", help="what to predict (default B10,median,mean)")
    add("--intervals", metavar="K", help=f"one of {KINDS} (default: the recommended one)")
    add("--replicates", type=int, help="bootstrap samples (default 2000)")
    add("--exposure", metavar="C", help="a column to which the scale, or a count's mean, is proportional")
    add_limits(parser)
    add_output(parser)
    parser.set_defaults(seed=None)  # So that one with nothing to seed can be refused.
    add("--report", metavar="OUT.html", help="also write a self-contained page with plots")
    add_reading_flags(parser, regression=True)
