"""Derivatives and small matrices, in forms that stay fast under vmap.

Everything is forward mode, in which `where` discards the derivatives of the branch that it drops.
No kernel calls jax.numpy.linalg: on a CPU, its batched routines can deadlock when two threads run them.
"""

from __future__ import annotations

from collections.abc import Callable
from operator import mul
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array
from dwjax._numerics.logs import quick_log
from dwjax._numerics.stable import slope, tied


class Expansion(NamedTuple):
    value: Array
    gradient: Array
    hessian: Array
    extra: Any = None


def expand(function: Callable[[Array], Array], theta: Array) -> Expansion:
    """A function's value and first two derivatives. Any axes of the value come first."""

    def sloped(at: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = value_and_slopes(function, at)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(sloped, has_aux=True)(theta)
    return Expansion(value, gradient, hessian)


def value_and_slopes(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    slopes, value = jax.jacfwd(lambda point: (function(point),) * 2, has_aux=True)(at)
    return value, slopes


def value_and_columns(function: Callable[[Array], Array], at: Array) -> tuple[Array, list[Array]]:
    """The same with the slopes in each entry apart, which is quicker over thousands of points."""
    pairs = [jax.jvp(function, (at,), (direction,)) for direction in np.eye(len(at))]
    return pairs[0][0], [column for _, column in pairs]


def along(i: int, function: Callable[[list[Array]], Any], point: list[Array]) -> tuple[Any, Any]:
    """The function's value, and its slope in one entry of the point."""
    return slope(lambda moved: function([*point[:i], moved, *point[i + 1 :]]), point[i])


def times(matrix: Array, vector: Array) -> Array:
    """matrix @ vector. A batched product of tiny matrices would go to a library call for each."""
    products = matrix * vector
    if products.shape[-1] > 3:
        return jnp.sum(products, axis=-1)
    return sum(products[..., i] for i in range(products.shape[-1]))


def sandwich(outer: Array, inner: Array) -> Array:
    """outer @ inner @ outer.T"""
    if len(inner) > 16:  # By `times`, a regression's hundreds of coefficients would make a cube of products.
        return outer @ inner @ outer.T
    return times(outer, times(inner, outer[:, None])[:, None])


def definite_inverse(matrix: Array) -> tuple[Array, Array]:
    """The inverse of a symmetric matrix, and whether it was positive definite.

    If it was not, its pivots are made positive, so that the result still points uphill.
    """
    size, matrix = len(matrix), jnp.asarray(matrix)

    def sweep(k: Any, state: tuple[Array, Array]) -> tuple[Array, Array]:
        swept, definite = state
        here = np.arange(size) == k
        row = swept[k]
        floor = 1e-11 * jnp.abs(matrix[k, k]) + 1e-300
        pivot = jnp.maximum(jnp.abs(row[k]), floor)
        column = jnp.where(here, -1, row)
        rest = jnp.where(here[:, None] | here, 0, swept)
        return rest - column[:, None] * (column / pivot), definite & (row[k] > floor)

    state = matrix, jnp.asarray(True)
    if size > 4:
        state = jax.lax.fori_loop(0, size, sweep, tied(state, matrix))
    else:
        for k in range(size):
            state = sweep(k, state)
    return -state[0], state[1]


def cholesky(matrix: Array) -> Array:
    def column(k: Array, root: Array) -> Array:
        rest = matrix[k] - times(root, root[k])
        return root.at[:, k].set(jnp.where(jnp.arange(len(matrix)) >= k, rest / jnp.sqrt(rest[k]), 0))

    return jax.lax.fori_loop(0, len(matrix), column, jnp.zeros_like(matrix))


def log_determinant(matrix: Any) -> Array:
    """log |determinant|, from each row's distance to the span of the rows before it.

    It goes entry by entry, since XLA is several times slower along a short last axis.
    """
    axes: list[tuple[list[Array], Array]] = []  # Each with its squared length.
    for row in map(list, matrix):
        for axis, square in axes:
            share = sum(map(mul, row, axis)) / square
            row = [entry - share * other for entry, other in zip(row, axis, strict=True)]
        axes.append((row, sum(map(mul, row, row))))
    return sum(quick_log(square) for _, square in axes) / 2
