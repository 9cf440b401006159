"""Lifetime distributions for numpyro. They are formulas only, and know nothing of samples or fitting."""

from dwjax._public import load as _load

_load("numpyro")

from dwjax.distributions._adapted import Adapted, DiscreteAdapted
from dwjax.distributions._average import Average, DiscreteAverage
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._counts import Geometric, NegativeBinomial, Poisson
from dwjax.distributions._cure import Cure, DiscreteCure
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._pairs import DiscreteFirstOf, DiscreteMixture, DiscreteModes, FirstOf, Mixture
from dwjax.distributions._shifted import Shifted
from dwjax.distributions._times import Exponential, Gamma, LogLogistic, LogNormal
from dwjax.distributions._truncated import DiscreteTruncated, Truncated
from dwjax.distributions._type1 import DiscreteWeibull
from dwjax.distributions._type2 import DiscreteWeibull2
from dwjax.distributions._type3 import DiscreteWeibull3
from dwjax.distributions._weibull import Weibull
from dwjax.distributions._zeros import ContinuousZeroInflated, Hurdle, ZeroInflated

__all__ = [
    "Adapted",
    "Average",
    "ContinuousLifetime",
    "ContinuousZeroInflated",
    "Cure",
    "DiscreteAdapted",
    "DiscreteAverage",
    "DiscreteCure",
    "DiscreteFirstOf",
    "DiscreteLifetime",
    "DiscreteMixture",
    "DiscreteModes",
    "DiscreteTruncated",
    "DiscreteWeibull",
    "DiscreteWeibull2",
    "DiscreteWeibull3",
    "Exponential",
    "FirstOf",
    "Gamma",
    "Geometric",
    "Hurdle",
    "LogLogistic",
    "LogNormal",
    "Mixture",
    "NegativeBinomial",
    "Poisson",
    "Shifted",
    "Truncated",
    "Weibull",
    "ZeroInflated",
]
