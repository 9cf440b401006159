"""Fitting a regression, and saying which column is to blame when it has no estimate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dwjax._columns import Floats, index_of, refuse
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._estimators.methods import MLE
from dwjax._families.catalog import BUILDERS, find_family
from dwjax._families.family import Family, Spec, leaves_of
from dwjax._families.model import RawEstimate
from dwjax._fitting.problem import Problem
from dwjax._inputs.checks import check_support, holds_zero, model_for, refuse_censored, with_start
from dwjax._likelihood.packing import rows_of
from dwjax._posterior.draws import draw_posterior
from dwjax._posterior.priors import Priors
from dwjax._quantities.quantity import Formula, evaluate
from dwjax._regressions.formulas import Terms, encode, refuse_collinear, refuse_unquoted
from dwjax._regressions.frames import as_frame, column_of
from dwjax._regressions.posterior import PosteriorRegression
from dwjax._regressions.random_terms import RandomTerm, encode_random, split_random
from dwjax._regressions.regression import Regression
from dwjax._regressions.step_stress import Schedule
from dwjax._regressions.stresses import doubt_kelvin
from dwjax._runtime.compiling import in_float64
from dwjax._status import Cause, EstimationError, Status
from dwjax._warnings import warn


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
    terms: Mapping[str, str] | None = None,
    fixed: Mapping[str, float] | None = None,
    steps: Any = None,
    **sampling: Any,
) -> Any:
    """Fit a family whose parameters depend on a frame's columns.

    Args:
        formula: Such as "hours ~ log(volts) + site". It acts on the log of the scale; of the mean, for `poisson` and
            `negative_binomial`; and of `c`, for types II and III. It is code: never take one from an untrusted source.
        frame: A pandas or Polars frame, or a dict of columns.
        family: A name, a composition or your own class.
        terms: Formulas for other parameters, such as {"p_zero": "x"}. Each acts on the log of a positive parameter or
            the logit of a share. `shape` is the same for the shape, with coefficients keyed "shape:x".
        fixed: Coefficients or parameters to hold, such as {"beta": 2}.
        censored, event, counts, entry, limit, weights: Column names or arrays, as for `Data`. `event` is the opposite
            of `censored`.
        upper: The upper ends of intervals. The response is then the lower end, and a blank end is open.
        exposure: What the scale of a time, or the mean of a count, is proportional to.
        steps: For stress that changes during a test: a frame with each step's `start` and its stresses.
        start: Where a discrete support starts.
        method: "mle", or "posterior", which also takes random terms such as (1 + x|lot).
        priors, sampling: For "posterior": priors by coefficient, and `dw.posterior`'s draws, chains, seed, warmup and
            target_accept.

    Returns:
        A `Regression`, or with method="posterior" a `PosteriorRegression`.

    Example:
        >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
        >>> round(dw.regress("hours ~ log(volts)", frame, "weibull").params["log(volts)"], 2)
        -1.92
    """
    given = frame
    frame = as_frame(frame)
    base = for_regression(family)
    refuse_unquoted(formula, frame)
    fixed_part, random = split_random(formula)
    _check_method(method, random, priors, sampling)
    exposure = exposure if isinstance(exposure, str) else column_of(given, exposure, "exposure")
    schedule = None if steps is None else Schedule.of(steps, frame, fixed_part, [shape, *dict(terms or {}).values()])
    rows = frame if schedule is None else schedule.beside(frame, fixed_part)
    encoded, response, covariates = encode(fixed_part, shape, terms, rows, exposure, base, upper is not None)
    doubt_kelvin(encoded.main.names, rows if schedule is None else schedule.table)
    columns = {"counts": counts, "entry": entry, "limit": limit, "weights": weights}
    columns = {name: column_of(given, column, name) for name, column in columns.items()}
    flags = _censored_flags(given, censored, event)
    if upper is None:
        data = Data(response, censored=flags, **columns)
    elif flags is None:
        data = Data.between(response, column_of(given, upper, "upper", blank=np.inf), **columns)
    else:
        raise InputError("upper already says which rows are censored, so give neither censored nor event")
    data = data._rows(slice(None), index_of(given))
    base = with_start(base, start, holds_zero(data))
    check_support(base, data)
    if exposure is not None:
        _check_exposure(base)
    model = model_for(encoded.family(base), fixed)
    if schedule is not None:
        covariates = schedule.with_steps(covariates, encoded, rows, base)
    problem = Problem(model, replace(rows_of(data), covariates=covariates))
    refuse_censored(model.family, problem.rows)
    if method == "mle":
        return Regression(data, problem, MLE, _maximum(problem, data, encoded, rows), formula, encoded)
    refuse_collinear(model.family, covariates[data.counts > 0])
    parts, groupings = encode_random(random, frame)
    return PosteriorRegression(
        data, formula, encoded, draw_posterior(problem, groupings, priors=priors, **sampling), parts
    )


def _check_method(method: str, random: list[RandomTerm], priors: Priors, sampling: dict[str, Any]) -> None:
    if method not in ("mle", "posterior"):
        raise InputError(f"method must be 'mle' or 'posterior', not {method!r}")
    if unknown := sampling.keys() - {"draws", "chains", "seed", "warmup", "target_accept"}:
        raise TypeError(f"regress() got an unexpected keyword argument {unknown.pop()!r}")
    given = {f"({text}|{':'.join(columns)})": True for text, columns in random} | {"priors": priors, **sampling}
    if method == "mle" and (named := [name for name, value in given.items() if value is not None]):
        raise InputError(f"{named[0]} needs method='posterior'")


def _check_exposure(family: Family) -> None:
    """Twice the exposure must double a count's mean. Doubling a type I's scale can do far more, as it is rounded."""
    leaves = leaves_of(family.spec)
    parts = [leaf for leaf in leaves if leaf in BUILDERS or (isinstance(leaf, type) and not getattr(leaf, "wraps", ()))]
    if family.discrete and (family.start or "hurdle" in leaves or not all(map(_is_proportional, parts))):
        fact = f"the mean of {family.name} from {family.start} would not be proportional to an exposure"
        raise InputError(f"{fact}; use poisson or negative_binomial from 0, or put the exposure's log in the formula")


def _is_proportional(spec: Spec) -> bool:
    """Whether the mean of a count from 0 doubles when log 2 is added to its main formula."""
    family = find_family(spec, 0)
    u = np.array([link.unbounded.value(np.float64(0)) for link in family.links.values()])
    doubled = u + np.log(2) * np.array([name in family.roles.mains for name in family.links])
    return bool(abs(np.diff(evaluate(family, Formula("mean"), np.stack([u, doubled])))[0] - np.log(2)) < 1e-4)


def for_regression(given: Any) -> Family:
    """With a scale in place of a type I's q."""
    family = find_family(given)
    return family.by_scale or family


def _censored_flags(frame: Any, censored: Any, event: Any) -> Floats | None:
    if censored is not None and event is not None:
        raise InputError("give censored or event, not both")
    failed = column_of(frame, event, "event")
    if failed is None:
        return column_of(frame, censored, "censored")
    refuse((failed != 0) & (failed != 1), "event", failed, "it must be true or false (1 or 0)")
    return 1 - failed


def _maximum(problem: Problem, data: Data, terms: Terms, frame: pd.DataFrame) -> RawEstimate:
    family = problem.model.family
    seen = data.counts > 0
    split = len(terms.main.names)
    covariates = np.asarray(problem.rows.covariates)
    used = covariates if seen.all() else covariates[seen]
    if data.n < min(split + 1, len(problem.model.free)):
        raise EstimationError(f"no estimate: {data.n} observations are too few for {split} coefficients and a shape")
    refuse_collinear(family, used)
    estimate = problem.estimate(MLE)
    cause = Cause(int(estimate.cause))
    if cause.status is Status.BOUNDARY and np.isfinite(estimate.u).all():
        warn(f"boundary estimate: {cause.note(family.start)}")
    elif cause is not Cause.NONE:
        hint = ""
        if cause in (Cause.RUNAWAY, Cause.NOT_CONVERGED):
            groups = {name: frame[name][seen] for name in terms.categories}
            groups |= {name: pd.Series(column) for name, column in zip(family.links, used.T, strict=False)}
            if culprit := _culprit(groups, terms.categories, data, seen, family):
                advice = "merge or drop that group, or use method='posterior'"
                raise EstimationError(f"no estimate: {culprit}, so a coefficient runs to infinity; {advice}")
            hint = "; the terms may fit the data exactly, or set the censored rows apart"
        raise EstimationError(f"no estimate for the regression: {cause.note(family.start)}{hint}", cause.status)
    return estimate


def _culprit(columns: dict[str, pd.Series], categories: dict[str, Any], data: Data, seen: Any, family: Family) -> str:
    """A group of rows that pulls a predictor to infinity."""
    start = family.start
    has_zero_terms = "p_zero:Intercept" in family.links
    lower, upper = data.lower[seen], data.upper[seen]
    problems = {"has no failures": upper == np.inf}
    problems[f"holds only {start or 0}s"] = upper == (start or 0)
    problems["has no 0s"] = (upper > 0) & has_zero_terms
    problems["had all failed when first seen"] = (lower <= 0) & (lower < upper) & (upper < np.inf)
    for name, column in columns.items():
        for problem, applies in problems.items():
            others = column[~applies].unique()
            if name in categories or len(others) == 1:
                for level in column[applies & ~column.isin(others).to_numpy()].unique()[:1]:
                    group = f"is '{level}'" if name in categories else f"is not {others[0]:g}"
                    return f"the group where column {name!r} {group} {problem}"
    return ""
