"""Words and thresholds that the claims of `fit` and `regress` share."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from dwjax._data import Data

REJECTED = 0.05  # A p-value below this.
FEW_FAILURES = 10
HOW_TO_READ_AIC = "A lower AIC is better, and a difference under 2 says little."
POWER_LAW = "power-law process"
MODEL_FREE = "Kaplan-Meier"  # In place of a model, or of a kind of interval.
BEYOND_THE_AGES = "beyond the ages seen"  # In place of an upper limit that the data alone do not reach.
_FAR = 1.5  # An age this many times the greatest one seen is far beyond it.
_NAMES = {"weibull": "a Weibull", "weibull3p": "a three-parameter Weibull"}
_NAMES |= {f"type{k}": f"a type {'I' * k} discrete Weibull" for k in (1, 2, 3)}
_NAMES |= {name: f"a {name}" for name in ("lognormal", "gamma", "geometric")}
_NAMES |= {"loglogistic": "a log-logistic", "exponential": "an exponential", "poisson": "a Poisson"}
_NAMES |= {"negative_binomial": "a negative binomial"}
_WRAPPED = {"cure": "{0} {1} with a share that never fails", "zero_inflated": "{0} {1} with extra zeros"}
_WRAPPED |= {"mixture": "a mixture of two {1} populations", "first_of": "a model of two competing {1} causes"}


def model_name(family: str) -> str:
    """In words, if it has any."""
    if (match := re.fullmatch(r"(\w+)\((\w+)(?:,\2)?\)", family)) and match[1] in _WRAPPED and match[2] in _NAMES:
        return _WRAPPED[match[1]].format(*_NAMES[match[2]].split(" ", 1))
    return _NAMES.get(family, f"the family {family}")


def reject_together(pvalues: list[float]) -> bool:
    """Simes's test. Among many groups or modes, some fit tests fail by chance."""
    ranked = sorted(pvalue for pvalue in pvalues if not math.isnan(pvalue))
    return any(pvalue * len(ranked) / rank < REJECTED for rank, pvalue in enumerate(ranked, 1))


def are_counts(start: int | None, data: Data) -> bool:
    """As against lifetimes, of which one asks how soon they end."""
    return start == 0 and not data.running


def units_seen(data: Data, start: int | None = None) -> tuple[str, dict[str, Any]]:
    """The wording for a sample's size, and the facts that it needs."""
    facts = {"n": data.n, "failures": data.failures, "running": data.running}
    if are_counts(start, data):
        return "{n:count count}", facts
    return "{failures:count failure}" + (" and {running:count running unit}" if data.running else ""), facts


def oldest_in(data: Data) -> float:
    return float(np.where(data.upper < np.inf, data.upper, data.lower)[data.counts > 0].max(initial=0))


def lies_beyond(data: Data, age: float) -> bool:
    return _FAR * oldest_in(data) < age < math.inf


def beyond_the_data(count: int) -> str:
    """The wording that follows the names of that many quantities. Its fact is `oldest`."""
    lie, they_are = ("lies", "it is") if count == 1 else ("lie", "they are")
    return f" {lie} far beyond the greatest age seen, {{oldest:time 4}}, so {they_are} extrapolated from the model."
