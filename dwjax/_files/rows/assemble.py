"""From columns whose roles are known to Data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dwjax._data import Data, Floats, RowError
from dwjax._files.cells.marks import ABOVE, BELOW
from dwjax._files.cells.units import Measures, measures, split_header, unit_of
from dwjax._files.options import Options
from dwjax._files.roles.plan import Layout
from dwjax._files.roles.status import Fate
from dwjax._files.rows.amounts import Amounts, read_amounts
from dwjax._files.rows.conversion import to_one_unit
from dwjax._files.rows.observations import Sample
from dwjax._files.rows.spans import days_between, refuse_shared_last_day
from dwjax._files.rows.tallies import frequencies, weights, with_suspensions
from dwjax._files.table.questions import flag, question
from dwjax._files.table.tabulate import Table
from dwjax._files.table.values import plain_numbers

Ends = tuple[Floats, Floats]  # lower < X <= upper.


@dataclass
class Assembly:
    sample: Sample
    data: Data
    name: str | None
    unit: str | None
    measures: Measures | None
    notes: list[str]


def assemble(table: Table, layout: Layout, options: Options) -> Assembly:
    roles = layout.roles
    amounts = _amounts(table, layout, options)
    unit, notes = to_one_unit(list(amounts.values()), roles.get("unit_column"), options)
    if "multiplier" in roles:
        factors = plain_numbers(roles["multiplier"], table, options.decimal)
        for each in amounts.values():
            each.scale(factors)
    header = roles["column"].name if "column" in roles and "censored_times" not in roles else ""
    measure = measures(header, unit)

    if "lower" in roles:
        lower, upper = _interval_ends(amounts["lower"], amounts["upper"], layout)
    else:
        lower, upper = _ends(amounts["column"], layout, is_count=measure == "count")
    if layout.inspected_once:
        lower = np.where(lower == upper, -np.inf, lower)
    rows, extras = np.arange(len(lower)), {}
    if layout.is_in_two_parts:
        rows, lower, upper, extras["counts"] = with_suspensions(lower, upper, amounts, table, layout, options)
    elif "counts" in roles:
        extras["counts"] = frequencies(roles["counts"], table, options)
    if "weights" in roles:
        extras["weights"] = weights(roles["weights"], table, options)[rows]
    if "entry" in roles:
        extras["entry"] = amounts["entry"].values[rows]
    if "limit" in roles:
        extras["limit"] = np.where(np.isnan(amounts["limit"].values), np.inf, amounts["limit"].values)[rows]
    elif options.limit is not None:
        extras["limit"] = np.full(len(rows), float(options.limit))
    sample = Sample(rows, lower, upper, extras, options.rounded_to)
    try:
        data = sample.to_data()
    except RowError as error:
        # Data's problems begin with the name of its own argument.
        argument, _, rest = error.problem.partition(" ")
        culprit = roles.get(argument) or ("--limit" if argument == "limit" else layout.values)
        raise ValueError(f"line {layout.values.lines[rows[error.row]]}: {culprit} {rest}") from None
    notes += [note for each in amounts.values() for note in each.notes]
    return Assembly(sample, data, split_header(header)[0] or None, unit.name if unit else None, measure, notes)


def _amounts(table: Table, layout: Layout, options: Options) -> dict[str, Amounts]:
    roles = layout.roles
    amounts: dict[str, Amounts] = {
        role: read_amounts(
            roles[role],
            table,
            options,
            gaps=role in ("lower", "upper", "limit") or (role != "entry" and "censored_times" in roles),
            coding=layout.coded_marks if role == "column" else None,
        )
        for role in ("column", "lower", "upper", "censored_times", "entry", "limit")
        if role in roles
    }
    for role, each in amounts.items():
        if role != "column":
            _refuse_marks(each)
    if "censored_times" in roles:
        _note_holes(amounts["column"], amounts["censored_times"])
    if "since" in roles:
        return {"column": _differences(table, layout, options), **amounts}
    if options.as_of is not None:
        raise ValueError("--as-of is for lifetimes between two dates; name their columns with --since and --until")
    return amounts


def _note_holes(*lists: Amounts) -> None:
    """Two lists end where they like, or share the rows between them. Any other gap may be a lost value."""
    gaps = [np.isnan(each.values) for each in lists]
    if (gaps[0] != gaps[1]).all():
        return
    for each, gap in zip(lists, gaps, strict=True):
        if (holes := gap[:-1] & ~gap[1:]).any():
            each.notes.append(
                f"{each.column} has gaps, as on line {each.column.lines[holes.argmax()]}, that were skipped"
            )


def _refuse_marks(amounts: Amounts) -> None:
    marked = np.zeros(len(amounts.values), bool) if amounts.marks is None else amounts.marks != ""
    if amounts.range_ends is not None:
        marked |= ~np.isnan(amounts.range_ends)
    if marked.any():
        raise amounts.column.error(int(marked.argmax()), "but a plain value is needed here")


def _differences(table: Table, layout: Layout, options: Options) -> Amounts:
    since, until = layout.roles["since"], layout.roles["until"]
    if since.is_numeric:  # Readings of a meter.
        start, end = (read_amounts(column, table, options) for column in (since, until))
        _refuse_marks(start)
        unit, notes = to_one_unit([start, end], None, options)
        return Amounts(until, end.values - start.values, unit, end.marks, notes=notes)
    days, running = days_between(layout.roles, options, [column for column in layout.free if column.is_date])
    if status := layout.status:
        undated = running & (status.fates == Fate.FAILED) & ~status.column.blank
        if undated.any():
            raise until.error(int(undated.argmax()), f"but {status.column} says that the unit failed; fill in the date")
    if status is None and options.until is None:
        refuse_shared_last_day(since, until, options)
    notes = [] if status else [f"each date in {until} was read as a failure"]
    return Amounts(until, days, unit_of("days"), np.where(running, "+", ""), notes=notes)


def _ends(amounts: Amounts, layout: Layout, *, is_count: bool) -> Ends:
    lower = upper = amounts.values
    status = layout.status
    if amounts.range_ends is not None:
        lower, upper = _range_ends(amounts, amounts.range_ends)
    if amounts.marks is not None:
        above, below = (np.isin(amounts.marks.tolist(), signs) for signs in (ABOVE, BELOW))
        if status and (clash := above & (status.fates == Fate.FAILED) & ~status.column.blank).any():
            doubt = f"{amounts.column.cell_at(int(clash.argmax()))}, which contradicts {status.column}"
            raise question(doubt, [f"{flag('ignore', status.column)} to go by the marks"])
        if is_count:
            lower, upper = _count_ends(amounts, amounts.marks, lower, upper, "counts" in layout.roles)
        lower, upper = np.where(below, -np.inf, lower), np.where(above, np.inf, upper)
    if status is None:
        return lower, upper
    if (within := (status.fates == Fate.FAILED_WITHIN) & (lower == upper)).any():
        raise status.column.error(int(within.argmax()), "but the row has one time; name both with --lower and --upper")
    return np.where(status.fates == Fate.FAILED_BEFORE, -np.inf, lower), np.where(
        status.fates == Fate.RUNNING, np.inf, upper
    )


def _range_ends(amounts: Amounts, ends: Floats) -> Ends:
    is_range = ~np.isnan(ends)
    starts = np.unique(amounts.values[is_range])
    if len(starts) > 1 and np.isin(starts[1:] - 1, ends).all() and not np.isin(starts, ends).any():
        amounts.notes.append("ranges such as 6-10 were read as including both ends")
        follows = is_range | np.isin(amounts.values - 1, ends)
        return np.where(follows, amounts.values - 1, amounts.values), np.where(is_range, ends, amounts.values)
    return amounts.values, np.where(is_range, ends, amounts.values)


def _count_ends(amounts: Amounts, marks: np.ndarray, lower: Floats, upper: Floats, is_table: bool) -> Ends:
    """For whole numbers, it matters whether a limit is included."""
    or_more = (marks == ">=") | (marks == "≥")
    plus = marks == "+"
    if is_table and plus.sum() == 1 and amounts.values[plus][0] == amounts.values[~plus].max(initial=-1) + 1:
        or_more |= plus
        amounts.notes.append(f"{amounts.values[plus][0]:g}+ was read as that many or more")
    return np.where(or_more, amounts.values - 1, lower), np.where(marks == "<", upper - 1, upper)


def _interval_ends(low: Amounts, high: Amounts, layout: Layout) -> Ends:
    no_start, no_end = np.isnan(low.values), np.isnan(high.values)
    if (no_start & no_end).any():
        raise low.column.error(int((no_start & no_end).argmax()), "and so is the upper end; delete the row")
    if no_end.any():
        high.notes.append("an empty upper end was read as still running")
    lower, upper = np.where(no_start, -np.inf, low.values), np.where(no_end, np.inf, high.values)
    if (status := layout.status) is None:
        return lower, upper
    running, before = status.fates == Fate.RUNNING, status.fates == Fate.FAILED_BEFORE
    # Such a row has one time, in either column: the later one if there are two.
    last = np.where(np.isfinite(upper), upper, lower)
    exact = (status.fates == Fate.FAILED) & (upper == np.inf)
    if exact.any():
        doubt = f"{high.column.cell_at(int(exact.argmax()))}, but {status.column} says that the unit failed"
        raise question(doubt, [f"{flag('ignore', status.column)} if it is still running"])
    return np.select([running, before], [last, -np.inf], lower), np.select([running, before], [np.inf, last], upper)
