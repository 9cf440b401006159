"""Reading from a sample how it was observed, so that simulated samples are observed the same way."""

from __future__ import annotations

from dataclasses import replace

import jax
import numpy as np

from dwjax._core.batching import bucket, padded
from dwjax._core.draws import FieldStudy, LifeTest, Scheme
from dwjax._core.packing import as_block, as_units, widened
from dwjax._sample import Sample


def common_limit(rows: Sample) -> float | None:
    """The time at which every survivor was censored, inf if there is none, and None if it is not so simple."""
    if rows.upper is not None or rows.entry is not None:
        return None
    if rows.censored is None:
        return np.inf
    earliest = rows.x[rows.censored].min()
    return float(earliest) if earliest == rows.x.max() else None


def scheme_of(rows: Sample, discrete: bool) -> Scheme | None:
    """None if the rows' intervals overlap, so that they do not show when each unit was inspected."""
    size, limit = int(rows.counts.sum()), common_limit(rows)
    if limit is not None and rows.covariates is None:
        if limit == np.inf:
            return LifeTest.of(size)
        if not discrete and limit in rows.x[~rows.censored]:
            return LifeTest.of(size, failures=int(rows.counts[~rows.censored].sum()))
        return LifeTest.of(size, limit)
    return field_study(rows)


def field_study(rows: Sample) -> FieldStudy | None:
    seen = jax.tree.map(lambda column: column[rows.counts > 0], rows)
    inspections = () if rows.upper is None else _inspections(seen)
    if inspections is None:
        return None
    return FieldStudy(units_of(rows), *(() if rows.censored is None else _withdrawals(seen)), *inspections)


def units_of(rows: Sample) -> Sample:
    """One row for each observation, padded."""
    block = widened(as_units(as_block(rows)), bucket(int(rows.counts.sum()), single=True))
    return replace(jax.tree.map(lambda column: column[0], block), ordered=False, span=0)


def _withdrawals(rows: Sample) -> tuple[np.ndarray, np.ndarray]:
    upper = np.where(rows.censored, np.inf if rows.upper is None else rows.upper, rows.x)
    running = upper == np.inf
    times, which = np.unique(rows.x[running], return_inverse=True)
    leaving = np.bincount(which, rows.counts[running], len(times))

    def beyond(ends: np.ndarray) -> np.ndarray:
        order = np.argsort(ends)
        return np.r_[rows.counts[order][::-1].cumsum()[::-1], 0][np.searchsorted(ends[order], times, "right")]

    watched = leaving + beyond(np.where(running, rows.x, upper)) - (0 if rows.entry is None else beyond(rows.entry))
    with np.errstate(divide="ignore"):
        hazards = np.r_[-np.log1p(-leaving / watched).cumsum(), np.inf]
    size = bucket(len(hazards), single=True)
    return padded(np.r_[times, np.inf], size), padded(hazards, size)


def _inspections(rows: Sample) -> tuple[np.ndarray, np.ndarray] | None:
    closed = rows.censored & (rows.upper < np.inf)
    lower, upper, exact = rows.x[closed], rows.upper[closed], rows.x[~rows.censored]
    times = np.unique(np.r_[-np.inf, lower, upper, np.inf])
    gaps = np.searchsorted(times, lower)
    if (times[gaps + 1] != upper).any() or np.isin(np.searchsorted(times, exact) - 1, gaps).any():
        return None
    is_grouped = np.isin(np.arange(len(times)), gaps) | (len(exact) == 0)
    size = bucket(len(times), single=True)
    return padded(times, size), padded(is_grouped, size)
