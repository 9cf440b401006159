"""Running a kernel on many samples like a given one: simulated from a fit, or resampled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from dwjax._arrays import Array
from dwjax._errors import Refusal
from dwjax._families.family import Family
from dwjax._likelihood.packing import BY_UNITS, MAX_UNITS, Layout, as_tables, frequencies, pack
from dwjax._likelihood.shared_grid import has_grid
from dwjax._notes import Note, use
from dwjax._runtime.batching import bucket, chunk_size, join, padded, run_locally
from dwjax._runtime.compiling import kernel, to_host
from dwjax._runtime.devices import on_cpu
from dwjax._runtime.progress import tracked
from dwjax._sample import Sample
from dwjax._simulation.draws import Draws, first_key, keys_for, shuffled, simulate
from dwjax._simulation.inferred_schemes import class_chances, common_limit, is_life_table, scheme_of, size_of
from dwjax._simulation.schemes import FieldStudy, LifeTest
from dwjax._simulation.shared_grid import grid_lengths

_CELLS_IN_RUN = 1 << 17
_MOST_CELLS = 1 << 14
_FEWEST_TO_MERGE = 256  # Units.
_MOST_IN_CHUNK = 256  # A test's few hundred replicates would leave a larger one half empty.
_TOO_MANY = Note("too_large", f"simulated samples are limited to {MAX_UNITS:,} observations", use("kind='resample'"))


class Source(NamedTuple):
    draw: Callable[[np.ndarray], Sample]  # The replicates with those numbers, which follow one another.
    cells: int  # The size of one, in numbers.
    most: int | None = None  # In a chunk on a CPU.


def map_replicates(kernel: Callable[[Sample], Any], source: Source, replicates: int) -> Any:
    size = chunk_size(source.cells, replicates)
    size = min(size, source.most) if source.most and on_cpu() else size
    return in_runs(lambda first: kernel(source.draw(first + np.arange(size))), size, replicates)


def in_runs(work: Callable[[int], Any], size: int, replicates: int) -> Any:
    """`work` gives the results for `size` replicates, from the one with the given number."""
    firsts = range(0, replicates, size)
    return join(tracked("replicates", run_locally(lambda first: to_host(work(first)), firsts), len(firsts)), replicates)


def reweighted(family: Family, layout: Layout, rows: Sample, counts_of: Callable[[np.ndarray], Array]) -> Source:
    """The same rows with other frequencies."""

    def draw(numbers: np.ndarray) -> Sample:
        block = jax.tree.map(lambda column: np.broadcast_to(column, (len(numbers), *column.shape)), rows)
        return pack(family, layout, replace(block, counts=counts_of(numbers).astype(float)))

    return Source(draw, _cells(rows, layout))


def resampled(family: Family, layout: Layout, rows: Sample, seed: int, size: int | None = None) -> Source:
    # Each run of this many replicates has a generator of its own, whatever the size of a chunk.
    run = 1 << (max(1, _CELLS_IN_RUN // max(_cells(rows, layout), 128)).bit_length() - 1)
    shares = frequencies(rows) / frequencies(rows).sum()

    def counts_of(numbers: np.ndarray) -> Array:
        firsts = range(numbers[0] // run * run, numbers[-1] + 1, run)
        end = numbers[-1] + 1
        generators = {first: np.random.default_rng([seed, first]) for first in firsts}
        runs = [each.multinomial(size or size_of(rows), shares, min(run, end - i)) for i, each in generators.items()]
        drawn = np.concatenate(runs)[-len(numbers) :]
        return drawn if rows.weights is None else drawn * rows.weights

    source = reweighted(family, layout, rows, counts_of)

    def in_any_order(numbers: np.ndarray) -> Sample:
        return shuffled(units := source.draw(numbers), units.x.shape[1], keys_for([seed, 1], numbers))

    return source._replace(draw=in_any_order) if layout is Layout.AS_GIVEN else source


def draws_on_grid(family: Family, rows: Sample, u: Array, seed: int) -> Draws | None:
    """What `simulated_like` stands for, if the shared grid can hold those samples."""
    if not has_grid(family) or (limit := common_limit(rows)) is None:
        return None
    test = LifeTest.of(size_of(rows), None if limit == np.inf else limit)
    grid = int(grid_lengths(family, test, u[None])[0])
    return Draws(test, u[None], first_key([seed]), grid=grid) if grid else None


def simulated_like(family: Family, layout: Layout, rows: Sample, u: Array, seed: int) -> Source:
    """Samples from the distribution at u, observed as the rows were."""
    size = size_of(rows)
    if layout not in BY_UNITS and is_life_table(rows):
        return resampled(family, layout, class_chances(rows, partial(survival_at, family, u)), seed, size)
    if size > MAX_UNITS and not (family.discrete and common_limit(rows) is not None):
        raise Refusal(_TOO_MANY)
    scheme = scheme_of(rows, family.discrete)
    if isinstance(scheme, LifeTest) and family.discrete and scheme.size > 2048:
        table = _probability_table(family, u, scheme)
        if table is not None:
            return resampled(family, layout, table, seed, int(scheme.size))
    if scheme.width > MAX_UNITS:
        raise Refusal(_TOO_MANY)
    most = _MOST_IN_CHUNK if family.search.tries == 1 else _MOST_IN_CHUNK // 4  # Each search is then dear.
    can_merge = isinstance(scheme, FieldStudy) and rows.covariates is None and layout not in BY_UNITS and on_cpu()
    # In a fleet most units are still running, at a few ages, and so they are in its replicates.
    is_worth_merging = can_merge and size > max(_FEWEST_TO_MERGE, 8 * len(np.unique(rows.x)))

    def draw(numbers: np.ndarray) -> Sample:
        keys, as_given = keys_for([seed], numbers), layout is Layout.AS_GIVEN
        samples = simulate(family, scheme, u[None], keys, not as_given, single=True)
        if is_worth_merging:
            return as_tables(to_host(samples).map_columns(lambda column: column[:, :size]))
        return shuffled(samples, int(scheme.size), ~keys) if as_given and isinstance(scheme, LifeTest) else samples

    return Source(draw, scheme.width * (_cells(rows) // len(rows.x)), most)


def _cells(rows: Sample, layout: Layout = Layout.ANY) -> int:
    if layout in BY_UNITS:
        return int(rows.counts.sum())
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


def survival_at(family: Family, u: Array, x: Array) -> Array:
    return np.asarray(_survival(family, u, padded(x, bucket(max(len(x), 256), True))))[: len(x)]


@kernel(0)
def _survival(family: Family, u: Array, x: Array) -> Array:
    return family.distribution(u).survival(x)


@kernel(0)
def _first_values(family: Family, u: Array) -> tuple[Array, Array]:
    x = np.arange(_MOST_CELLS, dtype=float) + (family.start or 0)
    return x, family.distribution(u).survival(x)
