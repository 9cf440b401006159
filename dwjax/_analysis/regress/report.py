"""A regression as a report: its tables, and the keys of its JSON."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dwjax._analysis.other_names import other_names
from dwjax._analysis.phrases import HOW_TO_READ_AIC
from dwjax._analysis.regress.analyse import RegressionAnalysis
from dwjax._analysis.regress.claims import claims_of
from dwjax._families.regression import is_of_life
from dwjax._files.write import account_text
from dwjax._formatting import percent
from dwjax._imports import load
from dwjax._notes import Audience
from dwjax._regressions.base import action_of
from dwjax._reports.report import Plot, Report, Section, Table, account_on_page

_OF_MODEL = ("formula", "family", "method", "n", "start", "params", "se", "fixed", "loglik", "aic", "bic")
_HOW_TO_READ_TESTS = (
    "The model is set against one in which each condition has its own scale, and then its own shape too. "
    "A small p-value is evidence against it."
)


def regression_report(analysis: RegressionAnalysis) -> Report:
    title = os.path.basename(analysis.source.file)
    account, advice = account_on_page(analysis.account_notes(title))
    return Report(
        title=f"{'Accelerated test' if analysis.is_accelerated else 'Regression'} on {title}",
        claims=claims_of(analysis),
        sections=partial(_sections, analysis),
        results=partial(_results, analysis),
        main_plots=lambda: (_stress_plots(analysis) or _residual_plots(analysis))[:1],
        method=account,
        hints=[*analysis.choice.hints, *advice],
        seed=analysis.settings.seed or 0,
    )


def _stress_plots(analysis: RegressionAnalysis) -> list[Plot]:
    return list(load("dwjax._analysis.regress.plots").stress_plots(analysis))


def _residual_plots(analysis: RegressionAnalysis) -> list[Plot]:
    return list(load("dwjax._analysis.regress.plots").residual_plots(analysis))


def _sections(analysis: RegressionAnalysis, audience: Audience) -> Iterator[Section]:
    model, choice = analysis.model, analysis.choice
    limits = f"{percent(analysis.settings.level)} limits are of the kind {analysis.kind}" if analysis.kind else ""
    yield Section("Predictions", list(_prediction_tables(analysis, limits)))
    if analysis.is_accelerated:
        yield _checks(analysis)
    action = action_of(model._design)
    notes = ["; ".join(filter(None, [action[0].upper() + action[1:], limits])) + "."]
    if model.method == "mle":
        notes.append(model._footer())
    table = _coefficient_frame(analysis)
    explanation = "A ratio is e to the coefficient." if any("ratio" in name for name in table) else ""
    yield Section("Coefficients", [Table(table, notes="\n".join(notes).splitlines(), explanation=explanation)])
    tables = [] if choice.comparison is None else [Table(choice.comparison, explanation=HOW_TO_READ_AIC)]
    lines = [choice.remarks, *(choice.hints if audience == "command" else ())]
    yield Section("Model comparison", tables, list(filter(None, lines)))
    yield Section("Residuals", plots=lambda: _residual_plots(analysis)[0 if analysis.is_accelerated else 1 :])
    if audience == "page":
        yield other_names([model.family], [analysis.kind or ""])


def _prediction_tables(analysis: RegressionAnalysis, limits: str) -> Iterator[Table]:
    if analysis.predictions is not None:
        yield Table(analysis.predictions, explanation=limits and f"The {limits}.")
    if analysis.acceleration is not None:
        factors = analysis.acceleration.drop(columns="quantity").rename(columns={"estimate": "factor"})
        yield Table(factors, notes=["The factor is how many times longer life is than at the condition of the test."])


def _checks(analysis: RegressionAnalysis) -> Section:
    section = Section("Checks of the model", plots=lambda: _stress_plots(analysis)[1:])
    if analysis.tests is None or not len(analysis.tests):
        return section._replace(paragraphs=["These data allow no test of the relation or of a common shape."])
    return section._replace(
        tables=[Table(analysis.tests.rename(columns={"pvalue": "p"}), explanation=_HOW_TO_READ_TESTS)]
    )


def _coefficient_frame(analysis: RegressionAnalysis) -> pd.DataFrame:
    table = analysis.coefficients.drop(columns="kind")
    if not is_of_life(analysis.model._design):
        table = table.rename(columns={"time ratio": "ratio"})
    for part in analysis.model._design.parts[1:]:  # Their formulas act on a log or a logit too.
        slopes = table["term"].isin([name for name in part.links if name.partition(":")[2] not in ("", "Intercept")])
        if analysis.model._design.base.links[part.target].range[0] == 0 and slopes.any():
            table = table.rename(columns={"time ratio": "ratio"})
            with np.errstate(over="ignore"):
                ratios = np.exp(table.loc[slopes, ["estimate", "lower", "upper"]].to_numpy(float))
            table.loc[slopes, ["ratio", "ratio lower", "ratio upper"]] = ratios
    effects = table["term"].isin(analysis.model.terms) & (table["term"] != "Intercept")
    # Ratios say nothing to those who read energies and exponents.
    if (table["meaning"][effects] != "").all() and "ratio" not in table:
        table = table.drop(columns=[name for name in table if "ratio" in name])
    return table if (table["meaning"] != "").any() else table.drop(columns="meaning")


def _results(analysis: RegressionAnalysis) -> dict[str, Any]:
    settings = analysis.settings
    return {name: getattr(analysis.model, name, None) for name in _OF_MODEL} | {
        "coefficients": analysis.coefficients.rename(columns=lambda name: name.replace(" ", "_")),
        "predictions": analysis.predictions,
        "acceleration": analysis.acceleration,
        "tests": analysis.tests,
        "gof": analysis.gof and vars(analysis.gof),
        "comparison": analysis.choice.comparison,
        "choice": "\n".join(filter(None, [analysis.choice.remarks, *analysis.choice.hints])) or None,
        "read": account_text(analysis.account_notes(analysis.source.file)),
        "level": settings.level,
        "side": settings.side,
        "seed": settings.seed or 0,
    }
