"""Checking the ages of repairs, their systems, and the spells in which the systems were watched."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dwjax._arrays import Array, Codes, Rows, Values
from dwjax._columns import RowError, as_column
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._inputs.labels import coded

ONLY_SYSTEM = "system"
_MOST_REPAIRS = 50_000_000
_ENDED = "this system's record has ended already; give each system a label and one end, or mark each later start"


class RepairLog(NamedTuple):
    times: Rows  # In order of system, and then of age. A repair that is known only to a period has that period's end.
    ends: dict[Any, float]  # Of each system's record.
    systems: Codes  # Each repair's, as a place in `ends`.
    since: Rows | None  # Where each repair's period begins, unless all are exact.
    spells: Array | None  # A row of system, start and end for each, unless all were watched from new without a gap.


def checked_repairs(times: Any, systems: Any, starts: Any, ends: Any) -> RepairLog:
    data = times if isinstance(times, Data) else None
    ages = as_column(times, "times") if data is None else np.where(data.upper < np.inf, data.upper, data.lower)
    codes, names = (np.zeros(len(ages), int), [ONLY_SYSTEM]) if systems is None else coded(systems, times, len(ages))
    if codes.min(initial=0) < 0:
        raise RowError(int(codes.argmin()), "the system's label is missing; remove or fill the row")
    rows = np.arange(len(ages)) if data is None else _rows_of_repairs(data)
    repairs, whose = (ages, codes) if data is None else (ages[rows], codes[rows])
    # Records usually come in order, and sorting would be most of the cost of a fit.
    if ((whose[1:] < whose[:-1]) | ((repairs[1:] < repairs[:-1]) & (whose[1:] == whose[:-1]))).any():
        rows = rows[np.lexsort((repairs, whose))]
        repairs, whose = ages[rows], codes[rows]
    if len(rows) and not 0 < repairs.min() <= repairs.max() < np.inf:
        row = int(rows[(repairs <= 0) | (repairs == np.inf)].min())
        raise RowError(row, f"the age is {ages[row]:.15g}, but a repair's age must be positive and finite")
    is_last = np.r_[whose[1:] != whose[:-1], True][: len(whose)]  # Of a plain list, only those can be an end.
    owners, reached = (whose[is_last], repairs[is_last]) if data is None else (codes, ages)
    names, last = _ends_of(data, ends, names, owners, reached, systems is not None)
    entry = None if data is None else data.entry
    if starts is not None and entry is not None:
        raise InputError("the rows' entries already say when each watch began, so `starts` cannot be given too")
    first = None if starts is None else _starts(starts, names, last, systems is not None)
    since = repairs if data is None else np.maximum(data.lower[rows], 0)

    def refuse(is_outside: Any, when: str, bounds: Values) -> None:
        if is_outside.any():
            row = int(rows[is_outside].min())
            record = "the record" if systems is None else f"the record of {names[codes[row]]!r}"
            raise RowError(
                row, f"a repair at {ages[row]:.15g} comes {when.format(record)}, at {bounds[codes[row]]:.15g}"
            )

    refuse(since > last[whose], "after {} ends", last)
    spells = None
    if first is not None:
        refuse(repairs <= first[whose], "before {} starts", first)
        since, spells = np.maximum(since, first[whose]), np.c_[np.arange(len(names)), first, last]
    elif entry is not None:
        since, spells = np.maximum(since, entry[rows]), _spells(codes, entry, np.minimum(ages, last[codes]), last)
    if data is not None:
        repairs = np.minimum(repairs, last[whose])  # A period may reach past the end of its record.
    periods = since if data is not None and (since < repairs).any() else None
    by_system = dict(zip(names, last.tolist(), strict=True))
    return RepairLog(repairs, by_system, whose, periods, spells if spells is not None and spells[:, 1].any() else None)


def _ends_of(
    data: Data | None, ends: Any, names: list[Any], codes: Codes, ages: Rows, labelled: bool
) -> tuple[list[Any], Values]:
    """Every system, with the end of its record."""
    has_end_rows = data is not None and (data.upper == np.inf).any()
    if ends is not None and has_end_rows:
        raise InputError("the censored rows already end their systems' records, so `ends` cannot be given too")
    if ends is not None:
        return _for_each_system(ends, "ends", names, labelled)
    latest = np.zeros(len(names))
    np.maximum.at(latest, codes, ages)  # A row with a count of 0 still shows that its system was watched.
    return names, _ends_in_rows(data, codes, latest) if data is not None and has_end_rows else latest


def _rows_of_repairs(data: Data) -> Codes:
    """Each as often as its count."""
    if data.limit is not None or data.weights is not None:
        raise InputError("repairs take counts, periods and late entry, but no limits or weights")
    counts = data.counts * (data.upper < np.inf)
    if counts.sum() > _MOST_REPAIRS:
        raise InputError(f"there are {counts.sum():,.0f} repairs, and the limit is {_MOST_REPAIRS:,}")
    return np.arange(len(counts)).repeat(counts.astype(int))


def _ends_in_rows(data: Data, codes: Codes, latest: Values) -> Values:
    """With entries, a censored row ends only its own spell, and later rows may follow."""
    rows = np.flatnonzero(data.upper == np.inf)
    if data.entry is None:
        again = np.setdiff1d(rows, rows[np.unique(codes[rows], return_index=True)[1]])
        for row in [*again[:1], *rows[data.counts[rows] > 1][:1]]:
            raise RowError(int(row), _ENDED)
    closing = np.full(len(latest), -np.inf)
    np.maximum.at(closing, codes[rows], np.maximum(data.lower[rows], 0))
    goes_on = codes[:0] if data.entry is None else codes[(data.entry >= closing[codes]) & (data.upper < np.inf)]
    return np.where((closing < 0) | np.isin(np.arange(len(latest)), goes_on), latest, closing)


def _spells(codes: Codes, entry: Rows, ages: Rows, last: Values) -> Array:
    """Each row was watched from its entry to its age. Rows that meet or overlap make one spell."""
    entry = np.maximum(entry, 0)
    marks, places = np.unique(np.r_[entry, ages], return_inverse=True)
    begins, ends = places.reshape(2, -1) + codes * len(marks)  # Whole numbers, which keep the systems apart exactly.
    order = np.argsort(begins)
    begins, reach = begins[order], np.maximum.accumulate(ends[order])
    firsts = np.flatnonzero(begins > np.r_[-1, reach[:-1]])
    systems = begins[firsts] // len(marks)
    stops = marks[reach[np.r_[firsts[1:] - 1, -1]] % len(marks)]
    stops = np.where(np.diff(systems, append=-1) != 0, last[systems], stops)
    unseen = np.setdiff1d(np.arange(len(last)), systems)  # Those that only `ends` names.
    spells = np.r_[np.c_[systems, marks[begins[firsts] % len(marks)], stops], np.c_[unseen, 0 * unseen, last[unseen]]]
    return spells[spells[:, 1] < spells[:, 2]]


def _starts(starts: Any, names: list[Any], last: Values, labelled: bool) -> Values:
    known, first = _for_each_system(starts, "starts", names, labelled)
    if known != names:
        raise InputError(f"`starts` names the system {known[-1]!r}, which has no repair and no end")
    if (late := first >= last).any():
        raise InputError(
            f"the record of {names[late.argmax()]!r} starts at {first[late][0]:.15g}, but has ended by then"
        )
    return first


def _for_each_system(given: Any, name: str, names: list[Any], labelled: bool) -> tuple[list[Any], Values]:
    """From one age, or a mapping that may name further systems."""
    if not hasattr(given, "items"):
        return names, np.full(len(names), _age(given, name, name == "starts"))
    ages = dict(given.items())
    if not labelled:
        raise InputError(f"`{name}` names systems, so give `systems` too: a label for each repair")
    if lacking := [system for system in names if system not in ages]:
        raise InputError(f"`{name}` has no age for the system {lacking[0]!r}")
    names = list(dict.fromkeys([*names, *ages]))
    return names, np.array([_age(ages[each], f"the {name[:-1]} of {each!r}", name == "starts") for each in names])


def _age(age: Any, name: str, may_be_zero: bool) -> float:
    is_number = isinstance(age, int | float | np.number) and not isinstance(age, bool)
    if not is_number or not (0 < age < np.inf or (may_be_zero and age == 0)):
        advice = "; to give several, map each system to its own" if np.ndim(age) else ""
        raise InputError(f"{name} must be a positive age, not {age!r}{advice}")
    return float(age)
