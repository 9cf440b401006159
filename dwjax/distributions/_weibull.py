"""The continuous Weibull: S(x) = exp(-((x - loc) / scale)^beta)."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from numpyro.distributions import biject_to, constraints, kl_divergence
from scipy.special import zeta

from dwjax._arrays import Array, Values
from dwjax._numerics.logs import quick_log
from dwjax._numerics.series import leading
from dwjax._numerics.stable import as_parameter, log, log_power_gap
from dwjax._public import public
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._parameters import require
from dwjax.distributions._precision import precise

_GAMMA_SERIES = [float((-1) ** k * zeta(k) / k) for k in range(13, 1, -1)]


def _log_gamma_excess(z: Array) -> Array:
    """log Gamma(1 + z) less its linear term, which cancels in central moments."""
    z = jnp.asarray(z)
    near = jnp.minimum(z, 0.1)
    series = near**2 * jnp.polyval(jnp.asarray(_GAMMA_SERIES, z.dtype), near)
    return jnp.where(z < 0.1, series, gammaln(1 + z) + np.euler_gamma * z)


def log_moment_ratio(k: int, beta: Array) -> Array:
    """log(E X^k / (E X)^k) at loc = 0."""
    return _log_gamma_excess(k / beta) - k * _log_gamma_excess(1 / beta)


class _FromOneLoc(constraints.greater_than_eq, constraints.ParameterFreeConstraint):  # type: ignore[misc]
    """A support that a whole batch shares, as the components of a mixture must, even if its loc is traced."""


biject_to.register(_FromOneLoc, lambda support: biject_to(constraints.greater_than_eq(support.lower_bound)))


@public
class Weibull(ContinuousLifetime):
    """The continuous Weibull, with P(X > x) = exp(-((x - loc) / scale)^beta).

    Args:
        scale: Above 0. About 63% of the units fail within this time of `loc`.
        beta: The shape, above 0. The hazard rises if it is above 1, and falls if it is below.
        loc: The threshold, before which nothing fails.
        validate_args: As in numpyro.

    Example:
        >>> round(float(dw.Weibull(scale=1000.0, beta=2.0).survival(500)), 4)
        0.7788
    """

    arg_constraints: ClassVar = dict.fromkeys(["scale", "beta"], constraints.positive) | {"loc": constraints.real}
    reparametrized_params = ["scale", "beta", "loc"]  # noqa: RUF012
    _stored_as: ClassVar = {"scale": "_log_scale"}
    pytree_data_fields = ("_log_scale", "beta", "loc")
    _log_scale: Array
    beta: Array
    loc: Array

    def __init__(self, scale: Any, beta: Any, loc: Any = 0.0, *, validate_args: bool | None = None) -> None:
        scale = as_parameter(scale)
        beta = as_parameter(beta)
        loc = as_parameter(loc)
        if validate_args is not False:
            require("scale", scale, scale > 0, "positive")
            require("beta", beta, beta > 0, "positive")
            require("loc", loc, abs(loc) < np.inf, "finite")
        self._given = {"scale": scale}
        self._assign({"_log_scale": log(scale), "beta": beta, "loc": loc}, validate_args)

    @property
    def scale(self) -> Array:
        return self._exp_of("_log_scale", "scale")

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:  # type: ignore[override]
        # numpyro's mixtures take only a support that has no parameter.
        at_zero = not isinstance(self.loc, jax.core.Tracer) and not np.any(self.loc)
        if at_zero:
            return constraints.positive
        shared = np.size(self.loc) == 1
        return _FromOneLoc(np.reshape(self.loc, ())) if shared else constraints.greater_than_eq(self.loc)

    def _log_age(self, x: Array) -> Array:
        """log((x - loc) / scale); 0 where that has no value."""
        age = x - self.loc
        return jnp.where(age > 0, quick_log(jnp.where(age > 0, age, 1)) - self._log_scale, 0)

    def cumulative_hazard(self, x: Array) -> Array:
        return jnp.where(x > self.loc, jnp.exp(self.beta * self._log_age(x)), 0)

    def _total_hazard(self, x: Array) -> Array:
        return self.cumulative_hazard(x)

    def _log_hazard(self, x: Array) -> Array:
        value = jnp.log(self.beta) - self._log_scale + (self.beta - 1) * self._log_age(x)
        at_origin = jnp.where(self.beta == 1, value, jnp.where(self.beta < 1, jnp.inf, -jnp.inf))
        return jnp.where(x > self.loc, value, jnp.where(x == self.loc, at_origin, -jnp.inf))

    def _log_hazard_between(self, lower: Array, upper: Array) -> Array:
        lower = jnp.where(lower > self.loc, lower, self.loc)
        gap = upper - lower
        value = log_power_gap(-self.beta * self._log_scale, self.beta, lower - self.loc, jnp.where(gap > 0, gap, 1))
        return jnp.where(gap > 0, value, -jnp.inf)

    def _inverse_hazard(self, level: Array) -> Array:
        log_age = self._log_scale + quick_log(jnp.where(level == 0, 1, level)) / self.beta
        return self.loc + jnp.where(level == 0, 0, jnp.exp(log_age))

    def _expectation_rules(self, grade: str) -> list[tuple[Array, Array]]:
        # The trapezoid rule in log H converges geometrically.
        lowest, step = (-36, 0.25) if grade == "full" else (-20, 0.5)
        log_levels = leading(np.arange(lowest, 4.01, step), self._points(0.0))
        nodes = self._frozen()._inverse_hazard(jnp.exp(log_levels))
        return [(nodes, step * jnp.exp(log_levels - jnp.exp(log_levels)) * (nodes > self._frozen().loc))]

    def _age_moment(self, k: float) -> Array:
        """E (X - loc)^k."""
        exists = self._points(k) > -self.beta
        value = jnp.exp(k * self._log_scale + gammaln(jnp.where(exists, 1 + k / self.beta, 1)))
        return jnp.where(exists, value, jnp.inf)

    @precise
    def moment(self, k: float) -> Array:
        """A moment about zero.

        Args:
            k: The order. A fractional or negative one needs loc >= 0.

        Returns:
            E X^k, or inf where it does not exist.

        Example:
            >>> round(float(dw.Weibull(scale=3.0, beta=2.0).moment(2)), 3)
            9.0
        """
        if k >= 0 and k == int(k):
            terms = (math.comb(int(k), j) * self.loc ** (int(k) - j) * self._age_moment(j) for j in range(int(k)))
            return sum(terms) + self._age_moment(k)
        nodes = self._inverse_hazard(jnp.exp(log_levels := leading(np.arange(-36, 6, 0.1), self._points(0.0))))
        shifted = jnp.sum(0.1 * jnp.exp(log_levels - jnp.exp(log_levels)) * nodes**k, axis=0)
        return jnp.where(self.loc == 0, self._age_moment(k), jnp.where(self.loc > 0, shifted, jnp.nan))

    @property
    @precise
    def mode(self) -> Values:
        beta = self._points(self.beta)
        rises = beta > 1
        return self.loc + jnp.where(rises, self.scale * jnp.where(rises, 1 - 1 / beta, 1) ** (1 / beta), 0)

    @precise
    def entropy(self) -> Values:
        beta = self._points(self.beta)
        return np.euler_gamma * (1 - 1 / beta) + self._log_scale - jnp.log(beta) + 1

    @property
    @precise
    def variance(self) -> Array:
        return self._age_moment(1) ** 2 * jnp.expm1(log_moment_ratio(2, self._points(self.beta)))

    @precise
    def weibull_moment(self, k: float) -> Array:
        """Cran's Weibull moment.

        Args:
            k: The order.

        Returns:
            The integral of S(x)^k, which is the mean of the least of k draws.

        Example:
            >>> round(float(dw.Weibull(scale=3.0, beta=1.0).weibull_moment(2)), 3)
            1.5
        """
        return self.loc + self._age_moment(1) * k ** (-1 / self._points(self.beta))


@kl_divergence.register(Weibull, Weibull)
@precise
def _divergence(p: Weibull, q: Weibull) -> Values:
    """In closed form at one loc, and by quadrature otherwise."""
    log_ratio = p._log_scale - q._log_scale
    hazard = jnp.exp(q.beta * log_ratio + gammaln(1 + q.beta / p.beta))
    closed = jnp.log(p.beta / q.beta) - q.beta * log_ratio + (q.beta / p.beta - 1) * np.euler_gamma + hazard - 1
    log_levels = leading(np.arange(-36, 5, 0.1), p._points(q._points(0.0)))
    cross = q._log_density(p._inverse_hazard(jnp.exp(log_levels)) + jnp.where(p.loc > q.loc, 0, q.loc - p.loc + 1))
    apart = -p.entropy() - jnp.sum(0.1 * jnp.exp(log_levels - jnp.exp(log_levels)) * cross, axis=0)
    return jnp.where(p.loc == q.loc, closed, jnp.where(p.loc > q.loc, apart, jnp.inf))
