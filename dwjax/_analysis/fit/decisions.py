"""What is decided from a model: a forecast, a stock of spares, and an age of replacement."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from dwjax._analysis.dataset import Dataset
from dwjax._analysis.fit.result import Analysis
from dwjax._analysis.fit.settings import Settings
from dwjax._analysis.phrases import lies_beyond, oldest_in
from dwjax._formatting import digits_for, listed
from dwjax._intervals.sides import cautious_side
from dwjax._reports.claims import MOST_QUOTED, Claim, KeyFigure, caution, doubt, statement
from dwjax._results.forecast import Forecast
from dwjax._results.life_model import FleetModel, LifeModel
from dwjax._results.replacement import Replacement

_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00(?:\.0+)?)?Z?$")  # An export's timestamp adds it to a plain day.


def forecast_by(model: FleetModel, settings: Settings) -> Forecast | None:
    if settings.forecast is None:
        return None
    request = settings.request._replace(side=cautious_side("upper", settings.request.side))
    return model._forecast(settings.forecast, settings.service, request)


def add_forecast(analysis: Analysis, model: FleetModel, settings: Settings) -> None:
    """And the stock of spares, which goes by the better model if there is one."""
    analysis.forecast, chance = forecast_by(model, settings), settings.spares
    if chance is None and settings.service.replace:
        chance = settings.request.level
    if chance is not None and analysis.trusted_forecast is not None:
        analysis.spares = {"chance": chance, "stock": analysis.trusted_forecast.spares(chance)}


def add_replacement(analysis: Analysis, model: LifeModel | None, settings: Settings) -> None:
    if settings.costs is None:
        return
    if model is None:
        analysis.warnings.append("no age of replacement, since there is no estimate")
        return
    policy = model.replacement(*settings.costs, seed=settings.request.seed, priors=settings.request.priors)
    analysis.replacement, analysis.replacement_pays = policy, policy.probability
    analysis.replacement_intervals = policy.intervals(level=settings.request.level)
    if analysis.spares is not None and settings.forecast is not None and policy.age < math.inf:
        # The advice rounds the age, and the stock must do for either.
        figure = KeyFigure(*analysis.replacement_intervals.iloc[0][["estimate", "lower", "upper"]])
        age = min(policy.age, float(f"{policy.age:.{figure.digits}g}"))
        service = settings.service._replace(replace=True, periods=1)
        parts = model._forecast(settings.forecast, service, settings.request, age)
        stocks = {"stock": parts.spares(analysis.spares["chance"]), "stock_run_to_failure": analysis.spares["stock"]}
        analysis.spares = analysis.spares | stocks | {"replace_at": age, "parts": parts.expected}


def add_returns(analysis: Analysis, dataset: Dataset) -> None:
    """For a warranty chart: its rows, carried on into the periods to come."""
    months = None if dataset.reading is None else dataset.reading.shipments
    forecast = analysis.trusted_forecast
    if months is None or forecast is None or (table := forecast.by_row) is None:
        return
    pairs = zip(table["row"], table["arrives"], strict=True)
    names = [_MIDNIGHT.sub("", months[row]) if row >= 0 else f"new at {time:g}" for row, time in pairs]
    table = table.drop(columns=["row", "arrives"]).rename(columns=str)
    analysis.returns = pd.concat([pd.DataFrame({"shipment": names}), table], axis=1)


def forecast_claims(analysis: Analysis) -> Iterator[Claim]:
    if (forecast := analysis.forecast) is None:
        return
    premise = _premise(forecast)
    by_prior = analysis._request.priors is not None
    if lies_beyond(analysis.data, forecast.oldest):
        wording = (
            "The forecast takes units far beyond the greatest age seen, {oldest:time 4}, so it rests on the model."
        )
        yield caution("extrapolation", wording, oldest=oldest_in(analysis.data))
    if analysis.alternative is not None:
        if (better := analysis.alternative_forecast) is None:
            wording = "There is no forecast, since that of the better model would be slow on this many rows."
            yield doubt("no forecast", wording, model=analysis.alternative.family)
        else:
            wording = f"By the better model, if {premise}, {_outcome(better, by_prior=False)}."
            yield statement("forecast", wording, model=analysis.alternative.family, **_facts(better))
        return
    outcome = f"{premise}, {_outcome(forecast, by_prior)}."
    if analysis.is_rejected:
        wording = f"Do not rely on the forecast from the model that does not fit: if {outcome}"
        yield caution("forecast", wording, **_facts(forecast))
    else:
        yield statement("forecast", f"If {outcome}", **_facts(forecast))


def on_removals(dataset: Dataset, settings: Settings) -> Iterator[Claim]:
    if settings.forecast is not None and dataset.removed is not None:
        wording = "The forecast leaves out {removed:count censored unit}, which the file shows to be out of service."
        yield statement("removals", wording, removed=int(dataset.data.counts[dataset.removed].sum()))


def _facts(forecast: Forecast) -> dict[str, Any]:
    names = ("lower", "upper", "side", "horizon", "until", "running", "shipped")
    facts = {"quantity": "repairs" if forecast.repairs else "failures", "estimate": forecast.expected}
    return facts | {name: getattr(forecast, name) for name in names} | {"units": forecast.running + forecast.shipped}


def _premise(forecast: Forecast) -> str:
    if forecast.has_usage:
        units = "unit" if forecast.horizon == 1 else "units"
        parts = ["each goes on at its usage for {horizon:,.10g} more " + units + " of time"]
    else:
        parts = ["each runs for {horizon:time} more"]
    if forecast.replace:
        parts.append("each that fails is replaced")
    if forecast.shipped:
        parts.append("{shipped:count new unit} enter service")
    if forecast.until is not None:
        parts.append("failures count up to the age of {until:time}")
    return listed(parts)


def _outcome(forecast: Forecast, by_prior: bool) -> str:
    among = "among the {running:count running unit}"
    if forecast.repairs:
        among = "in the {units:count system}"
    elif forecast.shipped or forecast.replace:
        among = "in the fleet of {units:,}"
    sure = "with {level:percent} confidence"
    # The expected number ignores a prior, and could lie outside its limits.
    if math.isnan(forecast.expected) or by_prior:
        limits = ("{lower:,} to" if forecast.side == "both" else "at most") + " {upper:count failure}"
        return f"expect {limits} {among}, {sure}" + (" under your prior" if by_prior else "")
    digits = min(digits_for(forecast.expected, forecast.upper - forecast.expected), 3)
    limits = "{level:percent} prediction interval {lower:,} to {upper:,}"
    if forecast.side != "both":
        limits = "at most {upper:,}, " + sure
    return f"expect {{estimate:digits {digits}}} {{quantity}} {among} ({limits})"


def decision_claims(analysis: Analysis) -> Iterator[Claim]:
    """On spares and replacement for the whole; and on those and the forecast for the first few groups."""
    if analysis.groups_by_mode and any(part.forecast or part.replacement for part in analysis.parts.values()):
        yield statement("basis", "Each group's forecast and age of replacement come from its own failure modes.")
    yield from _on_decisions(analysis)
    for label, part in list(analysis.parts.items())[:MOST_QUOTED] if analysis.groups is not None else ():
        for claim in [*forecast_claims(part), *_on_decisions(part)]:
            yield replace(claim, wording="In '{subject}': " + claim.wording).given(subject=label)


def _on_decisions(analysis: Analysis) -> Iterator[Claim]:
    claims = list[Claim]()
    if (policy := analysis.replacement) is not None:
        if lies_beyond(analysis.data, policy.age):
            wording = "The best age lies far beyond the greatest age seen, so it rests on the model."
            yield caution("extrapolation", wording, oldest=oldest_in(analysis.data))
        claims += _on_replacement(policy, analysis.replacement_intervals, analysis.replacement_pays)
    claims += _on_spares(analysis.spares) if analysis.spares else ()
    if claims and analysis.alternative is not None:
        claims[0] = claims[0].after("By the better model, ")
        yield from (claim.given(model=analysis.alternative.family) for claim in claims)
    else:
        yield from map(Claim.in_doubt, claims) if analysis.is_rejected else claims


def _on_spares(spares: dict[str, Any]) -> Iterator[Claim]:
    covers = "a stock of {stock:count spare} covers every failure with a chance of {chance:percent}."
    if "replace_at" not in spares:
        yield statement("spares", "A" + covers.removeprefix("a"), **spares)
        return
    wording = "Replacing at that age uses about {parts:,.0f} parts within the forecast, planned or not. "
    yield statement("spares", wording + "A stock of {stock:,} covers them with a chance of {chance:percent}.", **spares)
    facts = {"stock": spares["stock_run_to_failure"], "chance": spares["chance"]}
    yield statement("spares", "If units are run to failure instead, " + covers, **facts)


def _on_replacement(policy: Replacement, table: Any, chance_it_pays: float) -> Iterator[Claim]:
    rows = table.drop(columns="note").set_index("quantity").assign(side="both").to_dict("index")
    if policy.age == math.inf:
        advice = "never replace a working unit: running to failure costs least"
    else:
        advice = "replace at the age of {figure}"
    yield statement(
        "replacement age",
        "At a cost of {planned:number} when planned and {failure:number} after a failure, " + advice + ".",
        planned=policy.planned,
        failure=policy.failure,
        quantity="age",
        endless="never",
        **rows["age"],
    )
    if policy.age < math.inf:
        wording = "That saves {estimate:.0%} of the cost of running to failure "
        wording += "({level:percent} interval {lower:.0%} to {upper:.0%})."
        yield statement("saving", wording, quantity="saving_at_estimate", unit=None, **rows["saving_at_estimate"])
    if not math.isnan(chance_it_pays):
        wording = "The chance that replacing at some age pays is {chance:chance}."
        yield statement("replacement pays", wording, chance=chance_it_pays)
