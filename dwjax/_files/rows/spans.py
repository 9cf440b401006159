"""Lifetimes as the days between two dates."""

from __future__ import annotations

import math

import numpy as np

from dwjax._data import Floats
from dwjax._files.bytes.grid import Mask
from dwjax._files.cells.dates import NO_DATE, ORDERS, parse_date
from dwjax._files.cells.vocabulary import NO_END, plain
from dwjax._files.options import Options
from dwjax._files.roles.lifetimes import Roles
from dwjax._files.roles.status import says_running
from dwjax._files.table.column import Column, is_missing
from dwjax._files.table.questions import flag, question
from dwjax._files.write import quoted


def days_between(roles: Roles, options: Options, others: list[Column]) -> tuple[Floats, Mask]:
    """Each unit's days, and which units have no end date. `others` are the file's unused dates."""
    since, until = roles["since"], roles["until"]
    days = _days([roles[role] for role in ("since", "until", "as_of") if role in roles], options.dates)
    start, end = days[:2]
    if np.isnan(start).any():
        raise since.error(int(np.isnan(start).argmax()), "but a start date is needed; fill it in or delete the row")
    running = np.isnan(end)
    if "as_of" in roles:
        end = np.where(running, days[2], end)
    elif options.as_of is not None:
        seen = _as_of(str(options.as_of))
        if (np.floor(end) > seen).any():
            raise until.error(int((np.floor(end) > seen).argmax()), f"which is after --as-of {options.as_of}")
        end = np.where(running, seen, end)
    if np.isnan(end).any():
        choices = ["--as-of YYYY-MM-DD for the day on which such units were last seen running"]
        choices += [f"{flag('as-of', other)} if that column gives the day" for other in others[:3] if other.name]
        raise question(f"{until.cell_at(int(np.isnan(end).argmax()))}, so the unit may still be running", choices)
    if (end < start).any():
        row = int((end < start).argmax())
        raise since.error(row, f"which is after {'--as-of' if running[row] else until}")
    return end - start, running


def refuse_shared_last_day(since: Column, until: Column, options: Options) -> None:
    """Some exports give the running units their own day as an end."""
    end = _days([since, until], options.dates)[1]
    if np.isnan(end).any():
        return
    is_last = end == end.max()
    others = end[~is_last]
    if is_last.sum() > max(1, 3 * (len(others) / max(1, len(np.unique(others))) - 1)):
        day, span = until.cells[is_last.argmax()], f"{flag('since', since)} {flag('until', until)}"
        raise question(
            f"{is_last.sum():,} rows share the last day in {until}, {quoted(day)}",
            [f"{span} {flag('censored', until, [day])} if they were still running then", f"{span} if they all failed"],
        )


def _as_of(text: str) -> float:
    readings = {parse_date(text, order) for order in ORDERS} - {None}
    if len(readings) != 1:
        raise ValueError(f"--as-of takes a date such as 2025-06-30, or a column of dates, not {quoted(text)}")
    return readings.pop() or 0.0


def _days(columns: list[Column], order: str | None) -> list[Floats]:
    """The dates in the one order of day and month that fits all the columns."""
    if order is None and any("." in column.present[0][:3] for column in columns if column.present):
        order = "day-first"  # Nobody writes the month first with points.
    readings = {each: [_parse(column, each) for column in columns] for each in ([order] if order else ORDERS)}
    fitting = sorted(readings.values(), key=lambda parsed: sum(np.isinf(days).sum() for days in parsed))
    best, other = fitting[0], fitting[-1]
    for column, days in zip(columns, best, strict=True):
        if np.isinf(days).any():
            raise column.error(int(np.isinf(days).argmax()), "which is not a date like the others; correct it")
    if not any(np.isinf(days).any() for days in other):
        for column, days, swapped in zip(columns, best, other, strict=True):
            differs = np.abs(days - swapped) > 0
            if differs.any():
                raise question(
                    f"{column.cell_at(int(differs.argmax()))}, which is one of two dates",
                    ["--dates day-first if the day comes first", "--dates month-first if the month does"],
                )
    return best


def _parse(column: Column, order: str) -> Floats:
    """NaN where there is no date, and infinity where there is something else."""
    codes, labels = column.categories
    days = np.array([parse_date(label, order) for label in labels], float)
    for code, label in enumerate(labels):
        if NO_DATE.fullmatch(label):
            days[code] = np.nan
        elif math.isnan(days[code]) and not (is_missing(label) or says_running(label) or plain(label) in NO_END):
            days[code] = np.inf
    return days[codes]
