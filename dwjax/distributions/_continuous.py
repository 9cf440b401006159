"""What a lifetime on the positive numbers gets from its cumulative hazard."""

from __future__ import annotations

import copy
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import constraints

from dwjax._arrays import Array
from dwjax._numerics.logs import quick_log
from dwjax._numerics.roots import newton_step, rising_root
from dwjax._numerics.series import Rule, chebyshev_panels, leading, log_panels, on_panels
from dwjax._numerics.stable import slope, tied
from dwjax._public import public
from dwjax.distributions._lifetime import Lifetime
from dwjax.distributions._precision import precise

# From the least of ten million draws of a standard exponential to beyond the greatest.
_LOG_LEVELS = np.array([-54, -40, -28, -19, -13, -9, -6, -4, -2.5, -1.2, 0, 0.8, 1.6, 2.4, 3.2, 4])


@public
class ContinuousLifetime(Lifetime):
    """The base class of distributions on x > 0. Subclass it to make a family of your own.

    List the parameters in `arg_constraints`, and define `cumulative_hazard(self, x)`, which is -log P(X > x), or
    `log_prob`. The other methods follow from that, and the class can go wherever a family's name goes. See
    docs/new-families.md.

    Args:
        *values, **named: The parameters, in the order of `arg_constraints` or by name.

    Example:
        >>> from numpyro.distributions import constraints
        >>> class Rayleigh(dw.ContinuousLifetime):
        ...     arg_constraints = {"scale": constraints.positive}
        ...     def cumulative_hazard(self, x):
        ...         return (x / self.scale) ** 2
        >>> round(float(Rayleigh(scale=1000.0).survival(500)), 4)
        0.7788
    """

    support = constraints.positive

    @property
    def has_rsample(self) -> bool:
        """A draw is the inverse of H at a random level, which is smooth in the parameters."""
        return all(getattr(getattr(self, name), "has_rsample", False) for name in self.wraps)

    def _total_hazard(self, x: Array) -> Array:
        return jnp.where(x > 0, self.cumulative_hazard(jnp.where(x > 0, x, 1)), 0)

    def _log_hazard(self, x: Array) -> Array:
        rate = slope(self.cumulative_hazard, jnp.where(x > 0, x, 1))[1]
        return jnp.where(x > 0, quick_log(rate), -jnp.inf)

    def _log_density(self, x: Array) -> Array:
        return self._log_hazard(x) - self._total_hazard(x)

    @precise
    def hazard(self, value: Any) -> Array:
        """The rate of failure among the units that have survived to an age.

        Args:
            value: The ages.

        Returns:
            The density over the survival probability, at each.

        Example:
            >>> round(float(dw.Weibull(scale=1000.0, beta=2.0).hazard(500)), 4)
            0.001
        """
        x = self._points(value)
        return jnp.where(jnp.isnan(x), x, jnp.exp(self._log_hazard(x)))

    def log_prob(self, value: Any) -> Array:
        """The log of the density.

        Args:
            value: The ages.

        Returns:
            The log density at each.

        Example:
            >>> round(float(dw.Weibull(scale=1000.0, beta=2.0).log_prob(500)), 3)
            -7.158
        """
        x = self._points(self._checked(value))
        # At inf the formula gets a harmless value, because reverse mode multiplies its derivative by 0.
        return self._or_never(x, jnp.where(x < jnp.inf, self._log_density(jnp.where(x < jnp.inf, x, 1)), -x))

    def _inverse_hazard(self, level: Array) -> Array:
        return self._solve_hazard(level)

    def _for_many_draws(self) -> ContinuousLifetime:
        """If each draw needs a search: a copy that interpolates between a few, for the levels that draws can have."""
        if type(self)._inverse_hazard is not ContinuousLifetime._inverse_hazard:
            return self
        series, is_exact = chebyshev_panels(lambda z: quick_log(self._solve_hazard(jnp.exp(z))), _LOG_LEVELS)

        def interpolated(level: Array) -> Array:
            return jnp.exp(on_panels(series, _LOG_LEVELS, quick_log(level)))

        tabled: Any = copy.copy(self)
        vars(tabled)["_inverse_hazard"] = partial(jax.lax.cond, is_exact, interpolated, self._solve_hazard)
        return tabled

    @jax.jit
    def _solve_hazard(self, level: Array) -> Array:
        frozen = self._frozen()
        reach = float(np.log(jnp.finfo(level.dtype).max)) - 2
        target = jnp.log(jax.lax.stop_gradient(jnp.where((level == 0) | (level == jnp.inf), 1, level)))

        def miss(log_x: Array) -> Array:
            """In logs, where most lifetimes are nearly a straight line."""
            return quick_log(jnp.maximum(frozen.cumulative_hazard(jnp.exp(log_x)), 0)) - target

        log_x = rising_root(miss, tied(jnp.zeros_like(target), frozen, target), -reach, reach)
        for _ in range(2):
            log_x = newton_step(lambda t: self.cumulative_hazard(jnp.exp(t)) - level, log_x)
        return jnp.where(level == 0, 0, jnp.where(level == jnp.inf, jnp.inf, jnp.exp(log_x)))

    def _rules(self, grade: str = "full") -> list[Rule]:
        origin = self._points(0.0)
        levels = leading(np.r_[1e-15, self._panel_levels()], origin) + origin
        limits = jnp.finfo(origin.dtype)
        edges = jnp.clip(self._inverse_hazard(levels), limits.tiny * 1e4, limits.max / 1e4)
        return [log_panels(edges, 16 if grade == "full" else 6)]
