"""The analysis of repairable systems, and its sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dwjax._analysis.findings import REJECTED, Figure, Findings
from dwjax._analysis.quoting import pvalue_text, quoted, with_unit
from dwjax._analysis.settings import Settings
from dwjax._analysis.sides import one_on_own_sides, side_of_failures
from dwjax._analysis.subject import Subject
from dwjax._analysis.summary import FEW_FAILURES
from dwjax._analysis.telling import Sentence, caution, doubt
from dwjax._display import counted, rounded
from dwjax._inference.kinds import named_items
from dwjax._results.forecast import Forecast
from dwjax._results.repairable import Repairable, fit_repairable
from dwjax._results.tables import interval_frame


def for_repairs(subject: Subject, settings: Settings) -> Findings:
    _refuse_idle(settings)
    process, request = fit_repairable(subject.data, subject.systems), settings.request
    asked = [name.strip() for name, _ in named_items(settings.of or [])]
    names, kinds = list(dict.fromkeys(["scale", "beta", "MTBF", *asked])), settings.kinds
    kinds = ["wald_log", "bootstrap", "posterior"] if kinds is None else kinds
    # As for lives, one side means the cautious one, and beta keeps both.
    sides = {name: side_of_failures(request.side) if _counts_repairs(name) else request.side for name in names}
    sides["beta"] = request.side if "beta" in asked else "both"
    rows = one_on_own_sides(partial(process._interval_rows, names, kinds), request, sides)
    best = process.recommended if process.recommended in kinds or not kinds else kinds[0]
    figures = {"beta": Figure(process.params["beta"]), "MTBF": Figure(process.mtbf)}
    figures |= {r.quantity: Figure(*r[2:5], best) for r in rows if r.kind == best and r.quantity in figures}
    table = interval_frame(rows, process.recommended, "command") if kinds else None
    found = settings.findings(subject.data, process=process, intervals=table, key_figures=figures, _sides=sides)
    found = replace(found, recommended=process.recommended, gof=process.gof(seed=request.seed))
    return settings.with_forecast(found, _forecast(process, subject, settings))


def _counts_repairs(name: str) -> bool:
    return name.lower().startswith(("rate", "mcf", "alpha"))


def _refuse_idle(settings: Settings) -> None:
    wanted = settings.decisions
    given = {"--family": settings.family, "--fixed": settings.fixed, "--start": settings.start, "--costs": wanted.costs}
    given |= {"--priors": settings.request.priors, "--method": None if settings.method == "mle" else settings.method}
    given |= {"--replace": wanted.service.replace or None}
    if idle := [flag for flag, value in given.items() if value is not None]:
        raise ValueError(f"{idle[0]} is for lives, and --repairable fits a power-law process by maximum likelihood")


def _forecast(process: Repairable, subject: Subject, settings: Settings) -> Forecast | None:
    if settings.forecast is None:
        return None
    usage, _, until, shipments, periods = settings.decisions.service
    if np.ndim(usage):  # That of each system's last row.
        order, systems = np.argsort(subject.data.lower + subject.data.censored, kind="stable"), subject.systems
        labels = [*process.ends] * len(order) if systems is None else np.asarray(systems, object)[order].tolist()
        usage = dict(zip(labels, np.asarray(usage)[order].tolist(), strict=True))
    level, side = settings.request.level, side_of_failures(settings.request.side)
    service: dict[str, Any] = {"usage": usage, "until": until, "shipments": shipments, "periods": periods}
    return process.forecast(settings.forecast, level=level, side=side, **service)


def of_repairs(found: Findings) -> Iterator[Sentence | str]:
    process, unit, level = found.process, found.unit, found.level
    assert process is not None and found.gof is not None
    size = f"{counted(process.n, 'repair')} of {counted(len(process.ends), 'system')}"
    beta = quoted(found.key_figures["beta"], None, level, found._sides["beta"])
    scale = with_unit(rounded(process.params["scale"], 3), unit)
    yield f"Fitted a power-law process to {size}: scale {scale}, beta {beta}."
    if found.is_rejected:
        yield doubt(f"The power law does not fit well ({pvalue_text(found.gof.pvalue)}), so its figures are in doubt.")
    if process.note:
        yield caution(f"{process.note[0].upper()}{process.note[1:]}.")
    if process.n < FEW_FAILURES:
        yield caution(f"With only {counted(process.n, 'repair')}, the estimates are rough: go by the intervals.")
    if len(process.ends) > 1 and process._records.stopped.all():
        yield caution("Each record was taken to end at its last repair. If it went on, add a row for its end, as 900+.")
    trend = process.trend
    if trend.pvalue < REJECTED:
        way = "more frequent with age, as in wear" if trend.statistic < (trend.dof or 0) else "less frequent with age"
        yield f"Repairs are becoming {way} (trend test, {pvalue_text(trend.pvalue)})."
    elif not math.isnan(trend.pvalue):
        yield f"The trend test cannot rule out a constant rate of repairs ({pvalue_text(trend.pvalue)})."
    age, mtbf = with_unit(rounded(process.age, 4), unit), quoted(found.key_figures["MTBF"], unit, level, found.side)
    yield f"At the age of {age}, the mean time between failures (MTBF) is {mtbf}."
    if found.gof.pvalue >= REJECTED:
        yield f"The fit test finds nothing against the power law ({pvalue_text(found.gof.pvalue)})."
