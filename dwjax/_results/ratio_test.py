"""The result of a likelihood-ratio test."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dwjax._data import Data
from dwjax._hypothesis_tests.likelihood_ratio import RatioTest
from dwjax._notes import worded
from dwjax._public import public
from dwjax._warnings import warn


@public
class LikelihoodRatioTest(NamedTuple):
    """What `lr_test` gives: twice the gain in log-likelihood, its degrees of freedom, and the p-value."""

    statistic: float
    dof: int
    pvalue: float


def reported(test: RatioTest) -> LikelihoodRatioTest:
    if test.notes:
        warn(worded(test.notes))
    return LikelihoodRatioTest(*test[:3])


def are_same_observations(first: Data, second: Data) -> bool:
    columns = ("lower", "upper", "counts", "entry", "limit", "weights")
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in columns)
