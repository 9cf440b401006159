"""The quick route for a batch of a family that may have several maxima: one climb, and a check that it was enough.

The rival maxima of a lifetime family lie along the ridge on which its parameters trade off against each other. So the
ridge is followed both ways from the peak, at about one evaluation of the likelihood for each stride. A sample whose
ridge comes back up, or cannot be followed, needs the search from many starts.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Codes, Flags, Scalar, Vector
from dwjax._families.model import Model
from dwjax._numerics.calculus import definite_inverse, times
from dwjax._numerics.solver import Objective, Solution, maximise

_MOST_PARAMETERS = 3  # With more, a ridge can fork.
_MOST_CLIMBING, _MOST_WALKING = 40, 30  # Evaluations.
_FAR_OUT = 8.0  # A peak at a larger log or logit may be an artefact of rounding.
_FAILURES_FOR_SD = 4.0  # A peak that is wider than this allows may have rivals off its ridge.
_DEPTH, _LENGTH = 4.0, 10.0  # The ridge is left once it has dropped this far, or run this far in theta.
_LONGEST_STRIDE = 2.0
# A point whose log-likelihood is within the first of the ridge's is on it. Beyond the second, the ridge is lost.
_ON_RIDGE, _OFF_RIDGE = 0.1, 3.0


def has_one_ridge(model: Model) -> bool:
    """Whether it is searched from many starts only for safety's sake. A mixture is known to have separate peaks."""
    family = model.family
    is_plain = family.components == 1 and family.design is None and family.origin.base is None and not model.init
    is_open = family.coordinates.regions is None and bool(np.isinf(model.box).all())
    return family.search.tries > 1 and is_plain and is_open and len(model.free) <= _MOST_PARAMETERS


def lone_peak(objective: Objective, start: Vector, failures: Scalar, skip: Flags) -> tuple[Solution, Flags]:
    """Also says whether it can be trusted to be the highest."""
    everywhere = np.full(len(start), np.inf)
    peak = maximise(objective, start, (-everywhere, everywhere), skip, most_steps=_MOST_CLIMBING)
    cov = definite_inverse(-peak.last.hessian)[0]
    flattest = cov[jnp.argmax(jnp.diag(cov))]
    variance = jnp.diag(cov).max()
    is_sound = peak.converged & (jnp.abs(peak.theta).max() < _FAR_OUT) & (_FAILURES_FOR_SD**2 * variance < failures**2)
    falls = partial(_falls_away, objective, peak, jnp.minimum(1.5 * jnp.sqrt(variance), 1), is_sound)
    return peak, jax.lax.map(falls, jnp.stack([flattest, -flattest]) / variance).all()


class _Walk(NamedTuple):
    crest: Vector  # The last point found on the ridge.
    height: Scalar  # The log-likelihood there, less that at the peak.
    direction: Vector  # Its largest entry is 1 or -1.
    stride: Scalar
    trial: Vector  # The point to evaluate next.
    steps_left: Codes
    has_fallen: Flags


def _falls_away(objective: Objective, peak: Solution, stride: Scalar, wanted: Flags, direction: Vector) -> Flags:
    def step(walk: _Walk) -> _Walk:
        value, gradient, hessian, _ = objective(walk.trial)
        # A stiff spring along the direction leaves Newton's step free to move across it, onto the ridge.
        along = walk.direction / jnp.sqrt(jnp.sum(walk.direction**2))
        stiffness = 1e3 * (1 + jnp.abs(jnp.diag(hessian)).sum())
        inverse, definite = definite_inverse(stiffness * jnp.outer(along, along) - hessian)
        across = times(inverse, gradient)
        gain = jnp.sum(gradient * across) / 2
        is_lost = ~(definite & (gain < _OFF_RIDGE) & (jnp.abs(across).max() < 1))
        is_on = ~is_lost & (gain < _ON_RIDGE)

        point, height = walk.trial + across, value + gain - peak.last.value
        slope, tangent = stiffness * jnp.sum(along * across), times(inverse, along)
        is_rising = (slope > 0) | (height > walk.height + 0.02)
        # A rival's top lies within a stride of a point at which the ridge has risen.
        has_rival = is_on & (height + is_rising * jnp.abs(slope) * 2 * _LONGEST_STRIDE > -1e-3 - 0.05 * is_rising)
        is_level = (jnp.abs(slope) < 2e-3) & (jnp.abs(walk.height - height) < 5e-3)
        is_far = (slope < 2e-3) & ((height < -_DEPTH) | (jnp.abs(point - peak.theta).max() > _LENGTH))
        has_fallen = is_on & ~has_rival & (is_level | is_far)

        stride = jnp.minimum(walk.stride * jnp.where(is_lost, 0.5, jnp.where(is_on, 1.5, 0.77)), _LONGEST_STRIDE)
        crest = jnp.where(is_on, point, walk.crest)
        direction = jnp.where(is_on, tangent / jnp.abs(tangent).max(), walk.direction)
        return _Walk(
            crest=crest,
            height=jnp.where(is_on, height, walk.height),
            direction=direction,
            stride=stride,
            trial=jnp.where(is_on | is_lost, crest + stride * direction, point),
            steps_left=jnp.where(has_rival | has_fallen, 0, walk.steps_left - 1),
            has_fallen=has_fallen,
        )

    first = peak.theta + stride * direction
    start = _Walk(peak.theta, 0.0, direction, stride, first, wanted * _MOST_WALKING, jnp.asarray(False))
    return jax.lax.while_loop(lambda walk: walk.steps_left > 0, step, start).has_fallen
