"""Putting simulated samples into the forms that `packing` gives a user's data, without leaving the device."""

from __future__ import annotations

from dataclasses import replace
from operator import itemgetter

import jax
import jax.numpy as jnp

from dwjax._arrays import Codes
from dwjax._likelihood.packing import frequencies
from dwjax._runtime.batching import on_each
from dwjax._runtime.compiling import kernel
from dwjax._runtime.device_arrays import portable
from dwjax._sample import Sample


def sorted_rows(sample: Sample) -> Sample:
    """One sample in order, with its empty rows made into padding."""
    order = jnp.lexsort([key for key in (sample.censored, sample.x, sample.counts == 0) if key is not None])
    return replace(_with_rows(sample, order, (sample.counts != 0).sum()), ordered=True)


def _with_rows(sample: Sample, rows: Codes, count: Codes) -> Sample:
    """The first `count` of those rows, and then the last of them as padding."""
    places = jnp.arange(len(rows))
    chosen = sample.map_columns(itemgetter(rows[jnp.clip(places, 0, jnp.maximum(count - 1, 0))]))
    return replace(chosen, counts=jnp.where(places < count, chosen.counts, 0))


def tabulated(sample: Sample) -> tuple[Sample, Codes]:
    """One ordered sample with its equal rows merged, and the number of rows that are left."""
    changes = sample.x[1:] != sample.x[:-1]
    if sample.censored is not None:
        changes |= sample.censored[1:] != sample.censored[:-1]
    place = jnp.append(0, jnp.cumsum(changes & (sample.counts[1:] > 0), dtype=jnp.int32))

    def gathered(column: jax.Array) -> jax.Array:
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


@portable()
def sizes_of(samples: Sample) -> Codes:
    """The number of observations in each."""
    return frequencies(samples).sum(1).astype("int32")


@kernel(1)
def spread_to_units(samples: Sample, width: int) -> Sample:
    """One row for each observation. No sample may have more than `width`."""

    def spread(sample: Sample) -> Sample:
        ends = jnp.cumsum(frequencies(sample))
        units = replace(sample, counts=jnp.ones_like(sample.counts) if sample.weights is None else sample.weights)
        return _with_rows(units, jnp.searchsorted(ends, jnp.arange(width), "right"), ends[-1].astype(int))

    return on_each(spread, samples)
