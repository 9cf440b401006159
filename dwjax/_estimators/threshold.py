"""Finding the interior maximum of a likelihood with a threshold.

The likelihood is unbounded as the threshold nears the first failure, and may also rise for ever as it
runs to -inf. So the profile is scanned for a place where it turns from rising to falling.
"""

from __future__ import annotations

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._core.likelihood import log_likelihood
from dwjax._core.model import Model
from dwjax._distributions.family import first_cause
from dwjax._sample import Array, Sample
from dwjax._status import Cause

# Logs of the gap below the first failure, in units of the data's spread. At the last, beta is in the thousands.
_LOG_GAPS = np.r_[-120, -60, -35, -25, -19, -15, -12, -10, -8:-4, -4:2.1:0.5, 3:8].astype(float)
_ZOOM = np.linspace(0, 1, len(_LOG_GAPS))


def bracket_threshold(
    model: Model, sample: Sample, anchor: Array, cause: Array, fit_rest: Callable[[Sample], Array]
) -> tuple[Array, tuple[Array, Array], Array]:
    """A theta near the highest interior maximum, a box that holds no other turning point, and the cause."""
    family, (first, spread) = model.family, anchor
    of_u = log_likelihood(family, sample)

    def profile(log_gap: Array) -> tuple[Array, Array, Array]:
        gap = spread * jnp.exp(log_gap)
        rest = fit_rest(sample.map_times(lambda t: t - first + gap))
        # The other parameters are at their best, so the partial derivative is the profile's.
        value, slope = jax.jvp(lambda g: of_u(jnp.append(first - g, rest)), (gap,), (gap,))
        return jnp.append(first - gap, rest), value, slope

    def scan(log_gaps: Array, _: None) -> tuple[Array, tuple[Array, ...]]:
        u, values, slopes = jax.lax.map(profile, log_gaps)
        turns = (slopes[:-1] > 0) & (slopes[1:] <= 0)
        best = jnp.argmax(jnp.where(turns, jnp.fmax(values[:-1], values[1:]), -jnp.inf))
        # With no turn, a narrow one may hide where the slope comes closest to changing sign.
        nearness = jnp.abs(slopes) * (1 + jnp.exp(log_gaps))
        dips = (nearness[1:-1] <= nearness[:-2]) & (nearness[1:-1] <= nearness[2:]) & (log_gaps[1:-1] > -12)
        dip = jnp.argmin(jnp.where(dips, nearness[1:-1], jnp.inf))
        low, high = jnp.where(turns.any(), log_gaps[best + np.arange(2)], log_gaps[dip + np.array([0, 2])])
        return low + (high - low) * _ZOOM, (turns.any(), u[best], low, high, slopes[-1] > 0)

    _, (found, u, low, high, rising) = jax.lax.scan(scan, jnp.asarray(_LOG_GAPS), length=2)
    cause = first_cause(
        (cause > 0, cause),
        (~found[1] & rising[0], Cause.LOCATION_TO_MINUS_INFINITY),
        (~found[1], Cause.UNBOUNDED_AT_MINIMUM),
    )
    lower, upper = map(jnp.asarray, family.solver_box())
    margin = (high[1] - low[1]) * 1e-3
    box = lower.at[0].set(low[1] - margin), upper.at[0].set(high[1] + margin)
    return family.to_theta(u[1], anchor), box, cause
