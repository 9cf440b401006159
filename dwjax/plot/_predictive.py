"""Data beside samples that a posterior, or a prior, would give."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dwjax._arrays import Values
from dwjax._data import Data
from dwjax._inputs.checks import whole
from dwjax.plot._kaplan_meier import kaplan_meier
from dwjax.plot._style import BLUE, DARK, axes, finish


def predictive(draws: Any, group: str = "posterior", *, samples: int = 50, ax: Axes | None = None) -> Axes:
    """The Kaplan-Meier curve of the data, over those of simulated samples that were censored in the same way.

    Args:
        draws: ArviZ data from `dw.posterior`, or from a result's `posterior()`.
        group: "posterior" or "prior": what the samples are simulated from.
        samples: How many to draw.

    The curves are of the recorded times. A failure within an interval counts at its end, and late entry is not allowed
    for, in the data and in the samples alike.

    Example:
        >>> dw.plot.predictive(dw.posterior([210, 480, 655, 820, 1130], "weibull")).get_ylabel()
        'P(X > x)'
    """
    if group not in ("posterior", "prior"):
        raise ValueError(f"group must be 'posterior' or 'prior', not {group!r}")
    if (simulated := getattr(draws, f"{group}_predictive", None)) is None or not hasattr(draws, "constant_data"):
        raise ValueError(f"this plot needs ArviZ data from dw.posterior, with its group {group}_predictive")
    observed, ax = np.asarray(draws.observed_data["x"], float), axes(ax)
    times = np.asarray(simulated["x"], float).reshape(-1, len(observed))
    running = (
        np.asarray(simulated["censored"]).reshape(times.shape) if "censored" in simulated.coords else times == np.inf
    )
    end = 1.2 * observed.max()
    for i in np.unique(np.linspace(0, len(times) - 1, whole("samples", samples, most=1000)).astype(int)):
        label = None if i else f"simulated from the {group}"
        ax.step(*_curve(times[i], running[i], end), where="post", color=BLUE, alpha=0.25, lw=0.8, label=label)
    ax.step(
        *_curve(observed, np.asarray(draws.constant_data["x"]) == 0, end), where="post", color=DARK, lw=2, label="data"
    )
    return finish(ax, "x", "P(X > x)")


def _curve(times: Values, running: Values, end: float) -> tuple[Values, Values]:
    seen = np.clip(times, 0, end)
    found = kaplan_meier(Data(seen, censored=running | (times > end)), -1.0)
    heights = np.r_[1, found.survival]
    return np.r_[0, found.times, seen.max()], np.r_[heights, heights[-1]]
