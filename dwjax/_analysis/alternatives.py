"""When the fit test rejects a model: trying the models that would explain why."""

from __future__ import annotations

import warnings
from dataclasses import replace

import pandas as pd

from dwjax._analysis import budget
from dwjax._analysis.choosing import CLEAR_AIC, Choice, with_ranked
from dwjax._analysis.findings import Findings
from dwjax._analysis.settings import Settings
from dwjax._families.catalog import FAMILIES, FOR_COUNTS, YARDSTICKS, find_family
from dwjax._inputs.checks import holds_zero
from dwjax._results.fit import Fit, fit
from dwjax._status import EstimationWarning

_FEWEST_FOR_ONE_MORE, _FEWEST_FOR_PAIR = 5, 15  # Failures, for one more parameter and for a second component.


def is_worth_trying(found: Findings) -> bool:
    """A sample that is too large to test is large enough to show a share that never fails."""
    result = found.fit
    if result is None or result.family not in FAMILIES or result.method != "mle" or result.fixed:
        return False
    return found.data.weights is None and (found.is_rejected or found.gof is None)


def explanations(result: Fit, is_rejected: bool) -> tuple[list[str], list[str]]:
    """The families to try, and those that would be too slow."""
    data, family = result.data, FAMILIES[result.family]
    base = "type1" if family.summed else (family.origin.base or family).name
    names = [f"cure({base})"] * (data.running > 0 and data.failures >= _FEWEST_FOR_ONE_MORE)
    if is_rejected:
        names += [f"zero_inflated({base})"] * (family.discrete and holds_zero(data))
        wrappers = ["mixture"] if family.discrete else ["mixture", "first_of"]
        names += [f"{wrapper}({base},{base})" for wrapper in wrappers if data.failures >= _FEWEST_FOR_PAIR]
        names += FOR_COUNTS if family.discrete else ["weibull", *YARDSTICKS]
    dear = [name for name in names if not budget.can_try(find_family(name), data)]
    return [name for name in names if name not in dear], dear * is_rejected


def with_alternative(found: Findings, choice: Choice, settings: Settings) -> tuple[Findings, Choice]:
    """BIC picks the model. It asks more than AIC does of a second component, which can fit any chance cluster."""
    result = found.fit
    assert result is not None
    names, dear = explanations(result, found.is_rejected)
    choice = replace(choice, dear=list(dict.fromkeys([*choice.dear, *dear])))
    if not names:
        return found, choice
    choice = with_ranked(choice, found.data, [result.family, *names], settings)
    table = choice.comparison
    assert table is not None
    ahead = (table["aic"] <= result.aic - CLEAR_AIC) & (table["bic"] < result.bic)
    leaders = table[ahead & table["family"].isin(names) & (table["status"] == "OK")].sort_values("bic")
    if leaders.empty:
        return found, choice
    name, start = leaders.iloc[0][["family", "start"]]
    with warnings.catch_warnings(action="ignore", category=EstimationWarning):  # They would be taken for the fit's.
        other = fit(found.data, name, start=None if pd.isna(start) else int(start))
    hint = f"For the intervals and the fit test of the better model, give --family '{name}'."
    return replace(found, alternative=other), replace(choice, hints=[hint, *choice.hints])
