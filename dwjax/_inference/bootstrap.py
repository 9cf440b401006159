"""Percentile and BCa limits from bootstrap replicates, which run along the last axis. NaN marks a failed one."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtr, ndtri

from dwjax._arrays import Array
from dwjax._families.family import Family
from dwjax._families.model import RawEstimate
from dwjax._inference.quantity import Fitted, Formula, linearise
from dwjax._likelihood.likelihood import scores
from dwjax._numerics.calculus import times
from dwjax._runtime.compiling import kernel
from dwjax._sample import Sample

FEWEST_REPLICATES = 20


def tails(level: float) -> np.ndarray:
    return np.array([0.5 - level / 2, 0.5 + level / 2])


def percentiles(replicates: Array, shares: Array) -> Array:
    """The (B + 1) p-th smallest of the B that succeeded."""
    ordered = np.sort(replicates)
    usable = (~np.isnan(ordered)).sum(-1, keepdims=True)
    place = np.clip((usable + 1) * np.nan_to_num(shares) - 1, 0, np.maximum(usable - 1, 0))
    below, above = (np.take_along_axis(ordered, rounded(place).astype(int), -1) for rounded in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        between = np.where(np.isinf(below), below, below + (place % 1) * (above - below))
    return np.where((usable < FEWEST_REPLICATES) | np.isnan(shares), np.nan, np.where(below == above, below, between))


def bca_shares(replicates: Array, centre: Array, acceleration: Array, level: float) -> Array:
    """The percentiles that Efron's bias-corrected and accelerated interval takes."""
    usable = (~np.isnan(replicates)).sum(-1, keepdims=True)
    # Counts repeat a sample exactly, and rounding must not decide on which side such replicates fall.
    tied = np.isclose(replicates, centre[:, None], rtol=1e-9, atol=1e-12)
    below = (((replicates < centre[:, None]) & ~tied) + tied / 2).sum(-1, keepdims=True)
    bias = ndtri((below + 0.5) / (usable + 1))
    z = bias + ndtri(tails(level))
    return ndtr(bias + z / np.maximum(1 - acceleration[:, None] * z, 1e-9))


def acceleration_from(influence: Array, counts: Array) -> Array:
    influence = np.where(counts > 0, influence, 0)
    influence -= (counts * influence).sum(-1, keepdims=True) / counts.sum(-1, keepdims=True)
    spread = (counts * influence**2).sum(-1)
    return (counts * influence**3).sum(-1) / (6 * np.where(spread > 0, spread, 1) ** 1.5)


def mle_acceleration(fitted: Fitted, formula: Formula) -> Array:
    influence = _influence_each(fitted.model.family, formula, fitted.samples, fitted.estimates)
    return acceleration_from(np.asarray(influence), np.asarray(fitted.samples.counts))


@kernel(0)
def _influence_each(family: Family, formula: Formula, samples: Sample, estimates: RawEstimate) -> Array:
    def influence(sample: Sample, estimate: RawEstimate) -> Array:
        """The derivative of the estimate in each row's count, by implicit differentiation of the score equation."""
        centre, _, covariance = linearise(family, formula, estimate)
        return jnp.where(jnp.isinf(centre), 0, times(scores(family, sample, estimate.u), covariance))

    return jax.vmap(influence)(samples, estimates)
