"""The maximum-likelihood estimate less its first-order bias (Cox and Snell)."""

from __future__ import annotations

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._core.calculus import definite_inverse, expand, times
from dwjax._core.likelihood import expected_sample, row_log_likelihoods
from dwjax._core.model import Estimate, Model
from dwjax._estimators.mle import mle
from dwjax._sample import Array, Sample


def mle_corrected(model: Model, sample: Sample) -> Estimate:
    """Corrects theta, so the result does not depend on the unit of time."""
    family, anchor = model.family, model.family.anchor(sample)
    estimate = mle(model, sample)
    theta = model.to_theta(estimate.u, anchor)
    if sample.complete:
        rows = expected_sample(family.distribution(estimate.u), rough=True)
        rows = replace(rows, counts=rows.counts * sample.size)
    else:
        rows = sample  # Censoring times have no model, so the sample's own rows stand in for the expectation.

    def terms(at: Array) -> Array:
        distribution = family.distribution(model.to_u(at, anchor))
        if sample.complete:
            return jnp.where(rows.counts != 0, distribution._log_density_on_rough_rule(rows.x), 0)
        return row_log_likelihoods(distribution, rows)

    def derivatives(at: Array) -> tuple[Array, Array]:
        return expand(terms, at)[1:3]

    def total(values: Array) -> Array:
        return jnp.sum(jnp.moveaxis(values, 0, -1) * rows.counts, axis=-1)

    slopes, curvatures = derivatives(theta)
    cov = definite_inverse(-total(curvatures))[0]
    pulls = times(cov, slopes[:, None])
    if sample.complete:
        # Bartlett's identities trade the third derivatives for products of the first two.
        skew = -total(slopes * (jnp.sum(cov * curvatures, axis=(1, 2)) + jnp.sum(pulls * slopes, axis=1))[:, None]) / 2
    else:
        third = jax.jacfwd(lambda at: jnp.sum(cov * total(derivatives(at)[1])))(theta)
        skew = total(times(curvatures, pulls[:, None])) + third / 2
    bias = times(cov, skew)

    # A coordinate with a floor is divided instead: the same to first order, and it stays above the floor.
    floors = model.select(np.array(family.theta_limits)[:, 0])
    shrink = jnp.max(jnp.where(np.isfinite(floors), jnp.maximum(bias, 0) / (theta - floors), 0))
    u = model.to_u(theta - bias / (1 + shrink), anchor)
    return Estimate(jnp.where(estimate.cause == 0, u, estimate.u), estimate.cause)
