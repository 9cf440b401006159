"""The answer for groups and for failure modes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from dwjax._analysis.findings import REJECTED, Figure, Findings
from dwjax._analysis.quoting import BOUND, limit_text, pvalue_text, quoted, with_unit
from dwjax._analysis.summary import FEW_FAILURES, lives, model_name, on_priors, units_seen
from dwjax._analysis.telling import Sentence, caution
from dwjax._display import counted, rounded, some
from dwjax._results.fit import Fit
from dwjax._status import Status

_MOST_QUOTED, _AGES = 4, 24


def of_groups(found: Findings) -> Iterator[Sentence | str]:
    groups = found.groups
    assert groups is not None
    start = next((fit.start for fit in groups.fits.values()), None)
    size, units = counted(len(found.parts), "group"), units_seen(found.data, start)
    if groups.fits:
        yield f"Fitted {model_name(groups.family)} to each of {size}, with {units} in all."
    else:
        yield f"There {'is' if len(found.parts) == 1 else 'are'} {size}, with {units} in all."
    yield from on_priors(found)
    yield from _doubts(found, "group")
    claims = {
        "one distribution": ("The groups differ", "The data cannot tell the groups apart"),
        "common shape": ("Their shapes differ", "They may share one shape"),
    }
    pvalues = groups.tests["pvalue"].dropna()
    for test, (differ, alike) in claims.items():
        if test in pvalues:
            yield f"{differ if pvalues[test] < REJECTED else alike} ({pvalue_text(pvalues[test])})."
    yield from _lives_of_groups(found)
    yield from _crossing(found, pvalues.get("common shape", pvalues.get("one distribution", math.nan)))
    yield from _passed(found, "group")


def _ranked(found: Findings) -> list[tuple[str, Figure, Findings, str]]:
    """Each fitted group's label, key figure, findings and the figure's name, from the shortest life."""
    parts = [(str(label), part) for label, part in found.parts.items() if part.fit]
    each = [(label, figure, part, name) for label, part in parts for name, figure in part.key_figures.items()]
    return sorted(each, key=lambda item: item[1].estimate)


def _lives_of_groups(found: Findings) -> Iterator[str]:
    ranked = _ranked(found)
    texts = [f"{quoted(life, found.unit, found.level, found.side)} in '{label}'" for label, life, *_ in ranked]
    if ranked:
        name = "B10, the age by which 10% fail," if ranked[0][3] == "B10" else ranked[0][3]
        yield (
            f"{name} is {', and '.join(texts)}." if len(texts) <= 2 else f"{name} runs from {texts[0]} to {texts[-1]}."
        )
    bounded = [(label, part) for label, part in found.parts.items() if part.fit is None and part.key_figures]
    for label, part in bounded[:_MOST_QUOTED]:
        for name, life in part.key_figures.items():
            bound = f"{BOUND[part.side]} {with_unit(limit_text(life, part.side, part.side), found.unit)}"
            basis = "the assumed beta" if life.kind == "weibayes" else "the prior"
            sure = f"with {100 * found.level:g}% confidence"
            yield f"'{label}' has no failures. Given {basis}, its {name} is {bound}, {sure}."


def _crossing(found: Findings, pvalue: float) -> Iterator[str]:
    """One B-life ranks two groups only if their curves keep their order."""
    if len(ranked := _ranked(found)) < 2:
        return
    (one, _, first, _), (other, _, second, _) = ranked[0], ranked[-1]
    assert first.fit is not None and second.fit is not None
    if crossed := _crossing_of(first.fit, second.fit):
        age, share, first_is_worse = crossed
        early, late = (one, other) if first_is_worse else (other, one)
        chance = "" if pvalue < REJECTED else " The crossing may be chance."
        where = f"about {with_unit(rounded(age, 2), found.unit)}, when {rounded(100 * share, 2)}% have failed"
        order = f"'{late}' does better up to that age, and '{early}' beyond it"
        yield f"The curves of '{one}' and '{other}' cross at {where}: {order}.{chance}"


def _crossing_of(first: Fit, second: Fit) -> tuple[float, float, bool] | None:
    """Within the ages at which units failed: the age, the share failed, and whether the first fails more before it."""
    ends = np.concatenate([fit.data.upper[fit.data.counts > 0] for fit in (first, second)])
    ends = ends[(ends > 0) & (ends < np.inf)]
    if not len(ends) or max(first.status, second.status) > Status.BOUNDARY:
        return None
    ages = np.geomspace(ends.min(), ends.max(), _AGES)
    ages = np.unique(ages if first.start is None else ages.round())
    survival = np.array([[*fit.values([f"S({age!r})" for age in ages.tolist()]).values()] for fit in (first, second)])
    with np.errstate(all="ignore"):
        heights = np.log(-np.log(survival))  # On Weibull paper, where the curves are straight or nearly so.
        gap = heights[0] - heights[1]
        turns = np.flatnonzero(np.isfinite(gap[:-1] + gap[1:]) & (gap[:-1] * gap[1:] < 0))
    if not len(turns):
        return None
    pair = turns[0] + np.arange(2)
    weights = abs(gap[pair][::-1]) / abs(gap[pair]).sum()
    age, height = np.exp(weights @ np.log(ages[pair])), weights @ heights[0, pair]
    return float(age), float(-np.expm1(-np.exp(height))), bool(gap[pair[0]] > 0)


def of_modes(found: Findings) -> Iterator[Sentence | str]:
    modes = found.modes
    assert modes is not None
    size = counted(len(found.parts), "failure mode")
    yield f"Fitted {size} to {units_seen(found.data)}, each with the others as suspensions."
    yield from _doubts(found, "mode")
    for mode, fit in list(modes.fits.items())[:5]:
        shape = f", beta {rounded(fit.params['beta'], 3)}" if "beta" in fit.params else ""
        life = found.parts[mode].key_figures.get("B10")
        alone = (
            f", and alone it would have a B10 of {quoted(life, found.unit, found.level, found.side)}" if life else ""
        )
        yield f"'{mode}' has {counted(fit.data.failures, 'failure')}{shape}{alone}."
    yield from lives(found, "The whole unit's ")
    yield from _passed(found, "mode")
    yield caution("The modes are taken to be independent, which the data cannot show.")


def _pvalues(found: Findings) -> dict[str, float]:
    tests = {f"'{label}'": part.gof for label, part in found.parts.items() if part.gof}
    return {label: test.pvalue for label, test in tests.items() if not math.isnan(test.pvalue)}


def _doubts(found: Findings, noun: str) -> Iterator[Sentence]:
    parts, tested = {f"'{label}'": part for label, part in found.parts.items()}, _pvalues(found)
    if lacking := [label for label, part in parts.items() if part.error]:
        yield caution(f"There is no estimate for {some(lacking, _MOST_QUOTED)}.")
    if rejected := [label for label, pvalue in tested.items() if pvalue < REJECTED]:
        chance = f"; chance alone would reject about {REJECTED * len(tested):.0f}" if len(tested) >= 20 else ""
        share = f"{counted(len(rejected), noun)} of {len(tested):,}"
        text = f"The fit test rejects the model for {share}: {some(rejected, _MOST_QUOTED)}{chance}."
        yield Sentence(text, is_caution=len(rejected) > 2 * REJECTED * len(tested))
    if few := [label for label, part in parts.items() if part.fit and part.data.failures < FEW_FAILURES]:
        yield caution(f"With under {FEW_FAILURES} failures, the estimates for {some(few, _MOST_QUOTED)} are rough.")
    if doubted := [label for label, part in parts.items() if part.cautions]:
        yield caution(f"Take care with the intervals for {some(doubted, _MOST_QUOTED)}: see the notes in the table.")


def _passed(found: Findings, noun: str) -> Iterator[str]:
    if min(_pvalues(found).values(), default=0) >= REJECTED:
        yield f"The fit test finds nothing against the model in any {noun}."
