"""Limits from the posterior: equal-tailed, or the shortest."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy.special import ndtr, ndtri

from dwjax._arrays import Array, Limits, Scalar
from dwjax._families.model import Model
from dwjax._inputs.checks import refuse_weights
from dwjax._intervals.cases import Interval, Kind, Request
from dwjax._notes import Note
from dwjax._numerics.stable import namespace
from dwjax._posterior.posterior import weighted_quantiles
from dwjax._quantities.quantity import Quantity, evaluate_draws
from dwjax._runtime.device_arrays import placed, portable
from dwjax._sample import Sample

_NO_VALUE = Note("no_value", "the quantity has no value for some plausible parameters")


def _limits(shortest: bool, cases: Any, quantities: list[Quantity], request: Request) -> list[Interval]:
    """Each is shown around the posterior median."""
    ends: list[Array] = [np.full((len(cases), 3), np.nan) for _ in quantities]
    notes = dict[int, tuple[Note, ...]]()
    level = request.level if shortest and request.side == "both" else None  # With one side open, there is no choice.
    for rows, u, weights, known in cases.posteriors():
        notes |= dict.fromkeys(rows.tolist(), known)
        for i, quantity in enumerate(quantities):
            coordinates = evaluate_draws(cases.model.family, quantity.formula, u)
            ends[i] = placed(ends[i], rows, _quantiles(quantity, coordinates, weights, request.tails, level))

    def as_interval(quantity: Quantity, quantiles: Array) -> Interval:
        def notes_on(case: int) -> tuple[Note, ...]:
            return (*notes[case], _NO_VALUE) if np.isnan(quantiles[case]).any() else notes[case]

        limits, medians = _on_own_scale(quantity, quantiles)
        return Interval(limits, notes_on, medians)

    return list(map(as_interval, quantities, ends))


@portable(4)
def _quantiles(quantity: Quantity, coordinates: Array, weights: Array, tails: Array, level: float | None) -> Array:
    """The median and the two ends: at those `tails`, or else of the shortest interval that holds `level`."""
    xp, count = namespace(coordinates), len(weights)
    tails = xp.tile(tails, (count, 1)) if level is None else _closest_tails(quantity, coordinates, weights, level)
    return weighted_quantiles(coordinates, weights, xp.column_stack([xp.full(count, 0.5), tails]))


@portable()
def _on_own_scale(quantity: Quantity, quantiles: Array) -> tuple[Limits, Scalar]:
    return quantity.limits(quantiles[:, 1:]), quantity.value(quantiles[:, 0])


def _closest_tails(quantity: Quantity, coordinates: Array, weights: Array, level: float) -> Array:
    """For each row, the shares below the two ends of the shortest interval that holds `level`.

    The length hardly changes near its least, so noise in the quantiles would move the ends far. They are first
    smoothed, as a polynomial in the normal score.
    """
    reach = max(2.8, ndtri(0.5 + level / 2) + 0.6)
    scores = np.linspace(-reach, reach, 41)
    below = (1 - level) * np.linspace(0, 1, 201)[1:-1]
    ends = np.clip(ndtri(np.c_[below, below + level]), -4, 4)
    smoother = polyvander(ends.ravel(), 5) @ np.linalg.pinv(polyvander(scores, 5))
    xp, free = namespace(coordinates), quantity.link.unbounded
    quantiles = weighted_quantiles(coordinates, weights, ndtr(scores)[None])
    values = quantity.link.value(free.value(free.coordinate(quantiles) @ smoother.T))
    lengths = xp.abs(values[:, 1::2] - values[:, ::2])
    best = xp.where(xp.isnan(lengths).all(1), len(below) // 2, xp.where(xp.isnan(lengths), np.inf, lengths).argmin(1))
    below[0], below[-1] = 0, 1 - level  # The density is highest at an end of the range.
    return xp.asarray(below)[best, None] + np.array([0, level])


def _check(model: Model, samples: Sample) -> None:
    refuse_weights("a posterior", samples)


EQUAL_TAILED, SHORTEST = (Kind(partial(_limits, short), frozenset({"posteriors"}), _check) for short in (False, True))
