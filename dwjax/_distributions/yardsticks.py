"""The geometric, Poisson and negative binomial, against which `compare` measures the Weibull families."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as numpyro
from jax.scipy.special import betainc, gammainc
from numpyro.distributions import constraints

from dwjax._distributions.custom import ClassFamily
from dwjax._distributions.discrete import DiscreteLifetime
from dwjax._distributions.family import Held, first_cause
from dwjax._sample import Array, Sample
from dwjax._status import Cause


class Geometric(DiscreteLifetime):
    arg_constraints: ClassVar = {"q": constraints.unit_interval}
    q: Array

    def cumulative_hazard(self, x: Array) -> Array:
        return -x * jnp.log(self.q)

    def _step(self, t: Array) -> Array:
        return -jnp.log(self.q) * jnp.ones_like(t)

    def _rough_inverse(self, level: Array) -> Array:
        return level / -jnp.log(self.q)


class Poisson(DiscreteLifetime):
    arg_constraints: ClassVar = {"rate": constraints.positive}
    rate: Array
    start = 0

    def cumulative_hazard(self, x: Array) -> Array:
        return -jnp.log(gammainc(x, self.rate))

    def _log_density(self, x: Array) -> Array:
        return numpyro.Poisson(self.rate, validate_args=False).log_prob(x - self.start)

    def _rough_inverse(self, level: Array) -> Array:
        return self.rate * jnp.ones_like(level)


class NegativeBinomial(DiscreteLifetime):
    arg_constraints: ClassVar = {"mu": constraints.positive, "concentration": constraints.positive}
    mu: Array
    concentration: Array
    start = 0

    def cumulative_hazard(self, x: Array) -> Array:
        # betainc has no derivative in its shapes, so interpolate through three nearby values.
        centre = jax.lax.stop_gradient(jnp.asarray(self.concentration))
        shapes = centre * jnp.exp(1e-3 * jnp.arange(-1, 2).reshape((3,) + (1,) * x.ndim))
        low, middle, high = -jnp.log(betainc(x, shapes, self.mu / (self.mu + shapes)))
        offset = jnp.log(self.concentration / centre) / 1e-3
        curve = middle + offset * ((high - low) + offset * (high - 2 * middle + low)) / 2
        return jnp.where(jnp.isfinite(curve), curve, middle)

    def _log_density(self, x: Array) -> Array:
        counts = numpyro.NegativeBinomial2(self.mu, self.concentration, validate_args=False)
        return counts.log_prob(x - self.start)

    def _rough_inverse(self, level: Array) -> Array:
        return self.mu * level


@dataclass(frozen=True)
class NegativeBinomialFamily(ClassFamily):
    def solver_box(self) -> tuple[Array, Array]:
        return np.full(2, -np.inf), np.array([np.inf, np.log(1e7)])

    def cause_at_bound(self, u: Array) -> Array:
        return int(Cause.NOT_OVERDISPERSED)

    def diagnose(self, sample: Sample, held: Held) -> Array:
        mean = sample.mean(sample.x - self.start)
        narrow = sample.mean((sample.x - self.start - mean) ** 2) <= mean
        cause = super().diagnose(sample, held)
        return first_cause((cause > 0, cause), (narrow & (sample.complete and not held), Cause.NOT_OVERDISPERSED))
