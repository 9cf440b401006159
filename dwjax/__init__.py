"""Discrete and continuous Weibull models in JAX."""

import importlib as _importlib
import types as _types

from dwjax._api.compare import compare
from dwjax._api.examples import example
from dwjax._api.fit import Fit, fit, posterior
from dwjax._api.fit_many import fit_many
from dwjax._api.fits import Fits
from dwjax._api.information import expected_information
from dwjax._api.location import location_check
from dwjax._data import Data
from dwjax._distributions.discrete import DiscreteLifetime
from dwjax._distributions.lifetime import ContinuousLifetime
from dwjax._distributions.type1 import DiscreteWeibull
from dwjax._distributions.type2 import DiscreteWeibull2
from dwjax._distributions.type3 import DiscreteWeibull3
from dwjax._distributions.weibull import Weibull
from dwjax._files.read import read
from dwjax._regression.regress import regress
from dwjax._regression.result import Regression
from dwjax._status import EstimationError, EstimationWarning, Status
from dwjax._study.reproduce import reproduce
from dwjax._study.study import Study, load_study, study
from dwjax._version import __version__

__all__ = [
    "ContinuousLifetime",
    "Data",
    "DiscreteLifetime",
    "DiscreteWeibull",
    "DiscreteWeibull2",
    "DiscreteWeibull3",
    "EstimationError",
    "EstimationWarning",
    "Fit",
    "Fits",
    "Regression",
    "Status",
    "Study",
    "Weibull",
    "__version__",
    "compare",
    "example",
    "expected_information",
    "fit",
    "fit_many",
    "load_study",
    "location_check",
    "posterior",
    "read",
    "regress",
    "reproduce",
    "study",
]


def __getattr__(name: str) -> _types.ModuleType:
    if name == "plot":  # It needs Matplotlib, which is slow to import.
        return _importlib.import_module("dwjax.plot")
    raise AttributeError(f"module 'dwjax' has no attribute {name!r}")
