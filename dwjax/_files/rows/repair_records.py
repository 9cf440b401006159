"""A log's rows as each system's record: where its watch starts and ends, and the periods that its counts cover."""

from dataclasses import replace

import numpy as np

from dwjax._errors import InputError
from dwjax._files.cells import Floats, Integers, Mask, words
from dwjax._files.roles.plan import Plan
from dwjax._files.rows.observations import Observations


def as_records(log: Observations, last_seen: Floats | None, plan: Plan) -> Observations:
    """A row's `entry` is where its spell under watch began. `last_seen` is an age for each row of the table."""
    log = _in_order(log, last_seen, plan)
    ages, is_first = _ages(log), np.diff(plan.system_codes[log.rows], prepend=-1) != 0
    is_start = np.zeros(len(ages), bool) if plan.starts is None else plan.starts[log.rows]
    if is_start.any():
        _check_turns(log, is_first, is_start, plan)
        log.extras["entry"] = np.where(is_start, ages, 0)[_latest(is_first | is_start)]
        plan.table.skipped["start of a watch"] = int(is_start.sum())
    elif "lower" in plan.roles and "counts" in plan.roles and "entry" not in log.extras:
        log.extras["entry"] = np.maximum(log.lower, 0)[_latest(is_first)] * ~log.running[_latest(is_first)]
    if "counts" in log.extras:
        log.extras["counts"] = _counts(log, is_first, plan)
    if counts_periods(plan):
        log = _since_row_before(log, ages, is_first)
    is_open = np.append(is_first[1:], True) & (is_start | ~log.running)
    if last_seen is None:
        _refuse(plan, log, is_open & is_start, "but no row ends that watch; add one, or give --as-of")
        return log.take(np.flatnonzero(~is_start))
    if not is_open.any() and not plan.roles.keys() & {"since", "as_of"}:
        raise InputError("--as-of is for records that have no end, and every one here has")
    ends = np.fmax.reduceat(last_seen[log.rows], np.flatnonzero(is_first))[is_first.cumsum() - 1]
    _refuse(plan, log, is_open & np.isnan(ends), "but --as-of gives its system no end")
    _refuse(plan, log, ages > ends, "which is after --as-of")
    closed = log.take(np.r_[np.flatnonzero(~is_start), np.flatnonzero(is_open)])
    added = slice(np.count_nonzero(~is_start), None)
    closed.lower[added], closed.upper[added] = ends[is_open], np.inf
    if "counts" in closed.extras:
        closed.extras["counts"][added] = 1
    return closed


def _ages(log: Observations) -> Floats:
    return np.where(log.running, log.lower, log.upper)


def _in_order(log: Observations, last_seen: Floats | None, plan: Plan) -> Observations:
    """By system and age. A row with no age is an end, and planned work matters only if it is the last row."""
    if last_seen is not None and (has_no_age := np.isnan(log.lower)).any():
        _refuse(plan, log, has_no_age & np.isnan(last_seen[log.rows]), "and so is its end; delete the row")
        lower, upper = np.where(has_no_age, last_seen[log.rows], log.lower), np.where(has_no_age, np.inf, log.upper)
        log = replace(log, lower=lower, upper=upper)
    _refuse(plan, log, log.lower == np.inf, "but an age must be finite")
    log = log.take(np.lexsort((_ages(log), plan.system_codes[log.rows])))
    if plan.services is None or not plan.services.any():
        return log
    is_idle = plan.services[log.rows] & (np.diff(plan.system_codes[log.rows], append=-1) == 0)
    plan.table.skipped["planned work"] = int(is_idle.sum())
    return log.take(np.flatnonzero(~is_idle))


def _counts(log: Observations, is_first: Mask, plan: Plan) -> Floats:
    """Each row's own. An end has a count of 0 in some logs, and of 1 in others."""
    counts = log.extras["counts"]
    if (column := plan.roles.get("counts")) and words.CUMULATIVE.search(column.key):
        counts = np.where(is_first, counts, np.diff(counts, prepend=0))
        _refuse(plan, log, counts < 0, f"where {column} falls, though it is cumulative")
        _refuse(plan, log, log.running & (counts > 0), f"where {column} rises, though the row is no repair")
    return np.maximum(counts, log.running)


def counts_periods(plan: Plan) -> bool:
    """Whether each row counts the repairs since the row before."""
    options = plan.options
    is_counted = options["repairable"] and "counts" in plan.roles
    return bool(is_counted) and options["rounded"] == "up" and "rounded_to" not in options


def _latest(marked: Mask) -> Integers:
    """For each row, the last marked one up to it."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked)), 0))


def _since_row_before(log: Observations, ages: Floats, is_first: Mask) -> Observations:
    begins = _latest(is_first | (np.diff(ages, prepend=-1) != 0))  # Rows of one age share their period.
    before = np.maximum(np.where(is_first[begins], 0, ages[begins - 1]), log.extras.get("entry", 0))
    return replace(log, lower=np.where(log.lower == log.upper, before, log.lower))


def _check_turns(log: Observations, is_first: Mask, is_start: Mask, plan: Plan) -> None:
    follows_end = ~is_first & np.roll(log.running & ~is_start, 1)
    _refuse(plan, log, follows_end & ~is_start, "but that system's watch had ended, and no row starts another")
    _refuse(plan, log, is_start & ~is_first & ~follows_end, "where a watch starts, but no row has ended the one before")


def _refuse(plan: Plan, log: Observations, bad: Mask, problem: str) -> None:
    plan.values.refuse(np.isin(np.arange(len(plan.values.cells)), log.rows[bad]), problem)
