"""Type I (Nakagawa and Osaki): S(x) = q^(x^beta), a continuous Weibull rounded up."""

from __future__ import annotations

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from numpyro.distributions import constraints

from dwjax._arrays import Array
from dwjax._errors import InputError
from dwjax._numerics.logs import quick_log
from dwjax._numerics.stable import as_parameter, exp, log, log_failure, log_power_gap
from dwjax._public import public
from dwjax.distributions._discrete import DiscreteLifetime, checked_start
from dwjax.distributions._parameters import require


@public
class DiscreteWeibull(DiscreteLifetime):
    """The type I discrete Weibull, with P(X > x) = q^(x^beta) on 1, 2, ... It is a Weibull rounded up.

    Args:
        q: The probability of surviving the first value, between 0 and 1.
        beta: The shape, above 0. The hazard rises if it is above 1, and falls if it is below.
        scale: In place of q, the scale (-log q)^(-1/beta). Use it when it is large, since q then rounds to 1.
        start: The least value. 0 shifts the distribution down by 1.
        validate_args: As in numpyro.

    Example:
        >>> round(float(dw.DiscreteWeibull(q=0.9, beta=2.0).survival(2)), 4)
        0.6561
    """

    arg_constraints: ClassVar = {"q": constraints.unit_interval, "beta": constraints.positive}
    _stored_as: ClassVar = {"q": "_log_rate"}
    pytree_data_fields = ("_log_rate", "beta")
    _log_rate: Array  # log(-log q)
    beta: Array
    _tail_reach, _slowest_decay = 400.0, 1e-7

    def __init__(
        self,
        q: Any = None,
        beta: Any = None,
        *,
        scale: Any = None,
        start: int = 1,
        validate_args: bool | None = None,
    ) -> None:
        if (q is None) == (scale is None) or beta is None:
            raise InputError("DiscreteWeibull needs beta, and exactly one of q and scale")
        beta = as_parameter(beta)
        given = as_parameter(q if scale is None else scale)
        if validate_args is not False:
            require("beta", beta, beta > 0, "positive")
            if scale is None:
                require("q", given, (given > 0) & (given < 1), "between 0 and 1 (give scale if it rounds to 1)")
            else:
                require("scale", given, given > 0, "positive")
        self.start = checked_start(start)
        self._given = {"q" if scale is None else "scale": given}
        log_rate = log(-log(given)) if scale is None else -beta * log(given)
        self._assign({"_log_rate": log_rate, "beta": beta}, validate_args)

    @property
    def q(self) -> Array:
        return self.__dict__.get("_given", {}).get("q", exp(-exp(self._log_rate)))

    @property
    def _log_scale(self) -> Array:
        return -self._log_rate / self.beta

    @property
    def scale(self) -> Array:
        return self._exp_of("_log_scale", "scale")

    def cumulative_hazard(self, x: Array) -> Array:
        return jnp.exp(self._log_rate + self.beta * quick_log(x))

    @property
    def _quick_mean(self) -> Array:
        return self._quick_means(lambda t: t + (self.start - 1))[0]

    def _step(self, t: Array) -> Array:
        return jnp.exp(log_power_gap(self._log_rate, self.beta, t - 1, 1.0))

    def _log_step_failure(self, t: Array) -> Array:
        return log_failure(log_power_gap(self._log_rate, self.beta, t - 1, 1.0))

    def _log_hazard_between(self, lower: Array, upper: Array) -> Array:
        lower = jnp.maximum(lower, self.start - 1)
        return log_power_gap(self._log_rate, self.beta, lower - (self.start - 1), upper - lower)

    def _rough_inverse(self, level: Array) -> Array:
        return jnp.exp((quick_log(level) - self._log_rate) / self.beta)

    def _inverse_hazard(self, level: Array) -> Array:
        return jnp.maximum(jnp.ceil(jax.lax.stop_gradient(self._rough_inverse(level))), 1) + (self.start - 1)

    def _smooth_quantile(self, p: Array) -> Array:
        return self._rough_inverse(-jnp.log1p(-p))
