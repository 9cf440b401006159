"""How hard the compiler works on a kernel.

A kernel that is not optimised compiles in under a third of the time, and runs up to five times as long. Its answers
differ only by rounding.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, NamedTuple

import jax

from dwjax._runtime.devices import current_device

_EMITTERS = "xla_cpu_use_fusion_emitters"
# Our kernels are many small loops, for which these about halve the time to compile on a CPU.
_CPU_OPTIONS: dict[str, Any] = {
    _EMITTERS: False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_cpu_prefer_vector_width": 512,
}
# These passes only tidy loops, or split one loop into several that are then compiled apart.
_LOOP_PASSES = "cpu-parallel-task-assigner,simplify-while-loops,tree_reduction_rewriter,while-loop-constant-sinking"
_UNOPTIMISED: dict[str, Any] = {
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_disable_hlo_passes": _LOOP_PASSES,
}
_IN_A_HURRY = threading.Event()
_OPTIMISING = jax.make_user_context(True)  # JAX keeps the traces for each value apart.


def hurry() -> None:
    """From now on, do not optimise a kernel that will run only briefly.

    This is for a process that makes one small analysis and ends, which spends nearly all of its time compiling.
    """
    _IN_A_HURRY.set()


class Effort(NamedTuple):
    optimised: bool
    hot: bool  # Whether an optimised kernel takes XLA's newer emitters.

    def options(self) -> dict[str, Any]:
        if current_device().platform != "cpu":
            return {}
        options = dict(_known_options(self.optimised))
        if self.optimised and self.hot:
            options.pop(_EMITTERS, None)
        return options

    def tracing(self) -> AbstractContextManager[None]:
        return _OPTIMISING(self.optimised)


def chosen_effort(hot: bool, is_brief: Callable[[], bool]) -> Effort:
    skipped = jax.config.read("jax_disable_most_optimizations") or (_IN_A_HURRY.is_set() and is_brief())
    return Effort(not skipped, hot)


def is_vectorised() -> bool:
    """Whether the code that is being traced will be. If not, a long formula has no gain over a library call."""
    return _OPTIMISING.value


@cache
def _known_options(optimised: bool) -> dict[str, Any]:
    """XLA's options come and go between releases, and it refuses one that it does not know."""
    known = _CPU_OPTIONS if optimised else _CPU_OPTIONS | _UNOPTIMISED
    while known:
        try:
            jax.jit(lambda: None).lower().compile(known)
            break
        except jax.errors.JaxRuntimeError as error:
            kept = {name: value for name, value in known.items() if name not in str(error)}
            known = kept if kept != known else {}
    return known
