"""`dwjax plan`: a demonstration or a life test as a report."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from dwjax._analysis.dataset import Dataset
from dwjax._errors import InputError
from dwjax._formatting import chance, number, percent, ratio_text, reliability_text, size_text, span
from dwjax._imports import load
from dwjax._notes import Audience
from dwjax._planning.demonstration import DemonstrationPlan, plan_demonstration
from dwjax._planning.life_test import LifeTestPlan
from dwjax._planning.truth import Truth
from dwjax._reports.claims import Claim, caution, statement
from dwjax._reports.report import LARGE, Plot, Report, Section, Table, account_on_page

_Columns = dict[str, tuple[str, Callable[[Any], str]]]  # For each column of a frame, its heading and its format.
_USELESS_RATIO = 1000
_BINOMIAL = (
    "The number of failures is binomial. The Weibull shape turns the reliability to be shown into a chance of "
    "surviving the test. The plan is the smallest test that a product with just that reliability passes no more often "
    "than the confidence allows. Units are taken to be independent, and to be tested under the conditions of use."
)
_HOW_TO_READ_ALLOWANCES = (
    "Each row shows the same claim. A test that allows more failures is larger, but a good product is less likely to "
    "fail it by bad luck. The fourth column is the true reliability that passes 9 times in 10. Choose the row before "
    "the test begins."
)
_HOW_TO_READ_BETAS = (
    "The middle columns are for this plan's test. The last is what the plan should have been. A test that lasts just "
    "as long as the age in the claim needs no beta at all."
)


def demonstration_report(
    plan: DemonstrationPlan, truth: Truth | None, unit: str | None, earlier: Dataset | None, seed: int
) -> Report:
    claims, passing = plan._claims(unit), None
    if truth is not None:
        passing = plan.pass_probability(truth)
        opening = "If the truth is" if earlier is None else "Averaged over"
        wording = opening + " {truth}, the chance of passing is {chance:chance}."
        claims.insert(2, statement("chance of passing", wording, truth=truth.words, chance=passing))
        if passing < 0.5:
            wording = "This product is more likely to fail the test than to pass it."
            claims.insert(3, caution("likely to fail", wording, chance=passing))
    allowances = _other_allowances(plan, truth)
    betas = plan.if_beta()
    age = span(plan.at, unit, plan.cycles)
    sections = [Section("Allowing more or fewer failures", [_allowance_table(allowances)])]
    if plan.duration != plan.at:
        sections.append(Section("If beta is not as assumed", [_beta_table(plan, betas)]))

    def draw(ax: Any) -> None:
        load("dwjax.plot").passing(plan, truth, ax=ax).set_xlabel(_as_label(f"true reliability at {age}"))

    caption = "A product has to be much better than the claim to be likely to pass."
    results = {"truth": truth and truth.words, "pass_probability": passing, "other_plans": allowances, "if_beta": betas}
    account, advice = _account_of(earlier)
    return Report(
        title=f"Plan to show {percent(plan.reliability)} reliability at {age}",
        claims=claims,
        sections=lambda audience: sections,
        results=lambda: _fields_of(plan) | results | {"unit": unit},
        main_plots=lambda: [Plot("Chance of passing", caption, draw, LARGE)],
        method=[_BINOMIAL, *account],
        hints=advice,
        seed=seed,
    )


def _other_allowances(plan: DemonstrationPlan, truth: Truth | None) -> pd.DataFrame:
    """The same claim, shown by tests that allow other numbers of failures."""
    settings: dict[str, Any] = {"duration": plan.duration} if plan.solved_for == "units" else {"units": plan.units}
    settings |= {"beta": plan.beta, "level": plan.level, "cycles": plan.cycles}
    rows, first = [], max(plan.failures - 2, 0)
    for failures in range(first, first + 5):
        with suppress(InputError):  # There may be too few units for so many failures.
            rows.append(plan_demonstration(plan.reliability, plan.at, failures=failures, **settings))
    return pd.DataFrame(
        {
            **{name: [getattr(other, name) for other in rows] for name in ("failures", "units", "duration")},
            "reliability_to_pass": [other._reliability_passing(0.9) for other in rows],
            "pass_probability": [truth and other.pass_probability(truth) for other in rows],
        }
    )


def _allowance_table(allowances: pd.DataFrame) -> Table:
    columns: _Columns = {
        "failures": ("failures allowed", size_text),
        "units": ("units", size_text),
        "duration": ("duration", size_text),
        "reliability_to_pass": ("reliability to pass 9 in 10", reliability_text),
    }
    if allowances["pass_probability"].notna().all():
        columns["pass_probability"] = "chance of passing", chance
    return _table(allowances, columns, _HOW_TO_READ_ALLOWANCES)


def _beta_table(plan: DemonstrationPlan, betas: pd.DataFrame) -> Table:
    columns: _Columns = {
        "beta": ("true beta", number),
        "reliability": ("reliability shown", reliability_text),
        "level": ("confidence in the claim", chance),
        plan.solved_for: (f"{plan.solved_for} needed", size_text),
    }
    return _table(betas, columns, _HOW_TO_READ_BETAS)


def life_test_report(plan: LifeTestPlan, unit: str | None, earlier: Dataset | None) -> Report:
    curve = cache(plan.curve)
    first, second = ("duration", "units") if plan.solved_for == "duration" else ("units", "duration")
    timed = f"duration ({unit})" if unit else "duration"

    def precision_plot(against: str) -> Plot:
        def draw(ax: Any) -> None:
            load("dwjax.plot._plans").draw_precision(plan, against, curve(against), ax)
            ax.set_xlabel(_as_label(timed if against == "duration" else against))

        caption = f"Lower is more precise. The {'duration stays' if against == 'units' else 'units stay'} as planned."
        return Plot(f"Precision against {against}", caption, draw, LARGE)

    def sections(audience: Audience) -> Iterator[Section]:
        if audience == "page":  # Each of the other tests has to be simulated.
            gains = [_on_gain(plan, against, curve(against), unit).text for against in (first, second)]
            yield Section("More units, or more time?", paragraphs=gains, plots=lambda: [precision_plot(second)])
            others = pd.concat([curve("units"), curve("duration")])
            yield Section("Smaller and larger tests", [_neighbour_table(plan, others, timed)])

    account, advice = _account_of(earlier)
    return Report(
        title=f"Plan to estimate {_explained(plan.of)}",
        claims=plan._claims(unit),
        sections=sections,
        results=lambda: _fields_of(plan) | {"unit": unit},
        main_plots=lambda: [precision_plot(first)],
        method=[_simulation(plan), *account],
        hints=advice,
        seed=plan.seed,
    )


def _on_gain(plan: LifeTestPlan, against: str, curve: pd.DataFrame, unit: str | None) -> Claim:
    """What the smallest and the largest test on a curve would give."""
    ratios = curve["ratio"].iloc[[0, -1]].tolist()
    sizes = curve[against].iloc[[0, -1]].tolist()
    same = "In a test of the same length" if against == "units" else "With the same {units:count unit}"
    ends = []
    for i, ratio in enumerate(ratios):
        size = f"with {{sizes[{i}]:count unit}}" if against == "units" else f"if they run {{sizes[{i}]:lasting}}"
        ends.append(f"{{ratios[{i}]:ratio}} {size}" if ratio <= _USELESS_RATIO else f"{_rough(ratio)} {size}")
    wording = f"{same}, the median ratio goes from {ends[0]} to {ends[1]}."
    cycles = plan._recipe["family"].discrete
    return statement("gain", wording, ratios=ratios, sizes=sizes, units=plan.units, unit=unit, cycles=cycles)


def _neighbour_table(plan: LifeTestPlan, tests: pd.DataFrame, timed: str) -> Table:
    tests = tests.drop_duplicates(["units", "duration"]).sort_values(["units", "duration"])
    is_own = (tests["units"] == plan.units) & (tests["duration"] == plan.duration)
    columns: _Columns = {
        "units": ("units", size_text),
        "duration": (timed, size_text),
        "expected_failures": ("expected failures", "{:,.1f}".format),
        "ratio": ("median ratio", _rough),
        "ratio_90": ("9 in 10 are below", _rough),
        "no_estimate": ("no estimate", chance),
        "mark": (" ", str),
    }
    tests = tests.assign(mark=np.where(is_own, "this plan", "").tolist())
    return _table(tests, columns, "A ratio is the interval's upper limit over its lower limit.")


def _rough(ratio: float) -> str:
    return ratio_text(ratio) if ratio <= _USELESS_RATIO else f"over {_USELESS_RATIO:,}"


def _explained(quantity: str) -> str:
    match = re.fullmatch(r"B([\d.]+)", quantity, re.IGNORECASE)
    return f"{quantity}, the age by which {match[1]}% fail" if match else quantity


def _simulation(plan: LifeTestPlan) -> str:
    words = (
        f"All units start together, and those still running at the end count as suspensions. Each simulated test was "
        f"fitted, and given its {percent(plan.level)} {plan.kind} interval. A test with no interval counts as "
        "infinitely wide."
    )
    if np.isfinite(plan.coverage):
        words += f" Of the intervals, {chance(plan.coverage)} held the true value."
    if np.isfinite(plan.ratio_se):
        words += f" The median ratio has a standard error of {plan.ratio_se:.2g} from the simulation."
    return f"{words} The plan is only as good as the truth that it assumes."


def _table(frame: pd.DataFrame, columns: _Columns, explanation: str) -> Table:
    headings = {name: heading for name, (heading, _) in columns.items()}
    return Table(frame[list(columns)].rename(columns=headings), explanation=explanation, formats=dict(columns.values()))


def _fields_of(plan: DemonstrationPlan | LifeTestPlan) -> dict[str, Any]:
    return {name: value for name, value in vars(plan).items() if not name.startswith("_")}


def _account_of(earlier: Dataset | None) -> tuple[list[str], list[str]]:
    return account_on_page([] if earlier is None else earlier.account_notes(with_folder=False))


def _as_label(text: str) -> str:
    return load("dwjax.plot._style").plain(text)
