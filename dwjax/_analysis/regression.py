"""A regression on a file: what `dwjax regress` finds, as text and JSON."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dwjax._analysis.findings import Figure
from dwjax._analysis.record import json_text
from dwjax._analysis.summary import amount, counted, limits_text, model_name, units_seen
from dwjax._analysis.text import safe, sentences
from dwjax._data import RowError
from dwjax._display import frame_text, number
from dwjax._files.frame import FrameReading, load_frame
from dwjax._regressions.formulas import columns_in
from dwjax._regressions.regress import regress

_MOST_ROWS_TO_PROFILE, _MOST_SENTENCES, _FAILURES_A_TERM = 20_000, 6, 10


@dataclass(frozen=True, eq=False)
class RegressionFindings:
    model: Any
    source: FrameReading
    notes: list[str]
    response: str
    covariates: list[str]
    coefficients: pd.DataFrame
    conditions: list[dict[str, Any]]
    predictions: pd.DataFrame | None
    level: float
    side: str
    seed: int

    @property
    def title(self) -> str:
        return os.path.basename(self.source.file)

    @property
    def unit(self) -> str | None:
        return self.source.units.get(self.response)

    def account(self, file: str) -> str:
        skipped = [f"{count:,} skipped ({why})" for why, count in self.source.skipped.items()]
        facts = [counted(len(self.source.frame), "row"), *skipped, *self.source.notes, *self.notes]
        return f"Read {file}: {'; '.join(facts)}."

    @property
    def summary(self) -> list[str]:
        model, lines = self.model, []
        what = "the life" if model.start != 0 else "the typical count"
        lines.append(
            f"Fitted {model_name(model.family)} regression, {model.formula}, to {units_seen(model.data, model.start)}."
        )
        effects = self.coefficients.dropna(subset="time ratio")
        for term, ratio, lower, upper in effects[["term", "time ratio", "ratio lower", "ratio upper"]].to_numpy()[
            :_MOST_SENTENCES
        ]:
            name, _, level = term.removesuffix("]").partition("[T.")
            cause = (
                f"Where {name} is '{level}' and not the first level, {what} is"
                if level and ":" not in term
                else f"For each unit more of {term}, {what} is"
            )
            limits = limits_text(Figure(ratio, lower, upper), self.level, self.side)
            unsure = ", which may be no effect" if lower <= 1 <= upper else ""
            lines.append(f"{cause} multiplied by {number(ratio)}{limits}{unsure}.")
        for row in [] if self.predictions is None else self.predictions.drop_duplicates("at").itertuples():
            figure, unit = Figure(row.estimate, row.lower, row.upper), None if "(" in row.quantity else self.unit
            limits = limits_text(figure, self.level, self.side)
            lines.append(f"At {row.at}, {row.quantity} is {amount(row.estimate, unit)}{limits}.")
        return lines

    @property
    def cautions(self) -> list[str]:
        lines, failures, terms = [], self.model.data.failures, len(self.coefficients)
        if failures < _FAILURES_A_TERM * (terms - 2):
            lines.append(
                f"With {counted(failures, 'failure')} for {terms} parameters, the intervals may be too narrow."
            )
        for name in self.covariates:
            seen = self.source.frame[name]
            if seen.dtype.kind == "f" and any(
                not seen.min() <= given.get(name, seen.min()) <= seen.max() for given in self.conditions
            ):
                lines.append(
                    f"The data cover {name} from {seen.min():g} to {seen.max():g}. Beyond that, only the model speaks."
                )
        return lines

    def __str__(self) -> str:
        ends = f"{100 * self.level:g}% limits are of the kind {self.coefficients['kind'].iloc[0]}"
        sections = [
            sentences([*self.summary, *(f"Beware: {caution}" for caution in self.cautions)]),
            f"{frame_text(self.coefficients.drop(columns='kind'))}\nCoefficients act on log scale; {ends}.",
            self.scores,
            "" if self.predictions is None else frame_text(self.predictions),
        ]
        return safe("\n\n".join(filter(None, sections)))

    @property
    def scores(self) -> str:
        model = self.model
        return (
            f"log-likelihood {model.loglik:.3f}, AIC {model.aic:.2f}, BIC {model.bic:.2f}"
            if model.method == "mle"
            else ""
        )

    def to_json(self) -> str:
        names = ("formula", "family", "method", "n", "start", "params", "se", "loglik", "aic", "bic")
        record = {name: getattr(self.model, name, None) for name in names}
        tables = {
            "coefficients": self.coefficients.rename(columns=lambda name: name.replace(" ", "_")),
            "predictions": self.predictions,
        }
        words = {"summary": self.summary, "cautions": self.cautions, "read": self.account(self.source.file)}
        return json_text(record | tables | words | {"level": self.level, "side": self.side, "seed": self.seed})


def analyse_regression(
    path: str,
    formula: str,
    family: str,
    reading: dict[str, Any],
    *,
    at: list[dict[str, str]],
    of: list[str] | None,
    kind: str | None,
    level: float,
    side: str,
    seed: int,
    **model_options: Any,
) -> RegressionFindings:
    source = load_frame(path, reading)
    frame, upper = source.frame, model_options["upper"]
    responses, covariates = columns_in(formula, model_options["shape"], frame)
    used = {*responses, *covariates, *filter(None, [upper, model_options["exposure"]])}
    outcomes = source.outcomes(used, responses[0] if len(responses) == 1 else None)
    if upper is not None and not outcomes.failed.all():
        raise ValueError("--upper already says which rows are censored, so the status must be left out with --ignore")
    if of is not None and not at:
        raise ValueError("--of is for predictions, so give the conditions with --at")
    conditions = [_typed(given, frame, [*covariates, *filter(None, [model_options["exposure"]])]) for given in at]
    sampling: dict[str, Any] = {"seed": seed} if model_options["method"] == "posterior" else {}
    model_options |= outcomes.columns
    try:
        event = outcomes.failed if upper is None else None
        model = regress(formula, frame, family, event=event, **model_options, **sampling)
    except RowError as error:
        raise ValueError(f"{source.file}: line {source.line_of(error.row)}: {error.problem}") from None
    cheap = len(frame) <= _MOST_ROWS_TO_PROFILE and model.data.weights is None
    kind = kind or ("posterior" if sampling else "profile" if cheap else "wald_log")
    common: dict[str, Any] = {"level": level, "side": side}
    coefficients = _coefficients(model, model.intervals(kind, **common, **({} if sampling else {"seed": seed})))
    predictions = None
    if conditions:
        of = of or (["mean", "median"] if model.start == 0 else ["B10", "median", "mean"])
        tables = [
            model.predict_intervals(pd.DataFrame([given]), kind, of=of, seed=seed, **common) for given in conditions
        ]
        labels = [", ".join(f"{name}={value}" for name, value in given.items()) for given in at]
        predictions = pd.concat(tables, keys=labels, names=["at"]).reset_index("at").drop(columns=["row", "kind"])
    response = responses[0] if responses else ""
    return RegressionFindings(
        model, source, outcomes.notes, response, covariates, coefficients, conditions, predictions, level, side, seed
    )


def _typed(given: dict[str, str], frame: pd.DataFrame, covariates: list[str]) -> dict[str, Any]:
    typed: dict[str, Any] = {}
    for name, text in given.items():
        if name not in covariates:
            raise ValueError(f"--at names {name!r}, but the model's columns are {', '.join(covariates)}")
        try:
            typed[name] = float(text) if frame[name].dtype.kind == "f" else text
        except ValueError:
            raise ValueError(f"--at gives {name}={text}, but that column holds numbers") from None
    return typed


def _coefficients(model: Any, intervals: pd.DataFrame) -> pd.DataFrame:
    table = intervals.rename(columns={"quantity": "term"})
    table.insert(3, "se", table["term"].map(model.se))
    is_effect = table["term"].isin(model.terms) & (table["term"] != "Intercept")
    with np.errstate(over="ignore"):
        for name, source in {"time ratio": "estimate", "ratio lower": "lower", "ratio upper": "upper"}.items():
            table.insert(len(table.columns) - 1, name, np.exp(table[source].where(is_effect, math.nan)))
    return table
