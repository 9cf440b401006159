"""Families written as researchers write them: straight from the paper, with no care for rounding."""

# ruff: noqa: RUF012
import jax.numpy as jnp
from numpyro.distributions import constraints

import dwjax as dw


class OwnType1(dw.DiscreteLifetime):
    arg_constraints = {"q": constraints.unit_interval, "beta": constraints.positive}

    def cumulative_hazard(self, x):
        return -jnp.log(self.q) * x**self.beta


class Exponentiated(dw.DiscreteLifetime):
    arg_constraints = {"q": constraints.unit_interval, "beta": constraints.positive, "gamma": constraints.positive}

    def cumulative_hazard(self, x):
        return -jnp.log(1 - (1 - self.q ** (x**self.beta)) ** self.gamma)


class Modified(dw.DiscreteLifetime):
    arg_constraints = {
        "q": constraints.unit_interval,
        "beta": constraints.positive,
        "c": constraints.greater_than_eq(1),
    }

    def cumulative_hazard(self, x):
        return -jnp.log(self.q) * x**self.beta * self.c**x


class InverseWeibull(dw.DiscreteLifetime):
    arg_constraints = {"q": constraints.unit_interval, "beta": constraints.positive}

    def cumulative_hazard(self, x):
        return -jnp.log(-jnp.expm1(jnp.log(self.q) * x**-self.beta))


class Gompertz(dw.ContinuousLifetime):
    arg_constraints = dict.fromkeys(["a", "b"], constraints.positive)

    def cumulative_hazard(self, x):
        return self.a / self.b * (jnp.exp(self.b * x) - 1)


class Burr(dw.ContinuousLifetime):
    arg_constraints = dict.fromkeys(["scale", "c", "d"], constraints.positive)

    def cumulative_hazard(self, x):
        return self.d * jnp.log(1 + (x / self.scale) ** self.c)


class MarshallOlkin(dw.DiscreteLifetime):
    """About one sample in twenty has a second, higher maximum far along its ridge."""

    arg_constraints = {"q": constraints.unit_interval, "beta": constraints.positive, "tilt": constraints.positive}

    def cumulative_hazard(self, x):
        survival = self.q ** (x**self.beta)
        return -jnp.log(self.tilt * survival / (1 - (1 - self.tilt) * survival))


class Transmuted(dw.DiscreteLifetime):
    """Most samples have two maxima, or one and a higher bound."""

    arg_constraints = {"q": constraints.unit_interval, "beta": constraints.positive, "lam": constraints.interval(-1, 1)}

    def cumulative_hazard(self, x):
        survival = self.q ** (x**self.beta)
        return -jnp.log(survival * (1 - self.lam + self.lam * survival))
