"""Figures in a sentence, with no more digits than their intervals support."""

from __future__ import annotations

import math

from dwjax._analysis.findings import Figure
from dwjax._display import digits_for, rounded

BOUND = {"lower": "at least", "upper": "at most"}


def with_unit(text: str, unit: str | None) -> str:
    if text == "inf":
        return "infinite"
    return f"{text} {unit.removesuffix('s') if text == '1' and len(unit) > 3 else unit}" if unit else text


def digits_of(figure: Figure) -> int:
    """Of its estimate."""
    gaps = [abs(figure.estimate - limit) for limit in (figure.lower, figure.upper) if limit and math.isfinite(limit)]
    return digits_for(figure.estimate, min(gaps, default=math.nan))


def limit_text(figure: Figure, end: str, side: str = "both") -> str:
    """A bound that stands alone is rounded outwards, so that it claims no more than was found."""
    limit = getattr(figure, end)
    digits = digits_for(limit, abs(figure.estimate - limit)) if math.isfinite(figure.estimate) else 3
    return rounded(limit, digits, {"lower": math.floor, "upper": math.ceil}.get(side, round))


def quoted(figure: Figure, unit: str | None, level: float, side: str) -> str:
    """The estimate, and its limits if it has any."""
    estimate = with_unit(rounded(figure.estimate, digits_of(figure)), unit)
    if math.isnan(figure.lower):
        return estimate
    if side == "both":
        return f"{estimate} ({100 * level:g}% interval {limit_text(figure, 'lower')} to {limit_text(figure, 'upper')})"
    return f"{estimate} ({BOUND[side]} {limit_text(figure, side, side)}, with {100 * level:g}% confidence)"


def pvalue_text(pvalue: float) -> str:
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:.2g}"


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
