"""Finding out how a distribution's parameters change with the unit of time, from its formula alone."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Matrix, Points, Scalar, Values, Vector
from dwjax._families.family import Family, Held
from dwjax._numerics.links import Link, onto
from dwjax._numerics.stable import log_expm1
from dwjax._runtime.compiling import kernel

_LINEAR_BELOW = -35.0


class Units(NamedTuple):
    """As every time is multiplied by t, u moves by (constant + by_values @ parameter values) log t.

    So a scale has the constant 1, and `a` in a x^b has -1 by the value of b. A 1 on the diagonal means that the
    entry is itself a time, and is multiplied by t.
    """

    constant: Vector
    by_values: Matrix
    # For the likes of q in q^x, it is log |log q| that moves so. This is the sign of log q there, and 0 elsewhere.
    of_logs: Vector

    def moved(self, links: list[Link], u: Vector, log_t: Scalar, held: Held) -> Vector:
        entries = [held.get(i, entry) for i, entry in enumerate(u)]

        def one(i: int) -> Any:
            if self.by_values[i, i]:
                return u[i] * jnp.exp(self.by_values[i, i] * log_t)
            others = (k * links[j].value(entries[j]) for j, k in enumerate(self.by_values[i]) if k)
            move, sign = (self.constant[i] + sum(others)) * log_t, self.of_logs[i]
            return sign * _from_log_log(_log_log(sign * u[i]) + move) if sign else u[i] + move

        return jnp.stack([held[i] if i in held else one(i) for i in range(len(links))])


def _log_log(y: Values) -> Values:
    """log log (1 + exp(y))."""
    return jnp.where(y < _LINEAR_BELOW, y, jnp.log(jax.nn.softplus(jnp.maximum(y, _LINEAR_BELOW))))


def _from_log_log(y: Values) -> Values:
    return jnp.where(y < _LINEAR_BELOW, y, log_expm1(jnp.exp(jnp.maximum(y, _LINEAR_BELOW))))


def side_of_one(link: Link) -> int:
    """-1 for a parameter from 0 to 1, and 1 for one from 1 up. Its log is then side * softplus(side * u)."""
    return {onto(0.0, 1.0): -1, onto(1.0, np.inf): 1}.get(link, 0)


def scale_first(size: int) -> Units:
    return Units(np.eye(size)[0], np.zeros((size, size)), np.zeros(size))


@kernel(0)
def slopes_at(family: Family, points: Points) -> Points:
    """Of log H, or without a cdf of the density of log time. A point is a log time, and then a u."""

    def log_total(point: Vector) -> Scalar:
        own, t = family.distribution(point[1:]), jnp.exp(point[0])
        return jnp.log(own.cumulative_hazard(t)) if family.has_cdf else own._log_density(t) + point[0]

    return jax.vmap(jax.jacfwd(log_total))(points)


def units_of(links: list[Link], points: Points, slopes: Points) -> Units | None:
    """None if no such rule leaves the distribution as it was, at those points."""
    sides = np.array(list(map(side_of_one, links)))
    return _rule(links, points, slopes, 0 * sides) or _rule(links, points, slopes, sides)


def _rule(links: list[Link], points: Points, slopes: Points, sides: Vector) -> Units | None:
    size = len(links)
    usable = np.isfinite(slopes).all(1)
    y = sides * points[:, 1:]
    by_entry = slopes[:, 1:] * np.where(sides, sides * np.logaddexp(0, y) * (1 + np.exp(-y)), 1)
    values = np.column_stack([np.ones(len(points)), *(link.value(points[:, i + 1]) for i, link in enumerate(links))])
    columns = (by_entry[:, :, None] * values[:, None]).reshape(len(points), -1)[usable]
    targets = -slopes[usable, 0]
    rule = np.linalg.lstsq(columns, targets)[0].round()
    if 2 * usable.sum() < len(points) or not np.allclose(columns @ rule, targets, rtol=1e-6, atol=1e-9):
        return None
    constant = rule.reshape(size, -1)[:, 0]
    by_values = rule.reshape(size, -1)[:, 1:]
    moves = (constant != 0) | by_values.any(1)
    diagonal = np.diag(np.diag(by_values))
    is_time = [
        link == Link() and not constant[i] and np.count_nonzero(by_values[i]) == 1 for i, link in enumerate(links)
    ]
    if (by_values - diagonal)[:, moves].any() or (diagonal.any(1) & ~np.array(is_time)).any():
        return None
    return Units(constant, by_values, sides * moves)
