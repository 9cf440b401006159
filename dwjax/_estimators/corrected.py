"""The maximum-likelihood estimate less its first-order bias (Cox and Snell)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Matrix, Rows, Vector
from dwjax._estimators.mle import mle
from dwjax._families.family import Anchor
from dwjax._families.model import Model, RawEstimate
from dwjax._families.time_axis import stops_at_failure, withdraws_at_failures
from dwjax._likelihood.likelihood import expected_samples, row_log_likelihoods
from dwjax._numerics.calculus import Expansion, definite_inverse, expand, times
from dwjax._numerics.stable import slope
from dwjax._sample import Sample


def mle_corrected(model: Model, sample: Sample) -> RawEstimate:
    """Corrects theta, so the result does not depend on the unit of time."""
    family, anchor = model.family, model.family.coordinates.anchor(sample)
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
        pairs = zip(each, parts, strict=True)
        return sum(jnp.where(part.counts != 0, values * part.counts, 0).sum(-1) for values, part in pairs)

    rows = expand(terms, theta)
    cov = definite_inverse(-total(lambda _, hessian: hessian, rows))[0]

    def trace(matrix: Array) -> Array:
        return times(times(cov, matrix), np.ones(len(theta)))

    if sample.complete:
        # Bartlett's identities trade the third derivatives for products of the first two.
        skew = -total(lambda score, hessian: score * trace(hessian + jnp.outer(score, score)), rows) / 2
    else:
        third = jax.jacfwd(lambda at: total(lambda _, hessian: trace(hessian), expand(terms, at)))(theta)
        skew = total(lambda score, hessian: times(hessian, times(cov, score)), rows) + third / 2
    if not sample.complete and not family.discrete:
        progressive = withdraws_at_failures(sample) & ~stops_at_failure(sample)
        skew += _from_stopping(model, sample, anchor, theta, cov)
        if sample.upper is None and not sample.truncated:
            skew = jnp.where(progressive, _from_withdrawals(model, sample, anchor, theta, cov) + third / 2, skew)
    bias = times(cov, skew)

    # A coordinate with a floor is divided instead: the same to first order, and it stays above the floor.
    floors = model.select(np.array(family.coordinates.limits)[:, 0])
    shrink = jnp.max(jnp.where(np.isfinite(floors), jnp.maximum(bias, 0) / (theta - floors), 0))
    share = 1 / (1 + shrink)
    if not sample.complete:
        # With r failures among many units, beta's mean is r / (r - k) times too large, which subtraction undoes.
        heavy = jnp.where(shrink < 0.5, 1, (1 - 0.25 / shrink) / shrink)
        share = jnp.where(sample.failures.sum() < sample.size, heavy, share)
    u = model.in_order(model.to_u(theta - bias * share, anchor))
    return RawEstimate(jnp.where(estimate.cause == 0, u, estimate.u), estimate.cause)


def _from_stopping(model: Model, sample: Sample, anchor: Anchor, theta: Vector, cov: Matrix) -> Vector:
    """A test that stops at a failure runs longer when failures are late, which ties information to score."""
    end = sample.greatest(sample.x)

    def at_end(at: Vector) -> Vector:
        distribution = model.family.distribution(model.to_u(at, anchor))
        return jnp.stack([distribution._log_hazard(end), distribution.cdf(end)])

    log_hazard, cdf = jax.jacfwd(at_end)(theta)
    return jnp.where(stops_at_failure(sample), log_hazard * sample.size * jnp.sum(log_hazard * times(cov, cdf)), 0)


def _from_withdrawals(model: Model, sample: Sample, anchor: Anchor, theta: Vector, cov: Matrix) -> Vector:
    """The same tie under progressive censoring, where rows are not independent at all.

    The design fixes the law of each row's cumulative hazard. So as the true parameters move, each time moves to keep
    its own, and the covariance of the score with the Hessian is the rate at which that changes the Hessian.
    """

    def distribution(at: Vector) -> Any:
        return model.family.distribution(model.to_u(at, anchor))

    def hessians(x: Rows) -> Array:
        return expand(lambda at: row_log_likelihoods(distribution(at), replace(sample, x=x)), theta).hessian

    x = jnp.asarray(sample.x)
    moves = -jax.jacfwd(lambda at: distribution(at)._total_hazard(x))(theta) / distribution(theta).hazard(x)[:, None]
    terms = jax.vmap(lambda change, move: times(change, times(cov, move)))(slope(hessians, x)[1], moves)
    return jnp.where(sample.counts[:, None] != 0, sample.counts[:, None] * terms, 0).sum(0)
