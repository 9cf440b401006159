"""The steps from a fit to a decision: how the fleet is run, when to replace, and which group is the better."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dwjax._analysis import steps
from dwjax._analysis.findings import Findings
from dwjax._analysis.settings import Settings
from dwjax._analysis.subject import Subject
from dwjax._families.model import Model
from dwjax._inference.kinds import named_items
from dwjax._inputs.labels import by_mode, split
from dwjax._results.groups import Groups, groups_of
from dwjax._results.modes import fit_modes
from dwjax._results.replacement import Replacement

_MOST_COMPARED_UNASKED = 6


def basis_of(part: Findings, label: Any, subject: Subject, settings: Settings) -> Any:
    """What a group's forecast and replacement rest on: its modes if it has any, and else its one fit."""
    if part.fit is None or subject.modes is None:
        return part.fit
    family, labels = part.fit._family, np.asarray(subject.modes, object)[subject.rows[label]]
    return fit_modes(part.data, labels, family, start=family.start, fixed=settings.fixed)


def with_replacement(found: Findings, result: Any, settings: Settings) -> Findings:
    if (costs := settings.decisions.costs) is None:
        return found
    if result is None:
        return replace(found, warnings=[*found.warnings, "no age of replacement, since there is no estimate"])
    level, _, seed, _, priors = settings.request
    policy: Replacement = result.replacement(*costs, seed=seed, **({} if priors is None else {"priors": priors}))
    limits = policy.intervals(level=level)
    return replace(found, replacement=policy, replacement_intervals=limits, replacement_pays=policy.probability)


def with_returns(found: Findings, subject: Subject) -> Findings:
    """For a warranty chart: its rows, carried on into the periods to come."""
    months = None if subject.reading is None else subject.reading.shipments
    if months is None or (ahead := found.trusted_forecast) is None or (table := ahead.by_row) is None:
        return found
    pairs = zip(table["row"], table["arrives"], strict=True)
    names = [months[row] if row >= 0 else f"new at {time:g}" for row, time in pairs]
    table = table.drop(columns=["row", "arrives"]).rename(columns=str)
    return replace(found, returns=pd.concat([pd.DataFrame({"shipment": names}), table], axis=1))


def with_contrasts(found: Findings, subject: Subject, model: Model, settings: Settings) -> Findings:
    """Between the groups; and if there are failure modes too, between the groups within each mode."""
    assert found.groups is not None
    by_cause, wanted = _groups_by_mode(subject, model, settings), settings.decisions
    if by_cause:
        tables = {mode: groups.table for mode, groups in by_cause.items()}
        table = pd.concat(tables, names=["mode"]).reset_index("mode").reset_index(drop=True)
        found = replace(found, groups_by_mode=by_cause, mode_table=table)
    is_cheap = len(model.free) <= 2 and len(found.parts) <= _MOST_COMPARED_UNASKED and found.data.weights is None
    can_tell = found.groups is not None and len(found.groups.fits) > 1 and settings.kinds != []
    if wanted.contrast is None and wanted.against is None and not (is_cheap and can_tell):
        return found
    of, (level, _, seed, _, priors) = wanted.contrast or steps.key_names(model, found.data)[0], settings.request
    tables = {
        mode: groups.contrast(of, against=wanted.against, level=level, seed=seed, priors=priors)
        for mode, groups in ({None: found.groups} | by_cause).items()
        if groups is not None
    }
    table = pd.concat(tables.values(), ignore_index=True)
    if by_cause:
        table.insert(0, "mode", pd.Series([mode for mode, own in tables.items() for _ in own.index], dtype=object))
    return replace(found, contrast=table, contrast_of=named_items(of)[0][0])


def _groups_by_mode(subject: Subject, model: Model, settings: Settings) -> dict[Any, Groups]:
    if subject.modes is None:
        return {}
    labels = np.empty(len(subject.data.x), object)
    for label, rows in subject.rows.items():
        labels[rows] = label
    samples = by_mode(subject.data, np.asarray(subject.modes, object), model.family.discrete)
    return {mode: groups_of(split(data, labels), model, "mle", {}) for mode, data in samples.items()}
