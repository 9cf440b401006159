"""Drawing samples on the device, as a study design or a data set's censoring would observe them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._core.batching import bucket, span_for
from dwjax._core.compiling import kernel
from dwjax._core.packing import can_tabulate
from dwjax._distributions.family import Family
from dwjax._distributions.logs import quick_log
from dwjax._sample import Array, Sample


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LifeTest:
    """`size` units that start together, and are watched to the end, to time `limit` or to `failures` failures."""

    width: int = field(metadata={"static": True})
    size: Array
    limit: Array = None
    failures: Array = None

    @classmethod
    def of(cls, size: int, limit: float | None = None, failures: int | None = None) -> LifeTest:
        return cls(bucket(size), float(size), None if limit is None else float(limit), failures)

    def draw(self, family: Family, u: Array, key: Array) -> Sample:
        # Sums of E / (units left) are ordered exponentials, so nothing needs sorting.
        left = self.size - jnp.arange(self.width)
        levels = jnp.cumsum(jnp.where(left > 0, _exponentials(key, self.width) / left, 0))
        x = family.distribution(u)._inverse_hazard(levels)
        counts = (left > 0).astype(float)
        limit = self.limit if self.failures is None else x[self.failures - 1]
        if limit is None:
            return Sample(x, counts, ordered=True)
        return Sample(jnp.minimum(x, limit), counts, (x > limit), ordered=True)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FieldStudy:
    """Units that each have their own entry, covariates and censoring time.

    A unit that was censored keeps its time. One that failed draws a later time from the Kaplan-Meier
    estimate of the censoring times, whose steps are at `withdrawals`.
    """

    units: Sample
    withdrawals: Array = None
    withdrawal_hazards: Array = None  # The cumulative hazard at each of those steps.
    inspections: Array = None  # From -inf to inf.
    is_grouped: Array = None  # Whether a failure after each inspection is known only by the next.

    @property
    def width(self) -> int:
        return len(self.units.x)

    def draw(self, family: Family, u: Array, key: Array) -> Sample:
        units, distribution = self.units, family.row_distribution(u, self.units.covariates)
        levels, waits = _exponentials(key, (2, self.width))
        if units.entry is not None:
            levels += distribution._total_hazard(units.entry)
        x = distribution._inverse_hazard(levels)
        if units.censored is None:
            return replace(units, x=x)
        passed = jnp.append(0, self.withdrawal_hazards)[jnp.searchsorted(self.withdrawals, units.upper_ends)]
        drawn = jnp.append(self.withdrawals, jnp.inf)[jnp.searchsorted(self.withdrawal_hazards, passed + waits)]
        limit = jnp.where(units.upper_ends == jnp.inf, units.x, drawn)
        running = x > limit
        if self.inspections is None:
            return replace(units, x=jnp.minimum(x, limit), censored=running)
        gap = jnp.searchsorted(self.inspections, x) - 1
        grouped = self.is_grouped[gap]
        earliest = self.inspections[gap] if units.entry is None else jnp.maximum(self.inspections[gap], units.entry)
        upper = jnp.where(running, jnp.inf, jnp.minimum(self.inspections[gap + 1], limit))
        x = jnp.where(running, limit, jnp.where(grouped, earliest, x))
        return replace(units, x=x, censored=running | grouped, upper=upper)


Scheme = LifeTest | FieldStudy


def _exponentials(key: Array, shape: Any) -> Array:
    # Never exactly 0, which would be a continuous lifetime of 0.
    return -quick_log(jax.random.uniform(key, np.atleast_1d(shape).tolist(), float, minval=1e-300))


def keys_for(stream: list[int], replicate: Array, inner: Array = 0) -> np.ndarray:
    """One threefry key for each replicate, which depends on nothing but these numbers."""
    base = np.random.SeedSequence(stream).generate_state(2)
    return base + np.stack(np.broadcast_arrays(replicate, inner), axis=-1).astype(np.uint32)


def simulate(family: Family, scheme: Scheme, u: Array, keys: Array, tabulate: bool = True) -> Sample:
    """One sample for each row of u and keys. Counts come as tables, cut to the width that they need."""
    samples, rows, largest = _draw_each(family, scheme, u, keys, tabulate)
    if rows is not None and (width := bucket(int(rows))) < scheme.width:
        samples = resized(samples, width)
    if family.summed and samples.upper is None:
        return replace(samples, span=span_for(float(largest) + 1))
    return samples


@kernel(0, 4)
def _draw_each(family: Family, scheme: Scheme, u: Array, keys: Array, tabulate: bool) -> tuple[Sample, Array, Array]:
    samples = jax.vmap(partial(scheme.draw, family))(u, jax.random.wrap_key_data(keys, impl="threefry2x32"))
    rows = None
    if tabulate and samples.ordered and can_tabulate(family, samples):
        samples, rows = jax.vmap(_table)(samples)
    return samples, None if rows is None else rows.max(), jnp.nanmax(samples.x)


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
