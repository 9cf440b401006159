"""Finding out how a distribution's parameters change with the unit of time, from its formula alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Matrix, Scalar, Vector
from dwjax._families.family import Held
from dwjax._numerics.links import Link


class Units(NamedTuple):
    """As every time is multiplied by t, u moves by (constant + by_values @ parameter values) log t.

    So a scale has the constant 1, and `a` in a x^b has -1 by the value of b. A 1 on the diagonal means that the
    entry is itself a time, and is multiplied by t.
    """

    constant: Vector
    by_values: Matrix

    def moved(self, links: list[Link], u: Vector, log_t: Scalar, held: Held) -> Vector:
        entries = [held.get(i, entry) for i, entry in enumerate(u)]

        def one(i: int) -> Any:
            if self.by_values[i, i]:
                return u[i] * jnp.exp(self.by_values[i, i] * log_t)
            others = (k * links[j].value(entries[j]) for j, k in enumerate(self.by_values[i]) if k)
            return u[i] + (self.constant[i] + sum(others)) * log_t

        return jnp.stack([held[i] if i in held else one(i) for i in range(len(links))])


def scale_first(size: int) -> Units:
    return Units(np.eye(size)[0], np.zeros((size, size)))


def units_of(links: list[Link], distribution: Callable[[Any], Any], has_cdf: bool) -> Units | None:
    """None if no such rule leaves H as it was; or without a cdf, the density of log time."""
    size, random = len(links), np.random.default_rng(0)
    points = random.uniform(-0.5, 0.5, (8 * size * (size + 1), size + 1))

    def log_total(point: Vector) -> Scalar:
        own, t = distribution(point[1:]), jnp.exp(point[0] + 1)
        return jnp.log(own.cumulative_hazard(t)) if has_cdf else own._log_density(t) + point[0]

    with jax.enable_x64(True), jax.ensure_compile_time_eval():
        compiled = jax.jit(jax.vmap(jax.jacfwd(log_total))).lower(points).compile()
        slopes = np.asarray(compiled(points))
    usable = np.isfinite(slopes).all(1)
    values = np.column_stack([np.ones(len(points)), *(link.value(points[:, i + 1]) for i, link in enumerate(links))])
    columns, wanted = (slopes[:, 1:, None] * values[:, None]).reshape(len(points), -1)[usable], -slopes[usable, 0]
    rule = np.linalg.lstsq(columns, wanted)[0].round()
    if 2 * usable.sum() < len(points) or not np.allclose(columns @ rule, wanted, rtol=1e-6, atol=1e-9):
        return None
    constant, by_values = rule.reshape(size, -1)[:, 0], rule.reshape(size, -1)[:, 1:]
    moves, diagonal = (constant != 0) | by_values.any(1), np.diag(np.diag(by_values))
    is_time = [
        link == Link() and not constant[i] and np.count_nonzero(by_values[i]) == 1 for i, link in enumerate(links)
    ]
    if (by_values - diagonal)[:, moves].any() or (diagonal.any(1) & ~np.array(is_time)).any():
        return None
    return Units(constant, by_values)
