"""A sample's rows on a time axis that starts at 0, whatever the support. `start` is None for continuous data."""

from __future__ import annotations

from dataclasses import replace

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Flags, Rows, Scalar
from dwjax._numerics.logs import quick_log
from dwjax._numerics.stable import namespace
from dwjax._sample import Sample


def shift_of(start: int | None) -> int:
    return 0 if start is None else 1 - start


def ends(start: int | None, sample: Sample) -> tuple[Rows, Rows]:
    """Each row as lower < T <= upper."""
    lower, upper = sample.x, sample.upper_ends
    if start is not None:
        exact = True if sample.censored is None else ~sample.censored
        lower, upper = lower - exact + (1 - start), upper + (1 - start)
    return jnp.maximum(lower, 0), upper


def log_times(start: int | None, sample: Sample) -> Rows:
    """The log of one typical time for each row."""
    if sample.censored is None:
        return quick_log(sample.x if start is None else sample.x + (0.5 - start))
    lower, upper = ends(start, sample)
    times = jnp.where(upper < jnp.inf, (lower + upper) / 2, lower)
    return quick_log(jnp.where(times > 0, times, sample.greatest(times)))


def mean_log_time(start: int | None, sample: Sample) -> Scalar:
    return sample.mean(log_times(start, sample))


def failure_log_time(start: int | None, sample: Sample) -> Scalar:
    return at_typical_failure(sample, log_times(start, sample))


def at_typical_failure(sample: Sample, times: Rows) -> Scalar:
    """The failures' mean of these log times, near which the data say most; with no failure, the latest time."""
    failures = failures_of(sample)
    return jnp.where(failures.size > 0, failures.mean(times), sample.greatest(times))


def failures_of(sample: Sample) -> Sample:
    return replace(sample, counts=sample.failures)


def survived_and_failed(start: int | None, sample: Sample) -> tuple[Scalar, Scalar]:
    """The latest time that a unit was seen to reach, and the earliest by which one had failed."""
    lower, upper = ends(start, sample)
    if sample.entry is not None:
        lower = jnp.where(lower > sample.entry + shift_of(start), lower, 0)
    return sample.greatest(lower), sample.least(upper)


def stops_at_failure(sample: Sample) -> Flags:
    """Whether some units were still running, and all of those were taken off at the last failure."""
    running = sample.upper_ends == jnp.inf
    last = sample.greatest(jnp.where(sample.upper_ends == sample.x, sample.x, -jnp.inf))
    return (sample.least(jnp.where(running, sample.x, jnp.inf)) == last) & (sample.greatest(sample.x) == last)


def withdraws_at_failures(sample: Sample) -> Flags | bool:
    """Progressive censoring of times: some units were taken off, and each at the moment of a failure.

    Where most failures are tied, times coincide by rounding, and say nothing of the design.
    """
    others = sample.upper, sample.entry, sample.limit, sample.weights, sample.covariates
    if sample.censored is None or any(column is not None for column in others):
        return False
    xp, seen = namespace(sample.x), sample.counts > 0
    times = xp.sort(xp.where(seen & ~sample.censored, sample.x, np.inf))
    running = seen & sample.censored
    matched = times[xp.minimum(xp.searchsorted(times, sample.x), len(times) - 1)] == sample.x
    distinct = 1 + ((times[:-1] < times[1:]) & (times[1:] < np.inf)).sum()
    return running.any() & (matched | ~running).all() & (2 * distinct > sample.failures.sum())
