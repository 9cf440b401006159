"""Contours of the likelihood, with posterior draws."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dwjax._errors import InputError
from dwjax._results.fit import Fit
from dwjax.plot._style import ABOVE, BLUE, DARK, LINES, RED, axes, finish, plain
from dwjax.plot._values import distribution_of

_LEVELS = np.array([0.5, 0.95, 0.99])
_DROPS = -np.log1p(-_LEVELS)  # Half of the chi-square quantiles on 2 degrees of freedom.
_LARGEST = 1e100
_MOST_DRAWS = 1000


def likelihood(fit: Fit, posterior: Any = None, *, ax: Axes | None = None) -> Axes:
    """Joint 50, 95 and 99% likelihood-ratio regions for two free parameters, and draws from `fit.posterior()`.

    Example:
        >>> ax = dw.plot.likelihood(dw.fit([210, 480, 655, 820, 1130], "weibull"))
    """
    distribution_of(fit)
    surface = fit.likelihood_surface()
    estimates = fit.params | fit.derived
    names = [name for name in fit.params if name not in fit.fixed]
    # Near q = 1 the regions are slivers, so the scale takes its place.
    shown = ["scale", names[1]] if "scale" in fit.derived and estimates[names[0]] > 0.982 else names
    grid = [surface[name] for name in shown]
    drop = surface["drop"]
    centre = [estimates[name] for name in shown]

    draws = None
    if posterior is not None:
        group = posterior["posterior"]
        if not all(name in group for name in names):
            raise InputError(f"the posterior must hold draws of {' and '.join(names)}")
        draws = [np.ravel(group[name if name in group else names[0]]) for name in shown]
        if shown[0] not in group:
            draws[0] = (-np.log(draws[0])) ** (-1 / draws[1])

    ax = axes(ax)
    # With few failures a region can run on until the scale overflows.
    drop = np.ma.masked_where(~(np.abs(grid) < _LARGEST).all(0), drop)
    grid = list(np.clip(np.nan_to_num(grid), -_LARGEST, _LARGEST))
    styles = LINES[:3]
    paths = ax.contour(*grid, drop, _DROPS, colors=BLUE, linestyles=styles, linewidths=1.3).get_paths()
    for level, style in zip(_LEVELS, styles, strict=True):
        ax.plot([], [], color=BLUE, linestyle=style, label=f"{level:.0%} region")
    points = np.concatenate([path.vertices for path in paths] + [np.array([centre])])
    if draws is not None:
        kept = np.column_stack(draws)[:: -(-len(draws[0]) // _MOST_DRAWS)]
        ax.plot(*kept.T, ".", color=RED, markersize=4, alpha=0.5, mew=0, zorder=1, label="posterior draws")
        points = np.r_[points, kept]
    ax.plot(*centre, "+", color=DARK, markersize=10, mew=2, label=plain(fit.method))
    for axis, column in zip("xy", points.T, strict=True):
        low, high = column.min(), column.max()
        if low > 0 and high > 100 * low:
            ax.set(**{f"{axis}scale": "log", f"{axis}lim": (low / 1.5, high * 1.5)})
        else:
            ax.set(**{f"{axis}lim": (low - (high - low) / 12, high + (high - low) / 12)})
            ax.locator_params(axis=axis, nbins=5)  # type: ignore[arg-type]
    return finish(ax, *shown, **ABOVE)
