"""Sums over a regression's rows, taken a few thousand at a time so that wide temporaries stay in the cache."""

from __future__ import annotations

from collections.abc import Callable
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from dwjax._arrays import Array


def in_blocks(columns: Any) -> Any:
    """The rows regrouped under a new leading axis."""
    rows = len(jax.tree.leaves(columns)[0])
    size = rows if rows <= 4096 or rows % 2048 else 2048
    return jax.tree.map(lambda column: column.reshape(-1, size, *column.shape[1:]), columns)


def sum_over_blocks(function: Callable[[Any, Any], Any], vectors: Any, matrices: Any) -> Any:
    """The sum of function(vectors, matrices) along their leading axis."""
    count = len(jax.tree.leaves(vectors)[0])
    first = jax.tree.map(itemgetter(0), vectors)
    if count == 1:
        return function(first, jax.tree.map(itemgetter(0), matrices))

    # Each step fetches the next one's vectors: XLA does not vectorise arithmetic that it has fused with a slice.
    def step(these: Any, turn: tuple[Array, Any]) -> tuple[Any, Any]:
        return jax.tree.map(itemgetter(turn[0]), vectors), function(these, turn[1])

    parts = jax.lax.scan(step, first, (np.roll(np.arange(count), -1), matrices))[1]
    return jax.tree.map(lambda part: part.sum(0), parts)
