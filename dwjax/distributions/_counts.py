"""The geometric, Poisson and negative binomial: yardsticks for the discrete Weibull families."""

from __future__ import annotations

from typing import ClassVar

import jax.numpy as jnp
from jax.scipy.special import gammaln
from numpyro.distributions import constraints

from dwjax._arrays import Number, Values
from dwjax._numerics.stable import log
from dwjax._numerics.tails import log_beta_cdf, log_gamma_tails
from dwjax._public import public
from dwjax.distributions._discrete import DiscreteLifetime


@public
class Geometric(DiscreteLifetime):
    """S(x) = q^x."""

    arg_constraints: ClassVar = {"q": constraints.unit_interval}
    q: Number

    def cumulative_hazard(self, x: Values) -> Values:
        return -x * log(self.q)

    def _step(self, t: Values) -> Values:
        return -log(self.q) * jnp.ones_like(t)

    def _inverse_hazard(self, level: Values) -> Values:
        return jnp.maximum(jnp.ceil(self._frozen()._rough_inverse(level)), 1) + (self.start - 1)

    def _rough_inverse(self, level: Values) -> Values:
        return level / -log(self.q)


@public
class Poisson(DiscreteLifetime):
    """The count of events that come at a constant rate."""

    arg_constraints: ClassVar = {"rate": constraints.positive}
    rate: Number
    start = 0

    def cumulative_hazard(self, x: Values) -> Values:
        return -log_gamma_tails(x, self.rate)[0]

    def _log_density(self, x: Values) -> Values:
        k = x - self.start
        return k * jnp.log(self.rate) - self.rate - gammaln(k + 1)

    def _rough_inverse(self, level: Values) -> Values:
        return self.rate * jnp.ones_like(level)


@public
class NegativeBinomial(DiscreteLifetime):
    """A Poisson whose rate is a gamma variable with mean `mu` and shape `concentration`."""

    arg_constraints: ClassVar = {"mu": constraints.positive, "concentration": constraints.positive}
    mu: Number
    concentration: Number
    start = 0

    def cumulative_hazard(self, x: Values) -> Values:
        return -log_beta_cdf(x, self.concentration, jnp.log(self.mu / self.concentration))

    def _log_density(self, x: Values) -> Values:
        k, shape = x - self.start, self.concentration
        ways = gammaln(k + shape) - gammaln(shape) - gammaln(k + 1)
        return ways - shape * jnp.log1p(self.mu / shape) - k * jnp.log1p(shape / self.mu)

    def _rough_inverse(self, level: Values) -> Values:
        return self.mu * level
