"""A regression as one page."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from dwjax import plot
from dwjax._analysis.findings import account_on_page
from dwjax._analysis.markup import LARGE, box, closing, document, figure, paragraphs, table, tag
from dwjax._analysis.regression import RegressionFindings

_MOST_PLOTS, _MOST_LEVELS = 6, 20


def page(found: RegressionFindings, command: str | None) -> str:
    title, read = f"Regression on {found.title}", account_on_page(found.account_notes(found.title))
    end = closing(read["account"], command, read["advice"], found.seed)
    return document(title, [tag("h1", title), *_sections(found), *end])


def _sections(found: RegressionFindings) -> Iterator[str]:
    def residuals(against: Any, ax: Axes) -> None:
        plot.residuals(found.model, against, seed=found.seed, ax=ax)

    caption = "They should lie near the line. A running unit's is drawn at random from what remains possible."
    answer = box("summary", [paragraphs(found.summary), paragraphs(found.cautions, "warning")])
    yield box("top", [answer, figure("Residuals", caption, partial(residuals, None), LARGE)])
    kind = found.coefficients["kind"].iloc[0]
    notes = ["Coefficients act on log scale, and a time ratio is e to the coefficient."]
    notes.append(f"Limits: {100 * found.level:g}%, {kind}.")
    yield tag("h2", "Coefficients") + table(found.coefficients.drop(columns="kind"), [*notes, found.scores])
    if found.predictions is not None:
        yield tag("h2", "Predictions") + table(found.predictions)
    columns = [found.source.frame[name] for name in found.covariates]
    columns = [column for column in columns if column.dtype.kind == "f" or column.nunique() <= _MOST_LEVELS]
    caption = "A trend or a change in spread means that the model misses something."
    plots = [figure(f"Against {column.name}", caption, partial(residuals, column)) for column in columns[:_MOST_PLOTS]]
    if plots:
        yield tag("h2", "Residuals") + box("plots", plots)
