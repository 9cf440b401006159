"""The steps for groups and for failure modes, which give findings for each part."""

from __future__ import annotations

from typing import Any

import numpy as np

from dwjax._analysis import budget
from dwjax._analysis.findings import Figure, Findings
from dwjax._analysis.settings import Settings
from dwjax._analysis.steps import (
    best_of,
    cautions_in,
    check_fit,
    doubt_in,
    every_estimator,
    figures_in,
    key_names,
    kinds_for,
    point_values,
)
from dwjax._analysis.subject import Subject
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._inference import advice
from dwjax._results.groups import groups_of
from dwjax._results.modes import NO_WHOLE_UNIT, Modes, by_mode, fit_modes
from dwjax._runtime.batching import run_locally
from dwjax._runtime.progress import counted

_MANY_GROUPS = 20  # Beyond this, each fit test has fewer replicates.


def for_groups(found: Findings, subject: Subject, model: Model, settings: Settings) -> None:
    assert subject.groups is not None
    found.groups = _each_part(found, subject, subject.groups, model, settings)
    if settings.forecast is not None:
        if not found.data.running:
            raise ValueError("a forecast is for the units that are still running, and these data have none")
        for part in counted("forecasts", found.parts.values(), len(found.parts)):
            if part.fit is not None and part.data.running:
                part.forecast = part.fit.forecast(
                    settings.forecast, level=found.level, side=found.side, seed=found.seed
                )


def for_modes(found: Findings, subject: Subject, model: Model, settings: Settings) -> None:
    if settings.estimator != "mle" or settings.priors is not None:
        raise ValueError("failure modes are fitted by --method mle, and under the default prior")
    family = model.family
    found.modes = modes = fit_modes(found.data, subject.modes, family, start=family.start, fixed=settings.fixed)
    _each_part(found, subject, by_mode(found.data, subject.modes, family.discrete), model, settings)
    for (mode, part), note in zip(found.parts.items(), modes.table["note"], strict=True):
        if mode not in modes.fits:
            part.fit, part.intervals, part.gof, part.key_figures, part.error = None, None, None, {}, note
            part.cautions = []
    if family.unshifted is None or len(found.parts) == 1:
        _whole_unit(found, modes, family, settings)
    elif settings.forecast is not None:
        raise ValueError(f"no forecast: {NO_WHOLE_UNIT}; choose a family without one")
    else:
        found.intervals = None
        found.cautions.append(f"These figures are for each mode alone: {NO_WHOLE_UNIT}.")


def _whole_unit(found: Findings, modes: Modes, family: Family, settings: Settings) -> None:
    common: dict[str, Any] = {"level": found.level, "side": found.side, "seed": found.seed}
    # The modes' own parameters are in their parts, and what else is asked for is for the whole unit too.
    asked = [settings.of] if isinstance(settings.of, str | dict) else list(settings.of or [])
    wanted = [name for name in asked if not (isinstance(name, str) and name in (*family.links, *family.derived, "eta"))]
    kind = "posterior" if modes.recommended == "posterior" and budget.can_integrate(family, found.data) else "wald_log"
    table = modes.intervals(list(dict.fromkeys(["wald_log", kind])), of=["B10", "median", "mean", *wanted], **common)
    table, found.recommended = table.drop_duplicates(["quantity", "kind"], ignore_index=True), kind
    points = figures_in(table[table["kind"] == "wald_log"].itertuples())
    found.key_figures = {name: Figure(points[name].estimate) for name in ("B10", "median", "mean")}
    if settings.kinds != []:
        found.intervals = table
        life = figures_in(table[table["kind"] == kind].itertuples())["B10"]
        found.key_figures["B10"] = life._replace(estimate=points["B10"].estimate)
        found.cautions += cautions_in(table[(table["kind"] == kind) & (table["quantity"] == "B10")])
    if settings.forecast is not None:
        found.forecast = modes.forecast(settings.forecast, **common)


def _each_part(found: Findings, subject: Subject, samples: dict[Any, Any], model: Model, settings: Settings) -> Any:
    groups = groups_of(samples, model, settings.estimator, {})
    least = min((fit.data.failures for fit in groups.fits.values()), default=0)
    ties = max((fit._problem.ties for fit in groups.fits.values()), default=0)
    found.recommended = advice.recommended(model, least, found.data.weights is not None, ties)
    kinds = kinds_for(found, model, settings, found.recommended, len(samples))
    if settings.kinds is None and len(model.free) > 2 and len(samples) > _MANY_GROUPS:
        kinds = ["wald", "profile"]
        found.warnings.append("left out for this many groups: the bootstrap and the posterior")
    best, life = best_of(kinds, found.recommended), key_names(model, found.data)[0]
    table = groups.intervals(kinds, of=settings.of, **settings.for_intervals(kinds))
    lives = groups.intervals([best] if best else [], of=life, **settings.for_intervals([best]))
    limits = {row.group: Figure(np.nan, row.lower, row.upper, row.kind) for row in lives.itertuples()}
    doubts = {row.group: doubt_in(row.note) for row in lives.itertuples()}
    found.intervals, rows = table, len(table) // len(samples)
    for i, ((label, data), note) in enumerate(zip(samples.items(), groups.table["note"], strict=True)):
        reading = subject.readings.get(label)
        part = Findings(
            data, found.level, found.side, found.seed, read=reading.as_dict() if reading else None, choice=found.choice
        )
        part.fit, part.recommended = groups.fits.get(label), found.recommended
        part.intervals, found.parts[label] = table.iloc[i * rows : (i + 1) * rows, 1:], part
        if settings.method == "all":
            part.estimators = every_estimator(data, model, settings)
        if part.fit is None:
            part.error = f"no {settings.estimator} estimate for {model.family.name}: {note}"
        elif note:
            part.warnings.append(f"{part.fit.status.name.lower()} estimate: {note}")
        if part.fit is not None and doubts.get(label):
            part.cautions.append(f"{life}'s interval: {doubts[label]}")
    fitted = [(label, part) for label, part in found.parts.items() if part.fit is not None]
    testable, replicates = (
        budget.can_simulate(model.family, found.data, len(samples)),
        199 if len(samples) > _MANY_GROUPS else 999,
    )
    if not testable:
        found.warnings.append("left out for a sample this large: the fit test")

    def finish(item: tuple[Any, Any]) -> None:
        label, part = item
        for name, value in point_values(part.fit, [life]).items():
            part.key_figures[name] = limits.get(label, Figure(value))._replace(estimate=value)
        if testable:
            check_fit(part, part.fit, True, replicates)

    list(counted("fit tests", run_locally(finish, fitted), len(fitted)))
    return groups
