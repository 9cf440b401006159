"""Where the method of proportions fails for type III."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dwjax._data import as_data
from dwjax._errors import InputError
from dwjax.plot._style import BLUE, DARK, RED, axes, finish


def proportion_region(data: Any = None, *, ax: Axes | None = None) -> Axes:
    """The shares of 0s and 1s for which type III's proportion estimate has beta < -1, and a sample's place.

    Example:
        >>> ax = dw.plot.proportion_region([0, 0, 1, 2, 4])
    """
    data = None if data is None else as_data(data)
    if data is not None and (not data.n or data.censored.any() or data.entry is not None):
        raise InputError("the method of proportions needs a complete sample, with no censoring or late entry")
    zeros = np.linspace(0, 1, 201)
    edge = (1 - zeros) - (1 - zeros) ** 1.5
    ax = axes(ax)
    ax.fill_between(zeros, edge, 1 - zeros, facecolor=(BLUE, 0.15), edgecolor=BLUE, label="plausible: beta ≥ -1")
    ax.fill_between(zeros, edge, facecolor=(RED, 0.15), edgecolor=RED, hatch="///", label="implausible: beta < -1")
    if data is not None:
        shares = [data.counts[data.x == value].sum() / data.n for value in (0, 1)]
        ax.plot(*shares, "o", color=DARK, clip_on=False, label="sample")
    ax.set(xlim=(0, 1), ylim=(0, 1))
    return finish(ax, "share of 0s", "share of 1s", loc="upper right")
