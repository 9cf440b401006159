"""The plots on the page of an analysis."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from dwjax import plot
from dwjax._analysis.fit.result import Analysis
from dwjax._analysis.phrases import are_counts
from dwjax._formatting import number, percent, rounded
from dwjax._intervals.cases import REPLICATES
from dwjax._intervals.kinds import KINDS, needing
from dwjax._reports.claims import BOUND
from dwjax._reports.report import LARGE, Plot
from dwjax._results.fit import Fit
from dwjax.plot._intervals import draw_contrast
from dwjax.plot._probability import LIMITS_LABEL, draw_probability
from dwjax.plot._style import COLOURS, plain
from dwjax.plot._survival import Band, draw_survival, origin_of
from dwjax.plot._values import distribution_of, values

_MOST_RATIOS, _MOST_GROUPS_DRAWN = 30, 4
_MOST_ROWS_FOR_BAND = 5000  # Beyond it the kinds agree closely, and all but Wald's are slow.


def main_plots(analysis: Analysis) -> Iterator[Plot]:
    fit = analysis.fit
    caption = "A Weibull is a straight line here. The points should lie near the fit."
    if analysis.process is not None:
        draw = partial(plot.mcf, analysis.process, level=analysis._request.level)
        labelled = _labelled(analysis, draw, None, analysis._wordings.name or "age")
        yield Plot(
            "Mean cumulative function", "It bends upwards if repairs are becoming more frequent.", labelled, LARGE
        )
    elif any(part.fit for part in analysis.parts.values()):
        if analysis.is_by_prior:
            caption += " The lines come from the data alone, without the prior."
        draw = partial(plot.overlay, analysis.groups or analysis.modes)
        yield Plot("Probability plot", caption, _labelled(analysis, draw, "share failed"), LARGE)
    elif fit is not None and are_counts(fit.start, fit.data) and fit.data.complete:
        yield _frequencies(analysis, fit)._replace(size=LARGE)
    elif fit is not None:
        yield Plot(
            "Probability plot", caption, _labelled(analysis, partial(_on_paper, analysis, fit), "share failed"), LARGE
        )


def contrast_plots(analysis: Analysis) -> Iterator[Plot]:
    if analysis.contrast is not None and len(
        shown := analysis.contrast.dropna(subset="probability").head(_MOST_RATIOS)
    ):
        caption = (
            f"With {percent(analysis._request.level)} intervals. At the dashed line, the two groups would be equal."
        )
        draw = partial(draw_contrast, shown, analysis.contrast_of or "")
        yield Plot("Ratios between groups", caption, draw, (4.4, max(3.1, 1 + 0.25 * len(shown))))
    for mode, groups in list(analysis.groups_by_mode.items())[:_MOST_GROUPS_DRAWN]:
        if groups.fits:
            draw_mode = _labelled(analysis, partial(plot.overlay, groups), "share failed")
            yield Plot(f"The mode '{mode}'", "Its failures alone, in each group.", draw_mode)


def _whole_and_parts(analysis: Analysis) -> dict[str, Analysis]:
    """By the words that begin a caption."""
    first = list(analysis.parts.items())[:_MOST_GROUPS_DRAWN]
    return {"": analysis} | {f"In '{label}'. ": part for label, part in first}


def replacement_plots(analysis: Analysis) -> Iterator[Plot]:
    for whose, part in _whole_and_parts(analysis).items():
        if part.replacement is not None:
            draw = partial(plot.replacement, part.replacement, level=analysis._request.level)
            caption = f"{whose}Replacing pays at the ages where the curve lies below the dashed line."
            yield Plot("Cost of replacement", caption, _labelled(analysis, draw, None, "age at replacement"))


def forecast_plots(analysis: Analysis) -> Iterator[Plot]:
    for whose, part in _whole_and_parts(analysis).items():
        yield from _forecast_plots(analysis, part, whose)


def _forecast_plots(whole: Analysis, analysis: Analysis, whose: str) -> Iterator[Plot]:
    """By the better model, if there is one."""
    if (forecast := analysis.trusted_forecast) is None:
        return
    caption = "Each unit that fails is replaced." if forecast.replace else "No unit is replaced or retired."
    caption = whose + ("Each system goes on from the end of its record." if forecast.repairs else caption)
    if analysis.alternative is not None:
        caption = f"By the better model. {caption}"
    elif analysis.is_rejected:
        caption = f"By a model that fits poorly, so do not rely on it. {caption}"
    if analysis._request.priors is not None and forecast is analysis.forecast and analysis.fit is not None:
        caption += " The limits use your prior, and the expected number does not."
    # With a usage, the horizon has a unit of its own.
    timed = replace(whole, _wordings=whole._wordings._replace(unit=None)) if forecast.has_usage else whole
    yield Plot("Forecast", caption, _labelled(timed, partial(plot.forecast, forecast), None, "further time"))
    if forecast.periods is not None and len(forecast.periods) > 1:
        draw = _labelled(timed, partial(plot.forecast, forecast, by_period=True), None, "further time")
        yield Plot("Forecast by period", f"{whose}The same, in each period.", draw)


def prior_plots(analysis: Analysis) -> Iterator[Plot]:
    kinds = [] if analysis.intervals is None else analysis.intervals["kind"]
    if (
        analysis.fit is None
        or analysis._request.priors is None
        or not (needing("posteriors", kinds) or analysis.forecast)
    ):
        return
    caption = "The dashed curve is the prior, and the solid one is what it became with the data."

    def draw(name: str, ax: Axes) -> None:
        plot.prior(analysis.fit, name, priors=analysis._request.priors, seed=analysis._request.seed, ax=ax)

    for name in (
        analysis._request.priors if isinstance(analysis._request.priors, Mapping) else list(analysis.key_figures)[:1]
    ):
        yield Plot(f"Prior for {name}", caption, partial(draw, name))


def more_plots(analysis: Analysis) -> Iterator[Plot]:
    if (fit := analysis.fit) is None:
        return
    counts = are_counts(fit.start, fit.data)
    if counts and fit.data.complete:
        draw = _labelled(analysis, partial(draw_probability, fit, _band(analysis)), "share at or below")
        yield Plot("Probability plot", "The points should lie near the fit.", draw)
    elif fit.data.complete:
        yield _frequencies(analysis, fit)
    draw = _labelled(analysis, partial(_on_survival, analysis, fit), "share above" if counts else "share surviving")
    yield Plot("Survival", "The fit should follow what the data alone show.", draw)
    smooth = analysis.alternative is None and not fit.note and fit.data.weights is None
    if smooth and len(fit.params) - len(fit.fixed) == 2 and len(fit.data.x) <= 100_000:
        caption = "Joint confidence regions for the two parameters."
        yield Plot("Likelihood", caption, lambda ax: plot.likelihood(fit, ax=ax))


def _frequencies(analysis: Analysis, fit: Fit) -> Plot:
    caption = "Bars are the data, and points are what the model expects."
    fits = [fit] if analysis.alternative is None else [fit, analysis.alternative]
    return Plot("Frequencies", caption, _labelled(analysis, partial(plot.frequencies, fits), None))


def _labelled(
    analysis: Analysis, draw: Callable[..., Axes], ylabel: str | None, name: str = ""
) -> Callable[[Axes], None]:
    """With the column's name and unit in place of x."""

    def drawn(ax: Axes) -> None:
        draw(ax=ax)
        start = analysis.fit.start if analysis.fit else None
        what = name or analysis._wordings.name or ("count" if are_counts(start, analysis.data) else "age")
        label = (
            what
            if not analysis._wordings.unit or analysis._wordings.unit.lower() in what.lower()
            else f"{what} ({analysis._wordings.unit})"
        )
        ax.set_xlabel(plain(label) + ("" if name else ax.get_xlabel().removeprefix("x")))
        ax.set_ylabel(ylabel or ax.get_ylabel())
        legend = ax.get_legend()
        for text in legend.get_texts() if legend and not analysis.parts else []:
            text.set_text(_plainer_labels(analysis).get(text.get_text(), text.get_text()))

    return drawn


def _plainer_labels(analysis: Analysis) -> dict[str, str]:
    """The page's words for entries of a legend, and its figures as the sentences round them."""
    family = analysis.fit and analysis.fit.family
    level = f"{percent(analysis._request.level)}"
    labels = {"censored": "still running", f"{family} by mle": f"{family} fit"}
    if analysis.is_by_prior and analysis.fit:
        labels[f"{family} by {analysis.fit.method}"] = f"{family}, with your prior"
    if life := analysis.key_figures.get("B10"):
        bands = ("band", f"{analysis._request.side} limit on life")
        labels |= {f"{level} {analysis._kind} {what}": f"{level} {what}" for what in bands}
        labels[f"B10 = {number(life.estimate)}"] = f"B10 = {rounded(life.estimate, life.digits)}"
        if (side := analysis._request.side) == "both":
            labels[LIMITS_LABEL] = f"its interval, {life.limit_text('lower')} to {life.limit_text('upper')}"
        else:
            labels[LIMITS_LABEL] = f"B10 is {BOUND[side]} {life.limit_text(side, side)}"
    return labels


def _band(analysis: Analysis) -> Band:
    """Of the same kind, side and prior as the summary's interval. The legend names the kind only if it is another."""
    kind = analysis._kind
    priors = analysis._request.priors if kind and needing("posteriors", [kind]) else None
    if kind and (kind not in KINDS or (len(analysis.data.x) > _MOST_ROWS_FOR_BAND and priors is None)):
        kind = "wald_log"
    replicates = analysis._request.replicates if kind and needing("refits", [kind]) else REPLICATES
    return Band(kind, analysis._request._replace(replicates=replicates, priors=priors), analysis.is_by_prior)


def _on_paper(analysis: Analysis, fit: Fit, ax: Axes) -> Axes:
    """With B10 and its limits, and the curve of a model that fits better."""
    life = analysis.key_figures.get("B10")
    ends = ("lower", "upper") if analysis._request.side == "both" else (analysis._request.side,)
    if not analysis.is_poor:
        return draw_probability(
            fit, _band(analysis), ax, 10, life and [life.estimate, *(getattr(life, end) for end in ends)]
        )
    draw_probability(fit, _band(analysis), ax)
    return _with_alternative(
        analysis, ax, np.geomspace(ax.dataLim.x0, ax.dataLim.x1, 200) + origin_of(fit), "cdf", -origin_of(fit)
    )


def _on_survival(analysis: Analysis, fit: Fit, ax: Axes) -> Axes:
    draw_survival(fit, _band(analysis), ax)
    return _with_alternative(analysis, ax, np.linspace(ax.dataLim.x0, ax.dataLim.x1, 200), "survival", 0)


def _with_alternative(analysis: Analysis, ax: Axes, x: np.ndarray, curve: str, shift: float) -> Axes:
    if (other := analysis.alternative) is not None:
        x = x if other.start is None else np.unique(x.round())
        label = plain(f"{other.family}, which fits better")
        ax.plot(x + shift, values(distribution_of(other), curve, x)[:, 0], color=COLOURS[2], linewidth=2, label=label)
        ax.legend(fontsize="small", edgecolor="none", loc="lower right" if curve == "cdf" else "best")
    return ax
