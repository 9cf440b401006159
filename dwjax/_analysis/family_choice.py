"""Choosing a family where the caller names none, for `fit` and `regress` alike."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dwjax._analysis import size_limits
from dwjax._analysis.dataset import Dataset
from dwjax._analysis.rounded_ages import has_true_zeros
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._estimators.methods import MLE
from dwjax._families.catalog import FAMILIES, FOR_COUNTS, FOR_TIMES, STANDARD_FOR_TIMES, WEIBULL_FAMILIES, find_family
from dwjax._fitting.problem import problem_for
from dwjax._hypothesis_tests.threshold import may_have_threshold, threshold_pvalue
from dwjax._inputs.checks import holds_zero
from dwjax._inputs.examples import EXAMPLES
from dwjax._intervals.kinds import named_items
from dwjax._notes import Note
from dwjax._reports.claims import Claim, doubt
from dwjax._results.compare import COLUMNS, is_counts, ranked
from dwjax._results.groups import groups_of
from dwjax._results.method_lookup import suits
from dwjax._runtime.batching import run_locally

CLOSE_AIC, CLEAR_AIC = 2.0, 4.0
# A threshold that is not there makes early life look safe, so it needs more than the usual 5%.
_THRESHOLD_LEVEL, _LEAST_RATIO, _SURE_RATIO = 0.02, 3.84, 10.8
_IF_COUNTS = "counts and not measured times, --family type1"
_IF_TIMES = "measured times and not counts, --family weibull"
_IF_ROUNDED = "If the zeros are small values that were rounded, give --rounded nearest or --rounded down."
_NO_GAIN = Note("left_out", "no threshold raises the likelihood enough to matter")
_WITH_THRESHOLD = [name for name, family in FAMILIES.items() if family.origin.base]
_FOR_EXPOSURE = ["negative_binomial", "poisson"]  # Their means follow an exposure.


@dataclass(frozen=True)
class Choice:
    family: str
    reason: str = ""  # Why, if it was not the caller who chose.
    comparison: pd.DataFrame | None = None  # The families that have been fitted so far. Its notes are not yet worded.
    to_compare: list[str] = field(default_factory=list)  # Those that can wait until the answer is out.
    too_slow: list[str] = field(default_factory=list)  # Those that would be too slow.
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
        groups = {"About as good": close, "Better": gaps.index[gaps <= -CLOSE_AIC]}
        groups["Left out, as too slow on these data"] = self.too_slow
        remarks = [f"Chose {self.family}, {self.reason}."] if self.reason else []
        remarks += [f"{heading}: {', '.join(others)}." for heading, others in groups.items() if len(others)]
        return " ".join(remarks)

    @property
    def _clearly_better(self) -> str | None:
        """The best plain family, if it is. One with a threshold or a second component needs more than AIC."""
        leaders = self._gaps.index[self._gaps <= -CLEAR_AIC]
        return next((name for name in leaders if name in FAMILIES and name not in _WITH_THRESHOLD), None)

    def or_clearly_better(self) -> Choice:
        if (name := self._clearly_better) is None:
            return self
        return replace(self, family=name, reason=f"since it fits clearly better than {self.family}, the usual family")

    def claims(self) -> Iterator[Claim]:
        """For when the caller's other settings hold the analysis to a poorer family."""
        if name := self._clearly_better:
            wording = "The {better} family fits clearly better, but your settings are for {model}."
            yield doubt("better family", wording, model=self.family, better=name, lead=float(-self._gaps[name]))


def are_measured(dataset: Dataset) -> bool:
    """Whole numbers may be rounded measurements. The header decides if it can, and else their size."""
    data = dataset.data
    if not is_counts(data) or (dataset.is_rounding_known and not holds_zero(data)):
        return True
    measures = dataset.measures or (None if dataset.unit in (None, "cycles") else "amount")
    if dataset.example is not None or (holds_zero(data) and (measures != "amount" or has_true_zeros(data))):
        return False
    ends = np.where(data.upper < np.inf, data.upper, data.lower)
    median = np.quantile(ends, 0.5, weights=data.counts, method="inverted_cdf") if data.n else 0
    inspected = data.counts[(data.upper < np.inf) & (data.upper - data.lower > 1)].sum()
    if measures != "count" and 2 * inspected > data.failures:  # Nobody counts in classes alone.
        return True
    if measures == "amount":
        return True
    if dataset.unit == "cycles":  # They are counted, but only many 1s make that matter.
        return data.counts[~data.censored & (data.x == 1)].sum() < 0.2 * max(data.counts[~data.censored].sum(), 1)
    if measures == "count":
        return median > 1000
    return median >= 50 or (median >= 20 and len(np.unique(ends)) >= 0.7 * data.n)


def may_be_rounded(dataset: Dataset, family: Any, start: int | None) -> bool:
    """Whether the values will be fitted as measured times, of which any 0 is only a small one."""
    if family is None:
        are_times = start is None and are_measured(dataset)
    else:
        family = find_family(family)
        are_times = not family.discrete and not (family.origin.has_zeros and holds_zero(dataset.data))
    return are_times and not has_true_zeros(dataset.data)


def usual_family(dataset: Dataset, method: Any, start: int | None, has_exposure: bool = False) -> Choice:
    """What the column alone says, before anything is fitted. `to_compare` has the usual family first."""
    data, are_whole = dataset.data, is_counts(dataset.data)
    if holds_zero(data) and not are_whole and dataset.modes is None:
        reason = "since some values are 0, which a Weibull alone never gives"
        return Choice("zero_inflated(weibull)", reason, hints=[_IF_ROUNDED])
    able = [name for name, family in WEIBULL_FAMILIES.items() if suits(method, family)]
    measured = not are_whole or (start is None and are_measured(dataset))
    if are_whole and not {*able} & {*(FOR_TIMES if measured else FOR_COUNTS)}:
        measured = not measured
    names = [*FOR_TIMES, *STANDARD_FOR_TIMES] if measured else FOR_COUNTS
    if has_exposure and not measured:
        names = able = _FOR_EXPOSURE
    if not (usable := [name for name in names if name in able]):
        raise InputError(f"--method {method} is for {' and '.join(able)}; give --family too")
    other = f"; if these are {_IF_COUNTS if measured else _IF_TIMES}" if are_whole else ""
    return Choice(
        usable[0],
        "the usual family for data like these",
        to_compare=list(dict.fromkeys([usable[0], *names])),
        hints=[f"Give --family to choose another{other}."],
    )


def names_a_parameter(family: str, of: Any) -> bool:
    """Whether the caller asks for a quantity that another family would not have."""
    own = {*FAMILIES[family].links, *FAMILIES[family].derived, "eta"} - {"scale"} if family in FAMILIES else set()
    return any(name.strip() in own for name, _ in named_items(of))


def without_thresholds(choice: Choice) -> Choice:
    """For groups and regressions, which have no test of one."""
    names = [name for name in choice.to_compare if name == choice.family or name not in _WITH_THRESHOLD]
    return replace(choice, to_compare=names)


def by_aic(choice: Choice, method: Any) -> Choice:
    """The usual family stays, unless it is a discrete Weibull and another of those clearly leads it."""
    assert choice.comparison is not None
    aic = choice.comparison.set_index("family")["aic"].dropna()
    usual = choice.family
    fitted = [name for name in aic.index if name in _rivals(choice, method)]
    if not fitted or usual not in WEIBULL_FAMILIES:
        return choice if usual in aic else replace(choice, reason="")
    if not FAMILIES[usual].discrete:
        return replace(choice, reason="the usual family for measured times" if usual in aic else "")
    if usual in fitted[1:] and aic[usual] - aic[fitted[0]] < CLOSE_AIC:
        return replace(choice, reason=f"the usual discrete Weibull, since no other leads it by {CLOSE_AIC:g} in AIC")
    with_method = "" if method == "mle" else f" that has the method {method}"
    return replace(choice, family=fitted[0], reason=f"the Weibull family with the lowest AIC{with_method}")


def _rivals(choice: Choice, method: Any) -> list[str]:
    """The families that may be chosen. The standard ones are only compared."""
    return [name for name in choice.to_compare if name in WEIBULL_FAMILIES and suits(method, FAMILIES[name])]


def by_comparison(choice: Choice, dataset: Dataset, method: Any, start: int | None, seed: int) -> Choice:
    """For one sample or for groups. Only families that can change the choice are fitted; `with_ranked` adds others."""
    data, usual = dataset.data, choice.family
    choice = choice if dataset.groups is None else without_thresholds(choice)
    too_long = size_limits.is_too_long_to_compare(data) and not size_limits.has_classes(FAMILIES[usual], data)
    slow = [name for name in choice.to_compare[1:] if too_long or size_limits.is_dear(FAMILIES[name], data)]
    choice = replace(choice, to_compare=[name for name in choice.to_compare if name not in slow], too_slow=slow)
    rivals = _rivals(choice, method)
    if dataset.example is not None and (papers := EXAMPLES[dataset.example].family) in rivals:
        return replace(choice, family=papers, reason="the family that the paper fits to this example")
    if dataset.groups is not None:
        return by_aic(replace(choice, comparison=_summed_over_groups(dataset, choice.to_compare, start)), method)
    if "weibull3p" in rivals[1:] and not may_have_threshold(problem_for(data, usual, None, None)):
        rivals.remove("weibull3p")
        row = ["weibull3p", *[np.nan] * 4, "not fitted", None, [_NO_GAIN]]
        choice = replace(choice, comparison=pd.DataFrame([row], columns=COLUMNS))
    return _or_with_threshold(by_aic(with_ranked(choice, data, rivals, start, seed), method), data, rivals, seed)


def with_ranked(choice: Choice, data: Data, names: list[str], start: int | None, seed: int) -> Choice:
    """With those families in its comparison too."""
    rows = [] if choice.comparison is None else choice.comparison.to_numpy(object).tolist()
    names = [name for name in dict.fromkeys(names) if name not in [row[0] for row in rows]]
    if not names:
        return choice
    tested = [name for name in names if name in FOR_COUNTS and size_limits.has_classes(FAMILIES[name], data)]
    # Extra zeros need a support from 0, which is what the data give them.
    rows += ranked(data, names, None if holds_zero(data) else start, tested, seed).to_numpy(object).tolist()
    table = pd.DataFrame(rows, columns=COLUMNS).sort_values("aic", kind="stable", ignore_index=True)
    return replace(choice, comparison=table)


def _or_with_threshold(choice: Choice, data: Data, rivals: list[str], seed: int) -> Choice:
    assert choice.comparison is not None
    aic = choice.comparison.set_index("family")["aic"].dropna()
    plain = choice.family
    for name in rivals:
        if FAMILIES[name].origin.base == FAMILIES[plain] and name in aic and plain in aic:
            if evidence := _evidence_of_threshold(data, plain, name, aic[plain] - aic[name] + 2, seed):
                reason = f"since the data show a threshold before which nothing fails ({evidence})"
                return replace(choice, family=name, reason=reason)
            return replace(choice, reason="since the data show no clear threshold above 0")
    return choice


def _evidence_of_threshold(data: Data, plain: str, shifted: str, ratio: float, seed: int) -> str:
    if ratio < _LEAST_RATIO:
        return ""
    two, three = (problem_for(data, name, None, None) for name in (plain, shifted))
    if not three.estimate(MLE).u[0] > 0:
        return ""
    if not size_limits.can_simulate(FAMILIES[plain], data) or data.n > 5000:
        return f"likelihood ratio {ratio:.1f}" if ratio > _SURE_RATIO else ""
    source = two.source(MLE, two.require(MLE), "parametric", seed)[0]
    pvalue = threshold_pvalue(two.model, three.model, source, ratio)
    return f"likelihood ratio {ratio:.1f}, simulated p = {pvalue:.2g}" if pvalue <= _THRESHOLD_LEVEL else ""


def _summed_over_groups(dataset: Dataset, names: list[str], start: int | None) -> pd.DataFrame:
    """Over the groups in which the first family has an estimate."""
    models = [problem_for(dataset.data, name, start, None).model for name in names]
    tables = list(run_locally(lambda model: groups_of(dataset.groups or {}, model, "mle", {}).table, models))
    used, rows = tables[0]["loglik"].notna(), []
    for model, table in zip(models, tables, strict=True):
        lacking = int(table["loglik"][used].isna().sum())
        size = len(model.free) * used.sum()
        loglik = table["loglik"][used].sum(skipna=False, min_count=1)
        scores = loglik, 2 * size - 2 * loglik, np.log(max(table["n"][used].sum(), 1)) * size - 2 * loglik, np.nan
        note = [Note("left_out", f"no estimate in {lacking:,} of the groups")] if lacking else []
        rows.append([model.family.name, *scores, "NO_ESTIMATE" if np.isnan(loglik) else "OK", model.family.start, note])
    return pd.DataFrame(rows, columns=COLUMNS).sort_values("aic", kind="stable", ignore_index=True)
