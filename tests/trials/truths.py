"""True distributions in NumPy and SciPy alone, so that they share none of dwjax's assumptions."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import dwjax as dw
from tests.laws.truths import FAMILIES, truth_of
from tests.trials import own_families as own


def _by_hazards(hazard, start, x):
    survival = np.r_[1, np.cumprod(1 - np.minimum(hazard(np.arange(1.0, 5001)), 1))]
    return survival[np.clip(np.floor(x) + 1 - start, 0, 5000).astype(int)]


# P(X > x), for x from 0 up. The parameters are in the family's order.
SURVIVAL = {
    "weibull": lambda x, scale, beta: np.exp(-((x / scale) ** beta)),
    "weibull3p": lambda x, loc, scale, beta: stats.weibull_min.sf(x, beta, loc, scale),
    "exponential": lambda x, scale: np.exp(-x / scale),
    "lognormal": lambda x, scale, sigma: stats.lognorm.sf(x, sigma, scale=scale),
    "loglogistic": lambda x, scale, beta: 1 / (1 + (x / scale) ** beta),
    "gamma": lambda x, scale, shape: stats.gamma.sf(x, shape, scale=scale),
    "type1": lambda x, q, beta: q**x**beta,
    "type2": lambda x, c, beta: _by_hazards(lambda t: c * t ** (beta - 1), 1, x),
    "type3": lambda x, c, beta: _by_hazards(lambda t: -np.expm1(-c * t**beta), 0, x),
    "geometric": lambda x, q: q**x,
    "poisson": lambda x, rate: stats.poisson.sf(x, rate),
    "negative_binomial": lambda x, mu, k: stats.nbinom.sf(x, k, k / (k + mu)),
    own.OwnType1: lambda x, q, beta: q**x**beta,
    own.Exponentiated: lambda x, q, beta, gamma: 1 - (1 - q**x**beta) ** gamma,
    own.Modified: lambda x, q, beta, c: q ** (x**beta * c**x),
    own.InverseWeibull: lambda x, q, beta: 1 - q**x**-beta,
    own.Gompertz: lambda x, a, b: stats.gompertz.sf(x, a / b, scale=1 / b),
    own.Burr: lambda x, scale, c, d: stats.burr12.sf(x, c, d, scale=scale),
}
# From the parts' survival functions and the wrapper's share.
WRAPPED = {
    "cure": lambda x, part, share: share + (1 - share) * part(x),
    "hurdle": lambda x, part, share: (1 - share) * part(x),
    "truncated_hurdle": lambda x, part, share: (1 - share) * part(x) / part(0),
    "zero_inflated": lambda x, part, share: (1 - share) * part(x),
    "mixture": lambda x, first, second, share: share * first(x) + (1 - share) * second(x),
    "exponentiated": lambda x, part, gamma: 1 - (1 - part(x)) ** gamma,
    "discretised": lambda x, part: part(np.floor(x)),
    "first_of": lambda x, first, second: first(x) * second(x),
}


def _survival(spec, values):
    if not isinstance(spec, tuple):
        return lambda x: SURVIVAL[spec](x, *values)
    head, *inner = spec
    sizes = [len(dw.family(each).links) for each in inner]
    shares, *of_parts = np.split(np.array(values), len(values) - np.cumsum(sizes[::-1])[::-1])
    parts = list(map(_survival, inner, of_parts))
    if head == "zero_inflated" and dw.family(inner[0]).start == 1:  # It is moved down to 0.
        parts = [partial(lambda part, x: part(x + 1), parts[0])]
    return lambda x: WRAPPED[head](x, *parts, *shares)


class Truth(NamedTuple):
    family: Any
    params: dict[str, float]
    survival: Callable

    @classmethod
    def of(cls, family, **params):
        family = dw.family(family)
        return cls(family, params, _survival(family.spec, [params[name] for name in family.links]))

    def quantile(self, p):
        """By bisection. It is inf for a unit that never fails."""
        whole, low, high = self.family.discrete, np.full(np.shape(p), -60.0), np.full(np.shape(p), 60.0)
        with np.errstate(all="ignore"):
            for _ in range(50):
                x = np.exp(middle := (low + high) / 2)
                reached = 1 - self.survival(np.floor(x) if whole else x) >= p
                low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        x = np.where(high > 59, np.inf, np.where(high < -59, 0, np.exp(high)))
        return np.round(x) if whole else x

    def draw(self, rng, shape):
        return self.quantile(rng.random(shape))


TRUTHS = {name: Truth.of(name, **truth_of(name)) for name in FAMILIES} | {
    "hurdle(poisson)": Truth.of("hurdle(poisson)", p_zero=0.4, rate=1.7),
    "an own type I": Truth.of(own.OwnType1, q=1 - 1e-12, beta=4),
    "an own exponentiated type I": Truth.of(own.Exponentiated, q=0.7, beta=0.9, gamma=2.5),
    "an own modified type I": Truth.of(own.Modified, q=0.7, beta=1.2, c=1.02),
    "an own inverse Weibull": Truth.of(own.InverseWeibull, q=0.1, beta=1.5),
    "an own Gompertz": Truth.of(own.Gompertz, a=1e-4, b=2e-3),
    "an own Burr": Truth.of(own.Burr, scale=20, c=3, d=1.5),
}
