"""A regression on a file: the steps of `dwjax regress`."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dwjax._analysis.dataset import naming_lines
from dwjax._analysis.family_choice import Choice
from dwjax._analysis.regress.effects import Effect, effects_of, label_of
from dwjax._analysis.regress.model_choice import choose_model, fit_test_of, is_small, with_rounding
from dwjax._analysis.regress.settings import RegressSettings
from dwjax._errors import InputError, Refusal
from dwjax._families.model import Model
from dwjax._families.regression import is_of_life
from dwjax._files.frame import FormulaColumns, FrameReading, load_covariates, load_frame
from dwjax._formatting import counted, some
from dwjax._intervals.cases import REPLICATES, Request
from dwjax._intervals.sides import cautious_side
from dwjax._notes import Note, Remedy
from dwjax._quantities.named import named_quantity
from dwjax._regressions.accelerated_life import MOST_CONDITIONS, relation_tests, stresses_of, tested_conditions
from dwjax._regressions.coding import integrate_in_standard_coding
from dwjax._regressions.formulas import columns_in, labels_in, refuse_unquoted
from dwjax._regressions.random_terms import split_random
from dwjax._regressions.regress import regress
from dwjax._regressions.stresses import stress_of
from dwjax._results.base import interval_frame
from dwjax._results.goodness_of_fit import GoodnessOfFit
from dwjax._runtime.compiling import in_float64
from dwjax._status import EstimationError

_MOST_CELLS_TO_SAMPLE = 500_000  # Rows times parameters.


@dataclass(eq=False)
class RegressionAnalysis:
    model: Any  # A Regression or a PosteriorRegression.
    source: FrameReading  # The file, with a row for each of the model's.
    settings: RegressSettings
    choice: Choice
    kind: str | None  # Of every interval. None if no kind that holds is quick enough.
    notes: list[Note]  # What was left out to save time.
    tested: pd.DataFrame  # The columns that the terms use. With steps, the stresses alone.
    conditions: list[dict[str, Any]]  # Those of each --at.
    coefficients: pd.DataFrame = field(init=False)  # With their limits and ratios.
    gof: GoodnessOfFit | None = None  # Of the lives, each over its own scale.
    rounding: tuple[str, float] | None = None  # The way and the step, if the ages were taken as rounded unasked.
    effects: list[Effect] = field(default_factory=list)  # The comparisons that the sentences give.
    ratios: pd.DataFrame = field(init=False)  # A row for each of those, and whether it is `shown` not to be 1.
    effects_left_out: int = 0
    predictions: pd.DataFrame | None = None  # At the conditions.
    sides: dict[str, str] = field(default_factory=dict)  # Of each quantity that is predicted.
    is_accelerated: bool = False  # Whether lives were tested at a few levels of stress, or by a named relation.
    acceleration: pd.DataFrame | None = None  # From the harshest condition that was tested to each of those asked for.
    tests: pd.DataFrame | None = None  # Of an accelerated test's relation and common shape.

    def account_notes(self, file: str) -> list[Note]:
        return [*self.source.reading(self.model.data).account_notes(file), *self.notes]

    def limits(self, find: Callable[..., pd.DataFrame], side: str, kind: str | None = None) -> pd.DataFrame:
        """From one of the model's methods for intervals. A posterior that nobody asked for gives only the limits."""
        settings, is_fitted = self.settings, self.model.method == "mle"
        if self.kind is None:
            return find("wald").assign(kind="none", lower=math.nan, upper=math.nan, note="")
        priors = settings.priors if is_fitted else None  # A sampled model has used them already.
        replicates = REPLICATES if settings.replicates is None else settings.replicates
        table = find(
            kind or self.kind,
            level=settings.level,
            side=side,
            seed=settings.seed or 0,
            replicates=replicates,
            priors=priors,
        )
        if self.kind == "posterior" and settings.kind is None and priors is None and is_fitted:
            table["estimate"] = find("wald")["estimate"]
        return table


@in_float64
def analyse_regression(
    path: str,
    formula: str,
    family: str | None,
    reading: dict[str, Any],
    settings: RegressSettings,
    options: dict[str, Any],
) -> RegressionAnalysis:
    """`options` are the keywords of `regress`."""
    is_sampled = options["method"] == "posterior"
    others = [options["shape"], *(options["terms"] or {}).values()]
    settings.check(is_sampled)
    steps = None if settings.steps is None else load_covariates(settings.steps, list)
    keys = [] if steps is None else [name for name in steps if name != "start"]
    source = load_frame(path, reading, partial(_columns_needed, formula, others, options["exposure"], keys))
    tested = source.frame[columns_in(formula, others, source.frame)[1]]
    known = dict(source.frame[[name for name in source.needed.covariates if name not in keys]].items())
    stresses = {} if steps is None else {name: steps[name] for name in keys if name not in source.frame}
    for name in (name for condition in settings.at for name in condition if name not in {*source.frame, *stresses}):
        if re.search(rf"\b{re.escape(name)}\b", formula):
            raise InputError(f"{source.file} has no column {name!r}; if it is a stress that changes, give --steps")
    groups = {name for term in split_random(formula)[1] for name in term.columns}  # These may be new.
    conditions = [_typed(condition, known | dict(tested.items()) | stresses, groups) for condition in settings.at]
    sampling = {"seed": settings.seed or 0, "priors": settings.priors} if is_sampled else {}
    with naming_lines(source):
        source, rounding = with_rounding(source, formula, family, options | {"steps": steps})
        arguments = source.observed | options | sampling
        fit_by: partial[Any] = partial(regress, formula, source.frame, **arguments, steps=steps)
        model, choice, notes = (
            (fit_by(family), Choice(family), []) if family else choose_model(fit_by, source, settings)
        )
    kind, too_slow = (settings.kind or "posterior", []) if settings.kind or is_sampled else _affordable_kind(model)
    settings.warn_if_seed_is_idle("posterior" if is_sampled else kind or "wald")
    tested = pd.DataFrame(stresses) if stresses else tested
    analysis = RegressionAnalysis(model, source, settings, choice, kind, [*notes, *too_slow], tested, conditions)
    analysis.rounding = rounding
    if kind == "posterior" and not is_sampled and settings.priors is None:
        with suppress(Refusal, EstimationError):  # Each table's notes give the reason.
            integrate_in_standard_coding(model._problem, settings.seed or 0)
    _add_coefficients(analysis)
    _add_effects(analysis)
    _add_predictions(analysis)
    _add_acceleration(analysis)
    analysis.gof = fit_test_of(model, settings.seed or 0)
    return analysis


def _columns_needed(
    formula: str, others: list[str], exposure: str | None, keys: list[str], names: list[str]
) -> FormulaColumns:
    refuse_unquoted(formula, names)
    header = pd.DataFrame(columns=names)
    responses, covariates = columns_in(formula, others, header)
    plain = re.match(r"\s*(?:`([^`]+)`|([^\W\d][\w.]*))\s*~", formula)
    extra = [*filter(None, [exposure]), *(name for name in keys if name in names)]
    labels = [name for name in labels_in(formula, others, header) if name not in extra]
    return FormulaColumns(plain and (plain[1] or plain[2]), responses, [*dict.fromkeys([*covariates, *extra])], labels)


def _affordable_kind(model: Any) -> tuple[str | None, list[Note]]:
    """Wald limits can stand in for profile limits, but not where only the posterior allows for the estimates' bias."""
    kind, rows = model.recommended, len(model.data.x)
    can_sample = kind == "posterior" and rows * len(model.params) <= _MOST_CELLS_TO_SAMPLE
    if kind == "wald_log" or can_sample or is_small(model):
        return kind, []
    flags = f"--intervals {kind} to wait for them"
    fact = f"{kind} limits would be slow for {len(model.params)} parameters and {counted(rows, 'row')}"
    if kind == "posterior":
        fact += ", and quicker kinds would be too narrow, so there are none"
    else:
        fact += ", so these are wald_log"
    return None if kind == "posterior" else "wald_log", [Note("too_slow", fact, (Remedy("give", flags, flags),))]


def _typed(condition: dict[str, str], columns: dict[Any, pd.Series], groups: set[str]) -> dict[str, Any]:
    typed: dict[str, Any] = {}
    for name, text in condition.items():
        if name not in columns:
            raise InputError(f"--at names {name!r}, but the model's columns are {', '.join(columns)}")
        try:
            typed[name] = float(text) if columns[name].dtype.kind == "f" else text
        except ValueError:
            raise InputError(f"--at gives {name}={text}, but that column holds numbers") from None
        labels = columns[name].dropna().unique().tolist()
        if isinstance(typed[name], str) and name not in groups and text not in labels:
            raise InputError(f"--at gives {name}={text}, but that column holds {some(list(map(repr, labels)), 8)}")
    return typed


def _add_coefficients(analysis: RegressionAnalysis) -> None:
    model, side = analysis.model, analysis.settings.coefficient_side
    limits = analysis.limits(model.intervals, side)
    table = limits.rename(columns={"quantity": "term"})
    for name, value in model.fixed.items():
        table.loc[len(table)] = [name, table["kind"].iloc[0], value, math.nan, math.nan, "assumed"]
    table = table.set_index("term").loc[list(model.params)].reset_index()
    table.insert(3, "se", table["term"].map(model.se))
    is_effect = table["term"].isin(model.terms) & (table["term"] != "Intercept")
    with np.errstate(over="ignore"):
        for name, source in {"time ratio": "estimate", "ratio lower": "lower", "ratio upper": "upper"}.items():
            table.insert(len(table.columns) - 1, name, np.exp(table[source].where(is_effect, math.nan)))
    is_life = is_of_life(model._design)
    table.insert(1, "meaning", [stress_of(term).meaning if is_life else "" for term in table["term"]])
    analysis.coefficients = table


def _add_effects(analysis: RegressionAnalysis) -> None:
    model, side = analysis.model, analysis.settings.coefficient_side
    analysis.effects, analysis.effects_left_out = effects_of(model, analysis.tested)
    ratios = [model._contrasts(each.first, each.second, each.of, ["ratio"])[0] for each in analysis.effects]

    def find(kind: str, level: float = 0.95, side: str = "both", **settings: Any) -> pd.DataFrame:
        return interval_frame(model._interval_rows(ratios, kind, Request(level, side, **settings)))

    # Profile limits on a mean that is a running sum are slow. They are recommended only where Wald's are close.
    is_dear = analysis.kind == "profile" and analysis.settings.kind is None and model._base.summed
    limits = partial(analysis.limits, kind="wald_log" if is_dear else None)
    table = limits(find, side)
    both = table if side == "both" else limits(find, "both")
    is_shown = (both["lower"] > 1) | (both["upper"] < 1)
    analysis.ratios = table.assign(shown=is_shown, assumed=[ratio.constant for ratio in ratios])


def _add_predictions(analysis: RegressionAnalysis) -> None:
    model, settings = analysis.model, analysis.settings
    if not analysis.conditions:
        return
    names = settings.of or (["mean", "median"] if model.start == 0 else ["B10", "median", "mean"])
    for name in names:
        cautious = named_quantity(Model(model._base), name.strip()).cautious
        analysis.sides[name] = cautious_side(cautious, settings.side, is_named=True)
    tables = [
        analysis.limits(partial(model.predict_intervals, pd.DataFrame([condition]), of=name), analysis.sides[name])
        for condition, name in itertools.product(analysis.conditions, names)
    ]
    analysis.predictions = pd.concat(tables, ignore_index=True).drop(columns=["row", "kind"])
    analysis.predictions.insert(0, "at", np.repeat(list(map(label_of, settings.at)), len(names)))


def _add_acceleration(analysis: RegressionAnalysis) -> None:
    """What an accelerated test adds, if this is one."""
    model, design = analysis.model, analysis.model._design
    stresses = stresses_of(model._terms)
    if not stresses or not is_of_life(design) or design.base.origin.base:
        return
    codes, conditions = tested_conditions(model._terms)
    is_stepped = design.has_steps(model._problem.rows.covariates)
    is_designed = len(conditions) <= min(MOST_CONDITIONS, model.n / 2) and not is_stepped
    if not (is_designed or is_stepped or any(stress.relation == "arrhenius" for stress in stresses)):
        return
    analysis.is_accelerated = True
    if is_designed and model.method == "mle":
        analysis.tests = relation_tests(model._problem, model.loglik, codes)
    if not analysis.conditions or any(len(part.links) > 1 for part in design.parts[1:]):
        return
    main = design.predictors(model._u, replace(model._terms, exposure=None).covariates(conditions))[0]
    harshest = conditions.iloc[[main.argmin()]].to_dict("records")[0]
    uses = [{name: condition[name] for name in harshest} for condition in analysis.conditions]
    table = pd.concat(
        analysis.limits(partial(model.acceleration, harshest, use), analysis.settings.side) for use in uses
    )
    table = table.assign(at=list(map(label_of, analysis.settings.at)), test=label_of(harshest))
    analysis.acceleration = table[["quantity", "at", "test", "estimate", "lower", "upper", "note"]]
