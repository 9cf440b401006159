# The public names and their homes. Type checkers read this file, and `__init__.py` loads names by it.

from dwjax import distributions as distributions, plot as plot
from dwjax._analysis.fit.analyse import analyse as analyse
from dwjax._analysis.fit.result import Analysis as Analysis
from dwjax._data import Data as Data
from dwjax._errors import InputError as InputError
from dwjax._estimators.own import estimator as estimator, objective as objective
from dwjax._families.constructors import (
    cure as cure,
    discretised as discretised,
    exponentiated as exponentiated,
    family as family,
    first_of as first_of,
    hurdle as hurdle,
    mixture as mixture,
    shifted as shifted,
    wrap as wrap,
    zero_inflated as zero_inflated,
)
from dwjax._files.read import read as read
from dwjax._inputs.examples import example as example
from dwjax._interop.jax_estimate import Estimate as Estimate, estimate as estimate
from dwjax._interop.numpyro_model import log_likelihood as log_likelihood, model as model, observe as observe
from dwjax._intervals.own import interval as interval
from dwjax._planning.demonstration import (
    DemonstrationPlan as DemonstrationPlan,
    plan_demonstration as plan_demonstration,
)
from dwjax._planning.life_test import LifeTestPlan as LifeTestPlan, plan_life_test as plan_life_test
from dwjax._posterior.earlier import PosteriorAsPrior as PosteriorAsPrior
from dwjax._quantities.own import quantity as quantity
from dwjax._regressions.posterior import PosteriorRegression as PosteriorRegression
from dwjax._regressions.regress import regress as regress
from dwjax._regressions.regression import Regression as Regression
from dwjax._results.compare import compare as compare
from dwjax._results.fit import Fit as Fit, fit as fit
from dwjax._results.fit_many import Fits as Fits, fit_many as fit_many
from dwjax._results.forecast import Forecast as Forecast
from dwjax._results.from_papers import (
    implausible_probability as implausible_probability,
    weibull_moments as weibull_moments,
)
from dwjax._results.goodness_of_fit import GoodnessOfFit as GoodnessOfFit
from dwjax._results.groups import Groups as Groups, fit_groups as fit_groups
from dwjax._results.information import expected_information as expected_information
from dwjax._results.location import LocationCheck as LocationCheck, location_check as location_check
from dwjax._results.modes import Modes as Modes, fit_modes as fit_modes
from dwjax._results.ratio_test import LikelihoodRatioTest as LikelihoodRatioTest
from dwjax._results.repairable import Repairable as Repairable, fit_repairable as fit_repairable
from dwjax._results.replacement import Replacement as Replacement
from dwjax._results.stress_strength import StressStrength as StressStrength, stress_strength as stress_strength
from dwjax._results.without_estimate import intervals as intervals, posterior as posterior
from dwjax._status import EstimationError as EstimationError, Status as Status
from dwjax._studies.reproduce import Reproduction as Reproduction, reproduce as reproduce
from dwjax._studies.result import Study as Study
from dwjax._studies.study import load_study as load_study, study as study
from dwjax._version import __version__ as __version__
from dwjax._warnings import EstimationWarning as EstimationWarning
from dwjax.distributions import (
    ContinuousLifetime as ContinuousLifetime,
    DiscreteLifetime as DiscreteLifetime,
    DiscreteWeibull as DiscreteWeibull,
    DiscreteWeibull2 as DiscreteWeibull2,
    DiscreteWeibull3 as DiscreteWeibull3,
    Weibull as Weibull,
)
