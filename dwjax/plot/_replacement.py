"""The cost of replacing, against the age at which it is done."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from dwjax._display import number
from dwjax._results.replacement import Replacement
from dwjax.plot._style import BLUE, DARK, RED, axes, finish


def replacement(result: Replacement, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The long-run cost against the age of replacement, beside the cost of running to failure.

    Args:
        result: From `fit.replacement`.
        level: Of the pointwise band.
        ax: Where to draw. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> dw.plot.replacement(dw.fit([210, 480, 655, 820, 1130], "weibull").replacement(1, 5)).get_xlabel()
        'age at replacement'
    """
    if not isinstance(result, Replacement):
        raise TypeError(f"this plot needs a result of fit.replacement, not a {type(result).__name__}")
    ax, curve = axes(ax), result.curve(level=level)
    ax.plot(curve["age"], curve["cost_rate"], color=BLUE, label="replace at this age")
    band = f"{100 * level:g}% interval"
    ax.fill_between(curve["age"], curve["lower"], curve["upper"], color=BLUE, alpha=0.18, lw=0, label=band)
    ax.axhline(result.run_to_failure, color=DARK, ls="--", lw=1, label="run to failure")
    if result.age < np.inf:
        ax.plot(result.age, result.cost_rate, "o", color=RED, label=f"best age, {number(result.age)}")
    # The cost grows without bound towards the age of 0.
    ax.set(xlim=(0, curve["age"].iloc[-1]), ylim=(0, 2.5 * max(result.run_to_failure, curve["cost_rate"].min())))
    return finish(ax, "age at replacement", "cost for each unit of time", loc="upper right")
