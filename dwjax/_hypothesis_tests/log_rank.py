"""The log-rank test of whether groups differ. It assumes no family."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.special import chdtrc

from dwjax._arrays import Array
from dwjax._data import Data
from dwjax._hypothesis_tests.likelihood_ratio import RatioTest
from dwjax._intervals.life_table import life_table


def log_rank_test(groups: Iterable[Data], classes: Array) -> RatioTest:
    """`classes` are those of all the groups together."""
    tables = [life_table(data, classes) for data in groups]
    at_risk, failed = np.array([[table.at_risk, table.failed] for table in tables]).swapaxes(0, 1)
    size, failures = at_risk.sum(0), failed.sum(0)
    shares = at_risk / size
    excess = failed.sum(1) - shares @ failures
    weights = failures * (size - failures) / np.maximum(size - 1, 1)
    covariance = np.diag(shares @ weights) - (shares * weights) @ shares.T
    solution, _, dof, _ = np.linalg.lstsq(covariance, excess, rcond=1e-10)
    statistic = float(excess @ solution)
    return RatioTest(statistic, int(dof), float(chdtrc(dof, statistic)) if dof else np.nan, ())
