"""Counts with a share of zeros of their own."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
from numpyro.distributions import constraints

from dwjax._arrays import Number, Values
from dwjax._public import public
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._share import WithShare, log_or_floor


@public
class ZeroInflated(WithShare, DiscreteLifetime):
    """ZeroInflated(p_zero, base) is 0 with probability p_zero, and else a draw from the base.

    On a base that starts at 1 this is a hurdle model. `logits=` can stand in for p_zero.
    """

    arg_constraints: ClassVar = {"p_zero": constraints.unit_interval}
    wraps = _same_values = ("base",)
    p_zero: Number
    base: Any

    def _usual_start(self) -> int:
        return 0

    def cumulative_hazard(self, x: Values) -> Values:
        return self.base._hazard_through(x - self.base.start) - self._log_rest

    def _log_density(self, x: Values) -> Values:
        positive = self._log_rest + self.base._log_density(jnp.maximum(x - self.start, 1))
        at_zero = self.p_zero - self._rest * jnp.expm1(-self.base._total_hazard(self._points(0.0)))
        return jnp.where(x > self.start, positive, log_or_floor(at_zero))

    def _log_never(self) -> Values | None:
        inner = self.base._log_never()
        return None if inner is None else self._log_rest + inner

    def _inverse_hazard(self, level: Values) -> Values:
        rest = level + self._log_rest
        return self.start + jnp.where(rest > 0, self.base._inverse_hazard(jnp.where(rest > 0, rest, 1)), 0)
