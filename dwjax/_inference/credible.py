"""Equal-tailed limits from the posterior."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from dwjax._arrays import Array
from dwjax._inference.cases import Interval, Kind, Request, refuse_weights
from dwjax._inference.quantity import Quantity, evaluate_draws
from dwjax._notes import Note

_NO_VALUE = Note("no_value", "the quantity has no value for some plausible parameters")


def equal_tailed(cases: Any, quantities: list[Quantity], request: Request) -> list[Interval]:
    """Each is shown around the posterior median."""
    found, notes = np.full((len(quantities), len(cases), 3), np.nan), dict[int, tuple[Note, ...]]()
    for cloud in cases.posteriors():
        notes |= dict.fromkeys(cloud.rows.tolist(), cloud.notes)
        for quantiles, quantity in zip(found, quantities, strict=True):
            values = evaluate_draws(cases.model.family, quantity.formula, cloud.u)
            quantiles[cloud.rows] = weighted_quantiles(values, cloud.weights, np.r_[0.5, request.tails])

    def notes_on(quantiles: Array, case: int) -> tuple[Note, ...]:
        return (*notes[case], _NO_VALUE) if np.isnan(quantiles[case]).any() else notes[case]

    pairs = zip(found, quantities, strict=True)
    return [Interval(q.limits(each[:, 1:]), partial(notes_on, each), q.value(each[:, 0])) for each, q in pairs]


def weighted_quantiles(values: Array, weights: Array, shares: Array) -> Array:
    """For each row. NaN if the values are missing where it matters."""
    order = np.argsort(values)
    missing = np.where(np.isnan(values), weights, 0).sum(-1, keepdims=True) > 1e-4
    cumulative = np.take_along_axis(weights, order, -1).cumsum(-1)
    places = np.stack([(cumulative >= share).argmax(-1) for share in shares], -1)
    return np.where(missing, np.nan, np.take_along_axis(values, np.take_along_axis(order, places, -1), -1))


EQUAL_TAILED = Kind(equal_tailed, frozenset({"posteriors"}), lambda _, samples: refuse_weights("a posterior", samples))
