"""A regression on a file: the steps of `dwjax regress`."""

from __future__ import annotations

import itertools
import math
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dwjax._analysis.choosing import CLOSE_AIC
from dwjax._analysis.regression_findings import RegressionFindings, side_of_coefficients
from dwjax._analysis.sides import sides_of
from dwjax._columns import RowError
from dwjax._display import counted
from dwjax._families.catalog import FOR_COUNTS, WEIBULL_FAMILIES, YARDSTICKS
from dwjax._files.frame import FrameReading, Wanted, load_covariates, load_frame
from dwjax._inference.kinds import checked_kinds, needing, warn_of_idle
from dwjax._notes import Note, Remedy
from dwjax._regressions.conditions import MOST_CONDITIONS, relation_tests, stresses_of, tested_conditions
from dwjax._regressions.formulas import columns_in
from dwjax._regressions.predictions import is_of_life
from dwjax._regressions.regress import regress
from dwjax._regressions.stresses import stress_of
from dwjax._runtime.batching import run_locally
from dwjax._runtime.compiling import in_float64
from dwjax._status import EstimationError, EstimationWarning

_MOST_ROWS = 20_000  # To profile, or to compare families on.
_MOST_WORK = 10**8  # Rows times the cube of the parameters.
_MOST_CELLS_TO_SAMPLE = 500_000  # Rows times parameters.
_FOR_EXPOSURE = ["negative_binomial", "poisson"]


class Asked(NamedTuple):
    """What the flags ask of the answer. None stands for a flag that was not given."""

    at: list[dict[str, str]]
    of: list[str] | None
    level: float
    side: str
    seed: int | None
    replicates: int | None
    priors: Any
    steps: str | None
    kind: str | None
    is_plotted: bool

    def check(self, is_sampled: bool) -> None:
        kinds = checked_kinds(self.kind or [])
        is_resampled, is_sampled = needing("refits", kinds), is_sampled or bool(needing("posteriors", kinds))
        if self.of is not None and not (self.at and self.of):
            raise ValueError("--of is for predictions, so name a quantity, and give the conditions with --at")
        if self.replicates is not None and not is_resampled:
            raise ValueError("--replicates is for the bootstrap, so give --intervals bootstrap or bca")
        if self.priors is not None and not is_sampled:
            raise ValueError("--priors is for a posterior, so give --method posterior or --intervals posterior")
        if self.seed is not None and kinds and not (is_sampled or is_resampled or self.is_plotted):
            warn_of_idle("--seed", "a bootstrap, a posterior or a report's residuals")

    def settings(self, model: Any) -> dict[str, Any]:
        """For a model's intervals. A sampled one has used its seed and priors already."""
        own = {} if model.method == "posterior" else {"seed": self.seed, "priors": self.priors}
        given = {"level": self.level, "side": self.side, "replicates": self.replicates} | own
        return {name: value for name, value in given.items() if value is not None}

    def table(self, model: Any, find: Callable[..., pd.DataFrame], kind: str, **settings: Any) -> pd.DataFrame:
        """From one of the model's methods for intervals. A posterior that nobody asked for gives only the limits."""
        table = find(kind, **self.settings(model) | settings)
        if kind == "posterior" and self.kind is None and self.priors is None and model.method == "mle":
            table["estimate"] = find("wald")["estimate"]
        return table


@in_float64
def analyse_regression(
    path: str, formula: str, family: str | None, reading: dict[str, Any], asked: Asked, options: dict[str, Any]
) -> RegressionFindings:
    """`options` are the keywords of `regress`."""
    is_sampled, others = options["method"] == "posterior", [options["shape"], *(options["terms"] or {}).values()]
    asked.check(is_sampled)
    steps = None if asked.steps is None else load_covariates(asked.steps, list)
    keys = [] if steps is None else [name for name in steps if name != "start"]
    source = load_frame(path, reading, partial(_wanted, formula, others, options["exposure"], keys))
    tested = source.frame[columns_in(formula, others, source.frame)[1]]
    known = dict(source.frame[[name for name in source.wanted.covariates if name not in keys]].items())
    stresses = {} if steps is None else {name: steps[name] for name in keys if name not in source.frame}
    for name in (name for given in asked.at for name in given if name not in {*source.frame, *stresses}):
        if re.search(rf"\b{re.escape(name)}\b", formula):
            raise ValueError(f"{source.file} has no column {name!r}; if it is a stress that changes, give --steps")
    conditions = [_typed(given, known | dict(tested.items()) | stresses) for given in asked.at]
    options = options | {"steps": steps} | ({"seed": asked.seed or 0, "priors": asked.priors} if is_sampled else {})
    try:
        model, comparison, notes = _chosen(
            partial(regress, formula, source.frame, **source.observed, **options), family, source
        )
    except RowError as error:
        raise ValueError(f"{source.file}: line {source.line_of(error.row)}: {error.problem}") from None
    kind, slow = (asked.kind or "posterior", []) if asked.kind or is_sampled else _affordable_kind(model)
    side = side_of_coefficients(asked.side, conditions)
    limits = asked.table(model, model.intervals, kind, side=side)
    both = limits if side == "both" else asked.table(model, model.intervals, kind, side="both")
    unsure = both["quantity"][(both["lower"] <= 0) & (both["upper"] >= 0)].tolist()
    response = source.wanted.name or source.wanted.responses[0]
    found = RegressionFindings(
        model=model,
        source=source,
        notes=[*notes, *slow],
        response=response,
        tested=pd.DataFrame(stresses) if stresses else tested,
        coefficients=_coefficients(model, limits),
        unsure=unsure,
        level=asked.level,
        side=asked.side,
        seed=asked.seed or 0,
        priors=asked.priors,
        conditions=conditions,
        comparison=comparison,
    )
    return _as_accelerated(_with_predictions(found, asked), asked)


def _chosen(fit: partial[Any], family: str | None, source: FrameReading) -> tuple[Any, pd.DataFrame | None, list[Note]]:
    """The model, and unless its family was given, the others by AIC. It is a Weibull wherever one can serve."""
    if family is not None:
        return fit(family), None, []
    ends = np.r_[source.found.whole.lower, source.found.whole.upper]
    are_whole = bool((ends == np.floor(ends)).all()) and source.wanted.name is not None
    has_zero = bool((source.found.whole.upper == 0).any())
    are_counts = are_whole and (has_zero or fit.keywords["start"] is not None)
    for_counts = FOR_COUNTS if fit.keywords["exposure"] is None else _FOR_EXPOSURE
    names = for_counts if are_counts else ["weibull", *YARDSTICKS]
    taken = "counts, since they are whole" + " and hold a 0" * has_zero if are_counts else "measured times"
    other = "--family to choose another" if are_counts else "--family type1 if they are counts"
    notes = [Note("taken_for", f"took the values for {taken}", (Remedy("give", other, other),))]
    notes *= are_counts or (are_whole and source.found.unit is None)
    usual = fit(names[0])
    if usual.method != "mle":
        return usual, None, notes
    if not _is_small(usual):
        return usual, None, [*notes, Note("left_out", "the data are too many to compare families on")]

    def attempt(name: str) -> Any:
        try:
            return usual if name == names[0] else fit(name)
        except (EstimationError, ValueError) as error:  # Such as --fixed beta=2, for a family with no beta.
            return str(error)

    with warnings.catch_warnings(action="ignore", category=EstimationWarning):  # Each row has its note.
        models = dict(zip(names, run_locally(attempt, names), strict=True))
    rows = [
        (name, *(3 * [math.nan]), m) if isinstance(m, str) else (name, m.loglik, m.aic, m.bic, m.note)
        for name, m in models.items()
    ]
    table = pd.DataFrame(rows, columns=["family", "loglik", "aic", "bic", "note"]).sort_values("aic", ignore_index=True)
    leaders = table["family"][table["family"].isin(list(WEIBULL_FAMILIES)) & (table["aic"] <= usual.aic - CLOSE_AIC)]
    return models[next(iter(leaders), names[0])], table, notes


def _wanted(formula: str, others: list[str], exposure: str | None, keys: list[str], names: list[str]) -> Wanted:
    responses, covariates = columns_in(formula, others, pd.DataFrame(columns=names))
    plain = re.match(r"\s*(?:`([^`]+)`|([^\W\d][\w.]*))\s*~", formula)
    extra = [*filter(None, [exposure]), *(name for name in keys if name in names)]
    return Wanted(plain and (plain[1] or plain[2]), responses, list(dict.fromkeys([*covariates, *extra])))


def _is_small(model: Any) -> bool:
    """Each coefficient's profile takes many fits, and a fit's cost grows with the square of their number."""
    return len(model.data.x) <= _MOST_ROWS and len(model.data.x) * len(model.params) ** 3 <= _MOST_WORK


def _affordable_kind(model: Any) -> tuple[str, list[Note]]:
    kind, rows = model.recommended, len(model.data.x)
    can_sample = kind == "posterior" and rows * len(model.params) <= _MOST_CELLS_TO_SAMPLE
    if kind == "wald_log" or can_sample or _is_small(model):
        return kind, []
    size, flags = f"{len(model.params)} parameters and {counted(rows, 'row')}", f"--intervals {kind} to wait for them"
    fact = f"{kind} limits would be slow for {size}, so these are wald_log"
    return "wald_log", [Note("too_slow", fact, (Remedy("give", flags, flags),))]


def _typed(given: dict[str, str], columns: dict[Any, pd.Series]) -> dict[str, Any]:
    typed: dict[str, Any] = {}
    for name, text in given.items():
        if name not in columns:
            raise ValueError(f"--at names {name!r}, but the model's columns are {', '.join(columns)}")
        try:
            typed[name] = float(text) if columns[name].dtype.kind == "f" else text
        except ValueError:
            raise ValueError(f"--at gives {name}={text}, but that column holds numbers") from None
    return typed


def _coefficients(model: Any, intervals: pd.DataFrame) -> pd.DataFrame:
    table = intervals.rename(columns={"quantity": "term"})
    for name, value in model.fixed.items():
        table.loc[len(table)] = [name, table["kind"].iloc[0], value, math.nan, math.nan, "assumed"]
    table = table.set_index("term").loc[list(model.params)].reset_index()
    table.insert(3, "se", table["term"].map(model.se))
    is_effect = table["term"].isin(model.terms) & (table["term"] != "Intercept")
    with np.errstate(over="ignore"):
        for name, source in {"time ratio": "estimate", "ratio lower": "lower", "ratio upper": "upper"}.items():
            table.insert(len(table.columns) - 1, name, np.exp(table[source].where(is_effect, math.nan)))
    is_life = is_of_life(model._design)
    table.insert(1, "meaning", [stress_of(term).meaning * is_life for term in table["term"]])
    return table


def _label(condition: dict[str, Any]) -> str:
    return ", ".join(
        f"{name}={value:.15g}" if isinstance(value, float) else f"{name}={value}" for name, value in condition.items()
    )


def _with_predictions(found: RegressionFindings, asked: Asked) -> RegressionFindings:
    if not found.conditions:
        return found
    model, labels = found.model, list(map(_label, asked.at))
    of = asked.of or (["mean", "median"] if model.start == 0 else ["B10", "median", "mean"])
    sides, tables = sides_of(of, model._design.base, asked.side, of), []
    for given, name in itertools.product(found.conditions, of):
        predict = partial(model.predict_intervals, pd.DataFrame([given]), of=name)
        tables.append(asked.table(model, predict, found.kind, seed=found.seed, side=sides[name]))
    table = pd.concat(tables, ignore_index=True).drop(columns=["row", "kind"])
    table.insert(0, "at", np.repeat(labels, len(of)))
    return replace(found, predictions=table, sides=sides)


def _as_accelerated(found: RegressionFindings, asked: Asked) -> RegressionFindings:
    """With what an accelerated test adds, if this is one."""
    model, design = found.model, found.model._design
    stresses, rows = stresses_of(model._terms), model._problem.rows
    if not stresses or not is_of_life(design) or design.base.origin.base:
        return found
    (codes, conditions), is_stepped = tested_conditions(model._terms), design.has_steps(rows.covariates)
    is_designed = len(conditions) <= min(MOST_CONDITIONS, model.n / 2) and not is_stepped
    if not (is_designed or is_stepped or any(stress.relation == "arrhenius" for stress in stresses)):
        return found
    tests = relation_tests(model._problem, model.loglik, codes) if is_designed and model.method == "mle" else None
    found = replace(found, is_accelerated=True, tests=tests)
    if not found.conditions or any(len(part.links) > 1 for part in design.parts[1:]):
        return found
    main = design.predictors(model._u, replace(model._terms, exposure=None).covariates(conditions))[0]
    harshest = conditions.iloc[[main.argmin()]].to_dict("records")[0]
    uses = [{name: given[name] for name in harshest} for given in found.conditions]
    table = pd.concat([asked.table(model, partial(model.acceleration, harshest, use), found.kind) for use in uses])
    table = table.drop(columns="kind").assign(at=list(map(_label, asked.at)), test=_label(harshest))
    return replace(found, acceleration=table[["quantity", "at", "test", "estimate", "lower", "upper", "note"]])
