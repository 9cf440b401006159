"""A regression's residuals."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri

from dwjax._data import aligned
from dwjax._regressions.regression import Regression
from dwjax.plot._style import BLUE, DARK, axes, finish, plain, thinned, whole_ticks

_MOST_POINTS = 4000


def residuals(model: Regression, against: Any = None, *, seed: int = 0, ax: Axes | None = None) -> Axes:
    """Randomised quantile residuals against normal quantiles, or `against` a column with a value for each row.

    Example:
        >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
        >>> dw.plot.residuals(dw.regress("hours ~ log(volts)", frame, "weibull")).get_xlabel()
        'normal quantile'
    """
    found, counts = model.residuals(seed), model.data.counts.astype(int)
    if against is not None and np.shape(against) != counts.shape:
        raise ValueError(
            f"`against` must be a column of {len(counts):,} values, one for each row, such as frame['age']"
        )
    (against,) = aligned(model.data, against)
    dots: dict[str, Any] = {"color": BLUE, "markersize": 3.5, "alpha": 0.6, "markeredgewidth": 0}
    ax = axes(ax)
    if against is None:
        shown = thinned(len(found))
        ax.plot(ndtri((shown + 0.5) / len(found)), np.sort(found)[shown], "o", **dots)
        ax.axline((0, 0), slope=1, color=DARK, linewidth=0.8)
        return finish(ax, "normal quantile", "quantile residual")

    # A stream of its own, or the jitter would follow the residuals' random part.
    column, random = pd.Series(np.asarray(against)), np.random.default_rng([seed, 1])
    if column.dtype.kind in "iufM":
        x = np.repeat(column.to_numpy(), counts)
        if column.dtype.kind != "M" and (x == np.floor(x)).all():
            whole_ticks(ax.xaxis)
    else:
        codes, levels = pd.factorize(column, sort=True)
        x = np.repeat(codes, counts) + random.uniform(-0.2, 0.2, len(found))
        ax.set_xticks(range(len(levels)), [plain(level) for level in levels])
    # A random subset keeps the look of the cloud, which keeping the extremes would not.
    shown = np.sort(random.choice(len(found), min(len(found), _MOST_POINTS), replace=False))
    ax.plot(x[shown], found[shown], "o", **dots)
    ax.axhline(0, color=DARK, linewidth=0.8)
    subset = f" ({len(shown):,} of {len(found):,})" if len(shown) < len(found) else ""
    return finish(ax, getattr(against, "name", None) or "covariate", f"quantile residual{subset}")
