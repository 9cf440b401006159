"""Weibull paper: axes on which a Weibull is a straight line."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from dwjax._arrays import Number, Values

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
    bottom, top, ticks = to_paper(least) - 0.8, to_paper(greatest) + 0.3, list[float]()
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
