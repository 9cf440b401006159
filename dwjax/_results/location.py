"""Cran's check of whether a Weibull needs a threshold."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dwjax._arrays import Array
from dwjax._data import as_data
from dwjax._display import Printed, text_table
from dwjax._errors import InputError
from dwjax._estimators.methods import METHODS, estimate_each
from dwjax._families.model import Model
from dwjax._fitting.problem import problem_for
from dwjax._formatting import number
from dwjax._inputs.checks import checked_seed, whole
from dwjax._public import public
from dwjax._runtime.compiling import in_float64
from dwjax._sample import Sample
from dwjax._simulation.replicates import map_replicates
from dwjax._status import Cause, EstimationError


@public
@dataclass(frozen=True, eq=False, repr=False)
class LocationCheck(Printed):
    """The result of `location_check`.

    Attributes:
        two_parameter: Cran's moment estimates of scale and beta, with loc held at 0.
        three_parameter: His estimates of loc, scale and beta.
        loc_over_scale: The test's statistic, from the three-parameter estimates.
        pvalue: A small one is evidence of a threshold above 0.
        note: How the p-value was found.

    Example:
        >>> check = dw.location_check([210, 480, 655, 820, 1130])
        >>> round(check.two_parameter["beta"], 2), round(check.loc_over_scale, 2)
        (2.25, -0.16)
    """

    two_parameter: dict[str, float]
    three_parameter: dict[str, float]
    loc_over_scale: float
    pvalue: float
    note: str

    def __repr__(self) -> str:
        rows = [[2, 0.0, *self.two_parameter.values()], [3, *self.three_parameter.values()]]
        verdict = f"loc/scale = {number(self.loc_over_scale)}, p = {number(self.pvalue)} for loc = 0 against loc > 0"
        return f"{text_table(['parameters', *self.three_parameter], rows)}\n{verdict}\n{self.note}"


@in_float64
def location_check(data: Any, *, replicates: int = 1999, seed: int = 0) -> LocationCheck:
    """Test whether a Weibull needs a threshold, `loc`, before which nothing fails.

    It sets Cran's two- and three-parameter moment estimates side by side. The p-value is the share of samples
    simulated with loc = 0 whose loc/scale is at least as large as the data's.

    Args:
        data: A complete sample, with at least three different values.
        replicates: The number of simulated samples.
        seed: For those samples.

    Returns:
        A `LocationCheck`.

    Example:
        >>> round(dw.location_check([210, 480, 655, 820, 1130]).pvalue, 1)
        0.6
    """
    data, method = as_data(data), METHODS["weibull_moments"]
    replicates, seed = whole("replicates", replicates), checked_seed(seed)
    two, three = (problem_for(data, family, None, None) for family in ("weibull", "weibull3p"))
    if not two.rows.complete or data.weights is not None:
        raise InputError("location_check needs complete data; with censoring, use the profile interval for loc")
    null, estimate = two.require(method), three.estimate(method)
    if len(np.unique(two.table.x)) < 3:
        raise EstimationError(Cause.TOO_FEW_VALUES.note().introduced("no location check: "))
    ratio = float(_ratio(estimate.u))

    def ratios(samples: Sample) -> Array:
        return _ratio(np.asarray(estimate_each(method, three.model, samples, False).u))

    simulated = map_replicates(ratios, two.source(method, null, "parametric", seed)[0], replicates)
    note = f"p-value from {replicates:,} simulated samples"
    if endless := int(np.isinf(simulated).sum()):
        note += f"; in {endless:,} of them loc ran to -inf"
    pvalue = float((1 + (simulated >= ratio).sum()) / (1 + replicates))
    return LocationCheck(_named(two.model, null.u), _named(three.model, estimate.u), ratio, pvalue, note)


def _ratio(u: Array) -> Array:
    """With no estimate, loc has run to -inf."""
    return np.where(np.isnan(u[..., 0]), -np.inf, u[..., 0] / np.exp(u[..., 1]))


def _named(model: Model, u: Array) -> dict[str, float]:
    return {name: float(value) for name, value in model.values(u).items()}
