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
from dwjax._inference.threshold import may_have_threshold, threshold_pvalue
from dwjax._inputs.checks import holds_zero
from dwjax._inputs.examples import EXAMPLES
from dwjax._notes import Note
from dwjax._results.compare import COLUMNS, is_counts, ranked
from dwjax._results.groups import groups_of
from dwjax._runtime.batching import run_locally

CLOSE_AIC, CLEAR_AIC = 2.0, 4.0
# A threshold that is not there makes early life look safe, so it needs more than the usual 5%.
_THRESHOLD_LEVEL, _LEAST_RATIO, _SURE_RATIO = 0.02, 3.84, 10.8
_IF_COUNTS = "counts and not measured times, --family type1"
_IF_TIMES = "measured times and not counts, --family weibull, which takes the ages as exact"
_IF_ROUNDED = "If the zeros are small values that were rounded, give --rounded-to."
_WITH_ZEROS = "zero_inflated(weibull)"
_NO_GAIN = Note("left_out", "no threshold raises the likelihood enough to matter")
_WITH_THRESHOLD = [name for name, family in FAMILIES.items() if family.origin.base]


@dataclass(frozen=True)
class Choice:
    family: str
    reason: str = ""  # Why, if it was not the caller who chose.
    comparison: pd.DataFrame | None = None  # The families that have been fitted so far. Its notes are not yet worded.
    to_compare: list[str] = field(default_factory=list)  # Those that can wait until the answer is out.
    dear: list[str] = field(default_factory=list)  # Those that would be too slow.
    hints: list[str] = field(default_factory=list)  # How to choose another.

    @property
    def _gaps(self) -> pd.Series:
        """Each other family's AIC, less the chosen one's."""
        aic = pd.Series(dtype=float) if self.comparison is None else self.comparison.set_index("family")["aic"].dropna()
        return aic.drop(self.family) - aic[self.family] if self.family in aic else aic[:0]

    @property
    def remarks(self) -> str:
        gaps = self._gaps
        close = gaps.index[(gaps.abs() < CLOSE_AIC) & (gaps.min() > -CLEAR_AIC)]  # A clear leader makes them moot.
        listed = {"About as good": close, "Better": gaps.index[gaps <= -CLOSE_AIC]}
        listed["Left out, as too slow on these data"] = self.dear
        remarks = [f"Chose {self.family}, {self.reason}."] * bool(self.reason)
        remarks += [f"{heading}: {', '.join(others)}." for heading, others in listed.items() if len(others)]
        return " ".join(remarks)

    @property
    def better(self) -> str:
        """A plain family that fits clearly better. One with a threshold or a second component needs more than AIC."""
        leaders = self._gaps.index[self._gaps <= -CLEAR_AIC]
        return next((name for name in leaders if name in FAMILIES and name not in _WITH_THRESHOLD), "")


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
    inspected = data.counts[(data.upper < np.inf) & (data.upper - data.lower > 1)].sum()
    if measures != "count" and 2 * inspected > data.failures:  # Nobody counts in classes alone.
        return True
    if measures == "amount":  # Unless the rounding is too coarse to ignore.
        return data.counts[exact & (data.x == 1)].sum() < 0.2 * max(data.counts[exact].sum(), 1)
    if measures == "count":
        return median > 1000
    return median >= 50 or (median >= 20 and len(np.unique(ends)) >= 0.7 * data.n)


def likely_family(subject: Subject, settings: Settings) -> str | None:
    """A guess that takes no fitting. None unless it is the Weibull or the type I."""
    papers = subject.example and EXAMPLES[subject.example].family
    family = settings.family or papers or ("weibull" if are_measured(subject) else "type1")
    return family if family in ("weibull", "type1") else None


def choose(subject: Subject, settings: Settings) -> Choice:
    """Only the families that can change the choice are fitted here. `with_ranked` adds the others."""
    if holds_zero(subject.data) and not is_counts(subject.data) and subject.modes is None:
        return Choice(_WITH_ZEROS, "since some values are 0, which a Weibull alone never gives", hints=[_IF_ROUNDED])
    able = [name for name, family in WEIBULL_FAMILIES.items() if suits(settings.estimator, family)]
    measured = not is_counts(subject.data) or (settings.start is None and are_measured(subject))
    if is_counts(subject.data) and not {*able} & {*(FOR_TIMES if measured else FOR_COUNTS)}:
        measured = not measured
    names = [*FOR_TIMES, *YARDSTICKS] if measured else FOR_COUNTS
    if not (candidates := [name for name in names if name in able]):
        raise ValueError(f"--method {settings.method} is for {' and '.join(able)}; give --family too")
    if settings.fixed or subject.modes is not None or not subject.data.failures:
        choice = Choice(candidates[0], "the usual family for data like these")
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
    papers = subject.example and EXAMPLES[subject.example].family
    if papers in candidates:
        return Choice(papers, "the family that the paper fits to this example", to_compare=names, dear=dear)
    choice = Choice(usual, to_compare=names, dear=dear)
    if subject.groups is not None:
        choice = replace(choice, comparison=_summed_over_groups(subject, names, settings.start), to_compare=[])
    else:
        rivals = [name for name in names if name in candidates]
        if "weibull3p" in rivals[1:] and not may_have_threshold(problem_for(data, usual, None, None)):
            rivals.remove("weibull3p")
            row = ["weibull3p", *[np.nan] * 4, "not fitted", None, [_NO_GAIN]]
            choice = replace(choice, comparison=pd.DataFrame([row], columns=COLUMNS))
        choice = with_ranked(choice, data, rivals, settings)
    assert choice.comparison is not None
    aic = choice.comparison.set_index("family")["aic"].dropna()
    family, reason = _pick(subject, settings, aic, candidates)
    return replace(choice, family=family, reason=reason if family in aic else "")


def with_ranked(choice: Choice, data: Data, names: list[str], settings: Settings) -> Choice:
    """With those families in its comparison too."""
    rows = [] if choice.comparison is None else choice.comparison.to_numpy(object).tolist()
    names = [name for name in dict.fromkeys(names) if name not in [row[0] for row in rows]]
    if not names:
        return choice
    tested = [name for name in names if name in FOR_COUNTS and budget.has_classes(FAMILIES[name], data)]
    # Extra zeros need a support from 0, which is what the data give them.
    start = None if holds_zero(data) else settings.start
    rows += ranked(data, names, start, tested, settings.request.seed).to_numpy(object).tolist()
    table = pd.DataFrame(rows, columns=COLUMNS).sort_values("aic", kind="stable", ignore_index=True)
    return replace(choice, comparison=table)


def _pick(subject: Subject, settings: Settings, aic: pd.Series, candidates: list[str]) -> tuple[str, str]:
    usual, fitted = candidates[0], [name for name in aic.index if name in candidates]
    if FAMILIES[usual].discrete:
        if usual in fitted[1:] and aic[usual] - aic[fitted[0]] < CLOSE_AIC:
            return usual, f"the usual discrete Weibull, since no other leads it by {CLOSE_AIC:g} in AIC"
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
