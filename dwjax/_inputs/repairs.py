"""Checking the ages of repairs, their systems, and the ends of the systems' records."""

from __future__ import annotations

from typing import Any

import numpy as np

from dwjax._arrays import Codes, Rows, Values
from dwjax._columns import RowError, as_column, refuse
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._inputs.labels import coded

ONLY_SYSTEM = "system"
_MOST_REPAIRS = 50_000_000


def checked_repairs(times: Any, systems: Any, ends: Any) -> tuple[Rows, Codes, dict[Any, float]]:
    """The repairs' ages and systems, in order; and each system's end."""
    data = times if isinstance(times, Data) else None
    ages = as_column(times, "times") if data is None else data.lower
    codes, names = (np.zeros(len(ages), int), [ONLY_SYSTEM]) if systems is None else coded(systems, times, len(ages))
    if codes.min(initial=0) < 0:
        raise RowError(int(codes.argmin()), "the system's label is missing; remove or fill the row")
    rows = np.arange(len(ages)) if data is None else _rows_of_repairs(data)
    repairs, whose = (ages, codes) if data is None else (ages[rows], codes[rows])
    if len(rows) and not 0 < repairs.min() <= repairs.max() < np.inf:
        row = int(rows[((repairs <= 0) | (repairs == np.inf)).argmax()])
        raise RowError(row, f"the age is {ages[row]:.15g}, but a repair's age must be positive and finite")
    # Records usually come in order, and sorting would be most of the cost of a fit.
    if ((whose[1:] < whose[:-1]) | ((repairs[1:] < repairs[:-1]) & (whose[1:] == whose[:-1]))).any():
        order = np.lexsort((repairs, whose))
        rows = rows[order]
        repairs = repairs[order]
        whose = whose[order]
    edges = np.searchsorted(whose, np.arange(len(names) + 1))
    latest, repaired = np.zeros(len(names)), edges[1:] > edges[:-1]
    latest[repaired] = repairs[edges[1:][repaired] - 1]
    if data is not None and data.running:
        if ends is not None:
            raise InputError("the censored rows already end their systems' records, so `ends` cannot be given too")
        last = _from_rows(ages, codes, (data.upper == np.inf) & (data.counts > 0), data.counts, latest)
    elif hasattr(ends, "items"):
        names, last = _from_mapping(dict(ends.items()), names, systems is not None)
    else:
        last = latest if ends is None else np.full(len(names), _end(ends, "ends"))
    if (latest > last[: len(latest)]).any():
        row = int(rows[repairs > last[whose]].min())
        record = "the record" if systems is None else f"the record of {names[codes[row]]!r}"
        raise RowError(row, f"a repair at {ages[row]:.15g} comes after {record} ends, at {last[codes[row]]:.15g}")
    return repairs, whose, dict(zip(names, last.tolist(), strict=True))


def _rows_of_repairs(data: Data) -> Codes:
    """Each as often as its count."""
    if data.entry is not None or data.limit is not None or data.weights is not None:
        raise InputError("repairs take counts and the ends of records, but no late entry, limits or weights")
    counts = data.counts * (data.upper < np.inf)
    refuse(data.censored & (counts > 0), "the age", data.upper, "a repair needs an exact age, not an interval")
    if counts.sum() > _MOST_REPAIRS:
        raise InputError(f"there are {counts.sum():,.0f} repairs, and the limit is {_MOST_REPAIRS:,}")
    return np.arange(len(counts)).repeat(counts.astype(int))


def _from_rows(ages: Rows, codes: Codes, closes: Any, counts: Rows, latest: Values) -> Values:
    rows = np.flatnonzero(closes)
    again = np.setdiff1d(rows, rows[np.unique(codes[rows], return_index=True)[1]])
    for row in [*again[:1], *rows[counts[rows] > 1][:1]]:
        raise RowError(int(row), "this system's record has ended already; give each system a label, and one end")
    last = latest.copy()
    last[codes[rows]] = np.maximum(ages[rows], 0)
    return last


def _from_mapping(ends: dict[Any, Any], names: list[Any], labelled: bool) -> tuple[list[Any], Values]:
    if not labelled:
        raise InputError("`ends` names systems, so give `systems` too: a label for each repair")
    if lacking := [name for name in names if name not in ends]:
        raise InputError(f"`ends` has no age for the system {lacking[0]!r}")
    names = list(dict.fromkeys([*names, *ends]))
    return names, np.array([_end(ends[name], f"the end of {name!r}") for name in names])


def _end(age: Any, name: str) -> float:
    if isinstance(age, bool) or not isinstance(age, int | float | np.number) or not 0 < age < np.inf:
        advice = "; to give several, map each system to its own" if np.ndim(age) else ""
        raise InputError(f"{name} must be a positive age, not {age!r}{advice}")
    return float(age)
