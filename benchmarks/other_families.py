"""More families from the literature, which the solver was not tuned to. Each comes with true values."""

# ruff: noqa: RUF012
import jax.numpy as jnp
from numpyro.distributions import constraints

import dwjax as dw


class Chen(dw.DiscreteLifetime):
    arg_constraints = {"q": constraints.unit_interval, "beta": constraints.positive}

    def cumulative_hazard(self, x):
        return -jnp.log(self.q) * (jnp.exp(x**self.beta) - 1)


class GeneralisedExponential(dw.DiscreteLifetime):
    arg_constraints = {"q": constraints.unit_interval, "alpha": constraints.positive}

    def cumulative_hazard(self, x):
        return -jnp.log(1 - (1 - self.q**x) ** self.alpha)


class PowerGeneralised(dw.DiscreteLifetime):
    arg_constraints = dict.fromkeys(["scale", "nu", "gamma"], constraints.positive)

    def cumulative_hazard(self, x):
        return (1 + (x / self.scale) ** self.nu) ** (1 / self.gamma) - 1


class Dagum(dw.DiscreteLifetime):
    arg_constraints = dict.fromkeys(["scale", "a", "p"], constraints.positive)

    def cumulative_hazard(self, x):
        return -jnp.log(1 - (1 + (x / self.scale) ** -self.a) ** -self.p)


class Frechet(dw.ContinuousLifetime):
    arg_constraints = dict.fromkeys(["scale", "a"], constraints.positive)

    def cumulative_hazard(self, x):
        return -jnp.log(1 - jnp.exp(-((x / self.scale) ** -self.a)))


class ExponentiatedWeibull(dw.ContinuousLifetime):
    arg_constraints = dict.fromkeys(["scale", "beta", "gamma"], constraints.positive)

    def cumulative_hazard(self, x):
        return -jnp.log(1 - (1 - jnp.exp(-((x / self.scale) ** self.beta))) ** self.gamma)


class TwoExponentials(dw.ContinuousLifetime):
    arg_constraints = {"p": constraints.unit_interval, "a": constraints.positive, "b": constraints.positive}

    def cumulative_hazard(self, x):
        return -jnp.log(self.p * jnp.exp(-self.a * x) + (1 - self.p) * jnp.exp(-self.b * x))


TRUTHS = {
    Chen: {"q": 0.9, "beta": 0.5},
    GeneralisedExponential: {"q": 0.65, "alpha": 2},
    PowerGeneralised: {"scale": 3, "nu": 2.5, "gamma": 2},
    Dagum: {"scale": 5, "a": 3.5, "p": 0.7},
    Frechet: {"scale": 3, "a": 2},
    ExponentiatedWeibull: {"scale": 3, "beta": 1.5, "gamma": 2},
}
