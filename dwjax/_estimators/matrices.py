"""Taking the rows of a user's array of counts to the shared grid."""

from __future__ import annotations

import numpy as np

from dwjax._arrays import Array, Codes
from dwjax._estimators.shared_grid import quick_estimates
from dwjax._families.model import Model, RawEstimate
from dwjax._likelihood.shared_grid import LARGEST_SAMPLE, has_grid, longest_useful, tally_on_host
from dwjax._runtime.batching import grid_chunk_size, run_locally
from dwjax._runtime.compiling import to_host
from dwjax._status import Cause

_OFF_GRID = 255


def on_grid(model: Model, matrix: Array, flags: Array) -> RawEstimate | None:
    """Samples that are too wide, invalid or hard are left as NOT_CONVERGED. None if too few would gain."""
    (total, size), family = matrix.shape, model.family
    chunk = grid_chunk_size(size, total)
    if not has_grid(family) or not 0 < size <= LARGEST_SAMPLE or 2 * total < chunk:
        return None
    places = np.empty(matrix.shape, np.uint8)
    last = np.empty(total, np.uint8)

    def convert(first: int) -> None:
        these = slice(first, first + chunk)
        with np.errstate(invalid="ignore"):
            values = matrix[these].astype(np.uint8)
        wrong = values != matrix[these]
        if flags is not None and flags.dtype != bool:
            wrong |= (flags[these] != 0) & (flags[these] != 1)
        places[these] = values - np.uint8(family.start or 0)  # A value below the start wraps round to the far end.
        places[these][wrong] = _OFF_GRID
        last[these] = np.ascontiguousarray(places[these].T).max(0)  # NumPy is slow along a short last axis.

    list(run_locally(convert, range(0, total, chunk)))
    # Samples of like reach share a chunk, whose loop then ends early.
    order = np.argsort(last, kind="stable")[: np.count_nonzero(last < longest_useful(size))]
    if 2 * len(order) < chunk:
        return None
    count = len(family.links)
    u, loglik, cov = (np.empty((total, *shape)) for shape in ([count], [], [count, count]))
    estimates = RawEstimate(u, np.full(total, int(Cause.NOT_CONVERGED)), loglik, cov)

    def fit(rows: Codes) -> None:
        tally = tally_on_host(places.take(rows, 0), None if flags is None else flags[rows] != 0, chunk)
        for column, part in zip(estimates, to_host(quick_estimates(model, tally)), strict=True):
            _as_items(column).put(rows, _as_items(part))

    list(run_locally(fit, np.split(order, range(chunk, len(order), chunk))))
    return estimates


def _as_items(array: Array) -> np.ndarray:
    """A view with one item for each row, which NumPy moves far faster than a short row."""
    return np.asarray(array).reshape(len(array), -1).view(f"V{array[:1].nbytes}")[:, 0]
