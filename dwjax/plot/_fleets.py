"""The failures to come, the cost of replacing at each age, and the repairs of a system."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from dwjax._errors import InputError
from dwjax._formatting import number
from dwjax._results.forecast import Forecast
from dwjax._results.repairable import Repairable
from dwjax._results.replacement import Replacement
from dwjax.plot._style import BLUE, DARK, RED, axes, finish, thinned, whole_ticks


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
    ax = axes(ax)
    side = result.side
    has_estimate = not np.isnan(result.expected)
    label = f"{100 * result.level:g}% " + ("prediction interval" if side == "both" else f"{side} prediction bound")
    if by_period:
        if (table := result.periods) is None:
            raise InputError("this forecast was stored by an earlier release; make it again to get its periods")
        middles = (table["start"] + table["end"]) / 2
        width = 0.8 * table["end"].iloc[0]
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


def mcf(process: Repairable, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The mean cumulative function, with the fitted power law. It bends upwards if repairs are speeding up.

    Args:
        process: From `fit_repairable`.
        level: Of the pointwise band.
        ax: Where to draw. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> dw.plot.mcf(dw.fit_repairable([30, 95, 140, 175, 198], ends=200)).get_ylabel()
        'repairs so far'
    """
    if not isinstance(process, Repairable):
        raise TypeError(f"this plot needs a result of fit_repairable, not a {type(process).__name__}")
    ax = axes(ax)
    table = process.mean_cumulative(level=level)
    last = process.age
    time, *steps = (np.r_[0, column] for _, column in table.iloc[thinned(len(table))].items())
    time = np.r_[time, last]
    mean, lower, upper = (np.r_[column, column[-1]] for column in steps)
    ax.step(time, mean, where="post", color=DARK, lw=1.2, label="observed")
    ax.fill_between(time, lower, upper, step="post", color=DARK, alpha=0.12, lw=0, label=f"{100 * level:g}% interval")
    ages = last * np.linspace(0, 1, 201) ** 2
    scale, beta = process.params.values()
    _, starts, ends = process._records.spells
    is_watched = np.searchsorted(np.sort(starts), ages[1:]) > np.searchsorted(np.sort(ends), ages[:-1], "right")
    expected = np.r_[0, (np.diff((ages / scale) ** beta) * is_watched).cumsum()]  # As the observed curve counts them.
    ax.plot(ages, expected, color=BLUE, label="power law")
    ax.set(xlim=(0, 1.02 * last), ylim=(0, None))
    return finish(
        ax, "age", "repairs so far" + (", for each system" if len(process.ends) > 1 else ""), loc="upper left"
    )
