"""The look that all the plots share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import same_color, to_rgb, to_rgba
from matplotlib.ticker import MaxNLocator

from dwjax._arrays import Array

# Okabe and Ito's palette, without the yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = COLOURS[:2]
DARK, PALE = "#333333", "#C9D3DC"
LINES = ("-", "--", ":", "-.")
# A legend above the Axes, for plots that leave no corner free.
ABOVE: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.2}
ABOVE |= {"ncols": 3, "columnspacing": 1}
_MARKERS = "os^DvP"
_LONGEST_LABEL = 60


def axes(ax: Axes | None, rows: int = 0) -> Axes:
    """The caller's Axes, or new ones that are tall enough for this many labelled rows."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # It picks a backend, which a caller with a Figure has no need of.

    return pyplot.subplots(figsize=(6, max(3.8, 1 + 0.25 * rows)), layout="constrained")[1]


def series(index: int) -> dict[str, Any]:
    colour, marker, line = (choices[index % len(choices)] for choices in (COLOURS, _MARKERS, LINES))
    return {"color": colour, "marker": marker, "linestyle": line, "markersize": 4, "linewidth": 1.3}


def plain(value: object) -> str:
    """A label that Matplotlib neither reads as mathtext nor, for a leading underscore, hides."""
    text = "".join(char if char.isprintable() else " " for char in str(value))
    text = text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 3]}..."
    return (f" {text}" if text.startswith("_") else text).replace("$", r"\$")


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def name_rows(ax: Axes, names: Iterable[object]) -> None:
    """Label the rows 0, 1, ... from the top."""
    labels = [plain(name) for name in names]
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)


def finish(ax: Axes, xlabel: str, ylabel: str, **legend: Any) -> Axes:
    ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    if max(to_rgb(ax.get_facecolor())) < 0.4 and to_rgba(ax.get_facecolor())[3]:  # A dark style would hide the data.
        for line in ax.lines:
            line.set_color(PALE if same_color(line.get_color(), DARK) else line.get_color())
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**{"fontsize": "small", "loc": "best", "edgecolor": "none"} | legend)
    return ax


def thinned(size: int, most: int = 1000) -> Array:
    """About `most` indices of an ordered array, dense at both ends, where single points show."""
    if size <= most:
        return np.arange(size)
    tail = np.geomspace(1, size, most // 4) - 1
    return np.unique(np.r_[tail, size - 1 - tail, np.linspace(0, size - 1, most // 2)].round().astype(int))
