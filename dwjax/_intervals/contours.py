"""The log-likelihood of two free parameters, on a grid that holds their 99% region."""

from __future__ import annotations

from functools import partial

import jax
import numpy as np

from dwjax._arrays import Array
from dwjax._families.model import Model, RawEstimate
from dwjax._likelihood.likelihood import log_likelihood
from dwjax._runtime.compiling import kernel, to_host
from dwjax._sample import Sample

_DEEPEST = -np.log(0.01)  # Half of a chi-square quantile on 2 degrees of freedom.
_FINE = 81
_COARSE = 13
_MOST_ROWS_FOR_FINE = 1 << 12


def surface(model: Model, sample: Sample, best: RawEstimate) -> tuple[Array, Array]:
    """A grid of u, laid along the likelihood's ridge, and how far the log-likelihood has dropped on it."""
    anchor, centre, slopes = to_host(_frame(model, sample, best.u))
    # Factored from the last coordinate, so that a bound on the shape cuts along a grid line.
    root = np.linalg.cholesky(np.asarray(slopes @ best.cov @ slopes.T)[::-1, ::-1])[::-1, ::-1]
    lower, upper = model.box
    size = _FINE if len(sample.x) <= _MOST_ROWS_FOR_FINE else _COARSE
    line, fine = np.linspace(-1, 1, size), np.linspace(-1, 1, _FINE)
    square = np.stack(np.meshgrid(line, line, indexing="ij"), -1)
    for reach in (4, 6, 9, 14):
        theta = np.asarray(centre) + reach * square @ root.T
        inside = np.clip(theta, lower, upper)
        u, loglik = (np.asarray(part) for part in _evaluate(model, sample, anchor, inside.reshape(-1, 2)))
        u = u.reshape(size, size, -1)
        drop = np.fmin(best.loglik - loglik, 1e3).reshape(size, size)
        rim = (np.abs(square).max(-1) == 1) & (inside == theta).all(-1)
        if (drop[rim] > _DEEPEST).all():
            break
    if size == _FINE:
        return u, drop
    from scipy.interpolate import RectBivariateSpline  # Slow to import.

    # With this many rows each point is dear, and the surface is smooth enough to interpolate.
    layers = [RectBivariateSpline(line, line, layer)(fine, fine) for layer in (*np.moveaxis(u, -1, 0), drop)]
    return np.stack(layers[:-1], -1), layers[-1]


@kernel()
def _frame(model: Model, sample: Sample, u: Array) -> tuple[Array, Array, Array]:
    anchor = model.family.coordinates.anchor(sample)
    return anchor, model.to_theta(u, anchor), jax.jacfwd(model.to_theta)(u, anchor)


@kernel()
def _evaluate(model: Model, sample: Sample, anchor: Array, theta: Array) -> tuple[Array, Array]:
    u = jax.vmap(partial(model.to_u, anchor=anchor))(theta)
    return u, jax.lax.map(log_likelihood(model.family, sample), u)
