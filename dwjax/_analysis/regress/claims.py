"""The claims about a regression: its effects, its predictions, and the reasons to doubt them."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from dwjax._analysis.phrases import REJECTED, beyond_the_data, lies_beyond, model_name, oldest_in, units_seen
from dwjax._analysis.regress.analyse import RegressionAnalysis
from dwjax._families.catalog import WEIBULL_FAMILIES
from dwjax._families.regression import is_of_life
from dwjax._regressions.stresses import stress_of
from dwjax._reports.claims import Claim, caution, statement

_MOST_EFFECTS, _FAILURES_A_TERM = 6, 10
_TESTS = {
    "form of the relation": ("the lives do not follow the formula's relation to stress", "the form of the relation"),
    "common shape": ("the shape differs between conditions, as when the cause of failure changes", "a common shape"),
}


def claims_of(analysis: RegressionAnalysis) -> list[Claim]:
    """Doubts about the model come first. Every accelerated test extrapolates, so that is said after its life."""
    fitted = list(_on_model(analysis))
    lives = list(_on_predictions(analysis))
    beyond = [*_beyond_stresses(analysis), *_beyond_ages(analysis)]
    rest = [*lives, *beyond, *fitted] if analysis.is_accelerated else [*fitted, *beyond, *lives]
    shared = {"level": analysis.settings.level, "unit": analysis.source.unit, "model": analysis.model.family}
    return [claim.given(**shared) for claim in (*_doubts(analysis), *rest)]


def _pvalues(analysis: RegressionAnalysis) -> dict[str, float]:
    tests = analysis.tests
    return {} if tests is None else dict(zip(tests["test"], tests["pvalue"], strict=True))


def _figure_in(analysis: RegressionAnalysis, row: Any) -> dict[str, Any]:
    return {name: float(row[name]) for name in ("estimate", "lower", "upper")} | {"kind": analysis.kind or ""}


def _doubts(analysis: RegressionAnalysis) -> Iterator[Claim]:
    for name, pvalue in _pvalues(analysis).items():
        if pvalue < REJECTED:
            wording = f"A test finds that {_TESTS[name][0]} " + "({pvalue:p}), so doubt any prediction."
            yield caution(name, wording, verdict=False, pvalue=pvalue)
    yield from analysis.choice.claims()
    failures = analysis.model.data.failures
    parameters = len(analysis.coefficients) - len(analysis.model.fixed)
    if failures < _FAILURES_A_TERM * (parameters - 2) and analysis.kind is not None:
        wording = "With {failures:count failure} for {parameters} parameters, the intervals may be too narrow."
        yield caution("few failures", wording, failures=failures, parameters=parameters)


def _on_model(analysis: RegressionAnalysis) -> Iterator[Claim]:
    model = analysis.model
    article = "an" if model.family[0] in "aeiou" else "a"
    name = model_name(model.family) if model.family in WEIBULL_FAMILIES else f"{article} {model.family}"
    units, size = units_seen(model.data, model.start)
    yield statement(
        "estimate", "Fitted {name} regression, {formula}, to " + units + ".", name=name, formula=model.formula, **size
    )
    yield from islice(itertools.chain(_on_main_effects(analysis), _on_other_effects(analysis)), _MOST_EFFECTS)
    if passed := {name: pvalue for name, pvalue in _pvalues(analysis).items() if pvalue >= REJECTED}:
        what = " or ".join(_TESTS[name][1] for name in passed)
        yield statement("model tests", f"The tests find nothing against {what}.", verdict=True, pvalues=passed)


def _effect(analysis: RegressionAnalysis, row: Any, wording: str, is_ratio: bool = False, **facts: Any) -> Claim:
    """Its verdict is whether the term is shown to have an effect. A ratio is e to the coefficient."""
    term, figure = row["term"], _figure_in(analysis, row)
    if is_ratio:
        with np.errstate(over="ignore"):
            figure |= {name: float(np.exp(figure[name])) for name in ("estimate", "lower", "upper")}
    if term in analysis.model.fixed:
        wording = wording.replace("{figure}", "{figure} (assumed)")
    elif term in analysis.unsure:
        wording = wording.replace("{figure}", "{figure}, which may be no effect")
    if not math.isnan(figure["lower"]):
        facts["verdict"] = term not in analysis.unsure
    facts = {"quantity": term, "is_ratio": is_ratio, "side": analysis.settings.coefficient_side, "unit": None} | facts
    return statement("effect", wording, **figure, **facts)


def _on_main_effects(analysis: RegressionAnalysis) -> Iterator[Claim]:
    base = analysis.model._base
    is_life = is_of_life(analysis.model._design)
    what = "the life" if is_life else "the typical count" if base.roles.scales else _name_of_main(base)
    for _, row in analysis.coefficients.dropna(subset="time ratio").iterrows():
        stress = stress_of(row["term"])
        if is_life and stress.relation == "arrhenius":
            yield _effect(analysis, row, "The activation energy is {figure}.", unit="eV")
        elif is_life and stress.relation:
            wording = (
                "The exponent of {column} is {figure}. Doubling {column} multiplies the life by {doubled:digits 2}."
            )
            yield _effect(analysis, row, wording, column=stress.column, doubled=2 ** row["estimate"])
        else:
            wording = "{cause}, {what} is multiplied by {figure}."
            yield _effect(analysis, row, wording, is_ratio=True, cause=_cause(row["term"]), what=what)


def _on_other_effects(analysis: RegressionAnalysis) -> Iterator[Claim]:
    """Of the formulas that act on a log or a logit."""
    table = analysis.coefficients
    for part in analysis.model._design.parts[1:]:
        low, high = analysis.model._base.links[part.target].range
        wording = "{cause}, " + ("the odds of {what} are" if high == 1 else "{what} is") + " multiplied by {figure}."
        for _, row in table[table["term"].isin(list(part.links))].iterrows():
            if (term := row["term"].partition(":")[2]) not in ("", "Intercept") and low == 0:
                yield _effect(analysis, row, wording, is_ratio=True, cause=_cause(term), what=part.target)


def _on_predictions(analysis: RegressionAnalysis) -> Iterator[Claim]:
    for _, row in [] if analysis.predictions is None else analysis.predictions.drop_duplicates("at").iterrows():
        name, named = row["quantity"], "{quantity}"
        if name == "B10" and analysis.is_accelerated:
            named = "B10, the age by which 10% fail,"
        elif name in ("mean", "median"):
            named = "the {quantity}"
        facts = {"subject": row["at"], "quantity": name, "side": analysis.sides[name], **_figure_in(analysis, row)}
        unit = None if "(" in name else analysis.source.unit
        yield statement("life", "At {subject}, " + named + " is {figure}.", unit=unit, **facts)
    for _, row in [] if analysis.acceleration is None else analysis.acceleration.head(1).iterrows():
        is_assumed = np.isclose([row["lower"], row["upper"]], row["estimate"], 1e-9, 0).any()  # By fixed coefficients.
        factor = "assumed to be {estimate:time 3}" if is_assumed else "{figure}"
        yield statement(
            "acceleration",
            "Life at {subject} is " + factor + " as at the harshest condition tested, {against}.",
            subject=row["at"],
            against=row["test"],
            unit="times as long",
            side=analysis.settings.side,
            **_figure_in(analysis, row),
        )


def _beyond_stresses(analysis: RegressionAnalysis) -> Iterator[Claim]:
    failed = analysis.model.data.upper < np.inf
    for name, seen in analysis.tested.items():
        asked = [condition[name] for condition in analysis.conditions if name in condition]
        if seen.dtype.kind != "f" or name in analysis.model._terms.categories or not asked:
            continue
        failing = seen[failed] if len(seen) == len(failed) else seen
        for opening, values in (("The data cover", seen), ("Units failed only at", failing)):
            if not values.min() <= min(asked) <= max(asked) <= values.max():
                wording = opening + " {column} from {least:g} to {greatest:g}. Beyond that, the model is extrapolated."
                yield caution("extrapolation", wording, column=name, least=values.min(), greatest=values.max())
                break


def _beyond_ages(analysis: RegressionAnalysis) -> Iterator[Claim]:
    data = analysis.model.data
    if analysis.predictions is None or analysis.model.start == 0:
        return
    for at, rows in analysis.predictions.groupby("at", sort=False):
        pairs = zip(rows["quantity"], rows["estimate"], strict=True)
        if far := [name for name, value in pairs if lies_beyond(data, _age_in(name, value))]:
            wording = "At {subject}, {quantities:list}" + beyond_the_data(len(far))
            yield caution("extrapolation", wording, subject=at, quantities=far, oldest=oldest_in(data))


def _cause(term: str) -> str:
    name, _, level = term.removesuffix("]").partition("[T.")
    is_level = level and ":" not in term
    return f"Where {name} is '{level}' and not the first level" if is_level else f"For each unit more of {term}"


def _name_of_main(base: Any) -> str:
    main = base.roles.mains[0]
    if base.links[main].range == (0, 1) and base.links[main].kind == "logit":
        return f"the odds {main} / (1 - {main})"
    means = {"poisson": "the mean", "negative_binomial": "the mean"}
    return means.get(base.name, "c, which sets the hazard," if main == "c" and not base.is_own else main)


def _age_in(quantity: str, value: float) -> float:
    """The age that a quantity speaks of: its value for a life, and its argument for a point of a curve."""
    if "(" in quantity:
        return float(quantity.partition("(")[2].removesuffix(")"))
    return value if re.fullmatch(r"median|mean|mttf|b[\d.].*", quantity, re.IGNORECASE) else 0
