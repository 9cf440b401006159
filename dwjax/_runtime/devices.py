"""Where work goes, and how much memory it has there."""

from __future__ import annotations

from typing import Any

import jax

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
