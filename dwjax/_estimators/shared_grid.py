"""Maximum likelihood on the shared grid: a few quick steps for all samples, then the solver for those left over."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Codes, Scalar, Vector
from dwjax._estimators.maximisation import verdict
from dwjax._estimators.mle import mle
from dwjax._families.family import Anchor, Family
from dwjax._families.model import Model, RawEstimate
from dwjax._likelihood.likelihood import log_likelihood
from dwjax._likelihood.shared_grid import Tally, expansion_on_grid, sum_along
from dwjax._numerics.calculus import Expansion, definite_inverse, expand, times
from dwjax._numerics.solver import PRECISION, Solution
from dwjax._runtime.batching import on_each
from dwjax._runtime.compiling import kernel
from dwjax._runtime.devices import on_cpu
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause

_ROUGH_STEPS = 4  # A fixed number, so that no sample's result depends on the others in its chunk.


class _Moments(NamedTuple):
    """Sums of 1, t and t^2 over some of a sample's units."""

    units: Scalar
    total: Scalar
    squares: Scalar

    @property
    def mean(self) -> Scalar:
        return self.total / jnp.maximum(self.units, 1)

    @property
    def sd(self) -> Scalar:
        return jnp.sqrt(jnp.maximum(self.squares / jnp.maximum(self.units, 1) - self.mean**2, 0))


def quick_mle(model: Model, tally: Tally) -> RawEstimate:
    """Newton's steps in float32, and a last one in float64. The cause is NOT_CONVERGED where that is not enough."""
    family = model.family

    def sums(t: Array, failures: Scalar, censored: Scalar, _: Scalar) -> tuple[Any, ...]:
        each = [None if units is None else _Moments(units, units * t, units * t * t) for units in (failures, censored)]
        return *each, failures * jnp.log(t - 0.5), failures * jnp.log(t - 0.5) ** 2

    def rough_step(_: int, u: list[Scalar]) -> list[Scalar]:
        return _moved(model, u, expansion_on_grid(family, tally, u, with_value=False))

    moments = sum_along(tally, sums, np.float64)
    anchors, starts = jax.vmap(partial(_start, model))(*moments)
    steps = _ROUGH_STEPS if tally.censored is None and family.formulas.from_moments else 2 * _ROUGH_STEPS
    rough = jax.lax.fori_loop(0, steps, rough_step, [entry.astype(np.float32) for entry in starts])
    u = [jnp.broadcast_to(model.held.get(i, entry), entry.shape).astype(float) for i, entry in enumerate(rough)]
    estimates = jax.vmap(partial(_last_step, model))(u, anchors, expansion_on_grid(family, tally, u))
    known = jax.vmap(partial(_cause_if_narrow, model))(*moments[:2])
    unsettled = jnp.where(known >= FIRST_WITHOUT_ESTIMATE, known, int(Cause.NOT_CONVERGED))
    return estimates._replace(cause=jnp.where(estimates.cause == 0, 0, unsettled))


def _start(
    model: Model, failed: _Moments, running: _Moments | None, logs: Scalar, log_squares: Scalar
) -> tuple[Anchor, list[Scalar]]:
    """An anchor and a u, from a sketch of the sample that has its mean and spread in log time."""
    family, middle = model.family, logs / failed.units
    if running is None and family.formulas.from_moments and not model.held:  # Their anchor is the mean log time.
        roughly = (part.astype(np.float32) for part in (failed.mean, failed.sd, middle))
        theta = jnp.clip(family.formulas.from_moments(*roughly), *model.box)
        return middle, list(model.to_u(theta, middle))
    spread = jnp.sqrt(jnp.maximum(log_squares / failed.units - middle**2, 0))
    times = jnp.exp(middle + spread * np.array([-1, 1])) + 0.5
    sketch = _in_three_rows(family, times, failed.units / 2, failed, running)
    anchor = family.coordinates.anchor(sketch)
    guesses = jnp.clip(model.select(family.guess(sketch, anchor, model.held)), *model.box)
    points = jax.vmap(model.to_u, (0, None))(guesses, anchor)
    of_u = log_likelihood(family, sketch.map_times(jnp.round))
    best = 0 if len(points) == 1 else jnp.argmax(jnp.nan_to_num(jax.vmap(of_u)(points), nan=-jnp.inf))
    return anchor, list(points[best])


def _in_three_rows(family: Family, times: Array, later: Scalar, failed: _Moments, running: _Moments | None) -> Sample:
    """The failures at two times, `later` of them at the second; and the running units at their mean time."""
    last, others = (1, 0) if running is None else (jnp.maximum(running.mean, 1), running.units)
    x = jnp.append(times, last) + ((family.start or 0) - 1)
    counts = jnp.stack([failed.units - later, later, others])
    return Sample(x, counts, None if running is None else np.array([False, False, True]))


def _cause_if_narrow(model: Model, failed: _Moments, running: _Moments | None) -> Codes:
    """A sample with no estimate nearly always lies on two neighbouring values, so its moments tell all of it."""
    k = jnp.floor(failed.mean)
    narrow = failed.squares - (2 * k + 1) * failed.total + k * (k + 1) * failed.units == 0
    narrow &= True if running is None else running.squares * running.units == running.total**2
    sample = _in_three_rows(model.family, k + np.arange(2), failed.total - k * failed.units, failed, running)
    return jnp.where(narrow, model.family.diagnose(sample, model.held), 0)


def _moved(model: Model, u: list[Scalar], expansion: Expansion) -> list[Scalar]:
    """A Newton step in one or two free parameters, cut short so that it stays well above any floor."""
    free = model.free.tolist()
    gradient = expansion.gradient
    hessian = expansion.hessian
    links = [*model.family.links.values()]
    i, j = free[0], free[-1]
    if i == j:
        steps = {i: gradient[i] / abs(hessian[i][i])}
    else:
        determinant = abs(hessian[i][i] * hessian[j][j] - hessian[i][j] ** 2)
        steps = {i: (hessian[i][j] * gradient[j] - hessian[j][j] * gradient[i]) / determinant}
        steps[j] = (hessian[i][j] * gradient[i] - hessian[i][i] * gradient[j]) / determinant
    too_long = [abs(step) / (2 + 2 * abs(u[k])) for k, step in steps.items()]
    too_low = [1.5 * step / (links[k].lower - u[k]) for k, step in steps.items()]
    share = 1 / jnp.maximum(reduce(jnp.maximum, too_long + too_low), 1)
    return [entry + share * steps[k] if k in steps else entry for k, entry in enumerate(u)]


def _last_step(model: Model, entries: list[Scalar], anchor: Anchor, in_u: Expansion) -> RawEstimate:
    """In the solver's coordinates, and by its rules."""
    lower, upper = model.box
    gradient = jnp.array(in_u.gradient)
    hessian = jnp.array(in_u.hessian)
    theta = model.to_theta(jnp.array(entries), anchor)
    u = model.to_u(theta, anchor)

    def quadratic(at: Vector) -> Scalar:
        """It has those derivatives in u, so autodiff applies the chain rule to them."""
        move = model.to_u(at, anchor) - u
        return times(gradient + times(hessian, move) / 2, move)

    last = expand(quadratic, theta)._replace(value=in_u.value)
    inverse, definite = definite_inverse(-last.hessian)
    step = times(inverse, last.gradient)
    inside = (jnp.abs(step) < PRECISION * (1 + jnp.abs(theta))) & (lower < theta + step) & (theta + step < upper)
    solution = Solution(theta + step, last, definite & inside.all() & jnp.isfinite(last.value), False, False)
    return verdict(model, anchor, solution, jnp.zeros((), int))


def finished(model: Model, estimates: RawEstimate, samples_at: Callable[[Codes], Sample]) -> RawEstimate:
    """With the solver's estimates where the quick steps were not enough. `samples_at` gives those samples."""
    left = estimates.cause == Cause.NOT_CONVERGED
    size = len(estimates.cause)
    at_once = 16 if on_cpu() else max(16, size // 64)
    queue = jnp.nonzero(left, size=size + at_once, fill_value=size)[0]

    def solve_some(turn: Codes, estimates: RawEstimate) -> RawEstimate:
        columns = jax.lax.dynamic_slice_in_dim(queue, turn * at_once, at_once)
        solved = on_each(partial(mle, model), samples_at(jnp.where(columns < size, columns, columns[0])))
        return jax.tree.map(lambda old, new: old.at[columns].set(new, mode="drop"), estimates, solved)

    return jax.lax.fori_loop(0, -(-left.sum() // at_once), solve_some, estimates)


quick_estimates = kernel(hot=True)(quick_mle)
