"""The answer, in a few plain sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from dwjax._analysis.findings import Figure, Findings
from dwjax._analysis.steps import are_counts
from dwjax._data import Data
from dwjax._display import number, some
from dwjax._results.fit import Fit

_NAMES = {"weibull": "a Weibull", "weibull3p": "a three-parameter Weibull"}
_NAMES |= {f"type{k}": f"a type {'I' * k} discrete Weibull" for k in (1, 2, 3)}
_CONSTANT_HAZARD = {"type3": 0.0}  # Its beta, where that is not 1.
_BOUND = {"lower": "at least", "upper": "at most"}
_FEW_FAILURES, _FAR, _REJECTED = 10, 1.5, 0.05


def model_name(family: str) -> str:
    return _NAMES.get(family, f"the family {family}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def units_seen(data: Data, start: int | None = None) -> str:
    if are_counts(start, data):
        return counted(data.n, "count")
    return counted(data.failures, "failure") + (f" and {counted(data.running, 'running unit')}" if data.running else "")


def amount(value: float, unit: str | None) -> str:
    if value == math.inf:
        return "infinite"
    if not unit:
        return number(value)
    return f"{number(value)} {unit.removesuffix('s') if value == 1 and len(unit) > 3 else unit}"


def limits_text(figure: Figure, level: float, side: str) -> str:
    if math.isnan(figure.lower):
        return ""
    if side == "both":
        return f" ({100 * level:g}% interval {number(figure.lower)} to {number(figure.upper)})"
    return f" ({_BOUND[side]} {number(getattr(figure, side))}, with {100 * level:g}% confidence)"


def summary_of(found: Findings, fixed: Mapping[str, float]) -> Iterator[str]:
    if found.parts:
        yield from _of_groups(found) if found.modes is None else _of_modes(found)
    else:
        yield from _of_limits(found, fixed) if found.fit is None else _of_fit(found, found.fit)
    if (ahead := found.forecast) is not None:
        yield (
            f"If each runs for {amount(ahead.horizon, found.unit)} more, "
            f"expect {number(float(f'{ahead.expected:.3g}'))} failures among the "
            f"{counted(ahead.running, 'running unit')} "
            f"({100 * ahead.level:g}% prediction interval {ahead.lower:,} to {ahead.upper:,})."
        )


def _of_fit(found: Findings, fit: Fit) -> Iterator[str]:
    roles = fit._problem.model.family.roles
    units = dict.fromkeys([*roles.scales, roles.location], found.unit)
    values = [f"{name} {amount(y, units.get(name))}" for name, y in fit.params.items()]
    values = [f"{text} (assumed)" if name in fit.fixed else text for name, text in zip(fit.params, values, strict=True)]
    method = "" if fit.method == "mle" else f", by {fit.method}"
    yield f"Fitted {model_name(fit.family)} to {units_seen(fit.data, fit.start)}{method}: {', '.join(values)}."
    if beta := found.key_figures.get("beta"):
        yield _trend(beta, _CONSTANT_HAZARD.get(fit.family, 1.0), found.level, are_counts(fit.start, fit.data))
    yield from _lives(found)
    if found.gof is not None and not math.isnan(pvalue := found.gof.pvalue):
        passes = "The fit test finds nothing against the model"
        yield f"{'The model does not fit well' if pvalue < _REJECTED else passes} (p = {pvalue:.2g})."


def _trend(beta: Figure, neutral: float, level: float, counts: bool) -> str:
    rises = beta.estimate > neutral
    interval = f"beta's {100 * level:g}% interval is {number(beta.lower)} to {number(beta.upper)}"
    if counts:
        trend = f"Large counts are {'rarer' if rises else 'more common'} than a geometric law would have them"
        unsure = f"The data cannot tell these counts from a geometric law: {interval}."
    else:
        trend = f"The hazard {'rises with age, as in wear-out' if rises else 'falls with age, as with early failures'}"
        seems = f"The hazard seems to {'rise' if rises else 'fall'} with age"
        unsure = f"{seems}, but the data cannot rule out a constant one: {interval}."
    if math.isnan(beta.lower):
        return f"{trend}, going by the estimate alone."
    return unsure if beta.lower <= neutral <= beta.upper else f"{trend}: {interval}."


def _lives(found: Findings, whose: str = "") -> Iterator[str]:
    figures, unit = found.key_figures, found.unit
    if "median" not in figures:
        return
    middle, mean = (amount(figures[name].estimate, unit) for name in ("median", "mean"))
    if high := figures.get("B90"):
        yield f"The mean count is {mean} and the median {middle}."
        yield f"90% of counts are at most {number(high.estimate)}{limits_text(high, found.level, found.side)}."
    else:
        life = figures["B10"]
        limits = limits_text(life, found.level, found.side)
        yield f"{whose}B10, the age by which 10% fail, is {amount(life.estimate, unit)}{limits}."
        yield f"The median life is {middle} and the mean is {mean}."


def _of_limits(found: Findings, fixed: Mapping[str, float]) -> Iterator[str]:
    basis = f"Assuming beta = {fixed['beta']:g}" if found.recommended == "weibayes" else "With the help of a prior"
    for name, figure in found.key_figures.items():
        if math.isnan(figure.lower):
            continue
        if found.side == "both":
            claim = f"lies between {number(figure.lower)} and {amount(figure.upper, found.unit)}"
        else:
            claim = f"is {_BOUND[found.side]} {amount(getattr(figure, found.side), found.unit)}"
        yield f"{basis}, {units_seen(found.data)} show that {name} {claim}, with {100 * found.level:g}% confidence."


def _of_groups(found: Findings) -> Iterator[str]:
    groups = found.groups
    assert groups is not None
    start = next((fit.start for fit in groups.fits.values()), None)
    size, units = counted(len(found.parts), "group"), units_seen(found.data, start)
    yield f"Fitted {model_name(groups.family)} to each of {size}, with {units} in all."
    claims = {
        "one distribution": ("The groups differ", "The data cannot tell the groups apart"),
        "common shape": ("Their shapes differ", "They may share one shape"),
    }
    for test, (differ, alike) in claims.items():
        if test in groups.tests.index and not math.isnan(pvalue := groups.tests.loc[test, "pvalue"]):
            yield f"{differ if pvalue < _REJECTED else alike} ({_pvalue_text(pvalue)})."
    parts = found.parts.items()
    lives = [(life.estimate, str(label), name) for label, part in parts for name, life in part.key_figures.items()]
    if len(lives) > 1:
        (low, worst, name), (high, best, _) = min(lives), max(lives)
        yield f"{name} runs from {amount(low, found.unit)} in '{worst}' to {amount(high, found.unit)} in '{best}'."
    yield from _tests_of_parts(found, "group")


def _pvalue_text(pvalue: float) -> str:
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:.2g}"


def _of_modes(found: Findings) -> Iterator[str]:
    modes = found.modes
    assert modes is not None
    size = counted(len(found.parts), "failure mode")
    yield f"Fitted {size} to {units_seen(found.data)}, each with the others as suspensions."
    for mode, fit in list(modes.fits.items())[:5]:
        shape = f", beta {number(fit.params['beta'])}" if "beta" in fit.params else ""
        life = found.parts[mode].key_figures.get("B10")
        alone = f", and alone it would have a B10 of {amount(life.estimate, found.unit)}" if life else ""
        yield f"'{mode}' has {counted(fit.data.failures, 'failure')}{shape}{alone}."
    yield from _lives(found, "The whole unit's ")
    yield from _tests_of_parts(found, "mode")


def _tests_of_parts(found: Findings, noun: str) -> Iterator[str]:
    tests = {label: part.gof for label, part in found.parts.items() if part.gof}
    tested = {label: test.pvalue for label, test in tests.items() if not math.isnan(test.pvalue)}
    if rejected := [f"'{label}'" for label, pvalue in tested.items() if pvalue < _REJECTED]:
        chance = f"; chance alone would reject about {_REJECTED * len(tested):.0f}" if len(tested) >= 20 else ""
        share = f"{counted(len(rejected), noun)} of {len(tested):,}"
        yield f"The fit test rejects the model for {share}: {some(rejected, 4)}{chance}."
    elif tested:
        yield f"The fit test finds nothing against the model in any {noun}."


def cautions_of(found: Findings, better: str) -> Iterator[str]:
    data, fit = found.data, found.fit
    if lacking := [f"'{label}'" for label, part in found.parts.items() if part.error]:
        yield f"There is no estimate for {some(lacking, 4)}."
    if few := [f"'{label}'" for label, part in found.parts.items() if part.fit and part.data.failures < _FEW_FAILURES]:
        yield f"With under {_FEW_FAILURES} failures, the estimates for {some(few, 4)} are rough."
    if doubted := [f"'{label}'" for label, part in found.parts.items() if part.cautions]:
        yield f"Take care with the intervals for {some(doubted, 4)}: see the notes in the table."
    if fit is not None and data.failures < _FEW_FAILURES:
        yield f"With only {counted(data.failures, 'failure')}, the estimates are rough: go by the intervals."
    if fit is not None and fit.note:
        yield f"The estimate needs care: {fit.note}."
    oldest = float(np.where(data.upper < np.inf, data.upper, data.lower)[data.counts > 0].max(initial=0))
    estimates = {name: figure.estimate for name, figure in found.key_figures.items()}
    far = [name for name in ("B10", "median", "mean") if _FAR * oldest < estimates.get(name, 0) < math.inf]
    if far and (fit or found.modes):
        names = [name if name == "B10" else f"the {name}" for name in far]
        listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        verb = "lies" if len(far) == 1 else "lie"
        beyond = f"far beyond the greatest age seen, {amount(oldest, found.unit)}"
        yield f"{listed[0].upper()}{listed[1:]} {verb} {beyond}, where only the model speaks."
    if better:
        yield f"The {better} family fits clearly better; see the comparison."
    if found.modes is not None:
        yield "The modes are taken to be independent, which the data cannot show."
