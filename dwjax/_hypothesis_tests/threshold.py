"""A test for a threshold above 0. The chi-square law does not hold for one, so the null is simulated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dwjax._arrays import Scalar
from dwjax._estimators.methods import MLE, estimate_each, estimate_one
from dwjax._families.model import Model
from dwjax._fitting.problem import Problem
from dwjax._runtime.compiling import to_host
from dwjax._sample import Sample
from dwjax._simulation.replicates import Source, map_replicates

_REPLICATES = 249
# The gap between the threshold and the first failure, as a multiple of that failure's age.
_GAPS = np.r_[np.geomspace(1000, 1.3, 12), np.geomspace(1, 1e-6, 40)]
_NEGLIGIBLE = 3.0  # A likelihood ratio. It takes 3.84 to be tested, and 4 to lead by 2 in AIC.


def may_have_threshold(weibull: Problem) -> bool:
    """False only if no threshold gains enough to matter. This scan reuses the two-parameter Weibull's kernel, which is
    far quicker than compiling the three-parameter one."""
    sample, plain = weibull.sample, weibull.estimate(MLE)
    if sample.upper is not None or sample.truncated or plain.cause != 0:
        return True
    first = sample.x[np.asarray(sample.failures) > 0].min()
    for gap in _GAPS:
        ages = sample.x - first * (1 - gap)
        aged = replace(sample, x=np.where(ages > 0, ages, first), counts=sample.counts * (ages > 0))
        estimate = to_host(estimate_one(MLE, weibull.model, aged))
        if not 2 * (estimate.loglik - plain.loglik) < _NEGLIGIBLE:
            return True
        if estimate.u[1] < 1:  # With beta under 1 the likelihood only rises from here, so it has no maximum further on.
            break
    return False


def threshold_pvalue(plain: Model, shifted: Model, null: Source, ratio: float) -> float:
    """A sample with no estimate of a positive threshold has a likelihood ratio of 0."""

    def ratios(samples: Sample) -> Scalar:
        two, three = (to_host(estimate_each(MLE, model, samples)) for model in (plain, shifted))
        return np.where(three.u[:, 0] > 0, 2 * (three.loglik - two.loglik), 0)

    return float((1 + (map_replicates(ratios, null, _REPLICATES) >= ratio).sum()) / (1 + _REPLICATES))
