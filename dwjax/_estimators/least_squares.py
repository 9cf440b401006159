"""A straight line through the Weibull probability plot."""

from __future__ import annotations

import jax
import jax.numpy as jnp

from dwjax._arrays import Array, Rows
from dwjax._families.model import Model, RawEstimate
from dwjax._numerics.logs import quick_log, quick_log1p
from dwjax._numerics.roots import rising_root
from dwjax._numerics.stable import first_cause
from dwjax._numerics.tails import log_beta_cdf
from dwjax._sample import Sample
from dwjax._status import Cause


def plotting_positions(sample: Sample, ranks: str) -> Array:
    """F at each failure of an ordered sample with one observation to a row."""
    size, rank = sample.size, jnp.cumsum(sample.counts)
    if sample.censored is not None:
        # Johnson's adjusted ranks.
        rank = (size + 1) * (1 - jnp.cumprod(1 - sample.failures / (size + 2 - rank)))
    if ranks == "exact_median":
        return _beta_median(jnp.maximum(rank, 1), jnp.maximum(size + 1 - rank, 1))
    return rank / (size + 1) if ranks == "mean" else (rank - 0.3) / (size + 0.4)


def _beta_median(a: Rows, b: Rows) -> Rows:
    start = jnp.log((a - 1 / 3) / (b - 1 / 3))
    return jax.nn.sigmoid(rising_root(lambda log_odds: log_beta_cdf(a, b, log_odds) + jnp.log(2), start, -50, 50))


def least_squares(model: Model, sample: Sample, ranks: str = "mean", regress: str = "y_on_x") -> RawEstimate:
    sample = sample.in_order()
    points = Sample(sample.x, sample.failures)
    x = jnp.where(points.counts > 0, quick_log(sample.x), 0)
    y = jnp.where(points.counts > 0, quick_log(-quick_log1p(-plotting_positions(sample, ranks))), 0)
    dx, dy = x - points.mean(x), y - points.mean(y)
    across = points.mean(dx * dy)
    beta = across / points.mean(dx**2) if regress == "y_on_x" else points.mean(dy**2) / across
    cause = first_cause(
        (sample.size == 0, Cause.EMPTY),
        (points.size == 0, Cause.NO_FAILURES),
        (points.least(x) == points.greatest(x), Cause.NO_SPREAD if sample.complete else Cause.TOO_FEW_VALUES),
    )
    return RawEstimate(jnp.where(cause == 0, jnp.stack([points.mean(x) - points.mean(y) / beta, beta]), jnp.nan), cause)
