"""Coordinates in which a regression's columns are uncorrelated and of one size."""

from __future__ import annotations

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Covariates, Flags, Matrix, Rows
from dwjax._runtime.blocks import in_blocks, sum_over_blocks


def orthonormalise(covariates: Covariates, weights: Rows, together: Flags) -> tuple[Matrix, Matrix]:
    """An upper triangular root, and its inverse, that make each group of columns orthonormal.

    A Gram matrix squares the condition number, so nearly parallel columns take more than one round.
    """
    size = len(together)

    def eliminate(j: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        gram, root, inverse, floors = state
        length = jnp.sqrt(jnp.maximum(gram[j, j], floors[j]))
        row = jnp.where(np.arange(size) > j, gram[j] / length, 0)
        column = inverse[:, j] / length
        root = root.at[j].set(length * root[j] + row @ root)
        inverse = (inverse - jnp.outer(column, row)).at[:, j].set(column)
        return gram - jnp.outer(row, row), root, inverse, floors

    def improve(whiten: Callable[[Array], Array], root: Array, inverse: Array, rounds_left: Array) -> tuple[Array, ...]:
        def block_gram(shares: Array, block: Array) -> Array:
            columns = whiten(block)
            return (columns.T * shares) @ columns

        gram = sum_over_blocks(block_gram, *in_blocks((weights, covariates)))[:size, :size] * together
        _, root, change, _ = jax.lax.fori_loop(0, size, eliminate, (gram, root, jnp.eye(size), 1e-12 * jnp.diag(gram)))
        lost_digits = jnp.max(jnp.diag(change) ** 2 * jnp.diag(gram)) > 1e5
        return root, inverse @ change, (rounds_left - 1) * lost_digits

    first = improve(lambda block: block, jnp.eye(size), jnp.eye(size), 4)
    last = jax.lax.while_loop(lambda s: s[2] > 0, lambda s: improve(lambda b: b[:, :size] @ s[1], *s), first)
    return last[0], last[1]
