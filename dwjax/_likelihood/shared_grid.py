"""The likelihood of many samples of small counts, on one grid of values that they all share.

A loop goes along the grid and works on every sample at once. So log t is one number and not an array, nothing is
padded to a bucket, and the loop ends at the largest value that any sample holds.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Codes, Flags, Rows, Scalar
from dwjax._families.family import Family
from dwjax._numerics.calculus import Expansion, along
from dwjax._numerics.stable import log_expm1
from dwjax._sample import Sample
from dwjax.distributions import DiscreteLifetime

Sums = TypeVar("Sums")
GRIDS = (32, 128)  # The lengths that a grid may have. Each is compiled once.

LARGEST_SAMPLE = 2048  # In a larger one, finding the frequencies is most of the work, and the grid saves little.


class Tally(NamedTuple):
    """Frequencies in float32, with a row for each of the support's first values and a column for each sample."""

    failures: Array
    censored: Array  # Those known only to exceed the row's value. None if there are none.
    size: Scalar  # Each column's total, over both.
    reach: Codes  # The rows from this one on are empty.


def has_grid(family: Family) -> bool:
    """Steps without a line search are safe only where the likelihood has one smooth peak. A wrapper's share can lie on
    a wall, which most samples would then need the full solver to find."""
    smooth = family.search.tries == 1 and family.coordinates.regions is None and len(family.links) <= 2
    return family.discrete and smooth and not isinstance(family.spec, tuple)


def longest_useful(size: int) -> int:
    """Further out, a sample of this size leaves so many rows empty that a table of its own values is quicker."""
    return min(GRIDS[-1], 48 + 2 * size)


def grid_for(reach: float) -> int:
    return next(length for length in GRIDS if length >= reach)


def sum_along(tally: Tally, terms: Callable[..., Sums], dtype: Any) -> Sums:
    """The sums of terms(t, failures, censored, survivors) over the values t = 1, 2, ... of the grid."""

    @jax.jit
    def of_row(row: Codes, at_risk: Scalar) -> tuple[Sums, Scalar]:
        failures = tally.failures[row].astype(dtype)
        censored = None if tally.censored is None else tally.censored[row].astype(dtype)
        survivors = at_risk - failures
        sums = terms((row + 1).astype(dtype), failures, censored, survivors)
        return jax.tree.map(lambda term: term.astype(dtype), sums), survivors - (0 if censored is None else censored)

    def add(row: Codes, state: tuple[Sums, Scalar]) -> tuple[Sums, Scalar]:
        sums, at_risk = of_row(row, state[1])
        return jax.tree.map(jnp.add, state[0], sums), at_risk

    first = jnp.zeros((), tally.reach.dtype)
    size = tally.size.astype(dtype)
    zeros = jax.tree.map(lambda _: jnp.zeros_like(size), of_row.eval_shape(first, size)[0])
    return jax.lax.fori_loop(first, tally.reach, add, (zeros, size))[0]


def expansion_on_grid(family: Family, tally: Tally, u: list[Scalar], with_value: bool = True) -> Expansion:
    """Each sample's log-likelihood and its derivatives in u, in the precision of u.

    Vectors and matrices are lists of arrays here, since XLA is several times slower on interleaved entries.
    """
    entries = range(len(u))
    pairs = list(itertools.combinations_with_replacement(entries, 2))

    def derivatives(*row: Any) -> Expansion:
        second = {(i, j): along(j, partial(along, i, partial(_terms, family, *row)), u) for i, j in pairs}
        value = second[0, 0][0][0]
        gradient = [second[i, i][0][1] for i in entries]
        return Expansion(value if with_value else None, gradient, {pair: second[pair][1][1] for pair in pairs})

    sums = sum_along(tally, derivatives, u[0].dtype)
    return sums._replace(hessian=[[sums.hessian[min(i, j), max(i, j)] for j in entries] for i in entries])


def _terms(family: Family, t: Array, failures: Scalar, censored: Any, survivors: Scalar, u: list[Scalar]) -> Scalar:
    distribution = family.distribution(u)
    if family.summed:  # By risk sets, as in `likelihood.py`.
        lived = jnp.where(survivors > 0, survivors * distribution._step(t), 0)
        return jnp.where(failures > 0, failures * distribution._log_step_failure(t), 0) - lived
    x = t + (distribution.start - 1)
    if t.dtype == np.float32 and type(distribution)._log_density is DiscreteLifetime._log_density:
        before = distribution._hazard_through(t - 1)  # The plain difference loses digits, but costs half as much.
        log_mass = _log_complement(distribution.cumulative_hazard(t) - before) - before
    else:
        log_mass = distribution._log_density(x)
    terms = jnp.where(failures > 0, failures * log_mass, 0)
    return terms if censored is None else terms - jnp.where(censored > 0, censored * distribution._total_hazard(x), 0)


def _log_complement(hazard: Scalar) -> Scalar:
    return log_expm1(hazard) - hazard


def samples_in(family: Family, tally: Tally, columns: Any) -> Sample:
    """Those columns as ordered samples, with a row for every value of the grid."""
    paired = tally.censored is not None
    parts = [part[:, columns].T.astype(float) for part in (tally.failures, tally.censored) if part is not None]
    counts = jnp.stack(parts, -1).reshape(len(parts[0]), -1)
    places = jnp.broadcast_to(np.arange(counts.shape[1]), counts.shape)
    x = places // len(parts) + float(family.start or 0)
    span = len(tally.failures) if family.summed else 0
    return Sample(x, counts, places % 2 == 1 if paired else None, ordered=True, span=span)


def most_rows(tally: Tally) -> Codes:
    """In any sample's table."""
    parts = [part for part in (tally.failures, tally.censored) if part is not None]

    def add(row: Codes, rows: Codes) -> Codes:
        return rows + sum(part[row] > 0 for part in parts)

    return jax.lax.fori_loop(0, tally.reach, add, jnp.zeros(len(tally.size), np.int32)).max()


def tables_in(family: Family, tally: Tally, width: int) -> Sample:
    """All the columns as ordered samples, in `width` rows that leave out the values which they do not hold."""
    parts = [part for part in (tally.failures, tally.censored) if part is not None]
    slots = np.arange(width)[:, None]
    base = LARGEST_SAMPLE + 1  # A row's place on the grid and its count are the two digits of one number.

    def add(row: Codes, state: tuple[Codes, Codes]) -> tuple[Codes, Codes]:
        codes, filled = state
        for kind, counts in enumerate(part[row].astype(np.int32) for part in parts):
            # It fills all the later slots too, so that the padding repeats the last row.
            codes = jnp.where((counts > 0) & (slots >= filled), (2 * row + kind) * base + counts, codes)
            filled += counts > 0
        return codes, filled

    empty = jnp.zeros((width, len(tally.size)), np.int32)
    codes, filled = jax.lax.fori_loop(np.int32(0), tally.reach, add, (empty, empty[0]))
    places = codes.T // base
    counts = jnp.where(slots < filled, codes % base, 0).T.astype(float)
    x = (places // 2).astype(float) + (family.start or 0)
    censored = None if tally.censored is None else places % 2 == 1
    return Sample(x, counts, censored, ordered=True, span=len(tally.failures) if family.summed else 0)


def tally_of(samples: Sample, start: int, length: int) -> tuple[Tally, Flags]:
    """On the device, from exact and right-censored rows. It also says which samples do not fit, and are left empty."""
    places = samples.x - start
    beyond = ((samples.counts != 0) & ~((places >= 0) & (places < length))).any(1)
    counts = jnp.where(beyond[:, None], 0, samples.counts)
    places = jnp.where(counts != 0, places, 0).astype(np.int32)
    columns = np.arange(len(counts))[:, None]

    def added(units: Rows) -> Array:
        return jnp.zeros((length, len(counts)), np.float32).at[places, columns].add(units.astype(np.float32))

    censored = None if samples.censored is None else added(counts * samples.censored)
    failures = added(counts if samples.censored is None else counts * ~samples.censored)
    return Tally(failures, censored, counts.sum(1), places.max() + 1), beyond


def tally_on_host(places: np.ndarray, censored: Flags | None, columns: int) -> Tally:
    """From each sample's values, as bytes that count from 0. Columns beyond the samples repeat the last."""
    (samples, size), reach = places.shape, int(places.max()) + 1
    # One comparison of bytes for each value of the grid is several times quicker than np.bincount.
    codes = np.ascontiguousarray((places if censored is None else places + np.uint8(GRIDS[-1]) * censored).T)
    tables = np.zeros((1 if censored is None else 2, grid_for(reach), columns), np.float32)
    for kind, row in np.ndindex(len(tables), reach):
        matches = (codes == kind * GRIDS[-1] + row).view(np.uint8)
        tables[kind, row, :samples] = matches.sum(0, np.min_scalar_type(size))
    tables[..., samples:] = tables[..., samples - 1, None]
    return Tally(
        tables[0], None if censored is None else tables[1], np.full(columns, size, np.float32), np.int32(reach)
    )
