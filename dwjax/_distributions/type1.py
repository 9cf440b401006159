"""Type I (Nakagawa and Osaki): S(x) = q^(x^beta), a continuous Weibull rounded up."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from numpyro.distributions import constraints

from dwjax._distributions.discrete import DiscreteLifetime, checked_start
from dwjax._distributions.family import FALLS_SHORT, Family, first_cause
from dwjax._distributions.lifetime import require
from dwjax._distributions.links import LOGLOG, POSITIVE, Link
from dwjax._distributions.logs import quick_log
from dwjax._distributions.numerics import as_parameter, exp, log, log_failure
from dwjax._distributions.power_law import PowerLaw, log_power_gap
from dwjax._distributions.weibull import ScaleShape
from dwjax._sample import Array
from dwjax._status import Cause


class DiscreteWeibull(DiscreteLifetime):
    """The type I discrete Weibull. Give `q` or `scale`; with a large scale, q rounds to 1."""

    arg_constraints: ClassVar = {"q": constraints.unit_interval, "beta": constraints.positive}
    pytree_data_fields = ("_log_rate", "beta")
    _log_rate: Array  # log(-log q)
    beta: Array
    _tail_reach, _slowest_decay = 400.0, 1e-9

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
            raise ValueError("DiscreteWeibull needs beta, and exactly one of q and scale")
        beta, given = as_parameter(beta), as_parameter(q if scale is None else scale)
        if validate_args is not False:
            require("beta", beta, beta > 0, "positive")
            if scale is None:
                require("q", given, (given > 0) & (given < 1), "between 0 and 1 (give scale if it rounds to 1)")
            else:
                require("scale", given, given > 0, "positive")
        self.start = checked_start(start)
        self._given = {"q" if scale is None else "scale": given}
        self._assign({"_log_rate": log(-log(given)) if scale is None else -beta * log(given), "beta": beta})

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


@dataclass(frozen=True)
class Type1Family(PowerLaw):
    start: int | None = 1

    @property
    def name(self) -> str:
        return "type1"

    @property
    def links(self) -> dict[str, Link]:
        return {"q": LOGLOG, "beta": POSITIVE}

    @property
    def methods(self) -> tuple[str, ...]:
        return ("mle", "mle_corrected", "proportion", "moments", "modified_moments")

    @property
    def by_scale(self) -> Family:
        return Type1ByScale(self.start)

    def distribution(self, u: Array) -> DiscreteWeibull:
        return DiscreteWeibull._unchecked(_log_rate=u[0], beta=u[1], start=self.start)

    def derived(self) -> dict[str, Callable[[Array], Array]]:
        return {"scale": lambda u: -u[0] / u[1], "alpha": lambda u: u[0]}

    def caveat(self, kind: str, name: str, params: dict[str, float], failures: int) -> str:
        # For q, what matters is the number of units expected on the rarer side of the first value.
        rare = failures * min(params["q"], 1 - params["q"])
        short = rare < 10 if name in ("q", "alpha") else name != "beta" and failures < 50
        short_in_logs = name not in ("q", "alpha") and failures < 50
        return FALLS_SHORT if (kind == "wald" and short) or (kind == "wald_log" and short_in_logs) else ""

    def coordinates_of(self, distribution: DiscreteWeibull) -> list[Array]:
        return [distribution._log_rate, distribution.beta]

    def through(self, first_total: Array, t: Array, total: Array) -> Array:
        return jnp.stack([jnp.log(first_total), jnp.log(total / first_total) / jnp.log(t)])

    def proportion(self, first: Array, second: Array) -> tuple[Array, Array]:
        rate, step = -jnp.log1p(-first), -jnp.log1p(-second)
        cause = first_cause((second == 0, Cause.SECOND_VALUE_MISSING))
        return jnp.stack([jnp.log(rate), jnp.log2(1 + step / rate)]), cause


@dataclass(frozen=True)
class Type1ByScale(ScaleShape):
    @property
    def name(self) -> str:
        return "type1"

    def distribution(self, u: Array) -> DiscreteWeibull:
        return DiscreteWeibull._unchecked(_log_rate=-u[0] * u[1], beta=u[1], start=self.start)
