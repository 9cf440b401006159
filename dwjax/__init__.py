"""Discrete and continuous Weibull models in JAX. Names load on first use, so importing this costs nothing."""

from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from dwjax._legacy import install as _install
from dwjax._version import __version__ as __version__

_install()

_HOMES = {
    "_analysis.analysis": ["Analysis", "analyse"],
    "_data": ["Data"],
    "_files.read": ["read"],
    "_results.compare": ["compare"],
    "_inputs.examples": ["example"],
    "_families.public": ["cure", "family", "first_of", "hurdle", "mixture", "shifted", "wrap", "zero_inflated"],
    "_results.fit": ["Fit", "fit", "intervals", "posterior"],
    "_results.fit_many": ["fit_many"],
    "_results.fits": ["Fits"],
    "_results.forecast": ["Forecast"],
    "_results.groups": ["Groups", "fit_groups"],
    "_results.modelling": ["log_likelihood", "model", "observe"],
    "_results.modes": ["Modes", "fit_modes"],
    "_regressions.posterior": ["PosteriorRegression"],
    "_results.pure": ["Estimate", "estimate"],
    "_results.from_papers": ["implausible_probability", "weibull_moments"],
    "_results.gof": ["GoodnessOfFit"],
    "_results.information": ["expected_information"],
    "_results.location": ["LocationCheck", "location_check"],
    "_regressions.regress": ["regress"],
    "_regressions.regression": ["LikelihoodRatioTest", "Regression"],
    "_status": ["EstimationError", "EstimationWarning", "Status"],
    "_studies.reproduce": ["Reproduction", "reproduce"],
    "_studies.study": ["Study", "load_study", "study"],
    "distributions": [
        "ContinuousLifetime",
        "DiscreteLifetime",
        "DiscreteWeibull",
        "DiscreteWeibull2",
        "DiscreteWeibull3",
        "Weibull",
    ],
}
__all__ = ["__version__"]
__all__ += sorted(name for names in _HOMES.values() for name in names)

if _TYPE_CHECKING:
    from dwjax import distributions as distributions
    from dwjax import plot as plot
    from dwjax._analysis.analysis import Analysis as Analysis
    from dwjax._analysis.analysis import analyse as analyse
    from dwjax._data import Data as Data
    from dwjax._families.public import cure as cure
    from dwjax._families.public import family as family
    from dwjax._families.public import first_of as first_of
    from dwjax._families.public import hurdle as hurdle
    from dwjax._families.public import mixture as mixture
    from dwjax._families.public import shifted as shifted
    from dwjax._families.public import wrap as wrap
    from dwjax._families.public import zero_inflated as zero_inflated
    from dwjax._files.read import read as read
    from dwjax._inputs.examples import example as example
    from dwjax._regressions.posterior import PosteriorRegression as PosteriorRegression
    from dwjax._regressions.regress import regress as regress
    from dwjax._regressions.regression import LikelihoodRatioTest as LikelihoodRatioTest
    from dwjax._regressions.regression import Regression as Regression
    from dwjax._results.compare import compare as compare
    from dwjax._results.fit import Fit as Fit
    from dwjax._results.fit import fit as fit
    from dwjax._results.fit import intervals as intervals
    from dwjax._results.fit import posterior as posterior
    from dwjax._results.fit_many import fit_many as fit_many
    from dwjax._results.fits import Fits as Fits
    from dwjax._results.forecast import Forecast as Forecast
    from dwjax._results.from_papers import implausible_probability as implausible_probability
    from dwjax._results.from_papers import weibull_moments as weibull_moments
    from dwjax._results.gof import GoodnessOfFit as GoodnessOfFit
    from dwjax._results.groups import Groups as Groups
    from dwjax._results.groups import fit_groups as fit_groups
    from dwjax._results.information import expected_information as expected_information
    from dwjax._results.location import LocationCheck as LocationCheck
    from dwjax._results.location import location_check as location_check
    from dwjax._results.modelling import log_likelihood as log_likelihood
    from dwjax._results.modelling import model as model
    from dwjax._results.modelling import observe as observe
    from dwjax._results.modes import Modes as Modes
    from dwjax._results.modes import fit_modes as fit_modes
    from dwjax._results.pure import Estimate as Estimate
    from dwjax._results.pure import estimate as estimate
    from dwjax._status import EstimationError as EstimationError
    from dwjax._status import EstimationWarning as EstimationWarning
    from dwjax._status import Status as Status
    from dwjax._studies.reproduce import Reproduction as Reproduction
    from dwjax._studies.reproduce import reproduce as reproduce
    from dwjax._studies.study import Study as Study
    from dwjax._studies.study import load_study as load_study
    from dwjax._studies.study import study as study
    from dwjax.distributions import ContinuousLifetime as ContinuousLifetime
    from dwjax.distributions import DiscreteLifetime as DiscreteLifetime
    from dwjax.distributions import DiscreteWeibull as DiscreteWeibull
    from dwjax.distributions import DiscreteWeibull2 as DiscreteWeibull2
    from dwjax.distributions import DiscreteWeibull3 as DiscreteWeibull3
    from dwjax.distributions import Weibull as Weibull
else:

    def __getattr__(name: str) -> _Any:
        from dwjax._public import load

        if name in ("distributions", "plot"):
            return load(f"dwjax.{name}")
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(load(f"dwjax.{home}"), name))
        raise AttributeError(f"module 'dwjax' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, "distributions", "plot"})
