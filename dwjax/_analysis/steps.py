"""What an analyst does with one sample: fit it, find intervals, and test the fit."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from dwjax._analysis import budget
from dwjax._analysis.findings import Figure, Findings
from dwjax._analysis.settings import Settings
from dwjax._analysis.subject import Subject
from dwjax._data import Data
from dwjax._estimators.methods import MLE, methods_of
from dwjax._families.catalog import WEIBULL_FAMILIES
from dwjax._families.model import Model
from dwjax._inference.advice import AS_INTERVALS
from dwjax._inference.kinds import DEFAULT_KINDS, IntervalRow, needing
from dwjax._inference.observed import Observed
from dwjax._inference.problem import Problem
from dwjax._inference.wanted import quantities_of
from dwjax._notes import Refusal, Remedy, worded
from dwjax._results.fit import Fit, fit
from dwjax._results.gof import GoodnessOfFit
from dwjax._results.tables import interval_frame
from dwjax._runtime.batching import run_locally
from dwjax._status import EstimationError, EstimationWarning, Status

_BEST_FIRST = ("posterior", "hpd", "profile", "bca", "wald_log", "bootstrap", "weibayes", "wald")
NO_FIT_TEST = "left out for a sample this large: the fit test"
_ASSUME_BETA = "for that bound, give the beta that you assume, as in --family weibull --fixed beta=2"


def one_sample(subject: Subject, problem: Problem, settings: Settings) -> Findings:
    data, model, family = subject.data, problem.model, problem.model.family
    estimators = every_estimator(data, model, settings)
    try:
        result = fit(
            data, family, method=settings.estimator, start=family.start, fixed=settings.fixed, **settings.options
        )
    except EstimationError as error:
        return replace(_without_estimate(data, problem, settings, error), estimators=estimators)
    kinds, left_out = kinds_for(data, model, settings, result.recommended, bool(problem.spike()))
    best, keys = best_of(kinds, result.recommended), result._quantities(key_names(model, data))
    quantities = result._quantities(settings.of)

    def of_kinds(batch: list[str]) -> tuple[list[IntervalRow], list[IntervalRow], list[IntervalRow]]:
        """The table's rows. The best kind also gives the key figures, on both sides and on the side asked for."""
        rows = result._interval_rows(quantities, batch, settings.request_for(batch))
        request = settings.request_for([best])
        if best not in batch:
            return rows, [], []
        both = result._interval_rows(keys, best, request._replace(side="both"))
        return rows, both, [] if request.side == "both" else result._interval_rows(keys[:1], best, request)

    # Each of these has kernels of its own to compile, so they run side by side. The bootstrap's kinds share theirs.
    shared = needing("refits", kinds)
    batches = sorted([*([kind] for kind in kinds if kind not in shared), shared], key=lambda batch: best not in batch)
    tasks: list[Callable[[], Any]] = [partial(of_kinds, batch) for batch in batches if batch]
    testable = budget.can_simulate(family, data)
    tasks.append(lambda: check_fit(result, settings) if testable else (None, [NO_FIT_TEST]))
    tasks.append(partial(point_values, result, [*key_names(model, data), "median", "mean"]))
    *parts, (gof, untested), points = run_locally(lambda task: task(), tasks)
    rows, both, sided = ([row for part in parts for row in part[i]] for i in range(3))
    by_kind = ([row for row in rows if row.kind == kind] for kind in kinds)
    table = interval_frame(itertools.chain(*zip(*by_kind, strict=True)), None, "command")
    found = settings.findings(data, estimators=estimators, fit=result, intervals=table, recommended=result.recommended)
    found = replace(found, gof=gof, forecast=settings.forecast_by(result), warnings=[*left_out, *untested])
    return replace(found, key_figures=figures_in([*both, *sided], points), cautions=cautions_in(both))


def are_counts(start: int | None, data: Data) -> bool:
    """As against lifetimes, of which one asks how soon they end."""
    return start == 0 and not data.running


def key_names(model: Model, data: Data) -> list[str]:
    """The quantities whose intervals the summary gives."""
    names = ["B90" if are_counts(model.family.start, data) else "B10"]
    return [*names, "beta"] if "beta" in model.free_names and model.family.name in WEIBULL_FAMILIES else names


def figures_in(rows: list[IntervalRow], estimates: dict[str, float] | None = None) -> dict[str, Figure]:
    """The rows' own figures; or those estimates, each with the limits that the rows have for it."""
    figures = {row.quantity: Figure(row.estimate, row.lower, row.upper, str(row.kind)) for row in rows}
    if estimates is None:
        return figures
    return {name: figures.get(name, Figure(y))._replace(estimate=y) for name, y in estimates.items()}


def doubt_in(row: IntervalRow) -> str:
    return worded((note for note in row.note if note.code != "by_likelihood"), "page")


def cautions_in(rows: list[IntervalRow]) -> list[str]:
    """The summary quotes these intervals, so it must not lose their notes."""
    doubts = filter(None, map(doubt_in, rows))
    doubted = {doubt: [row.quantity for row in rows if doubt_in(row) == doubt] for doubt in doubts}
    return [f"Take care with the interval for {' and '.join(names)}: {doubt}." for doubt, names in doubted.items()]


def point_values(result: Fit, names: list[str]) -> dict[str, float]:
    return result.values(names) if result.status <= Status.BOUNDARY else {}


def best_of(kinds: list[str], recommended: str) -> str:
    return next((kind for kind in (recommended, *_BEST_FIRST, *kinds) if kind in kinds), "")


def kinds_for(
    data: Data, model: Model, settings: Settings, recommended: str, tied: bool, samples: int = 1
) -> tuple[list[str], list[str]]:
    """The kinds of interval to find, and a warning for any usual ones that are left out."""
    if settings.kinds is not None:
        return settings.kinds, []
    if data.weights is not None:
        return ["wald", "wald_log"], []
    if budget.can_simulate(model.family, data, samples):
        return list(dict.fromkeys([*DEFAULT_KINDS, recommended])), []
    too_large, wanted = "left out for a sample this large: the bootstrap", settings.request.priors is not None
    if not wanted and not budget.can_integrate(model.family, data):
        return ["wald", "profile"], [f"{too_large} and the posterior"]
    if not wanted and tied:
        return ["wald", "profile"], [too_large, "left out, since failures tie at the first value: the posterior"]
    return ["wald", "profile", "posterior"], [too_large]


def check_fit(result: Fit, settings: Settings, replicates: int = 999) -> tuple[GoodnessOfFit | None, list[str]]:
    """The test, or a warning that says why there is none."""
    try:
        return result.gof(replicates=replicates, seed=settings.request.seed), []
    except (Refusal, EstimationError) as error:
        return None, [f"no fit test: {error}"]


def _without_estimate(data: Data, problem: Problem, settings: Settings, error: EstimationError) -> Findings:
    """An assumed beta or a prior still gives limits."""
    usual = ["posterior"] if settings.request.priors is not None else ["weibayes"] * (problem.recommended == "weibayes")
    kinds = usual if settings.kinds is None else settings.kinds
    if not data.n or {*kinds} == {*needing("maxima", kinds), *needing("refits", kinds)}:
        if settings.estimator != "mle" or not data.n:
            raise error
        verb, offer = "", "--intervals posterior gives limits with the help of a prior"
        if not data.failures or problem.spike():
            verb, offer = ("give", AS_INTERVALS.as_flags) if data.failures else ("", _ASSUME_BETA)
        raise EstimationError(error._note.offering(Remedy(verb, offer, offer)), error.status)
    if not data.failures and settings.request.side == "both":
        settings = replace(settings, request=settings.request._replace(side="lower"))
    best, model = best_of(kinds, problem.recommended), problem.model

    def rows_for(of: Any, kinds: list[str]) -> list[IntervalRow]:
        observed = Observed.single(problem, MLE, problem.estimate(MLE), settings.request_for(kinds))
        return observed.rows(quantities_of(model, of, observed.estimates.u), kinds)[0]

    table = interval_frame(rows_for(settings.of, kinds), problem.recommended, "command")
    rows = rows_for(key_names(model, data)[0], [best])
    found = settings.findings(data, intervals=table, recommended=str(best), key_figures=figures_in(rows))
    unforecast = [] if settings.forecast is None else ["no forecast, since there is no estimate"]
    return replace(found, summary=[f"There is {error._note.fact}."], cautions=cautions_in(rows), warnings=unforecast)


def every_estimator(data: Data, model: Model, settings: Settings) -> pd.DataFrame | None:
    if settings.method != "all":
        return None
    rows = []
    for method in methods_of(model.family):
        try:
            with warnings.catch_warnings(action="ignore", category=EstimationWarning):  # The row says the same.
                result = fit(data, model.family, method=method, start=model.family.start, fixed=settings.fixed)
            outcome = {"loglik": result.loglik, "status": result.status.name, "note": result.note}
            rows.append({"method": method} | result.params | outcome)
        except (EstimationError, Refusal) as error:
            status = error.status.name if isinstance(error, EstimationError) else "not applicable"
            rows.append({"method": method, "status": status, "note": str(error)})
    return pd.DataFrame(rows, columns=["method", *model.family.links, "loglik", "status", "note"])
