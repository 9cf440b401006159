"""A distribution function raised to a power: F(x) = F_base(x)^gamma."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
from numpyro.distributions import constraints

from dwjax._arrays import Number, Values
from dwjax._numerics.logs import quick_log
from dwjax._numerics.stable import log1mexp
from dwjax._public import public
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._lifetime import Lifetime

_FAR = 100.0  # Beyond this cumulative hazard, 1 - F^gamma is gamma (1 - F) to every digit.


def _raised(total: Values, gamma: Number) -> Values:
    """The cumulative hazard of F^gamma, from that of F."""
    near = -log1mexp(-gamma * log1mexp(jnp.where(total > 0, jnp.minimum(total, _FAR), 1)))
    return jnp.where(
        total > _FAR, total - quick_log(jnp.asarray(gamma, total.dtype)), jnp.where(total > 0, near, total)
    )


class _Exponentiated(Lifetime):
    arg_constraints: ClassVar = {"gamma": constraints.positive}
    wraps = _same_values = ("base",)
    gamma: Number
    base: Any

    def cumulative_hazard(self, x: Values) -> Values:
        return _raised(self.base.cumulative_hazard(x), self.gamma)

    def _log_never(self) -> Values | None:
        inner = self.base._log_never()
        return None if inner is None else -_raised(-inner, self.gamma)

    def _inverse_hazard(self, level: Values) -> Values:
        return self.base._inverse_hazard(jnp.maximum(_raised(level, 1 / self.gamma), (level > 0) * 1e-300))


@public
class Exponentiated(_Exponentiated, ContinuousLifetime):
    """The distribution whose cdf is another's raised to a power. For a whole power, it is the longest of so many lives.

    Args:
        gamma: The power, above 0.
        base: A continuous distribution.

    Example:
        >>> round(float(dw.distributions.Exponentiated(2.0, dw.Weibull(10.0, 1.0)).cdf(10)), 4)
        0.3996
    """

    _wrapper_name = "exponentiated"

    def _total_hazard(self, x: Values) -> Values:
        return _raised(self.base._total_hazard(x), self.gamma)

    def _log_density(self, x: Values) -> Values:
        total = self.base._total_hazard(x)
        factor = quick_log(jnp.asarray(self.gamma, x.dtype)) + (self.gamma - 1) * log1mexp(
            jnp.where(total > 0, total, 1)
        )
        return jnp.where(total > 0, factor + self.base._log_density(x), -jnp.inf)

    def _log_hazard(self, x: Values) -> Values:
        return self._log_density(x) + self._total_hazard(x)


@public
class DiscreteExponentiated(_Exponentiated, DiscreteLifetime):
    """`Exponentiated` for counts.

    Args:
        gamma: The power, above 0.
        base: A discrete distribution.

    Example:
        >>> round(float(dw.distributions.DiscreteExponentiated(2.0, dw.DiscreteWeibull(0.7, 1.5)).cdf(1)), 4)
        0.09
    """

    _wrapper_name = "exponentiated"

    def _rough_inverse(self, level: Values) -> Values:
        return self._inverse_hazard(level) + (1 - self.start)
