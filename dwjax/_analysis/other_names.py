"""The page's table of its terms, with the names that Weibull++ and Minitab have for the same things."""

from __future__ import annotations

import re
from collections.abc import Iterable

import pandas as pd

from dwjax._analysis.phrases import POWER_LAW
from dwjax._reports.report import Section, Table

_OF_LIVES = [
    ("B10", "The age by which 10% fail", "B10 life", "10th percentile"),
    ("running", "Had not failed when last seen", "Suspension", "Right censored"),
]
_OF_WEIBULL = [
    ("scale", "The age by which 63.2% fail", "Eta", "Scale"),
    ("beta", "Above 1 for wear-out, and below 1 for early failures", "Beta", "Shape"),
    *_OF_LIVES,
]
_TERMS = {
    "weibull": _OF_WEIBULL,
    "weibull3p": [("loc", "The age before which nothing fails", "Gamma", "Threshold"), *_OF_WEIBULL[1:]],
    "lognormal": [
        ("scale", "A lognormal's median", "e to the Log-Mean", "e to the Location"),
        ("sigma", "The standard deviation of log life", "Log-Std", "Scale"),
        *_OF_LIVES,
    ],
    "exponential": _OF_LIVES,
    "gamma": _OF_LIVES,
    "loglogistic": _OF_LIVES,
    POWER_LAW: [
        (POWER_LAW, "Repairs leave a system as old as it was", "Crow-AMSAA (NHPP)", "Parametric growth curve"),
        ("scale", "The age by which one repair is expected", "Lambda is scale^-beta", "Scale"),
        ("beta", "Above 1 if repairs are speeding up", "Beta", "Shape"),
    ],
    "posterior": [("posterior", "Limits from the likelihood and a weak prior", "Bayesian bounds", "-")],
    "profile": [("profile", "Limits from the fall of the likelihood", "Likelihood ratio bounds", "-")],
    "wald_log": [("wald_log", "Normal limits on a log scale", "Fisher matrix bounds", "Normal CI")],
    "wald": [("wald", "The estimate, give or take its standard errors", "-", "-")],
    "bootstrap": [("bootstrap", "Limits from simulated samples", "-", "-")],
}


def other_names(models: Iterable[str], kinds: Iterable[str]) -> Section:
    """For these families and kinds of interval. Of a wrapper such as cure(weibull), the family inside counts."""
    keys = [name for model in models for name in ([model] if model == POWER_LAW else re.findall(r"\w+", model))]
    rows = list(dict.fromkeys(row for key in [*keys, *kinds] for row in _TERMS.get(key, ())))
    table = pd.DataFrame(rows, columns=["on this page", "meaning", "in Weibull++", "in Minitab"])
    return Section("Terms", [Table(table)] if rows else [])
