"""Running a kernel on many samples like a given one: simulated from a fit, or resampled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from dwjax._core.batching import chunk_size, join, run_locally
from dwjax._core.compiling import kernel, to_host
from dwjax._core.draws import LifeTest, keys_for, simulate
from dwjax._core.packing import MAX_UNITS, Layout, pack
from dwjax._core.schemes import scheme_of
from dwjax._distributions.family import Family
from dwjax._sample import Array, Sample

_MOST_CELLS = 1 << 14


class Source(NamedTuple):
    """`draw(numbers)` gives the replicates with those numbers, `chunk` of them at a time."""

    draw: Callable[[np.ndarray], Sample]
    chunk: int


def map_replicates(kernel: Callable[[Sample], Any], source: Source, replicates: int) -> Any:
    def work(first: int) -> Any:
        return to_host(kernel(source.draw(first + np.arange(source.chunk))))

    return join(run_locally(work, range(0, replicates, source.chunk)), replicates)


def reweighted(family: Family, layout: Layout, rows: Sample, counts_of: Callable[[np.ndarray], Array]) -> Source:
    """The same rows with other frequencies."""

    def draw(numbers: np.ndarray) -> Sample:
        block = jax.tree.map(lambda column: np.broadcast_to(column, (len(numbers), *column.shape)), rows)
        return pack(family, layout, replace(block, counts=counts_of(numbers).astype(float)))

    return Source(draw, chunk_size(int(rows.counts.sum()) if layout is Layout.UNITS else _cells(rows)))


def resampled(family: Family, layout: Layout, rows: Sample, seed: int, size: int | None = None) -> Source:
    def counts_of(numbers: np.ndarray) -> Array:
        generator, total = np.random.default_rng([seed, numbers[0]]), rows.counts.sum()
        return generator.multinomial(size or int(total), rows.counts / total, len(numbers))

    return reweighted(family, layout, rows, counts_of)


def simulated(family: Family, layout: Layout, rows: Sample, u: Array, seed: int) -> Source | None:
    """Samples from the distribution at u, observed as the rows were; None if that cannot be told."""
    scheme = scheme_of(rows, family.discrete)
    if scheme is None:
        return None
    if isinstance(scheme, LifeTest) and family.discrete and scheme.size > 2048:
        table = _probability_table(family, u, scheme)
        if table is not None:
            return resampled(family, layout, table, seed, int(scheme.size))
    if scheme.width > MAX_UNITS:
        raise ValueError(f"simulated samples are limited to {MAX_UNITS:,} observations; use kind='resample'")
    chunk = chunk_size(scheme.width * (_cells(rows) // len(rows.x)))
    return Source(lambda numbers: simulate(family, scheme, np.tile(u, (chunk, 1)), keys_for([seed], numbers)), chunk)


def _cells(rows: Sample) -> int:
    return len(rows.x) if rows.covariates is None else rows.covariates.size


def _probability_table(family: Family, u: Array, test: LifeTest) -> Sample | None:
    """Every likely value with its probability, if drawing their counts is quicker than drawing each unit."""
    x, survival = to_host(_first_values(family, u))
    beyond = (survival < 1e-9 / test.size) | (x >= (np.inf if test.limit is None else test.limit))
    last = int(beyond.argmax())
    if not beyond.any() or last > test.size:
        return None
    masses = -np.diff(np.r_[1, survival[: last + 1]])
    if test.limit is None:
        return Sample(x[: last + 1], masses)
    return Sample(np.r_[x[: last + 1], x[last]], np.r_[masses, survival[last]], np.arange(last + 2) > last)


@kernel(0)
def _first_values(family: Family, u: Array) -> tuple[Array, Array]:
    x = np.arange(_MOST_CELLS, dtype=float) + (family.start or 0)
    return x, family.distribution(u).survival(x)
