"""The maximum-likelihood estimate less its first-order bias (Cox and Snell)."""

from __future__ import annotations

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._core.calculus import Expansion, definite_inverse, expand, times
from dwjax._core.likelihood import expected_samples, row_log_likelihoods
from dwjax._core.model import Estimate, Model
from dwjax._estimators.mle import mle
from dwjax._sample import Array, Sample


def mle_corrected(model: Model, sample: Sample) -> Estimate:
    """Corrects theta, so the result does not depend on the unit of time."""
    family, anchor = model.family, model.family.anchor(sample)
    estimate = mle(model, sample)
    theta = model.to_theta(estimate.u, anchor)
    # Censoring times have no model, so the sample's own rows then stand in for the expectation.
    parts = expected_samples(family.distribution(estimate.u), "rough", sample.size) if sample.complete else [sample]

    def terms(at: Array) -> list[Array]:
        distribution = family.distribution(model.to_u(at, anchor))
        if sample.complete:
            return distribution._log_densities_on([part.x for part in parts])
        return [row_log_likelihoods(distribution, sample)]

    def total(term: Callable[[Array, Array], Array], rows: Expansion) -> Array:
        """The sum over observations of a function of one's gradient and Hessian."""
        each = [jax.vmap(term, out_axes=-1)(*pair) for pair in zip(rows.gradient, rows.hessian, strict=True)]
        return sum(
            jnp.where(part.counts != 0, values * part.counts, 0).sum(-1)
            for values, part in zip(each, parts, strict=True)
        )

    rows = expand(terms, theta)
    cov = definite_inverse(-total(lambda _, hessian: hessian, rows))[0]

    def trace(matrix: Array) -> Array:
        return times(times(cov, matrix), np.ones(len(theta)))

    if sample.complete:
        # Bartlett's identities trade the third derivatives for products of the first two.
        skew = -total(lambda slope, hessian: slope * trace(hessian + jnp.outer(slope, slope)), rows) / 2
    else:
        third = jax.jacfwd(lambda at: total(lambda _, hessian: trace(hessian), expand(terms, at)))(theta)
        skew = total(lambda slope, hessian: times(hessian, times(cov, slope)), rows) + third / 2
    bias = times(cov, skew)

    # A coordinate with a floor is divided instead: the same to first order, and it stays above the floor.
    floors = model.select(np.array(family.theta_limits)[:, 0])
    shrink = jnp.max(jnp.where(np.isfinite(floors), jnp.maximum(bias, 0) / (theta - floors), 0))
    u = model.to_u(theta - bias / (1 + shrink), anchor)
    return Estimate(jnp.where(estimate.cause == 0, u, estimate.u), estimate.cause)
