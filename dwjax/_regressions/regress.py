"""Fitting a regression, and saying which column is to blame when it has no estimate."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dwjax._data import Data, Floats, RowError, index_of, refuse
from dwjax._estimators.methods import MLE
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.model import RawEstimate
from dwjax._families.roles import DECLARE
from dwjax._inference.problem import Problem
from dwjax._inference.sampling import Grouping, Priors, draw_posterior
from dwjax._inputs.checks import check_support, holds_zero, model_for, with_start
from dwjax._likelihood.packing import rows_of
from dwjax._regressions.formulas import Terms, encode, refuse_collinear, split_random
from dwjax._regressions.frames import as_frame, column_of
from dwjax._regressions.posterior import PosteriorRegression
from dwjax._regressions.regression import Regression
from dwjax._runtime.compiling import in_float64
from dwjax._status import Cause, EstimationError, EstimationWarning, Status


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
    upper: Any = None,
    limit: Any = None,
    weights: Any = None,
    method: str = "mle",
    priors: Priors = None,
    **sampling: Any,
) -> Any:
    """Fit any family that has a scale, with log scale linear in the formula's terms and log shape in those of `shape`.

    `censored` (or its opposite, `event`), `counts`, `entry`, `exposure`, `upper`, `limit` and `weights` are column
    names or arrays. With `upper`, the response is the lower end of an interval; a blank end is open.
    With method="posterior" the result is a `PosteriorRegression`. It takes `priors` by coefficient, one random
    intercept such as (1|batch), and `dw.posterior`'s draws, chains, seed, warmup and target_accept.
    The scale is proportional to the exposure. A formula is code: never take one from an untrusted source.
    """
    given, frame, base = frame, as_frame(frame), with_scale(family)
    fixed_part, column = split_random(formula)
    _check_method(method, column, priors, sampling)
    exposure = exposure if isinstance(exposure, str) else column_of(given, exposure, "exposure")
    terms, response, covariates = encode(fixed_part, shape, frame, exposure, base, upper is not None)
    columns = {"counts": counts, "entry": entry, "limit": limit, "weights": weights}
    columns = {name: column_of(given, column, name) for name, column in columns.items()}
    flags = _censored_flags(given, censored, event)
    if upper is None:
        data = Data(response, censored=flags, **columns)
    elif flags is None:
        data = Data.between(response, column_of(given, upper, "upper", blank=np.inf), **columns)
    else:
        raise ValueError("upper already says which rows are censored, so give neither censored nor event")
    data = data._rows(slice(None), index_of(given))
    base = with_start(base, start, holds_zero(data))
    check_support(base, data)
    model = model_for(find_family(("regression", base.spec, terms.scale_names, terms.shape_names), base.start), None)
    problem = Problem(model, replace(rows_of(data), covariates=covariates))
    if method == "mle":
        return Regression(data, problem, MLE, _maximum(problem, data, terms, frame), formula, terms)
    _refuse_collinear(covariates[data.counts > 0], terms)
    found = draw_posterior(problem, None if column is None else _grouping(frame, column), priors=priors, **sampling)
    return PosteriorRegression(data, formula, terms, found)


def _check_method(method: str, column: str | None, priors: Priors, sampling: dict[str, Any]) -> None:
    if method not in ("mle", "posterior"):
        raise ValueError(f"method must be 'mle' or 'posterior', not {method!r}")
    if unknown := sampling.keys() - {"draws", "chains", "seed", "warmup", "target_accept"}:
        raise TypeError(f"regress() got an unexpected keyword argument {unknown.pop()!r}")
    given = {f"(1|{column})": column, "priors": priors, **sampling}
    if method == "mle" and (named := [name for name, value in given.items() if value is not None]):
        raise ValueError(f"{named[0]} needs method='posterior'")


def _grouping(frame: pd.DataFrame, column: str) -> Grouping:
    if column not in frame:
        raise ValueError(f"{column!r} is not a column; the columns are {', '.join(map(str, frame.columns))}")
    codes, levels = pd.factorize(frame[column])
    if (codes < 0).any():
        raise RowError(int(codes.argmin()), f"column {column!r} has a missing value; remove or fill the row")
    if len(levels) < 2:
        raise ValueError(f"column {column!r} holds one group, and a random intercept needs two or more")
    return Grouping(column, levels.tolist(), codes)


def _refuse_collinear(covariates: Floats, terms: Terms) -> None:
    split = len(terms.scale_names)
    refuse_collinear(covariates[:, :split], terms.scale_names)
    if terms.shape_names:
        refuse_collinear(covariates[:, split : split + len(terms.shape_names)], terms.shape_names)


def with_scale(given: Any) -> Family:
    family = find_family(given)
    scaled = family.by_scale or family
    if not scaled.roles.scales:
        raise ValueError(f"regression needs a family with a scale, such as 'weibull'; not {family.name}; {DECLARE}")
    return scaled


def _censored_flags(frame: Any, censored: Any, event: Any) -> Floats | None:
    if censored is not None and event is not None:
        raise ValueError("give censored or event, not both")
    failed = column_of(frame, event, "event")
    if failed is None:
        return column_of(frame, censored, "censored")
    refuse((failed != 0) & (failed != 1), "event", failed, "it must be true or false (1 or 0)")
    return 1 - failed


def _maximum(problem: Problem, data: Data, terms: Terms, frame: pd.DataFrame) -> RawEstimate:
    family, seen, split = problem.model.family, data.counts > 0, len(terms.scale_names)
    covariates = np.asarray(problem.rows.covariates)
    used = covariates if seen.all() else covariates[seen]
    if data.n <= split:
        raise EstimationError(f"no estimate: {data.n} observations are too few for {split} coefficients and a shape")
    _refuse_collinear(used, terms)
    found = problem.estimate(MLE)
    cause = Cause(int(found.cause))
    if cause.status is Status.BOUNDARY and np.isfinite(found.u).all():
        warnings.warn(f"boundary estimate: {cause.note(family.start)}", EstimationWarning, stacklevel=4)
    elif cause is not Cause.NONE:
        hint = ""
        if cause in (Cause.RUNAWAY, Cause.NOT_CONVERGED):
            groups = {name: frame[name][seen] for name in terms.categories}
            groups |= {name: pd.Series(column) for name, column in zip(family.links, used.T, strict=False)}
            if culprit := _culprit(groups, terms.categories, data, seen, family.start):
                advice = "merge or drop that group, or use method='posterior'"
                raise EstimationError(f"no estimate: {culprit}, so a coefficient runs to infinity; {advice}")
            hint = "; the terms may fit the data exactly, or set the censored rows apart"
        raise EstimationError(f"no estimate for the regression: {cause.note(family.start)}{hint}", cause.status)
    return found


def _culprit(
    columns: dict[str, pd.Series], categories: dict[str, Any], data: Data, seen: Any, start: int | None
) -> str:
    """A group of rows that pulls its scale to infinity or 0."""
    lower, upper = data.lower[seen], data.upper[seen]
    problems = {"has no failures": upper == np.inf}
    if start is not None:
        problems[f"holds only {start}s"] = upper == start
    problems["had all failed when first seen"] = (lower <= 0) & (lower < upper) & (upper < np.inf)
    for name, column in columns.items():
        for problem, applies in problems.items():
            others = column[~applies].unique()
            if name in categories or len(others) == 1:
                for level in column[applies & ~column.isin(others).to_numpy()].unique()[:1]:
                    group = f"is '{level}'" if name in categories else f"is not {others[0]:g}"
                    return f"the group where column {name!r} {group} {problem}"
    return ""
