"""What an analyst does with one sample: fit it, find intervals, and test the fit."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from dwjax._analysis import budget
from dwjax._analysis.findings import Figure, Findings
from dwjax._analysis.quoting import listed
from dwjax._analysis.settings import Settings
from dwjax._analysis.sides import one_on_own_sides, sides_of
from dwjax._data import Data
from dwjax._estimators.methods import MLE, methods_of
from dwjax._families.catalog import WEIBULL_FAMILIES
from dwjax._families.model import Model
from dwjax._inference.cases import Request
from dwjax._inference.kinds import DEFAULT_KINDS, IntervalRow, needing
from dwjax._inference.observed import Observed
from dwjax._inference.problem import Problem
from dwjax._inference.quantity import Quantity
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


def fitted(data: Data, problem: Problem, settings: Settings) -> Findings:
    """The estimate; or if there is none, whatever limits can be had without it."""
    family = problem.model.family
    try:
        result = fit(
            data, family, method=settings.estimator, start=family.start, fixed=settings.fixed, **settings.options
        )
    except EstimationError as error:
        return without_estimate(data, problem, settings, error)
    names = [quantity.name for quantity in result._quantities(_tabled(problem.model, data, settings))]
    sides = sides_of(names, family, settings.request.side, settings.of)
    return settings.findings(data, fit=result, recommended=settings.recommended(result.recommended), _sides=sides)


def with_answer(found: Findings, settings: Settings) -> Findings:
    """What the summary needs: the key figures with limits of the best kind, and the fit test."""
    result, data = found.fit, found.data
    assert result is not None
    model, (kinds, left_out) = result._problem.model, _kinds_of(found, settings)
    best, names = best_of(kinds, found.recommended or ""), key_names(model, data)
    points = [*names, "median", "mean"]
    names = points if settings.moves_estimates(best) else names
    sides = sides_of(names, model.family, settings.request.side, None)

    def key_rows() -> list[IntervalRow]:
        return _rows(result._interval_rows, result._quantities(names), [best], settings, sides) if best else []

    def checked() -> tuple[Any, ...]:
        test = check_fit(result, settings) if budget.can_simulate(model.family, data) else (None, [NO_FIT_TEST])
        return *test, point_values(result, points)

    rows, (gof, untested, estimates) = side_by_side(key_rows, checked)
    figures, warned = figures_in(rows, None if settings.moves_estimates(best) else estimates), [*left_out, *untested]
    return replace(found, gof=gof, key_figures=figures, cautions=[*found.cautions, *cautions_in(rows)], warnings=warned)


def with_intervals(found: Findings, settings: Settings) -> Findings:
    """The table, with every kind."""
    result = found.fit
    assert result is not None
    kinds = _kinds_of(found, settings)[0]
    quantities = result._quantities(_tabled(result._problem.model, found.data, settings))
    shared = needing("refits", kinds)  # The bootstrap's kinds share their replicates.
    batches = filter(None, [shared, *([kind] for kind in kinds if kind not in shared)])
    tasks = [partial(_rows, result._interval_rows, quantities, batch, settings, found._sides) for batch in batches]
    rows = list(itertools.chain(*side_by_side(*tasks)))
    by_kind = ([row for row in rows if row.kind == kind] for kind in kinds)
    table = interval_frame(itertools.chain(*zip(*by_kind, strict=True)), None, "command")
    return replace(found, intervals=table, _on_coverage=on_coverage(rows))


def side_by_side(*tasks: Callable[[], Any]) -> list[Any]:
    """Their results. Each has kernels of its own to compile, which takes only one core."""
    return list(run_locally(lambda task: task(), tasks))


def _kinds_of(found: Findings, settings: Settings) -> tuple[list[str], list[str]]:
    assert found.fit is not None
    problem = found.fit._problem
    return kinds_for(found.data, problem.model, settings, found.recommended or "")


def _tabled(model: Model, data: Data, settings: Settings) -> Any:
    """The quantities in the table: unless the caller names some, the parameters and the summary's B-life."""
    return [*model.free_names, key_names(model, data)[0]] if settings.of is None else settings.of


def _rows(
    find: Callable[[list[Quantity], list[str], Request], list[IntervalRow]],
    quantities: list[Quantity],
    kinds: list[str],
    settings: Settings,
    sides: dict[str, str],
) -> list[IntervalRow]:
    return one_on_own_sides(partial(find, quantities, kinds), settings.request_for(kinds), sides)


def on_coverage(rows: Iterable[IntervalRow]) -> dict[str, str]:
    rests = {row.note: [note for note in row.note if note.code != "falls_short"] for row in rows}
    return {
        worded(notes, "command"): worded(rest, "command") for notes, rest in rests.items() if len(rest) < len(notes)
    }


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
    return [f"Take care with the interval for {listed(names)}: {doubt}." for doubt, names in doubted.items()]


def point_values(result: Fit, names: list[str]) -> dict[str, float]:
    return result.values(names) if result.status <= Status.BOUNDARY else {}


def best_of(kinds: list[str], recommended: str) -> str:
    return next((kind for kind in (recommended, *_BEST_FIRST, *kinds) if kind in kinds), "")


def kinds_for(
    data: Data, model: Model, settings: Settings, recommended: str, samples: int = 1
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
    return ["wald", "profile", "posterior"], [too_large]


def check_fit(result: Fit, settings: Settings, replicates: int = 999) -> tuple[GoodnessOfFit | None, list[str]]:
    """The test, or a warning that says why there is none."""
    try:
        return result.gof(replicates=replicates, seed=settings.request.seed), []
    except (Refusal, EstimationError) as error:
        return None, [f"no fit test: {error}"]


def without_estimate(data: Data, problem: Problem, settings: Settings, error: EstimationError) -> Findings:
    """An assumed beta or a prior still gives limits."""
    usual = ["posterior"] if settings.request.priors is not None else ["weibayes"] * (problem.recommended == "weibayes")
    kinds = usual if settings.kinds is None else settings.kinds
    if not data.n or {*kinds} == {*needing("maxima", kinds), *needing("refits", kinds)}:
        if settings.estimator != "mle" or not data.n:
            raise error
        offer = "--intervals posterior gives limits with the help of a prior" if data.failures else _ASSUME_BETA
        raise EstimationError(error._note.offering(Remedy("", offer, offer)), error.status)
    if not data.failures and settings.request.side == "both":
        settings = replace(settings, request=settings.request._replace(side="lower"))
    best, model = best_of(kinds, problem.recommended), problem.model

    def find(quantities: list[Quantity], kinds: list[str], request: Request) -> list[IntervalRow]:
        return Observed.single(problem, MLE, problem.estimate(MLE), request).rows(quantities, kinds)[0]

    near, side = problem.estimate(MLE).u[None], settings.request.side
    tabled, life = (
        quantities_of(model, of, near) for of in (_tabled(model, data, settings), key_names(model, data)[0])
    )
    sides = sides_of([quantity.name for quantity in tabled], model.family, side, settings.of)
    table = interval_frame(_rows(find, tabled, kinds, settings, sides), problem.recommended, "command")
    rows = _rows(find, life, [best], settings, {life[0].name: side})
    found = settings.findings(data, intervals=table, recommended=str(best), key_figures=figures_in(rows), _sides=sides)
    found = replace(found, summary=[f"There is {error._note.fact}."], cautions=cautions_in(rows))
    return settings.with_forecast(found, settings.forecast_unfitted(problem, data))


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
