"""Maximum product of spacings: the likelihood of the gaps between failures, taken as intervals."""

from __future__ import annotations

from dataclasses import replace

import jax
import jax.numpy as jnp

from dwjax._arrays import Flags, Rows
from dwjax._estimators.mle import maximum
from dwjax._families.model import Model, RawEstimate
from dwjax._numerics.stable import first_cause
from dwjax._sample import Sample
from dwjax._status import Cause


def spacings(model: Model, sample: Sample) -> RawEstimate:
    """Tied values are spread evenly over the class that they were rounded from. A censored row adds its survival."""
    sample = sample.in_order()
    failed = sample.failures > 0
    is_new = failed & (sample.x > _before(sample.x, failed))
    ties, reach = (0, 0) if sample.untied else _ties(sample, is_new)
    low, high = sample.x - reach, sample.x + reach
    columns: list[list[Rows]] = [
        [jnp.where(failed, _before(high, is_new), sample.x), jnp.max(jnp.where(is_new, high, -jnp.inf))],
        [jnp.where(failed, low, jnp.inf), jnp.inf],
        [jnp.where(failed, is_new, sample.counts), failed.any()],
    ]
    if not sample.untied:
        inner = jnp.where(is_new, ties - 1, 0)
        for column, more in zip(columns, (low, jnp.where(inner > 0, high, jnp.inf), inner), strict=True):
            column.append(more)
    x, upper, counts = map(jnp.hstack, columns)
    gaps = Sample(x, counts, jnp.ones(len(x), bool), jnp.where(counts > 0, upper, jnp.inf))
    distinct = is_new.sum()
    too_few = (distinct < len(model.free)) & (distinct > 0)
    estimate = maximum(model, replace(gaps, counts=counts * ~too_few), cornered=not sample.complete)
    cause = first_cause((too_few & (distinct == 1), Cause.NO_SPREAD), (too_few, Cause.TOO_FEW_VALUES))
    return RawEstimate(estimate.u, jnp.where(too_few, cause, estimate.cause))


def _before(values: Rows, rows: Flags) -> Rows:
    """The value in the last earlier one of these rows."""
    return jnp.append(-jnp.inf, jax.lax.cummax(jnp.where(rows, values, -jnp.inf))[:-1])


def _ties(sample: Sample, is_new: Flags) -> tuple[Rows, Rows]:
    """In the first row of each value: the number of failures there, and how far they reach to either side."""
    earlier = jnp.cumsum(sample.failures) - sample.failures
    total = sample.failures.sum()
    ties = jnp.append(jax.lax.cummin(jnp.where(is_new, earlier, total), reverse=True)[1:], total) - earlier
    width = jnp.min(jnp.where(is_new, sample.x - _before(sample.x, is_new), jnp.inf))
    half = jnp.minimum(jnp.where(width < jnp.inf, width / 2, 1e-6 * sample.x), sample.x)
    return ties, jnp.where(is_new, half * (ties - 1) / ties, 0)
