"""Padding to a few sizes, cutting work into chunks, and spreading the chunks over cores and devices."""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

from dwjax._arrays import Array
from dwjax._runtime.compiling import in_float64, on_one_cpu
from dwjax._runtime.cores import usable_cores

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_REPLICATES = 100_000_000
_CHUNK_CELLS = 1 << 17
_THREAD = threading.local()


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


def chunk_size(cells: int, many: bool = False) -> int:
    """Samples to a chunk, so that its arrays stay in the processor's cache. An accelerator wants more.

    Short samples get smaller chunks than that, which waste less on padding, unless there are `many` to do.
    """
    budget = _CHUNK_CELLS if jax.default_backend() == "cpu" else 64 * _CHUNK_CELLS
    return 1 << (max(1, budget // max(cells, 64 if many else 128)).bit_length() - 1)


def in_chunks_under_vmap(function: Callable[..., Result], cells: int) -> Callable[..., Result]:
    """A caller's vmap over a large batch would take every pass over it through main memory, at twice the time."""
    if not on_one_cpu():  # A loop over chunks would undo sharding, and starve an accelerator.
        return function
    batchable = jax.custom_batching.custom_vmap(function)

    @batchable.def_vmap
    def in_chunks(_: int, batched: Any, *args: Any) -> tuple[Result, Any]:
        (leaves, tree), flags = jax.tree.flatten(args), jax.tree.leaves(batched)

        def one(own: dict[int, Array]) -> Result:
            return function(*jax.tree.unflatten(tree, [own.get(i, leaf) for i, leaf in enumerate(leaves)]))

        mapped = {i: leaf for i, leaf in enumerate(leaves) if flags[i]}
        found = jax.lax.map(one, mapped, batch_size=chunk_size(cells, many=True))
        return found, jax.tree.map(lambda _: True, found)

    return batchable


def padded(values: Array, length: int) -> Array:
    """Lengthen the first axis by repeating its last entry."""
    return values if len(values) == length else values[np.minimum(np.arange(length), len(values) - 1)]


def join(chunks: Iterable[Any], length: int) -> Any:
    """Concatenate the chunks' results and drop the padding after the last."""
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:length], *chunks)


def worker_count() -> int:
    return max(usable_cores() if jax.default_backend() == "cpu" else 0, jax.local_device_count())


def run_locally(work: Callable[[Task], Result], tasks: Iterable[Task]) -> Generator[Result]:
    """Results in order. XLA runs a small chunk on one core, so threads feed it several at once."""
    devices, tasks = jax.local_devices(), list(tasks)
    if len(tasks) < 2 or getattr(_THREAD, "is_worker", False):  # The cores are busy with the work around this.
        yield from map(in_float64(work), tasks)
        return

    @in_float64
    def on_device(numbered: tuple[int, Task]) -> Result:
        _THREAD.is_worker = True
        # Naming the only device would compile everything a second time.
        with jax.default_device(devices[numbered[0] % len(devices)] if len(devices) > 1 else None):
            return work(numbered[1])

    with ThreadPoolExecutor(worker_count(), "dwjax") as pool:
        yield from run_on(pool, on_device, enumerate(tasks), 4 * worker_count())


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
