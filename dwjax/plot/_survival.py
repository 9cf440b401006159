"""A fit against the Kaplan-Meier estimate, and what the probability plot shares with it."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dwjax._arrays import Array
from dwjax._inference.kinds import needing
from dwjax._results.fit import Fit
from dwjax.plot._kaplan_meier import KaplanMeier, kaplan_meier
from dwjax.plot._style import BLUE, DARK, axes, finish, plain, thinned, whole_ticks
from dwjax.plot._values import distribution_of, values

BAND_POINTS = 60


def survival(
    fit: Fit, *, kind: str | None = "wald_log", level: float = 0.95, seed: int = 0, ax: Axes | None = None
) -> Axes:
    """The Kaplan-Meier or Turnbull estimate, and the fitted survival with a pointwise band of this kind, or None."""
    found, label = observed(fit)
    discrete, origin = fit.start is not None, origin_of(fit)
    last = np.r_[found.times, found.censored].max()
    x = np.linspace(origin, last, BAND_POINTS)
    if not discrete or last - origin >= BAND_POINTS:  # Spend half of the points where the curve falls.
        x = np.r_[x[::2], last, np.quantile(found.times, np.linspace(0, 1, BAND_POINTS // 2))]
    x = np.unique(np.floor(x) if discrete else x)
    steps = discrete and len(x) == last - origin + 1
    fitted, band = fitted_curve(fit, x, kind, level, seed)

    ax = axes(ax)
    times, heights = np.r_[found.begins, found.times], found.survival
    shown = thinned(len(times))
    if found.grouped:
        ax.plot(times[shown], heights[shown], "o", color=DARK, markersize=4, label=label)
    else:
        ax.step(np.r_[times[shown], last], heights[np.r_[shown, -1]], where="post", color=DARK, lw=1.2, label=label)
    if len(marks := found.censored[thinned(len(found.censored), 100)]):
        ax.plot(marks, heights[np.searchsorted(found.times, marks, "right")], "|", color=DARK, label="censored")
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
    found = kaplan_meier(fit.data, origin_of(fit))
    # The data say nothing of the time before the first entry, or after the last limit, so the model supplies those.
    reached = values(distribution, "survival", found.begins).item() if found.begins > origin_of(fit) else 1.0
    beyond = values(distribution, "survival", found.ends).item() if found.ends < np.inf else 0.0
    label = found.name + (",\nscaled to the limit" if beyond else ",\nscaled to first entry" if reached < 1 else "")
    return found._replace(survival=beyond + (reached - beyond) * np.r_[1, found.survival]), label


def fitted_curve(fit: Fit, x: Array, kind: str | None, level: float, seed: int) -> tuple[Array, dict[str, Any]]:
    """The survival curve, and the arguments that fill its band."""
    curve, limits, label = values(distribution_of(fit), "survival", x)[:, 0], np.full((len(x), 2), np.nan), None
    if kind is not None:
        inside = x > origin_of(fit)
        limits[inside] = fit.band(x[inside], kind=kind, level=level, seed=seed)[["lower", "upper"]]
        label = f"no {kind} band for this fit" if np.isnan(limits).all() else f"{100 * level:g}% {kind} band"
        if fit.method != "mle" and needing("maxima", [kind]):
            label += " around the mle"
        limits[~inside] = 1
    shade = 0.0 if np.isnan(limits[1:]).all() else 0.18
    return curve, {"y1": limits[:, 0], "y2": limits[:, 1], "color": BLUE, "alpha": shade, "lw": 0, "label": label}
