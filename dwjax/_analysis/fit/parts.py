"""What groups and failure modes share: an analysis of each part, and the claims about the parts as a whole."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from dwjax._analysis import size_limits
from dwjax._analysis.dataset import Dataset
from dwjax._analysis.fit.intervals import (
    best_of,
    cautious_rows,
    doubt_in,
    figures_in,
    key_names,
    kinds_for,
    point_values,
    set_table,
)
from dwjax._analysis.fit.model_free import use_model_free_figures
from dwjax._analysis.fit.one_sample import NO_FIT_TEST, check_fit, every_estimator
from dwjax._analysis.fit.result import Analysis, Wordings
from dwjax._analysis.fit.settings import Settings
from dwjax._analysis.phrases import FEW_FAILURES, REJECTED
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._families.model import Model
from dwjax._reports.claims import Claim, caution, doubt, statement
from dwjax._results.groups import Groups, groups_of
from dwjax._runtime.batching import run_locally
from dwjax._runtime.progress import tracked

_MANY_PARTS = 20  # Beyond this, each fit test has fewer replicates.


def add_parts(
    analysis: Analysis, dataset: Dataset, samples: dict[Any, Data], model: Model, settings: Settings
) -> Groups:
    """With the table of every part's intervals."""
    data, are_many = dataset.data, len(samples) > _MANY_PARTS
    groups = groups_of(samples, model, settings.estimator, settings.options)
    recommended = analysis.recommended = settings.recommended(groups.recommended)
    kinds, left_out = kinds_for(data, model, settings, recommended, len(samples))
    if settings.kinds is None and settings.request.priors is None and len(model.free) > 2 and are_many:
        kinds = ["wald", "profile"]
        left_out.append("left out for this many groups: the bootstrap and the posterior")
    if settings.kinds is None and recommended == "weibayes":  # No group has an estimate, which the others need.
        kinds = [recommended]
    best = list(filter(None, [best_of(kinds, recommended)]))
    life = key_names(model, data)[0]
    set_table(analysis, cautious_rows(groups, settings.of, kinds, settings, settings.of), groups._labels())
    lives = cautious_rows(groups, life, best, settings)
    table = analysis.intervals
    assert table is not None
    is_testable = size_limits.can_simulate(model.family, data, len(samples))
    size = len(table) // len(samples)
    estimators = {label: every_estimator(sample, model, settings) for label, sample in samples.items()}

    def of_part(numbered: tuple[int, tuple[Any, str]]) -> Analysis:
        i, (label, note) = numbered
        reading, result = dataset.readings.get(label), groups.fits.get(label)
        part = Analysis(
            samples[label],
            settings.request,
            Wordings(unit=dataset.unit),
            read=reading.as_dict() if reading else None,
            fit=result,
            estimators=estimators[label],
            intervals=table.iloc[i * size : (i + 1) * size, 1:],
            recommended=recommended,
        )
        if result is None:
            part.error = f"no {settings.estimator} estimate for {model.family.name}: {note}"
            return part
        if note:
            part.warnings.append(f"{result.status.name.lower()} estimate: {note}")
        if is_testable:
            part.gof, untested = check_fit(result, settings, 199 if are_many else 999)
            part.warnings += untested
        are_medians = any(map(settings.moves_estimates, best))
        part.key_figures = figures_in(lives[i : i + 1], None if are_medians else point_values(result, [life]))
        for reason in filter(None, map(doubt_in, lives[i : i + 1])):
            part._add([caution("interval note", "{quantity}'s interval: {reason}", quantity=life, reason=reason)])
        return part

    parts = run_locally(of_part, enumerate(zip(samples, groups.table["note"], strict=True)))
    analysis.parts = dict(zip(samples, tracked("fit tests", parts, len(samples)), strict=True))
    for part in analysis.parts.values() if analysis.is_rejected else ():
        if dataset.groups is not None or part.is_rejected:  # Groups are compared, so all need the same footing.
            use_model_free_figures(part)
    analysis.warnings += left_out if is_testable else [*left_out, NO_FIT_TEST]
    return groups


def _pvalues(analysis: Analysis) -> dict[Any, float]:
    tests = {label: part.gof for label, part in analysis.parts.items() if part.gof}
    return {label: test.pvalue for label, test in tests.items() if not math.isnan(test.pvalue)}


def doubts_on_parts(analysis: Analysis, noun: str) -> Iterator[Claim]:
    parts, pvalues = analysis.parts, _pvalues(analysis)
    if lacking := [label for label, part in parts.items() if part.error]:
        yield caution("no estimate", "There is no estimate for {subjects:labels}.", subjects=lacking)
    if rejected := [label for label, pvalue in pvalues.items() if pvalue < REJECTED]:
        wording = "The fit test rejects the model for {count:count " + noun + "} of {tested:,}: {subjects:labels}"
        facts = {"count": len(rejected), "tested": len(pvalues), "subjects": rejected}
        if analysis.is_rejected:
            yield doubt("fit test", f"{wording}.", verdict=False, **facts)
        else:
            yield statement("fit test", f"{wording}. With that many tests, this may be chance.", **facts)
    if few := [label for label, part in parts.items() if part.fit and part.data.failures < FEW_FAILURES]:
        wording = "With under {fewest} failures, the estimates for {subjects:labels} are rough."
        yield caution("few failures", wording, fewest=FEW_FAILURES, subjects=few)
    if doubted := [label for label, part in parts.items() if part.cautions]:
        wording = "Take care with the intervals for {subjects:labels}: see the notes in the table."
        yield caution("interval note", wording, subjects=doubted)


def on_parts_that_fit(analysis: Analysis, noun: str) -> Iterator[Claim]:
    if (least := min(_pvalues(analysis).values(), default=0)) >= REJECTED:
        yield statement(
            "fit test", f"The fit test finds nothing against the model in any {noun}.", verdict=True, pvalue=least
        )


def check_for_modes(settings: Settings) -> None:
    if settings.estimator != "mle" or settings.request.priors is not None:
        raise InputError("failure modes are fitted by --method mle, and under the default prior")
