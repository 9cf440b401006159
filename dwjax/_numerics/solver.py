"""The one solver: maxima and roots within a box."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from dwjax._arrays import Box, Flags, Vector
from dwjax._imports import load
from dwjax._numerics.calculus import Expansion, times, value_and_slopes

Objective = Callable[[Vector], Expansion]
PRECISION = 1e-6  # A step this small, relative to 1 + |theta|, is the last.


class Solution(NamedTuple):
    theta: Vector  # Where the solver ended.
    last: Expansion  # The objective and its derivatives, one small step before theta.
    converged: Flags
    flat: Flags  # The objective has stopped rising, but not at a peak.
    at_bound: Flags  # Whether theta is on a wall of the box.


def maximise(
    objective: Objective,
    start: Vector,
    box: Box,
    skip: Flags | bool = False,
    precision: float = PRECISION,
    most_steps: int = 150,
) -> Solution:
    """Climb until a step is below `precision`, then take that step too, which squares the error.

    A sample marked `skip` costs no iterations, so a hopeless one does not hold up its batch.
    """
    newton = load("dwjax._numerics.newton")  # jaxopt is slow to import, and a kept executable does without it.
    lower, upper = box
    # jit lets the shape query and the loop share one trace.
    solver = newton.Newton(jax.jit(objective), lower, upper, precision, most_steps)
    theta, state = solver.run(jnp.clip(start, lower, upper), skip)
    converged = state.error == newton.CONVERGED
    theta = jnp.clip(theta + jnp.where(converged, state.step, 0), lower, upper)
    at_bound = jnp.any((theta <= lower) | (theta >= upper))
    return Solution(theta, state.best, converged, state.error == newton.FLAT, at_bound)


def solve_equations(
    residuals: Callable[[Vector], Vector], start: Vector, box: Box, skip: Flags | bool = False
) -> tuple[Solution, Flags]:
    """Newton's method on equations, as the least sum of squares. Also says whether it is a root."""

    def gauss_newton(theta: Vector) -> Expansion:
        values, slopes = value_and_slopes(residuals, theta)
        return Expansion(-jnp.sum(values**2) / 2, -times(slopes.T, values), -times(slopes.T, slopes.T[:, None]))

    solution = maximise(gauss_newton, start, box, skip, precision=1e-5)
    exact_on_the_wall = solution.last.value > -1e-16
    return solution, solution.converged & (~solution.at_bound | exact_on_the_wall)
