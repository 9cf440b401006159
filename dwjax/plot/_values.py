"""A distribution's functions as NumPy arrays, in float64."""

from __future__ import annotations

from typing import Any

import jax
import numpy as np

from dwjax._arrays import Array
from dwjax._results.fit import Fit
from dwjax._runtime.batching import bucket, padded
from dwjax._runtime.compiling import in_float64, kernel


@in_float64
def distribution_of(fit: Fit) -> Any:
    if not isinstance(fit, Fit):
        raise TypeError(f"this plot needs a result of dw.fit, not a {type(fit).__name__}")
    return fit.dist


@in_float64
def values(distribution: Any, function: str, x: Any) -> Array:
    """A row for each x, and a column for each member of the batch."""
    x = np.atleast_1d(np.asarray(x, float))
    widened = jax.tree.map(lambda leaf: np.asarray(leaf, float), distribution)
    # Padding lets plots of different lengths share one compilation.
    column = padded(x, bucket(max(len(x), 256), single=True)).reshape(-1, *[1] * len(distribution.batch_shape))
    return np.asarray(_call(widened, function, column))[: len(x)].reshape(len(x), -1)


@kernel(1)
def _call(distribution: Any, function: str, x: Array) -> Array:
    return getattr(distribution, function)(x)
