"""Percentile and BCa limits from bootstrap replicates, which run along the last axis. NaN marks a failed one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Codes, Limits, Scalar
from dwjax._families.family import Family
from dwjax._families.model import RawEstimate
from dwjax._intervals.cases import Interval, Kind, Request
from dwjax._likelihood.likelihood import scores
from dwjax._notes import Note, Remedy
from dwjax._numerics.calculus import times
from dwjax._numerics.stable import namespace, special
from dwjax._quantities.quantity import Formula, Quantity, evaluate, evaluate_draws, linearise
from dwjax._runtime.batching import on_each, padded
from dwjax._runtime.compiling import kernel
from dwjax._runtime.device_arrays import beside, placed, portable, taken
from dwjax._sample import Sample

FEWEST_REPLICATES = 20
MOST_JACKKNIFE_ROWS = 2000
_TOO_FEW = Note("too_few_replicates", "too few replicates remain")
_EXTREME = Note("extreme_replicate", "a limit is the most extreme replicate", (Remedy("ask", "for more"),))
_NO_ACCELERATION = Note("no_acceleration", "bias-corrected only, with no acceleration")


class Percentiles(NamedTuple):
    """For each case."""

    limits: Limits
    shares: Limits  # Of the replicates that lie below those.
    failed: Codes  # The replicates with no value.


def _limits(corrected: bool, cases: Any, quantities: list[Quantity], request: Request) -> list[Interval]:
    family = cases.model.family
    clouds = cases.refits()
    count = len(cases)
    accelerate = cases.acceleration or partial(mle_acceleration, cases)
    cloud_of = {case: cloud for cloud in clouds for case in cloud.rows.tolist()}

    def of_one(quantity: Quantity) -> Interval:
        ends = Percentiles(np.full((count, 2), np.nan), np.full((count, 2), np.nan), np.zeros(count, int))
        correction = None
        if corrected and clouds:
            correction = evaluate(family, quantity.formula, cases.estimates.u), accelerate(quantity)
        for rows, u, _, _ in clouds:
            own = taken(beside(u, correction), padded(rows, len(u)))
            ends = placed(ends, rows, _ends(quantity, evaluate_draws(family, quantity.formula, u), request.tails, own))

        def notes(case: int) -> Iterable[Note]:
            if (cloud := cloud_of.get(case)) is None:
                return ()
            skew = 0 if correction is None else correction[1][case]
            return _notes(cloud.notes, int(ends.failed[case]), cloud.u.shape[1], ends.shares[case], skew)

        return Interval(ends.limits, notes)

    return list(map(of_one, quantities))


@portable()
def _ends(quantity: Quantity, replicates: Array, tails: Array, correction: tuple[Scalar, Scalar] | None) -> Percentiles:
    """BCa's `correction` is each case's estimate, as a coordinate, and its acceleration."""
    xp = namespace(replicates)
    shares = xp.tile(tails, (len(replicates), 1))
    if correction is not None:
        shares = bca_shares(replicates, correction[0], xp.nan_to_num(correction[1]), tails)
    return Percentiles(quantity.limits(percentiles(replicates, shares)), shares, xp.isnan(replicates).sum(-1))


def _notes(known: tuple[Note, ...], failed: int, replicates: int, shares: Array, skew: Any) -> Iterator[Note]:
    yield from known
    if failed:
        yield Note("failed_replicates", f"{failed:,} of {replicates:,} replicates had no estimate and are left out")
    if np.isnan(skew):
        yield _NO_ACCELERATION
    if replicates - failed < FEWEST_REPLICATES:
        yield _TOO_FEW
    elif min(shares.min(), 1 - shares.max()) * (replicates - failed + 1) < 1:
        yield _EXTREME


PERCENTILE, BCA = (Kind(partial(_limits, corrected), frozenset({"refits"})) for corrected in (False, True))


def percentiles(replicates: Array, shares: Array) -> Array:
    """The (B + 1) p-th smallest of the B that succeeded."""
    xp = namespace(replicates)
    ordered = xp.sort(replicates)
    usable = (~xp.isnan(ordered)).sum(-1, keepdims=True)
    place = xp.clip((usable + 1) * xp.nan_to_num(shares) - 1, 0, xp.maximum(usable - 1, 0))
    below, above = (xp.take_along_axis(ordered, rounded(place).astype(int), -1) for rounded in (xp.floor, xp.ceil))
    with np.errstate(invalid="ignore"):
        between = xp.where(xp.isinf(below), below, below + (place % 1) * (above - below))
    return xp.where((usable < FEWEST_REPLICATES) | xp.isnan(shares), np.nan, xp.where(below == above, below, between))


def bca_shares(replicates: Array, centre: Array, acceleration: Array, tails: Array) -> Array:
    """The percentiles that Efron's bias-corrected and accelerated interval takes."""
    xp, normal = namespace(replicates), special(replicates)
    usable = (~xp.isnan(replicates)).sum(-1, keepdims=True)
    # Counts repeat a sample exactly, and rounding must not decide on which side such replicates fall.
    tied = xp.isclose(replicates, centre[:, None], rtol=1e-9, atol=1e-12)
    below = (((replicates < centre[:, None]) & ~tied) + tied.astype(float) / 2).sum(-1, keepdims=True)
    bias = normal.ndtri((below + 0.5) / (usable + 1))
    z = bias + normal.ndtri(tails)
    return normal.ndtr(bias + z / xp.maximum(1 - acceleration[:, None] * z, 1e-9))


@portable()
def acceleration_from(influence: Array, counts: Array) -> Array:
    xp = namespace(influence)
    influence = xp.where(counts > 0, influence, 0)
    influence -= (counts * influence).sum(-1, keepdims=True) / counts.sum(-1, keepdims=True)
    spread = (counts * influence**2).sum(-1)
    return (counts * influence**3).sum(-1) / (6 * xp.where(spread > 0, spread, 1) ** 1.5)


@portable()
def jackknife_acceleration(left_out: Array, counts: Array) -> Array:
    """From a quantity's coordinates with one observation left out of each row in turn."""
    xp = namespace(left_out)
    return acceleration_from(-xp.nan_to_num(left_out), counts * xp.isfinite(left_out))


def mle_acceleration(cases: Any, quantity: Quantity) -> Array:
    influence = influence_each(cases.model.family, quantity.formula, cases.samples, cases.estimates)
    return acceleration_from(*beside(cases.estimates, (influence, cases.samples.counts)))


@kernel(0)
def influence_each(family: Family, formula: Formula, samples: Sample, estimates: RawEstimate) -> Array:
    def influence(sample: Sample, estimate: RawEstimate) -> Array:
        """The derivative of the estimate in each row's count, by implicit differentiation of the score equation."""
        centre, _, covariance = linearise(family, formula, estimate)
        return jnp.where(jnp.isinf(centre), 0, times(scores(family, sample, estimate.u), covariance))

    return on_each(influence, samples, estimates)
