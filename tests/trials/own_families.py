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
