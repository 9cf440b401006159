"""Discrete and continuous Weibull models in JAX. Names load on first use, so importing this costs nothing."""

from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from dwjax._legacy import install as _install
from dwjax._version import __version__ as __version__

_install()

_HOMES = {
    "_data": ["Data"],
    "_files.read": ["read"],
    "_results.compare": ["compare"],
    "_results.examples": ["example"],
    "_results.families": ["cure", "family", "first_of", "hurdle", "mixture", "shifted", "wrap", "zero_inflated"],
    "_results.fit": ["Fit", "fit", "intervals", "posterior"],
    "_results.fit_many": ["fit_many"],
    "_results.fits": ["Fits"],
    "_results.forecast": ["Forecast"],
    "_results.groups": ["Groups", "fit_groups"],
    "_results.modelling": ["log_likelihood", "model", "observe"],
    "_results.modes": ["Modes", "fit_modes"],
    "_results.posterior_regression": ["PosteriorRegression"],
    "_results.pure": ["Estimate", "estimate"],
    "_results.gof": ["GoodnessOfFit"],
    "_results.information": ["expected_information"],
    "_results.location": ["LocationCheck", "location_check"],
    "_results.regress": ["regress"],
    "_results.regression": ["LikelihoodRatioTest", "Regression"],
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
    pass  # TYPED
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
