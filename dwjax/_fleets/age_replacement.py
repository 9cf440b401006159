"""The long-run cost of replacing a unit at a fixed age, or when it fails if that comes first.

For each unit of time it is (planned S(T) + failure F(T)) / E[min(X, T)], at the age T.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import numpy as np

from dwjax._arrays import Array, Points, Scalar, Values, Vector
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._quantities.named import named_quantity, quantile
from dwjax._runtime.batching import padded, span_for
from dwjax._runtime.compiling import kernel, to_host

_SHARES = -np.expm1(-np.geomspace(1e-9, 20, 64))  # The quantiles that cut the ages into panels.
_TILE = 32, 2048
_STEPS, _STEPS_FOR_ESTIMATE = 32, 1024  # To a panel.
_LEAST_SAVING = 1e-6  # A Weibull whose beta is just over 1 has a best age, but one that no unit ever reaches.


class Policy(NamedTuple):
    """Each has an entry for each value of u, which is NaN if that is no distribution."""

    age: Values  # The best one; inf for never.
    cost_rate: Values  # At that age.
    run_to_failure: Values
    costs: Array  # At the ages that were asked about.

    @property
    def saving(self) -> Values:
        return saving(self.cost_rate, self.run_to_failure)


def saving(cost_rate: Values, run_to_failure: Values) -> Values:
    with np.errstate(all="ignore"):
        return np.where(cost_rate == run_to_failure, 0, 1 - cost_rate / run_to_failure)


def policies(family: Family, u: Points, planned: float, failure: float, asked: Values) -> Policy:
    with np.errstate(divide="ignore"):
        unplanned = failure / named_quantity(Model(family), "mean").values(family, u)
    nodes = np.stack([quantile(family, share).values(family, u) for share in _SHARES], 1)
    best = Policy(np.full(len(u), np.nan), np.full(len(u), np.nan), unplanned, np.full((len(u), len(asked)), np.nan))
    usable = np.flatnonzero(np.isfinite(u).all(1) & ~np.isnan(unplanned) & ~np.isnan(nodes[:, 0]))
    for part in np.split(usable, range(_TILE[0], len(usable), _TILE[0])) if len(usable) else ():
        ages = _ages(nodes[part], asked, _STEPS_FOR_ESTIMATE if len(u) == 1 else _STEPS, family.discrete)
        logs = _log_survivals(family, u[part], ages)
        costs = failure + (planned - failure) * np.exp(logs)
        lengths = _time_in_service(ages, logs, family.discrete)
        with np.errstate(divide="ignore", invalid="ignore"):
            for i, own, cost, length in zip(part, ages, costs, lengths, strict=True):
                best.age[i], best.cost_rate[i] = _best(own, cost / length, unplanned[i], family.discrete)
                rates = np.interp(asked, own, cost) / np.interp(asked, own, length)
                best.costs[i] = np.where(asked < np.inf, rates, unplanned[i])
    return best


def _ages(nodes: Array, asked: Values, steps: int, discrete: bool) -> Array:
    """From 0, in even steps through each panel. Where some units never fail, the last panel ends at the last asked."""
    furthest = asked[np.isfinite(asked)].max(initial=0)
    edges = np.c_[np.zeros(len(nodes)), np.where(np.isfinite(nodes), nodes, furthest)]
    edges = np.maximum.accumulate(edges, 1)
    edges[:, -1] = np.maximum(edges[:, -1], furthest)
    ages = (edges[:, :-1, None] + np.diff(edges)[..., None] * np.arange(steps) / steps).reshape(len(nodes), -1)
    ages[:, -1] = edges[:, -1]
    return np.floor(ages) if discrete else ages


def _time_in_service(ages: Array, logs: Array, discrete: bool) -> Array:
    """E[min(X, age)], with a constant hazard within each step. That is exact for a count's steps of 1."""
    widths = np.diff(ages)
    with np.errstate(all="ignore"):
        drops = -np.diff(logs)
        rates = -np.expm1(-drops / widths) if discrete else drops / widths
        lived = np.exp(logs[:, :-1]) * np.where(drops > 0, -np.expm1(-drops) / rates, widths)
    return np.c_[np.zeros(len(ages)), np.where(widths > 0, np.nan_to_num(lived), 0).cumsum(1)]


def _best(ages: Values, rates: Values, unplanned: Scalar, discrete: bool) -> tuple[Scalar, Scalar]:
    i = int(np.nan_to_num(rates, nan=np.inf).argmin())
    if not rates[i] < (1 - _LEAST_SAVING) * min(unplanned, rates[-1]):
        return np.inf, unplanned
    if discrete:
        return ages[i], rates[i]
    # The lowest point of the parabola through the neighbours.
    left, right = ages[[i - 1, i + 1]] - ages[i]
    before, after = rates[[i - 1, i + 1]] - rates[i]
    shift = (before * right**2 - after * left**2) / (2 * (before * right - after * left))
    return ages[i] + (shift if left < shift < right else 0), rates[i]


def _log_survivals(family: Family, u: Points, ages: Array) -> Array:
    """A single point's long row is folded into the shape that many points have, and so shares their kernel."""
    rows = ages.reshape(-1, _TILE[1])
    span = span_for(float(ages.max()) + 2, single=True) if family.discrete else 0
    logs = _on_tile(family, span, padded(u, _TILE[0]), padded(rows, _TILE[0]))
    return to_host(logs)[: len(rows)].reshape(ages.shape)


@kernel(0, 1)
def _on_tile(family: Family, span: int, u: Points, ages: Array) -> Array:
    def at(pair: tuple[Vector, Values]) -> Values:
        distribution = family.distribution(pair[0])
        return (distribution._with_tables(span) if span else distribution).log_survival(pair[1])

    return jax.lax.map(at, (u, ages))
