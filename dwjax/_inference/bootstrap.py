"""Percentile and BCa limits from bootstrap replicates, which run along the last axis. NaN marks a failed one."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy.special import ndtr, ndtri

from dwjax._arrays import Array
from dwjax._families.family import Family
from dwjax._families.model import RawEstimate
from dwjax._inference.cases import Interval, Kind, Request
from dwjax._inference.quantity import Formula, Quantity, evaluate, evaluate_draws, linearise
from dwjax._likelihood.likelihood import scores
from dwjax._notes import Note, Remedy
from dwjax._numerics.calculus import times
from dwjax._runtime.batching import on_each
from dwjax._runtime.compiling import kernel
from dwjax._sample import Sample

FEWEST_REPLICATES = 20
_TOO_FEW = Note("too_few_replicates", "too few replicates remain")
_EXTREME = Note("extreme_replicate", "a limit is the most extreme replicate", (Remedy("ask", "for more"),))
_NO_ACCELERATION = Note("no_acceleration", "bias-corrected only, with no acceleration")


def _limits(corrected: bool, cases: Any, quantities: list[Quantity], request: Request) -> list[Interval]:
    family, clouds = cases.model.family, cases.refits()
    accelerate = cases.acceleration or partial(mle_acceleration, cases)

    def of_one(quantity: Quantity) -> Interval:
        limits, notes = np.full((len(cases), 2), np.nan), dict[int, Iterator[Note]]()
        centres = evaluate(family, quantity.formula, cases.estimates.u)
        acceleration = accelerate(quantity) if corrected and clouds else np.zeros(len(cases))
        for rows, u, _, known in clouds:
            replicates = evaluate_draws(family, quantity.formula, u)
            shares: Array = np.tile(request.tails, (len(rows), 1))
            if corrected:
                shares = bca_shares(replicates, centres[rows], np.nan_to_num(acceleration[rows]), request.tails)
            limits[rows] = quantity.limits(percentiles(replicates, shares))
            each = zip(rows.tolist(), np.isnan(replicates).sum(-1).tolist(), shares, strict=True)
            notes |= {i: _notes(known, failed, u.shape[1], ends, acceleration[i]) for i, failed, ends in each}
        return Interval(limits, lambda case: notes.get(case, ()))

    return list(map(of_one, quantities))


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
    ordered = np.sort(replicates)
    usable = (~np.isnan(ordered)).sum(-1, keepdims=True)
    place = np.clip((usable + 1) * np.nan_to_num(shares) - 1, 0, np.maximum(usable - 1, 0))
    below, above = (np.take_along_axis(ordered, rounded(place).astype(int), -1) for rounded in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        between = np.where(np.isinf(below), below, below + (place % 1) * (above - below))
    return np.where((usable < FEWEST_REPLICATES) | np.isnan(shares), np.nan, np.where(below == above, below, between))


def bca_shares(replicates: Array, centre: Array, acceleration: Array, tails: Array) -> Array:
    """The percentiles that Efron's bias-corrected and accelerated interval takes."""
    usable = (~np.isnan(replicates)).sum(-1, keepdims=True)
    # Counts repeat a sample exactly, and rounding must not decide on which side such replicates fall.
    tied = np.isclose(replicates, centre[:, None], rtol=1e-9, atol=1e-12)
    below = (((replicates < centre[:, None]) & ~tied) + tied / 2).sum(-1, keepdims=True)
    bias = ndtri((below + 0.5) / (usable + 1))
    z = bias + ndtri(tails)
    return ndtr(bias + z / np.maximum(1 - acceleration[:, None] * z, 1e-9))


def acceleration_from(influence: Array, counts: Array) -> Array:
    influence = np.where(counts > 0, influence, 0)
    influence -= (counts * influence).sum(-1, keepdims=True) / counts.sum(-1, keepdims=True)
    spread = (counts * influence**2).sum(-1)
    return (counts * influence**3).sum(-1) / (6 * np.where(spread > 0, spread, 1) ** 1.5)


def mle_acceleration(cases: Any, quantity: Quantity) -> Array:
    influence = _influence_each(cases.model.family, quantity.formula, cases.samples, cases.estimates)
    return acceleration_from(np.asarray(influence), np.asarray(cases.samples.counts))


@kernel(0)
def _influence_each(family: Family, formula: Formula, samples: Sample, estimates: RawEstimate) -> Array:
    def influence(sample: Sample, estimate: RawEstimate) -> Array:
        """The derivative of the estimate in each row's count, by implicit differentiation of the score equation."""
        centre, _, covariance = linearise(family, formula, estimate)
        return jnp.where(jnp.isinf(centre), 0, times(scores(family, sample, estimate.u), covariance))

    return on_each(influence, samples, estimates)
