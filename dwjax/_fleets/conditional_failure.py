"""The chance that a unit of one age fails by another, for many values of the parameters."""

from __future__ import annotations

import itertools

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Points, Rows, Vector
from dwjax._families.family import Family
from dwjax._runtime.batching import bucket, padded, span_for
from dwjax._runtime.compiling import kernel, to_host

POINTS = 32  # Values of u to a call of the kernel.
_ENDS, _FEW_ROWS, _MOST_ROWS = 8, 16, 1024


def chances(family: Family, u: Points, ages: Rows, ends: Array) -> Array:
    """P(X <= end | X > age), by point, end and row. The work is cut into tiles, so that few shapes are compiled."""
    span = span_for(float(ends.max()) + 2, single=True) if family.discrete else 0
    table = np.empty((len(u), *ends.shape))
    width = _FEW_ROWS if len(ages) <= _FEW_ROWS else bucket(min(len(ages), _MOST_ROWS), single=True)
    tile = 1 if len(u) == 1 else POINTS, _ENDS, width
    cuts = ([slice(i, i + step) for i in range(0, size, step)] for size, step in zip(table.shape, tile, strict=True))
    for points, times, rows in itertools.product(*cuts):
        later = padded(padded(ends[times, rows], tile[1]).T, tile[2]).T
        part = to_host(_chances(family, span, padded(u[points], tile[0]), padded(ages[rows], tile[2]), later))
        target = table[points, times, rows]
        target[:] = part[tuple(map(slice, target.shape))]
    return table


@kernel(0, 1)
def _chances(family: Family, span: int, u: Points, ages: Rows, ends: Array) -> Array:
    def at(point: Vector) -> Array:
        distribution = family.distribution(point)._with_tables(span) if span else family.distribution(point)
        now = distribution.log_survival(ages)
        later = distribution.log_survival(ends)
        return jnp.where(ends > ages, jnp.where(now > -jnp.inf, -jnp.expm1(later - now), 1), 0)

    return jax.lax.map(at, u)
