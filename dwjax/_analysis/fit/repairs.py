"""The analysis of repairable systems."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dwjax._analysis.dataset import Dataset
from dwjax._analysis.fit.claims import on_acceptance, on_few_failures, on_rejection
from dwjax._analysis.fit.decisions import add_forecast, decision_claims, forecast_claims
from dwjax._analysis.fit.intervals import best_of, cautious_rows, figures_in, set_table
from dwjax._analysis.fit.result import Analysis
from dwjax._analysis.fit.settings import Settings
from dwjax._analysis.phrases import POWER_LAW, REJECTED
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._families.model import Model, RawEstimate
from dwjax._intervals.kinds import named_items
from dwjax._reports.claims import Claim, caution, statement
from dwjax._results.repairable import Repairable, fit_repairable
from dwjax._runtime.progress import progress


def analyse_repairs(analysis: Analysis, dataset: Dataset, settings: Settings) -> None:
    _refuse_idle(settings)
    with progress("fitting, and finding intervals"):
        process = analysis.process = fit_repairable(dataset.data, dataset.systems)
        names = dict.fromkeys(["scale", "beta", "MTBF", *(name.strip() for name, _ in named_items(settings.of or []))])
        usual = ["wald_log", "bootstrap", "posterior"] if process._records.is_plain else ["wald_log", "posterior"]
        kinds = usual if settings.kinds is None else settings.kinds
        rows = cautious_rows(process, list(names), kinds, settings, settings.of)
        analysis.recommended = process.recommended
        if kinds:
            set_table(analysis, rows)
        best = best_of(kinds, process.recommended)
        estimates = {"beta": process.params["beta"], "MTBF": process.mtbf}
        analysis.key_figures = figures_in([row for row in rows if row.kind == best], estimates)
        analysis.gof = process.gof(seed=settings.request.seed)
        add_forecast(analysis, process, _by_system(settings, process, dataset))
    are_ends_known = dataset.reading is not None and any(note.code == "last_repair" for note in dataset.reading.notes)
    claims = [*_claims(analysis, process, are_ends_known), *forecast_claims(analysis), *decision_claims(analysis)]
    analysis._tell(claim.given(model=POWER_LAW) for claim in claims)


def fits_of_repairs(dataset: Dataset, data: Data) -> Iterator[tuple[Model, RawEstimate]]:
    process = fit_repairable(data, dataset.systems)
    yield process._model, process._estimate


def _refuse_idle(settings: Settings) -> None:
    flags = {
        "--family": settings.family,
        "--fixed": settings.fixed,
        "--start": settings.start,
        "--costs": settings.costs,
    }
    flags |= {"--priors": settings.request.priors, "--method": None if settings.method == "mle" else settings.method}
    flags |= {"--replace": settings.service.replace or None}
    if idle := [flag for flag, value in flags.items() if value is not None]:
        raise InputError(f"{idle[0]} is for lives, and --repairable fits a power-law process by maximum likelihood")


def _by_system(settings: Settings, process: Repairable, dataset: Dataset) -> Settings:
    """With a usage for each row, each system takes that of its last."""
    if not np.ndim(usage := settings.service.usage):
        return settings
    order = np.argsort(dataset.data.lower + dataset.data.censored, kind="stable")
    systems = dataset.systems
    labels = [*process.ends] * len(order) if systems is None else np.asarray(systems, object)[order].tolist()
    by_system = dict(zip(labels, np.asarray(usage)[order].tolist(), strict=True))
    return replace(settings, service=settings.service._replace(usage=by_system))


def _claims(analysis: Analysis, process: Repairable, are_ends_known: bool) -> Iterator[Claim]:
    figures = analysis.key_figures
    yield statement(
        "estimate",
        "Fitted a power-law process to {repairs:count repair} of {systems:count system}: "
        "scale {scale:time 3}, beta {figure:unitless}.",
        repairs=process.n,
        systems=len(process.ends),
        scale=process.params["scale"],
        quantity="beta",
        side=analysis._sides.get("beta", "both"),
        **figures["beta"]._asdict(),
    )
    yield from on_rejection(analysis.gof, "The power law")
    if process.note:
        yield caution("unlike systems", f"{process.note[0].upper()}{process.note[1:]}.")
    yield from on_few_failures(process.n, "repair")
    if len(process.ends) > 1 and (stopped := int(process._records.stopped.sum())) and not are_ends_known:
        whose = "Each record was" if stopped == len(process.ends) else "A record with no end ({stopped:,} here) was"
        wording = whose + " taken to end at its last repair. If it went on, add a row for its end, as 900+."
        yield caution("no ends", wording, stopped=stopped)
    trend = process.trend
    if trend.pvalue < REJECTED:
        rises = trend.statistic < (trend.dof or 0)
        way = "more frequent with age, as in wear" if rises else "less frequent with age"
        wording = "Repairs are becoming " + way + " (trend test, {pvalue:p})."
        yield statement("repair trend", wording, verdict=True, rises=rises, pvalue=trend.pvalue)
    elif not math.isnan(trend.pvalue):
        wording = "The trend test cannot rule out a constant rate of repairs ({pvalue:p})."
        yield statement("repair trend", wording, verdict=False, pvalue=trend.pvalue)
    wording = "At the age of {age:time 4}, the mean time between failures (MTBF) is {figure}."
    mtbf = statement("life", wording, age=process.age, quantity="MTBF", **figures["MTBF"]._asdict())
    if analysis.is_rejected and not process._records.spells[1].min():
        _, estimate, lower, upper = process.mean_cumulative(level=analysis._request.level).iloc[-1].tolist()
        wording = "By the data alone, a system averages {figure} by the age of {age:number}."
        facts = {"estimate": estimate, "lower": lower, "upper": upper, "side": "both", "unit": "repairs"}
        yield statement("life", wording, age=process.age, quantity="MCF", model="mean cumulative function", **facts)
    yield mtbf.in_doubt() if analysis.is_rejected else mtbf
    yield from on_acceptance(analysis.gof, "the power law")
