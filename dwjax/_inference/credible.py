"""Limits from the posterior: equal-tailed, or the shortest."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy.special import ndtr, ndtri

from dwjax._arrays import Array
from dwjax._families.model import Model
from dwjax._inference.cases import Interval, Kind, Request, refuse_weights
from dwjax._inference.quantity import Quantity, evaluate_draws
from dwjax._notes import Note
from dwjax._sample import Sample

_NO_VALUE = Note("no_value", "the quantity has no value for some plausible parameters")


def _limits(shortest: bool, cases: Any, quantities: list[Quantity], request: Request) -> list[Interval]:
    """Each is shown around the posterior median."""
    found, notes = np.full((len(quantities), len(cases), 3), np.nan), dict[int, tuple[Note, ...]]()
    for cloud in cases.posteriors():
        notes |= dict.fromkeys(cloud.rows.tolist(), cloud.notes)
        for quantiles, quantity in zip(found, quantities, strict=True):
            values = evaluate_draws(cases.model.family, quantity.formula, cloud.u)
            tails: Array = np.tile(request.tails, (len(values), 1))
            if shortest and request.side == "both":  # With one side open, the other has no choice.
                tails = _closest_tails(quantity, values, cloud.weights, request.level)
            quantiles[cloud.rows] = weighted_quantiles(values, cloud.weights, np.c_[np.full(len(values), 0.5), tails])

    def notes_on(quantiles: Array, case: int) -> tuple[Note, ...]:
        return (*notes[case], _NO_VALUE) if np.isnan(quantiles[case]).any() else notes[case]

    pairs = zip(found, quantities, strict=True)
    return [Interval(q.limits(each[:, 1:]), partial(notes_on, each), q.value(each[:, 0])) for each, q in pairs]


def _closest_tails(quantity: Quantity, coordinates: Array, weights: Array, level: float) -> Array:
    """For each row, the shares below the two ends of the shortest interval that holds `level`.

    The length hardly changes near its least, so noise in the quantiles would move the ends far. They are first
    smoothed, as a polynomial in the normal score.
    """
    reach = max(2.8, ndtri(0.5 + level / 2) + 0.6)
    scores, below = np.linspace(-reach, reach, 41), (1 - level) * np.linspace(0, 1, 201)[1:-1]
    ends = np.clip(ndtri(np.c_[below, below + level]), -4, 4)
    smoother = polyvander(ends.ravel(), 5) @ np.linalg.pinv(polyvander(scores, 5))
    free = quantity.link.unbounded
    with np.errstate(all="ignore"):
        quantiles = weighted_quantiles(coordinates, weights, np.tile(ndtr(scores), (len(weights), 1)))
        values = quantity.link.value(free.value(free.coordinate(quantiles) @ smoother.T))
        lengths = np.abs(values[:, 1::2] - values[:, ::2])
    best = np.where(np.isnan(lengths).all(1), len(below) // 2, np.where(np.isnan(lengths), np.inf, lengths).argmin(1))
    below[0], below[-1] = 0, 1 - level  # The density is highest at an end of the range.
    return below[best, None] + [0, level]


def weighted_quantiles(values: Array, weights: Array, shares: Array) -> Array:
    """For each row, at its own shares. NaN if the values are missing where it matters."""
    order = np.argsort(values)
    missing = np.where(np.isnan(values), weights, 0).sum(-1, keepdims=True) > 1e-4
    cumulative = np.take_along_axis(weights, order, -1).cumsum(-1)
    shares = np.clip(shares, 1e-12, cumulative[:, -1:] - 1e-12)
    places = np.stack([(cumulative >= share[:, None]).argmax(-1) for share in shares.T], -1)
    return np.where(missing, np.nan, np.take_along_axis(values, np.take_along_axis(order, places, -1), -1))


def _check(model: Model, samples: Sample) -> None:
    refuse_weights("a posterior", samples)


EQUAL_TAILED, SHORTEST = (Kind(partial(_limits, short), frozenset({"posteriors"}), _check) for short in (False, True))
