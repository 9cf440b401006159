"""What `dwjax regress` found, and the same in sentences, as text and as JSON."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from dwjax._analysis.choosing import CLEAR_AIC
from dwjax._analysis.findings import REJECTED, Figure
from dwjax._analysis.quoting import listed, pvalue_text, quoted, with_unit
from dwjax._analysis.record import json_text
from dwjax._analysis.summary import lies_beyond, model_name, oldest_in, units_seen
from dwjax._analysis.telling import Sentence, caution, listed_apart
from dwjax._analysis.text import answer_text, safe
from dwjax._display import counted, frame_text, rounded
from dwjax._families.catalog import WEIBULL_FAMILIES
from dwjax._files.frame import FrameReading
from dwjax._files.write import account_text
from dwjax._notes import Note
from dwjax._regressions.predictions import is_of_life
from dwjax._regressions.regression import action_of
from dwjax._regressions.stresses import stress_of

_MOST_SENTENCES, _FAILURES_A_TERM = 6, 10
_TESTS = {
    "form of the relation": ("the lives do not follow the formula's relation to stress", "the form of the relation"),
    "common shape": ("the shape differs between conditions, as when the cause of failure changes", "a common shape"),
}


@dataclass(frozen=True, eq=False)
class RegressionFindings:
    model: Any  # A Regression or a PosteriorRegression.
    source: FrameReading  # The file, with a row for each of the model's.
    notes: list[Note]  # What the values were taken for, and what was left out to save time.
    response: str  # Its name, or that of the first column in it.
    tested: pd.DataFrame  # The columns that the other terms use. With steps, the stresses alone.
    coefficients: pd.DataFrame  # With their limits and ratios.
    unsure: list[str]  # The coefficients whose two-sided limits hold 0.
    level: float  # Of every interval.
    side: str  # "both", "lower" or "upper".
    seed: int  # Of whatever was drawn at random.
    priors: Any = None
    conditions: list[dict[str, Any]] = field(default_factory=list)  # Those of each --at.
    predictions: pd.DataFrame | None = None  # At those conditions.
    sides: dict[str, str] = field(default_factory=dict)  # Of each quantity that is predicted.
    acceleration: pd.DataFrame | None = None  # From the harshest condition that was tested to each of those.
    tests: pd.DataFrame | None = None  # Of an accelerated test's relation and common shape.
    comparison: pd.DataFrame | None = None  # The families, by AIC.
    is_accelerated: bool = False  # Whether lives were tested at a few levels of stress, or by a named relation.

    @property
    def title(self) -> str:
        return os.path.basename(self.source.file)

    @property
    def unit(self) -> str | None:
        return self.source.found.unit if len(self.source.wanted.responses) < 2 else None

    @property
    def kind(self) -> str:
        return self.coefficients["kind"].iloc[0]

    @property
    def coefficient_side(self) -> str:
        return side_of_coefficients(self.side, self.conditions)

    def account_notes(self, file: str) -> list[Note]:
        return [*self.source.reading(self.model.data).account_notes(file), *self.notes]

    def account(self, file: str) -> str:
        return account_text(self.account_notes(file))

    def _quoted(self, row: Any, side: str, unit: str | None = None, ratios: bool = False) -> str:
        names = ("time ratio", "ratio lower", "ratio upper") if ratios else ("estimate", "lower", "upper")
        estimate, lower, upper = (float(row[name]) for name in names)
        return quoted(Figure(estimate, lower, upper), unit, self.level, side)

    @property
    def answer(self) -> list[Sentence]:
        """Doubts about the model come first. Every accelerated test extrapolates, so that is said after its life."""
        model = self.model
        units, is_named = units_seen(model.data, model.start), model.family in WEIBULL_FAMILIES
        name = model_name(model.family) if is_named else f"{'an' if model.family[0] in 'aeiou' else 'a'} {model.family}"
        fitted = [f"Fitted {name} regression, {model.formula}, to {units}.", *islice(self._effects(), _MOST_SENTENCES)]
        if passed := [_TESTS[name][1] for name, pvalue in self._pvalues.items() if pvalue >= REJECTED]:
            fitted.append(f"The tests find nothing against {' or '.join(passed)}.")
        lives, beyond = map(Sentence, self._predicted()), map(caution, [*self._beyond_stresses(), *self._beyond_ages()])
        rest = [lives, beyond, map(Sentence, fitted)] if self.is_accelerated else [map(Sentence, fitted), beyond, lives]
        return [*map(caution, self._doubts()), *chain(*rest)]

    @property
    def _pvalues(self) -> dict[str, float]:
        return {} if self.tests is None else dict(zip(self.tests["test"], self.tests["pvalue"], strict=True))

    def _predicted(self) -> Iterator[str]:
        for _, row in [] if self.predictions is None else self.predictions.drop_duplicates("at").iterrows():
            name, unit = row["quantity"], None if "(" in row["quantity"] else self.unit
            figure = self._quoted(row, self.sides[name], unit)
            name = "B10, the age by which 10% fail," if name == "B10" and self.is_accelerated else name
            name = f"the {name}" if name in ("mean", "median") else name
            yield f"At {row['at']}, {name} is {figure}."
        for _, row in [] if self.acceleration is None else self.acceleration.head(1).iterrows():
            factor = self._quoted(row, self.side, "times as long")
            if np.isclose([row["lower"], row["upper"]], row["estimate"], 1e-9, 0).any():  # Its coefficients are fixed.
                factor = f"assumed to be {rounded(row['estimate'], 3)} times as long"
            yield f"Life at {row['at']} is {factor} as at the harshest condition tested, {row['test']}."

    def _effect(self, row: Any, unit: str | None = None, ratios: bool = False) -> str:
        figure = self._quoted(row, self.coefficient_side, unit, ratios)
        if row["term"] in self.model.fixed:
            return f"{figure} (assumed)"
        return figure + ", which may be no effect" * (row["term"] in self.unsure)

    def _effects(self) -> Iterator[str]:
        base = self.model._design.base
        is_life = is_of_life(self.model._design)
        what = "the life" if is_life else "the typical count" if base.roles.scales else _name_of_main(base)
        for _, row in self.coefficients.dropna(subset="time ratio").iterrows():
            stress = stress_of(row["term"])
            if is_life and stress.relation == "arrhenius":
                yield f"The activation energy is {self._effect(row, 'eV')}."
            elif is_life and stress.relation:
                doubled = f"Doubling {stress.column} multiplies the life by {rounded(2 ** row['estimate'], 2)}"
                yield f"The exponent of {stress.column} is {self._effect(row)}. {doubled}."
            else:
                yield f"{_cause(row['term'])}, {what} is multiplied by {self._effect(row, ratios=True)}."
        for part in self.model._design.parts[1:]:
            yield from self._other_effects(part)

    def _other_effects(self, part: Any) -> Iterator[str]:
        """Of a formula that acts on a log or a logit."""
        low, high = self.model._design.base.links[part.target].range
        what = f"the odds of {part.target} are" if high == 1 else f"{part.target} is"
        for _, row in self.coefficients[self.coefficients["term"].isin(list(part.links))].iterrows():
            if (term := row["term"].partition(":")[2]) not in ("", "Intercept") and low == 0:
                with np.errstate(over="ignore"):
                    ratios = {name: np.exp(row[name]) for name in ("estimate", "lower", "upper")}
                yield f"{_cause(term)}, {what} multiplied by {self._effect(dict(row) | ratios)}."

    def _doubts(self) -> Iterator[str]:
        for name, pvalue in self._pvalues.items():
            if pvalue < REJECTED:
                yield f"A test finds that {_TESTS[name][0]} ({pvalue_text(pvalue)}), so doubt any prediction."
        if self.comparison is not None:
            aic = self.comparison.set_index("family")["aic"]
            if aic[self.model.family] - aic.min() >= CLEAR_AIC:
                yield f"The {aic.idxmin()} family fits clearly better; see the comparison."
        failures, terms = self.model.data.failures, len(self.coefficients) - len(self.model.fixed)
        if failures < _FAILURES_A_TERM * (terms - 2):
            yield f"With {counted(failures, 'failure')} for {terms} parameters, the intervals may be too narrow."

    def _beyond_stresses(self) -> Iterator[str]:
        failed = self.model.data.upper < np.inf
        for name, seen in self.tested.items():
            asked = [given[name] for given in self.conditions if name in given]
            if seen.dtype.kind != "f" or name in self.model._terms.categories or not asked:
                continue
            failing = seen[failed] if len(seen) == len(failed) else seen
            if not seen.min() <= min(asked) <= max(asked) <= seen.max():
                span = f"from {seen.min():g} to {seen.max():g}"
                yield f"The data cover {name} {span}. Beyond that, only the model speaks."
            elif not failing.min() <= min(asked) <= max(asked) <= failing.max():
                span = f"from {failing.min():g} to {failing.max():g}"
                yield f"Units failed only at {name} {span}. Beyond that, only the model speaks."

    def _beyond_ages(self) -> Iterator[str]:
        data = self.model.data
        if self.predictions is None or self.model.start == 0:
            return
        for at, rows in self.predictions.groupby("at", sort=False):
            pairs = zip(rows["quantity"], rows["estimate"], strict=True)
            far = [name for name, value in pairs if lies_beyond(data, _age_in(name, value))]
            if far:
                age = with_unit(rounded(oldest_in(data), 4), self.unit)
                beyond = f"far beyond the greatest age seen, {age}, where only the model speaks"
                yield f"At {at}, {listed(far)} {'lies' if len(far) == 1 else 'lie'} {beyond}."

    @property
    def coefficient_table(self) -> pd.DataFrame:
        """As it is shown."""
        table = self.coefficients.drop(columns="kind")
        if not is_of_life(self.model._design):
            table = table.rename(columns={"time ratio": "ratio"})
        for part in self.model._design.parts[1:]:  # Their formulas act on a log or a logit too.
            slopes = table["term"].isin(
                [name for name in part.links if name.partition(":")[2] not in ("", "Intercept")]
            )
            if self.model._design.base.links[part.target].range[0] == 0 and slopes.any():
                table = table.rename(columns={"time ratio": "ratio"})
                with np.errstate(over="ignore"):
                    ratios = np.exp(table.loc[slopes, ["estimate", "lower", "upper"]].to_numpy(float))
                table.loc[slopes, ["ratio", "ratio lower", "ratio upper"]] = ratios
        effects = table["term"].isin(self.model.terms) & (table["term"] != "Intercept")
        # Ratios say nothing to those who read energies and exponents.
        if (table["meaning"][effects] != "").all() and "ratio" not in table:
            table = table.drop(columns=[name for name in table if "ratio" in name])
        return table if (table["meaning"] != "").any() else table.drop(columns="meaning")

    @property
    def legend(self) -> str:
        action = action_of(self.model._design)
        return f"{action[0].upper()}{action[1:]}; {100 * self.level:g}% limits are of the kind {self.kind}."

    def __str__(self) -> str:
        tables = self.predictions, self.acceleration, self.tests, self.comparison
        sections = [
            answer_text(self.answer),
            f"{frame_text(self.coefficient_table)}\n{self.legend}",
            self.scores,
            *(frame_text(table) for table in tables if table is not None and len(table)),
        ]
        return safe("\n\n".join(filter(None, sections)))

    @property
    def scores(self) -> str:
        model = self.model
        if model.method != "mle":
            return ""
        return f"log-likelihood {model.loglik:.3f}, AIC {model.aic:.2f}, BIC {model.bic:.2f}"

    def to_json(self) -> str:
        names = ("formula", "family", "method", "n", "start", "params", "se", "fixed", "loglik", "aic", "bic")
        record = {name: getattr(self.model, name, None) for name in names}
        record["coefficients"] = self.coefficients.rename(columns=lambda name: name.replace(" ", "_"))
        record |= {name: getattr(self, name) for name in ("predictions", "acceleration", "tests", "comparison")}
        words = listed_apart(self.answer) | {"read": self.account(self.source.file)}
        return json_text(record | words | {"level": self.level, "side": self.side, "seed": self.seed})


def side_of_coefficients(side: str, conditions: list[Any]) -> str:
    """A coefficient has no cautious side, so it follows --side only where there is no prediction to take it."""
    return "both" if conditions else side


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
