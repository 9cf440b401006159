"""The flags, and the notations for their values, that several commands have."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

FAMILIES = "weibull, weibull3p, type1, type2, type3, lognormal and others, or the like of 'cure(weibull)'"
KINDS = "wald, wald_log, profile, bootstrap, bca, posterior, hpd"


def listed(text: str) -> list[str]:
    return [] if text == "none" else split_outside_brackets(text, ",")


def split_outside_brackets(text: str, separators: str) -> list[str]:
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
        values = [None if item == "none" else kind(item) for item in text.replace(" ", "").split(",")]
        return values if len(values) > 1 else values[0]

    return number


def sizes(text: str) -> list[int]:
    return [int(size) for size in listed(text)]


def assignments(text: str) -> dict[str, list[float]]:
    """From "q=0.7,beta=1.2", or "q=0.3,0.7,beta=1,2" for several values of each."""
    values: dict[str, list[float]] = {}
    try:
        for item in split_outside_brackets(text, ", \t\n"):
            name, equals, value = item.rpartition("=")
            if name in values:
                raise ValueError
            (values.setdefault(name, []) if equals else [*values.values()][-1]).append(float(value))
    except (ValueError, IndexError):
        raise argparse.ArgumentTypeError(f"expected the like of q=0.7,beta=1.2, not {text!r}") from None
    return values


def values(text: str) -> dict[str, float]:
    return {name: value for name, (value,) in assignments(text).items()}


def conditions(text: str) -> dict[str, str]:
    pairs = [item.partition("=") for item in text.split(",") if item.strip()]
    if not pairs or not all(equals for _, equals, _ in pairs):
        raise argparse.ArgumentTypeError(f"expected the like of temperature=60,site=north, not {text!r}")
    values = {name.strip(): value.strip() for name, _, value in pairs}
    if len(values) < len(pairs):
        raise argparse.ArgumentTypeError(f"{text!r} names a column twice; repeat the flag for each condition")
    return values


def add_limits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--start", type=int, choices=[0, 1], help="where a discrete support starts")
    parser.add_argument("--level", type=float, default=0.95, help="the intervals' level (default 0.95)")
    parser.add_argument("--side", choices=["both", "lower", "upper"], default="both", help="one-sided limits, or both")


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="the random seed (default 0)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_priors(parser: argparse.ArgumentParser) -> None:
    example = "'B10 ~ LogNormal(log(400), 0.3)' or 'beta ~ between(1, 3)'"
    parser.add_argument(
        "--priors", action="append", metavar="PRIOR", help=f"narrow, or the like of {example}; repeatable"
    )


class _AddFormula(argparse.Action):
    def __call__(
        self, parser: argparse.ArgumentParser, parsed: argparse.Namespace, text: Any, flag: Any = None
    ) -> None:
        name, tilde, terms = map(str.strip, text.partition("~"))
        earlier = getattr(parsed, self.dest) or {}
        if not (name and tilde and terms) or name in earlier:
            parser.error(f"--terms takes one formula for each parameter, such as 'p_zero ~ x'; not {text!r}")
        setattr(parsed, self.dest, earlier | {name: terms})


def add_terms(parser: argparse.ArgumentParser) -> None:
    about = "a formula for another parameter, such as 'p_zero ~ x'; repeatable"
    parser.add_argument("--terms", action=_AddFormula, metavar="FORMULA", help=about)
    parser.add_argument("--shape", metavar="TERMS", default="1", help="terms for the log shape (default: constant)")
