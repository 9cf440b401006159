"""Drawing a batch of samples on the device, from keys that do not depend on how the work is divided."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Codes, Keys, Points
from dwjax._families.family import Family
from dwjax._likelihood.grid import samples_in
from dwjax._likelihood.packing import Layout, can_span, can_tabulate, last_time, pack, without_empty_rows
from dwjax._numerics.stable import namespace
from dwjax._runtime.batching import bucket, span_for
from dwjax._runtime.compiling import kernel, to_host
from dwjax._sample import Sample
from dwjax._simulation.observing import LifeTest, Scheme
from dwjax._simulation.on_grid import draw_tally, draw_units, is_tallied


def keys_for(stream: list[int], replicate: Array, inner: Array = 0) -> Keys:
    """One threefry key for each replicate, which depends on nothing but these numbers."""
    return _keys(first_key(stream), replicate, inner)


def first_key(stream: list[int]) -> Keys:
    return np.random.SeedSequence(stream).generate_state(2)


def _keys(first: Keys, replicate: Array, inner: Array) -> Keys:
    xp = namespace(first)
    return first + xp.stack(xp.broadcast_arrays(replicate, inner), axis=-1).astype(np.uint32)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Draws:
    """Numbered samples, of which any run can be drawn on the host's word alone: its first number and its length.

    With `owners`, they are the bootstrap samples of those replicates: `each` for the first, then as many for the next.
    """

    scheme: Scheme
    u: Points | None  # One row; or one for each owner. None if the scheme has true values of its own.
    key: Keys
    owners: Codes | None = None
    each: int | None = None
    grid: int = field(default=0, metadata={"static": True})  # The length of the shared grid, or 0 if it is not used.

    @property
    def tallied(self) -> bool:
        return bool(self.grid) and is_tallied(self.scheme)

    def at(self, first: Codes | int, size: int) -> tuple[Points | None, Keys]:
        """The u and the key of each sample. One u stands for all."""
        xp = namespace(self.key)
        numbers = first + xp.arange(size)
        if self.owners is None or self.each is None or self.u is None:
            return self.u, _keys(self.key, numbers, 0)
        owner = xp.minimum(numbers // self.each, len(self.owners) - 1)
        return self.u[owner], _keys(self.key, self.owners[owner], numbers % self.each + 1)


def draw_each(family: Family, scheme: Scheme, u: Points | None, keys: Keys) -> Sample:
    u = None if u is None else jnp.broadcast_to(u, (len(keys), u.shape[1]))
    return jax.vmap(partial(scheme.draw, family))(u, jax.random.wrap_key_data(keys, impl="threefry2x32"))


def draw_samples(
    family: Family, draws: Draws, first: int, size: int, layout: Layout = Layout.ANY, order: Keys | None = None
) -> Sample:
    """A run of samples, in a form that suits estimators of that layout. `order` has the keys for shuffling them."""
    scheme, (u, keys), as_given = draws.scheme, draws.at(first, size), layout is Layout.AS_GIVEN
    if draws.tallied and as_given:
        return _draw_units(family, scheme, draws.grid, u, keys)
    if draws.tallied:
        tally = to_host(_draw_tally(family, scheme, draws.grid, u, keys))
        held = jax.tree.map(itemgetter(slice(tally.reach)), tally._replace(size=None, reach=None))
        return replace(without_empty_rows(samples_in(family, held, slice(None))), span=draws.grid * family.summed)
    samples = simulate(family, scheme, u if u is None else np.broadcast_to(u, (size, u.shape[1])), keys, not as_given)
    if as_given and isinstance(scheme, LifeTest):
        return shuffled(samples, int(scheme.size), ~keys if order is None else order)
    if as_given or isinstance(scheme, LifeTest) or (layout is Layout.ANY and not can_tabulate(family, samples)):
        return samples
    return pack(family, layout, to_host(samples))  # These are not drawn in order, and the host sorts far faster.


_draw_units, _draw_tally = kernel(0, 2)(draw_units), kernel(0, 2)(draw_tally)


@kernel(1)
def shuffled(samples: Sample, size: int, keys: Keys) -> Sample:
    """A life test's units are drawn in order, which a user's function must not see."""

    def one(sample: Sample, key: Keys) -> Sample:
        return replace(sample.map_columns(itemgetter(jax.random.permutation(key, size))), ordered=False)

    return jax.vmap(one)(samples, jax.random.wrap_key_data(keys, impl="threefry2x32"))


def simulate(
    family: Family, scheme: Scheme, u: Array, keys: Array, tabulate: bool = True, single: bool = False
) -> Sample:
    """One sample for each row of u and keys. Counts come as tables, cut to the width that they need.

    For a `single` sample's replicates compiling costs more than padding, so widths are few.
    """
    samples, rows, largest = _draw_each(family, scheme, u, keys, tabulate)
    if rows is not None and (width := bucket(max(int(rows), 32 if single else 0))) < scheme.width:
        samples = resized(samples, width)
    if can_span(family, samples):
        return replace(samples, span=span_for(float(largest) + 1, single))
    return samples


@kernel(0, 4)
def _draw_each(family: Family, scheme: Scheme, u: Array, keys: Array, tabulate: bool) -> tuple[Sample, Array, Array]:
    samples, rows = draw_each(family, scheme, u, keys), None
    if tabulate and samples.ordered and can_tabulate(family, samples):
        samples, rows = jax.vmap(_table)(samples)
    return samples, None if rows is None else rows.max(), last_time(samples)


def _table(sample: Sample) -> tuple[Sample, Array]:
    changes = sample.x[1:] != sample.x[:-1]
    if sample.censored is not None:
        changes |= sample.censored[1:] != sample.censored[:-1]
    place = jnp.append(0, jnp.cumsum(changes & (sample.counts[1:] > 0), dtype=jnp.int32))

    def gathered(column: Array) -> Array:
        return jnp.full_like(column, column[-1]).at[place].set(column, indices_are_sorted=True)

    counts = jnp.zeros_like(sample.counts).at[place].add(sample.counts, indices_are_sorted=True)
    censored = None if sample.censored is None else gathered(sample.censored)
    return replace(sample, x=gathered(sample.x), counts=counts, censored=censored), place[-1] + 1


@kernel(1)
def resized(samples: Sample, width: int) -> Sample:
    """Cut off padding, or add more."""
    extra = ((0, 0), (0, max(width - samples.x.shape[1], 0)))
    wide = jax.tree.map(lambda column: jnp.pad(column[:, :width], extra, "edge"), samples)
    return replace(wide, counts=jnp.pad(samples.counts[:, :width], extra))
