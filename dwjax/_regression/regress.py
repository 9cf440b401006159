"""Fitting a regression, and saying which column is to blame when it has no estimate."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from dwjax._api.inputs import check_support, holds_zero, with_start
from dwjax._api.problem import Problem
from dwjax._core.compiling import in_float64
from dwjax._core.model import Model
from dwjax._core.packing import rows_of
from dwjax._data import Data, Floats, refuse
from dwjax._distributions.catalog import find_family
from dwjax._distributions.regression import RegressionFamily
from dwjax._estimators.catalog import MLE
from dwjax._regression.design import as_frame, column_of, encode, refuse_collinear
from dwjax._regression.result import Regression
from dwjax._status import Cause, EstimationError


@in_float64
def regress(
    formula: str,
    frame: Any,
    family: Any,
    *,
    shape: str = "1",
    censored: Any = None,
    counts: Any = None,
    start: int | None = None,
    event: Any = None,
    entry: Any = None,
    exposure: Any = None,
) -> Regression:
    """Fit "type1" or "weibull" with log scale linear in the formula's terms, and log beta in those of `shape`.

    `censored` (or its opposite, `event`), `counts`, `entry` and `exposure` are column names or arrays.
    The scale is proportional to the exposure. A formula is code: never take one from an untrusted source.
    """
    frame, family = as_frame(frame), find_family(family)
    if family.by_scale is None:
        raise ValueError(f"regression needs a family with a scale, 'type1' or 'weibull'; not {family.name}")
    terms, response, covariates = encode(formula, shape, frame, exposure)
    flags = _censored_flags(frame, censored, event)
    data = Data(
        response, censored=flags, counts=column_of(frame, counts, "counts"), entry=column_of(frame, entry, "entry")
    )
    family = with_start(family, start, holds_zero(data))
    check_support(family, data)

    seen, split = data.counts > 0, len(terms.scale_names)
    used = covariates if seen.all() else covariates[seen]
    if data.n <= split:
        raise EstimationError(f"no estimate: {data.n} observations are too few for {split} coefficients and a shape")
    for part, names in ((slice(split), terms.scale_names), (slice(split, -1), terms.shape_names)):
        refuse_collinear(used[:, part], names)

    model = Model(RegressionFamily(family.start, family.by_scale, terms.scale_names, terms.shape_names))
    problem = Problem(model, replace(rows_of(data), covariates=covariates))
    found = problem.estimate(MLE)
    cause = Cause(int(found.cause))
    if cause is not Cause.NONE:
        searched = cause in (Cause.RUNAWAY, Cause.NOT_CONVERGED)
        groups = {name: frame[name][seen] for name in terms.categories}
        groups |= {name: pd.Series(column) for name, column in zip(model.family.links, used.T, strict=False)}
        if searched and (culprit := _culprit(groups, terms.categories, data, seen, family.start)):
            raise EstimationError(
                f"no estimate: {culprit}, so a coefficient runs to infinity; merge or drop that group"
            )
        hint = "; the terms may fit the data exactly, or set the censored rows apart" * searched
        raise EstimationError(f"no estimate for the regression: {cause.explain(family.start)}{hint}", cause.status)
    return Regression(data, problem, MLE, found, formula, terms)


def _censored_flags(frame: pd.DataFrame, censored: Any, event: Any) -> Floats | None:
    if censored is not None and event is not None:
        raise ValueError("give censored or event, not both")
    failed = column_of(frame, event, "event")
    if failed is None:
        return column_of(frame, censored, "censored")
    refuse((failed != 0) & (failed != 1), "event", failed, "it must be true or false (1 or 0)")
    return 1 - failed


def _culprit(
    columns: dict[str, pd.Series], categories: dict[str, Any], data: Data, seen: Any, start: int | None
) -> str:
    """A group of rows that pulls its scale to infinity or 0."""
    censored, x = data.censored[seen], data.x[seen]
    problems = {"has no failures": censored} | (
        {} if start is None else {f"holds only {start}s": (x == start) & ~censored}
    )
    for name, column in columns.items():
        for problem, applies in problems.items():
            others = column[~applies].unique()
            if name in categories or len(others) == 1:
                for level in column[applies & ~column.isin(others).to_numpy()].unique()[:1]:
                    group = f"is '{level}'" if name in categories else f"is not {others[0]:g}"
                    return f"the group where column {name!r} {group} {problem}"
    return ""
