"""The geometric, Poisson and negative binomial: the standard rivals of the discrete Weibull families."""

from __future__ import annotations

from typing import ClassVar

import jax.numpy as jnp
from jax.scipy.special import gammaln
from numpyro.distributions import constraints

from dwjax._arrays import Number, Values
from dwjax._numerics.logs import quick_log1p
from dwjax._numerics.tails import log_beta_cdf, log_gamma_ratio, log_gamma_tails, quick_log_gamma
from dwjax._public import public
from dwjax.distributions._discrete import DiscreteLifetime


@public
class Geometric(DiscreteLifetime):
    """The geometric distribution, with P(X > x) = q^x on 1, 2, ... and a constant hazard.

    Args:
        q: The probability of surviving each value, between 0 and 1.
        start: The least value. 0 shifts the distribution down by 1.

    Example:
        >>> round(float(dw.distributions.Geometric(q=0.9).survival(2)), 4)
        0.81
    """

    arg_constraints: ClassVar = {"q": constraints.unit_interval}
    q: Number

    def cumulative_hazard(self, x: Values) -> Values:
        return -x * self._log_of("q")

    def _step(self, t: Values) -> Values:
        return -self._log_of("q") * jnp.ones_like(t)

    def _inverse_hazard(self, level: Values) -> Values:
        return jnp.maximum(jnp.ceil(self._frozen()._rough_inverse(level)), 1) + (self.start - 1)

    def _rough_inverse(self, level: Values) -> Values:
        return level / -self._log_of("q")


@public
class Poisson(DiscreteLifetime):
    """The Poisson distribution on 0, 1, ...: the count of events that come at a constant rate.

    Args:
        rate: The mean count, above 0.
        start: The least value. 1 shifts the distribution up by 1.

    Example:
        >>> round(float(dw.distributions.Poisson(rate=2.0).log_prob(0)), 3)
        -2.0
    """

    arg_constraints: ClassVar = {"rate": constraints.positive}
    rate: Number
    start = 0

    def cumulative_hazard(self, x: Values) -> Values:
        return -log_gamma_tails(x, self.rate)[0]

    def _log_density(self, x: Values) -> Values:
        k = x - self.start
        return k * jnp.log(self.rate) - self.rate - gammaln(k + 1) * (k > 0)  # A hurdle needs an exact log 0! = 0.

    def _rough_inverse(self, level: Values) -> Values:
        return self.rate * jnp.ones_like(level)

    def moment(self, k: float) -> Values:
        return self._points(self.rate) + self.start if k == 1 else super().moment(k)

    @property
    def variance(self) -> Values:
        return self._points(self.rate)


@public
class NegativeBinomial(DiscreteLifetime):
    """The negative binomial distribution on 0, 1, ...: a Poisson whose rate is a gamma variable.

    Args:
        mu: The mean count, above 0.
        concentration: The gamma's shape, above 0. The count's variance is mu + mu^2 / concentration.
        start: The least value. 1 shifts the distribution up by 1.

    Example:
        >>> round(float(dw.distributions.NegativeBinomial(mu=2.0, concentration=4.0).log_prob(0)), 3)
        -1.622
    """

    arg_constraints: ClassVar = {"mu": constraints.positive, "concentration": constraints.positive}
    mu: Number
    concentration: Number
    start = 0

    def cumulative_hazard(self, x: Values) -> Values:
        return -log_beta_cdf(x, self.concentration, jnp.log(self.mu / self.concentration))

    def _log_density(self, x: Values) -> Values:
        k = x - self.start
        shape = jnp.asarray(self.concentration, x.dtype)
        mu = jnp.asarray(self.mu, x.dtype)
        ways = log_gamma_ratio(shape, k) - quick_log_gamma(k + 1) * (k > 0)
        return ways - shape * quick_log1p(mu / shape) - k * quick_log1p(shape / mu)

    def _rough_inverse(self, level: Values) -> Values:
        return self.mu * level

    def moment(self, k: float) -> Values:
        return self._points(self.mu) + self.start if k == 1 else super().moment(k)

    @property
    def variance(self) -> Values:
        mu = self._points(self.mu)
        return mu + mu**2 / self._points(self.concentration)
