"""The claims about a regression: its effects, its predictions, and the reasons to doubt them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from dwjax._analysis.fit.claims import on_rejection
from dwjax._analysis.phrases import REJECTED, beyond_the_data, lies_beyond, model_name, oldest_in, units_seen
from dwjax._analysis.regress.analyse import RegressionAnalysis
from dwjax._analysis.regress.effects import Effect, label_of
from dwjax._analysis.rounded_ages import on_rounding
from dwjax._families.catalog import FAMILIES
from dwjax._reports.claims import Claim, caution, doubt, statement

_FAILURES_A_TERM = 10
# The test is approximate. Where each of some small cells stops at a failure, a level of 5% rejects a tenth of the time.
_FIT_TEST_LEVEL = 0.01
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
    if _fails_fit_test(analysis) or any(pvalue < REJECTED for pvalue in _pvalues(analysis).values()):
        rest = [claim.in_doubt() if claim.topic in ("effect", "life", "acceleration") else claim for claim in rest]
    shared = {"level": analysis.settings.level, "unit": analysis.source.unit, "model": analysis.model.family}
    return [claim.given(**shared) for claim in (*_doubts(analysis), *rest)]


def _fails_fit_test(analysis: RegressionAnalysis) -> bool:
    return analysis.gof is not None and analysis.gof.pvalue < _FIT_TEST_LEVEL


def _pvalues(analysis: RegressionAnalysis) -> dict[str, float]:
    tests = analysis.tests
    return {} if tests is None else dict(zip(tests["test"], tests["pvalue"], strict=True))


def _figure_in(analysis: RegressionAnalysis, row: Any) -> dict[str, Any]:
    return {name: float(row[name]) for name in ("estimate", "lower", "upper")} | {
        "kind": row.get("kind", analysis.kind or "")
    }


def _doubts(analysis: RegressionAnalysis) -> Iterator[Claim]:
    for name, pvalue in _pvalues(analysis).items():
        if pvalue < REJECTED:
            wording = f"A test finds that {_TESTS[name][0]} " + "({pvalue:p}), so doubt any prediction."
            yield doubt(name, wording, verdict=False, pvalue=pvalue)
    yield from on_rejection(analysis.gof, "The model") if _fails_fit_test(analysis) else ()
    yield from analysis.choice.claims()
    failures = analysis.model.data.failures
    parameters = len(analysis.coefficients) - len(analysis.model.fixed)
    if failures < _FAILURES_A_TERM * (parameters - 2) and analysis.kind is not None:
        wording = "With {failures:count failure} for {parameters} parameters, the intervals may be too narrow."
        yield caution("few failures", wording, failures=failures, parameters=parameters)


def _on_model(analysis: RegressionAnalysis) -> Iterator[Claim]:
    model = analysis.model
    article = "an" if model.family[0] in "aeiou" else "a"
    name = model_name(model.family) if model.family in FAMILIES else f"{article} {model.family}"
    units, size = units_seen(model.data, model.start)
    yield statement(
        "estimate", "Fitted {name} regression, {formula}, to " + units + ".", name=name, formula=model.formula, **size
    )
    yield from [on_rounding(*analysis.rounding)] if analysis.rounding else []
    for effect, row in zip(analysis.effects, analysis.ratios.to_dict("records"), strict=True):
        if 0 < row["estimate"] < math.inf:
            yield _on_effect(analysis, effect, row)
    if analysis.effects_left_out:
        wording = "For {columns:count column}, not every comparison is given here; see the coefficients."
        yield statement("more effects", wording, columns=analysis.effects_left_out)
    if passed := {name: pvalue for name, pvalue in _pvalues(analysis).items() if pvalue >= REJECTED}:
        what = " or ".join(_TESTS[name][1] for name in passed)
        yield statement("model tests", f"The tests find nothing against {what}.", verdict=True, pvalues=passed)


def _on_effect(analysis: RegressionAnalysis, effect: Effect, row: Any) -> Claim:
    """Its verdict is whether the two conditions are shown to differ."""
    figure = _figure_in(analysis, row)
    facts: dict[str, Any] = {"column": effect.column, "where": label_of(effect.where)}
    facts["side"] = analysis.settings.coefficient_side
    facts |= {"subject": label_of({effect.column: effect.value}), "against": label_of({effect.column: effect.against})}
    remark = " (assumed)" if row["assumed"] else ""
    if row["assumed"]:
        figure |= {"lower": math.nan, "upper": math.nan}
    elif not math.isnan(figure["lower"]):
        remark = "" if row["shown"] or facts["side"] != "both" else ", which may be no effect"
        facts["verdict"] = row["shown"]
    is_life = effect.of in analysis.model._base.roles.scales and effect.of in analysis.model._base.roles.mains
    if effect.relation:  # The slope of log life, in which the ratio's limits keep their order.
        with np.errstate(divide="ignore"):
            figure |= {name: float(np.log(figure[name]) / effect.distance) for name in ("estimate", "lower", "upper")}
    if effect.relation == "arrhenius":
        wording = "The activation energy is {figure}" + remark + "."
        facts |= {"quantity": "activation energy", "unit": "eV"}
    elif effect.relation:
        wording = "The exponent of {column} is {figure}" + remark + ". "
        wording += "Doubling {column} multiplies the life by {doubled:digits 2}."
        facts |= {"quantity": "exponent", "unit": None, "doubled": 2 ** figure["estimate"]}
    else:
        named = "Life" if is_life else "The mean" if effect.of == "mean" else "{quantity}"
        wording = named + " at {subject} is {figure} that at {against}" + remark + "."
        facts |= {"quantity": "life" if is_life else effect.of, "unit": "times"}
    claim = statement("effect", wording, **figure, **facts)
    return claim.after("Where {where}, ") if effect.where else claim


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


def _age_in(quantity: str, value: float) -> float:
    """The age that a quantity speaks of: its value for a life, and its argument for a point of a curve."""
    if "(" in quantity:
        return float(quantity.partition("(")[2].removesuffix(")"))
    return value if re.fullmatch(r"median|mean|mttf|b[\d.].*", quantity, re.IGNORECASE) else 0
