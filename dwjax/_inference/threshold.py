"""A test for a threshold above 0. The chi-square law does not hold for one, so the null is simulated."""

from __future__ import annotations

import numpy as np

from dwjax._arrays import Scalar
from dwjax._estimators.methods import MLE, estimate_each
from dwjax._families.model import Model
from dwjax._runtime.compiling import to_host
from dwjax._sample import Sample
from dwjax._simulation.replicates import Source, map_replicates

_REPLICATES = 249


def threshold_pvalue(plain: Model, shifted: Model, null: Source, ratio: float) -> float:
    """A sample with no estimate of a positive threshold has a likelihood ratio of 0."""

    def ratios(samples: Sample) -> Scalar:
        two, three = (to_host(estimate_each(MLE, model, samples)) for model in (plain, shifted))
        return np.where(three.u[:, 0] > 0, 2 * (three.loglik - two.loglik), 0)

    return float((1 + (map_replicates(ratios, null, _REPLICATES) >= ratio).sum()) / (1 + _REPLICATES))
