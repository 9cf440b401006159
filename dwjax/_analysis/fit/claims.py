"""The claims about one fit: its estimate, its checks, its hazard and its lives."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

from dwjax._analysis.fit.intervals import interval_cautions
from dwjax._analysis.fit.result import Analysis
from dwjax._analysis.phrases import (
    BEYOND_THE_AGES,
    FEW_FAILURES,
    MODEL_FREE,
    REJECTED,
    are_counts,
    beyond_the_data,
    lies_beyond,
    model_name,
    oldest_in,
    units_seen,
)
from dwjax._families.model import Model
from dwjax._formatting import digits_for, listed
from dwjax._intervals.cases import Request
from dwjax._intervals.kinds import IntervalRow, needing
from dwjax._posterior.earlier import PosteriorAsPrior
from dwjax._reports.claims import Claim, KeyFigure, caution, doubt, statement
from dwjax._results.fit import Fit, against_second_component
from dwjax._results.goodness_of_fit import GoodnessOfFit

_CONSTANT_HAZARD = {"type3": 0.0}  # Its beta, where that is not 1.
_FAR_BETTER = 10  # A lead in AIC.
_SURE = 0.999  # The level of the limits that a prior must cross to be in conflict.
# What each wrapper's fit says of the units, given the share that is its first parameter, and the rest.
_MEANINGS = {
    "cure": ": only {rest:percent 2} of the units can fail, and the rest never do",
    "mixture": ": {share:percent 2} of the units form a weaker population, which fails sooner than the rest",
    "first_of": ": two causes of failure compete, one early in life and one late",
    "zero_inflated": ": {share:percent 2} of the counts are extra zeros",
}


def on_estimate(fit: Fit) -> Iterator[Claim]:
    """What can be said as soon as there is an estimate."""
    if reason := against_second_component(fit):
        wording = "The second component may be chance, which puts every figure here in doubt: {reason}."
        yield doubt("second component", wording, reason=reason)
    if fit.note:
        yield caution("status", "The estimate needs care: {reason}.", reason=fit.note, status=fit.status.name)
    units, size = units_seen(fit.data, fit.start)
    by_method = "" if fit.method == "mle" else ", by {method}"
    wording = "Fitted {name} to " + units + by_method + ": {params:parameters}."
    yield statement("estimate", wording, name=model_name(fit.family), method=fit.method, **size, **_parameters(fit))


def _parameters(fit: Fit) -> dict[str, Any]:
    roles, params = fit._family.roles, fit.params
    timed = [name for name in params if name in (*roles.scales, roles.location)]
    if "scale" in fit.derived and not are_counts(fit.start, fit.data):  # It says more of a life than q does.
        params = {"scale": fit.derived["scale"]} | params
        timed = ["scale", *timed]
    return {"params": params, "se": fit.se, "timed": timed, "assumed": list(fit.fixed)}


def on_rejection(gof: GoodnessOfFit | None, model: str) -> Iterator[Claim]:
    if gof is not None and gof.pvalue < REJECTED:
        wording = model + " does not fit well ({pvalue:p}), so its figures are in doubt."
        yield doubt("fit test", wording, verdict=False, pvalue=gof.pvalue)


def on_acceptance(gof: GoodnessOfFit | None, model: str) -> Iterator[Claim]:
    if gof is not None and gof.pvalue >= REJECTED:
        wording = "The fit test finds nothing against " + model + " ({pvalue:p})."
        yield statement("fit test", wording, verdict=True, pvalue=gof.pvalue)


def on_alternative(analysis: Analysis, fit: Fit, were_others_tried: bool) -> Iterator[Claim]:
    if (other := analysis.alternative) is None:
        if analysis.is_rejected and were_others_tried:
            wording = "None of the other models in the comparison fits clearly better."
            yield statement("better model", wording, verdict=False)
        return
    lead, share = fit.aic - other.aic, next(iter(other.params.values()))
    meaning = _MEANINGS.get(other.family.partition("(")[0], "")
    wording = "{name:sentence} fits " + ("far" if lead >= _FAR_BETTER else "clearly") + " better, by {lead:,.0f} in AIC"
    shares = {"share": share, "rest": 1 - share} if "{" in meaning else {}
    facts = {"model": other.family, "name": model_name(other.family)}
    yield doubt("better model", f"{wording}{meaning}.", verdict=True, lead=lead, **facts, **shares)
    yield statement("estimate", "Its parameters are {params:parameters}.", **facts, **_parameters(other))


def on_figures(analysis: Analysis, fit: Fit, key_rows: list[IntervalRow]) -> Iterator[Claim]:
    """The key figures of one fit, each after the doubts that bear on it."""
    yield from on_priors(analysis)
    yield from on_few_failures(fit.data.failures, "failure")
    yield from interval_cautions(key_rows)
    if (beta := analysis.key_figures.get("beta")) and not analysis.is_poor:
        yield _on_hazard(beta, fit, analysis._request.side)
    yield from on_lives(analysis)
    yield from on_acceptance(analysis.gof, "the model") if analysis.alternative is None else ()


def on_few_failures(failures: int, noun: str) -> Iterator[Claim]:
    if failures < FEW_FAILURES:
        wording = "With only {failures:count " + noun + "}, the estimates are rough: go by the intervals."
        yield caution("few failures", wording, failures=failures)


def on_priors(analysis: Analysis) -> Iterator[Claim]:
    parts = {None: analysis} | analysis.parts
    priors = analysis._request.priors
    kinds = {figure.kind for part in parts.values() for figure in part.key_figures.values()}
    if priors is not None and (analysis.alternative is not None or MODEL_FREE in kinds):
        yield caution("prior", "Your prior is for a model that fits poorly, so only the tables use it.")
        return
    if priors is not None and needing("posteriors", kinds):
        named = "the {prior} prior" if isinstance(priors, str) else "your prior on {prior:list}"
        are_medians = analysis.is_by_prior and (analysis.fit is not None or bool(analysis.parts))
        medians = "; each estimate is a posterior median" if are_medians else ""
        names = priors._family.links if isinstance(priors, PosteriorAsPrior) else priors
        prior = priors if isinstance(priors, str) else list(names) or ["nothing"]
        yield statement("prior", f"The figures that follow use {named}{medians}.", prior=prior)
    for label, part in parts.items() if analysis.is_by_prior else ():
        yield from islice(_on_conflicts(part, label), 1)


def _on_conflicts(analysis: Analysis, label: Any) -> Iterator[Claim]:
    """Key figures that the prior has pulled far outside what the data allow."""
    figures = analysis.key_figures
    names = [name for name, figure in figures.items() if name in ("B10", "B90", "beta") and figure.kind]
    if (fit := analysis.fit) is None or fit.method != "mle" or not names:
        return
    where = "" if label is None else " in '{subject}'"
    for row in fit._interval_rows(fit._quantities(names), ["wald_log"], Request(_SURE, "both")):
        if (median := figures[row.quantity].estimate) < row.lower or median > row.upper:
            yield caution(
                "prior conflict",
                f"The prior conflicts with the data{where}, which alone put "
                "{quantity} at {estimate:digits 2} and not {median:digits 2}. Check its units.",
                subject=label,
                quantity=row.quantity,
                estimate=row.estimate,
                median=median,
            )


def _on_hazard(beta: KeyFigure, fit: Fit, side: str) -> Claim:
    """The verdict is whether the hazard is shown not to be constant."""
    neutral = _CONSTANT_HAZARD.get(fit.family, 1.0)
    rises = beta.estimate > neutral
    if are_counts(fit.start, fit.data):
        trend = f"Large counts are {'rarer' if rises else 'more common'} than a geometric law would have them"
        unsure = "The data cannot tell these counts from a geometric law"
    else:
        way = "rise" if rises else "fall"
        trend = f"The hazard {way}s with age, as {'in wear-out' if rises else 'with early failures'}"
        unsure = f"The hazard seems to {way} with age, but the data cannot rule out a constant one"
    facts = {"quantity": "beta", **beta._asdict(), "side": "both", "unit": None, "rises": rises}
    if math.isnan(beta.lower):
        return statement("hazard trend", f"{trend}, going by the estimate alone.", **facts)
    is_shown = not beta.lower <= neutral <= beta.upper
    # With the digits to show on which side of the neutral value each limit lies.
    digits = [
        digits_for(end, min(abs(end - beta.estimate), 3 * abs(end - neutral))) for end in (beta.lower, beta.upper)
    ]
    interval = "{level:percent} interval" if side == "both" else "two-sided {level:percent} interval"
    limits = f"{{lower:digits {digits[0]}}} to {{upper:digits {digits[1]}}}"
    wording = f"{trend if is_shown else unsure}: beta's {interval} is {limits}."
    return statement("hazard trend", wording, **facts, verdict=is_shown)


def on_lives(analysis: Analysis, whose: str = "") -> Iterator[Claim]:
    figures, other = analysis.key_figures, analysis.alternative
    if (name := next((name for name in ("B90", "B10") if name in figures), None)) is None:
        return
    if name == "B90":
        life = statement("life", "90% of counts are at most {figure}.", unit=None)
    elif figures[name].estimate == math.inf:
        life = statement("life", whose + "B10 is never reached, since fewer than 10% ever fail.")
    else:
        life = statement("life", whose + "B10, the age by which 10% fail, is {figure}.")
    life = life.given(quantity=name, **figures[name]._asdict())
    if figures[name].kind == MODEL_FREE or (analysis.is_rejected and other is None):
        yield by_data_or_in_doubt(life)
        if figures[name].kind == MODEL_FREE and "median" in figures:
            wording = "The median is {median:time 3}."
            yield statement("centre", wording, model=MODEL_FREE, median=figures["median"].estimate)
        return
    claims = [life]
    if "mean" in figures:
        # The median and the mean have no limits here, so the B-life's show how many digits the data are good for.
        digits = min(figures[name].digits + (analysis.fit is not None and analysis.fit.start is not None), 4)
        median, mean = (f"{{{name}:time {digits}}}" for name in ("median", "mean"))
        centre = {name: figures[name].estimate for name in ("median", "mean")}
        if name == "B90":
            claims.insert(0, statement("centre", f"The mean count is {mean} and the median {median}.", **centre))
        else:
            claims.append(statement("centre", f"The median life is {median} and the mean is {mean}.", **centre))
    if name == "B10":
        yield from _on_extrapolation(analysis, [each for each in ("B10", "median", "mean") if each in figures])
    if other is not None:
        claims = [claim.given(model=other.family) for claim in (claims[0].after("By that model, "), *claims[1:])]
    yield from claims


def by_data_or_in_doubt(life: Claim) -> Claim:
    """A claim about a life, once the fit test has rejected the model."""
    if life.facts["kind"] == MODEL_FREE:
        return life.after("By the data alone (Kaplan-Meier), ").given(model=MODEL_FREE, endless=BEYOND_THE_AGES)
    return life.in_doubt()


def _on_extrapolation(analysis: Analysis, names: list[str]) -> Iterator[Claim]:
    if far := [name for name in names if lies_beyond(analysis.data, analysis.key_figures[name].estimate)]:
        which = listed([name if name == "B10" else f"the {name}" for name in far])
        wording = which[0].upper() + which[1:] + beyond_the_data(len(far))
        yield caution("extrapolation", wording, quantities=far, oldest=oldest_in(analysis.data))


def on_bounds(analysis: Analysis, model: Model) -> Iterator[Claim]:
    """Where there is no estimate."""
    units, size = units_seen(analysis.data)
    assumed = {"beta": float(model.held[1])} if analysis.recommended == "weibayes" else {}
    basis = "Assuming beta = {beta:g}" if assumed else "With the help of a prior"
    limits = "lies between {figure:range}" if analysis._request.side == "both" else "is {figure:bound}"
    wording = f"{basis}, {units} show that " + "{quantity} " + limits + ", with {level:percent} confidence."
    for name, figure in analysis.key_figures.items():
        if not math.isnan(figure.lower):
            yield statement(
                "life", wording, model=model.family.name, quantity=name, **figure._asdict(), **size, **assumed
            )
