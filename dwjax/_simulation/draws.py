"""Drawing a batch of samples on the device, from keys that do not depend on how the work is divided."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array
from dwjax._families.family import Family
from dwjax._likelihood.packing import can_span, can_tabulate, last_time
from dwjax._runtime.batching import bucket, span_for
from dwjax._runtime.compiling import kernel
from dwjax._sample import Sample
from dwjax._simulation.observing import Scheme


def keys_for(stream: list[int], replicate: Array, inner: Array = 0) -> np.ndarray:
    """One threefry key for each replicate, which depends on nothing but these numbers."""
    base = np.random.SeedSequence(stream).generate_state(2)
    return base + np.stack(np.broadcast_arrays(replicate, inner), axis=-1).astype(np.uint32)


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
    samples = jax.vmap(partial(scheme.draw, family))(u, jax.random.wrap_key_data(keys, impl="threefry2x32"))
    rows = None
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
