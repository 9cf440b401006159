"""Randomised quantile residuals, which are standard normal if the model is right."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from scipy.special import ndtri_exp

from dwjax._arrays import Array, Vector
from dwjax._families.family import Family
from dwjax._inputs.checks import checked_seed
from dwjax._runtime.compiling import kernel, to_host
from dwjax._sample import Sample
from dwjax._simulation.inferred_schemes import size_of, units_of


def residuals_at(family: Family, u: Vector, rows: Sample, seed: int) -> np.ndarray:
    size = size_of(rows)
    high, low = (end[:size] for end in to_host(_survival_ends(family, u, units_of(rows))))
    share = np.random.default_rng(checked_seed(seed)).random(size)
    return -ndtri_exp(high + np.log1p(share * np.expm1(low - high)))


@kernel(0)
def _survival_ends(family: Family, u: Array, units: Sample) -> tuple[Array, Array]:
    """Log survival, given entry, at the two ends of what is known of each unit."""
    distribution = family.row_distribution(u, units.covariates)
    entered = 0 if units.entry is None else distribution.log_survival(units.entry)
    lower = units.x - (family.discrete | (units.x == 0)) * (units.upper_ends == units.x)
    high, low = (distribution.log_survival(end) - entered for end in (lower, units.upper_ends))
    if units.limit is None:
        return high, low
    unseen = jnp.where(units.limit < jnp.inf, jnp.exp(distribution.log_survival(units.limit) - entered), 0)
    high, low = (jnp.log(jnp.maximum(jnp.exp(end) - unseen, 0)) - jnp.log1p(-unseen) for end in (high, low))
    return high, low
