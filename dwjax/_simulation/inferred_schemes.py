"""Reading from a sample how it was observed, so that simulated samples are observed the same way."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import jax
import numpy as np

from dwjax._arrays import Values
from dwjax._families.time_axis import withdraws_at_failures
from dwjax._likelihood.packing import as_block, as_units, frequencies, widened
from dwjax._rounding import grid_of
from dwjax._runtime.batching import bucket, padded
from dwjax._sample import Sample
from dwjax._simulation.schemes import Calendar, FieldStudy, LifeTest, Rounding, Rounds, Scheme

_FEWEST_IN_TABLE, _MOST_CLASSES = 256, 2000


def common_limit(rows: Sample) -> float | None:
    """The time at which every survivor was censored, inf if there is none, and None if it is not so simple."""
    if rows.upper is not None or rows.truncated or rows.weights is not None:
        return None
    if rows.censored is None or not rows.censored.any():
        return np.inf
    earliest = rows.x[rows.censored].min()
    return float(earliest) if earliest == rows.x.max() else None


def is_life_table(rows: Sample) -> bool:
    """Whether many units fall in a few shared intervals of age, and some outlive them all, as in a warranty chart."""
    if rows.upper is None or rows.truncated or rows.weights is not None or rows.covariates is not None:
        return False
    seen = jax.tree.map(lambda column: column[rows.counts > 0], rows)
    running = seen.upper == np.inf
    if not seen.censored.all() or not running.any() or seen.x[running].max() < seen.x[~running].max(initial=0):
        return False
    ages = len(np.unique(seen.x))
    return ages <= _MOST_CLASSES and size_of(seen) > max(_FEWEST_IN_TABLE, 8 * ages) and _calendar(seen) is not None


def class_chances(rows: Sample, survival: Callable[[Values], Values]) -> Sample:
    """For a life table: each row that a unit could give, with its chance in place of a count.

    A unit leaves the watch at an age drawn from the Kaplan-Meier estimate of such ages. If it fails first, that is
    written down as its whole interval, as in the data.
    """
    rows = jax.tree.map(lambda column: column[rows.counts > 0], rows)
    failed = rows.upper < np.inf
    exits = np.unique(rows.x[~failed])
    leaving = np.bincount(np.searchsorted(exits, rows.x[~failed]), rows.counts[~failed])
    (begins, ends), which = np.unique([rows.x[failed], rows.upper[failed]], axis=1, return_inverse=True)
    within = np.searchsorted(begins, exits) > np.searchsorted(ends, exits, "right")
    edges = np.unique(np.r_[-np.inf, begins, ends, exits[~within]])
    marks = np.unique(np.r_[edges, exits])
    alive = np.r_[1, survival(marks[1:])]
    # Of the units that failed in an interval, about half were still there at an age within it.
    later = np.mean([begins >= exits[:, None], ends > exits[:, None]], 0) @ np.bincount(
        which.ravel(), rows.counts[failed]
    )
    watched = np.r_[1, np.cumprod(1 - leaving / (leaving[::-1].cumsum()[::-1] + later))]
    watched[-1] = 0
    fails = -np.diff(alive) * watched[np.searchsorted(exits, marks[1:])]
    chances = np.r_[
        np.bincount(np.searchsorted(edges, marks[1:]) - 1, fails),
        -np.diff(watched) * alive[np.searchsorted(marks, exits)],
    ]
    lower, upper, kept = np.r_[edges[:-1], exits], np.r_[edges[1:], np.full(len(exits), np.inf)], chances > 0
    return Sample(lower[kept], chances[kept], np.ones(kept.sum(), bool), upper[kept])


def size_of(rows: Sample) -> int:
    return int(frequencies(rows).sum())


def scheme_of(rows: Sample, discrete: bool) -> Scheme:
    size, limit = size_of(rows), common_limit(rows)
    if limit is None and not discrete and withdraws_at_failures(rows):
        order = np.lexsort((rows.failures == 0, rows.x))
        withdrawn = np.repeat(np.asarray(rows.censored)[order], rows.counts[order].astype(int))
        return replace(LifeTest.of(size), withdrawn=padded(withdrawn, bucket(size)), rounding=rounding_of(rows))
    if limit is None or rows.covariates is not None:
        return field_study(rows, discrete)
    test = LifeTest.of(size, None if limit == np.inf else limit)
    if rows.censored is not None and not discrete and limit in rows.x[~rows.censored]:
        test = LifeTest.of(size, failures=int(rows.counts[~rows.censored].sum()))
    return test if discrete else replace(test, rounding=rounding_of(rows))


def field_study(rows: Sample, discrete: bool) -> FieldStudy:
    seen = jax.tree.map(lambda column: column[rows.counts > 0], rows)
    units = units_of(rows)
    study = FieldStudy(units, rounding=None if discrete else rounding_of(seen))
    if rows.censored is None:
        return study
    withdrawals, hazards = _withdrawals(seen)
    study = replace(study, withdrawals=withdrawals, withdrawal_hazards=hazards)
    if units.upper is None:
        return study
    if (seen.censored & ((seen.x <= 0) | (seen.upper == np.inf))).all():
        visit = np.where(units.upper < np.inf, units.upper, units.x)
        return replace(study, inspections=Rounds(np.maximum(visit, 0) + 1, visit), seen_once=True)
    calendar = _calendar(seen)
    return replace(study, inspections=_rounds(units) if calendar is None or _is_regular(seen) else calendar)


def overlaps(rows: Sample) -> bool:
    """Whether the rows' intervals overlap, so that they do not show when each unit was inspected."""
    return rows.upper is not None and _calendar(rows) is None


def rounding_of(rows: Sample) -> Rounding | None:
    """The coarsest grid that holds the exact failures, if some are tied, as no continuous model allows."""
    exact = (rows.counts > 0) & (rows.x > 0) & (True if rows.censored is None else ~rows.censored)
    values = np.unique(rows.x[exact])
    if len(values) < 2 or frequencies(rows)[exact].sum() == len(values):
        return None
    grid = grid_of(values, may_miss_zero=True)
    return grid and Rounding(*grid)


def units_of(rows: Sample) -> Sample:
    """One row for each observation, padded."""
    block = widened(as_units(as_block(rows)), bucket(size_of(rows), single=True))
    return replace(jax.tree.map(lambda column: column[0], block), ordered=False, span=0, untied=False)


def _withdrawals(rows: Sample) -> tuple[Values, Values]:
    assert rows.censored is not None
    upper = np.where(rows.censored, np.inf if rows.upper is None else rows.upper, rows.x)
    running = upper == np.inf
    times, which = np.unique(rows.x[running], return_inverse=True)
    leaving = np.bincount(which, rows.counts[running], len(times))

    def beyond(ends: Values) -> Values:
        order = np.argsort(ends)
        return np.r_[rows.counts[order][::-1].cumsum()[::-1], 0][np.searchsorted(ends[order], times, "right")]

    watched = leaving + beyond(np.where(running, rows.x, upper)) - (0 if rows.entry is None else beyond(rows.entry))
    with np.errstate(divide="ignore"):
        hazards = np.r_[-np.log1p(-leaving / watched).cumsum(), np.inf]
    size = bucket(len(hazards), single=True)
    return padded(np.r_[times, np.inf], size), padded(hazards, size)


def _calendar(rows: Sample) -> Calendar | None:
    assert rows.censored is not None and rows.upper is not None
    closed = rows.censored & (rows.upper < np.inf)
    lower = rows.x[closed]
    upper = rows.upper[closed]
    exact = rows.x[~rows.censored]
    times = np.unique(np.r_[-np.inf, lower, upper, np.inf])
    gaps = np.searchsorted(times, lower)
    if (times[gaps + 1] != upper).any() or np.isin(np.searchsorted(times, exact) - 1, gaps).any():
        return None
    is_grouped = np.isin(np.arange(len(times)), gaps) | (len(exact) == 0)
    size = bucket(len(times), single=True)
    return Calendar(padded(times, size), padded(is_grouped, size))


def _is_regular(rows: Sample) -> bool:
    """Whether every failure is in a class of one width, as after rounding. The empty classes then have it too."""
    assert rows.censored is not None and rows.upper is not None
    inner = rows.censored & (rows.upper < np.inf) & (rows.x > 0)
    widths = rows.upper[inner] - rows.x[inner]
    return bool(rows.censored.all() and len(widths) > 1 and np.allclose(widths, widths[0], rtol=1e-6, atol=0))


def _rounds(units: Sample) -> Rounds:
    """An interval stands for inspections that far apart. A running unit is given the spacing of one that failed."""
    failed = units.upper_ends < np.inf
    inner = (units.upper_ends < np.inf) & (units.x > 0)
    ends = np.asarray(units.upper_ends)
    step = np.asarray(units.upper_ends) - np.maximum(units.x, 0)
    donors = np.flatnonzero(inner & (units.counts > 0) if inner.any() else failed)
    borrowed = step[donors[np.random.default_rng(0).integers(len(donors), size=len(step))]]
    step = np.where(inner, step, np.where(failed, np.maximum(step + 1e-9, borrowed), borrowed))
    return Rounds(step, np.where(failed, ends, np.maximum(units.x, 0)))
