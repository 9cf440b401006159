"""Derivatives of an estimate with respect to the data, from the equation that the maximum satisfies."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from dwjax._arrays import Matrix, Rows, Scalar, Vector
from dwjax._errors import InputError
from dwjax._estimators.methods import MLE, Method, estimate, is_bulky
from dwjax._estimators.mle import weighted_covariance
from dwjax._families.model import Model, RawEstimate
from dwjax._likelihood.likelihood import row_log_likelihoods
from dwjax._likelihood.packing import Layout, can_span, last_time
from dwjax._numerics.calculus import definite_inverse, times
from dwjax._runtime.callers_vmap import well_batched
from dwjax._runtime.lanes import only_if
from dwjax._sample import Sample

_BULKY_CELLS = 1 << 20  # About what one such fit holds.
_SPAN = 128


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def differentiable_estimate(method: Method, model: Model, sample: Sample) -> RawEstimate:
    def on_one(model: Model, sample: Sample) -> RawEstimate:
        sample = sample.in_order() if method.layout in (Layout.ORDERED, Layout.UNITS) else sample
        in_general = partial(estimate, method, model, sample)
        if method != MLE or not (model.family.summed and can_span(model.family, sample)):
            return in_general()
        # Nobody has seen how large the traced counts are. A table of the running sum is far quicker, if it holds them.
        by_table = estimate(method, model, replace(sample, span=_SPAN))
        return only_if(last_time(sample) + 1 > _SPAN, in_general, by_table)

    return well_batched(on_one, _BULKY_CELLS if is_bulky(method, model.family) else len(sample.x))(model, sample)


@differentiable_estimate.defjvp
def _with_tangent(method: Method, given: tuple[Model, Sample], moves: Any) -> tuple[RawEstimate, RawEstimate]:
    if method != MLE:
        raise InputError(f"derivatives go through method='mle' only, not {method.name!r}")
    estimate, model = differentiable_estimate(method, *given), given[0]
    free = model.select(estimate.u)
    # The score stays 0, so the estimate moves by the covariance times the score's own move.
    pull = jax.jvp(partial(jax.jacfwd(_loglik), free), given, moves)[1]
    valid = jnp.where(estimate.cause == 0, 1, jnp.nan)  # On a boundary the score is not 0.
    step = times(_covariance(free, *given), pull) * valid
    u, loglik, cov = jax.jvp(_outputs, (free, *given), (step, *moves))[1]
    return estimate, RawEstimate(u, jnp.zeros_like(estimate.cause, jax.dtypes.float0), loglik, cov)


def _whole(free: Vector, model: Model) -> Vector:
    u = model.embed(free)
    return jnp.stack([model.held.get(i, u[i]) for i in range(len(u))])


def _terms(free: Vector, model: Model, sample: Sample) -> Rows:
    # A row that counts for nothing still has an influence.
    every_row = replace(sample, counts=jnp.ones_like(sample.counts))
    terms = row_log_likelihoods(model.family.distribution(_whole(free, model)), every_row)
    return jnp.where(jnp.isfinite(terms), terms, 0)


def _loglik(free: Vector, model: Model, sample: Sample) -> Scalar:
    return jnp.sum(sample.counts * _terms(free, model, sample))


def _covariance(free: Vector, model: Model, sample: Sample) -> Matrix:
    return definite_inverse(-jax.jacfwd(jax.jacfwd(_loglik))(free, model, sample))[0]


def _outputs(free: Vector, model: Model, sample: Sample) -> tuple[Vector, Scalar, Matrix]:
    cov = _covariance(free, model, sample)
    if sample.weights is not None:
        cov = weighted_covariance(cov, jax.jacfwd(_terms)(free, model, sample), sample)
    cov = jax.vmap(model.embed)(jax.vmap(model.embed)(cov).T)
    return _whole(free, model), _loglik(free, model, sample), cov
