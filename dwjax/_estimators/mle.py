"""Maximum likelihood, with the covariance from the observed information."""

from __future__ import annotations

from collections.abc import Callable

import jax
import jax.numpy as jnp

from dwjax._core.calculus import Expansion, definite_inverse, expand, sandwich, value_and_slopes
from dwjax._core.likelihood import expansion, log_likelihood
from dwjax._core.model import Estimate, Model
from dwjax._core.solver import Solution, maximise
from dwjax._distributions.family import Shortcut, first_cause
from dwjax._estimators.threshold import bracket_threshold
from dwjax._sample import Array, Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause


def mle(model: Model, sample: Sample) -> Estimate:
    family = model.family
    if family.unshifted is not None:
        return _with_threshold(model, sample)
    cause, anchor = family.diagnose(sample, model.held), family.anchor(sample)
    shortcut = None if model.held else family.profile_likelihood(sample, anchor)
    if shortcut is not None:
        solution = _climb_profile(shortcut, family.solver_box(), cause > 0)
    else:
        starts = model.select(family.starting_points(sample, anchor, model.held))
        of_u = log_likelihood(family, sample)

        def likeliest(lower: Array, upper: Array) -> Array:
            points = jnp.clip(starts, lower, upper)
            if len(points) == 1:
                return points[0]
            values = jax.lax.map(lambda theta: of_u(model.to_u(theta, anchor)), points)
            return points[jnp.argmax(jnp.nan_to_num(values, nan=-jnp.inf))]

        objective = expansion(family, sample, lambda theta: model.to_u(theta, anchor))
        solution = climb(model, anchor, objective, likeliest, cause > 0)
    return _estimate(model, anchor, solution, cause)


def climb(
    model: Model,
    anchor: Array,
    objective: Callable[[Array], Expansion],
    start_within: Callable[[Array, Array], Array],
    skip: Array,
    precision: float = 1e-6,
) -> Solution:
    """The highest of the maxima in the regions where the family's likelihood is smooth."""
    lowers, uppers = map(model.select, model.family.smooth_regions(anchor, model.held))

    def within(lower: Array, upper: Array) -> Solution:
        return maximise(objective, start_within(lower, upper), (lower, upper), skip, precision)

    if len(lowers) == 1:
        return within(lowers[0], uppers[0])
    solutions = jax.vmap(within)(lowers, uppers)
    best = jnp.argmax(solutions.last.value)
    return jax.tree.map(lambda field: field[best], solutions)


def _climb_profile(shortcut: Shortcut, box: tuple[Array, Array], skip: Array) -> Solution:
    """Search in the shape alone."""

    def profile(shape: Array) -> Expansion:
        sums = shortcut.sums_at(shape[0])
        return expand(lambda at: shortcut.profile(sums, at[0]), shape)._replace(extra=sums)

    solution = maximise(profile, shortcut.start[None], (box[0][1:], box[1][1:]), skip, precision=1e-5)
    sums, shape = solution.last.extra, solution.theta[0]
    theta = jnp.stack([shortcut.best_level(sums, shape), shape])
    return solution._replace(theta=theta, last=expand(lambda at: shortcut.log_likelihood(sums, *at), theta))


def _with_threshold(model: Model, sample: Sample) -> Estimate:
    family = model.family
    assert family.unshifted is not None
    rest = Model(family.unshifted, {i - 1: value for i, value in model.held.items() if i > 0})
    if 0 in model.held:
        u, cause, loglik, cov = mle(rest, sample.map_times(lambda t: t - model.held[0]))
        cause = first_cause((sample.least(sample.upper_ends) <= model.held[0], Cause.BELOW_THRESHOLD), (True, cause))
        u = jnp.where(cause < FIRST_WITHOUT_ESTIMATE, jnp.append(model.held[0], u), jnp.nan)
        return Estimate(u, cause, loglik, jnp.pad(cov, (1, 0)))

    # Measured from the first failure, a gap far below the data's own precision is still exact.
    origin = family.anchor(sample)[0]
    sample = sample.map_times(lambda t: t - origin)
    anchor, cause = family.anchor(sample), family.diagnose(sample, model.held)
    start, box, cause = bracket_threshold(model, sample, anchor, cause, lambda shifted: _or_held(rest, shifted))
    objective = expansion(family, sample, lambda theta: model.to_u(theta, anchor))
    solution = maximise(objective, model.select(start), tuple(map(model.select, box)), cause > 0)
    estimate = _estimate(model, anchor, solution, cause)
    return estimate._replace(u=estimate.u.at[0].add(origin))


def _or_held(model: Model, sample: Sample) -> Array:
    return mle(model, sample).u if len(model.free) else jnp.stack([model.held[i] for i in sorted(model.held)])


def _estimate(model: Model, anchor: Array, solution: Solution, cause: Array) -> Estimate:
    u, slopes = value_and_slopes(lambda theta: model.to_u(theta, anchor), solution.theta)
    cause = first_cause(
        (cause > 0, cause),
        (solution.flat, Cause.RUNAWAY),
        (~solution.converged, Cause.NOT_CONVERGED),
        (solution.at_bound, model.family.cause_at_bound(u)),
    )
    cov = sandwich(slopes, definite_inverse(-solution.last.hessian)[0])
    u, loglik, cov = (
        jnp.where(cause < FIRST_WITHOUT_ESTIMATE, part, jnp.nan) for part in (u, solution.last.value, cov)
    )
    return Estimate(u, cause, loglik, cov)
