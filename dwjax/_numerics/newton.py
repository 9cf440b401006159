"""Newton's method in a box, with step limits and backtracking, as a jaxopt solver."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxopt.base import IterativeSolver, OptStep

from dwjax._arrays import Codes, Flags, Vector
from dwjax._numerics.calculus import Expansion, definite_inverse, times
from dwjax._numerics.stable import tied

_LONGEST_STEP = 2.0  # Like all step sizes here, relative to 1 + |theta|.
RUNNING = 1
CONVERGED = 0
FLAT = -1
FAILED = -2


class State(NamedTuple):
    error: Codes  # jaxopt iterates while this is positive.
    best: Any  # The objective's expansion at the last point that was accepted.
    step: Vector  # The move to try next.
    shrunk: Codes  # How many times in a row that move has been cut back.


@dataclass(eq=False)
class Newton(IterativeSolver):
    """Each update evaluates one point. Under vmap a nested line search would make every sample wait."""

    expand: Callable[[Vector], Expansion]
    lower: Vector
    upper: Vector
    precision: float
    maxiter: int
    tol: float = 0.0
    implicit_diff: bool = False
    jit: bool = True
    unroll: bool = False

    def init_state(self, theta: Vector, skip: Flags) -> State:
        return State(jnp.where(skip, FAILED, RUNNING), None, jnp.zeros_like(theta), jnp.zeros((), int))

    def update(self, theta: Vector, state: State, skip: Flags) -> OptStep:
        if state.best is None:
            # jaxopt traces the first update apart from the loop. An empty one halves the compilation.
            blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(self.expand, theta))
            return tied(OptStep(theta, state._replace(best=blank._replace(value=blank.value - jnp.inf))), theta, skip)
        trial = jnp.clip(theta + state.step, self.lower, self.upper)
        expansion, so_far = self.expand(trial), state.best.value
        usable = jnp.isfinite(expansion.value + expansion.gradient.sum() + expansion.hessian.sum())
        accepted = usable & (expansion.value >= so_far - 1e-11 * (1 + jnp.abs(so_far)))
        step, outcome = self._propose(trial, expansion)
        give_up = (state.shrunk > 24) | (so_far == -jnp.inf)
        advanced = trial, State(outcome, expansion, step, jnp.zeros_like(state.shrunk))
        retreated = theta, State(jnp.where(give_up, FAILED, RUNNING), state.best, state.step / 3, state.shrunk + 1)
        return OptStep(*jax.tree.map(lambda a, b: jnp.where(accepted, a, b), advanced, retreated))

    def _propose(self, theta: Vector, expansion: Expansion) -> tuple[Vector, Codes]:
        def blocked(direction: Vector) -> Flags:
            return ((theta <= self.lower) & (direction < 0)) | ((theta >= self.upper) & (direction > 0))

        moving = ~blocked(expansion.gradient)
        gradient = jnp.where(moving, expansion.gradient, 0)
        inverse, definite = definite_inverse(
            jnp.where(moving[:, None] & moving, -expansion.hessian, jnp.eye(len(theta)))
        )
        step = times(inverse, gradient)
        size = jnp.max(jnp.abs(step) / (1 + jnp.abs(theta)))
        gain = jnp.sum(step * gradient)
        converged = definite & (((size < self.precision) & (gain < 1e-4)) | ((size < 1e-2) & (gain < 1e-16)))
        flat = (gain < 1e-10) & ((size >= 1e-2) | ~definite)

        step = jnp.where(blocked(step), 0, step)
        room = jnp.where(step == 0, jnp.inf, (jnp.where(step < 0, self.lower, self.upper) - theta) / step)
        # A hair past the wall, so that clipping lands on it exactly.
        step *= jnp.minimum(jnp.minimum(1, _LONGEST_STEP / size), jnp.min(room) * (1 + 1e-9))
        return step, jnp.where(converged, CONVERGED, jnp.where(flat, FLAT, RUNNING))
