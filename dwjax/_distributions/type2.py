"""Type II (Stein and Dattero): the hazard at the t-th value is min(1, c t^(beta - 1))."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import constraints

from dwjax._distributions.discrete import DiscreteLifetime, checked_start
from dwjax._distributions.family import Held, first_cause
from dwjax._distributions.lifetime import require
from dwjax._distributions.links import POSITIVE, Link
from dwjax._distributions.logs import quick_log, quick_log1p
from dwjax._distributions.numerics import as_parameter, log
from dwjax._distributions.power_law import LEAST_SHAPE, PowerLaw
from dwjax._sample import Array, Sample
from dwjax._status import Cause


@jax.custom_jvp
def _odds(log_hazard: Array) -> Array:
    return jnp.exp(log_hazard) / -jnp.expm1(log_hazard)


@jax.custom_jvp
def _step_of(log_hazard: Array) -> Array:
    """-log(1 - hazard). Its derivatives in closed form cost half of the automatic ones."""
    return quick_log1p(_odds(log_hazard))


_odds.defjvps(lambda tangent, odds, _: tangent * (odds * (1 + odds)))
_step_of.defjvps(lambda tangent, _, log_hazard: tangent * _odds(log_hazard))


class DiscreteWeibull2(DiscreteLifetime):
    """The type II discrete Weibull. For beta > 1 its support ends where the hazard reaches 1."""

    arg_constraints: ClassVar = {"c": constraints.unit_interval, "beta": constraints.positive}
    pytree_data_fields = ("_log_c", "beta")
    _log_c: Array
    beta: Array
    _tail_reach, _slowest_decay, _summed = 400.0, 1e-9, True

    def __init__(self, c: Any, beta: Any, *, start: int = 1, validate_args: bool | None = None) -> None:
        c, beta = as_parameter(c), as_parameter(beta)
        if validate_args is not False:
            require("c", c, (c > 0) & (c <= 1), "above 0 and at most 1")
            require("beta", beta, beta > 0, "positive")
        self.start, self._given = checked_start(start), {"c": c}
        self._assign({"_log_c": log(c), "beta": beta})

    @property
    def c(self) -> Array:
        return self._exp_of("_log_c", "c")

    def _log_step_failure(self, t: Array) -> Array:
        log_hazard = self._log_c + (self.beta - 1) * quick_log(t)
        # With c = 0.1 and beta = 2 the hazard at 10 is 1, however the logs round.
        rounding = 2 * jnp.finfo(t.dtype).eps * jnp.abs(self._log_c)
        return jnp.where(log_hazard >= -rounding, 0, log_hazard)

    def _step(self, t: Array) -> Array:
        log_hazard = self._log_step_failure(t)
        certain = log_hazard == 0
        return jnp.where(certain, jnp.inf, _step_of(jnp.where(certain, -1, log_hazard)))

    def _last_value(self) -> Array:
        bounded = (self._points(self.beta) > 1) | (self._log_c == 0)
        return jnp.where(bounded, self._search(self._points(jnp.inf)), jnp.inf)

    def _rough_inverse(self, level: Array) -> Array:
        beta = self._points(self.beta)
        unbounded = jnp.exp(jnp.logaddexp(0, jnp.log(beta * level) - self._log_c) / beta) - 1
        return jnp.minimum(unbounded, jnp.where(beta > 1, jnp.exp(-self._log_c / (beta - 1)), jnp.inf))


# Keeps a region clear of the rounding at the corner, so that its derivatives are those of its own side.
_MARGIN = 1e-11


@dataclass(frozen=True)
class Type2Family(PowerLaw):
    """theta[0] is the log hazard at the largest value. The likelihood has a corner where that is 0."""

    start: int | None = 1

    @property
    def name(self) -> str:
        return "type2"

    @property
    def links(self) -> dict[str, Link]:
        return {"c": Link("log", upper=0.0), "beta": POSITIVE}

    @property
    def methods(self) -> tuple[str, ...]:
        return ("mle", "proportion")

    @property
    def summed(self) -> bool:
        return True

    def distribution(self, u: Array) -> DiscreteWeibull2:
        return DiscreteWeibull2._unchecked(_log_c=u[0], beta=u[1], start=self.start)

    def caveat(self, kind: str, name: str, params: dict[str, float], failures: int) -> str:
        if params["beta"] <= 1 or kind == "profile":
            return ""
        return "Wald limits may not hold for beta > 1, where the support's end depends on the parameters; use posterior"

    def anchor(self, sample: Sample) -> Array:
        lower, upper = self.ends(sample)
        return jnp.log(jnp.maximum(sample.greatest(jnp.where(upper < jnp.inf, upper, lower)), 1))

    def to_u(self, theta: Array, anchor: Array, held: Held) -> Array:
        beta = held.get(1, theta[1])
        return jnp.stack([held.get(0, theta[0] - (beta - 1) * anchor), beta])

    def to_theta(self, u: Array, anchor: Array) -> Array:
        return jnp.stack([u[0] + (u[1] - 1) * anchor, u[1]])

    def smooth_regions(self, anchor: Array, held: Held) -> tuple[Array, Array]:
        inf = np.inf
        if 0 in held:
            corner = 1 - held[0] / anchor
            below, above = corner * (1 - _MARGIN), corner * (1 + _MARGIN)
            return jnp.array([[-inf, LEAST_SHAPE], [-inf, above]]), jnp.array([[inf, below], [inf, inf]])
        return np.array([[-inf, LEAST_SHAPE], [_MARGIN, LEAST_SHAPE]]), np.array([[-_MARGIN, inf], [inf, inf]])

    def cause_at_bound(self, u: Array) -> Array:
        return jnp.where(u[1] <= LEAST_SHAPE, int(Cause.SHAPE_TO_ZERO), int(Cause.SUPPORT_EDGE))

    def guesses(self, sample: Sample, anchor: Array, beta: Array) -> Array:
        log_times = self.log_times(sample)
        centre = sample.mean(log_times)
        level, shape = self.weibull_guess(sample, centre, beta)
        at_anchor = level + jnp.log(shape) - centre + (shape - 1) * (anchor - centre)
        highest = jnp.minimum(0, (shape - 1) * anchor) - 0.3
        return jnp.array([[jnp.minimum(at_anchor, highest), shape], [-0.3, jnp.maximum(shape, 1.5)]])

    def proportion(self, first: Array, second: Array) -> tuple[Array, Array]:
        beta = jnp.where(second < 1, 1 + jnp.log2(second / first), jnp.nan)
        cause = first_cause((second == 0, Cause.SECOND_VALUE_NEEDED), (beta <= 0, Cause.SHAPE_OUT_OF_RANGE))
        return jnp.stack([jnp.log(first), beta]), cause
