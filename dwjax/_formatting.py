"""Numbers and lists as text. Tables take `number`, and sentences take `rounded` or a style that is built on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, Context
from typing import Any


def number(value: Any) -> str:
    """Four significant digits; more for a value near 1, such as q, whose distance from 1 is what counts."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "-"
    if 0.99 < value < 1:
        return f"{value:.{min(2 - math.floor(math.log10(1 - value)), 15)}f}"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def digits_for(value: float, spread: float) -> int:
    """The significant digits that reach a tenth or so of the spread: two at least, and four if it is not known."""
    if not (value and math.isfinite(value) and 0 < spread < math.inf):
        return 4
    return min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(spread / 3)) + 1, 2), 12)


def rounded(value: float, digits: int, how: Callable[[float], float] = round) -> str:
    """For a sentence, to this many significant digits. `how` may be math.floor or math.ceil."""
    if not 1e-4 <= abs(value) < 1e12:
        return number(float(value)) if not 1e-300 < abs(value) < math.inf else f"{value:.{digits}g}"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    kept = how(round(value * 10.0**places, 9)) / 10.0**places
    return f"{kept:,.{0 if value % 1 == 0 else max(places, 0)}f}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def some(names: Sequence[Any], most: int = 8) -> str:
    return ", ".join(map(str, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def rounded_up(value: float, digits: int) -> float:
    """To that many significant digits. A test that is cut short by rounding would not do its job."""
    return float(Context(digits, ROUND_CEILING).create_decimal(f"{value:.12g}"))


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def with_unit(text: str, unit: str | None) -> str:
    if text == "inf":
        return "infinite"
    if not unit:
        return text
    return f"{text} {unit.removesuffix('s') if text == '1' and len(unit) > 3 else unit}"


def exact(value: float) -> str:
    """A value that the caller gave, with all its digits."""
    return f"{value:,.12g}"


def percent(share: float, digits: int | None = None) -> str:
    """With all its digits, as for a level, unless they are given. A share near 1 keeps its distance from 1."""
    if digits is None:
        return f"{exact(100 * share)}%"
    return f"{rounded(100 * share, digits) if share < 0.99 else number(100 * share)}%"


def chance(share: float) -> str:
    if share < 0.001:
        return "under 0.1%"
    if share > 0.999:
        return "over 99.9%"
    return f"{share:.0%}" if 0.0995 <= share < 0.995 else f"{share:.1%}"


def pvalue_text(pvalue: float) -> str:
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:.2g}"


def reliability_text(share: float) -> str:
    """With two digits of its distance from 1, rounded down so that it never claims too much."""
    digits = max(3, 1 - math.floor(math.log10(max(1 - share, 1e-12))))
    return f"{rounded(100 * share, digits, math.floor)}%"


def ratio_text(ratio: float) -> str:
    """A ratio of 1 or more. One near 1 keeps three digits of its distance from 1."""
    if ratio == math.inf:
        return "infinity"
    return rounded(ratio, 3 - math.floor(math.log10(ratio - 1))) if 1 < ratio < 1.1 else number(float(ratio))


def size_text(size: float) -> str:
    """A duration or a number of units, never rounded down."""
    if size == math.inf:
        return "no limit"
    return exact(size if size % 1 == 0 else rounded_up(size, 6))


def span(time: float, unit: str | None, cycles: bool) -> str:
    """The like of "48 hours", "48 cycles" or "a time of 48"."""
    if unit:
        return f"{size_text(time)} {unit}"
    return counted(time, "cycle") if cycles else f"a time of {size_text(time)}"


def lasting(duration: float, unit: str | None, cycles: bool) -> str:
    return f"for {span(duration, unit, cycles)}" if duration < math.inf else "until all have failed"
