"""Type III (Padgett and Spurrier): the hazard at the t-th value is 1 - exp(-c t^beta)."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from numpyro.distributions import constraints

from dwjax._arrays import Array
from dwjax._numerics.logs import quick_log
from dwjax._numerics.series import POWER_HEAD, leading, power_sum
from dwjax._numerics.stable import as_parameter, log, log_failure
from dwjax._public import public
from dwjax.distributions._discrete import DiscreteLifetime, checked_start
from dwjax.distributions._parameters import require


@public
class DiscreteWeibull3(DiscreteLifetime):
    """The type III discrete Weibull, whose hazard is 1 - exp(-c (x + 1)^beta) on 0, 1, ...

    `survival(x)` is P(X > x), as for every family here. The type III paper's survival function is P(X >= x), which is
    `survival(x - 1)`.

    Args:
        c: Above 0. The first value has the probability 1 - exp(-c).
        beta: The shape, at least -1. The hazard rises if it is above 0, and falls if it is below.
        start: The least value. 1 shifts the distribution up by 1.
        validate_args: As in numpyro.

    Example:
        >>> round(float(dw.DiscreteWeibull3(c=0.1, beta=1.0).hazard(1)), 4)
        0.1813
    """

    arg_constraints: ClassVar = {"c": constraints.positive, "beta": constraints.greater_than_eq(-1.0)}
    _stored_as: ClassVar = {"c": "_log_c"}
    pytree_data_fields = ("_log_c", "beta")
    _log_c: Array
    beta: Array
    _tail_reach, _slowest_decay, _summed = 400.0, 1e-7, True

    def __init__(self, c: Any, beta: Any, *, start: int = 0, validate_args: bool | None = None) -> None:
        c, beta = as_parameter(c), as_parameter(beta)
        if validate_args is not False:
            require("c", c, c > 0, "positive")
            require("beta", beta, beta >= -1, "at least -1")
        self.start, self._given = checked_start(start), {"c": c}
        self._assign({"_log_c": log(c), "beta": beta}, validate_args)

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
        sums = self.cumulative_hazard(run[0] - 1) + jnp.cumsum(self._step(run), axis=0)
        beta = self.beta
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
