"""A regression as one page."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from dwjax import plot
from dwjax._analysis.findings import account_on_page
from dwjax._analysis.markup import LARGE, SMALL, answer_box, box, closing, document, figure, table, tag
from dwjax._analysis.regression_findings import RegressionFindings
from dwjax._inference.kinds import needing
from dwjax._regressions.conditions import stresses_of
from dwjax.plot._style import plain

_MOST_PLOTS, _MOST_LEVELS = 6, 20


def page(found: RegressionFindings, command: str | None) -> str:
    title = f"{'Accelerated test' if found.is_accelerated else 'Regression'} on {found.title}"
    read = account_on_page(found.account_notes(found.title))
    end = closing(read["account"], command, read["advice"], found.seed)
    return document(title, [tag("h1", title), *_sections(found), *end])


def _sections(found: RegressionFindings) -> Iterator[str]:
    of_stress, residuals = list(_stress_plots(found)), list(_residual_plots(found))
    yield box("top", [answer_box(found.answer), (of_stress or residuals).pop(0)])
    if found.predictions is not None:
        yield tag("h2", "Predictions") + table(found.predictions, [f"Limits: {100 * found.level:g}%, {found.kind}."])
    if found.acceleration is not None:
        note = "The factor is how many times longer life is than at the condition of the test."
        yield table(found.acceleration.drop(columns="quantity").rename(columns={"estimate": "factor"}), [note])
    if of_stress:
        yield tag("h2", "Checks of the model") + _tests(found)
        yield box("plots", of_stress)
    ratios = "A ratio is e to the coefficient." * any("ratio" in name for name in found.coefficient_table)
    yield tag("h2", "Coefficients") + table(found.coefficient_table, [found.legend, ratios, found.scores])
    if found.comparison is not None:
        note = "A lower AIC is better, and a difference under 2 says little."
        yield tag("h2", "Model comparison") + table(found.comparison, [note])
    if residuals:
        yield tag("h2", "Residuals") + box("plots", residuals)


def _tests(found: RegressionFindings) -> str:
    if found.tests is None or not len(found.tests):
        return tag("p", "These data allow no test of the relation or of a common shape, so go by the plots.")
    note = "The model is set against one in which each condition has its own scale, and then its own shape too."
    return table(found.tests.rename(columns={"pvalue": "p"}), [f"{note} A small p-value is evidence against it."])


def _stress_plots(found: RegressionFindings) -> Iterator[str]:
    if not found.is_accelerated:
        return
    model, unit = found.model, found.unit
    use = {name: found.conditions[0][name] for name in model._terms.seen} if found.conditions else None
    life = found.response if not unit or unit.lower() in found.response.lower() else f"{found.response} ({unit})"
    # A bootstrap for each point of a band would take too long.
    band: dict[str, Any] = {
        "kind": "wald_log" if needing("refits", [found.kind]) else found.kind,
        "level": found.level,
        "side": found.side,
    }
    band |= {"seed": found.seed, "priors": found.priors if model.method == "mle" else None}

    def against(name: str, ax: Axes) -> None:
        plot.life_stress(model, name, use=use, ax=ax, **band)
        ax.set_ylabel(plain(life) + ax.get_ylabel().removeprefix("life"))

    def on_paper(ax: Axes) -> None:
        plot.by_stress(model, use=use, ax=ax).set(xlabel=plain(life), ylabel="share failed")

    is_stepped, names = (
        model._design.has_steps(model._problem.rows.covariates),
        [s.column for s in stresses_of(model._terms)],
    )
    caption = "The lines are the fitted model, and the lives should scatter around them at each stress."
    caption += " Each unit is at its last stress, at the age that would have worn it as much." * is_stepped
    caption += " Each life is moved to the same value of the other columns." * (len(model._terms.seen) > 1)
    first, *others = (
        figure(f"Life against {name}", caption, partial(against, name), SMALL if i else LARGE)
        for i, name in enumerate(names)
    )
    caption = "The points of each condition should lie near its line."
    caption = "All units are shown at the harshest step, and should lie near its line." if is_stepped else caption
    yield from (first, figure("Probability plot", caption, on_paper, LARGE), *others)


def _residual_plots(found: RegressionFindings) -> Iterator[str]:
    def residuals(against: Any, ax: Axes) -> None:
        plot.residuals(found.model, against, seed=found.seed, ax=ax)

    caption = "They should lie near the line. A running unit's is drawn at random from what remains possible."
    yield figure("Residuals", caption, partial(residuals, None), SMALL if found.is_accelerated else LARGE)
    columns = [column for name, column in found.tested.items() if name in found.source.frame]
    columns = [column for column in columns if column.dtype.kind == "f" or column.nunique() <= _MOST_LEVELS]
    caption = "A trend or a change in spread means that the model misses something."
    yield from (
        figure(f"Against {column.name}", caption, partial(residuals, column)) for column in columns[:_MOST_PLOTS]
    )
