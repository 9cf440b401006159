"""Probability plots, of one fit or of several, on Weibull paper."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from dwjax._arrays import Number, Values
from dwjax._errors import InputError, Refusal
from dwjax._formatting import number
from dwjax._intervals.cases import Request
from dwjax._notes import Note
from dwjax._results.fit import Fit
from dwjax.plot._style import BLUE, DARK, PALE, RED, axes, finish, plain, series, thinned
from dwjax.plot._survival import BAND_POINTS, Band, fitted_curve, name_of, observed, origin_of
from dwjax.plot._values import distribution_of, values

_MOST_NAMED, _MOST_LINES = 7, 500
_FURTHEST = 30  # A limit that is this many times beyond all else would squeeze the data into a corner.
LIMITS_LABEL = "its limits"


def probability(
    fit: Fit,
    *,
    kind: str | None = "auto",
    level: float = 0.95,
    seed: int = 0,
    ax: Axes | None = None,
    b_life: float | None = None,
    side: str = "both",
    priors: Any = None,
) -> Axes:
    """A Weibull probability plot, on which a Weibull or a type I is straight, with a pointwise band.

    Exact continuous times are drawn at the middle of their Kaplan-Meier step, and others at its end.

    Args:
        fit: A result of `dw.fit`.
        kind: The band's kind of interval; "auto" for the recommended one, or None for no band.
        level, seed, side, priors: As for `Fit.intervals`. With side="lower" the band bounds life from below.
        ax: The Axes to draw on. By default new ones are made.
        b_life: A percentage. With 10, the plot reaches B10 and marks it.

    Returns:
        The Axes.

    Example:
        >>> dw.plot.probability(dw.fit([210, 480, 655, 820, 1130], "weibull"), b_life=10).get_xscale()
        'log'
    """
    return draw_probability(fit, Band(kind, Request(level, side, seed, priors=priors)), ax, b_life)


def draw_probability(
    fit: Fit, settings: Band, ax: Axes | None, b_life: float | None = None, quoted: Sequence[float] | None = None
) -> Axes:
    """`quoted` is the B-life and then its limits, if a text beside the plot gives them."""
    (times, shares, censored), shift = _points(fit), -origin_of(fit)
    if not len(times):
        fact = "the Kaplan-Meier estimate falls to 0 at the first failure, which leaves no points"
        raise Refusal(Note("nothing_to_draw", fact))
    if b_life is not None and not 0 < b_life < 100:
        raise InputError(f"b_life is a percentage between 0 and 100, not {b_life!r}")
    life = np.nan if b_life is None else values(distribution_of(fit), "icdf", b_life / 100).item()
    life, *bounds = quoted or [life]
    marked = [life] if 0 < life + shift < np.inf else []
    bounds = [bound for bound in bounds if marked and 0 < bound + shift < np.inf]
    reached = [bound for bound in bounds if times[0] / _FURTHEST < bound < _FURTHEST * max(life, times[-1])]
    x = _grid(fit, np.r_[times, censored, marked, np.multiply(marked, 1.3), reached])
    fitted, band = fitted_curve(fit, x, settings)
    ax, shown = lay_paper(axes(ax)), thinned(len(times))
    ax.plot(times[shown] + shift, shares[shown], "o", color=DARK, markersize=3.5, label="observed")
    if len(marks := censored[thinned(len(censored), 100)]):
        floor = np.full(len(marks), 0.02)
        ax.plot(marks + shift, floor, "|", color=DARK, transform=ax.get_xaxis_transform(), label="censored")
    ax.plot(x + shift, 1 - fitted, color=BLUE, label=name_of(fit))
    ax.fill_between(x + shift, **band | {"y1": 1 - band["y1"], "y2": 1 - band["y2"]})
    least = shares[0]
    if marked and b_life is not None:
        share = values(distribution_of(fit), "cdf", life).item()  # For counts, the step that passes the percentage.
        share = b_life / 100 if settings.is_centred and fit.start is None else share
        least = min(least, share)
        ax.axvline(life + shift, color=RED, linestyle=":", linewidth=1)
        ax.plot(life + shift, share, "D", color=RED, markersize=6, label=f"B{b_life:g} = {number(life)}")
        if bounds:
            ends = np.clip(sorted([life, *bounds]), x[0], x[-1]) + shift
            ticked = [i for i, end in enumerate(sorted([life, *bounds])) if end in reached]
            style: dict[str, Any] = {"color": RED, "marker": "|", "markersize": 9, "markeredgewidth": 1.5}
            ax.plot(ends, np.full(len(ends), share), markevery=ticked, label=LIMITS_LABEL, **style)
    rule_paper(ax, least, max(shares[-1], min(1 - fitted[-1], 0.999)))
    return finish(ax, "x + 1" if shift else "x", "P(X ≤ x)", loc="upper left")


def overlay(result: Any, *, ax: Axes | None = None) -> Axes:
    """The fits of `fit_groups` or `fit_modes`, or a dict of fits, on one sheet of Weibull paper.

    Modes get the whole unit's curve too. Beyond seven fits, only their lines are drawn.

    Args:
        result: The groups, the modes, or a dict from labels to fits.
        ax: The Axes to draw on. By default new ones are made.

    Returns:
        The Axes.

    Example:
        >>> fits = {"old": dw.fit([210, 480, 655, 820], "weibull"), "new": dw.fit([590, 870, 990, 1400], "weibull")}
        >>> dw.plot.overlay(fits).get_legend_handles_labels()[1]
        ['old', 'new']
    """
    fits = getattr(result, "fits", result)
    if not isinstance(fits, dict) or not fits:
        raise Refusal(Note("nothing_to_draw", "an overlay needs groups, modes or a dict with at least one fit"))
    if len({origin_of(fit) for fit in fits.values()}) > 1:
        raise InputError("the fits must all start at the same value")
    first = next(iter(fits.values()))
    named = len(fits) <= _MOST_NAMED
    ax = lay_paper(axes(ax))
    ends = np.concatenate([np.r_[fit.data.lower, fit.data.upper] for fit in fits.values()])
    shift, heights = -origin_of(first), []
    x = _grid(first, ends[(ends + shift > 0) & (ends < np.inf)])
    for i, (label, fit) in enumerate(list(fits.items())[:_MOST_LINES]):
        failed = values(distribution_of(fit), "cdf", x)[:, 0]
        if named:
            style, (times, shares, _) = series(i), _points(fit)
            shown = thinned(len(times), 200)
            ax.plot(times[shown] + shift, shares[shown], **style)[0].set_linestyle("none")
            ax.plot(x + shift, failed, **style)[0].set_marker("")
            ax.plot([], [], label=plain(label), **style)
            heights += [*shares[:1], *shares[-1:]]
        else:
            legend = None if i else f"{min(len(fits), _MOST_LINES):,} of {len(fits):,} groups"
            ax.plot(x + shift, failed, color=BLUE if len(fits) < 50 else PALE, linewidth=0.7, label=legend)
    if hasattr(result, "dist"):
        whole = values(result.dist, "cdf", x)[:, 0]
        ax.plot(x + shift, whole, color=DARK, linewidth=2, label="whole unit")
        heights.append(min(whole[-1], 0.99))
    rule_paper(ax, min(heights or [0.02]), max(heights or [0.99]))
    return finish(ax, "x + 1" if shift else "x", "P(X ≤ x)", loc="upper left")


def _points(fit: Fit) -> tuple[Values, Values, Values]:
    """Times, the shares that had failed by them, and the times of suspensions."""
    steps, _ = observed(fit)
    at_end = fit.start is not None or steps.grouped
    shares = 1 - (steps.survival[1:] if at_end else (steps.survival[1:] + steps.survival[:-1]) / 2)
    shown = (shares < 1) & (steps.times > origin_of(fit))  # A log axis has no place for zeros.
    return steps.times[shown], shares[shown], steps.censored


def _grid(fit: Fit, times: Values) -> Values:
    shift = -origin_of(fit)
    low, high = times.min() + shift, times.max() + shift
    x = np.geomspace(*((low / 2, low * 2) if low == high else (low, high)), BAND_POINTS) - shift
    return x if fit.start is None else np.unique(np.maximum(x.round(), fit.start))


_SMALL = 10.0 ** -np.arange(1, 13)
_PERCENTS = [50, 10, 90, 1, 99, *_SMALL, 99.99, 20, 5, 2, 30, 70, *(3 * _SMALL)]  # The most wanted first.


def to_paper(share: Number) -> Values:
    return np.log(-np.log1p(-np.clip(share, 1e-300, 1 - 1e-16)))


def lay_paper(ax: Axes) -> Axes:
    ax.set_xscale("log")
    ax.set_yscale("function", functions=(to_paper, lambda y: -np.expm1(-np.exp(y))))
    return ax


def rule_paper(ax: Axes, least: Number, greatest: Number) -> None:
    """Ticks and limits that leave room around these shares."""
    bottom = to_paper(least) - 0.8
    top = to_paper(greatest) + 0.3
    ticks = list[float]()
    for share in np.array(_PERCENTS) / 100:
        y = to_paper(share)
        if bottom < y < top and all(abs(y - to_paper(tick)) > (top - bottom) / 14 for tick in ticks):
            ticks.append(share)
    ax.set_yticks(sorted(ticks), [f"{100 * share:g}%" for share in sorted(ticks)])
    ax.set_ylim(*-np.expm1(-np.exp([bottom, np.minimum(top, 3.4)])))
    rule_times(ax.xaxis)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)


def rule_times(axis: Axis) -> None:
    """Plain numbers along a log axis."""
    axis.axes.autoscale_view()
    powers = np.log10(axis.get_view_interval())
    decades, short = np.ptp(powers), np.abs(powers).max() < 5
    if decades < 1:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
    elif decades < 2 + short:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2 and short else (1, 3)))
    if decades < 2 + 3 * short:
        axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.12g}"))
    axis.set_minor_formatter(NullFormatter())
