"""Where work goes, and keeping a kernel's scratch memory within its share of an accelerator."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
from jax.extend.core import jaxprs_in_params
from jax.stages import Compiled, Traced

_USUAL_MEMORY = 6_000_000_000  # What JAX allows itself of a card of 8 GB.


def on_cpu() -> bool:
    """Whether that is where the work will go: to the caller's default device, if they have named one.

    Replacing `jax.default_backend` makes a CPU take an accelerator's ways, which is how those are tested and timed.
    """
    chosen = jax.default_device.value
    return getattr(chosen, "platform", chosen or jax.default_backend()) == "cpu"


def on_one_cpu() -> bool:
    """Whether JAX has no other device."""
    return jax.default_backend() == "cpu" and jax.local_device_count() == 1


def current_device() -> Any:
    chosen = jax.default_device.value
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def usable_devices() -> list[Any]:
    """What each thread is to name as its default device. Naming the only one would trace everything twice."""
    chosen = jax.default_device.value
    return [chosen] if chosen is not None or jax.local_device_count() == 1 else jax.local_devices()


def device_memory() -> int:
    """The bytes that this process may use. What is free just now has no say, or results would depend on it."""
    return (current_device().memory_stats() or {}).get("bytes_limit") or _USUAL_MEMORY


PIECES = jax.make_user_context(1)  # Into how many `on_each` cuts a batch. JAX keeps the traces for each value apart.
_SHARE = 1 / 8  # Of the device's memory, for one kernel. A process runs two at once, and others may share the card.


def compiled_to_fit(trace: Callable[[], Traced], options: dict[str, Any]) -> Compiled:
    @cache
    def traced(pieces: int) -> Traced:
        with PIECES(pieces):
            return trace()

    # The compiler tries out its code on arrays of the real size, so even its first attempt must not be far too large.
    pieces = _pieces_for(_largest_array(traced(1).jaxpr.jaxpr))
    program, scratch = _planned(traced(pieces), options)
    while _pieces_for(scratch) > 1:
        pieces *= _pieces_for(scratch)
        smaller, less = _planned(traced(pieces), options)
        if less > 0.9 * scratch:  # It has no batch, or is down to one sample at a time.
            break
        program, scratch = smaller, less
    return program


def _planned(traced: Traced, options: dict[str, Any]) -> tuple[Compiled, int]:
    """With the bytes of scratch memory that it will need."""
    program = traced.lower().compile(options)
    return program, getattr(program.memory_analysis(), "temp_size_in_bytes", 0)


def _pieces_for(size: int) -> int:
    """A power of 2, which divides most chunks evenly."""
    return 1 << (max(math.ceil(size / (_SHARE * device_memory())), 1) - 1).bit_length()


def _largest_array(jaxpr: Any) -> int:
    """In bytes, if it is of float64."""
    sizes = [8 * math.prod(getattr(each.aval, "shape", ())) for step in jaxpr.eqns for each in step.outvars]
    inner = [_largest_array(part) for step in jaxpr.eqns for part in jaxprs_in_params(step.params)]
    return max(sizes + inner, default=0)
