"""The Weibull with a threshold, as a family to fit.

theta = (log of the gap from loc up to the first failure, log H at the data's centre, the slope of log H
there), all in units of the data's spread. They stay finite and nearly uncorrelated as loc runs to -inf.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from dwjax._distributions.family import Family, Held
from dwjax._distributions.links import LOG, POSITIVE, REAL, Link
from dwjax._distributions.weibull import Weibull, WeibullFamily
from dwjax._sample import Array, Sample
from dwjax._status import Cause

_LEAST_LOG_GAP = -25.0


@dataclass(frozen=True)
class Weibull3Family(Family):
    @property
    def name(self) -> str:
        return "weibull3p"

    @property
    def links(self) -> dict[str, Link]:
        return {"loc": REAL, "scale": LOG, "beta": POSITIVE}

    @property
    def methods(self) -> tuple[str, ...]:
        return ("mle", "moments", "weibull_moments", "weibull_moments_adjusted", "spacings")

    @property
    def unshifted(self) -> Family:
        return WeibullFamily()

    def distribution(self, u: Array) -> Weibull:
        return Weibull._unchecked(_log_scale=u[1], beta=u[2], loc=u[0])

    def derived(self) -> dict[str, Callable[[Array], Array]]:
        return {"alpha": lambda u: -u[1] * u[2]}

    def caveat(self, kind: str, name: str, params: dict[str, float], failures: int) -> str:
        return "may not hold for beta <= 2, where the likelihood is not regular; use posterior" * (params["beta"] <= 2)

    def anchor(self, sample: Sample) -> Array:
        """The first failure, and the mean distance of the later rows from it."""
        first = sample.least(sample.upper_ends)
        later = jnp.maximum(sample.x - first, 0)
        spread = jnp.sum(sample.counts * later) / jnp.sum(sample.counts * (later > 0))
        first = jnp.where(first < jnp.inf, first, sample.greatest(sample.x))
        return jnp.stack([first, jnp.where(spread > 0, spread, jnp.where(first > 0, first, 1))])

    def to_u(self, theta: Array, anchor: Array, held: Held) -> Array:
        first, spread = anchor
        loc = held.get(0, first - spread * jnp.exp(theta[0]))
        centre = first + spread - loc
        beta = held.get(2, theta[2] * centre / spread)
        return jnp.stack([loc, held.get(1, jnp.log(centre) - theta[1] / beta), beta])

    def to_theta(self, u: Array, anchor: Array) -> Array:
        first, spread = anchor
        centre = first + spread - u[0]
        return jnp.stack([jnp.log((first - u[0]) / spread), u[2] * (jnp.log(centre) - u[1]), u[2] * spread / centre])

    @property
    def theta_limits(self) -> list[tuple[float, float]]:
        return [(-np.inf, np.inf), (-np.inf, np.inf), (0.0, np.inf)]

    @property
    def prior_sd(self) -> tuple[float, ...]:
        return (2.5, 10.0, 1.0)

    def ceilings(self, anchor: Array) -> dict[int, Array]:
        return {0: anchor[0]}

    def solver_box(self) -> tuple[Array, Array]:
        return np.array([_LEAST_LOG_GAP, -np.inf, 0.0]), np.array([8.0, np.inf, np.inf])

    def is_degenerate(self, theta: Array) -> Array:
        return theta[0] <= _LEAST_LOG_GAP

    def starting_points(self, sample: Sample, anchor: Array, held: Held) -> Array:
        return jnp.array([[gap, 0.0, slope] for gap in (-3.0, -1.0, 1.0) for slope in (0.1, 0.5, 1.5)])

    @property
    def spread_cause(self) -> Cause:
        return Cause.NO_SPREAD

    def lacks_spread(self, survived: Array, failed: Array, held: Held) -> Array:
        return (survived <= failed) & (2 not in held)
