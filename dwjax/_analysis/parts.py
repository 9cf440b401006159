"""The steps for groups and for failure modes, which give findings for each part."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from dwjax._analysis import budget, steps
from dwjax._analysis.findings import Findings
from dwjax._analysis.settings import Settings
from dwjax._analysis.subject import Subject
from dwjax._data import Data
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._inference import advice
from dwjax._inference.problem import Problem
from dwjax._inputs.labels import by_mode
from dwjax._notes import Refusal, Remedy
from dwjax._results.groups import groups_of
from dwjax._results.modes import NO_WHOLE_UNIT, Modes, fit_modes
from dwjax._results.tables import interval_frame, labelled_frame
from dwjax._runtime.batching import run_locally
from dwjax._runtime.progress import counted

_MANY_GROUPS = 20  # Beyond this, each fit test has fewer replicates.


def for_groups(subject: Subject, problem: Problem, settings: Settings) -> Findings:
    if settings.forecast is not None and not subject.data.running:
        raise ValueError("a forecast is for the units that are still running, and these data have none")
    found = _each_part(subject, subject.groups or {}, problem.model, settings)
    parts = {
        label: replace(part, forecast=settings.forecast_by(part.fit)) if part.fit and part.data.running else part
        for label, part in counted("forecasts", found.parts.items(), len(found.parts))
    }
    return replace(found, parts=parts)


def for_modes(subject: Subject, problem: Problem, settings: Settings) -> Findings:
    if settings.estimator != "mle" or settings.request.priors is not None:
        raise ValueError("failure modes are fitted by --method mle, and under the default prior")
    data, family = subject.data, problem.model.family
    samples = by_mode(data, subject.modes, family.discrete)
    joinable = family.origin.base is None or len(samples) == 1
    if not joinable and settings.forecast is not None:
        raise Refusal(NO_WHOLE_UNIT.introduced("no forecast: ").offering(Remedy("choose", "a family without one")))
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
    rows = modes._interval_rows(wanted, ["wald_log", kind], settings.request_for([kind]))
    points = {row.quantity: row.estimate for row in rows if row.kind == "wald_log" and row.quantity in usual}
    shown = settings.kinds != []
    life = [row for row in rows if (row.quantity, row.kind) == ("B10", kind) and shown]
    found = replace(found, key_figures=steps.figures_in(life, points), cautions=steps.cautions_in(life))
    table = interval_frame(rows, kind, "command") if shown else None
    return replace(found, recommended=kind, intervals=table, forecast=settings.forecast_by(modes))


def _each_part(subject: Subject, samples: dict[Any, Data], model: Model, settings: Settings) -> Findings:
    data, many = subject.data, len(samples) > _MANY_GROUPS
    groups = groups_of(samples, model, settings.estimator, settings.options)
    least = min((fit.data.failures for fit in groups.fits.values()), default=0)
    ties = max((fit._problem.ties for fit in groups.fits.values()), default=0)
    recommended = advice.recommended(model, least, data.weights is not None, ties)
    kinds, left_out = steps.kinds_for(data, model, settings, recommended, bool(advice.spike(ties, True)), len(samples))
    if settings.kinds is None and settings.request.priors is None and len(model.free) > 2 and many:
        kinds = ["wald", "profile"]
        left_out.append("left out for this many groups: the bootstrap and the posterior")
    best, life = list(filter(None, [steps.best_of(kinds, recommended)])), steps.key_names(model, data)[0]
    rows = groups._interval_rows(settings.of, kinds, settings.request_for(kinds))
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
        figures = steps.figures_in(lives[label], steps.point_values(fit, [life]))
        cautions = [f"{life}'s interval: {doubt}" for doubt in map(steps.doubt_in, lives[label]) if doubt]
        warned = [f"{fit.status.name.lower()} estimate: {note}"] * bool(note) + untested
        return replace(part, gof=gof, key_figures=figures, cautions=cautions, warnings=warned)

    each = run_locally(of_part, enumerate(zip(samples, groups.table["note"], strict=True)))
    parts = dict(zip(samples, counted("fit tests", each, len(samples)), strict=True))
    found = settings.findings(data, groups=groups, parts=parts, intervals=table, recommended=recommended)
    return replace(found, warnings=left_out if testable else [*left_out, steps.NO_FIT_TEST])
