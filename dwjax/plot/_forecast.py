"""The failures to expect as time goes on."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from dwjax._results.forecast import Forecast
from dwjax.plot._style import BLUE, axes, finish, whole_ticks


def forecast(result: Forecast, *, ax: Axes | None = None) -> Axes:
    """The curve of `fit.forecast`, with its pointwise prediction interval."""
    if not isinstance(result, Forecast):
        raise TypeError(f"this plot needs a result of fit.forecast, not a {type(result).__name__}")
    ax, (x, expected, lower, upper) = axes(ax), (np.r_[0, column] for _, column in result.curve.items())
    ax.plot(x, expected, color=BLUE, label="expected")
    ax.fill_between(x, lower, upper, color=BLUE, alpha=0.18, lw=0, label=f"{100 * result.level:g}% prediction interval")
    whole_ticks(ax.yaxis)
    return finish(ax, "further time", f"failures among {result.running:,} running units", loc="upper left")
