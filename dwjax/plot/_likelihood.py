"""Contours of the likelihood, with posterior draws."""

from __future__ import annotations

from functools import partial
from typing import Any

import jax
import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import RectBivariateSpline

from dwjax._arrays import Array
from dwjax._estimators.methods import MLE
from dwjax._families.model import Estimate, Model
from dwjax._likelihood.likelihood import log_likelihood
from dwjax._results.fit import Fit
from dwjax._results.fits import parameter_values
from dwjax._runtime.compiling import in_float64
from dwjax._sample import Sample
from dwjax.plot._style import ABOVE, BLUE, DARK, LINES, RED, axes, finish, plain
from dwjax.plot._values import distribution_of

_LEVELS = np.array([0.5, 0.95, 0.99])
_DROPS = -np.log1p(-_LEVELS)  # Half of the chi-square quantiles on 2 degrees of freedom.
_LARGEST = 1e100
_FINE, _COARSE, _MOST_ROWS_FOR_FINE, _MOST_DRAWS = 81, 13, 1 << 14, 1000


@in_float64
def likelihood(fit: Fit, posterior: Any = None, *, ax: Axes | None = None) -> Axes:
    """Joint 50, 95 and 99% likelihood-ratio regions for two free parameters, and draws from `fit.posterior()`."""
    distribution_of(fit)
    model = fit._problem.model
    if len(model.free) != 2:
        raise ValueError(f"contours need two free parameters, and this fit has {len(model.free)}")
    best = fit._problem.require(MLE)
    if best.cause != 0:
        raise ValueError("contours need a maximum inside the parameter space, and this one is on its boundary")
    u, drop = _surface(model, fit._problem.sample, best)
    names = [list(model.family.links)[i] for i in model.free]
    # Near q = 1 the regions are slivers, so the scale takes its place.
    by_scale = "scale" in model.family.derived() and best.u[0] < -4
    shown = ["scale", names[1]] if by_scale else names

    def place(at: Array) -> list[Array]:
        named = parameter_values(model, at)
        if by_scale:
            named["scale"] = np.exp(model.family.derived()["scale"](np.moveaxis(at, -1, 0)))
        return [np.asarray(named[name]) for name in shown]

    draws = None
    if posterior is not None:
        group = posterior["posterior"]
        if not all(name in group for name in names):
            raise ValueError(f"the posterior must hold draws of {' and '.join(names)}")
        if all(name in group for name in shown):
            draws = [np.ravel(group[name]) for name in shown]
        else:
            draws = place(np.stack([model.family.links[name].coordinate(np.ravel(group[name])) for name in names], -1))

    ax = axes(ax)
    with np.errstate(all="ignore"):
        grid = place(u)
    # With few failures a region can run on until the scale overflows.
    drop = np.ma.masked_where(~(np.abs(grid) < _LARGEST).all(0), drop)
    grid, styles = list(np.clip(np.nan_to_num(grid), -_LARGEST, _LARGEST)), LINES[:3]
    paths = ax.contour(*grid, drop, _DROPS, colors=BLUE, linestyles=styles, linewidths=1.3).get_paths()
    for level, style in zip(_LEVELS, styles, strict=True):
        ax.plot([], [], color=BLUE, linestyle=style, label=f"{level:.0%} region")
    points = np.concatenate([path.vertices for path in paths] + [np.array([place(fit._estimate.u)])])
    if draws is not None:
        kept = np.column_stack(draws)[:: -(-len(draws[0]) // _MOST_DRAWS)]
        ax.plot(*kept.T, ".", color=RED, markersize=4, alpha=0.5, mew=0, zorder=1, label="posterior draws")
        points = np.r_[points, kept]
    ax.plot(*place(fit._estimate.u), "+", color=DARK, markersize=10, mew=2, label=plain(fit.method))
    for axis, column in zip("xy", points.T, strict=True):
        low, high = column.min(), column.max()
        if low > 0 and high > 100 * low:
            ax.set(**{f"{axis}scale": "log", f"{axis}lim": (low / 1.5, high * 1.5)})
        else:
            ax.set(**{f"{axis}lim": (low - (high - low) / 12, high + (high - low) / 12)})
            ax.locator_params(axis=axis, nbins=5)  # type: ignore[arg-type]
    return finish(ax, *shown, **ABOVE)


def _surface(model: Model, sample: Sample, best: Estimate) -> tuple[Array, Array]:
    """A grid of u, laid along the likelihood's ridge, and how far the log-likelihood has dropped on it."""
    anchor, centre, slopes = _frame(model, sample, best.u)
    # Factored from the last coordinate, so that a bound on the shape cuts along a grid line.
    root = np.linalg.cholesky(np.asarray(slopes @ best.cov @ slopes.T)[::-1, ::-1])[::-1, ::-1]
    box = [model.select(side) for side in model.family.solver_box()]
    size = _FINE if len(sample.x) <= _MOST_ROWS_FOR_FINE else _COARSE
    line, fine = np.linspace(-1, 1, size), np.linspace(-1, 1, _FINE)
    square = np.stack(np.meshgrid(line, line, indexing="ij"), -1)
    for reach in (4, 6, 9, 14):
        theta = np.asarray(centre) + reach * square @ root.T
        inside = np.clip(theta, *box)
        u, loglik = (np.asarray(part) for part in _evaluate(model, sample, anchor, inside.reshape(-1, 2)))
        u, drop = u.reshape(size, size, -1), np.fmin(best.loglik - loglik, 1e3).reshape(size, size)
        rim = (np.abs(square).max(-1) == 1) & (inside == theta).all(-1)
        if (drop[rim] > _DROPS[-1]).all():
            break
    if size == _FINE:
        return u, drop
    # With this many rows each point is dear, and the surface is smooth enough to interpolate.
    layers = [RectBivariateSpline(line, line, layer)(fine, fine) for layer in (*np.moveaxis(u, -1, 0), drop)]
    return np.stack(layers[:-1], -1), layers[-1]


@jax.jit
def _frame(model: Model, sample: Sample, u: Array) -> tuple[Array, Array, Array]:
    anchor = model.family.anchor(sample)
    return anchor, model.to_theta(u, anchor), jax.jacfwd(model.to_theta)(u, anchor)


@jax.jit
def _evaluate(model: Model, sample: Sample, anchor: Array, theta: Array) -> tuple[Array, Array]:
    u = jax.vmap(partial(model.to_u, anchor=anchor))(theta)
    return u, jax.lax.map(log_likelihood(model.family, sample), u)
