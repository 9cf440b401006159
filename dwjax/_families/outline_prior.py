"""How a distribution looks on Weibull paper, where the data lie: its level, its slope and its bends.

An own family's default prior is on these. So it hardly depends on how the author wrote the parameters, and for a
Weibull or a type I it is close to the built-in family's.
"""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Scalar, Values, Vector
from dwjax._families.defaults import VAGUE
from dwjax._families.family import Plateau
from dwjax._families.power_law import ANY_SHAPE
from dwjax._families.time_axis import failure_log_time, failures_of, log_times, survived_and_failed
from dwjax._sample import Sample

_BEND, _USUAL_SPREAD = Plateau(2.5), 0.5
# Many families tend to a simpler one as a parameter nears a bound, where the outline stops changing. At a power of 1
# the prior is even in the outline, and intervals miss true values near that limit. At 0 it piles up there. For a
# Weibull the power makes no difference.
JACOBIAN_POWER = 0.5
FAR_OUT = Plateau(2.0, -6.0, 7.0)  # On the log or the logit of each parameter but the main one, to end such ridges.


def outline_priors(size: int) -> tuple[Plateau, ...]:
    return (VAGUE, ANY_SHAPE, *[_BEND] * size)[:size]


def outline_times(start: int | None, size: int, sample: Sample) -> Values:
    """One for each parameter, among the failures. H is positive and finite there if the data are possible at all."""
    logs = log_times(start, sample)
    failures = failures_of(sample)
    centre = failure_log_time(start, sample)
    spread = jnp.nan_to_num(jnp.sqrt(failures.mean((logs - centre) ** 2))) * (size > 1)
    survived = survived_and_failed(start, sample)[0]
    last = jnp.minimum(centre + spread, jnp.where(survived > 0, jnp.log(survived), jnp.inf))
    first = jnp.maximum(centre - spread, failures.least(logs))
    first = jnp.where(first < last - 1e-9, first, last - _USUAL_SPREAD)
    times = jnp.exp(last - (last - first) * np.linspace(0, 1, size)[::-1])
    if start is None:
        return times
    places = np.arange(size)  # Whole numbers from 1, no two alike.
    return places + jnp.maximum(jax.lax.cummin(jnp.round(times) - places, reverse=True), 1)


def outline(distribution: Any, times: Values, log_time: Scalar) -> Vector:
    """log H at `log_time`; the log of its slope in log time; and how that log changes between neighbouring times."""
    y = jnp.log(distribution.cumulative_hazard(distribution._points(times)))
    x = jnp.log(times) - log_time
    if len(times) == 1:
        return y
    slope = (y[-1] - y[0]) / (x[-1] - x[0])
    return jnp.hstack([y.mean() - slope * x.mean(), jnp.log(slope), jnp.diff(jnp.log(jnp.diff(y) / jnp.diff(x)))])
