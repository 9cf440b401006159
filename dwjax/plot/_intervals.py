"""Intervals side by side: those of several kinds, or of the ratios between groups."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from dwjax._errors import InputError
from dwjax._results.base import INTERVAL_COLUMNS
from dwjax.plot._style import BLUE, DARK, axes, finish, name_rows


def intervals(table: pd.DataFrame, quantity: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A row for each kind in a frame from `fit.intervals()`. Name the quantity if the frame holds several.

    An arrowhead marks an infinite limit.

    Example:
        >>> table = dw.fit([210, 480, 655, 820, 1130], "weibull").intervals(["wald", "wald_log"])
        >>> ax = dw.plot.intervals(table, "beta")
    """
    if not isinstance(table, pd.DataFrame) or not {*INTERVAL_COLUMNS[:5]} <= {*table}:
        raise TypeError("intervals takes the frame that fit.intervals() returns")
    names = list(table["quantity"].unique())
    quantity = names[0] if quantity is None and len(names) == 1 else quantity
    if quantity not in names:
        raise InputError(f"give the quantity to draw, one of {', '.join(names)}")
    rows = table[table["quantity"] == quantity]
    numbers = rows[["estimate", "lower", "upper"]].to_numpy(float)
    finite = numbers[np.isfinite(numbers)] if np.isfinite(numbers).any() else np.zeros(1)
    margin = 0.15 * (np.ptp(finite) or 1)

    ax = axes(ax, len(rows))
    for y, (estimate, lower, upper) in enumerate(numbers):
        if np.isnan([lower, upper]).any():
            ax.text(0.02, y, "no interval", va="center", color="0.35", transform=ax.get_yaxis_transform())
            continue
        ends = np.clip([lower, upper], finite.min() - margin, finite.max() + margin)
        ax.plot(ends, [y, y], color=BLUE, linewidth=2)
        for end, limit, arrow in zip(ends, (lower, upper), "<>", strict=True):
            ax.plot(end, y, arrow if np.isinf(limit) else "|", color=BLUE, markersize=8)
        ax.plot(estimate, y, "o", color=BLUE, markerfacecolor="white", markeredgewidth=1.5)
    name_rows(ax, rows["kind"] if "row" not in rows else "row " + rows["row"].astype(str) + ": " + rows["kind"])
    ax.locator_params(axis="x", nbins=4)
    return finish(ax, str(quantity), "interval")


def draw_contrast(table: pd.DataFrame, quantity: str, ax: Axes) -> Axes:
    """From `Groups.contrast`, perhaps with a column `mode`. A limit of 0 or infinity runs off the edge."""
    figures = table[["ratio", "lower", "upper"]].to_numpy(float)
    rows = np.arange(len(table))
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
