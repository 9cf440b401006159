"""How kernels are compiled and run."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_EMITTERS = "xla_cpu_use_fusion_emitters"
# Our kernels are many small loops, for which these about halve the time to compile on a CPU.
_CPU_OPTIONS: dict[str, Any] = {
    _EMITTERS: False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_cpu_prefer_vector_width": 512,
}


def in_float64(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run with 64-bit floats in this thread, leaving the caller's setting alone."""

    @wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


def to_host(tree: Any) -> Any:
    return jax.tree.map(np.asarray, tree)


@cache
def _known_options() -> dict[str, Any]:
    """XLA's options come and go between releases, and it refuses one that it does not know."""
    known = dict(_CPU_OPTIONS) if jax.default_backend() == "cpu" else {}
    while known:
        try:
            jax.jit(lambda: None).lower().compile(known)
            break
        except jax.errors.JaxRuntimeError as error:
            kept = {name: value for name, value in known.items() if name not in str(error)}
            known = kept if kept != known else {}
    return known


def kernel(*static: int, hot: bool = False) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """jax.jit for a function that the host calls. Other kernels cannot call it.

    A `hot` one compiles more slowly, with the emitters that also vectorise a loop that overwrites its input.
    """

    def options() -> dict[str, Any]:
        return {name: value for name, value in _known_options().items() if not (hot and name == _EMITTERS)}

    def decorate(function: Callable[..., Result]) -> Callable[..., Result]:
        compiled = cache(lambda: jax.jit(function, static_argnums=static, compiler_options=options()))
        return wraps(function)(lambda *args: compiled()(*args))

    return decorate
