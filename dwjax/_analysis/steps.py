"""What an analyst does with one sample: fit it, find intervals, and test the fit."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from dwjax._analysis import budget
from dwjax._analysis.findings import Figure, Findings
from dwjax._analysis.settings import Settings
from dwjax._data import Data
from dwjax._estimators.methods import methods_of
from dwjax._families.catalog import WEIBULL_FAMILIES
from dwjax._families.model import Model
from dwjax._inference.problem import Problem
from dwjax._inference.quantity import quantities_of
from dwjax._results.fit import Fit, fit, intervals
from dwjax._results.intervals import BY_LIKELIHOOD, COLUMNS
from dwjax._results.result import DEFAULT_KINDS
from dwjax._runtime.batching import run_locally
from dwjax._status import EstimationError, EstimationWarning, Status

_BEST_FIRST = ("posterior", "profile", "bca", "wald_log", "bootstrap", "weibayes", "wald")


def one_sample(found: Findings, problem: Problem, settings: Settings) -> None:
    data, family = found.data, problem.model.family
    quantities = quantities_of(problem.model, settings.of)
    if settings.method == "all":
        found.estimators = every_estimator(data, problem.model, settings)
    try:
        found.fit = result = fit(data, family, method=settings.estimator, start=family.start, fixed=settings.fixed)
    except EstimationError as error:
        _without_estimate(found, problem, settings, error)
        return
    kinds = kinds_for(found, problem.model, settings, result.recommended)
    best, keys = best_of(kinds, result.recommended), key_names(problem.model, data)
    found.recommended, found.key_figures = result.recommended, {}

    def of_kind(batch: list[str]) -> pd.DataFrame:
        return result.intervals(batch, of=settings.of, **settings.for_intervals(batch))

    def of_best(batch: list[str]) -> pd.DataFrame:
        table = of_kind(batch)
        rows = result.intervals(best, of=keys, **replace(settings, side="both").for_intervals([best]))
        found.key_figures |= figures_in(rows.itertuples(index=False))
        found.cautions += cautions_in(rows)
        if settings.side != "both":
            found.key_figures |= figures_in(
                result.intervals(best, of=keys[:1], **settings.for_intervals([best])).itertuples(index=False)
            )
        return table

    # Each of these has kernels of its own to compile, so they run side by side. The bootstrap's kinds share theirs.
    batches = [[kind] for kind in kinds if kind not in ("bootstrap", "bca")] + [
        [k for k in kinds if k in ("bootstrap", "bca")]
    ]
    batches.sort(key=lambda batch: best not in batch)
    tasks: list[Callable[[], Any]] = [
        partial(of_best if best in batch else of_kind, batch) for batch in batches if batch
    ]
    tasks += [
        partial(check_fit, found, result, budget.can_simulate(family, data)),
        partial(point_values, result, [*keys, "median", "mean"]),
    ]
    *tables, _, points = run_locally(lambda task: task(), tasks)
    found.intervals = _in_order(tables, kinds, len(quantities))
    found.key_figures = {
        name: found.key_figures.get(name, Figure(y))._replace(estimate=y) for name, y in points.items()
    }
    if settings.forecast is not None:
        found.forecast = result.forecast(
            settings.forecast, level=settings.level, side=settings.side, seed=settings.seed
        )


def are_counts(start: int | None, data: Data) -> bool:
    """As against lifetimes, of which one asks how soon they end."""
    return start == 0 and not data.running


def key_names(model: Model, data: Data) -> list[str]:
    """The quantities whose intervals the summary gives."""
    names = ["B90" if are_counts(model.family.start, data) else "B10"]
    return [*names, "beta"] if "beta" in model.free_names and model.family.name in WEIBULL_FAMILIES else names


def figures_in(rows: Any) -> dict[str, Figure]:
    return {row.quantity: Figure(row.estimate, row.lower, row.upper, row.kind) for row in rows}


def doubt_in(note: str) -> str:
    return "; ".join(part for part in note.split("; ") if not part.startswith(BY_LIKELIHOOD))


def cautions_in(rows: pd.DataFrame) -> list[str]:
    """The summary quotes these intervals, so it must not lose their notes."""
    doubted = rows.groupby(rows["note"].map(doubt_in), sort=False)["quantity"]
    return [f"Take care with the interval for {' and '.join(names)}: {doubt}." for doubt, names in doubted if doubt]


def point_values(result: Fit, names: list[str]) -> dict[str, float]:
    return result.values(names) if result.status <= Status.BOUNDARY else {}


def best_of(kinds: list[str], recommended: str) -> str:
    return next((kind for kind in (recommended, *_BEST_FIRST) if kind in kinds), "")


def kinds_for(found: Findings, model: Model, settings: Settings, recommended: str, samples: int = 1) -> list[str]:
    if settings.kinds is not None:
        return list(dict.fromkeys(settings.kinds))
    family, data = model.family, found.data
    if data.weights is not None:
        return ["wald", "wald_log"]
    kinds = list(DEFAULT_KINDS)
    if budget.can_simulate(family, data, samples):
        return kinds if recommended in kinds else [*kinds, recommended]
    few_rows = budget.can_integrate(family, data) or settings.priors is not None
    found.warnings.append(f"left out for a sample this large: the bootstrap{'' if few_rows else ' and the posterior'}")
    if few_rows and settings.priors is None and family.unshifted is not None and recommended != "posterior":
        found.warnings.append("left out, since failures tie at the first value: the posterior")
        return ["wald", "profile"]
    return ["wald", "profile", "posterior"] if few_rows else ["wald", "profile"]


def check_fit(found: Findings, result: Fit, affordable: bool, replicates: int = 999) -> None:
    if not affordable:
        found.warnings.append("left out for a sample this large: the fit test")
        return
    try:
        found.gof = result.gof(replicates=replicates, seed=found.seed)
    except (ValueError, EstimationError) as error:
        found.warnings.append(f"no fit test: {error}")
        return
    if (table := found.comparison) is not None and result.method == "mle":
        table.loc[table["family"] == result.family, "pvalue"] = found.gof.pvalue


def _in_order(tables: list[pd.DataFrame], kinds: list[str], quantities: int) -> pd.DataFrame:
    """By quantity, then by kind."""
    rows = [
        (place * quantities // len(table), kinds.index(row.kind), row)
        for table in tables
        for place, row in enumerate(table.itertuples(index=False))
    ]
    return pd.DataFrame([row for *_, row in sorted(rows, key=lambda item: item[:2])], columns=COLUMNS)


def _without_estimate(found: Findings, problem: Problem, settings: Settings, error: EstimationError) -> None:
    """An assumed beta or a prior still gives limits."""
    data, family = found.data, problem.model.family
    kinds = ["weibayes"] if settings.kinds is None and problem.recommended == "weibayes" else settings.kinds or []
    if not {"weibayes", "posterior"} & {*kinds} or not data.n:
        if settings.estimator != "mle" or not data.n:
            raise error
        offer = "--intervals posterior gives limits with the help of a prior"
        if problem.spike():
            offer = "failures tie at the first value, so if they were rounded, give --rounded-to"
        if not data.failures:
            offer = "for that bound, give the beta that you assume, as in --family weibull --fixed beta=2"
        raise EstimationError(f"{error}; {offer}", error.status)
    if not data.failures:
        found.side = "lower" if settings.side == "both" else settings.side
    found.recommended, keys = best_of(kinds, problem.recommended), key_names(problem.model, data)[:1]
    options: dict[str, Any] = settings.for_intervals(kinds) | {
        "start": family.start,
        "fixed": settings.fixed,
        "side": found.side,
    }
    found.intervals = intervals(data, family, kinds, of=settings.of, **options)
    rows = intervals(data, family, found.recommended, of=keys, **options)
    found.key_figures = figures_in(rows.itertuples(index=False))
    found.cautions += cautions_in(rows)
    found.summary.append(f"There is {str(error).split(';')[0]}.")
    if settings.forecast is not None:
        found.warnings.append("no forecast, since there is no estimate")


def every_estimator(data: Data, model: Model, settings: Settings) -> pd.DataFrame:
    rows = []
    for method in methods_of(model.family):
        try:
            with warnings.catch_warnings(action="ignore", category=EstimationWarning):  # The row says the same.
                result = fit(data, model.family, method=method, start=model.family.start, fixed=settings.fixed)
            outcome = {"loglik": result.loglik, "status": result.status.name, "note": result.note}
            rows.append({"method": method} | result.params | outcome)
        except (EstimationError, ValueError) as error:
            status = error.status.name if isinstance(error, EstimationError) else "not applicable"
            rows.append({"method": method, "status": status, "note": str(error)})
    return pd.DataFrame(rows, columns=["method", *model.family.links, "loglik", "status", "note"])
