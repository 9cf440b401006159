"""Arrays that stay where they were computed. On an accelerator they are JAX's, and on a CPU they are NumPy's.

The steps between the kernels of a study, such as finding percentiles, are written once for both. NumPy sorts many
times faster than XLA does on a CPU, and spares a single fit any compiling.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from operator import itemgetter
from typing import Any, TypeVar, cast

import jax
import numpy as np

from dwjax._arrays import Array, Codes
from dwjax._runtime.batching import padded
from dwjax._runtime.compiling import kernel, to_host
from dwjax._runtime.devices import on_cpu

Function = TypeVar("Function", bound=Callable[..., Any])
Tree = TypeVar("Tree")


def is_resident(tree: Any) -> bool:
    """Whether any of its arrays is on an accelerator."""
    return not on_cpu() and any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(tree))


def beside(source: Any, tree: Tree) -> Tree:
    """A kernel's result stays on the accelerator if its `source` is there. Otherwise it comes to the host."""
    return tree if is_resident(source) else to_host(tree)


def portable(*static: int) -> Callable[[Function], Function]:
    """For a function that is written for either kind of array: it is a kernel if its arguments are resident.

    Otherwise NumPy runs it, and gives NaN and inf without a warning, as JAX does. Kernels can call it too.
    """

    def decorate(function: Function) -> Function:
        compiled = kernel(*static)(function)

        @wraps(function)
        def call(*args: Any) -> Any:
            arrays = [leaf for leaf in jax.tree.leaves(args) if isinstance(leaf, jax.Array)]
            if arrays and not any(isinstance(each, jax.core.Tracer) for each in arrays):
                if not on_cpu():
                    return compiled(*args)
                args = jax.tree.map(lambda leaf: np.asarray(leaf) if isinstance(leaf, jax.Array) else leaf, args)
            with np.errstate(all="ignore"):
                return function(*args)

        return cast(Function, call)

    return decorate


@portable()
def taken(tree: Tree, rows: Codes) -> Tree:
    return jax.tree.map(itemgetter(rows), tree)


def narrowed(tree: Tree, rows: Codes) -> Tree:
    """Those rows. Resident arrays keep their length, with padding after them, since each length would be compiled."""
    return taken(tree, padded(rows, len(jax.tree.leaves(tree)[0])) if is_resident(tree) else rows)


def placed(target: Tree, rows: Codes, values: Tree) -> Tree:
    """The target with those rows set, which may be done in place. Any values after theirs are padding."""
    if is_resident(values):
        padding = len(jax.tree.leaves(values)[0]) - len(rows)
        return _scattered(target, np.r_[rows, np.full(padding, len(jax.tree.leaves(target)[0]))], values)

    def overwritten(whole: Array, part: Array) -> Array:
        whole = np.require(whole, requirements="W")
        whole[rows] = part[: len(rows)]
        return whole

    return jax.tree.map(overwritten, target, values)


@kernel()
def _scattered(target: Tree, rows: Codes, values: Tree) -> Tree:
    return jax.tree.map(lambda whole, part: whole.at[rows].set(part, mode="drop"), target, values)


@portable()
def concatenated(chunks: list[Tree]) -> Tree:
    return jax.tree.map(lambda *parts: parts[0].__array_namespace__().concatenate(parts), *chunks)


@portable(2)
def run_of(tree: Tree, first: int, size: int) -> Tree:
    """That many rows, from the one at `first`."""

    def cut(values: Array) -> Array:
        is_host = isinstance(values, np.ndarray)
        return values[first : first + size] if is_host else jax.lax.dynamic_slice_in_dim(values, first, size)

    return jax.tree.map(cut, tree)
