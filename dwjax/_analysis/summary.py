"""The answer, in a few plain sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from dwjax._analysis.findings import Figure, Findings
from dwjax._analysis.quoting import BOUND, digits_of, limit_text, listed, pvalue_text, quoted, with_unit
from dwjax._analysis.steps import are_counts
from dwjax._analysis.telling import Sentence, caution, doubt
from dwjax._data import Data
from dwjax._display import counted, digits_for, number, rounded
from dwjax._inference.cases import Request
from dwjax._inference.kinds import needing
from dwjax._results.fit import Fit, against_second_component
from dwjax._results.forecast import Forecast

_NAMES = {"weibull": "a Weibull", "weibull3p": "a three-parameter Weibull"}
_NAMES |= {f"type{k}": f"a type {'I' * k} discrete Weibull" for k in (1, 2, 3)}
_CONSTANT_HAZARD = {"type3": 0.0}  # Its beta, where that is not 1.
FEW_FAILURES, _FAR = 10, 1.5
_FAR_BETTER = 10  # A lead in AIC.
_SURE = 0.999  # The level of the limits that a prior must cross to be in conflict.
# What each wrapper's fit says of the units, given the share that is its first parameter, and the rest.
_MEANINGS = {
    "cure": "only {rest} of the units can fail, and the rest never do",
    "mixture": "{share} of the units form a weaker population, which fails sooner than the rest",
    "first_of": "two causes of failure compete, one early in life and one late",
    "zero_inflated": "{share} of the counts are extra zeros",
}


def model_name(family: str) -> str:
    return _NAMES.get(family, f"the family {family}")


def units_seen(data: Data, start: int | None = None) -> str:
    if are_counts(start, data):
        return counted(data.n, "count")
    return counted(data.failures, "failure") + (f" and {counted(data.running, 'running unit')}" if data.running else "")


def opening(found: Findings, fixed: Mapping[str, float]) -> Iterator[Sentence | str]:
    """What can be said as soon as there is an estimate, or is known to be none."""
    if (fit := found.fit) is None:
        yield from found.summary
        yield from map(caution, found.cautions)
        yield from on_priors(found)
        yield from _of_limits(found, fixed)
        return
    if reason := against_second_component(fit):
        yield doubt(f"The second component may be chance, which puts every figure here in doubt: {reason}.")
    if fit.note:
        yield caution(f"The estimate needs care: {fit.note}.")
    method = "" if fit.method == "mle" else f", by {fit.method}"
    yield f"Fitted {model_name(fit.family)} to {units_seen(fit.data, fit.start)}{method}: {_values(fit, found.unit)}."


def _values(fit: Fit, unit: str | None) -> str:
    roles, errors, texts = fit._problem.model.family.roles, fit.se, []
    if "scale" in fit.derived and not are_counts(fit.start, fit.data):  # It says more of a life than q does.
        texts.append(f"scale {with_unit(rounded(fit.derived['scale'], 3), unit)}")
    for name, y in fit.params.items():
        text = rounded(y, digits_for(y, errors[name])) if errors[name] > 0 and not 0.99 < y < 1 else number(y)
        text = with_unit(text, unit if name in (*roles.scales, roles.location) else None)
        texts.append(f"{name} {text}{' (assumed)' * (name in fit.fixed)}")
    return ", ".join(texts)


def rejection(found: Findings) -> Iterator[Sentence]:
    if found.gof is not None and found.is_rejected:
        yield doubt(f"The model does not fit well ({pvalue_text(found.gof.pvalue)}), so its figures are in doubt.")


def of_alternative(found: Findings, tried: bool) -> Iterator[Sentence | str]:
    fit, other = found.fit, found.alternative
    if fit is None or other is None:
        if found.is_rejected and tried:
            yield "None of the other models in the comparison fits clearly better."
        return
    lead, share = fit.aic - other.aic, next(iter(other.params.values()))
    meaning = _MEANINGS.get(other.family.partition("(")[0], "")
    meaning = meaning and ": " + meaning.format(share=_percent(share), rest=_percent(1 - share))
    yield doubt(
        f"{other.family} fits {'far' if lead >= _FAR_BETTER else 'clearly'} better, by {lead:,.0f} in AIC{meaning}."
    )
    name = "B90" if "B90" in found.key_figures else "B10"
    life = other.values(name)[name]
    claim = "fewer than 10% ever fail, so there is no B10" if life == math.inf else ""
    claim = claim or f"{name} is {with_unit(rounded(life, 3), found.unit if name == 'B10' else None)}"
    yield f"By that model ({_values(other, found.unit)}), {claim}."


def _percent(share: float) -> str:
    return f"{rounded(100 * share, 2) if share < 0.99 else number(100 * share)}%"


def figures(found: Findings) -> Iterator[Sentence | str]:
    """The key figures of one fit, each after the doubts that bear on it."""
    fit = found.fit
    assert fit is not None
    yield from on_priors(found)
    if fit.data.failures < FEW_FAILURES:
        few = counted(fit.data.failures, "failure")
        yield caution(f"With only {few}, the estimates are rough: go by the intervals.")
    yield from map(caution, found.cautions)
    if (beta := found.key_figures.get("beta")) and found.alternative is None:  # A trend would mix the two parts.
        interval = f"{'two-sided ' * (found.side != 'both')}{100 * found.level:g}% interval"
        yield _trend(beta, _CONSTANT_HAZARD.get(fit.family, 1.0), interval, are_counts(fit.start, fit.data))
    yield from lives(found)
    if found.gof is not None and not found.is_rejected and not math.isnan(found.gof.pvalue):
        yield f"The fit test finds nothing against the model ({pvalue_text(found.gof.pvalue)})."


def on_priors(found: Findings) -> Iterator[Sentence | str]:
    parts = [found, *found.parts.values()]
    kinds = {figure.kind for part in parts for figure in part.key_figures.values()}
    if found.priors is not None and needing("posteriors", kinds):
        named = f"the {found.priors} prior" if isinstance(found.priors, str) else ""
        named = named or f"your prior on {listed(list(found.priors) or ['nothing'])}"
        medians = "; each estimate is a posterior median" * (found.is_by_prior and bool(found.fit or found.parts))
        yield f"The figures that follow use {named}{medians}."
    for label, part in ({None: found} | found.parts).items() if found.is_by_prior else ():
        if conflict := _conflict(part):
            where = "" if label is None else f" in '{label}'"
            yield caution(f"The prior conflicts with the data{where}, which alone put {conflict}. Check its units.")


def _conflict(found: Findings) -> str:
    """A key figure that the prior has pulled far outside what the data allow, with the data's own estimate."""
    names = [name for name, figure in found.key_figures.items() if name in ("B10", "B90", "beta") and figure.kind]
    if (fit := found.fit) is None or fit.method != "mle" or not names:
        return ""
    for row in fit._interval_rows(fit._quantities(names), ["wald_log"], Request(_SURE, "both")):
        if (median := found.key_figures[row.quantity].estimate) < row.lower or median > row.upper:
            return f"{row.quantity} at {rounded(row.estimate, 2)} and not {rounded(median, 2)}"
    return ""


def _trend(beta: Figure, neutral: float, name: str, counts: bool) -> str:
    rises = beta.estimate > neutral
    if counts:
        trend = f"Large counts are {'rarer' if rises else 'more common'} than a geometric law would have them"
        unsure = "The data cannot tell these counts from a geometric law"
    else:
        trend = f"The hazard {'rises with age, as in wear-out' if rises else 'falls with age, as with early failures'}"
        unsure = (
            f"The hazard seems to {'rise' if rises else 'fall'} with age, but the data cannot rule out a constant one"
        )
    if math.isnan(beta.lower):
        return f"{trend}, going by the estimate alone."
    ends = []
    for limit in (beta.lower, beta.upper):  # With the digits to show on which side of the neutral value each lies.
        ends.append(rounded(limit, digits_for(limit, min(abs(limit - beta.estimate), 3 * abs(limit - neutral)))))
    return f"{unsure if beta.lower <= neutral <= beta.upper else trend}: beta's {name} is {ends[0]} to {ends[1]}."


def lives(found: Findings, whose: str = "") -> Iterator[Sentence | str]:
    figures, unit = found.key_figures, found.unit
    yield from map(caution, found.cautions)
    if "median" not in figures:
        return
    # The median and the mean have no limits here, so the B-life's show how many digits the data are good for.
    life = figures.get("B90") or figures["B10"]
    digits = min(digits_of(life) + (found.fit is not None and found.fit.start is not None), 4)
    middle, mean = (with_unit(rounded(figures[name].estimate, digits), unit) for name in ("median", "mean"))
    if "B90" in figures:
        model = "The" if found.alternative is None else "By the poorer model, the"
        yield f"{model} mean count is {mean} and the median {middle}."
        yield f"90% of counts are at most {quoted(life, None, found.level, found.side)}."
        return
    yield from _beyond_the_data(found, ["B10"] if found.alternative else ["B10", "median", "mean"])
    age = quoted(life, unit, found.level, found.side)
    if found.alternative is not None:
        yield f"The poorer model puts B10, the age by which 10% fail, at {age}."
        return
    yield f"{whose}B10, the age by which 10% fail, is {age}."
    yield f"The median life is {middle} and the mean is {mean}."


def oldest_in(data: Data) -> float:
    return float(np.where(data.upper < np.inf, data.upper, data.lower)[data.counts > 0].max(initial=0))


def lies_beyond(data: Data, age: float) -> bool:
    return _FAR * oldest_in(data) < age < math.inf


def _beyond_the_data(found: Findings, names: list[str]) -> Iterator[Sentence]:
    oldest = oldest_in(found.data)
    far = [name for name in names if lies_beyond(found.data, found.key_figures[name].estimate)]
    if far:
        which = listed([name if name == "B10" else f"the {name}" for name in far])
        beyond = f"far beyond the greatest age seen, {with_unit(rounded(oldest, 4), found.unit)}"
        verb = "lies" if len(far) == 1 else "lie"
        yield caution(f"{which[0].upper()}{which[1:]} {verb} {beyond}, where only the model speaks.")


def _of_limits(found: Findings, fixed: Mapping[str, float]) -> Iterator[str]:
    basis = f"Assuming beta = {fixed['beta']:g}" if found.recommended == "weibayes" else "With the help of a prior"
    for name, figure in found.key_figures.items():
        if math.isnan(figure.lower):
            continue
        if found.side == "both":
            claim = (
                f"lies between {limit_text(figure, 'lower')} and {with_unit(limit_text(figure, 'upper'), found.unit)}"
            )
        else:
            claim = f"is {BOUND[found.side]} {with_unit(limit_text(figure, found.side, found.side), found.unit)}"
        yield f"{basis}, {units_seen(found.data)} show that {name} {claim}, with {100 * found.level:g}% confidence."


def of_forecast(found: Findings) -> Iterator[Sentence | str]:
    if (ahead := found.forecast) is None:
        return
    premise, data = _premise(ahead, found.unit), found.data
    if lies_beyond(data, ahead.oldest):
        seen = with_unit(rounded(oldest_in(data), 4), found.unit)
        yield caution(f"The forecast takes units far beyond the greatest age seen, {seen}, so it rests on the model.")
    if found.alternative is not None and (better := found.alternative_forecast) is not None:
        yield f"By {found.alternative.family}, if {premise}, {_failures_ahead(better, found)}."
    if found.alternative is not None or found.is_rejected:
        poor = "the model that does not fit" if found.is_rejected else "the poorer model"
        yield caution(f"Do not rely on the forecast from {poor}: if {premise}, {_failures_ahead(ahead, found)}.")
    else:
        yield f"If {premise}, {_failures_ahead(ahead, found)}."


def _premise(ahead: Forecast, unit: str | None) -> str:
    horizon = f"{ahead.horizon:,.10g}"
    own_use = f"each goes on at its usage for {horizon} more {'unit' if ahead.horizon == 1 else 'units'} of time"
    parts = [own_use if ahead.has_usage else f"each runs for {with_unit(horizon, unit)} more"]
    parts += ["each that fails is replaced"] * ahead.replace
    parts += [f"{counted(ahead.shipped, 'new unit')} enter service"] * bool(ahead.shipped)
    if ahead.until is not None:
        parts.append(f"failures count up to the age of {with_unit(f'{ahead.until:,.10g}', unit)}")
    return listed(parts)


def _failures_ahead(ahead: Forecast, found: Findings) -> str:
    among, level = f"among the {counted(ahead.running, 'running unit')}", f"{100 * ahead.level:g}%"
    noun, units = "repairs" if ahead.repairs else "failures", ahead.running + ahead.shipped
    if ahead.repairs or ahead.shipped or ahead.replace:
        among = f"in the {counted(units, 'system')}" if ahead.repairs else f"in the fleet of {units:,}"
    by_prior = found.priors is not None and ahead is found.forecast
    if math.isnan(ahead.expected) or by_prior:  # The expected number ignores a prior, and could lie outside its limits.
        least = "at most" if found.side != "both" else f"{ahead.lower:,} to"
        sure = f"with {level} confidence{' under your prior' * by_prior}"
        return f"expect {least} {counted(ahead.upper, 'failure')} {among}, {sure}"
    expected = rounded(ahead.expected, min(digits_for(ahead.expected, ahead.upper - ahead.expected), 3))
    if found.side == "both":
        return f"expect {expected} {noun} {among} ({level} prediction interval {ahead.lower:,} to {ahead.upper:,})"
    return f"expect {expected} {noun} {among} (at most {ahead.upper:,}, with {level} confidence)"


def on_comparison(found: Findings, better: str) -> Iterator[Sentence]:
    if better and found.alternative is None:
        yield caution(f"The {better} family fits clearly better; see the comparison.")
