"""Maximum likelihood, with the covariance from the observed information."""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp

from dwjax._arrays import Codes, Matrix, Points, Scalar
from dwjax._estimators.corners import has_row_corners, past_corners
from dwjax._estimators.maximisation import TIE, best_maximum, verdict
from dwjax._estimators.threshold import with_threshold
from dwjax._families.family import Anchor
from dwjax._families.model import Model, RawEstimate
from dwjax._families.time_axis import survived_and_failed
from dwjax._likelihood.likelihood import scores
from dwjax._numerics.calculus import sandwich
from dwjax._numerics.stable import first_cause, tied
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause

_MOST_CORNERS = 4
_VAGUEST_PREDICTOR = 300.0  # As a standard error.


def mle(model: Model, sample: Sample) -> RawEstimate:
    estimate = maximum(model, sample, cornered=sample.upper is not None)
    if sample.weights is not None:
        estimate = estimate._replace(
            cov=weighted_covariance(estimate.cov, scores(model.family, sample, estimate.u), sample)
        )
    design = model.family.design
    if design is None:
        return estimate
    for i, part in enumerate(design.parts):
        if i == 0 or (len(part.links) > 1 and part.target != design.base.roles.location):
            estimate = _unless_flat(estimate, sample, part.columns)
    return estimate


def _unless_flat(estimate: RawEstimate, sample: Sample, terms: slice) -> RawEstimate:
    """A regression's likelihood that only flattens out can pass for a maximum. Some row's predictor is then unknown."""
    assert sample.covariates is not None
    cov, covariates = estimate.cov[terms, terms], sample.covariates

    def widest() -> Scalar:
        columns = covariates[:, terms]
        return sample.greatest(jnp.sum((columns @ cov) * columns, 1))

    # The bound costs far less than each row's variance, and nearly always settles it.
    bound = jnp.sqrt(jnp.abs(jnp.diag(cov))) @ jnp.sqrt(jnp.ones(len(covariates)) @ covariates**2)[terms]
    variance = jax.lax.cond(bound < _VAGUEST_PREDICTOR, lambda: jnp.zeros(()), widest)
    flat = (estimate.cause == 0) & (variance > _VAGUEST_PREDICTOR**2)
    u, loglik, cov = (jnp.where(flat, jnp.nan, part) for part in (estimate.u, estimate.loglik, estimate.cov))
    return RawEstimate(u, jnp.where(flat, int(Cause.RUNAWAY), estimate.cause), loglik, cov)


def weighted_covariance(unweighted: Matrix, slopes: Points, sample: Sample) -> Matrix:
    """The sandwich form, from each row's score."""
    assert sample.weights is not None
    return sandwich(unweighted, (slopes.T * (sample.counts * sample.weights)) @ slopes)


def maximum(model: Model, sample: Sample, cornered: bool) -> RawEstimate:
    """With `cornered`, the ends of the sample's intervals may put corners in the likelihood."""
    family = model.family
    if family.origin.base is not None:
        return with_threshold(model, sample, cornered, partial(maximum, cornered=cornered))
    cause = family.diagnose(sample, model.held)
    anchor = family.coordinates.anchor(sample)
    if cornered and family.coordinates.nearest_corner is not None:
        return _among_corners(model, sample, anchor, cause)
    solution, proper = best_maximum(model, sample, anchor, cause > 0)
    improper = (cause == 0) & ~proper
    estimate = verdict(model, anchor, solution, jnp.where(improper, int(Cause.NO_PROPER_MAXIMUM), cause))
    if family.discrete and family.search.tries > 1:
        # On two neighbouring values, a climb towards a spike ends in overflow about as often as it levels off.
        is_spike = (estimate.cause == Cause.NOT_CONVERGED) & jnp.less_equal(*survived_and_failed(family.start, sample))
        estimate = estimate._replace(cause=jnp.where(is_spike, int(Cause.RUNAWAY), estimate.cause))
    if has_row_corners(model):
        estimate = past_corners(model, sample, anchor, solution, estimate)
    if family.search.simpler is not None and not model.held:
        estimate = _or_simpler(model, sample, estimate, cause)
    if family.search.in_order is None or model.held:
        return estimate
    order = jax.jacfwd(model.in_order)(estimate.u)
    return estimate._replace(u=model.in_order(estimate.u), cov=sandwich(order, estimate.cov))


def _among_corners(model: Model, sample: Sample, anchor: Anchor, cause: Codes) -> RawEstimate:
    """The solver knows of one corner. Where it sticks at another, it starts again knowing of that one."""
    nearest = model.family.coordinates.nearest_corner
    assert nearest is not None

    def attempt(state: tuple[Anchor, RawEstimate, int]) -> tuple[Anchor, RawEstimate, int]:
        anchor, _, tried = state
        solution = best_maximum(model, sample, anchor, cause > 0)[0]
        return nearest(sample, model.to_u(solution.theta, anchor)), verdict(model, anchor, solution, cause), tried + 1

    size = len(model.family.links)
    blank = RawEstimate(jnp.zeros(size), jnp.asarray(int(Cause.NOT_CONVERGED)), jnp.zeros(()), jnp.zeros((size, size)))
    return jax.lax.while_loop(
        lambda state: (state[1].cause == Cause.NOT_CONVERGED) & (state[2] < _MOST_CORNERS),
        attempt,
        tied((anchor, blank, 0), sample.x),
    )[1]


def _or_simpler(model: Model, sample: Sample, estimate: RawEstimate, known: Codes) -> RawEstimate:
    assert model.family.search.simpler is not None
    family, as_ours, reason = model.family.search.simpler
    simple = maximum(Model(family), sample, cornered=False)
    usable = (known == 0) & (simple.cause < FIRST_WITHOUT_ESTIMATE)
    beaten = usable & ~(estimate.loglik > simple.loglik + 100 * TIE)
    loglik = simple.loglik if reason < FIRST_WITHOUT_ESTIMATE else jnp.nan
    fallback = RawEstimate(as_ours(simple.u), first_cause((True, reason)), loglik, jnp.full_like(estimate.cov, jnp.nan))
    return jax.tree.map(partial(jnp.where, beaten), fallback, estimate)
