"""A study's table as LaTeX."""

from __future__ import annotations

import unicodedata
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

USUAL = {
    "point": ["bias", "sd", "rmse", "failed"],
    "coverage": ["coverage", "average_length", "failed"],
    "correlations": ["correlation"],
    "status": ["OK", "BOUNDARY", "INADMISSIBLE", "NO_ESTIMATE", "NOT_CONVERGED"],
    "power": ["rejected", "rejected_mcse", "failed"],
}
USUAL_IF_WIDE = {"point": ["bias", "mse"], "coverage": ["coverage", "average_length"], "power": ["rejected"]}
_HEADINGS = {
    "sd": "SD",
    "rmse": "RMSE",
    "mse": "MSE",
    "n": "$n$",
    "average_length": "length",
    "relative_bias_percent": r"bias (\%)",
}
# A bracket or a star at the start of a row would be read as an argument of the line break before it.
_ESCAPES = {mark: "\\" + mark for mark in "&%$#_{}"} | {mark: "{" + mark + "}" for mark in "[]*"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\n": " "}
_ESCAPES |= {"<": "$<$", ">": "$>$", "|": "$|$"}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
_GREEK += " omega"


def latex_table(frame: pd.DataFrame, labels: list[str], figures: list[str], digits: int) -> str:
    """A rule divides the cells, which the `labels` up to n name."""
    table = frame[[*labels, *figures]].reset_index(drop=True)
    cells = table[labels[: labels.index("n") + 1]].astype(str)
    later_cells = table.index[(cells != cells.shift()).any(axis=1)][1:]
    style = table.style.hide(axis="index").format_index(_heading, axis="columns")
    style.format(partial(_entry, digits=None), labels).format(partial(_entry, digits=digits), figures)
    style.format(lambda label: "\\midrule\n" + _entry(label, None), (later_cells, labels[:1]))
    with pd.option_context("styler.render.max_elements", table.size + 1):  # Or it would leave rows out.
        return style.to_latex(hrules=True)


def wide_table(frame: pd.DataFrame, labels: list[str], figures: list[str], digits: int) -> str:
    """A column for each method, kind or test, and a row for each figure. A last row counts any failed replicates."""
    across = labels[labels.index("n") + 1]
    down = [name for name in labels if name != across]
    rows = []
    for key, group in frame.groupby(down, sort=False, dropna=False):
        shown = [*figures, "failed"] if group["failed"].any() and "failed" not in figures else figures
        for figure in shown:
            places = _places(group, figure, digits)
            entries = [_entry(value, places, is_rounded=True) for value in group[figure].tolist()]
            rows.append([*(_entry(label, None) for label in key), _heading(figure), *entries])
    names = [*map(_heading, down), "", *map(_text, frame[across].unique())]
    table = pd.DataFrame(rows)
    # A label is written where it, or one before it, changes.
    is_new = (table != table.shift()).iloc[:, : len(down)].cummax(axis=1)
    table.iloc[:, : len(down)] = table.iloc[:, : len(down)].where(is_new, "")
    table.iloc[1:, 0] = np.where(is_new.iloc[1:, down.index("n")], "\\midrule\n", "") + table.iloc[1:, 0]
    style = table.style.hide(axis="index").relabel_index(
        [name.replace("{", "{{").replace("}", "}}") for name in names], axis="columns"
    )
    with pd.option_context("styler.render.max_elements", table.size + 1):
        return style.to_latex(hrules=True, column_format="l" * (len(down) + 1) + "r" * (len(names) - len(down) - 1))


def _places(group: pd.DataFrame, figure: str, digits: int) -> int:
    """Enough for those significant digits, but none after the first digit of the least Monte Carlo error."""

    def powers(name: str) -> np.ndarray:
        sizes = np.abs(group[name].to_numpy(float)) if name in group else np.empty(0)
        return np.floor(np.log10(sizes[(sizes > 0) & (sizes < np.inf)]))

    figures, errors = powers(figure), powers(f"{figure}_mcse")
    places = digits - 1 - (figures.max() if len(figures) else 0)
    return int(max(min(places, -errors.min()) if len(errors) else places, 0))


def _heading(name: str) -> str:
    return _HEADINGS.get(name) or _text(name)


def _entry(value: Any, digits: int | None, is_rounded: bool = False) -> str:
    """A figure too small for its digits gets a power of ten, so that it does not read as 0. A label is not rounded.

    If it `is_rounded` to its Monte Carlo error, it is too small to tell from 0 anyway.
    """
    if not isinstance(value, Real):
        return _text(value)
    if isinstance(value, Integral):
        return f"${value}$"
    if not np.isfinite(number := float(value)):
        return "--" if np.isnan(number) else rf"${'-' if number < 0 else ''}\infty$"
    if is_rounded and digits is not None and digits <= 6:
        number = round(number, digits) + 0.0
    elif is_rounded:
        digits = 0  # So that it gets a power of ten.
    is_plain = number == 0 or 10.0 ** -(digits or 0) <= abs(number) < 1e9
    text = f"{number:.12g}" if digits is None else f"{number:.{digits}f}" if is_plain else f"{number:.1e}"
    mantissa, _, exponent = text.partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${text}$"


def _text(name: Any) -> str:
    return rf"$\{name}$" if name in _GREEK.split() else "".join(map(_character, str(name)))


def _character(mark: str) -> str:
    """Plain LaTeX knows the letters of western Europe, and stops at any other."""
    if mark < "\xa0" or (mark <= "\xff" and mark.isalpha() and mark not in "µÐðÞþ"):
        return _ESCAPES.get(mark, mark)
    name = unicodedata.name(unicodedata.normalize("NFKC", mark)[0], "").replace("LAMDA", "LAMBDA")
    letter = name.removeprefix("GREEK SMALL LETTER ").lower()
    return rf"$\{letter}$" if letter in _GREEK.split() else f"U+{ord(mark):04X}"
