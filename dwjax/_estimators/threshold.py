"""Finding the interior maximum of a likelihood with a threshold.

The likelihood is unbounded as the threshold nears the first failure, and may also rise for ever as it runs to
-inf. So the profile is walked from the far end, to find where it turns.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Flags, Points, Scalar, Vector
from dwjax._estimators.maximisation import by_shortcut, climb, objective_of, verdict
from dwjax._families.model import Model, RawEstimate
from dwjax._likelihood.likelihood import log_likelihood
from dwjax._numerics.solver import maximise
from dwjax._numerics.stable import first_cause, tied
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause

# Logs of the gap below the first failure, in units of the data's spread. At the first, beta is in the thousands.
_LOG_GAPS = np.array([7, 5, 3.3, 2, 1, 0.2, -0.6, -1.4, -2.2, -3.1, -4.2, -5.7, -8, -12, -25, -60, -120])
_CORNERS = 5  # How many interval ends below the first failure are looked at.
_ASIDE = 1e-10  # How far to either side of them, in the log of the gap.

Maximum = Callable[[Model, Sample], RawEstimate]


class _Profile(NamedTuple):
    """At each gap, from the largest. Slopes are in the log of the gap."""

    theta: Points  # With the other parameters at their best.
    values: Vector  # Of the log-likelihood.
    slopes: Vector


def with_threshold(model: Model, sample: Sample, cornered: bool, maximum: Maximum) -> RawEstimate:
    """`maximum` fits the family without its threshold."""
    family = model.family
    rest = Model(family.origin.base, {i - 1: value for i, value in model.held.items() if i > 0})
    if 0 in model.held:
        u, cause, loglik, cov = maximum(rest, sample.map_times(lambda t: t - model.held[0]))
        cause = first_cause((sample.least(sample.upper_ends) <= model.held[0], Cause.BELOW_THRESHOLD), (True, cause))
        u = jnp.where(cause < FIRST_WITHOUT_ESTIMATE, jnp.append(model.held[0], u), jnp.nan)
        return RawEstimate(u, cause, loglik, jnp.pad(cov, (1, 0)))

    # Measured from the first failure, a gap far below the data's own precision is still exact.
    origin = family.coordinates.anchor(sample)[0]
    sample = sample.map_times(lambda t: t - origin)
    anchor = family.coordinates.anchor(sample)
    known = family.diagnose(sample, model.held)
    corners = _corners(sample) if cornered else jnp.zeros(0)
    sides = jnp.where(corners < 0, jnp.log(-corners / anchor[1]), _LOG_GAPS[-1]) + _ASIDE * np.array([[-1], [1]])
    log_gaps = -jnp.sort(-jnp.append(_LOG_GAPS, sides)) if cornered else jnp.asarray(_LOG_GAPS)
    theta, values, slopes = _walk(model, rest, sample, anchor, log_gaps, known > 0, maximum)

    turns = (slopes[:-1] <= 0) & (slopes[1:] > 0)
    tops = jnp.where(turns, jnp.fmax(values[:-1], values[1:]), -jnp.inf)
    turn = jnp.argmax(tops)
    # With no turn, a narrow one may hide where the slope comes closest to changing sign.
    nearness = jnp.abs(slopes) * (1 + jnp.exp(log_gaps))
    dips = (nearness[1:-1] <= nearness[:-2]) & (nearness[1:-1] <= nearness[2:]) & (log_gaps[1:-1] > -13)
    dip = jnp.argmin(jnp.where(dips, nearness[1:-1], jnp.inf))
    far, near = jnp.where(turns.any(), turn + np.array([0, 1]), dip + np.array([0, 2]))
    from_far = jnp.where(turns.any(), values[far] > values[near], slopes[dip + 1] < 0)

    at_corner = turns.any() & (log_gaps[far] - log_gaps[near] < 3 * _ASIDE)
    at_minimum = ~turns.any() & (slopes <= 0).all() & (slopes[-1] > -1e-9)
    pinned, place = at_corner | at_minimum, jnp.where(at_corner, near, -1)
    lower, upper = map(jnp.asarray, model.box)
    ends = jnp.where(pinned, log_gaps[place], log_gaps[jnp.stack([near, far])])
    box = lower.at[0].set(ends[0]), upper.at[0].set(ends[1])
    start = theta[jnp.where(pinned, place, jnp.where(from_far, far, near))]
    skip = (known > 0) | ~(turns.any() | dips.any() | pinned)
    # Beside a corner the curvature has no bound for beta < 2, so a short step there is no sign of the top.
    solution = maximise(objective_of(model, sample, anchor), start, box, skip, precision=1e-12 if cornered else 1e-6)

    has_peak = turns.any() | pinned | (solution.converged & ~solution.at_bound)
    outdone = cornered & (values[0] > solution.last.value)
    cause = first_cause(
        (known > 0, known),
        ((~has_peak | outdone) & (slopes[0] > 0), Cause.LOCATION_TO_MINUS_INFINITY),
        (~has_peak, Cause.UNBOUNDED_AT_MINIMUM),
        (at_corner & solution.converged, Cause.THRESHOLD_AT_CORNER),
        (at_minimum & solution.converged, Cause.THRESHOLD_AT_MINIMUM),
    )
    estimate = verdict(model, anchor, solution, cause)
    loc = estimate.u[0]
    if cornered:
        loc = jnp.where(estimate.cause == Cause.THRESHOLD_AT_CORNER, corners[jnp.argmin(jnp.abs(corners - loc))], loc)
    return estimate._replace(u=estimate.u.at[0].set(loc + origin))


def _corners(sample: Sample) -> Vector:
    """The latest distinct times, before the first failure at 0, that a unit is known to outlive. Else 0."""

    def earlier(time: Scalar, _: None) -> tuple[Scalar, Scalar]:
        latest = sample.greatest(jnp.where(sample.x < time, sample.x, -jnp.inf))
        return latest, jnp.where(latest > -jnp.inf, latest, 0)

    return jax.lax.scan(earlier, tied(jnp.zeros(()), sample.x), length=_CORNERS)[1]


def _walk(
    model: Model, rest: Model, sample: Sample, anchor: Vector, log_gaps: Vector, skip: Flags, maximum: Maximum
) -> _Profile:
    """Each fit of the other parameters starts from the one before."""
    base, of_u = rest.family, log_likelihood(model.family, sample)

    def best_rest(theta: Vector, aged: Sample) -> tuple[Vector, Flags]:
        if not len(rest.free):
            return jnp.stack([rest.held[i] for i in sorted(rest.held)]), jnp.asarray(True)
        if rest.held or base.search.tries > 1:
            inner = maximum(rest, aged)
            return inner.u, inner.cause < FIRST_WITHOUT_ESTIMATE
        centre = jnp.log(anchor[1] * (1 + jnp.exp(theta[0])))
        start = rest.to_theta(model.to_u(theta, anchor)[1:], centre)
        solution = by_shortcut(rest, aged, centre, skip) or climb(
            rest, centre, objective_of(rest, aged, centre), lambda *_: start, skip, precision=1e-3
        )
        return rest.to_u(solution.theta, centre), solution.converged

    def step(theta: Vector, log_gap: Scalar) -> tuple[Vector, tuple[Vector, Scalar, Scalar]]:
        theta, gap = theta.at[0].set(log_gap), anchor[1] * jnp.exp(log_gap)
        u, converged = best_rest(theta, sample.map_times(lambda t: t + gap))
        inner = model.to_theta(jnp.append(-gap, u), anchor).at[0].set(log_gap)
        # The other parameters are at their best, so the partial derivative is the profile's.
        value, slope = jax.jvp(lambda y: of_u(model.to_u(inner.at[0].set(y), anchor)), (log_gap,), (jnp.ones(()),))
        return jnp.where(converged, inner, theta), (inner, value, jnp.where(converged, slope, jnp.nan))

    first = model.family.guess(sample, anchor, model.held | {0: -anchor[1] * jnp.exp(log_gaps[0])})[0]
    return _Profile(*jax.lax.scan(step, model.select(first), log_gaps)[1])
