"""The life that is left to a unit that has survived a time."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
from numpyro.distributions import constraints

from dwjax._arrays import Number, Values
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._lifetime import Lifetime


class _Residual(Lifetime):
    """X - age, given X > age."""

    arg_constraints: ClassVar = {"age": constraints.real}
    wraps = ("base",)
    age: Number
    base: Any

    def cumulative_hazard(self, x: Values) -> Values:
        return self.base._total_hazard(self.age + x) + self.base.log_survival(self.age)

    def _log_density(self, x: Values) -> Values:
        return self.base._log_density(self.age + x) - self.base.log_survival(self.age)

    def _inverse_hazard(self, level: Values) -> Values:
        return self.base._inverse_hazard(level - self.base.log_survival(self.age)) - self.age


class _ResidualTime(_Residual, ContinuousLifetime):
    def _inverse_hazard(self, level: Values) -> Values:
        # The smallest levels are lost to rounding beside the age.
        return jnp.maximum(super()._inverse_hazard(level), 1e-15 * jnp.abs(self.age))


class _ResidualCount(_Residual, DiscreteLifetime):
    def _inverse_hazard(self, level: Values) -> Values:
        return jnp.maximum(super()._inverse_hazard(level), 1)

    def _step(self, t: Values) -> Values:
        return self.base._step(self.age + t - (self.base.start - 1))


def mean_residual_life(distribution: Any, time: Number) -> Values:
    """E(X - time | X > time)."""
    if distribution.is_discrete:
        age = jnp.floor(time)
        left = _ResidualCount(age, distribution, start=1).mean - (time - age)
    else:
        left = _ResidualTime(time, distribution).mean
    return jnp.where(distribution.mean < jnp.inf, left, jnp.inf)
