"""Keeping up with a user's function or class. It may read a variable that has changed since it was compiled."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import jax
import numpy as np

from dwjax._runtime.compiling import forget_own_code, usual_flags

_MOST_REMEMBERED = 2000
_READINGS: dict[Hashable, bytes] = {}


def read_afresh(owner: Hashable, what: str, function: Callable[..., Any], *args: Any, in_class: bool = False) -> None:
    """Trace the function. If it no longer computes what it did for this `owner`, drop what was compiled from it.

    `what` names the code for an error. Code `in_class` may also be held by JAX's own caches, through our methods.
    """
    try:
        with jax.enable_x64(True), usual_flags():
            traced = jax.make_jaxpr(lambda *values: function(*values))(*args)  # JAX remembers a function it has seen.
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise ValueError(f"{what} must use jax.numpy, not NumPy, math, float or if") from error
    reading = hashlib.sha256(b"".join([str(traced).encode(), *_constants(traced)])).digest()
    if _READINGS.setdefault(owner, reading) == reading and len(_READINGS) <= _MOST_REMEMBERED:
        return
    forget_own_code()
    if in_class or len(_READINGS) > _MOST_REMEMBERED:
        jax.clear_caches()
        _READINGS.clear()
    _READINGS[owner] = reading


def _constants(traced: Any) -> Iterator[bytes]:
    """The values that the printed form of a trace leaves out, or may round."""
    inner = getattr(traced, "jaxpr", traced)
    literals = [atom.val for step in inner.eqns for atom in step.invars if hasattr(atom, "val")]
    for value in [*getattr(traced, "consts", ()), *literals]:
        if not isinstance(value, jax.core.Tracer):
            is_key = isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)
            yield np.asarray(jax.random.key_data(value) if is_key else value).tobytes()
    for part in jax.tree.leaves([step.params for step in inner.eqns]):
        if hasattr(part, "eqns"):
            yield from _constants(part)
