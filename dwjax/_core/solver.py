"""The one solver: Newton's method in a box, with step limits and backtracking."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from dwjax._core.calculus import Expansion, definite_inverse, times, value_and_slopes
from dwjax._sample import Array

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # It announces on import that it is no longer maintained.
    from jaxopt.base import IterativeSolver, OptStep

_LONGEST_STEP = 2.0  # Like all step sizes here, relative to 1 + |theta|.
_RUNNING, _CONVERGED, _FLAT, _FAILED = 1, 0, -1, -2


class Solution(NamedTuple):
    theta: Array
    last: Expansion  # One small step before theta.
    converged: Array
    flat: Array  # The objective has stopped rising, but not at a peak.
    at_bound: Array


class _State(NamedTuple):
    error: Array  # jaxopt iterates while this is positive.
    best: Any
    step: Array
    shrunk: Array


@dataclass(eq=False)
class _Newton(IterativeSolver):
    """Each update evaluates one point. Under vmap a nested line search would make every sample wait."""

    expand: Callable[[Array], Expansion]
    lower: Array
    upper: Array
    precision: float
    maxiter: int = 150
    tol: float = 0.0
    implicit_diff: bool = False
    jit: bool = True
    unroll: bool = False

    def init_state(self, theta: Array, skip: Array) -> _State:
        return _State(jnp.where(skip, _FAILED, _RUNNING), None, jnp.zeros_like(theta), jnp.zeros((), int))

    def update(self, theta: Array, state: _State, skip: Array) -> OptStep:
        if state.best is None:
            # jaxopt traces the first update apart from the loop. An empty one halves the compilation.
            blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(self.expand, theta))
            return OptStep(theta, state._replace(best=blank._replace(value=blank.value - jnp.inf)))
        trial = jnp.clip(theta + state.step, self.lower, self.upper)
        found, so_far = self.expand(trial), state.best.value
        usable = jnp.isfinite(found.value + found.gradient.sum() + found.hessian.sum())
        accepted = usable & (found.value >= so_far - 1e-11 * (1 + jnp.abs(so_far)))
        step, outcome = self._propose(trial, found)
        give_up = (state.shrunk > 24) | (so_far == -jnp.inf)
        advanced = trial, _State(outcome, found, step, jnp.zeros_like(state.shrunk))
        retreated = theta, _State(jnp.where(give_up, _FAILED, _RUNNING), state.best, state.step / 3, state.shrunk + 1)
        return OptStep(*jax.tree.map(lambda a, b: jnp.where(accepted, a, b), advanced, retreated))

    def _propose(self, theta: Array, found: Expansion) -> tuple[Array, Array]:
        def blocked(direction: Array) -> Array:
            return ((theta <= self.lower) & (direction < 0)) | ((theta >= self.upper) & (direction > 0))

        moving = ~blocked(found.gradient)
        gradient = jnp.where(moving, found.gradient, 0)
        inverse, definite = definite_inverse(jnp.where(moving[:, None] & moving, -found.hessian, jnp.eye(len(theta))))
        step = times(inverse, gradient)
        size, gain = jnp.max(jnp.abs(step) / (1 + jnp.abs(theta))), jnp.sum(step * gradient)
        converged = definite & (((size < self.precision) & (gain < 1e-4)) | ((size < 1e-2) & (gain < 1e-16)))
        flat = (gain < 1e-10) & ((size >= 1e-2) | ~definite)

        step = jnp.where(blocked(step), 0, step)
        room = jnp.where(step == 0, jnp.inf, (jnp.where(step < 0, self.lower, self.upper) - theta) / step)
        # A hair past the wall, so that clipping lands on it exactly.
        step *= jnp.minimum(jnp.minimum(1, _LONGEST_STEP / size), jnp.min(room) * (1 + 1e-9))
        return step, jnp.where(converged, _CONVERGED, jnp.where(flat, _FLAT, _RUNNING))


def maximise(
    expand: Callable[[Array], Expansion],
    start: Array,
    box: tuple[Array, Array],
    skip: Array = False,
    precision: float = 1e-6,
) -> Solution:
    """Climb until a step is below `precision`, then take that step too, which squares the error.

    A sample marked `skip` costs no iterations, so a hopeless one does not hold up its batch.
    """
    lower, upper = box
    # jit lets the shape query and the loop share one trace.
    solver = _Newton(jax.jit(expand), lower, upper, precision)
    theta, state = solver.run(jnp.clip(start, lower, upper), skip)
    converged = state.error == _CONVERGED
    theta = jnp.clip(theta + jnp.where(converged, state.step, 0), lower, upper)
    at_bound = jnp.any((theta <= lower) | (theta >= upper))
    return Solution(theta, state.best, converged, state.error == _FLAT, at_bound)


def find_root(
    residuals: Callable[[Array], Array], start: Array, box: tuple[Array, Array], skip: Array = False
) -> tuple[Solution, Array]:
    """Newton's method on equations, as the least sum of squares. Also says whether it is a root."""

    def gauss_newton(theta: Array) -> Expansion:
        values, slopes = value_and_slopes(residuals, theta)
        return Expansion(-jnp.sum(values**2) / 2, -times(slopes.T, values), -times(slopes.T, slopes.T[:, None]))

    solution = maximise(gauss_newton, start, box, skip, precision=1e-5)
    exact_on_the_wall = solution.last.value > -1e-16
    return solution, solution.converged & (~solution.at_bound | exact_on_the_wall)
