"""Padding to a few sizes, cutting work into chunks, and spreading the chunks over cores and devices."""

from __future__ import annotations

import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache, partial
from operator import itemgetter
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Codes
from dwjax._imports import load
from dwjax._runtime.compiling import in_float64
from dwjax._runtime.devices import PIECES, device_memory, on_cpu, usable_devices
from dwjax._runtime.lanes import in_lanes

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_REPLICATES = 100_000_000
_CHUNK_CELLS = 1 << 17
_BYTES_FOR_CELL = 512  # Of an accelerator's memory. Each of a chunk's arrays then takes up to a 64th of it.
_THREAD = threading.local()
_IDLE_POOLS: dict[tuple[int, int], ThreadPoolExecutor] = {}  # By process, since a fork has no threads, and by size.


def bucket(rows: int, single: bool = False) -> int:
    """The padded number of rows. For a single sample compiling costs more than padding, so sizes are few."""
    if single and rows <= 1 << 14:
        return next(size for size in (64, 256, 1 << 10, 1 << 12, 1 << 14) if size >= rows)
    bits = max(4, (rows - 1).bit_length())
    step = 1 << (bits if bits < 9 else bits - 2 if bits < 16 else bits - 5)
    return max(1, -(-rows // step)) * step


def span_for(reach: float, single: bool = False) -> int:
    """A `Sample.span` that covers this many values, or 0 if a table so long would not pay."""
    return next((span for span in ((256, 2048) if single else (32, 128, 512, 2048)) if span >= reach), 0)


def chunk_size(cells: int, samples: int | None = None, many: bool = False) -> int:
    """Samples to a chunk, each of this many `cells`, so that its arrays stay in the processor's cache.

    Short samples get smaller chunks than that, which waste less on padding, unless there are `many` to do. An
    accelerator's chunks go by its memory, and it gets a job of this many `samples` in equal ones that are nearly full.
    """
    if on_cpu():
        return _power_of_2(_CHUNK_CELLS // max(cells, 64 if many else 128))
    full = _power_of_2(device_memory() // (_BYTES_FOR_CELL * max(cells, 64)))
    if samples is None:
        return full
    needed = -(-max(samples, 16) // -(-max(samples, 1) // full))
    step = 1 << max(needed.bit_length() - 3, 0)  # Four sizes to each doubling, so that few need compiling.
    return min(full, -(-needed // step) * step)


def _power_of_2(most: int) -> int:
    return 1 << (max(1, most).bit_length() - 1)


def grid_chunk_size(size: int, samples: int) -> int:
    """On the shared grid a loop passes over one value at a time, so a CPU needs long chunks to pay for each pass."""
    return chunk_size(bucket(size), samples) * (4 if on_cpu() else 1)


def padded(values: Array, length: int) -> Array:
    """Lengthen the first axis by repeating its last entry."""
    return values if len(values) == length else values[np.minimum(np.arange(length), len(values) - 1)]


def on_each(
    function: Callable[..., Result], *batches: Any, used: Codes | int | None = None, pieces: int | None = None
) -> Result:
    """jax.vmap, for a kernel. It goes in that many `pieces`, or by default in enough to fit an accelerator's memory.

    For a function with loops of uneven length, say how many samples are `used`. They then go `in_lanes`, and the
    padding after them is skipped. One sample is taken out of its batch, since JAX traces a loop several times over to
    batch it.
    """
    count = len(jax.tree.leaves(batches)[0])
    if count == 1:
        return jax.tree.map(itemgetter(None), function(*jax.tree.map(itemgetter(0), batches)))

    def on_piece(piece: tuple[Codes, Any]) -> Result:
        places, parts = piece
        return jax.vmap(function)(*parts) if used is None else in_lanes(function, places < used, *parts)

    size = -(-count // (pieces or PIECES.value))
    if size == count:
        return on_piece((jnp.arange(count), batches))
    length = count + -count % size  # A shorter piece would compile too.
    whole = jnp.arange(length), jax.tree.map(partial(padded, length=length), batches)
    results = jax.lax.map(
        on_piece, jax.tree.map(lambda part: part.reshape(length // size, size, *part.shape[1:]), whole)
    )
    return jax.tree.map(lambda part: part.reshape(length, *part.shape[2:])[:count], results)


def on_each_large(function: Callable[..., Result], *batches: Any) -> Result:
    """The same, where the work on one sample fills a CPU's cache. There they go in turn, and none waits for another."""
    return jax.lax.map(lambda one: function(*one), batches) if on_cpu() else on_each(function, *batches)


def join(chunks: Iterable[Any], length: int) -> Any:
    """Concatenate the chunks' results and drop the padding after the last."""
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:length], *chunks)


@cache
def _usable_cores() -> int:
    """This allows for a container's quota."""
    return load("joblib").cpu_count()


def worker_count() -> int:
    """An accelerator gets two threads, so that one prepares a chunk while the other waits for its own."""
    return max(_usable_cores(), len(usable_devices())) if on_cpu() else 2 * len(usable_devices())


def run_locally(work: Callable[[Task], Result], tasks: Iterable[Task]) -> Generator[Result]:
    """Results in order. XLA runs a small chunk on one core, so threads feed it several at once."""
    devices, tasks = usable_devices(), list(tasks)
    if len(tasks) < 2 or getattr(_THREAD, "is_worker", False):  # The cores are busy with the work around this.
        yield from map(in_float64(work), tasks)
        return

    context = copy_context()  # So that a worker's warnings go where the caller's do.

    @in_float64
    def on_device(numbered: tuple[int, Task]) -> Result:
        _THREAD.is_worker = True
        with jax.default_device(devices[numbered[0] % len(devices)]):
            return context.copy().run(work, numbered[1])

    with _pool_of(worker_count()) as pool:
        yield from run_on(pool, on_device, enumerate(tasks), 4 * worker_count())


@contextmanager
def _pool_of(workers: int) -> Iterator[Executor]:
    """For one job at a time, so that none waits for another. It is kept, as new threads cost as much as a small job."""
    key = os.getpid(), workers
    pool = _IDLE_POOLS.pop(key, None) or ThreadPoolExecutor(workers, "dwjax")
    try:
        yield pool
    except BaseException:
        pool.shutdown()  # So that no task outlives its job.
        raise
    _IDLE_POOLS[key] = pool


def run_on(
    executor: Executor, work: Callable[[Task], Result], tasks: Iterable[Task], window: int, wait: Any = Future.result
) -> Generator[Result]:
    """Results in order, with at most `window` of them under way or waiting."""
    submitted = (executor.submit(work, task) for task in tasks)
    pending: deque[Future[Result]] = deque()
    try:
        pending.extend(itertools.islice(submitted, window))
        while pending:
            result = wait(pending.popleft())
            pending.extend(itertools.islice(submitted, 1))
            yield result
    finally:
        for future in pending:
            future.cancel()
