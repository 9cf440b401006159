"""A regression whose likelihood has a corner for each row, where that row's hazard reaches 1.

The maximum often lies on one, and Newton's method stalls there. So the corners are rounded, less and less.
"""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Number, Vector
from dwjax._estimators.maximisation import objective_of, verdict
from dwjax._families.family import Anchor
from dwjax._families.model import Model, RawEstimate
from dwjax._numerics.solver import Solution, maximise
from dwjax._sample import Sample
from dwjax._status import Cause

_WIDTHS = 10.0 ** -np.arange(1, 9)


def has_row_corners(model: Model) -> bool:
    return model.family.design is not None and model.family.design.base.coordinates.regions is not None


def past_corners(model: Model, sample: Sample, anchor: Anchor, stalled: Solution, estimate: RawEstimate) -> RawEstimate:
    """`estimate` itself, unless the solver did not converge."""
    skip = estimate.cause != Cause.NOT_CONVERGED

    def stage(theta: Vector, width: Number) -> tuple[Vector, Solution]:
        solution = maximise(objective_of(model, sample, anchor, width), theta, model.box, skip)
        return solution.theta, solution

    stages = jax.lax.scan(stage, stalled.theta, _WIDTHS)[1]
    last = jax.tree.map(lambda each: each[-1], stages)
    again = verdict(model, anchor, last._replace(converged=stages.converged[-3:].any()), jnp.asarray(0))
    # On a corner, the curvature grows without end as the rounding shrinks.
    curvatures = -jnp.trace(stages.last.hessian, axis1=1, axis2=2)
    on_corner = (again.cause == 0) & (curvatures[4:].max() > 3 * curvatures[2])
    again = again._replace(cause=jnp.where(on_corner, int(Cause.SUPPORT_EDGE), again.cause))
    return jax.tree.map(partial(jnp.where, skip), estimate, again)
