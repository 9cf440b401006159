"""Observed against fitted frequencies."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from dwjax._arrays import Array
from dwjax._errors import InputError, Refusal
from dwjax._formatting import number
from dwjax._notes import Note
from dwjax._results.fit import Fit
from dwjax.plot._style import PALE, axes, finish, plain, series, whole_ticks
from dwjax.plot._values import distribution_of, values

_MOST_BARS = 40


def frequencies(fits: Fit | Iterable[Fit], *, ax: Axes | None = None) -> Axes:
    """Bars of a complete sample, and the frequencies that one or several fits to it expect.

    Example:
        >>> ax = dw.plot.frequencies(dw.fit([210, 480, 655, 820, 1130], "weibull"))
    """
    fits = list(fits) if isinstance(fits, Iterable) else [fits]
    distributions = [distribution_of(fit) for fit in fits]
    kinds = {(fit.start is None, fit.data.x.tobytes(), fit.data.counts.tobytes()) for fit in fits}
    if len(kinds) != 1:
        raise InputError("give fits to the same data, all discrete or all continuous")
    data, discrete = fits[0].data, fits[0].start is not None
    if not data.complete:
        raise Refusal(
            Note("nothing_to_draw", "frequencies need a complete sample, with no censoring, truncation or weights")
        )
    x, counts = data.x[data.counts > 0], data.counts[data.counts > 0]
    edges = _edges(x, counts, fits[0].start)
    centres = (edges[1:] + edges[:-1]) / 2
    width = edges[1] - edges[0]
    pooled = x.max() > edges[-1]
    limits = np.r_[edges[:-1], np.inf] if pooled else edges
    observed = np.histogram(x, limits, weights=counts)[0]

    ax = axes(ax)
    ax.bar(centres, observed, 0.9 * width, color=PALE, label="observed")
    for i, (fit, distribution) in enumerate(zip(fits, distributions, strict=True)):
        above = values(distribution, "survival", limits)[:, 0]
        expected = -fit.n * np.diff(np.where(limits == 0, 1, above))  # The first bar holds any zeros.
        ax.plot(centres, expected, label=plain(f"{fit.family} by {fit.method}"), **series(i))
    whole_ticks(ax.yaxis)
    if discrete:
        whole_ticks(ax.xaxis)
    remarks = []
    if discrete and width > 1:
        remarks.append(f"{number(float(width))} values a bar")
    if pooled:
        remarks.append("the last bar holds all beyond")
    return finish(ax, f"x ({'; '.join(remarks)})" if remarks else "x", "frequency")


def _edges(x: np.ndarray, counts: np.ndarray, start: int | None) -> Array:
    """Classes of equal width, which stop short of a tail so long that it would leave most of them empty."""
    low = x.min()
    bulk = np.quantile(x, 0.95, weights=counts, method="inverted_cdf")
    discrete, origin = start is not None, start or 0
    low = origin if low - origin < (bulk - low) / 4 else low
    high = min(x.max(), low + max(4 * (bulk - low), (_MOST_BARS - 1) * discrete)) if bulk > low else x.max()
    bars = int(np.clip(2 * np.cbrt(counts.sum()), 5, _MOST_BARS))
    if not discrete:
        return np.histogram_bin_edges([low, high], bars)
    width = 1 if high - low < _MOST_BARS else np.ceil((high - low + 1) / bars)
    return low - 0.5 + width * np.arange((high - low) // width + 2)
