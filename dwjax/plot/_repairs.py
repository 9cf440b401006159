"""The repairs of a system, as it ages."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from dwjax._results.repairable import Repairable
from dwjax.plot._style import BLUE, DARK, axes, finish, thinned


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
    ax, table, last = axes(ax), process.mean_cumulative(level=level), process.age
    time, *steps = (np.r_[0, column] for _, column in table.iloc[thinned(len(table))].items())
    time, (mean, lower, upper) = np.r_[time, last], (np.r_[column, column[-1]] for column in steps)
    ax.step(time, mean, where="post", color=DARK, lw=1.2, label="observed")
    ax.fill_between(time, lower, upper, step="post", color=DARK, alpha=0.12, lw=0, label=f"{100 * level:g}% interval")
    ages, (scale, beta) = last * np.linspace(0, 1, 201) ** 2, process.params.values()
    ax.plot(ages, (ages / scale) ** beta, color=BLUE, label="power law")
    ax.set(xlim=(0, 1.02 * last), ylim=(0, None))
    return finish(ax, "age", "repairs so far" + ", for each system" * (len(process.ends) > 1), loc="upper left")
