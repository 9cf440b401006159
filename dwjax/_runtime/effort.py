"""How hard the compiler works on a kernel. The levels are XLA's, from 0 up, and None is its usual one."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, NamedTuple

import jax

from dwjax._runtime.devices import current_device

_EMITTERS, _LEVEL = "xla_cpu_use_fusion_emitters", "xla_backend_optimization_level"
# Our kernels are many small loops, for which these about halve the time to compile on a CPU.
_CPU_OPTIONS: dict[str, Any] = {
    _EMITTERS: False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_cpu_prefer_vector_width": 512,
}
# These passes only tidy loops, or split one loop into several that are then compiled apart. The one that moves
# invariant code out of loops must stay: with it, XLA keeps the log of a user's q that has itself rounded to 1.
_LOOP_PASSES = (
    "cpu-parallel-task-assigner",
    "simplify-while-loops",
    "tree_reduction_rewriter",
    "while-loop-constant-sinking",
)
_AT_LEVEL_0 = {"xla_llvm_disable_expensive_passes": True, "xla_disable_hlo_passes": ",".join(_LOOP_PASSES)}
_IN_A_HURRY = threading.Event()
_VECTORISED = jax.make_user_context(True)  # JAX keeps the traces for each value apart.


def hurry() -> None:
    """From now on, optimise kernels less where their work is small.

    This is for a process that makes one small analysis and ends, which spends nearly all of its time compiling.
    """
    _IN_A_HURRY.set()


class Effort(NamedTuple):
    level: int | None
    hot: bool  # Whether the usual level takes XLA's newer emitters.

    def options(self) -> dict[str, Any]:
        if current_device().platform != "cpu":
            return {}
        if self.level is not None:
            return _known_options(self.level)
        return {name: value for name, value in _known_options().items() if not (self.hot and name == _EMITTERS)}

    def tracing(self) -> AbstractContextManager[None]:
        return _VECTORISED(self.level != 0)


def chosen_effort(hot: bool, in_a_hurry: Callable[[], int | None]) -> Effort:
    if jax.config.read("jax_disable_most_optimizations"):
        return Effort(0, hot)
    return Effort(in_a_hurry() if _IN_A_HURRY.is_set() else None, hot)


def is_vectorised() -> bool:
    """Whether the code that is being traced will be. If not, a long formula has no gain over a library call."""
    return _VECTORISED.value


@cache
def _known_options(level: int | None = None) -> dict[str, Any]:
    """XLA's options come and go between releases, and it refuses one that it does not know."""
    known: dict[str, Any] = _CPU_OPTIONS | ({} if level is None else {_LEVEL: level})
    known |= _AT_LEVEL_0 if level == 0 else {}
    while known:
        try:
            jax.jit(lambda: None).lower().compile(known)
            break
        except jax.errors.JaxRuntimeError as error:
            kept = {name: value for name, value in known.items() if name not in str(error)}
            known = kept if kept != known else {}
    return known
