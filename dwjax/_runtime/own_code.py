"""Keeping up with a user's function or class. It may read a variable that has changed since it was compiled."""

from __future__ import annotations

import builtins
import dis
import functools
import hashlib
import pkgutil
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import jax
import numpy as np
from numpyro.distributions.constraints import Constraint

from dwjax._errors import InputError
from dwjax._runtime.compiling import forget_own_code, usual_flags
from dwjax._runtime.kernel_cache import Nameless

_MOST_REMEMBERED = 2000
_READINGS: dict[Hashable, tuple[bytes, Any]] = {}  # Each with the state in which it was made.
_OURS = ("dwjax", "jax", "numpyro", "math")  # Code that no user changes, and whose results rest on its arguments.
_PURE_BUILTINS = {"abs", "enumerate", "float", "int", "len", "max", "min", "pow", "range", "sum", "super", "zip"}
_SETTING_RULES = {"custom_jvp", "custom_vjp", "custom_gradient", "custom_root", "custom_linear_solve", "Primitive"}


def read_afresh(
    owner: Hashable, what: str, function: Callable[..., Any], *args: Any, in_class: bool = False, state: Any = None
) -> bytes:
    """Trace the function. If it no longer computes what it did for this `owner`, drop what was compiled from it.

    `what` names the code for an error. Code `in_class` may also be held by JAX's own caches, through our methods. The
    trace is spared if the code's `plain_state` is what it was.
    """
    last, last_state = _READINGS.get(owner, (None, None))
    if last is not None and state is not None and state == last_state:
        return last
    try:
        reading = trace_digest(function, *args)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(f"{what} must use jax.numpy, not NumPy, math, float or if") from error
    if last not in (None, reading) or len(_READINGS) > _MOST_REMEMBERED:
        forget_own_code()
        if in_class or len(_READINGS) > _MOST_REMEMBERED:
            jax.clear_caches()
            _READINGS.clear()
    _READINGS[owner] = reading, state
    return reading


def trace_digest(function: Callable[..., Any], *args: Any) -> bytes:
    with jax.enable_x64(True), usual_flags():
        traced = jax.make_jaxpr(lambda *values: function(*values))(*args)  # JAX remembers a function it has seen.
    return hashlib.sha256(b"".join([str(traced).encode(), *_constants(traced)])).digest()


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in _OURS


def members_of(cls: type) -> dict[str, Any]:
    """What a user has written in a class and its bases, without what Python and numpyro have added."""
    bases = [each for each in reversed(cls.__mro__[:-1]) if not _is_ours(each.__module__)]
    members = {name: member for each in bases for name, member in vars(each).items()}
    return {name: member for name, member in members.items() if not name.startswith("__") or callable(member)}


def plain_state(value: Any) -> Any:
    """All that some code can read, if that is only numbers and other such code. None if only a trace can tell.

    Code that could set its own rules for derivatives is not plain.
    """
    try:
        return _state(value, set())
    except Nameless:
        return None


def _state(value: Any, seen: set[int]) -> Any:
    if value is None or type(value) in (bool, int, float, str):
        return repr(value)
    if type(value) in (tuple, list, dict):
        return [_state(each, seen) for each in (value.items() if isinstance(value, dict) else value)]
    if isinstance(value, property | staticmethod):
        return _state(value.fget if isinstance(value, property) else value.__func__, seen)
    if isinstance(value, ModuleType) and _is_ours(value.__name__):
        return value
    if getattr(value, "__name__", "") in _SETTING_RULES:
        raise Nameless
    if not isinstance(value, FunctionType):
        if isinstance(value, Constraint) or (isinstance(value, type) and _is_ours(value.__module__)):
            return id(value)
        raise Nameless
    if id(value) in seen:
        return value
    seen.add(id(value))
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    if _is_ours(value.__globals__["__name__"]):  # It may wrap a user's function.
        return value, _state(cells, seen)
    names = _names_in(value.__code__)
    if names & _SETTING_RULES or any(hasattr(builtins, name) for name in names - _PURE_BUILTINS):
        raise Nameless
    named = [(name, value.__globals__[name]) for name in sorted(names & value.__globals__.keys())]
    return value.__code__, _state([named, cells, value.__defaults__, value.__kwdefaults__, vars(value)], seen)


@functools.lru_cache(maxsize=_MOST_REMEMBERED)
def _names_in(code: CodeType) -> set[str]:
    """The globals that it loads, and any attributes that set rules for derivatives.

    An import could bring in anything, so it counts as the builtin that does that.
    """
    steps = list(dis.get_instructions(code))
    names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    names |= _SETTING_RULES.intersection(code.co_names)
    names |= {"__import__" for step in steps if step.opname == "IMPORT_NAME"}
    return names.union(*(_names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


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
