"""Each row's ends, lower < X <= upper, from its value and all its marks. Two marks on one row must agree."""

import numpy as np

from dwjax._files.cells import ABOVE, BELOW, Floats, Mask
from dwjax._files.roles.plan import Plan
from dwjax._files.roles.status import Fate, StatusColumn
from dwjax._files.rows.lifetimes import Amounts
from dwjax._files.table import Column, flag, leave_out, offer, question
from dwjax._notes import Note

Ends = tuple[Floats, Floats]


def value_ends(amounts: Amounts, plan: Plan, *, is_count: bool) -> Ends:
    lower, upper = _range_ends(amounts)
    above = amounts.marked(*ABOVE)
    below = amounts.marked(*BELOW)
    ranged = lower < upper
    if is_count:
        lower, upper = _count_ends(amounts, lower, upper, "counts" in plan.roles)
    running, before = _fates(plan, amounts.column, above=above, below=below, ranged=ranged)
    for status in filter(None, [plan.status, plan.left]):
        lone = (status.fates == Fate.FAILED_WITHIN) & (lower == upper)
        status.column.refuse(lone, "but the row has one time; name both with --lower and --upper")
    before |= plan.inspected_once & ~running & (lower == upper)
    if not (running.any() or before.any()):
        return lower, upper
    return np.where(before & (lower < np.inf), -np.inf, lower), np.where(running, np.inf, upper)


def interval_ends(low: Amounts, high: Amounts, plan: Plan) -> Ends:
    no_start, no_end = np.isnan(low.values), np.isnan(high.values)
    low.column.refuse(no_start & no_end, "and so is the upper end; delete the row")
    if no_end.any():
        high.notes.append(Note("open_end", "an empty upper end was read as still running"))
    lower = np.where(no_start, -np.inf, low.values)
    upper = np.where(no_end, np.inf, high.values)
    # With a status, a row that is running or left-censored has one time, in either column: the later if there are two.
    last = np.where(upper < np.inf, upper, lower)
    is_open = upper == np.inf
    status, nowhere = plan.status, np.zeros(len(lower), bool)
    could_mean_within = status and status.role == "censored" and "censored" not in plan.options
    if status and could_mean_within and (clash := status.says(Fate.RUNNING) & ~is_open & (lower < upper)).any():
        choices = [f"{flag('censored', status.column)} if such a unit was still running then", leave_out(status.column)]
        raise question(f"{high.column.cell_at(clash)}, but {status.column} says that the unit is censored", choices)
    above = is_open & ~status.says(Fate.FAILED_BEFORE) if status else is_open
    running, before = _fates(plan, high.column, above=above, below=nowhere, ranged=nowhere)
    return np.select([running, before], [last, -np.inf], lower), np.select([running, before], [np.inf, last], upper)


def _fates(plan: Plan, values: Column, *, above: Mask, below: Mask, ranged: Mask) -> tuple[Mask, Mask]:
    """The rows that are running and those that failed before their time, by their own marks and by any status."""
    status, left = plan.status, plan.left
    flagged = np.zeros(len(above), bool) if left is None else left.fates == Fate.FAILED_BEFORE
    if left is not None:
        _agree(values, above & flagged, left)
    if status is None:
        return above, below | flagged
    said_running = status.says(Fate.RUNNING)
    # "Censored" does not say on which side, so the user can leave that to the other mark.
    is_general = status.role == "censored" and bool(plan.options.keys() & {"censored", "left_censored"})
    _agree(values, above & status.says(Fate.FAILED, Fate.FAILED_BEFORE, Fate.FAILED_WITHIN), status)
    if not is_general:
        _agree(values, (below | ranged) & said_running & ~flagged, status, plan)
    if left is not None and left.column is not status.column and status.role != "censored":
        _agree(left.column, flagged & said_running, status)
    before = below | flagged | (status.fates == Fate.FAILED_BEFORE)
    return above | ((status.fates == Fate.RUNNING) & ~before & ~ranged), before


def _agree(marked: Column, clash: Mask, status: StatusColumn, plan: Plan | None = None) -> None:
    """With a `plan`, the marks say that the unit failed, so the status may be one of left censoring."""
    if not clash.any():
        return
    column = status.column
    choices = [f"{flag('ignore', status.column)} to go by {marked} alone"]
    if plan is not None and status.role == "censored":
        choices.append(f"{flag('censored', column)} if it covers every kind of censoring, and {marked} says which")
    if plan is not None and plan.is_open("left_censored"):
        choices.append(offer("left_censored", column, [column.cells[clash.argmax()]]))
    raise question(f"{marked.cell_at(clash)}, which contradicts {column}", choices)


def _range_ends(amounts: Amounts) -> Ends:
    if (ends := amounts.range_ends) is None:
        return amounts.values, amounts.values
    lower, is_range = amounts.values, ~np.isnan(ends)
    starts = np.unique(lower[is_range])
    if len(starts) > 1 and np.isin(starts[1:] - 1, ends).all() and not np.isin(starts, ends).any():
        amounts.notes.append(Note("closed_ranges", "ranges such as 6-10 were read as including both ends"))
        lower = np.where(is_range | np.isin(lower - 1, ends), lower - 1, lower)
    return lower, np.where(is_range, ends, amounts.values)


def _count_ends(amounts: Amounts, lower: Floats, upper: Floats, is_table: bool) -> Ends:
    """For whole numbers, it matters whether a limit is included."""
    or_more, plus = amounts.marked(">=", "≥"), amounts.marked("+")
    if is_table and plus.sum() == 1 and amounts.values[plus][0] == amounts.values[~plus].max(initial=-1) + 1:
        or_more |= plus
        amounts.notes.append(Note("or_more", f"{amounts.values[plus][0]:g}+ was read as that many or more"))
    return np.where(or_more, amounts.values - 1, lower), np.where(amounts.marked("<"), upper - 1, upper)
