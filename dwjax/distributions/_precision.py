"""Running a distribution's methods under the caller's JAX settings, without losing digits to them."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import Distribution

from dwjax._arrays import Values

Arguments = ParamSpec("Arguments")


def broadcasting(method: Callable[Arguments, Values]) -> Callable[Arguments, Values]:
    """Our series add leading axes of their own, which a caller's ban on rank promotion is not meant for."""

    @wraps(method)
    def allowed(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Values:
        with jax.numpy_rank_promotion("allow"):
            return method(*args, **kwargs)

    return allowed


def precise(method: Callable[Arguments, Values]) -> Callable[Arguments, Values]:
    """`broadcasting`, and computed in float64 even if the result is to be float32.

    Few formulas keep four digits in float32 over all their parameters. Traced code cannot change its precision midway,
    so under `jit`, `grad` or `vmap` the method computes in the caller's.
    """

    @wraps(method)
    def call(*args: Any, **kwargs: Any) -> Values:
        if not in_float32() or _is_traced(args, kwargs):
            return method(*args, **kwargs)
        with jax.enable_x64(True):
            return jnp.asarray(method(*_widened(args), **_widened(kwargs))).astype(np.float32)

    return broadcasting(call)


def in_float32() -> bool:
    return jax.dtypes.canonicalize_dtype(float) == np.float32


def _is_traced(*trees: Any) -> bool:
    """Under `jit`, even a step on constants is traced."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in [*jax.tree.leaves(trees), jnp.negative(0.0)])


def _widened(tree: Any) -> Any:
    """A distribution is copied and not rebuilt from its leaves, which would lose any other attribute."""

    def widen(part: Any) -> Any:
        if isinstance(part, Distribution):
            wide = copy.copy(part)
            vars(wide).update(_widened(vars(part)))
            return wide
        return np.asarray(part, np.float64) if getattr(part, "dtype", None) == np.float32 else part

    return jax.tree.map(widen, tree, is_leaf=lambda part: not isinstance(part, tuple | list | dict))
