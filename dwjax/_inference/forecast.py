"""How many of the running units will fail within a time."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import betainc

from dwjax._arrays import Array, Points, Rows, Values, Vector
from dwjax._families.family import Family
from dwjax._runtime.batching import bucket, padded, span_for
from dwjax._runtime.compiling import kernel, to_host

_MOST_AGES = 1024


def count_moments(family: Family, u: Points, ages: Rows, counts: Rows, horizons: Values) -> tuple[Array, Array]:
    """The mean and variance of the number of failures, for each u and horizon."""
    size = bucket(len(ages), single=True)
    span = span_for(float(ages.max() + horizons.max()) + 1, single=True) if family.discrete else 0
    rows = padded(ages, size), np.pad(counts, (0, size - len(ages)))
    return to_host(_count_moments(family, span, u, *rows, horizons))


@kernel(0, 1)
def _count_moments(family: Family, span: int, u: Points, ages: Rows, counts: Rows, horizons: Values) -> Any:
    def at(point: Vector) -> tuple[Values, Values]:
        distribution = family.distribution(point)._with_tables(span) if span else family.distribution(point)
        now, later = distribution.log_survival(ages), distribution.log_survival(ages + horizons[:, None])
        chance = jnp.where(now > -jnp.inf, -jnp.expm1(later - now), 1)
        return chance @ counts, (chance * (1 - chance)) @ counts

    return jax.lax.map(at, u)


def binned(ages: Rows, counts: Rows) -> tuple[Rows, Rows]:
    """Neighbouring ages at their mean, so that a large fleet costs no more than a small one."""
    if len(ages) <= _MOST_AGES:
        return ages, counts
    half = _MOST_AGES // 2  # Half of the edges follow the units, and half reach the few oldest.
    edges = np.unique(np.r_[np.quantile(ages, np.arange(half) / half), np.linspace(ages.min(), ages.max(), half)])
    which = np.unique(np.searchsorted(edges, ages), return_inverse=True)[1]
    totals = np.bincount(which, counts)
    return np.bincount(which, ages * counts) / totals, totals


def count_quantiles(mean: Array, variance: Array, shares: Values, most: float) -> Array:
    """By share and horizon, of the mixture over draws of the binomials with these moments."""
    with np.errstate(all="ignore"):
        chance = np.clip(np.nan_to_num(1 - variance / mean), 1e-12, 1)[:, None]
    trials = mean[:, None] / chance
    low, high = np.full((len(shares), mean.shape[1]), -1.0), np.full((len(shares), mean.shape[1]), float(most))
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        below = np.where(trials > middle, 1 - betainc(middle + 1, np.maximum(trials - middle, 1e-9), chance), 1)
        reached = below.mean(0) >= shares[:, None]
        low, high = np.where(reached, low, np.minimum(middle, high - 1)), np.where(reached, middle, high)
    return high
