"""The plots on the page of a regression."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from dwjax import plot
from dwjax._analysis.regress.analyse import RegressionAnalysis
from dwjax._intervals.kinds import needing
from dwjax._regressions.accelerated_life import stresses_of
from dwjax._reports.report import LARGE, SMALL, Plot
from dwjax.plot._style import plain

_MOST_PLOTS, _MOST_LEVELS = 6, 20


def stress_plots(analysis: RegressionAnalysis) -> Iterator[Plot]:
    if not analysis.is_accelerated:
        return
    model = analysis.model
    unit = analysis.source.unit
    settings = analysis.settings
    use = {name: analysis.conditions[0][name] for name in model._terms.seen} if analysis.conditions else None
    life = analysis.source.needed.name or analysis.source.needed.responses[0]
    if unit and unit.lower() not in life.lower():
        life += f" ({unit})"
    # A bootstrap for each point of a band would take too long.
    kind = "wald_log" if analysis.kind and needing("refits", [analysis.kind]) else analysis.kind
    band: dict[str, Any] = {"kind": kind, "level": settings.level, "side": settings.side, "seed": settings.seed or 0}
    band["priors"] = settings.priors if model.method == "mle" else None

    def against(name: str, ax: Axes) -> None:
        plot.life_stress(model, name, use=use, ax=ax, **band)
        ax.set_ylabel(plain(life) + ax.get_ylabel().removeprefix("life"))

    def on_paper(ax: Axes) -> None:
        plot.by_stress(model, use=use, ax=ax).set(xlabel=plain(life), ylabel="share failed")

    is_stepped = model._design.has_steps(model._problem.rows.covariates)
    names = [s.column for s in stresses_of(model._terms)]
    caption = "The lines are the fitted model, and the lives should scatter around them at each stress."
    if is_stepped:
        caption += " Each unit is at its last stress, at the age that would have worn it as much."
    if len(model._terms.seen) > 1:
        caption += " Each life is moved to the same value of the other columns."
    first, *others = (
        Plot(f"Life against {name}", caption, partial(against, name), SMALL if i else LARGE)
        for i, name in enumerate(names)
    )
    caption = "The points of each condition should lie near its line."
    caption = "All units are shown at the harshest step, and should lie near its line." if is_stepped else caption
    yield from (first, Plot("Probability plot", caption, on_paper, LARGE), *others)


def residual_plots(analysis: RegressionAnalysis) -> Iterator[Plot]:
    def residuals(against: Any, ax: Axes) -> None:
        plot.residuals(analysis.model, against, seed=analysis.settings.seed or 0, ax=ax)

    caption = "They should lie near the line. A running unit's is drawn at random from what remains possible."
    yield Plot("Residuals", caption, partial(residuals, None), SMALL if analysis.is_accelerated else LARGE)
    columns = [column for name, column in analysis.tested.items() if name in analysis.source.frame]
    columns = [column for column in columns if column.dtype.kind == "f" or column.nunique() <= _MOST_LEVELS]
    caption = "A trend or a change in spread means that the model misses something."
    yield from (Plot(f"Against {column.name}", caption, partial(residuals, column)) for column in columns[:_MOST_PLOTS])
