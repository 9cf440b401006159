"""Running a kernel on many samples like a given one: simulated from a fit, or resampled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from dwjax._arrays import Array
from dwjax._families.family import Family
from dwjax._likelihood.packing import MAX_UNITS, Layout, frequencies, pack
from dwjax._notes import Note, Refusal, use
from dwjax._runtime.batching import chunk_size, join, run_locally
from dwjax._runtime.compiling import kernel, to_host
from dwjax._runtime.progress import counted
from dwjax._sample import Sample
from dwjax._simulation.draws import keys_for, simulate
from dwjax._simulation.observing import LifeTest
from dwjax._simulation.schemes import common_limit, scheme_of, size_of

_MOST_CELLS = 1 << 14
_MOST_IN_CHUNK = 256  # A test's few hundred replicates would leave a larger one half empty.
_TOO_MANY = Note("too_large", f"simulated samples are limited to {MAX_UNITS:,} observations", use("kind='resample'"))


class Source(NamedTuple):
    """`draw(numbers)` gives the replicates with those numbers, `chunk` of them at a time."""

    draw: Callable[[np.ndarray], Sample]
    chunk: int


def map_replicates(kernel: Callable[[Sample], Any], source: Source, replicates: int) -> Any:
    def work(first: int) -> Any:
        return to_host(kernel(source.draw(first + np.arange(source.chunk))))

    firsts = range(0, replicates, source.chunk)
    return join(counted("replicates", run_locally(work, firsts), len(firsts)), replicates)


def reweighted(family: Family, layout: Layout, rows: Sample, counts_of: Callable[[np.ndarray], Array]) -> Source:
    """The same rows with other frequencies."""

    def draw(numbers: np.ndarray) -> Sample:
        block = jax.tree.map(lambda column: np.broadcast_to(column, (len(numbers), *column.shape)), rows)
        return pack(family, layout, replace(block, counts=counts_of(numbers).astype(float)))

    return Source(draw, chunk_size(int(rows.counts.sum()) if layout is Layout.UNITS else _cells(rows)))


def resampled(family: Family, layout: Layout, rows: Sample, seed: int, size: int | None = None) -> Source:
    def counts_of(numbers: np.ndarray) -> Array:
        generator, shares = np.random.default_rng([seed, numbers[0]]), frequencies(rows) / frequencies(rows).sum()
        drawn = generator.multinomial(size or size_of(rows), shares, len(numbers))
        return drawn if rows.weights is None else drawn * rows.weights

    return reweighted(family, layout, rows, counts_of)


def simulated_like(family: Family, layout: Layout, rows: Sample, u: Array, seed: int) -> Source:
    """Samples from the distribution at u, observed as the rows were."""
    if size_of(rows) > MAX_UNITS and not (family.discrete and common_limit(rows) is not None):
        raise Refusal(_TOO_MANY)
    scheme = scheme_of(rows, family.discrete)
    if isinstance(scheme, LifeTest) and family.discrete and scheme.size > 2048:
        table = _probability_table(family, u, scheme)
        if table is not None:
            return resampled(family, layout, table, seed, int(scheme.size))
    if scheme.width > MAX_UNITS:
        raise Refusal(_TOO_MANY)
    most = _MOST_IN_CHUNK if family.search.tries == 1 else _MOST_IN_CHUNK // 4  # Each search is then dear.
    chunk = min(chunk_size(scheme.width * (_cells(rows) // len(rows.x))), most)
    each = np.tile(u, (chunk, 1))
    return Source(lambda numbers: simulate(family, scheme, each, keys_for([seed], numbers), single=True), chunk)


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
