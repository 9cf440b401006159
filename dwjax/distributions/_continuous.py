"""What a lifetime on the positive numbers gets from its cumulative hazard."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import constraints

from dwjax._arrays import Array
from dwjax._numerics.series import Rule, leading, log_panels
from dwjax._numerics.stable import slope, tied
from dwjax._public import public
from dwjax.distributions._lifetime import Lifetime, broadcasting


@public
class ContinuousLifetime(Lifetime):
    """A distribution on x > 0. Subclass it with `arg_constraints` and `cumulative_hazard(self, x)`."""

    support = constraints.positive

    def _total_hazard(self, x: Array) -> Array:
        return jnp.where(x > 0, self.cumulative_hazard(jnp.where(x > 0, x, 1)), 0)

    def _log_hazard(self, x: Array) -> Array:
        rate = slope(self.cumulative_hazard, jnp.where(x > 0, x, 1))[1]
        return jnp.where(x > 0, jnp.log(rate), -jnp.inf)

    def _log_density(self, x: Array) -> Array:
        return self._log_hazard(x) - self._total_hazard(x)

    @broadcasting
    def hazard(self, value: Any) -> Array:
        """The density over the survival probability."""
        x = self._points(value)
        return jnp.where(jnp.isnan(x), x, jnp.exp(self._log_hazard(x)))

    @broadcasting
    def log_prob(self, value: Any) -> Array:
        x = self._points(self._checked(value))
        # At inf the formula gets a harmless value, because reverse mode multiplies its derivative by 0.
        return self._or_never(x, jnp.where(x < jnp.inf, self._log_density(jnp.where(x < jnp.inf, x, 1)), -x))

    def _inverse_hazard(self, level: Array) -> Array:
        return self._bisect(level)

    @jax.jit
    def _bisect(self, level: Array) -> Array:
        frozen, target = self._frozen(), jax.lax.stop_gradient(level)
        reach = float(np.log(jnp.finfo(level.dtype).max)) - 2

        def halve(step: Array, log_x: Array) -> Array:
            below = frozen.cumulative_hazard(jnp.exp(log_x)) < target
            return log_x + jnp.where(below, reach, -reach) * 0.5 ** (step + 1).astype(level.dtype)

        log_x = jax.lax.fori_loop(0, 62, halve, tied(jnp.zeros_like(target), frozen, target))
        # Two Newton steps from the root change no digit, but carry its first two derivatives.
        for _ in range(2):
            total, rate = slope(lambda t: self.cumulative_hazard(jnp.exp(t)), log_x)
            step = (total - level) / rate
            log_x = log_x - jnp.where(jnp.abs(step) < 1e-2, step, 0)
        return jnp.where(level == 0, 0, jnp.where(level == jnp.inf, jnp.inf, jnp.exp(log_x)))

    def _rules(self, grade: str = "full") -> list[Rule]:
        origin = self._points(0.0)
        levels = leading(np.r_[1e-15, self._panel_levels()], origin) + origin
        limits = jnp.finfo(origin.dtype)
        edges = jnp.clip(self._inverse_hazard(levels), limits.tiny * 1e4, limits.max / 1e4)
        return [log_panels(edges, 16 if grade == "full" else 6)]
