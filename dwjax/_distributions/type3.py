"""Type III (Padgett and Spurrier): the hazard at the t-th value is 1 - exp(-c t^beta)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from numpyro.distributions import constraints

from dwjax._distributions.discrete import DiscreteLifetime, checked_start
from dwjax._distributions.family import FALLS_SHORT, first_cause
from dwjax._distributions.lifetime import require
from dwjax._distributions.links import LOG, Link
from dwjax._distributions.logs import quick_log
from dwjax._distributions.numerics import as_parameter, log, log_failure
from dwjax._distributions.power_law import PowerLaw
from dwjax._distributions.series import POWER_HEAD, leading, power_sum
from dwjax._sample import Array, Sample
from dwjax._status import Cause


class DiscreteWeibull3(DiscreteLifetime):
    """The type III discrete Weibull, for c > 0 and beta >= -1."""

    arg_constraints: ClassVar = {"c": constraints.positive, "beta": constraints.greater_than_eq(-1.0)}
    pytree_data_fields = ("_log_c", "beta")
    _log_c: Array
    beta: Array
    _tail_reach, _slowest_decay, _summed = 400.0, 1e-9, True

    def __init__(self, c: Any, beta: Any, *, start: int = 0, validate_args: bool | None = None) -> None:
        c, beta = as_parameter(c), as_parameter(beta)
        if validate_args is not False:
            require("c", c, c > 0, "positive")
            require("beta", beta, beta >= -1, "at least -1")
        self.start, self._given = checked_start(start), {"c": c}
        self._assign({"_log_c": log(c), "beta": beta})

    @property
    def c(self) -> Array:
        return self._exp_of("_log_c", "c")

    def cumulative_hazard(self, x: Array) -> Array:
        return power_sum(self._log_c, self.beta, self._points(x))

    def _step(self, t: Array) -> Array:
        return jnp.exp(self._log_c + self.beta * quick_log(t))

    def _log_step_failure(self, t: Array) -> Array:
        return log_failure(self._log_c + self.beta * quick_log(t))

    def _rough_inverse(self, level: Array) -> Array:
        # Count through the first terms; beyond them, invert the integral that stands for the sum.
        sums = jnp.cumsum(self._step(leading(np.arange(1, POWER_HEAD + 1), level)), axis=0)
        power, cut = jnp.maximum(self.beta + 1, 1e-6), POWER_HEAD + 0.5
        log_rest = jnp.log(power * (level - sums[-1])) - self._log_c - power * np.log(cut).item()
        beyond = cut * jnp.exp(jnp.logaddexp(0, log_rest) / power) - 0.5
        return jnp.where(level > sums[-1], beyond, 1 + jnp.sum(sums < level, axis=0)).astype(level.dtype)

    def _hazards_on(self, run: Array, tail: Array) -> tuple[Array, Array]:
        # Consecutive values share a running sum. The tail carries on from it by the midpoint rule.
        sums, beta = self.cumulative_hazard(run[0] - 1) + jnp.cumsum(self._step(run), axis=0), self.beta
        power = jnp.maximum(beta + 1, 1e-7)
        terms = 1 / power, -beta / 24, 7 / 5760 * beta * (beta - 1) * (beta - 2)

        def primitive(x: Array) -> Array:
            return jnp.exp(self._log_c + power * quick_log(x)) * (terms[0] + (terms[1] + terms[2] / x**2) / x**2)

        return sums, jnp.maximum(sums[-4] - primitive(run[-4] + 0.5) + primitive(tail + 0.5), sums[-4])

    def _log_densities_on(self, nodes: list[Array]) -> list[Array]:
        parts = [x - (self.start - 1) for x in nodes]
        totals = self._hazards_on(*parts)
        return [self._log_step_failure(t) - (total - self._step(t)) for t, total in zip(parts, totals, strict=True)]

    def _edges(self, level: Array) -> Array:
        return jnp.ceil(self._rough_inverse(level)) + (self.start - 1)


@dataclass(frozen=True)
class Type3Family(PowerLaw):
    start: int | None = 0

    @property
    def name(self) -> str:
        return "type3"

    @property
    def links(self) -> dict[str, Link]:
        return {"c": LOG, "beta": Link(lower=-1.0)}

    @property
    def methods(self) -> tuple[str, ...]:
        return ("mle", "mle_corrected", "proportion", "moments")

    @property
    def summed(self) -> bool:
        return True

    def distribution(self, u: Array) -> DiscreteWeibull3:
        return DiscreteWeibull3._unchecked(_log_c=u[0], beta=u[1], start=self.start)

    def caveat(self, kind: str, name: str, params: dict[str, float], failures: int) -> str:
        rare = -failures * np.expm1(-params["c"])
        short = rare < 15 if name == "c" else name != "beta" and failures < 100
        short_in_logs = name == "beta" and failures < 100
        return FALLS_SHORT if (kind == "wald" and short) or (kind == "wald_log" and short_in_logs) else ""

    def solver_box(self) -> tuple[Array, Array]:
        return np.array([-np.inf, -1.0]), np.full(2, np.inf)

    def cause_at_bound(self, u: Array) -> Array:
        return int(Cause.SHAPE_AT_LIMIT)

    def guesses(self, sample: Sample, anchor: Array, beta: Array) -> Array:
        return super().guesses(sample, anchor, None if beta is None else jnp.maximum(beta + 1, 0.2))

    def like_weibull(self, level: Array, shape: Array, anchor: Array) -> Array:
        # The hazard is the slope of the Weibull's H.
        return jnp.stack([level + jnp.log(shape) - anchor, shape - 1])

    def through(self, first_total: Array, t: Array, total: Array) -> Array:
        mean_step = (total / first_total - 1) / (t - 1)
        return jnp.stack([jnp.log(first_total), jnp.maximum(jnp.log(mean_step) / jnp.log(0.4 * t + 1.2), -0.8)])

    def proportion(self, first: Array, second: Array) -> tuple[Array, Array]:
        c, step = -jnp.log1p(-first), -jnp.log1p(-second)
        beta = jnp.log2(step / c)
        cause = first_cause((second == 0, Cause.SECOND_VALUE_NEEDED), (beta < -1, Cause.SHAPE_OUT_OF_RANGE))
        return jnp.stack([jnp.log(c), beta]), cause
