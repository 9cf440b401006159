"""What is kept of each replicate, and reducing a block of them to the little that a cell's summary needs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from dwjax._arrays import Array, Codes, Limits, Scalar, Values, Vector
from dwjax._numerics.stable import namespace
from dwjax._runtime.device_arrays import portable
from dwjax._status import Status, status_of


class Outcomes(NamedTuple):
    """Each array has one row for each replicate. This is also what a stored block holds."""

    estimates: Array  # By method and quantity.
    status: Array  # By method.
    limits: Array  # By kind and quantity, then (lower, upper).
    bootstrap_failed: Array  # By kind: the bootstrap samples with no estimate.
    errors: Array = None  # The estimates' standard errors, if they were asked for.
    pvalues: Array = None  # By test.


class OfMethod(NamedTuple):
    """A chunk's results for one method."""

    cause: Codes
    estimates: list[Scalar]  # By quantity.
    errors: list[Scalar] | None = None  # Likewise, if the method has them.


class OfKind(NamedTuple):
    """A chunk's results for one kind of interval."""

    limits: list[Limits]  # By quantity.
    bootstrap_failed: Codes | None = None


@portable(3, 4)
def gathered(
    methods: list[OfMethod], kinds: list[OfKind], tests: list[Scalar], width: int, with_errors: bool
) -> Outcomes:
    """`width` is the number of quantities."""
    first = jax.tree.leaves((methods, kinds, tests))[0]
    xp, size = namespace(first), len(first)

    def by_replicate(parts: list[Any], dtype: Any, before: tuple[int, ...], after: tuple[int, ...] = ()) -> Array:
        stacked = xp.array(parts, dtype).reshape(len(parts), *before, size, *after)
        return xp.moveaxis(stacked, 1 + len(before), 0)

    errors = [each.errors or [xp.full(size, np.nan)] * width for each in methods] if with_errors else None
    failed = [xp.zeros(size, int) if each.bootstrap_failed is None else each.bootstrap_failed for each in kinds]
    return Outcomes(
        estimates=by_replicate([each.estimates for each in methods], float, (width,)),
        status=by_replicate([status_of(each.cause) for each in methods], np.int8, ()),
        limits=by_replicate([each.limits for each in kinds], float, (width,), (2,)),
        bootstrap_failed=by_replicate(failed, np.int32, ()),
        errors=None if errors is None else by_replicate(errors, float, (width,)),
        pvalues=by_replicate(tests, float, ()),
    )


MEDIAN = (0.5,)
# Replicates are exchangeable, so a cell's quantile falls at nearly the same share of each block. By Hoeffding's
# inequality, it lies more than 5 sqrt(size) places from there with a chance below 1e-21. The rest of this reach is
# for the quantiles that give the median's standard error.
_REACH = 5.5
_SKETCHED = (np.arange(100) + 0.5) / 100


class Reduced(NamedTuple):
    """A *column* is one method's estimates of one quantity. Those that are not finite are left out of every sum."""

    centres: Vector  # By column: a middle value. Sums about it lose no digits, whatever the tails.
    powers: Array  # The sums of (estimate - centre)^k, by k from 0 to 4 and by column.
    pairs: Array  # For two columns, where both have values x and y about their centres: the sums of 1, x, x^2 and x y.
    bands: Array  # By column and share: the ordered estimates near that quantile, and then NaN.
    below: Codes  # Likewise: how many estimates come before the band.
    joint: Array  # What `_joint_sums` lists, by method, of the squared errors summed over the quantities.
    statuses: Codes  # By method and `Status`.
    intervals: Array  # The sums that `_interval_sums` lists, by kind and quantity.
    bootstrap_failed: Codes  # By kind.
    sketches: Array  # By column: the estimates in the middles of a hundred equal shares of them.
    tests: Codes  # By test: how many replicates have a p-value, and how many reject.


@portable(2)
def reduced(outcomes: Outcomes, truth: Vector, shares: tuple[float, ...], level: float = 0.95) -> Reduced:
    """`shares` are those of the quantiles that will be wanted."""
    xp, size = namespace(outcomes.estimates), len(outcomes.estimates)
    estimates = _replicates_last(outcomes.estimates)
    estimates = xp.where(xp.isfinite(estimates), estimates, np.nan)
    columns = estimates.reshape(-1, size)
    present, ordered = ~xp.isnan(columns), xp.sort(columns)
    used = present.sum(1, keepdims=True)
    centres = xp.nan_to_num(xp.take_along_axis(ordered, used // 2, 1))

    ones = present.astype(float)
    x = xp.where(present, columns - centres, 0)
    squares = x * x
    powers = xp.stack([term.sum(1) for term in (ones, x, squares, squares * x, squares * squares)])
    pairs = xp.stack([xp.einsum("ir,jr->ij", *two) for two in ((ones, ones), (x, ones), (squares, ones), (x, x))])

    pvalues = xp.zeros((size, 0)) if outcomes.pvalues is None else outcomes.pvalues
    bands, below = _bands(ordered, used, shares)
    return Reduced(
        centres=centres[:, 0],
        powers=powers,
        pairs=pairs,
        bands=bands,
        below=below,
        joint=_joint_sums(((estimates - truth[:, None]) ** 2).sum(1)),
        statuses=(_replicates_last(outcomes.status)[:, None] == np.arange(len(Status), dtype=np.int8)[:, None]).sum(2),
        intervals=_interval_sums(_replicates_last(outcomes.limits), truth[:, None]),
        bootstrap_failed=outcomes.bootstrap_failed.sum(0),
        sketches=xp.take_along_axis(ordered, (used * _SKETCHED).astype(int), 1),
        tests=xp.stack([~xp.isnan(pvalues), pvalues <= 1 - level + 1e-12], 1).sum(0).T,
    )


def _replicates_last(values: Array) -> Array:
    """NumPy is far quicker along a long last axis. The rounding of its sums also depends on the layout."""
    moved = namespace(values).moveaxis(values, 0, -1)
    return np.ascontiguousarray(moved) if isinstance(moved, np.ndarray) else moved


def _bands(ordered: Array, used: Codes, shares: tuple[float, ...]) -> tuple[Array, Codes]:
    """If the bands would hold more than the block does, all its estimates make one band that serves every share."""
    xp, (count, size) = namespace(ordered), ordered.shape
    reach = math.ceil(_REACH * math.sqrt(size)) + 1
    if len(shares) * (2 * reach + 1) >= size:
        return ordered[:, None], xp.zeros((count, 1), int)
    below = xp.clip((used * np.array(shares)).astype(int) - reach, 0, size - 2 * reach - 1)
    return xp.take_along_axis(ordered[:, None], below[..., None] + np.arange(2 * reach + 1), 2), below


def _joint_sums(errors: Array) -> Array:
    """Their number, their mean, and their sum of squares about it."""
    xp = namespace(errors)
    present = ~xp.isnan(errors)
    count = present.sum(1)
    mean = xp.where(present, errors, 0).sum(1) / xp.maximum(count, 1)
    return xp.stack([count, mean, (xp.where(present, errors - mean[:, None], 0) ** 2).sum(1)])


def _interval_sums(limits: Array, truth: Array) -> Array:
    xp = namespace(limits)
    lower = limits[:, :, 0]
    upper = limits[:, :, 1]
    length = upper - lower
    used = ~xp.isnan(lower) & ~xp.isnan(upper)
    bounded = xp.isfinite(length)
    length = xp.where(bounded, length, 0)
    terms = used, upper < truth, lower > truth, used & ~bounded, length, length * length
    return xp.stack([term.sum(-1) for term in terms])


def central_sums(blocks: Sequence[Reduced]) -> tuple[Vector, Array]:
    """Each column's mean over all the blocks, and the sums of the powers 0 to 4 about it."""
    centres = np.array([each.centres for each in blocks])
    powers = np.stack([each.powers for each in blocks], 1)
    origin = _origin(centres, powers[0])
    shift = centres - origin
    offset = (powers[1] + powers[0] * shift).sum(0) / powers[0].sum(0)
    shift -= offset
    about_mean = [sum(math.comb(k, j) * shift ** (k - j) * powers[j] for j in range(k + 1)) for k in range(5)]
    return origin + offset, np.sum(about_mean, 1)


def joint_sums(blocks: Sequence[Reduced]) -> Array:
    """The same three as each block has, over them all."""
    counts, means, spreads = np.stack([each.joint for each in blocks], 1)
    mean = (counts * means).sum(0) / counts.sum(0)
    return np.stack([counts.sum(0), mean, (spreads + counts * (means - mean) ** 2).sum(0)])


def _origin(centres: np.ndarray, used: np.ndarray) -> Vector:
    """For each column, the centre of the block that has most of its values."""
    return np.take_along_axis(centres, used.argmax(0)[None], 0)[0]


def correlations(blocks: Sequence[Reduced]) -> Array:
    """Of each two columns, over the replicates in which both have a value. NaN if either is constant there."""
    centres = np.array([each.centres for each in blocks])
    used = np.array([each.powers[0] for each in blocks])
    count = total = squares = products = np.zeros(())
    for shift, (n, x, xx, xy) in zip(centres - _origin(centres, used), (each.pairs for each in blocks), strict=True):
        own = shift[:, None]
        count = count + n
        total = total + x + n * own
        squares = squares + xx + own * (2 * x + n * own)
        products = products + xy + shift * x + own * x.T + n * own * shift
    spread = squares - total**2 / count
    spread = np.sqrt(np.where(spread > 1e-13 * squares, spread, np.nan))
    return np.clip((products - total * total.T / count) / (spread * spread.T), -1, 1)


def quantiles(blocks: Sequence[Reduced], column: int, band: int, shares: Values) -> Values:
    """Just what `np.quantile` gives on all of a column's estimates, at shares near the one that `band` was kept for."""
    used, below, parts = 0, 0, []
    for block in blocks:
        own = min(band, block.below.shape[1] - 1)
        used = used + int(block.powers[0, column])
        below = below + int(block.below[column, own])
        parts.append(block.bands[column, own])
    if not used:
        return np.full(len(shares), np.nan)
    places = (used - 1) * shares
    ranks = np.stack([np.floor(places), np.ceil(places)]).astype(int) - below
    lower, upper = np.sort(np.concatenate(parts))[ranks]
    return lower + (upper - lower) * (places % 1)


def rough_quantiles(blocks: Sequence[Reduced], column: int, shares: Values) -> Values:
    """From the sketches, to within one hundredth of the estimates."""
    values = np.concatenate([block.sketches[column] for block in blocks])
    weights = np.repeat([block.powers[0, column] for block in blocks], len(_SKETCHED))
    if not weights.any():
        return np.full(len(shares), np.nan)
    return np.quantile(values[weights > 0], shares, weights=weights[weights > 0], method="inverted_cdf")
