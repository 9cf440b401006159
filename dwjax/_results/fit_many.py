"""Fitting a batch of samples, a chunk at a time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from operator import itemgetter
from typing import Any

import jax
import numpy as np
import pandas as pd

from dwjax._arrays import Array, Codes
from dwjax._data import LARGEST_COUNT, Data, aligned, as_data
from dwjax._estimators.matrices import on_grid
from dwjax._estimators.methods import MLE, RIGHT, Method, chunk_for, demands, estimate_each
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._inference.batch import Batch
from dwjax._inference.choices import choose_method
from dwjax._inputs.checks import check_support, holds_zero, model_for, with_start
from dwjax._likelihood.packing import mean_weight, pack, rows_of
from dwjax._results.fits import Fits
from dwjax._runtime.batching import join, padded, run_locally
from dwjax._runtime.compiling import in_float64, to_host
from dwjax._sample import Sample
from dwjax._status import Cause

# From this many values (times the starts), compiling for the exact sample size costs less than the padding would.
_WORTH_COMPILING = 1 << 21


@in_float64
def fit_many(
    samples: Any,
    family: Any,
    *,
    method: Any = "mle",
    start: int | None = None,
    fixed: Mapping[str, float] | None = None,
    censored: Any = None,
    **options: Any,
) -> Fits:
    """Fit one family to each of many samples, as a batch. This is much quicker than calling `fit` in a loop.

    Args:
        samples: A 2-D array with a row for each sample, or a list of samples or `Data` of any lengths.
        family, method, start, fixed, **options: As for `fit`.
        censored: For a 2-D array, flags of the same shape that mark the right-censored entries.

    Returns:
        `Fits`. A sample with no estimate gets a status and NaN parameters, and raises nothing.

    Example:
        >>> fits = dw.fit_many([[210, 480, 655, 820, 1130], [500, 500, 500, 500, 500]], "weibull")
        >>> fits
        2 fits of weibull by mle: 1 OK, 1 NO_ESTIMATE
        >>> fits.params["beta"].round(2)
        array([2.28,  nan])
    """
    family = find_family(family)
    if isinstance(samples, Data) and samples.x.ndim == 2 and censored is None:
        samples, censored = _unstacked(samples)
    matrix = _as_matrix(samples)
    if matrix is not None:
        flags = None if censored is None else np.asarray(_matched(samples, censored))
        if flags is not None and flags.shape != matrix.shape:
            raise ValueError(f"censored has shape {flags.shape}, but the samples have shape {matrix.shape}")
        zero = family.discrete and not (matrix.all() if flags is None else ((matrix != 0) | (flags != 0)).all())
        model = model_for(with_start(family, start, zero), fixed)
        flags = flags if flags is not None and flags.any() else None
        chosen = choose_method(method, model, demands(model, []) + ([] if flags is None else [RIGHT]), options)
        chosen.read(Sample(matrix[0], np.ones(matrix.shape[1]), None if flags is None else flags[0] != 0))
        return Fits(model, _fit_matrix(model, chosen, matrix, flags), chosen.name, (chosen, matrix, flags))

    if censored is not None:
        raise ValueError("censored needs a 2-D array of samples; in a list, give each sample as dw.Data")
    datasets = [_checked(index, None, sample) for index, sample in enumerate(samples)]
    if not datasets:
        raise ValueError("there are no samples")
    model = model_for(with_start(family, start, any(map(holds_zero, datasets))), fixed)
    rows = [rows_of(_checked(index, model.family, data)) for index, data in enumerate(datasets)]
    chosen = choose_method(method, model, demands(model, rows), options)
    found = Batch.of(model, chosen, rows).estimates()
    found = found._replace(loglik=found.loglik * np.array(list(map(mean_weight, datasets))))
    return Fits(model, found, chosen.name, (chosen, datasets, None))


def _unstacked(batch: Data) -> tuple[Any, Any]:
    """The samples and censoring flags of `Data` that has come out of jax.vmap."""
    batch = to_host(batch)
    if batch._form.intervals or batch._form.counted or any(column is not None for column in batch._extras.values()):
        return [jax.tree.map(itemgetter(i), batch) for i in range(len(batch.x))], None
    return batch.x, batch.upper == np.inf if batch._form.censored else None


def _matched(samples: Any, censored: Any) -> Any:
    """Two data frames are matched by their rows' and their columns' labels."""
    if not all(isinstance(table, pd.DataFrame) for table in (samples, censored)):
        return censored
    return aligned(samples.T, aligned(samples, censored)[0].T)[0].T


def _as_matrix(samples: Any) -> Array:
    """The samples as one array of numbers, if they form one."""
    if isinstance(samples, Data | str | Mapping) or not np.iterable(samples):
        raise ValueError("samples must be a 2-D array or a list of samples; for one sample, use fit")
    is_array = hasattr(samples, "shape")
    if np.ma.isMaskedArray(samples):
        samples = np.ma.filled(samples.astype(float), np.nan)
    if not is_array and (not isinstance(samples, list | tuple) or any(map(np.ma.isMaskedArray, samples))):
        return None
    try:
        matrix = np.asarray(samples)
    except ValueError:
        return None
    if matrix.dtype == object and matrix.ndim == 1:
        return None
    if matrix.ndim != 2 or not len(matrix):
        raise ValueError(f"samples must have one row for each sample, but have shape {matrix.shape}; for one, use fit")
    if matrix.dtype.kind not in "fiub":
        return np.array([_checked(index, None, row).x for index, row in enumerate(matrix)])
    return matrix


def _checked(index: int, family: Family | None, sample: Any, censored: Any = None) -> Data:
    try:
        data = as_data(sample) if censored is None else Data(sample, censored=censored)
        if family is not None:
            check_support(family, data)
    except ValueError as error:
        raise ValueError(f"sample {index}, {error}") from None
    return data


def _is_plainly_valid(family: Family, x: Array, flags: Array) -> bool:
    if flags is not None and not ((flags == 0) | (flags == 1)).all():
        return False
    least, greatest = x.min(initial=1), x.max(initial=1)
    if family.start is None:
        return bool((least >= 0 if family.origin.has_zeros else least > 0) and greatest < np.inf)
    return bool(least >= family.start and greatest < LARGEST_COUNT and (x == np.floor(x)).all())


def _fit_matrix(model: Model, method: Method, matrix: Array, flags: Array) -> RawEstimate:
    found = on_grid(model, matrix, flags) if method == MLE else None
    if found is None:
        return _fit_rows(model, method, matrix, flags, np.arange(len(matrix)))
    if len(left := np.flatnonzero(found.cause == Cause.NOT_CONVERGED)):
        for column, solved in zip(found, _fit_rows(model, method, matrix, flags, left), strict=True):
            column[left] = solved
    return found


def _fit_rows(model: Model, method: Method, matrix: Array, flags: Array, rows: Codes) -> RawEstimate:
    family, large = model.family, len(rows) * matrix.shape[1] * model.family.search.tries >= _WORTH_COMPILING
    # Methods other than mle need more room for each sample.
    size = chunk_for(family, matrix.shape[1], len(rows), many=large and method == MLE)
    ones = np.ones((size, matrix.shape[1]))

    def work(first: int) -> RawEstimate:
        these = slice(first, first + size) if len(rows) == len(matrix) else rows[first : first + size]
        x = padded(matrix[these].astype(float, copy=False), size)
        censored = None if flags is None else padded(flags[these], size)
        if not _is_plainly_valid(family, x, censored):
            for i, row in enumerate(rows[first : first + size].tolist()):
                _checked(row, family, x[i], None if censored is None else censored[i])
        block = pack(family, method.layout, Sample(x, ones, None if flags is None else censored != 0), exact=large)
        block = replace(block, counts=None) if block.counts is ones else block
        return to_host(estimate_each(method, model, block, wanted=len(rows) - first))

    return join(run_locally(work, range(0, len(rows), size)), len(rows))
