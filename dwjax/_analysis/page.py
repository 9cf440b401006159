"""An analysis as one page: the answer and the probability plot first, then the details."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from dwjax import plot
from dwjax._analysis.findings import Findings
from dwjax._analysis.markup import LARGE, answer_box, box, closing, document, figure, paragraphs, styled, table, tag
from dwjax._analysis.quoting import BOUND, limit_text, quoted
from dwjax._analysis.steps import are_counts
from dwjax._analysis.summary_of_decisions import contrast_tables, forecast_tables, replacement_tables
from dwjax._analysis.telling import answer_of
from dwjax._analysis.text import interval_tables, side_by_side
from dwjax._display import number
from dwjax._inference.cases import REPLICATES, Request
from dwjax._inference.kinds import KINDS, needing
from dwjax._results.fit import Fit
from dwjax._results.gof import GoodnessOfFit
from dwjax._results.repairable import Repairable
from dwjax.plot._contrast import draw_contrast
from dwjax.plot._probability import LIMITS_LABEL, draw_probability
from dwjax.plot._style import COLOURS, plain
from dwjax.plot._survival import Band, draw_survival, origin_of
from dwjax.plot._values import distribution_of, values

_MOST_CLASSES, _MOST_GROUPS_DRAWN = 30, 4
_MOST_ROWS_FOR_BAND = 5000  # Beyond it the kinds agree closely, and all but Wald's are slow.


def page(found: Findings, command: str | None) -> str:
    return document(_title(found), _sections(found, command))


def fragment(found: Findings) -> str:
    return styled(_sections(found, None))


def _title(found: Findings) -> str:
    return f"{'Weibull analysis of' if found.process is None else 'Repairs in'} {found.title}"


def _sections(found: Findings, command: str | None) -> Iterator[str]:
    yield tag("h1", _title(found)) + box("top", [answer_box(answer_of(found)), _main_plot(found)])
    if found.parts:
        yield tag("h2", "Groups" if found.modes is None else "Failure modes") + table(found.overview())
    if found.groups is not None and found.groups.fits:
        yield table(found.groups.tests.reset_index(), ["A small p-value is evidence that the groups differ."])
    yield from _decisions(found)
    if found.process is not None:
        yield from _process(found.process)
    whose = "" if found.alternative is None else " of the poorer model"
    if found.alternative is not None:
        yield from _estimates(found.alternative, "Estimates of the better model")
    if found.fit is not None:
        yield from _estimates(found.fit, f"Estimates{whose}{' from the data alone' * found.is_by_prior}")
    for title, intervals in interval_tables(found).items():
        wide, notes = side_by_side(intervals, found)
        for name in [name for name in wide if name.endswith("*")]:  # A phone shows only the first columns.
            wide.insert(wide.columns.get_loc("estimate") + 1, name, wide.pop(name))
        yield tag("h2", title[0].upper() + title[1:] + whose) + table(wide, notes)
    if priors := list(_prior_plots(found)):
        yield tag("h2", "What the data added to the prior") + box("plots", priors)
    yield from _details(found)
    account, advice = found._on_page.get("account", found.account.splitlines()), found._on_page.get("advice", [])
    yield from closing(account, command, [*found.hints, *advice], found.seed)


def _decisions(found: Findings) -> Iterator[str]:
    each = {"": found} | {f"In '{label}'. ": part for label, part in list(found.parts.items())[:_MOST_GROUPS_DRAWN]}
    plots = {
        "Comparison of the groups": list(_contrast_plots(found)),
        "Forecast": [one for whose, part in each.items() for one in _forecast_plots(found, part, whose)],
        "When to replace": [_replacement_plot(found, part, whose) for whose, part in each.items() if part.replacement],
    }
    tables = contrast_tables, forecast_tables, replacement_tables
    for (heading, drawn), titled in zip(plots.items(), tables, strict=True):
        if drawn:
            yield tag("h2", heading) + box("plots", drawn)
        yield from (tag("h3", title) + table(frame) for title, frame in titled(found))


def _contrast_plots(found: Findings) -> Iterator[str]:
    if found.contrast is not None and len(shown := found.contrast.dropna(subset="probability").head(_MOST_CLASSES)):
        caption = f"With {100 * found.level:g}% intervals. At the dashed line, the two groups would be equal."
        draw = partial(draw_contrast, shown, found.contrast_of or "")
        yield figure("Ratios between groups", caption, draw, (4.4, max(3.1, 1 + 0.25 * len(shown))))
    for mode, groups in list(found.groups_by_mode.items())[:_MOST_GROUPS_DRAWN]:
        if groups.fits:
            draw_mode = _labelled(found, partial(plot.overlay, groups), "share failed")
            yield figure(f"The mode '{mode}'", "Its failures alone, in each group.", draw_mode)


def _replacement_plot(found: Findings, part: Findings, whose: str) -> str:
    assert part.replacement is not None
    draw = partial(plot.replacement, part.replacement, level=found.level)
    caption = f"{whose}Replacing pays at the ages where the curve lies below the dashed line."
    return figure("Cost of replacement", caption, _labelled(found, draw, None, "age at replacement"))


def _process(process: Repairable) -> Iterator[str]:
    frame = pd.DataFrame({"estimate": process.params, "standard error": process.se}).rename_axis("parameter")
    about = f"A system expects (t / scale)^beta repairs by the age t. The log-likelihood is {process.loglik:.3f}."
    yield tag("h2", "Estimates") + table(frame.reset_index(), [about, f"Trend test: {process.trend._headline}."])


def _forecast_plots(whole: Findings, found: Findings, whose: str) -> Iterator[str]:
    """By the better model, if there is one."""
    if (ahead := found.trusted_forecast) is None:
        return
    caption = "Each unit that fails is replaced." if ahead.replace else "No unit is replaced or retired."
    caption = whose + ("Each system goes on from the end of its record." if ahead.repairs else caption)
    if found.alternative is not None and found.alternative_forecast is not None:
        caption = f"By {found.alternative.family}. {caption}"
    elif found.alternative is not None or found.is_rejected:
        caption = f"By a model that fits poorly, so do not rely on it. {caption}"
    if found.priors is not None and ahead is found.forecast and found.fit is not None:
        caption += " The limits use your prior, and the expected number does not."
    timed = replace(whole, unit=None) if ahead.has_usage else whole  # The horizon then has a unit of its own.
    yield figure("Forecast", caption, _labelled(timed, partial(plot.forecast, ahead), None, "further time"))
    if ahead.periods is not None and len(ahead.periods) > 1:
        draw = _labelled(timed, partial(plot.forecast, ahead, by_period=True), None, "further time")
        yield figure("Forecast by period", f"{whose}The same, in each period.", draw)


def _prior_plots(found: Findings) -> Iterator[str]:
    kinds = [] if found.intervals is None else found.intervals["kind"]
    if found.fit is None or found.priors is None or not (needing("posteriors", kinds) or found.forecast):
        return
    caption = "The dashed curve is the prior, and the solid one is what it became with the data."
    for name in found.priors if isinstance(found.priors, Mapping) else list(found.key_figures)[:1]:
        draw = partial(plot.prior, found.fit, name, priors=found.priors, seed=found.seed)
        yield figure(f"Prior for {name}", caption, lambda ax, draw=draw: draw(ax=ax))  # type: ignore[misc]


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
    """The page's words for entries of a legend, and its figures as the sentences round them."""
    family, level = found.fit and found.fit.family, f"{100 * found.level:g}%"
    labels = {"censored": "still running", f"{family} by mle": f"{family} fit"}
    if found.is_by_prior and found.fit:
        labels[f"{family} by {found.fit.method}"] = f"{family}, with your prior"
    if life := found.key_figures.get("B10"):
        bands = ("band", f"{found.side} limit on life")
        labels |= {f"{level} {life.kind} {what}": f"{level} {what}" for what in bands}
        labels[f"B10 = {number(life.estimate)}"] = f"B10 = {quoted(life, None, found.level, 'both').split()[0]}"
        if found.side == "both":
            labels[LIMITS_LABEL] = f"its interval, {limit_text(life, 'lower')} to {limit_text(life, 'upper')}"
        else:
            labels[LIMITS_LABEL] = f"B10 is {BOUND[found.side]} {limit_text(life, found.side, found.side)}"
    return labels


def _band(found: Findings) -> Band:
    """Of the same kind, side and prior as the summary's interval. The legend names the kind only if it is another."""
    kind = next((figure.kind for figure in found.key_figures.values() if figure.kind), None)
    priors = found.priors if kind and needing("posteriors", [kind]) else None
    if kind and (kind not in KINDS or (len(found.data.x) > _MOST_ROWS_FOR_BAND and priors is None)):
        kind = "wald_log"
    replicates = found.replicates if kind and needing("refits", [kind]) else REPLICATES
    return Band(kind, Request(found.level, found.side, found.seed, replicates, priors), found.is_by_prior)


def _on_paper(found: Findings, fit: Fit, ax: Axes) -> Axes:
    """With B10 and its limits, and the curve of a model that fits better."""
    life, ends = found.key_figures.get("B10"), ("lower", "upper") if found.side == "both" else (found.side,)
    if found.alternative is None:
        return draw_probability(
            fit, _band(found), ax, 10, life and [life.estimate, *(getattr(life, end) for end in ends)]
        )
    draw_probability(fit, _band(found), ax)
    return _with_alternative(
        found, ax, np.geomspace(ax.dataLim.x0, ax.dataLim.x1, 200) + origin_of(fit), "cdf", -origin_of(fit)
    )


def _on_survival(found: Findings, fit: Fit, ax: Axes) -> Axes:
    draw_survival(fit, _band(found), ax)
    return _with_alternative(found, ax, np.linspace(ax.dataLim.x0, ax.dataLim.x1, 200), "survival", 0)


def _with_alternative(found: Findings, ax: Axes, x: np.ndarray, curve: str, shift: float) -> Axes:
    if (other := found.alternative) is not None:
        x = x if other.start is None else np.unique(x.round())
        label = plain(f"{other.family}, which fits better")
        ax.plot(x + shift, values(distribution_of(other), curve, x)[:, 0], color=COLOURS[2], linewidth=2, label=label)
        ax.legend(fontsize="small", edgecolor="none", loc="lower right" if curve == "cdf" else "best")
    return ax


def _main_plot(found: Findings) -> str:
    fit, caption = found.fit, "A Weibull is a straight line here. The points should lie near the fit."
    if found.process is not None:
        caption = "It bends upwards if repairs are becoming more frequent."
        draw = _labelled(found, partial(plot.mcf, found.process, level=found.level), None, found.name or "age")
        return figure("Mean cumulative function", caption, draw, LARGE)
    if found.parts and not any(part.fit for part in found.parts.values()):
        return ""
    if found.parts:
        caption += " The lines come from the data alone, without the prior." * found.is_by_prior
        draw = _labelled(found, partial(plot.overlay, found.groups or found.modes), "share failed")
        return figure("Probability plot", caption, draw, LARGE)
    if fit is None:
        return ""
    if are_counts(fit.start, fit.data) and fit.data.complete:
        return _frequencies(found, fit, LARGE)
    draw = _labelled(found, partial(_on_paper, found, fit), "share failed")
    return figure("Probability plot", caption, draw, LARGE)


def _frequencies(found: Findings, fit: Fit, *size: Any) -> str:
    caption = "Bars are the data, and points are what the model expects."
    fits = [fit] if found.alternative is None else [fit, found.alternative]
    return figure("Frequencies", caption, _labelled(found, partial(plot.frequencies, fits), None), *size)


def _more_plots(found: Findings, fit: Fit) -> Iterator[str]:
    counts = are_counts(fit.start, fit.data)
    if counts and fit.data.complete:
        draw = _labelled(found, partial(draw_probability, fit, _band(found)), "share at or below")
        yield figure("Probability plot", "The points should lie near the fit.", draw)
    elif fit.data.complete:
        yield _frequencies(found, fit)
    draw = _labelled(found, partial(_on_survival, found, fit), "share above" if counts else "share surviving")
    yield figure("Survival", "The fit should follow what the data alone show.", draw)
    smooth = found.alternative is None and not fit.note and fit.data.weights is None
    if smooth and len(fit.params) - len(fit.fixed) == 2 and len(fit.data.x) <= 100_000:
        caption = "Joint confidence regions for the two parameters."
        yield figure("Likelihood", caption, lambda ax: plot.likelihood(fit, ax=ax))


def _estimates(fit: Fit, title: str) -> Iterator[str]:
    frame = fit.to_frame()
    frame["standard error"] = [remark or se for se, remark in zip(frame.pop("se"), frame.pop("remark"), strict=True)]
    scores = f"{fit.family} by {fit.method}: log-likelihood {fit.loglik:.3f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}."
    yield tag("h2", title) + table(frame, [scores])


def _fit_test(gof: GoodnessOfFit) -> Iterator[str]:
    yield tag("h2", "Fit test") + tag("p", gof._headline)
    yield tag("p", "; ".join(filter(None, ["A small p-value is evidence against the model", gof.note])) + ".", "note")
    if gof.table is not None and len(gof.table) <= _MOST_CLASSES:
        yield table(gof.table[["class", "observed", "expected"]])
