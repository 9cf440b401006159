"""A fit against the Kaplan-Meier estimate, on plain axes and on Weibull paper."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from dwjax._arrays import Array
from dwjax._results.fit import Fit
from dwjax.plot._kaplan_meier import KaplanMeier, kaplan_meier
from dwjax.plot._style import BLUE, DARK, axes, finish, plain, thinned, whole_ticks
from dwjax.plot._values import distribution_of, values

_BAND_POINTS = 60
_SMALL = 10.0 ** -np.arange(1, 13)
_PERCENTS = [50, 10, 90, 1, 99, *_SMALL, 99.99, 20, 5, 2, 30, 70, *(3 * _SMALL)]  # The most wanted first.


def survival(
    fit: Fit, *, kind: str | None = "wald_log", level: float = 0.95, seed: int = 0, ax: Axes | None = None
) -> Axes:
    """The Kaplan-Meier estimate, and the fitted survival with a pointwise band of this kind, or None."""
    found, label = _observed(fit)
    discrete, origin = fit.start is not None, _origin(fit)
    last = np.r_[found.times, found.censored].max()
    x = np.linspace(origin, last, _BAND_POINTS)
    if not discrete or last - origin >= _BAND_POINTS:  # Spend half of the points where the curve falls.
        x = np.r_[x[::2], last, np.quantile(found.times, np.linspace(0, 1, _BAND_POINTS // 2))]
    x = np.unique(np.floor(x) if discrete else x)
    steps = discrete and len(x) == last - origin + 1
    fitted, band = _fitted(fit, x, kind, level, seed)

    ax = axes(ax)
    times, heights = np.r_[found.begins, found.times], found.survival
    shown = thinned(len(times))
    if found.grouped:
        ax.plot(times[shown], heights[shown], "o", color=DARK, markersize=4, label=label)
    else:
        ax.step(np.r_[times[shown], last], heights[np.r_[shown, -1]], where="post", color=DARK, lw=1.2, label=label)
    if len(marks := found.censored[thinned(len(found.censored), 100)]):
        ax.plot(marks, heights[np.searchsorted(found.times, marks, "right")], "|", color=DARK, label="censored")
    ax.plot(x, fitted, "--", color=BLUE, drawstyle="steps-post" if steps else "default", label=_name(fit))
    ax.fill_between(x, step="post" if steps else None, **band)
    if heights[-1] < 0.5:  # Otherwise few have failed, and the full range would flatten the curves.
        ax.set_ylim(-0.02, 1.02)
    ax.ticklabel_format(axis="y", useOffset=False)
    if discrete:
        whole_ticks(ax.xaxis)
    return finish(ax, "x", "P(X > x)")


def probability(
    fit: Fit, *, kind: str | None = "wald_log", level: float = 0.95, seed: int = 0, ax: Axes | None = None
) -> Axes:
    """A Weibull probability plot, on which a Weibull or a type I is straight, with a pointwise band.

    Exact continuous times are drawn at the middle of their Kaplan-Meier step, and others at its end.
    """
    found, _ = _observed(fit)
    discrete, shift = fit.start is not None, -_origin(fit)
    shares = 1 - (found.survival[1:] if discrete or found.grouped else (found.survival[1:] + found.survival[:-1]) / 2)
    times, shares = found.times[shares < 1], shares[shares < 1]
    if not len(times):
        raise ValueError("the Kaplan-Meier estimate falls to 0 at the first failure, which leaves no points")
    ends = np.r_[found.times, found.censored] + shift
    low, high = (ends[0] / 2, ends[0] * 2) if ends[0] == ends.max() else (ends[0], ends.max())
    x = np.geomspace(low, high, _BAND_POINTS) - shift
    x = np.unique(np.maximum(x.round(), fit.start or 0)) if discrete else x
    fitted, band = _fitted(fit, x, kind, level, seed)

    ax = axes(ax)
    ax.set_xscale("log")
    ax.set_yscale("function", functions=(_to_paper, lambda y: -np.expm1(-np.exp(y))))
    shown = thinned(len(times))
    ax.plot(times[shown] + shift, shares[shown], "o", color=DARK, markersize=3.5, label="observed")
    if len(marks := found.censored[thinned(len(found.censored), 100)]):
        floor = np.full(len(marks), 0.02)
        ax.plot(marks + shift, floor, "|", color=DARK, transform=ax.get_xaxis_transform(), label="censored")
    ax.plot(x + shift, 1 - fitted, color=BLUE, label=_name(fit))
    ax.fill_between(x + shift, **band | {"y1": 1 - band["y1"], "y2": 1 - band["y2"]})
    _rule_paper(ax, _to_paper(shares[0]) - 0.8, _to_paper(max(shares[-1], min(1 - fitted[-1], 0.999))) + 0.3)
    return finish(ax, "x + 1" if shift else "x", "P(X ≤ x)")


def _origin(fit: Fit) -> float:
    return 0.0 if fit.start is None else fit.start - 1.0


def _name(fit: Fit) -> str:
    return plain(f"{fit.family} by {fit.method}")


def _observed(fit: Fit) -> tuple[KaplanMeier, str]:
    """The estimate, with its height at `begins` put first."""
    distribution = distribution_of(fit)
    found = kaplan_meier(fit.data, _origin(fit))
    # The data say nothing of the time before the first entry, so the model supplies that factor.
    reached = values(distribution, "survival", found.begins).item() if found.begins > _origin(fit) else 1.0
    label = "Kaplan-Meier" + ",\nscaled to first entry" * (reached < 1)
    return found._replace(survival=reached * np.r_[1, found.survival]), label


def _fitted(fit: Fit, x: Array, kind: str | None, level: float, seed: int) -> tuple[Array, dict[str, Any]]:
    """The survival curve, and the arguments that fill its band."""
    curve, limits, label = values(distribution_of(fit), "survival", x)[:, 0], np.full((len(x), 2), np.nan), None
    if kind is not None:
        inside = x > _origin(fit)
        limits[inside] = fit.band(x[inside], kind=kind, level=level, seed=seed)[["lower", "upper"]]
        label = f"no {kind} band for this fit" if np.isnan(limits).all() else f"{100 * level:g}% {kind} band"
        label += " around the mle" * (fit.method != "mle" and kind not in ("bootstrap", "bca", "posterior"))
        limits[~inside] = 1
    shade = 0.0 if np.isnan(limits[1:]).all() else 0.18
    return curve, {"y1": limits[:, 0], "y2": limits[:, 1], "color": BLUE, "alpha": shade, "lw": 0, "label": label}


def _to_paper(share: Array) -> Array:
    return np.log(-np.log1p(-np.clip(share, 1e-300, 1 - 1e-16)))


def _rule_paper(ax: Axes, bottom: float, top: float) -> None:
    ticks: list[float] = []
    for share in np.array(_PERCENTS) / 100:
        y = _to_paper(share)
        if bottom < y < top and all(abs(y - _to_paper(tick)) > (top - bottom) / 14 for tick in ticks):
            ticks.append(share)
    ax.set_yticks(sorted(ticks), [f"{100 * share:g}%" for share in sorted(ticks)])
    ax.set_ylim(*-np.expm1(-np.exp([bottom, min(top, 3.4)])))
    powers = np.log10(ax.get_xlim())
    decades, short = np.ptp(powers), np.abs(powers).max() < 4
    if decades < 1:
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
    elif decades < 2 + short:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2 and short else (1, 3)))
    if decades < 2 + short:
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.12g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
