"""Discrete and continuous Weibull models in JAX."""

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
from dwjax._status import EstimationError, EstimationWarning, Status
from dwjax._version import __version__
