"""A regression on a file: what `dwjax regress` finds, as text and JSON."""

from __future__ import annotations

import math
import os
import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dwjax._analysis.findings import Figure
from dwjax._analysis.record import json_text
from dwjax._analysis.summary import amount, counted, limits_text, model_name, units_seen
from dwjax._analysis.text import safe, sentences
from dwjax._data import RowError
from dwjax._display import frame_text, number
from dwjax._files.frame import FrameReading, Wanted, load_frame
from dwjax._files.write import account_text
from dwjax._inference.kinds import checked_kinds, needing, warn_of_idle
from dwjax._notes import Note, Remedy
from dwjax._regressions.formulas import columns_in
from dwjax._regressions.regress import regress

_MOST_ROWS_TO_PROFILE, _MOST_SENTENCES, _FAILURES_A_TERM = 20_000, 6, 10
_MOST_WORK_TO_PROFILE = 10**8  # Rows times the cube of the parameters.


@dataclass(frozen=True, eq=False)
class RegressionFindings:
    model: Any  # A Regression or a PosteriorRegression.
    source: FrameReading  # The file, with a row for each of the model's.
    notes: list[Note]  # What was left out to save time.
    response: str  # Its name, or that of the first column in it.
    covariates: list[str]  # The columns that the other terms use.
    coefficients: pd.DataFrame  # With their limits and time ratios.
    conditions: list[dict[str, Any]]  # Those of each --at.
    predictions: pd.DataFrame | None  # At those conditions.
    level: float  # Of every interval.
    side: str  # "both", "lower" or "upper".
    seed: int  # Of whatever was drawn at random.

    @property
    def title(self) -> str:
        return os.path.basename(self.source.file)

    @property
    def unit(self) -> str | None:
        return self.source.found.unit if len(self.source.wanted.responses) < 2 else None

    def account_notes(self, file: str) -> list[Note]:
        return [*self.source.reading(self.model.data).account_notes(file), *self.notes]

    def account(self, file: str) -> str:
        return account_text(self.account_notes(file))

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
    seed: int | None,
    replicates: int | None,
    is_plotted: bool,
    **model_options: Any,
) -> RegressionFindings:
    is_sampled, kinds = model_options["method"] == "posterior", checked_kinds(kind or [])
    is_resampled = needing("refits", kinds)
    if of is not None and not (at and of):
        raise ValueError("--of is for predictions, so name a quantity, and give the conditions with --at")
    if replicates is not None and not is_resampled:
        raise ValueError("--replicates is for the bootstrap, so give --intervals bootstrap or bca")
    if seed is not None and not (is_sampled or is_resampled or needing("posteriors", kinds) or is_plotted):
        warn_of_idle("--seed", "a bootstrap, a posterior or a report's residuals")
    source = load_frame(path, reading, partial(_wanted, formula, model_options["shape"], model_options["exposure"]))
    frame, (name, responses, used) = source.frame, source.wanted
    seeded: dict[str, Any] = {"seed": seed or 0}
    conditions = [_typed(given, frame, used) for given in at]
    try:
        model = regress(formula, frame, family, **source.observed, **model_options, **(seeded if is_sampled else {}))
    except RowError as error:
        raise ValueError(f"{source.file}: line {source.line_of(error.row)}: {error.problem}") from None
    kind, notes = (kind or "posterior", []) if kind or is_sampled else _affordable_kind(model)
    common: dict[str, Any] = {"level": level, "side": side} | ({} if replicates is None else {"replicates": replicates})
    coefficients = _coefficients(model, model.intervals(kind, **common, **({} if is_sampled else seeded)))
    predictions = None
    if conditions:
        common |= seeded | {"of": of or (["mean", "median"] if model.start == 0 else ["B10", "median", "mean"])}
        tables = [model.predict_intervals(pd.DataFrame([given]), kind, **common) for given in conditions]
        labels = [", ".join(f"{name}={value}" for name, value in given.items()) for given in at]
        predictions = pd.concat(tables, keys=labels, names=["at"]).reset_index("at").drop(columns=["row", "kind"])
    response, covariates = name or responses[0], columns_in(formula, model_options["shape"], frame)[1]
    return RegressionFindings(
        model, source, notes, response, covariates, coefficients, conditions, predictions, level, side, seed or 0
    )


def _wanted(formula: str, shape: str, exposure: str | None, names: list[str]) -> Wanted:
    responses, covariates = columns_in(formula, shape, pd.DataFrame(columns=names))
    plain = re.match(r"\s*(?:`([^`]+)`|([^\W\d][\w.]*))\s*~", formula)
    return Wanted(plain and (plain[1] or plain[2]), responses, [*covariates, *filter(None, [exposure])])


def _affordable_kind(model: Any) -> tuple[str, list[Note]]:
    """Each coefficient's profile takes many fits, and a fit's cost grows with the square of their number."""
    rows, terms = len(model.data.x), len(model.params)
    if model.data.weights is None and rows <= _MOST_ROWS_TO_PROFILE and rows * terms**3 <= _MOST_WORK_TO_PROFILE:
        return "profile", []
    fact = f"profile limits would be slow for {terms} parameters and {counted(rows, 'row')}, so these are wald_log"
    wait = Remedy("give", "--intervals profile to wait for them", "--intervals profile to wait for them")
    return "wald_log", [Note("no_profile", fact, (wait,))] if model.data.weights is None else []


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
