"""The standard families that the Weibull ones are compared with, such as the lognormal and the Poisson."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Points, Scalar
from dwjax._families.defaults import VAGUE
from dwjax._families.family import Anchor, Family, Held, Plateau
from dwjax._families.from_class import in_any_unit, plain_class
from dwjax._families.power_law import weibull_guess
from dwjax._families.roles import Roles
from dwjax._families.time_axis import mean_log_time
from dwjax._families.unit_of_time import scale_first
from dwjax._sample import Sample
from dwjax._status import Cause
from dwjax.distributions import Exponential, Gamma, Geometric, LogLogistic, LogNormal, NegativeBinomial, Poisson


def _mean_count(start: int, sample: Sample) -> Scalar:
    """Of a geometric count from 0 that would give these failures in this much time."""
    times = jnp.where(sample.upper_ends < jnp.inf, (jnp.maximum(sample.x, 0) + sample.upper_ends) / 2, sample.x)
    total = jnp.sum(sample.counts * jnp.maximum(times - start, 0))
    return (total + 0.5) / jnp.maximum(sample.failures.sum(), 0.5)


def _for_counts(cls: type, name: str, start: int, guesses: Callable[[Scalar, Scalar], Any]) -> Family:
    """`guesses` takes the logs of a mean that allows for censoring, and of a typical value."""

    def guess(sample: Sample, anchor: Anchor, held: Held) -> Points:
        return jnp.array(guesses(jnp.log(_mean_count(start, sample)), mean_log_time(start, sample)))

    return replace(plain_class(cls, name, start), guess=guess)


def geometric(start: int = 1) -> Family:
    return _for_counts(Geometric, "geometric", start, lambda mean, _: [[mean]])


def poisson(start: int = 0) -> Family:
    return _for_counts(Poisson, "poisson", start, lambda mean, typical: [[mean], [typical]])


def negative_binomial(start: int = 0) -> Family:
    family = _for_counts(NegativeBinomial, "negative_binomial", start, lambda mean, _: [[mean, k] for k in (-2, 0, 2)])

    box = np.full(2, -np.inf), np.array([np.inf, np.log(1e7)])
    walled = family.coordinates._replace(box=box, cause_at_wall=lambda theta: int(Cause.POISSON_LIMIT))
    # Every large concentration gives the same Poisson, so a vague prior would put half of its mass on that one model.
    prior = family.prior._replace(entries=(VAGUE, Plateau(2.0, np.log(0.1), np.log(10))))
    return replace(family, coordinates=walled._replace(closed=((1, 1),)), prior=prior)


def _for_times(
    cls: type, name: str, like_weibull: Callable[[Scalar, Scalar], Any], *shape: Plateau, funnel: Any = None
) -> Family:
    """`like_weibull` gives a theta near the Weibull with this log scale, about the anchor, and this log beta."""
    family = plain_class(cls, name)
    family = in_any_unit(family, scale_first(len(family.links)))

    def guess(sample: Sample, anchor: Scalar, held: Held) -> Points:
        level, beta = weibull_guess(None, sample, anchor, None if shape else 1.0)
        return jnp.array([like_weibull(-level / beta, jnp.log(beta))])

    prior = family.prior._replace(entries=(VAGUE, *shape), funnel=funnel)
    return replace(family, guess=guess, prior=prior, narrow_prior=None)


def exponential() -> Family:
    return _for_times(Exponential, "exponential", lambda scale, _: [scale])


def lognormal() -> Family:
    def like_weibull(scale: Scalar, beta: Scalar) -> list[Scalar]:
        return [scale - 0.5 * jnp.exp(-beta), 0.3 - beta]

    spread = Plateau(1.0, np.log(1e-3), np.log(10))
    return _for_times(LogNormal, "lognormal", like_weibull, spread, funnel=lambda sigma: (0, sigma))


def loglogistic() -> Family:
    def like_weibull(scale: Scalar, beta: Scalar) -> list[Scalar]:
        return [scale - 0.4 * jnp.exp(-beta), beta + 0.3]

    shape = Plateau(1.0, np.log(0.1), np.log(1000))
    return _for_times(LogLogistic, "loglogistic", like_weibull, shape, funnel=lambda beta: (0, -beta))


def gamma() -> Family:
    def like_weibull(scale: Scalar, beta: Scalar) -> list[Scalar]:
        shape = beta * jnp.where(beta > 0, 1.8, 1.2)
        return [scale - shape, shape]

    def funnel(shape: Scalar) -> tuple[Scalar, Scalar]:
        """The variance of log X is about 1 / shape + 1 / shape^2."""
        return -shape, jnp.logaddexp(-shape, -2 * shape) / 2

    family = _for_times(Gamma, "gamma", like_weibull, Plateau(1.0, np.log(0.1), np.log(1e6)), funnel=funnel)
    links = dict(zip(["scale", "shape"], family.links.values(), strict=True))
    return replace(family, links=links, roles=Roles(("scale",), "shape"))


FOR_COUNTS = (geometric, poisson, negative_binomial)
FOR_TIMES = (exponential, lognormal, gamma, loglogistic)
