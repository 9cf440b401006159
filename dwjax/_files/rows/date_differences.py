"""Lifetimes as the difference of two dates, or of two readings of a meter."""

import math
import re
from dataclasses import replace

import numpy as np

from dwjax._errors import InputError
from dwjax._files.cells import Floats, Mask, is_missing, unit_of
from dwjax._files.cells.dates import DAY_NUMBERS, NO_DATE, ORDERS, parse_date
from dwjax._files.cells.words import NO_END, plain
from dwjax._files.options import AS_LAST_REPAIR
from dwjax._files.roles.plan import Plan
from dwjax._files.roles.status import Fate, says_running
from dwjax._files.rows.lifetimes import Amounts, read_amounts, to_one_unit
from dwjax._files.table import Column, flag, question
from dwjax._files.write import quoted
from dwjax._notes import Note

_DAY_ZERO, _FEWEST_MONTHS = np.datetime64("1899-12-30"), 8
_MONTH = 365.25 / 12  # Months of one length keep the ages on a grid.
_FIRST_DAY = 2  # The number of 1 January 1900.
_FIRST_MIDDLE = _FIRST_DAY + _MONTH / 2 - 1


def differences(plan: Plan) -> dict[str, Amounts]:
    """The lifetimes as "column". A log of repairs may also give each row an "entry" and an "as_of"."""
    since = plan.roles["since"]
    until = plan.roles["until"]
    status = plan.status
    # Numbers for days can be subtracted as they are, until a running unit needs a date.
    needs_dates = since.holds_day_numbers and (until.has_gaps or "as_of" in plan.options)
    if since.is_numeric and not until.is_date and not needs_dates:
        start, end = (read_amounts(column, plan.table) for column in (since, until))
        start.refuse_marks()
        unit, notes = to_one_unit([start, end], None, plan.options)
        return _ages(plan, start.values, Amounts(until, end.values, unit, end.marks, notes=notes))
    first, last, running, last_seen = _days_between(plan)
    if status:
        problem = f"but {status.column} says that the unit failed; fill in the date"
        until.refuse(running & status.says(Fate.FAILED), problem)
    notes = [] if status else [Note("all_failed", f"each date in {until} was read as a failure")]
    ends = Amounts(until, last, unit_of("days"), np.where(running, "+", ""), notes=notes)
    if last_seen is not None and running.any():
        ends.ended_early = ~running & ~(np.floor(last) >= last_seen)
    return _ages(plan, first, ends, last_seen)


def _ages(plan: Plan, start: Floats, end: Amounts, last_seen: Floats | None = None) -> dict[str, Amounts]:
    if not plan.options["repairable"]:
        return {"column": replace(end, values=end.values - start)}
    # A row may begin where the last repair was finished, and the system is no younger for that.
    earliest = np.full(plan.system_codes.max() + 1, np.inf)
    np.minimum.at(earliest, plan.system_codes, start)
    new = earliest[plan.system_codes]
    others = {
        "entry": start if (start > new).any() and plan.roles["since"] is not end.column else None,
        "as_of": last_seen,
    }
    ages = {role: Amounts(end.column, days - new, end.unit) for role, days in others.items() if days is not None}
    return {"column": replace(end, values=end.values - new)} | ages


def _days_between(plan: Plan) -> tuple[Floats, Floats, Mask, Floats | None]:
    """Each row's first and last day, whether it has no end date, and the day of --as-of."""
    since = plan.roles["since"]
    until = plan.roles["until"]
    as_of = plan.options.heed("as_of")
    columns = [plan.roles[role] for role in ("since", "until", "as_of") if role in plan.roles]
    start, end, *last_seen = _days(columns, plan.options.heed("dates"), plan.table.day_zero)
    since.refuse(np.isnan(start), "but a start date is needed; fill it in or delete the row")
    running, written = np.isnan(end), (start, end)
    if _are_months(np.r_[start, end[~running]]):
        plan.table.notes.append(Note("months", "every date is the 1st, so each was read as the middle of its month"))
        start, end = (_FIRST_MIDDLE + _MONTH * np.round((days - _FIRST_DAY) / _MONTH) for days in (start, end))
    if plan.options["repairable"] and as_of is None and not running.any() and not _has_ends(plan):
        choices = ["--as-of YYYY-MM-DD for the day on which it ends", f"--as-of {AS_LAST_REPAIR} if they were not"]
        raise question("the log does not say how long the systems were watched after their last repairs", choices)
    if as_of is not None and not last_seen and not (plan.options["repairable"] and as_of == AS_LAST_REPAIR):
        last_seen = [np.full(len(end), _as_of(str(as_of)))]
        until.refuse(np.floor(written[1]) > last_seen[0], f"which is after --as-of {as_of}")
    if last_seen:  # The middle of a unit's first month may be still to come.
        end = np.where(
            running, np.where(written[0] <= last_seen[0], np.maximum(last_seen[0], start), last_seen[0]), end
        )
    if np.isnan(end).any():
        others = [column for column in plan.free if column.name and (column.is_date or column.holds_day_numbers)]
        choices = ["--as-of YYYY-MM-DD for the day on which such units were last seen running"]
        choices += [f"{flag('as_of', other)} if that column gives the day" for other in others[:3]]
        raise question(f"{until.cell_at(np.isnan(end))}, so the unit may still be running", choices)
    since.refuse((end < start) & running, "which is after --as-of")
    since.refuse(end < start, f"which is after {until}")
    is_watched_on = plan.options["repairable"] and last_seen and (last_seen[0] > end).all()
    if plan.status is None and "until" not in plan.options and not running.any() and not is_watched_on:
        _refuse_shared_last_day(since, until, end)
    return start, end, running, last_seen[0] if last_seen else None


def _are_months(days: Floats) -> bool:
    """Whether the dates give only the month, as a spreadsheet stores Jan 2024."""
    days = np.unique(days)
    dates = _DAY_ZERO + days.astype("m8[D]") if len(days) >= _FEWEST_MONTHS and not (days % 1).any() else None
    return dates is not None and bool((dates == dates.astype("M8[M]")).all())


def _has_ends(plan: Plan) -> bool:
    return plan.status is not None and bool((plan.status.fates == Fate.RUNNING).any())


def _refuse_shared_last_day(since: Column, until: Column, end: Floats) -> None:
    """Some exports give the running units their own day as an end."""
    is_last = end == end.max()
    others = end[~is_last]
    if is_last.sum() > max(1, 3 * (len(others) / max(1, len(np.unique(others))) - 1)):
        day = until.cells[is_last.argmax()]
        span = f"{flag('since', since)} {flag('until', until)}"
        choices = [f"{span} {flag('censored', until, [day])} if they were still running", f"{span} if they all failed"]
        raise question(f"{is_last.sum():,} rows share the last day in {until}, {quoted(day)}", choices)


def _as_of(text: str) -> float:
    readings = {parse_date(text, order) for order in ORDERS} - {None}
    if len(readings) != 1:
        raise InputError(f"--as-of takes a date such as 2025-06-30, or a column of dates, not {quoted(text)}")
    return readings.pop() or 0.0


def _days(columns: list[Column], order: str | None, day_zero: int) -> list[Floats]:
    """The dates in the one order of day and month that fits all the columns."""
    if order is None and any("." in column.present[0][:3] for column in columns if column.present):
        order = "day-first"  # Nobody writes the month first with points.
    readings = [[_parse(column, each, day_zero) for column in columns] for each in ([order] if order else ORDERS)]
    readings.sort(key=lambda parsed: sum(np.isinf(days).sum() for days in parsed))
    for column, days in zip(columns, readings[0], strict=True):
        column.refuse(np.isinf(days), "which is not a date like the others; correct it")
    for column, days, swapped in zip(columns, readings[0], readings[-1], strict=True):
        if (differs := np.abs(days - swapped) > 0).any() and not np.isinf(readings[-1]).any():
            choices = ["--dates day-first if the day comes first", "--dates month-first if the month does"]
            raise question(f"{column.cell_at(differs)}, which is one of two dates", choices)
    return readings[0]


def _parse(column: Column, order: str, day_zero: int) -> Floats:
    """NaN where there is no date, and infinity where there is something else."""
    codes, labels = column.categories
    days = np.array([parse_date(label, order) for label in labels], float)
    for code, label in enumerate(labels):
        if NO_DATE.fullmatch(label):
            days[code] = np.nan
        elif math.isnan(days[code]) and not (is_missing(label) or says_running(label) or plain(label) in NO_END):
            number = float(label.replace(",", ".")) if re.fullmatch(r"\d{5}(?:[.,]\d+)?", label) else 0
            days[code] = day_zero + number if DAY_NUMBERS[0] < number < DAY_NUMBERS[1] else np.inf
    return days[codes]
