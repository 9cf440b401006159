"""Figures as a plan's sentences give them."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, Context

from dwjax._display import counted


def rounded_up(value: float, digits: int) -> float:
    """To that many significant digits. A test that is cut short by rounding would not do its job."""
    return float(Context(digits, ROUND_CEILING).create_decimal(f"{value:.12g}"))


def span(time: float, unit: str | None, cycles: bool) -> str:
    """The like of "48 hours", "48 cycles" or "a time of 48"."""
    figure = f"{time:,.0f}" if 1e5 <= time < 1e15 and not time % 1 else f"{rounded_up(time, 6):,g}"
    return f"{figure} {unit}" if unit else counted(time, "cycle") if cycles else f"a time of {figure}"


def lasting(duration: float, unit: str | None, cycles: bool) -> str:
    return f"for {span(duration, unit, cycles)}" if duration < math.inf else "until all have failed"


def percent(share: float) -> str:
    """A level or a reliability that the caller gave, with all its digits."""
    return f"{100 * share:.12g}%"


def chance(share: float) -> str:
    if 0.0995 <= share < 0.995:
        return f"{share:.0%}"
    return "under 0.1%" if share < 0.001 else "over 99.9%" if share > 0.999 else f"{share:.1%}"


def reliability_text(share: float) -> str:
    """With two digits of its distance from 1, rounded down so that it never claims too much."""
    decimals = max(1, -1 - math.floor(math.log10(max(1 - share, 1e-12))))
    return f"{math.floor(round(100 * share * 10**decimals, 6)) / 10**decimals:.{decimals}f}%"


def ratio_text(ratio: float) -> str:
    if 1 < ratio < 1.1:
        return f"{ratio:.{2 - math.floor(math.log10(ratio - 1))}f}"
    return f"{ratio:,.0f}" if 1000 <= ratio < 1e9 else f"{ratio:.4g}" if ratio < math.inf else "infinity"
