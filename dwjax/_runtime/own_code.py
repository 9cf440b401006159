"""Keeping up with a user's function or class. It may read a variable that has changed since it was compiled."""

from __future__ import annotations

import functools
import hashlib
import pkgutil
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from typing import Any

import jax
import numpy as np

from dwjax._errors import InputError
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
        raise InputError(f"{what} must use jax.numpy, not NumPy, math, float or if") from error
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


class OwnFunction:
    """It can still be called, and is pickled as its function is."""

    __name__: str

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise InputError(f"dw.{type(self).__name__} takes a function, not {function!r}")
        functools.update_wrapper(self, function, updated=())
        self.function, self.__name__ = function, getattr(function, "__name__", type(self).__name__)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.function(*args, **kwargs)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnFunction) and (type(self), self.function) == (type(other), other.function)

    def __hash__(self) -> int:
        return hash(self.function)

    def __str__(self) -> str:
        return self.__name__

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # pickle finds a function by its name, which a decorator has given to this object.
        with suppress(AttributeError, ImportError, ValueError):
            if pkgutil.resolve_name(f"{self.function.__module__}:{self.function.__qualname__}") is self:
                self.function.__qualname__ += ".function"
        return type(self), (self.function,)
