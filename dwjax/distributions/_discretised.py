"""A continuous lifetime, rounded up."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp

from dwjax._arrays import Values
from dwjax._public import public
from dwjax.distributions._discrete import DiscreteLifetime


@public
class Discretised(DiscreteLifetime):
    """The count of periods that a continuous lifetime reaches into. At 1, 2, ... the two have the same survival.

    Args:
        base: A continuous distribution.
        start: The least value. With 0, the lifetime is rounded down.

    Example:
        >>> round(float(dw.distributions.Discretised(dw.Weibull(10.0, 2.0)).survival(10)), 4)
        0.3679
    """

    wraps = ("base",)
    base: Any
    _wrapper_name = "discretised"

    def _usual_start(self) -> int:
        return 1

    def cumulative_hazard(self, x: Values) -> Values:
        return self.base._total_hazard(x)

    def _log_never(self) -> Values | None:
        return self.base._log_never()

    def _rough_inverse(self, level: Values) -> Values:
        return self.base._inverse_hazard(level)

    def _inverse_hazard(self, level: Values) -> Values:
        return jnp.maximum(jnp.ceil(jax.lax.stop_gradient(self._rough_inverse(level))), 1) + (self.start - 1)

    def _smooth_quantile(self, p: Values) -> Values:
        return self.base.icdf(p)
