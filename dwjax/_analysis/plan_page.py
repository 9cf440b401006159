"""A plan as one page."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from dwjax._analysis.findings import account_on_page
from dwjax._analysis.markup import LARGE, box, closing, document, figure, paragraphs, table, tag
from dwjax._analysis.plan import PlanFindings, size_text, worded_table
from dwjax._display import counted
from dwjax._planning.demonstration import DemonstrationPlan
from dwjax._planning.life_test import LifeTestPlan
from dwjax._planning.words import chance, percent, ratio_text, span
from dwjax.plot._plans import draw_precision, passing
from dwjax.plot._style import plain

_BINOMIAL = (
    "The number of failures is binomial. The Weibull shape turns the reliability to be shown into a chance of "
    "surviving the test. The plan is the smallest test that a product with just that reliability passes no more often "
    "than the confidence allows. Units are taken to be independent, and to be tested under the conditions of use."
)
_TABLE_NOTES = {
    "Allowing more or fewer failures": "Each row shows the same claim. A test that allows more failures is larger, but "
    "a good product is less likely to fail it by bad luck. The fourth column is the true reliability that passes 9 "
    "times in 10. Choose the row before the test begins.",
    "If beta is not as assumed": "The middle columns are for this plan's test. The last is what the plan should have "
    "been. A test that lasts just as long as the age in the claim needs no beta at all.",
}


def page(found: PlanFindings, command: str | None) -> str:
    plan, subject = found.plan, found.subject
    read = account_on_page([] if subject is None else subject.account_notes(with_folder=False))
    if isinstance(plan, DemonstrationPlan):
        title = f"Plan to show {percent(plan.reliability)} reliability at {span(plan.at, found.unit, plan.cycles)}"
        sections, method = _demonstration(found, plan), _BINOMIAL
    else:
        title, sections, method = f"Plan to estimate {_explained(plan.of)}", _life_test(found, plan), _simulation(plan)
    end = closing([method, *read["account"]], command, read["advice"], found.seed)
    return document(title, [tag("h1", title), *sections, *end])


def _answer(found: PlanFindings) -> str:
    first, *rest = found.summary
    return box("summary", [f"<p>{tag('strong', first)}</p>", paragraphs(rest), paragraphs(found.cautions, "warning")])


def _demonstration(found: PlanFindings, plan: DemonstrationPlan) -> Iterator[str]:
    def draw(ax: Axes) -> None:
        passing(plan, found.truth, ax=ax)
        ax.set_xlabel(plain(f"true reliability at {span(plan.at, found.unit, plan.cycles)}"))

    caption = "A product has to be much better than the claim to be likely to pass."
    yield box("top", [_answer(found), figure("Chance of passing", caption, draw, LARGE)])
    for title, frame in found.tables.items():
        yield tag("h2", title) + table(frame, [_TABLE_NOTES[title]])


def _life_test(found: PlanFindings, plan: LifeTestPlan) -> Iterator[str]:
    curves = {against: plan.curve(against) for against in ("units", "duration")}
    first, second = ("duration", "units") if plan.solved_for == "duration" else ("units", "duration")
    timed = f"duration ({found.unit})" if found.unit else "duration"

    def draw(against: str, ax: Axes) -> None:
        draw_precision(plan, against, curves[against], ax)
        ax.set_xlabel(plain(timed if against == "duration" else against))

    def picture(against: str) -> str:
        caption = f"Lower is more precise. The {'duration stays' if against == 'units' else 'units stay'} as planned."
        return figure(f"Precision against {against}", caption, partial(draw, against), LARGE)

    yield box("top", [_answer(found), picture(first)])
    gains = [_gain(plan, against, curves[against], found.unit) for against in (first, second)]
    yield tag("h2", "More units, or more time?") + box("top", [box("summary", [paragraphs(gains)]), picture(second)])
    notes = ["A ratio is the interval's upper limit over its lower limit."]
    yield tag("h2", "Smaller and larger tests") + table(_shown(plan, pd.concat(curves.values()), timed), notes)


def _gain(plan: LifeTestPlan, against: str, curve: pd.DataFrame, unit: str | None) -> str:
    """What the smallest and the largest test on a curve would give."""

    def words(row: pd.Series) -> str:
        size = f"with {counted(row.units, 'unit')}" if against == "units" else plan._length(row.duration, unit)
        return f"{_rough(row.ratio)} {size if against == 'units' else f'if they run {size}'}"

    same = "In a test of the same length" if against == "units" else f"With the same {counted(plan.units, 'unit')}"
    return f"{same}, the median ratio goes from {words(curve.iloc[0])} to {words(curve.iloc[-1])}."


def _shown(plan: LifeTestPlan, tests: pd.DataFrame, timed: str) -> pd.DataFrame:
    tests = tests.drop_duplicates(["units", "duration"]).sort_values(["units", "duration"])
    shown = worded_table(
        {
            "units": (tests["units"], size_text),
            timed: (tests["duration"], size_text),
            "expected failures": (tests["expected_failures"], "{:,.1f}".format),
            "median ratio": (tests["ratio"], _rough),
            "9 in 10 are below": (tests["ratio_90"], _rough),
            "no estimate": (tests["no_estimate"], chance),
        }
    )
    is_own = (tests["units"] == plan.units) & (tests["duration"] == plan.duration)
    return shown.assign(**{" ": np.where(is_own, "this plan", "").tolist()})


def _rough(ratio: float) -> str:
    return ratio_text(ratio) if ratio <= 1000 else "over 1,000"


def _explained(quantity: str) -> str:
    found = re.fullmatch(r"B([\d.]+)", quantity, re.IGNORECASE)
    return f"{quantity}, the age by which {found[1]}% fail" if found else quantity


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
