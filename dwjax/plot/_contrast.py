"""Ratios between groups."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from dwjax.plot._style import BLUE, DARK, finish, name_rows


def draw_contrast(table: pd.DataFrame, quantity: str, ax: Axes) -> Axes:
    """From `Groups.contrast`, perhaps with a column `mode`. A limit of 0 or infinity runs off the edge."""
    figures, rows = table[["ratio", "lower", "upper"]].to_numpy(float), np.arange(len(table))
    shown = np.r_[figures[(figures > 0) & (figures < np.inf)], 1]
    low, high = shown.min() / 1.3, shown.max() * 1.3
    ax.hlines(rows, *figures[:, 1:].clip(low, high).T, color=BLUE)
    ax.plot(figures[:, 0], rows, "o", color=BLUE)
    ax.axvline(1, color=DARK, ls="--", lw=1)
    ax.set(xscale="log", xlim=(low, high))
    steps = (1, 1.5, 2, 3, 5, 7) if high < 10 * low else (1, 2, 5) if high < 300 * low else (1,)
    ax.xaxis.set(major_locator=LogLocator(subs=steps), major_formatter="{x:g}", minor_formatter=NullFormatter())
    pairs = zip(table["group"], table["against"], table.get("mode", [None] * len(table)), strict=True)
    name_rows(ax, (f"{one} / {other}" + (f", {mode}" if pd.notna(mode) else "") for one, other, mode in pairs))
    return finish(ax, f"ratio of {quantity}", "")
