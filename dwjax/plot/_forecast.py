"""The failures to expect as time goes on."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from dwjax._results.forecast import Forecast
from dwjax.plot._style import BLUE, axes, finish, whole_ticks


def forecast(result: Forecast, *, by_period: bool = False, ax: Axes | None = None) -> Axes:
    """The failures to come, with their pointwise prediction limits.

    Args:
        result: From `fit.forecast`.
        by_period: Draw a bar for each period, in place of the running total.
        ax: Where to draw. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> data = dw.Data([210, 480, 655, 820, 1130, 1200, 400], censored=[0] * 5 + [1] * 2)
        >>> dw.plot.forecast(dw.fit(data, "weibull").forecast(500)).get_xlabel()
        'further time'
    """
    if not isinstance(result, Forecast):
        raise TypeError(f"this plot needs a result of fit.forecast, not a {type(result).__name__}")
    ax, side, has_estimate = axes(ax), result.side, not np.isnan(result.expected)
    label = f"{100 * result.level:g}% " + ("prediction interval" if side == "both" else f"{side} prediction bound")
    if by_period:
        if (table := result.periods) is None:
            raise ValueError("this forecast was stored by an earlier release; make it again to get its periods")
        middles, width = (table["start"] + table["end"]) / 2, 0.8 * table["end"].iloc[0]
        if has_estimate:
            ax.bar(middles, table["expected"], width, color=BLUE, alpha=0.35, label="expected")
        if side == "both":
            ax.vlines(middles, table["lower"], table["upper"], color=BLUE, label=label)
        else:
            ax.hlines(table[side], middles - width / 2, middles + width / 2, color=BLUE, label=label)
        ax.margins(y=0.25)
    else:
        x, expected, lower, upper = (np.r_[0, column] for _, column in result.curve.items())
        if has_estimate:
            ax.plot(x, expected, color=BLUE, label="expected")
        if side == "both":
            ax.fill_between(x, lower, upper, color=BLUE, alpha=0.18, lw=0, label=label)
        else:
            ax.plot(x, lower if side == "lower" else upper, color=BLUE, ls="--", label=label)
    whole_ticks(ax.yaxis)
    units = f"{result.running + result.shipped:,} units" if result.shipped else f"{result.running:,} running units"
    counted = "repairs" if result.repairs else "failures"
    label = f"{counted} in each period" if by_period else "repairs" if result.repairs else f"failures among {units}"
    return finish(ax, "further time", label, loc="upper left")
