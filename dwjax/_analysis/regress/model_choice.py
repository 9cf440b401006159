"""Settling a regression's model: how its ages were rounded, its family, and whether it fits."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dwjax._analysis.dataset import Dataset
from dwjax._analysis.family_choice import (
    Choice,
    by_aic,
    may_be_rounded,
    names_a_parameter,
    usual_family,
    without_thresholds,
)
from dwjax._analysis.regress.settings import RegressSettings
from dwjax._analysis.rounded_ages import rounding_to_take, way_shown
from dwjax._analysis.size_limits import can_simulate
from dwjax._data import Data
from dwjax._errors import InputError, Refusal
from dwjax._families.catalog import STANDARD_FOR_TIMES
from dwjax._families.model import Model, RawEstimate
from dwjax._families.regression import is_of_life
from dwjax._files.frame import FrameReading
from dwjax._notes import Note
from dwjax._regressions.random_terms import split_random
from dwjax._regressions.regress import regress
from dwjax._results.fit import fit
from dwjax._results.goodness_of_fit import GoodnessOfFit
from dwjax._runtime.batching import run_locally
from dwjax._status import EstimationError
from dwjax._warnings import collecting_warnings

_MOST_ROWS = 20_000  # To profile, or to compare families on.
_FAILURES_TO_TEST = 10  # For each coefficient.
_MOST_WORK = 10**8  # Rows times the cube of the parameters.


def _dataset_of(source: FrameReading) -> Dataset:
    assembly = source.assembly
    is_known = assembly.is_rounding_known
    return Dataset(assembly.whole.to_data(), unit=assembly.unit, measures=assembly.measures, is_rounding_known=is_known)


def with_rounding(
    source: FrameReading, formula: str, family: str | None, options: dict[str, Any]
) -> tuple[FrameReading, tuple[str, float] | None]:
    """The ages, as intervals if the rule of `dwjax fit` takes them as rounded; and then the way and the step."""
    if source.needed.name is None:  # The file does not hold the values of an expression.
        return source, None
    dataset = _dataset_of(source)
    if dataset.is_rounding_known or not may_be_rounded(dataset, family, options["start"]):
        return source, None

    def fits(data: Data) -> list[tuple[Model, RawEstimate]]:
        moved = source.with_ends(data)
        arguments: dict[str, Any] = moved.observed | options | {"method": "mle"}
        model = regress(split_random(formula)[0], moved.frame, family or "weibull", **arguments)
        return [(model._problem.model, model._estimate)]

    shown = way_shown("since" in source.assembly.plan.roles, dataset.unit)
    with collecting_warnings(), suppress(EstimationError):  # The fit that follows says why it has no estimate.
        if rounding := rounding_to_take(dataset.data, source.assembly.name, shown, fits):
            return source.with_ends(dataset.unrounded(*rounding).data), rounding
    return source, None


def choose_model(
    fit_by: partial[Any], source: FrameReading, settings: RegressSettings
) -> tuple[Any, Choice, list[Note]]:
    """The model, by the same rules as for `dwjax fit`; and a note on what was left out."""
    options = fit_by.keywords
    if source.needed.name is None:  # The file does not hold the values of an expression, so they are taken as times.
        choice = Choice("weibull", to_compare=["weibull", *STANDARD_FOR_TIMES])
    else:
        column = _dataset_of(source)
        choice = without_thresholds(usual_family(column, "mle", options["start"], options["exposure"] is not None))
    usual = fit_by(choice.family)
    if usual.method != "mle" or not choice.to_compare:
        return usual, choice, []
    if not is_small(usual):
        return usual, choice, [Note("left_out", "the data are too many to compare families on")]

    def attempt(name: str) -> Any:
        try:
            return usual if name == choice.family else fit_by(name)
        except (EstimationError, InputError) as error:  # Such as --fixed beta=2, for a family with no beta.
            return str(error)

    with collecting_warnings():  # Each row has its note.
        models = dict(zip(choice.to_compare, run_locally(attempt, choice.to_compare), strict=True))
    rows = [
        (name, math.nan, math.nan, math.nan, model)
        if isinstance(model, str)
        else (name, model.loglik, model.aic, model.bic, model.note)
        for name, model in models.items()
    ]
    table = pd.DataFrame(rows, columns=["family", "loglik", "aic", "bic", "note"]).sort_values("aic", ignore_index=True)
    choice = by_aic(replace(choice, comparison=table), "mle")
    if settings.priors is None and not names_a_parameter(choice.family, settings.of):
        choice = choice.or_clearly_better()
    return models[choice.family], choice, []


def is_small(model: Any) -> bool:
    """Each coefficient's profile takes many fits, and a fit's cost grows with the square of their number."""
    return len(model.data.x) <= _MOST_ROWS and len(model.data.x) * len(model.params) ** 3 <= _MOST_WORK


def fit_test_of(model: Any, seed: int) -> GoodnessOfFit | None:
    """Where the formula only stretches time, the lives over their scales are one sample of the family.

    Estimating the coefficients then changes the test's law little more than estimating one scale does, if the
    failures are many for their number.
    """
    design, rows, data = model._design, model._problem.rows, model.data
    base = design.base
    is_stretched = is_of_life(design) and not (base.discrete or base.origin.base or design.has_steps(rows.covariates))
    is_plain = rows.upper is None and not rows.truncated and rows.weights is None and base.components == 1
    has_one_formula = len(design.parts) - 1 == len(model._problem.model.family.links) - len(model.terms)
    if not (model.method == "mle" and is_stretched and is_plain and has_one_formula and can_simulate(base, data)):
        return None
    if (
        data.failures < _FAILURES_TO_TEST * len(model.terms)
        or len(np.unique(data.x[~data.censored])) < 0.5 * data.failures
    ):
        return None
    scales = np.exp(design.predictors(model._u, np.asarray(rows.covariates))[0])
    fixed = {name: value for name, value in model.fixed.items() if name in base.links}
    with collecting_warnings(), suppress(Refusal, EstimationError):
        return fit(Data(data.x / scales, censored=data.censored, counts=data.counts), base, fixed=fixed).gof(seed=seed)
    return None
