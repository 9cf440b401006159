"""A plan with what surrounds it, as text and as JSON."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dwjax._analysis.record import json_text
from dwjax._analysis.subject import Subject
from dwjax._analysis.text import safe
from dwjax._display import frame_text, number, wrapped_answer
from dwjax._planning.demonstration import DemonstrationPlan, plan_demonstration
from dwjax._planning.life_test import LifeTestPlan
from dwjax._planning.truth import Truth
from dwjax._planning.words import chance, reliability_text, rounded_up


@dataclass(frozen=True, eq=False)
class PlanFindings:
    plan: DemonstrationPlan | LifeTestPlan
    summary: list[str]
    cautions: list[str]
    extras: dict[str, Any]  # What the JSON holds besides the plan's own fields.
    tables: dict[str, pd.DataFrame]  # By title, as they are shown.
    unit: str | None  # Of time.
    subject: Subject | None  # The earlier data.
    seed: int
    truth: Truth | None = None

    def to_json(self) -> str:
        own = {name: value for name, value in vars(self.plan).items() if not name.startswith("_")}
        return json_text(own | self.extras | {"unit": self.unit, "summary": self.summary, "cautions": self.cautions})

    def __str__(self) -> str:
        answer = wrapped_answer(self.summary, self.cautions)
        return safe("\n\n".join([answer, *(f"{title}\n{frame_text(table)}" for title, table in self.tables.items())]))


def life_test_findings(plan: LifeTestPlan, unit: str | None, subject: Subject | None) -> PlanFindings:
    return PlanFindings(plan, plan._summary(unit), plan._cautions(), {}, {}, unit, subject, plan.seed)


def demonstration_findings(
    plan: DemonstrationPlan, truth: Truth | None, unit: str | None, subject: Subject | None, seed: int
) -> PlanFindings:
    summary, cautions, passing = plan._summary(unit), plan._cautions(), None
    if truth is not None:
        passing = plan.pass_probability(truth)
        under = "Averaged over" if subject is not None else "If the truth is"
        summary.insert(2, f"{under} {truth.words}, the chance of passing is {chance(passing)}.")
        if passing < 0.5:
            cautions.insert(0, "This product is more likely to fail the test than to pass it.")
    others, betas = _other_allowances(plan, truth), plan.if_beta()
    tables = {"Allowing more or fewer failures": _shown_allowances(others)}
    if plan.duration != plan.at:
        tables["If beta is not as assumed"] = _shown_betas(plan, betas)
    extras = {"truth": truth and truth.words, "pass_probability": passing, "other_plans": others, "if_beta": betas}
    return PlanFindings(plan, summary, cautions, extras, tables, unit, subject, seed, truth)


def _other_allowances(plan: DemonstrationPlan, truth: Truth | None) -> pd.DataFrame:
    """The same claim, shown by tests that allow other numbers of failures."""
    given: dict[str, Any] = {"duration": plan.duration} if plan.solved_for == "units" else {"units": plan.units}
    given |= {"beta": plan.beta, "level": plan.level, "cycles": plan.cycles}
    rows, first = [], max(plan.failures - 2, 0)
    for failures in range(first, first + 5):
        with suppress(ValueError):  # There may be too few units for so many failures.
            rows.append(plan_demonstration(plan.reliability, plan.at, failures=failures, **given))
    return pd.DataFrame(
        {
            **{name: [getattr(other, name) for other in rows] for name in ("failures", "units", "duration")},
            "reliability_to_pass": [other._reliability_passing(0.9) for other in rows],
            "pass_probability": [truth and other.pass_probability(truth) for other in rows],
        }
    )


@dataclass(frozen=True)
class _Worded:
    """A figure that is already worded. Tables set it to the right, as they do anything but plain text."""

    text: str

    def __str__(self) -> str:
        return self.text


def worded_table(columns: dict[str, tuple[pd.Series, Callable[[float], str]]]) -> pd.DataFrame:
    """From each heading's values, and how to word them."""
    return pd.DataFrame({name: [_Worded(word(y)) for y in values] for name, (values, word) in columns.items()})


def size_text(value: float) -> str:
    """A duration or a number of units, never rounded down."""
    if value == math.inf:
        return "no limit"
    return f"{value:,.0f}" if value % 1 == 0 and value < 1e15 else f"{rounded_up(value, 6):,g}"


def _shown_allowances(others: pd.DataFrame) -> pd.DataFrame:
    passing = others["pass_probability"]
    return worded_table(
        {
            "failures allowed": (others["failures"], size_text),
            "units": (others["units"], size_text),
            "duration": (others["duration"], size_text),
            "reliability to pass 9 in 10": (others["reliability_to_pass"], reliability_text),
        }
        | ({"chance of passing": (passing, chance)} if passing.notna().all() else {})
    )


def _shown_betas(plan: DemonstrationPlan, betas: pd.DataFrame) -> pd.DataFrame:
    return worded_table(
        {
            "true beta": (betas["beta"], number),
            "reliability shown": (betas["reliability"], reliability_text),
            "confidence in the claim": (betas["level"], chance),
            f"{plan.solved_for} needed": (betas[plan.solved_for], size_text),
        }
    )
