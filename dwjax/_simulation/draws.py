"""Drawing a batch of samples on the device, from keys that do not depend on how the work is divided."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np

from dwjax._arrays import Array, Codes, Keys, Points
from dwjax._families.family import Family
from dwjax._likelihood.device_packing import resized, sizes_of, sorted_rows, spread_to_units, tabulated
from dwjax._likelihood.packing import Layout, can_span, can_tabulate, last_time, pack, span_of
from dwjax._likelihood.shared_grid import Tally, most_rows, tables_in
from dwjax._numerics.stable import namespace
from dwjax._runtime.batching import bucket, on_each
from dwjax._runtime.compiling import kernel, to_host
from dwjax._runtime.device_arrays import is_resident
from dwjax._runtime.devices import on_cpu
from dwjax._sample import Sample
from dwjax._simulation.schemes import LifeTest, Scheme
from dwjax._simulation.shared_grid import draw_tally, draw_units, is_tallied

# A key's first word counts the replicates. Its second counts each replicate's bootstrap samples, from 1.
NEXT_REPLICATE, NEXT_REFIT = (1, 0), (0, 1)
_MANY_DRAWS = 4096  # Enough to pay for a table of quantiles.


def keys_for(stream: list[int], replicates: Codes) -> Keys:
    """One threefry key for each replicate, which depends on nothing but these numbers."""
    return _stepped(first_key(stream), replicates, NEXT_REPLICATE)


def first_key(stream: list[int]) -> Keys:
    return np.random.SeedSequence(stream).generate_state(2)


def _stepped(keys: Keys, steps: Codes, step: tuple[int, int]) -> Keys:
    return keys + namespace(keys).stack([steps * step[0], steps * step[1]], axis=-1).astype(np.uint32)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Draws:
    """Numbered samples, of which any run can be drawn on the host's word alone: its first number and its length.

    With `each`, they come in series of that many, one after another, and each series has a u and a key of its own. A
    series is the replicates of one cell, or the bootstrap samples of one replicate.
    """

    scheme: Scheme
    u: Points  # One row for all the samples; or one for each series.
    key: Keys  # Of the first sample, or of the first in each series.
    each: int | None = None
    grid: int = field(default=0, metadata={"static": True})  # The length of the shared grid, or 0 if it is not used.
    step: tuple[int, int] = field(default=NEXT_REPLICATE, metadata={"static": True})  # From one key to the next.

    @property
    def tallied(self) -> bool:
        return bool(self.grid) and is_tallied(self.scheme)

    def at(self, first: Codes | int, size: int) -> tuple[Points, Keys]:
        """The u and the key of each sample. One u stands for all."""
        xp = namespace(self.key)
        numbers = first + xp.arange(size)
        if self.each is None:
            return self.u, _stepped(self.key, numbers, self.step)
        series = xp.minimum(numbers // self.each, len(self.key) - 1)
        return self.u[series], _stepped(self.key[series], numbers % self.each, self.step)


def numbered(draws: Draws, first: int, size: int) -> tuple[Points, Keys]:
    """`Draws.at`, for the host to call. An accelerator makes its own keys."""
    return draws.at(first, size) if on_cpu() else _numbered(draws, first, size)


_numbered = kernel(2)(Draws.at)


def draw_each(family: Family, scheme: Scheme, u: Points, keys: Keys) -> Sample:
    """u has a row for each key, or one for all."""
    if len(u) == 1 and isinstance(scheme, LifeTest) and not family.discrete and len(keys) * scheme.width >= _MANY_DRAWS:
        shared = family.distribution(u[0])._for_many_draws()
        family = replace(family, distribution=lambda _: shared)

    def draw(point: Array, key: Keys) -> Sample:
        return scheme.draw(family, point, jax.random.wrap_key_data(key, impl="threefry2x32"))

    return on_each(partial(draw, u[0]), keys) if len(u) == 1 else on_each(draw, u, keys)


def draw_samples(
    family: Family, draws: Draws, first: int, size: int, layout: Layout = Layout.ANY, order: Draws | None = None
) -> Sample:
    """A run of samples, in a form that suits estimators of that layout. `order` has the keys for shuffling them."""
    scheme = draws.scheme
    u, keys = numbered(draws, first, size)
    as_given = layout is Layout.AS_GIVEN
    if draws.tallied and as_given:
        return _draw_units(family, scheme, draws.grid, u, keys)
    if draws.tallied:
        tally, rows = _draw_tally(family, scheme, draws.grid, u, keys)
        return _tables_in(family, tally, bucket(int(rows)))
    samples = simulate(family, scheme, u, keys, not as_given)
    if as_given and isinstance(scheme, LifeTest):
        return shuffled(samples, int(scheme.size), ~keys if order is None else numbered(order, first, size)[1])
    if as_given or isinstance(scheme, LifeTest) or (layout is Layout.ANY and not can_tabulate(family, samples)):
        return samples
    return _packed(family, layout, samples)


def _packed(family: Family, layout: Layout, samples: Sample) -> Sample:
    """For samples that were not drawn in order."""
    if not is_resident(samples):
        return pack(family, layout, to_host(samples))  # On a CPU, NumPy sorts far faster.
    samples = _trimmed(family, *_in_order(family, samples))
    if layout is not Layout.UNITS:
        return samples
    return spread_to_units(samples, bucket(int(np.asarray(sizes_of(samples)).max())))


_draw_units = kernel(0, 2)(draw_units)
_tables_in = kernel(0, 2)(tables_in)


@kernel(0, 2)
def _draw_tally(family: Family, test: LifeTest, length: int, u: Points, keys: Keys) -> tuple[Tally, Codes]:
    return (tally := draw_tally(family, test, length, u, keys)), most_rows(tally)


@kernel(1)
def shuffled(samples: Sample, size: int, keys: Keys) -> Sample:
    """A life test's units are drawn in order, which a user's function must not see."""

    def one(sample: Sample, key: Keys) -> Sample:
        order = jax.random.permutation(jax.random.wrap_key_data(key, impl="threefry2x32"), size)
        return replace(sample.map_columns(itemgetter(order)), ordered=False)

    return on_each(one, samples, keys)


def simulate(
    family: Family, scheme: Scheme, u: Points, keys: Keys, tabulate: bool = True, single: bool = False
) -> Sample:
    """One sample for each key. Counts that are drawn in order come as tables.

    For a `single` sample's replicates compiling costs more than padding, so widths are few.
    """
    return _trimmed(family, *_draw_each(family, scheme, u, keys, tabulate), single)


class Extent(NamedTuple):
    """What the host must know of a batch to choose its shape."""

    rows: Codes | None  # The most in any table, if they are tables.
    last_time: Array


def _trimmed(family: Family, samples: Sample, extent: Extent, single: bool = False) -> Sample:
    if extent.rows is not None and (width := bucket(max(int(extent.rows), 32 if single else 0))) < samples.x.shape[1]:
        samples = resized(samples, width)
    if can_span(family, samples):
        return replace(samples, span=span_of(family, float(extent.last_time), single))
    return samples


@kernel(0, 4)
def _draw_each(family: Family, scheme: Scheme, u: Points, keys: Keys, tabulate: bool) -> tuple[Sample, Extent]:
    return _as_tables(family, draw_each(family, scheme, u, keys), tabulate)


@kernel(0)
def _in_order(family: Family, samples: Sample) -> tuple[Sample, Extent]:
    return _as_tables(family, on_each(sorted_rows, samples), True)


def _as_tables(family: Family, samples: Sample, tabulate: bool) -> tuple[Sample, Extent]:
    if not (tabulate and samples.ordered and can_tabulate(family, samples)):
        return samples, Extent(None, last_time(samples))
    tables, rows = on_each(tabulated, samples)
    return tables, Extent(rows.max(), last_time(tables))
