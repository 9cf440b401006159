"""Drawing samples of small counts straight into a tally, by comparing random integers with the survival function.

Probabilities are rounded to multiples of 2^-30. All of this is part of a stored study's random stream.
"""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import threefry2x32_p

from dwjax._arrays import Array, Codes, Flags, Keys, Points, Scalar, Vector
from dwjax._families.family import Family
from dwjax._likelihood.shared_grid import GRIDS, LARGEST_SAMPLE, Tally, has_grid, longest_useful
from dwjax._runtime.batching import bucket, on_each, padded
from dwjax._runtime.compiling import kernel
from dwjax._runtime.device_arrays import is_resident
from dwjax._sample import Sample
from dwjax._simulation.schemes import LifeTest, Scheme

_BITS = 30


def grid_lengths(family: Family, test: LifeTest, u: Points) -> Codes:
    """For each u, the shortest grid that holds every value that the test can see; or 0 if none does, or pays."""
    size = int(test.size)
    limit = np.inf if test.limit is None else test.limit + (1 - (family.start or 0))
    if not has_grid(family) or size > LARGEST_SAMPLE or limit < 1:
        return np.zeros(len(u), int)
    ends = np.array([GRIDS[0], longest_useful(size)])
    few_shapes = u if len(u) == 1 or is_resident(u) else padded(u, bucket(len(u), single=True))
    short, long = (np.asarray(_ends_by(family, few_shapes, ends))[: len(u)] | (limit <= ends)).T
    return np.where(short, GRIDS[0], np.where(long, GRIDS[1], 0))


def is_tallied(scheme: Scheme) -> bool:
    """Whether all its units leave the test together, so that their order does not matter."""
    return isinstance(scheme, LifeTest) and scheme.within is None and scheme.withdrawn is None


def _levels(family: Family, length: int, u: Vector) -> Codes:
    """A unit outlives the t-th value if its random integer is below the t-th of these."""
    distribution, t = family.distribution(u), jnp.arange(1.0, length + 1)
    totals = jnp.cumsum(distribution._step(t)) if family.summed else distribution.cumulative_hazard(t)
    return jnp.round(jnp.exp(-totals) * 2**_BITS).astype(np.int32)


@kernel(0)
def _ends_by(family: Family, u: Points, ends: Codes) -> Flags:
    """For each u, whether no unit can outlive each of those places on the grid."""
    return on_each(lambda one: _levels(family, GRIDS[-1], one)[ends - 1] == 0, u)


def _integers(test: LifeTest, keys: Keys) -> list[Codes]:
    """The units in two halves, each with a row for a unit and a column for a key. Padding outlives nothing."""
    half = np.arange(test.width // 2, dtype=np.uint32)[:, None]
    halves = threefry2x32_p.bind(*jnp.broadcast_arrays(keys[:, 0], keys[:, 1], half, np.uint32(0)))
    drawn = [(bits >> (32 - _BITS)).astype(np.int32) for bits in halves]
    return [jnp.where(2 * half + i < test.size, each, 2**_BITS) for i, each in enumerate(drawn)]


def draw_tally(family: Family, test: LifeTest, length: int, u: Points, keys: Keys) -> Tally:
    """u has a row for each key, or one for all."""
    levels = jax.vmap(partial(_levels, family, length), out_axes=1)(u)
    first, second = _integers(test, keys)
    size = jnp.full(len(keys), test.size, np.float32)
    stops = test.limit is not None or test.failures is not None

    def next_row(state: tuple[Tally, Scalar]) -> tuple[Tally, Scalar]:
        (failures, censored, _, row), at_risk = state
        outliving = (first < levels[row]).astype(np.float32) + (second < levels[row])
        alive = jnp.minimum(jnp.ones(len(outliving), np.float32) @ outliving, at_risk)
        ends = False if test.limit is None else row + (family.start or 0) >= test.limit
        ends |= False if test.failures is None else size - alive >= test.failures
        censored = censored.at[row].set(alive * ends) if stops else None
        return Tally(failures.at[row].set(at_risk - alive), censored, size, row + 1), jnp.where(ends, 0, alive)

    empty = jnp.zeros((length, len(keys)), np.float32)
    start = Tally(empty, empty if stops else None, size, jnp.zeros((), np.int32)), size
    return jax.lax.while_loop(lambda state: (state[0].reach < length) & (state[1] > 0).any(), next_row, start)[0]


def draw_units(family: Family, test: LifeTest, length: int, u: Points, keys: Keys) -> Sample:
    """The same samples, with a row for each unit in the order drawn."""
    levels = jax.vmap(partial(_levels, family, length), out_axes=1)(u)
    integers = jnp.stack(_integers(test, keys), 1)
    integers = integers.reshape(test.width, -1)
    used = jnp.arange(test.width) < test.size
    places = jax.lax.fori_loop(0, length, lambda row, n: n + (integers < levels[row]), jnp.zeros_like(integers))

    def observed(x: Array) -> Sample:
        limit = test.last_seen(family, jnp.sort(jnp.where(used, x, jnp.inf)), None)
        return Sample(x, used * 1.0) if limit is None else Sample(jnp.minimum(x, limit), used * 1.0, x > limit)

    return jax.vmap(observed)(places.T + float(family.start or 0))
