"""An analysis as one page: the answer and the probability plot first, then the details."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from dwjax import plot
from dwjax._analysis.findings import Findings
from dwjax._analysis.markup import LARGE, box, closing, document, figure, paragraphs, styled, table, tag
from dwjax._analysis.steps import are_counts
from dwjax._analysis.text import interval_tables, side_by_side
from dwjax._inference.kinds import KINDS
from dwjax._results.fit import Fit
from dwjax._results.gof import GoodnessOfFit
from dwjax.plot._style import plain

_MOST_CLASSES = 30


def page(found: Findings, command: str | None) -> str:
    return document(_title(found), _sections(found, command))


def fragment(found: Findings) -> str:
    return styled(_sections(found, None))


def _title(found: Findings) -> str:
    return f"Weibull analysis of {found.title}"


def _sections(found: Findings, command: str | None) -> Iterator[str]:
    answer = box("summary", [paragraphs(found.summary), paragraphs(found.cautions, "warning")])
    yield tag("h1", _title(found)) + box("top", [answer, _main_plot(found)])
    if found.parts:
        yield tag("h2", "Groups" if found.modes is None else "Failure modes") + table(found.overview())
    if found.groups is not None:
        yield table(found.groups.tests.reset_index(), ["A small p-value is evidence that the groups differ."])
    if found.forecast is not None:
        draw = _labelled(found, partial(plot.forecast, found.forecast), None, "further time")
        yield tag("h2", "Forecast") + box("plots", [figure("Forecast", "No unit is replaced or retired.", draw)])
    if found.fit is not None:
        yield from _estimates(found.fit)
    for title, intervals in interval_tables(found).items():
        wide, notes = side_by_side(intervals, found.side, found.recommended)
        for name in [name for name in wide if name.endswith("*")]:  # A phone shows only the first columns.
            wide.insert(wide.columns.get_loc("estimate") + 1, name, wide.pop(name))
        yield tag("h2", title[0].upper() + title[1:]) + table(wide, notes)
    yield from _details(found)
    account, advice = found._on_page.get("account", found.account.splitlines()), found._on_page.get("advice", [])
    yield from closing(account, command, [*found.hints, *advice], found.seed)


def _details(found: Findings) -> Iterator[str]:
    if found.comparison is not None:
        ranked = found.comparison.dropna(axis=1, how="all").rename(columns={"pvalue": "fit p"})
        notes = ["A lower AIC is better, and a difference under 2 says little."]
        yield tag("h2", "Model comparison") + paragraphs([found.choice])
        yield table(ranked.assign(note=found._on_page.get("comparison", ranked["note"])), notes)
    if found.estimators is not None:
        yield tag("h2", "Estimators") + table(found.estimators)
    if found.gof is not None:
        yield from _fit_test(found.gof)
    if found.fit is not None:
        yield tag("h2", "More plots") + box("plots", _more_plots(found, found.fit))
    if found.warnings:
        yield tag("h2", "Notes") + paragraphs(f"{note[0].upper()}{note[1:]}." for note in found.warnings)


def _labelled(found: Findings, draw: Callable[..., Axes], ylabel: str | None, name: str = "") -> Callable[[Axes], None]:
    """With the column's name and unit in place of x."""

    def drawn(ax: Axes) -> None:
        draw(ax=ax)
        start = found.fit.start if found.fit else None
        what = name or found.name or ("count" if are_counts(start, found.data) else "age")
        label = what if not found.unit or found.unit.lower() in what.lower() else f"{what} ({found.unit})"
        ax.set_xlabel(plain(label) + ("" if name else ax.get_xlabel().removeprefix("x")))
        ax.set_ylabel(ylabel or ax.get_ylabel())
        legend = ax.get_legend()
        for text in legend.get_texts() if legend and not found.parts else []:
            text.set_text(_plainer_labels(found).get(text.get_text(), text.get_text()))

    return drawn


def _plainer_labels(found: Findings) -> dict[str, str]:
    """The page's words for entries of a legend."""
    family, level = found.fit and found.fit.family, f"{100 * found.level:g}%"
    bands = {f"{level} {kind} band": f"{level} band" for kind in KINDS}
    return bands | {"censored": "still running", f"{family} by mle": f"{family} fit"}


def _band(found: Findings) -> dict[str, Any]:
    """Of the same kind as the summary's interval, where that is cheap."""
    kind = next((figure.kind for figure in found.key_figures.values() if figure.kind), "")
    cheap = kind == "posterior" and len(found.data.x) <= 5000
    return {"kind": kind if cheap else "wald_log", "level": found.level, "seed": found.seed}


def _main_plot(found: Findings) -> str:
    fit, caption = found.fit, "On this paper a Weibull is a straight line, and the points should lie near the fit."
    if found.parts:
        draw = _labelled(found, partial(plot.overlay, found.groups or found.modes), "share failed")
        return figure("Probability plot", caption, draw, LARGE)
    if fit is None:
        return ""
    if are_counts(fit.start, fit.data) and fit.data.complete:
        return _frequencies(found, fit, LARGE)
    draw = _labelled(found, partial(plot.probability, fit, b_life=10, **_band(found)), "share failed")
    return figure("Probability plot", caption, draw, LARGE)


def _frequencies(found: Findings, fit: Fit, *size: Any) -> str:
    caption = "Bars are the data, and points are what the model expects."
    return figure("Frequencies", caption, _labelled(found, partial(plot.frequencies, fit), None), *size)


def _more_plots(found: Findings, fit: Fit) -> Iterator[str]:
    counts = are_counts(fit.start, fit.data)
    if counts and fit.data.complete:
        draw = _labelled(found, partial(plot.probability, fit, **_band(found)), "share at or below")
        yield figure("Probability plot", "The points should lie near the fit.", draw)
    elif fit.data.complete:
        yield _frequencies(found, fit)
    draw = _labelled(found, partial(plot.survival, fit, **_band(found)), "share above" if counts else "share surviving")
    yield figure("Survival", "The fit should follow what the data alone show.", draw)
    smooth = not fit.note and fit.data.weights is None
    if smooth and len(fit.params) - len(fit.fixed) == 2 and len(fit.data.x) <= 100_000:
        caption = "Joint confidence regions for the two parameters."
        yield figure("Likelihood", caption, lambda ax: plot.likelihood(fit, ax=ax))


def _estimates(fit: Fit) -> Iterator[str]:
    frame = fit.to_frame()
    frame["standard error"] = [remark or se for se, remark in zip(frame.pop("se"), frame.pop("remark"), strict=True)]
    scores = f"{fit.family} by {fit.method}: log-likelihood {fit.loglik:.3f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}."
    yield tag("h2", "Estimates") + table(frame, [scores])


def _fit_test(gof: GoodnessOfFit) -> Iterator[str]:
    yield tag("h2", "Fit test") + tag("p", gof._headline)
    yield tag("p", "; ".join(filter(None, ["A small p-value is evidence against the model", gof.note])) + ".", "note")
    if gof.table is not None and len(gof.table) <= _MOST_CLASSES:
        yield table(gof.table[["class", "observed", "expected"]])
