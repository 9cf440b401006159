"""A fit against the Kaplan-Meier estimate, and what the probability plot shares with it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from dwjax._arrays import Array
from dwjax._intervals.cases import Request
from dwjax._intervals.kinds import needing
from dwjax._quantities.named import defined_quantity
from dwjax._results.fit import Fit
from dwjax.plot._nonparametric import KaplanMeier, kaplan_meier
from dwjax.plot._style import BLUE, DARK, axes, finish, plain, thinned, whole_ticks
from dwjax.plot._values import distribution_of, values

BAND_POINTS = 60


class Band(NamedTuple):
    """The limits to draw around a fit."""

    kind: str | None  # None for no band.
    request: Request  # Its side is that of a life, or of the share surviving.
    is_centred: bool = False  # Whether to draw the kind's own estimates, such as posterior medians, as the curve.


def survival(
    fit: Fit,
    *,
    kind: str | None = "auto",
    level: float = 0.95,
    seed: int = 0,
    ax: Axes | None = None,
    side: str = "both",
    priors: Any = None,
) -> Axes:
    """The Kaplan-Meier or Turnbull estimate, and the fitted survival with a pointwise band.

    Args:
        fit: A result of `dw.fit`.
        kind: The band's kind of interval; "auto" for the recommended one, or None for no band.
        level, seed, side, priors: As for `Fit.intervals`.
        ax: The Axes to draw on. By default new ones are made.

    Returns:
        The Axes.

    Example:
        >>> dw.plot.survival(dw.fit([210, 480, 655, 820, 1130], "weibull")).get_ylabel()
        'P(X > x)'
    """
    return draw_survival(fit, Band(kind, Request(level, side, seed, priors=priors)), ax)


def draw_survival(fit: Fit, settings: Band, ax: Axes | None) -> Axes:
    estimate, label = observed(fit)
    discrete, origin = fit.start is not None, origin_of(fit)
    last = np.r_[estimate.times, estimate.censored].max()
    x = np.linspace(origin, last, BAND_POINTS)
    if not discrete or last - origin >= BAND_POINTS:  # Spend half of the points where the curve falls.
        x = np.r_[x[::2], last, np.quantile(estimate.times, np.linspace(0, 1, BAND_POINTS // 2))]
    x = np.unique(np.floor(x) if discrete else x)
    steps = discrete and len(x) == last - origin + 1
    fitted, band = fitted_curve(fit, x, settings)

    ax = axes(ax)
    times = np.r_[estimate.begins, estimate.times]
    heights = estimate.survival
    shown = thinned(len(times))
    if estimate.grouped:
        ax.plot(times[shown], heights[shown], "o", color=DARK, markersize=4, label=label)
    else:
        ax.step(np.r_[times[shown], last], heights[np.r_[shown, -1]], where="post", color=DARK, lw=1.2, label=label)
    if len(marks := estimate.censored[thinned(len(estimate.censored), 100)]):
        ax.plot(marks, heights[np.searchsorted(estimate.times, marks, "right")], "|", color=DARK, label="censored")
    ax.plot(x, fitted, "--", color=BLUE, drawstyle="steps-post" if steps else "default", label=name_of(fit))
    ax.fill_between(x, step="post" if steps else None, **band)
    if heights[-1] < 0.5:  # Otherwise few have failed, and the full range would flatten the curves.
        ax.set_ylim(-0.02, 1.02)
    ax.ticklabel_format(axis="y", useOffset=False)
    if discrete:
        whole_ticks(ax.xaxis)
    return finish(ax, "x", "P(X > x)")


def origin_of(fit: Fit) -> float:
    return 0.0 if fit.start is None else fit.start - 1.0


def name_of(fit: Fit) -> str:
    return plain(f"{fit.family} by {fit.method}")


def observed(fit: Fit) -> tuple[KaplanMeier, str]:
    """The estimate, with its height at `begins` put first."""
    distribution = distribution_of(fit)
    has_zeros = fit._problem.model.family.origin.has_zeros
    steps = kaplan_meier(fit.data, -np.finfo(float).tiny if has_zeros else origin_of(fit))
    # The data say nothing of the time before the first entry, or after the last limit, so the model supplies those.
    reached = values(distribution, "survival", steps.begins).item() if steps.begins > origin_of(fit) else 1.0
    beyond = values(distribution, "survival", steps.ends).item() if steps.ends < np.inf else 0.0
    label = steps.name + (",\nscaled to the limit" if beyond else ",\nscaled to first entry" if reached < 1 else "")
    return steps._replace(survival=beyond + (reached - beyond) * np.r_[1, steps.survival]), label


def fitted_curve(fit: Fit, x: Array, settings: Band) -> tuple[Array, dict[str, Any]]:
    """The survival curve, and the arguments that fill its band. A one-sided band ends at the curve."""
    curve = values(distribution_of(fit), "survival", x)[:, 0]
    limits = np.full((len(x), 2), np.nan)
    label = None
    family = fit._problem.model.family
    kind, request, is_centred = settings
    kind = fit.recommended if kind == "auto" else kind
    if kind is not None:
        inside = (x > origin_of(fit)) | family.origin.has_zeros
        points = [defined_quantity(family, "survival", time) for time in x[inside].tolist()]
        rows = fit._interval_rows(points, [kind], request)
        limits[inside] = [(row.lower, row.upper) for row in rows]
        curve = np.r_[curve[~inside], [row.estimate for row in rows]] if is_centred else curve
        what = "band" if request.side == "both" else f"{request.side} limit on life"
        label = f"no {kind} band for this fit" if np.isnan(limits).all() else f"{100 * request.level:g}% {kind} {what}"
        if fit.method != "mle" and needing("maxima", [kind]):
            label += " around the mle"
        limits[~inside] = 1
        if request.side != "both":
            open_end = int(request.side == "lower")
            limits[:, open_end] = np.where(np.isnan(limits[:, open_end]), np.nan, curve)
    shade = 0.0 if np.isnan(limits[1:]).all() else 0.18
    return curve, {"y1": limits[:, 0], "y2": limits[:, 1], "color": BLUE, "alpha": shade, "lw": 0, "label": label}
