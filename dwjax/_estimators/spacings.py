"""Maximum product of spacings: the likelihood of the gaps between failures, taken as intervals."""

from __future__ import annotations

from dataclasses import replace

import jax
import jax.numpy as jnp

from dwjax._core.model import Estimate, Model
from dwjax._distributions.family import first_cause
from dwjax._estimators.mle import mle
from dwjax._sample import Sample
from dwjax._status import Cause


def spacings(model: Model, sample: Sample) -> Estimate:
    """Tied values share the gap below them equally. A censored row adds its survival probability."""
    sample = sample.in_order()
    failed = sample.failures > 0
    latest = jax.lax.cummax(jnp.where(failed, sample.x, -jnp.inf))
    before = jnp.append(-jnp.inf, latest[:-1])
    is_new = failed & (sample.x > before)
    below = jax.lax.cummax(jnp.where(is_new, before, -jnp.inf))
    gaps = Sample(
        x=jnp.append(jnp.where(failed, below, sample.x), latest[-1]),
        upper=jnp.append(jnp.where(failed, sample.x, jnp.inf), jnp.inf),
        counts=jnp.append(sample.counts, failed.any()),
        censored=jnp.ones(len(failed) + 1, bool),
    )
    too_few = (is_new.sum() < len(model.free)) & (is_new.sum() > 1)
    estimate = mle(model, replace(gaps, counts=gaps.counts * ~too_few))
    return Estimate(estimate.u, first_cause((too_few, Cause.TOO_FEW_VALUES), (True, estimate.cause)))
