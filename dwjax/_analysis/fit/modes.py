"""The analysis of competing failure modes: each one alone, and the whole unit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from dwjax._analysis import size_limits
from dwjax._analysis.dataset import Dataset
from dwjax._analysis.fit.claims import on_lives
from dwjax._analysis.fit.decisions import add_forecast, add_replacement, decision_claims, forecast_claims
from dwjax._analysis.fit.intervals import cautious_rows, figures_in, interval_cautions, set_table
from dwjax._analysis.fit.model_free import use_model_free_figures
from dwjax._analysis.fit.parts import add_parts, check_for_modes, doubts_on_parts, on_parts_that_fit
from dwjax._analysis.fit.result import Analysis
from dwjax._analysis.fit.settings import Settings
from dwjax._analysis.phrases import BEYOND_THE_AGES, MODEL_FREE, units_seen
from dwjax._errors import Refusal
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._inputs.labels import by_mode
from dwjax._notes import Remedy
from dwjax._reports.claims import Claim, caution, statement
from dwjax._results.modes import NO_WHOLE_UNIT, Modes, fit_modes
from dwjax._runtime.progress import progress

_MOST_DESCRIBED = 5


def analyse_modes(analysis: Analysis, dataset: Dataset, model: Model, settings: Settings) -> None:
    check_for_modes(settings)
    data, family = dataset.data, model.family
    samples = by_mode(data, dataset.modes, family.discrete)
    has_whole_unit = family.origin.base is None or len(samples) == 1
    if not has_whole_unit and (settings.forecast is not None or settings.costs is not None):
        lacking = "no age of replacement: " if settings.forecast is None else "no forecast: "
        raise Refusal(NO_WHOLE_UNIT.introduced(lacking).offering(Remedy("choose", "a family without one")))
    with progress("fitting, and finding intervals"):
        modes = analysis.modes = fit_modes(data, dataset.modes, family, start=family.start, fixed=settings.fixed)
        add_parts(analysis, dataset, samples, model, settings)
        analysis.intervals = None
        for (mode, part), note in zip(list(analysis.parts.items()), modes.table["note"], strict=True):
            if mode not in modes.fits:
                analysis.parts[mode] = replace(
                    part, fit=None, intervals=None, gof=None, key_figures={}, claims=[], error=note
                )
        if has_whole_unit:
            cautions = _add_whole_unit(analysis, modes, family, settings)
        else:
            cautions = [caution("no whole unit", f"These figures are for each mode alone: {NO_WHOLE_UNIT}.")]
    claims = [*_claims(analysis, modes, cautions), *forecast_claims(analysis), *decision_claims(analysis)]
    analysis._tell(claim.given(model=family.name) for claim in claims)


def _add_whole_unit(analysis: Analysis, modes: Modes, family: Family, settings: Settings) -> list[Claim]:
    """It returns the cautions on its key figures."""
    # The modes' own parameters are in their parts, and what else is asked for is for the whole unit too.
    asked = [settings.of] if isinstance(settings.of, str | dict) else list(settings.of or [])
    usual = ["B10", "median", "mean"]
    own = (*family.links, *family.derived, "eta")
    of = usual + [name for name in asked if not (isinstance(name, str) and name in (*usual, *own))]
    kind = modes.recommended if size_limits.can_integrate(family, analysis.data) else "wald_log"
    rows = cautious_rows(modes, of, list(dict.fromkeys(["wald_log", kind])), settings, settings.of)
    estimates = {row.quantity: row.estimate for row in rows if row.kind == "wald_log" and row.quantity in usual}
    analysis.recommended, life = kind, []
    if settings.kinds != []:
        set_table(analysis, rows)
        life = [row for row in rows if (row.quantity, row.kind) == ("B10", kind)]
    analysis.key_figures = figures_in(life, estimates)
    if analysis.is_rejected and use_model_free_figures(analysis):
        life = []
    add_forecast(analysis, modes, settings)
    add_replacement(analysis, modes, settings)
    return list(interval_cautions(life))


def _claims(analysis: Analysis, modes: Modes, cautions: list[Claim]) -> Iterator[Claim]:
    units, size = units_seen(analysis.data)
    wording = "Fitted {modes:count failure mode} to " + units + ", each with the others as suspensions."
    yield statement("estimate", wording, modes=len(analysis.parts), **size)
    yield from doubts_on_parts(analysis, "mode")
    for mode, result in list(modes.fits.items())[:_MOST_DESCRIBED]:
        wording = "'{subject}' has {failures:count failure}"
        facts = {"subject": mode, "failures": result.data.failures}
        part = analysis.parts[mode]
        is_rejected = analysis.is_rejected and part.is_rejected
        if "beta" in result.params and not is_rejected:
            wording += ", beta {beta:digits 3}"
            facts["beta"] = result.params["beta"]
        life = part.key_figures.get("B10")
        if life and (life.kind == MODEL_FREE or not is_rejected):
            wording += ", and alone it would have a B10 of {figure}"
            facts |= {"quantity": "B10", **life._asdict()}
        if life and life.kind == MODEL_FREE:
            wording += ", by the data alone (Kaplan-Meier)"
            facts |= {"model": MODEL_FREE, "endless": BEYOND_THE_AGES}
        yield statement("life", f"{wording}.", **facts)
    yield from cautions
    yield from on_lives(analysis, "The whole unit's ")
    yield from on_parts_that_fit(analysis, "mode")
    yield caution("independence", "The modes are taken to be independent, which the data cannot show.")
