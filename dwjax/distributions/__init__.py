"""Lifetime distributions for numpyro. They are formulas only, and know nothing of samples or fitting."""

import warnings as _warnings

# numpyro installs a filter. `load` would take a lock, which a thread that waits for this module may hold.
with _warnings.catch_warnings(action="ignore"):
    import numpyro as _numpyro  # noqa: F401

from dwjax.distributions._adapted import Adapted, DiscreteAdapted
from dwjax.distributions._average import Average, DiscreteAverage
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._cure import Cure, DiscreteCure
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._discretised import Discretised
from dwjax.distributions._exponentiated import DiscreteExponentiated, Exponentiated
from dwjax.distributions._mixtures import DiscreteFirstOf, DiscreteMixture, DiscreteModes, FirstOf, Mixture
from dwjax.distributions._shifted import Shifted
from dwjax.distributions._standard_counts import Geometric, NegativeBinomial, Poisson
from dwjax.distributions._standard_times import Exponential, Gamma, LogLogistic, LogNormal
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
    "DiscreteExponentiated",
    "DiscreteFirstOf",
    "DiscreteLifetime",
    "DiscreteMixture",
    "DiscreteModes",
    "DiscreteTruncated",
    "DiscreteWeibull",
    "DiscreteWeibull2",
    "DiscreteWeibull3",
    "Discretised",
    "Exponential",
    "Exponentiated",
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
