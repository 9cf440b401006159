"""The steps for groups and for failure modes, which give findings for each part."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dwjax._analysis import budget, decisions, steps
from dwjax._analysis.findings import Findings
from dwjax._analysis.settings import Settings
from dwjax._analysis.sides import on_own_sides, one_on_own_sides, sides_of
from dwjax._analysis.subject import Subject
from dwjax._data import Data
from dwjax._estimators.methods import MLE
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._inference import advice
from dwjax._inference.kinds import named_items
from dwjax._inference.problem import Problem
from dwjax._inference.wanted import quantities_of
from dwjax._inference.weibayes import is_possible
from dwjax._inputs.labels import by_mode
from dwjax._likelihood.packing import rows_of
from dwjax._notes import Refusal, Remedy
from dwjax._results.groups import groups_of
from dwjax._results.modes import NO_WHOLE_UNIT, Modes, fit_modes
from dwjax._results.tables import interval_frame, labelled_frame
from dwjax._runtime.batching import run_locally
from dwjax._runtime.progress import tracked
from dwjax._status import EstimationError

_MANY_GROUPS = 20  # Beyond this, each fit test has fewer replicates.


def for_groups(subject: Subject, problem: Problem, settings: Settings) -> Findings:
    if settings.forecast is not None and not subject.data.running:
        raise ValueError("a forecast is for the units that are still running, and these data have none")
    if subject.modes is not None:
        _check_for_modes(settings)
    found = _each_part(subject, subject.groups or {}, problem.model, settings)
    found = _with_bounds(found, subject, problem.model, settings)

    def decided(label: Any, part: Findings) -> Findings:
        if settings.forecast is None and settings.decisions.costs is None:
            return part
        own, basis = settings.for_rows(subject.rows[label]), decisions.basis_of(part, label, subject, settings)
        if basis is not None and part.data.running:
            part = own.with_forecast(part, own.forecast_by(basis))
        return decisions.with_replacement(part, basis, own)

    parts = {label: decided(label, part) for label, part in tracked("forecasts", found.parts.items(), len(found.parts))}
    return decisions.with_contrasts(replace(found, parts=parts), subject, problem.model, settings)


def _with_bounds(found: Findings, subject: Subject, model: Model, settings: Settings) -> Findings:
    """A group with no failures has no estimate, but an assumed beta or a prior still bounds its life."""
    if settings.kinds == [] or not (is_possible(model) or settings.request.priors is not None):
        return found
    parts, settings = dict(found.parts), replace(settings, of=settings.of or model.free_names)
    for label, part in found.parts.items():
        if part.data.n and not part.data.failures:
            problem = Problem(model, rows_of(part.data))
            error = EstimationError(problem.failure(MLE, problem.estimate(MLE).cause))
            with contextlib.suppress(EstimationError):  # The kinds that were asked for all need an estimate.
                bounded = steps.without_estimate(part.data, problem, settings.for_rows(subject.rows[label]), error)
                if not any(np.isnan(figure.lower) for figure in bounded.key_figures.values()):
                    parts[label] = replace(bounded, read=part.read, estimators=part.estimators)
    if all(parts[label] is part for label, part in found.parts.items()):
        return found
    tables = {label: part.intervals for label, part in parts.items()}
    table = pd.concat(tables, names=["group"]).reset_index("group").reset_index(drop=True)
    if any(part.fit for part in parts.values()):
        return replace(found, parts=parts, intervals=table)
    first = next(part for part in parts.values() if not part.error)
    return replace(found, parts=parts, intervals=table, side=first.side, _sides=first._sides, warnings=[])


def _check_for_modes(settings: Settings) -> None:
    if settings.estimator != "mle" or settings.request.priors is not None:
        raise ValueError("failure modes are fitted by --method mle, and under the default prior")


def for_modes(subject: Subject, problem: Problem, settings: Settings) -> Findings:
    _check_for_modes(settings)
    data, family = subject.data, problem.model.family
    samples = by_mode(data, subject.modes, family.discrete)
    joinable = family.origin.base is None or len(samples) == 1
    if not joinable and (settings.forecast is not None or settings.decisions.costs is not None):
        lacking_answer = "no age of replacement: " if settings.forecast is None else "no forecast: "
        raise Refusal(NO_WHOLE_UNIT.introduced(lacking_answer).offering(Remedy("choose", "a family without one")))
    modes = fit_modes(data, subject.modes, family, start=family.start, fixed=settings.fixed)
    found, lacking = _each_part(subject, samples, problem.model, settings), partial(replace, fit=None, intervals=None)
    parts = {
        mode: part if mode in modes.fits else lacking(part, gof=None, key_figures={}, cautions=[], error=note)
        for (mode, part), note in zip(found.parts.items(), modes.table["note"], strict=True)
    }
    found = replace(found, groups=None, modes=modes, parts=parts, intervals=None)
    if not joinable:
        return replace(found, cautions=[f"These figures are for each mode alone: {NO_WHOLE_UNIT}."])
    return _with_whole_unit(found, modes, family, settings)


def _with_whole_unit(found: Findings, modes: Modes, family: Family, settings: Settings) -> Findings:
    # The modes' own parameters are in their parts, and what else is asked for is for the whole unit too.
    asked = [settings.of] if isinstance(settings.of, str | dict) else list(settings.of or [])
    usual, own = ["B10", "median", "mean"], (*family.links, *family.derived, "eta")
    wanted = usual + [name for name in asked if not (isinstance(name, str) and name in (*usual, *own))]
    kind = "posterior" if modes.recommended == "posterior" and budget.can_integrate(family, found.data) else "wald_log"
    names = [name.strip() for name, _ in named_items(wanted)]
    sides = sides_of(names, family, settings.request.side, settings.of)
    find = partial(modes._interval_rows, wanted, ["wald_log", kind])
    rows = one_on_own_sides(find, settings.request_for([kind]), sides)
    found = replace(found, _sides=found._sides | sides, _on_coverage=found._on_coverage | steps.on_coverage(rows))
    points = {row.quantity: row.estimate for row in rows if row.kind == "wald_log" and row.quantity in usual}
    shown = settings.kinds != []
    life = [row for row in rows if (row.quantity, row.kind) == ("B10", kind) and shown]
    found = replace(found, key_figures=steps.figures_in(life, points), cautions=steps.cautions_in(life))
    table = interval_frame(rows, kind, "command") if shown else None
    found = settings.with_forecast(replace(found, recommended=kind, intervals=table), settings.forecast_by(modes))
    return decisions.with_replacement(found, modes, settings)


def _each_part(subject: Subject, samples: dict[Any, Data], model: Model, settings: Settings) -> Findings:
    data, many = subject.data, len(samples) > _MANY_GROUPS
    groups = groups_of(samples, model, settings.estimator, settings.options)
    least = min((fit.data.failures for fit in groups.fits.values()), default=0)
    recommended = settings.recommended(advice.recommended(model, least, data.weights is not None))
    kinds, left_out = steps.kinds_for(data, model, settings, recommended, len(samples))
    if settings.kinds is None and settings.request.priors is None and len(model.free) > 2 and many:
        kinds = ["wald", "profile"]
        left_out.append("left out for this many groups: the bootstrap and the posterior")
    if settings.kinds is None and recommended == "weibayes":  # No group has an estimate, which the others need.
        kinds = [recommended]
    best, life = list(filter(None, [steps.best_of(kinds, recommended)])), steps.key_names(model, data)[0]
    names = [quantity.name for quantity in quantities_of(model, settings.of, groups._estimates.u)]
    sides = sides_of(names, model.family, settings.request.side, settings.of)
    rows = on_own_sides(partial(groups._interval_rows, settings.of, kinds), settings.request_for(kinds), sides)
    lives = groups._interval_rows(life, best, settings.request_for(best))
    table, testable = labelled_frame("group", rows, "command"), budget.can_simulate(model.family, data, len(samples))
    estimators = {label: steps.every_estimator(own, model, settings) for label, own in samples.items()}

    def of_part(numbered: tuple[int, tuple[Any, str]]) -> Findings:
        i, (label, note) = numbered
        reading, fit, size = subject.readings.get(label), groups.fits.get(label), len(rows[label])
        part = settings.findings(samples[label], read=reading and reading.as_dict(), estimators=estimators[label])
        part = replace(part, fit=fit, recommended=recommended, intervals=table.iloc[i * size : (i + 1) * size, 1:])
        if fit is None:
            return replace(part, error=f"no {settings.estimator} estimate for {model.family.name}: {note}")
        gof, untested = steps.check_fit(fit, settings, 199 if many else 999) if testable else (None, [])
        points = None if any(map(settings.moves_estimates, best)) else steps.point_values(fit, [life])
        figures = steps.figures_in(lives[label], points)
        cautions = [f"{life}'s interval: {doubt}" for doubt in map(steps.doubt_in, lives[label]) if doubt]
        warned = [f"{fit.status.name.lower()} estimate: {note}"] * bool(note) + untested
        return replace(part, gof=gof, key_figures=figures, cautions=cautions, warnings=warned)

    each = run_locally(of_part, enumerate(zip(samples, groups.table["note"], strict=True)))
    parts = dict(zip(samples, tracked("fit tests", each, len(samples)), strict=True))
    found = settings.findings(data, groups=groups, parts=parts, intervals=table, recommended=recommended)
    found = replace(found, _sides=sides, _on_coverage=steps.on_coverage(row for own in rows.values() for row in own))
    return replace(found, warnings=left_out if testable else [*left_out, steps.NO_FIT_TEST])
