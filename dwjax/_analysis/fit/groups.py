"""The analysis of groups: whether they differ, by how much, and each one's life."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dwjax._analysis.dataset import Dataset
from dwjax._analysis.fit.claims import by_data_or_in_doubt, on_priors
from dwjax._analysis.fit.decisions import add_forecast, add_replacement, decision_claims
from dwjax._analysis.fit.intervals import key_names
from dwjax._analysis.fit.model_free import model_free_test
from dwjax._analysis.fit.one_sample import bound_without_estimate
from dwjax._analysis.fit.parts import add_parts, check_for_modes, doubts_on_parts, on_parts_that_fit
from dwjax._analysis.fit.result import Analysis, stacked
from dwjax._analysis.fit.settings import Settings
from dwjax._analysis.phrases import MODEL_FREE, REJECTED, model_name, units_seen
from dwjax._arrays import Codes
from dwjax._estimators.methods import MLE
from dwjax._families.model import Model
from dwjax._fitting.problem import Problem
from dwjax._inputs.labels import by_mode, split
from dwjax._intervals.kinds import named_items
from dwjax._intervals.weibayes import is_possible
from dwjax._likelihood.packing import rows_of
from dwjax._reports.claims import MOST_QUOTED, Claim, statement
from dwjax._results.fit import Fit
from dwjax._results.groups import Groups, groups_of
from dwjax._results.life_model import LifeModel
from dwjax._results.modes import fit_modes
from dwjax._runtime.progress import progress, tracked
from dwjax._status import EstimationError, Status

_MOST_COMPARED_UNASKED, _AGES = 6, 24
_VERDICTS = {
    "one distribution": ("The groups differ", "The data cannot tell the groups apart"),
    "common shape": ("Their shapes differ", "They may share one shape"),
}


def analyse_groups(analysis: Analysis, dataset: Dataset, model: Model, settings: Settings) -> None:
    if settings.forecast is not None:
        settings.service.require_running(dataset.data)
    if dataset.modes is not None:
        check_for_modes(settings)
    with progress("fitting, and finding intervals"):
        groups = analysis.groups = add_parts(analysis, dataset, dataset.groups or {}, model, settings)
        _bound_those_with_no_failure(analysis, dataset, model, settings)
        if settings.forecast is not None or settings.costs is not None:
            for label, part in tracked("forecasts", analysis.parts.items(), len(analysis.parts)):
                _decide(part, dataset, dataset.rows[label], settings)
        analysis.groups_by_mode = _groups_by_mode(dataset, model)
        _add_contrasts(analysis, groups, model, settings)
        if analysis.is_rejected and (test := model_free_test(analysis)) is not None:
            analysis.log_rank = {"statistic": test.statistic, "dof": test.dof, "pvalue": test.pvalue}
    analysis._tell([*_claims(analysis, groups), *_on_contrasts(analysis), *decision_claims(analysis)])


def _bound_those_with_no_failure(analysis: Analysis, dataset: Dataset, model: Model, settings: Settings) -> None:
    """Such a group has no estimate, but an assumed beta or a prior still bounds its life."""
    if settings.kinds == [] or not (is_possible(model) or settings.request.priors is not None):
        return
    settings = replace(settings, of=settings.of or model.free_names)
    bounded = {}
    for label, part in analysis.parts.items():
        if not part.data.n or part.data.failures:
            continue
        problem = Problem(model, rows_of(part.data))
        error = EstimationError(problem.failure(MLE, problem.estimate(MLE).cause))
        own = Analysis(part.data, part._request, part._wordings, read=part.read, estimators=part.estimators)
        with suppress(EstimationError):  # The kinds that were asked for all need an estimate.
            claims = bound_without_estimate(own, problem, settings.for_rows(dataset.rows[label]), error)
            own._add(claim for claim in claims if claim.topic in ("no estimate", "interval note"))
            if not any(np.isnan(figure.lower) for figure in own.key_figures.values()):
                bounded[label] = own
    if not bounded:
        return
    analysis.parts |= bounded
    analysis.intervals = stacked({label: part.intervals for label, part in analysis.parts.items()}, "group")
    if not any(part.fit for part in analysis.parts.values()):
        first = next(iter(bounded.values()))
        analysis._request, analysis._sides, analysis.warnings = first._request, first._sides, []


def _decide(part: Analysis, dataset: Dataset, rows: Codes, settings: Settings) -> None:
    """A group's forecast and replacement rest on its modes if it has any, and else on its one fit."""
    model: LifeModel | None = part.fit
    if part.fit is not None and dataset.modes is not None:
        family = part.fit._family
        labels = np.asarray(dataset.modes, object)[rows]
        model = fit_modes(part.data, labels, family, start=family.start, fixed=settings.fixed)
    settings = settings.for_rows(rows)
    if model is not None and settings.service.running_in(part.data).any():
        add_forecast(part, model, settings)
    add_replacement(part, model, settings)


def _groups_by_mode(dataset: Dataset, model: Model) -> dict[Any, Groups]:
    if dataset.modes is None:
        return {}
    labels = np.empty(len(dataset.data.x), object)
    for label, rows in dataset.rows.items():
        labels[rows] = label
    samples = by_mode(dataset.data, np.asarray(dataset.modes, object), model.family.discrete)
    return {mode: groups_of(split(data, labels), model, "mle", {}) for mode, data in samples.items()}


def _add_contrasts(analysis: Analysis, groups: Groups, model: Model, settings: Settings) -> None:
    """Between the groups; and if there are failure modes too, between the groups within each mode."""
    is_cheap = len(model.free) <= 2 and len(analysis.parts) <= _MOST_COMPARED_UNASKED and analysis.data.weights is None
    can_tell = len(groups.fits) > 1 and settings.kinds != [] and not analysis.is_rejected
    if settings.contrast is None and settings.against is None and not (is_cheap and can_tell):
        return
    of = settings.contrast or key_names(model, analysis.data)[0]
    level, _, seed, _, priors = settings.request
    tables = {
        mode: compared.contrast(of, against=settings.against, level=level, seed=seed, priors=priors)
        for mode, compared in ({None: groups} | analysis.groups_by_mode).items()
    }
    table = pd.concat(tables.values(), ignore_index=True)
    if analysis.groups_by_mode:
        table.insert(0, "mode", pd.Series([mode for mode, own in tables.items() for _ in own.index], dtype=object))
    analysis.contrast, analysis.contrast_of = table, named_items(of)[0][0]


def _claims(analysis: Analysis, groups: Groups) -> Iterator[Claim]:
    units, size = units_seen(analysis.data, next((fit.start for fit in groups.fits.values()), None))
    there_are = "There is" if len(analysis.parts) == 1 else "There are"
    opening = "Fitted {name} to each of" if groups.fits else there_are
    wording = opening + " {groups:count group}, with " + units + " in all."
    yield statement("estimate", wording, name=model_name(groups.family), groups=len(analysis.parts), **size)
    yield from on_priors(analysis)
    yield from doubts_on_parts(analysis, "group")
    pvalues = groups.tests["pvalue"].dropna().to_dict()
    if not analysis.is_rejected:
        yield from (_verdict(test, pvalues[test]) for test in _VERDICTS if test in pvalues)
    elif analysis.log_rank is not None and not math.isnan(pvalue := analysis.log_rank["pvalue"]):
        yield _verdict("one distribution", pvalue, "log-rank test, which needs no model, ").given(model=MODEL_FREE)
    elif "one distribution" in pvalues:
        yield _verdict("one distribution", pvalues["one distribution"]).in_doubt()
    fitted = {label: part for label, part in analysis.parts.items() if part.fit and part.key_figures}
    ranked = sorted(fitted, key=lambda label: _life_of(fitted[label])["estimate"])
    lives = _on_lives(analysis, ranked)
    yield from map(by_data_or_in_doubt, lives) if analysis.is_rejected else lives
    if len(ranked) > 1 and not analysis.is_rejected:
        pvalue = pvalues.get("common shape", pvalues.get("one distribution", math.nan))
        yield from _on_crossing(groups, ranked[0], ranked[-1], may_be_chance=not pvalue < REJECTED)
    yield from on_parts_that_fit(analysis, "group")


def _verdict(test: str, pvalue: float, by: str = "") -> Claim:
    differ, alike = _VERDICTS[test]
    wording = (differ if pvalue < REJECTED else alike) + " (" + by + "{pvalue:p})."
    return statement(test, wording, verdict=not pvalue < REJECTED, pvalue=pvalue)


def _life_of(part: Analysis) -> dict[str, Any]:
    ((name, figure),) = part.key_figures.items()
    return {"quantity": name, **figure._asdict(), "side": part._request.side}


def _on_lives(analysis: Analysis, ranked: list[Any]) -> Iterator[Claim]:
    """Of the groups with the shortest and the longest life, and of those that have only a bound."""
    if len(ranked) <= 2:
        wordings = "is {figure} in '{subject}'.", "It is {figure} in '{subject}'."
    else:
        wordings = "is lowest in '{subject}', at {figure}.", "It is highest in '{subject}', at {figure}."
    if ranked:
        life = _life_of(analysis.parts[ranked[0]])
        name = "B10, the age by which 10% fail, " if life["quantity"] == "B10" else "{quantity} "
        yield statement("life", name + wordings[0], subject=ranked[0], **life)
    if len(ranked) > 1:
        yield statement("life", wordings[1], subject=ranked[-1], **_life_of(analysis.parts[ranked[-1]]))
    bounded = [label for label, part in analysis.parts.items() if part.fit is None and part.key_figures]
    for label in bounded[:MOST_QUOTED]:
        life = _life_of(analysis.parts[label])
        basis = "the assumed beta" if life["kind"] == "weibayes" else "the prior"
        wording = "'{subject}' has no failures. Given " + basis
        wording += ", its {quantity} is {figure:bound}, with {level:percent} confidence."
        yield statement("life", wording, subject=label, **life)


def _on_crossing(groups: Groups, one: Any, other: Any, may_be_chance: bool) -> Iterator[Claim]:
    """One B-life ranks two groups only if their curves keep their order."""
    if crossing := _crossing_of(groups.fits[one], groups.fits[other]):
        age, share, first_is_worse = crossing
        early, late = (other, one) if first_is_worse else (one, other)
        yield statement(
            "crossing",
            "The curves of '{subject}' and '{against}' cross at about {age:time 2}, when {share:percent 2} have "
            "failed: '{better_early}' does better up to that age, and '{better_late}' beyond it."
            + (" The crossing may be chance." if may_be_chance else ""),
            subject=one,
            against=other,
            age=age,
            share=share,
            better_early=early,
            better_late=late,
        )


def _crossing_of(first: Fit, second: Fit) -> tuple[float, float, bool] | None:
    """Within the ages at which units failed: the age, the share failed, and whether the first fails more before it."""
    ends = np.concatenate([fit.data.upper[fit.data.counts > 0] for fit in (first, second)])
    ends = ends[(ends > 0) & (ends < np.inf)]
    if not len(ends) or max(first.status, second.status) > Status.BOUNDARY:
        return None
    ages = np.geomspace(ends.min(), ends.max(), _AGES)
    ages = np.unique(ages if first.start is None else ages.round())
    survival = np.array([[*fit.values([f"S({age!r})" for age in ages.tolist()]).values()] for fit in (first, second)])
    with np.errstate(all="ignore"):
        heights = np.log(-np.log(survival))  # On Weibull paper, where the curves are straight or nearly so.
        gap = heights[0] - heights[1]
        turns = np.flatnonzero(np.isfinite(gap[:-1] + gap[1:]) & (gap[:-1] * gap[1:] < 0))
    if not len(turns):
        return None
    pair = turns[0] + np.arange(2)
    weights = abs(gap[pair][::-1]) / abs(gap[pair]).sum()
    age = np.exp(weights @ np.log(ages[pair]))
    height = weights @ heights[0, pair]
    return float(age), float(-np.expm1(-np.exp(height))), bool(gap[pair[0]] > 0)


def _on_contrasts(analysis: Analysis) -> Iterator[Claim]:
    if analysis.contrast is None:
        return
    for row in analysis.contrast.dropna(subset="probability").head(MOST_QUOTED).to_dict("records"):
        mode = None if pd.isna(row.get("mode")) else row["mode"]
        claim = statement(
            "contrast",
            ("" if mode is None else "For the mode '{mode}', ")
            + "{quantity} in '{subject}' is {figure} that in '{against}'. "
            "The chance that it is truly the greater is {probability:chance}.",
            quantity=analysis.contrast_of,
            subject=row["group"],
            mode=mode,
            estimate=row["ratio"],
            unit="times",
            side="both",
            **{name: row[name] for name in ("against", "lower", "upper", "probability")},
        )
        yield claim.in_doubt() if analysis.is_rejected else claim
