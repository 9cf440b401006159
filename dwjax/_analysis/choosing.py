"""Choosing a family where the caller names none. It is always one of the Weibull's."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dwjax._analysis import budget
from dwjax._analysis.settings import Settings
from dwjax._analysis.subject import Subject
from dwjax._data import Data
from dwjax._estimators.methods import MLE
from dwjax._families.catalog import FAMILIES, FOR_COUNTS, FOR_TIMES, WEIBULL_FAMILIES, YARDSTICKS
from dwjax._inference.choices import suits
from dwjax._inference.problem import problem_for
from dwjax._inference.threshold import threshold_pvalue
from dwjax._inputs.checks import holds_zero
from dwjax._inputs.examples import EXAMPLES
from dwjax._notes import Note
from dwjax._results.compare import COLUMNS, is_counts, ranked
from dwjax._results.groups import groups_of
from dwjax._runtime.batching import run_locally

_CLOSE_AIC, _CLEAR_AIC = 2.0, 4.0
# A threshold that is not there makes early life look safe, so it needs more than the usual 5%.
_THRESHOLD_LEVEL, _LEAST_RATIO, _SURE_RATIO = 0.02, 3.84, 10.8
_IF_COUNTS, _IF_TIMES = (
    "counts and not measured times, --family type1",
    "measured times and not counts, --family weibull",
)
_WITH_THRESHOLD = [name for name, family in FAMILIES.items() if family.origin.base]


@dataclass(frozen=True)
class Choice:
    family: str
    comparison: pd.DataFrame | None = None  # Its notes are not yet worded.
    remarks: list[str] = field(default_factory=list)  # Why this family, in sentences.
    better: str = ""  # A family that fits clearly better.
    hints: list[str] = field(default_factory=list)  # How to choose another.


def are_measured(subject: Subject) -> bool:
    """Whole numbers may be rounded measurements. The header decides if it can, and else their size."""
    data = subject.data
    if not is_counts(data):
        return True
    if holds_zero(data) or subject.example is not None:
        return False
    measures, exact = subject.reading and subject.reading.measures, ~data.censored
    if measures is None and subject.unit is not None:
        measures = "amount"
    ends = np.where(data.upper < np.inf, data.upper, data.lower)
    median = np.quantile(ends, 0.5, weights=data.counts, method="inverted_cdf") if data.n else 0
    if measures == "amount":  # Unless the rounding is too coarse to ignore.
        return data.counts[exact & (data.x == 1)].sum() < 0.2 * max(data.counts[exact].sum(), 1)
    if measures == "count":
        return median > 1000
    return median >= 50 or (median >= 20 and len(np.unique(ends)) >= 0.7 * data.n)


def choose(subject: Subject, settings: Settings) -> Choice:
    able = [name for name, family in WEIBULL_FAMILIES.items() if suits(settings.estimator, family)]
    measured = not is_counts(subject.data) or (settings.start is None and are_measured(subject))
    if is_counts(subject.data) and not {*able} & {*(FOR_TIMES if measured else FOR_COUNTS)}:
        measured = not measured
    names = [*FOR_TIMES, *YARDSTICKS] if measured else FOR_COUNTS
    if not (candidates := [name for name in names if name in able]):
        raise ValueError(f"--method {settings.method} is for {' and '.join(able)}; give --family too")
    if settings.fixed or subject.modes is not None or not subject.data.failures:
        choice = Choice(candidates[0], remarks=[f"Chose {candidates[0]}, the usual family for data like these."])
    else:
        choice = _by_comparison(subject, settings, names, candidates)
    other = _IF_COUNTS if measured else _IF_TIMES
    doubt = f"; if these are {other}" if is_counts(subject.data) else ""
    return replace(choice, hints=[f"Give --family to choose another{doubt}."])


def _by_comparison(subject: Subject, settings: Settings, names: list[str], candidates: list[str]) -> Choice:
    data, usual = subject.data, candidates[0]
    if subject.groups is not None:
        names = [name for name in names if name == usual or name not in _WITH_THRESHOLD]
    too_long = budget.is_too_long_to_compare(data) and not budget.has_classes(FAMILIES[usual], data)
    dear = [name for name in names if name != usual and (too_long or budget.is_dear(FAMILIES[name], data))]
    names = [name for name in names if name not in dear]
    if subject.groups is None:
        with_tests = FAMILIES[usual].discrete and budget.has_classes(FAMILIES[usual], data)
        table = ranked(data, names, settings.start, with_tests, settings.request.seed)
    else:
        table = _summed_over_groups(subject, names, settings.start)
    aic = table.set_index("family")["aic"].dropna()
    family, reason = _pick(subject, settings, aic, candidates)
    lead = aic.drop(family) - aic[family] if family in aic else aic[:0]
    listed = {"About as good": lead.index[lead.abs() < _CLOSE_AIC], "Better": lead.index[lead <= -_CLOSE_AIC]}
    listed["Left out, as too slow on these data"] = dear
    remarks = [f"Chose {family}, {reason}."] * (family in aic)
    remarks += [f"{heading}: {', '.join(others)}." for heading, others in listed.items() if len(others)]
    clear = (name for name in lead.index[lead <= -_CLEAR_AIC] if name not in _WITH_THRESHOLD)
    return Choice(family, table, remarks, next(clear, ""))


def _pick(subject: Subject, settings: Settings, aic: pd.Series, candidates: list[str]) -> tuple[str, str]:
    usual, fitted = candidates[0], [name for name in aic.index if name in candidates]
    if subject.example is not None and (papers := EXAMPLES[subject.example].family) in candidates:
        return papers, "the family that the paper fits to this example"
    if FAMILIES[usual].discrete:
        method = "" if settings.estimator == "mle" else f" that has the method {settings.method}"
        return (fitted or candidates)[0], f"the Weibull family with the lowest AIC{method}"
    for name in fitted:
        if FAMILIES[name].origin.base == FAMILIES[usual] and usual in aic:
            ratio = aic[usual] - aic[name] + 2
            if evidence := _evidence_of_threshold(subject.data, usual, name, ratio, settings.request.seed):
                return name, f"since the data show a threshold before which nothing fails ({evidence})"
            return usual, "since the data show no clear threshold above 0"
    return usual, "the usual family for measured times"


def _evidence_of_threshold(data: Data, plain: str, shifted: str, ratio: float, seed: int) -> str:
    if ratio < _LEAST_RATIO:
        return ""
    two, three = (problem_for(data, name, None, None) for name in (plain, shifted))
    if not three.estimate(MLE).u[0] > 0:
        return ""
    if not budget.can_simulate(FAMILIES[plain], data) or data.n > 5000:
        return f"likelihood ratio {ratio:.1f}" if ratio > _SURE_RATIO else ""
    source = two.source(MLE, two.require(MLE), "parametric", seed)[0]
    pvalue = threshold_pvalue(two.model, three.model, source, ratio)
    return f"likelihood ratio {ratio:.1f}, simulated p = {pvalue:.2g}" if pvalue <= _THRESHOLD_LEVEL else ""


def _summed_over_groups(subject: Subject, names: list[str], start: int | None) -> pd.DataFrame:
    """Over the groups in which the first family has an estimate."""
    models = [problem_for(subject.data, name, start, None).model for name in names]
    tables = list(run_locally(lambda model: groups_of(subject.groups or {}, model, "mle", {}).table, models))
    used, rows = tables[0]["loglik"].notna(), []
    for model, table in zip(models, tables, strict=True):
        lacking, size = int(table["loglik"][used].isna().sum()), len(model.free) * used.sum()
        loglik = table["loglik"][used].sum(skipna=False, min_count=1)
        scores = loglik, 2 * size - 2 * loglik, np.log(max(table["n"][used].sum(), 1)) * size - 2 * loglik, np.nan
        note = [Note("left_out", f"no estimate in {lacking:,} of the groups")] if lacking else []
        rows.append([model.family.name, *scores, "NO_ESTIMATE" if np.isnan(loglik) else "OK", model.family.start, note])
    return pd.DataFrame(rows, columns=COLUMNS).sort_values("aic", kind="stable", ignore_index=True)
