"""Fitting a batch of samples, a chunk at a time; and the results of many fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import jax
import numpy as np
import pandas as pd

from dwjax._arrays import Array, Codes
from dwjax._columns import LARGEST_COUNT, aligned
from dwjax._data import Data, as_data
from dwjax._errors import InputError
from dwjax._estimators.matrices import on_grid
from dwjax._estimators.methods import MLE, RIGHT, Method, chunk_for, demands, estimate_each, log_likelihoods
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._fitting.batch import Batch
from dwjax._fitting.problem import Problem
from dwjax._inputs.checks import check_support, holds_zero, model_for, with_start
from dwjax._intervals.cases import Cases, Request
from dwjax._intervals.fitted_samples import FittedSamples
from dwjax._intervals.recommendation import recommended_for_all
from dwjax._likelihood.packing import Layout, mean_weight, pack, rows_of
from dwjax._public import public
from dwjax._quantities.lookup import quantities_of
from dwjax._quantities.quantity import Quantity
from dwjax._results.base import Result, fitted_distribution
from dwjax._results.method_lookup import choose_method, restored
from dwjax._runtime.batching import chunk_size, join, padded, run_locally
from dwjax._runtime.compiling import in_float64, to_host
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause, Status, status_of


def describe(model: Model, method: str) -> str:
    family = model.family
    return f"{family.name}{'' if family.start is None else f' (support from {family.start})'} by {method}"


@public
@dataclass(frozen=True, eq=False, repr=False)
class Fits(Result):
    """The results of `fit_many` or of a bootstrap, with one entry for each sample, in the order given.

    A bootstrap does not keep its samples, so its `intervals` are only "wald", its default, and "wald_log".

    Example:
        >>> fits = dw.fit_many([[210, 480, 655, 820, 1130], [90, 300, 410, 980, 1500]], "weibull")
        >>> len(fits), fits.failed, fits.params["beta"].round(2)
        (2, 0, array([2.28, 1.23]))
    """

    _NAME = "a result that has not kept its samples, as fit_many's does,"

    _model: Model
    _estimates: RawEstimate
    method: str
    # The method, the samples and their censoring flags, as `fit_many` was given them. A bootstrap keeps none.
    _given: tuple[Method, Any, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        model = self._model
        given = self._given and (self._given[0].stored, *self._given[1:])
        state = {"family": model.family, "held": model.held, "estimates": tuple(self._estimates), "method": self.method}
        return state | {"given": given, "init": model.init}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_model" not in state:  # Pickles of format 1 hold the attributes themselves.
            model = Model(state["family"], state["held"], state.get("init", {}))
            given = state.get("given")
            state = {"_model": model, "_estimates": RawEstimate(*state["estimates"]), "method": state["method"]}
            state["_given"] = given and (restored(*given[0]), *given[1:])
        vars(self).update(state)

    @property
    def family(self) -> str:
        """The name of the fitted family."""
        return self._model.family.name

    @property
    def start(self) -> int | None:
        """Where a discrete support starts; None for a continuous one."""
        return self._model.family.start

    @cached_property
    def params(self) -> dict[str, Array]:
        """An array of estimates for each parameter, with NaN where a sample has none."""
        return {name: np.array(values) for name, values in self._model.values(self._estimates.u).items()}

    @cached_property
    def se(self) -> dict[str, Array]:
        """An array of standard errors for each parameter, as in `Fit.se`."""
        return self._model.standard_errors(self._estimates)

    @property
    def loglik(self) -> Array:
        """Each sample's log-likelihood at its estimate."""
        return self._estimates.loglik

    @cached_property
    def status(self) -> Array:
        """Each sample's `Status`, as an integer code."""
        return status_of(self._estimates.cause)

    @property
    def failed(self) -> int:
        """How many samples have no estimate, or did not converge."""
        return int((self._estimates.cause >= FIRST_WITHOUT_ESTIMATE).sum())

    @property
    def dist(self) -> Any:
        """The fitted distributions, as one batched distribution."""
        return fitted_distribution(self._model.family, self._estimates.u.T)

    @cached_property
    def recommended(self) -> str:
        """The kind of interval that suits the sample with the fewest failures."""
        if self._given is None:
            return "wald"
        return recommended_for_all(self._problems(), self._estimates.cause)

    def _quantities(self, of: Any) -> list[Quantity]:
        return quantities_of(self._model, of, self._estimates.u)

    def _cases(self, kinds: list[str], request: Request) -> Cases | FittedSamples:
        if self._given is None:
            maxima = None if self._estimates.cov is None else lambda: self._estimates
            return Cases(self._model, self._estimates, maxima=maxima)
        method, samples, flags = self._given
        if not isinstance(samples, list):
            self._refuse_changed(np.asarray(samples, float), flags)
        return FittedSamples(self._problems(), method, self._estimates, request)

    def _labels(self) -> tuple[str, Sequence[int]]:
        return "sample", range(len(self))

    def _problems(self) -> list[Problem]:
        assert self._given is not None
        _, samples, flags = self._given
        if isinstance(samples, list):
            return [Problem(self._model, rows_of(data)) for data in samples]
        x, ones = np.asarray(samples, float), np.ones(samples.shape[1])
        marks = [None] * len(x) if flags is None else [row if row.any() else None for row in flags != 0]
        return [Problem(self._model, Sample(row, ones, mark)) for row, mark in zip(x, marks, strict=True)]

    def _refuse_changed(self, x: Array, flags: Any) -> None:
        """The caller's array is kept and not copied, since it may fill most of the memory."""
        size, known = chunk_size(x.shape[1], len(x)), np.isfinite(self.loglik)

        def again(first: int) -> Array:
            rows = padded(np.arange(first, min(first + size, len(x))), size)
            block = Sample(x[rows], np.ones((size, x.shape[1])), None if flags is None else flags[rows] != 0)
            return log_likelihoods(self._model, pack(self._model.family, Layout.ANY, block), self._estimates.u[rows])

        if not np.allclose(join(run_locally(again, range(0, len(x), size)), len(x))[known], self.loglik[known], 1e-7):
            raise InputError("the array of samples has been changed since it was fitted; fit it again")

    def to_frame(self) -> pd.DataFrame:
        """The fits as a table.

        Returns:
            A frame with a row for each sample. It has each parameter, its standard error (such as `beta_se`),
            `loglik`, `status`, and a `note` that says why a status is not OK.

        Example:
            >>> fits = dw.fit_many([[210, 480, 655, 820, 1130], [500, 500, 500, 500, 500]], "weibull")
            >>> fits.to_frame()[["beta", "beta_se", "status"]].round(2)
               beta  beta_se       status
            0  2.28     0.83           OK
            1   NaN      NaN  NO_ESTIMATE
        """
        causes, which = np.unique(self._estimates.cause, return_inverse=True)
        notes = np.array([str(Cause(cause).note(self.start)) for cause in causes], object)
        errors = {f"{name}_se": values for name, values in self.se.items()}
        names = np.array([status.name for status in Status], object)
        outcome = {"loglik": self.loglik, "status": names[self.status], "note": notes[which]}
        return pd.DataFrame(self.params | errors | outcome)

    def __len__(self) -> int:
        return len(self._estimates.cause)

    def __repr__(self) -> str:
        counts = enumerate(np.bincount(self.status))
        tally = ", ".join(f"{count:,} {Status(code).name}" for code, count in counts if count)
        return f"{len(self):,} fits of {describe(self._model, self.method)}: {tally}"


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
    init: Mapping[str, float] | None = None,
    censored: Any = None,
    **options: Any,
) -> Fits:
    """Fit one family to each of many samples, as a batch. This is much quicker than calling `fit` in a loop.

    Args:
        samples: A 2-D array with a row for each sample, or a list of samples or `Data` of any lengths.
        family, method, start, fixed, init, **options: As for `fit`.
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
            raise InputError(f"censored has shape {flags.shape}, but the samples have shape {matrix.shape}")
        zero = family.discrete and not (matrix.all() if flags is None else ((matrix != 0) | (flags != 0)).all())
        model = model_for(with_start(family, start, zero), fixed, init)
        flags = flags if flags is not None and flags.any() else None
        chosen = choose_method(method, model, demands(model, []) + ([] if flags is None else [RIGHT]), options)
        chosen.read(model, Sample(matrix[0], np.ones(matrix.shape[1]), None if flags is None else flags[0] != 0))
        return Fits(model, _fit_matrix(model, chosen, matrix, flags), chosen.name, (chosen, matrix, flags))

    if censored is not None:
        raise InputError("censored needs a 2-D array of samples; in a list, give each sample as dw.Data")
    datasets = [_checked(index, None, sample) for index, sample in enumerate(samples)]
    if not datasets:
        raise InputError("there are no samples")
    model = model_for(with_start(family, start, any(map(holds_zero, datasets))), fixed, init)
    rows = [rows_of(_checked(index, model.family, data)) for index, data in enumerate(datasets)]
    chosen = choose_method(method, model, demands(model, rows), options)
    estimates = Batch.of(model, chosen, rows).estimates()
    estimates = estimates._replace(loglik=estimates.loglik * np.array(list(map(mean_weight, datasets))))
    return Fits(model, estimates, chosen.name, (chosen, datasets, None))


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
        raise InputError("samples must be a 2-D array or a list of samples; for one sample, use fit")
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
        raise InputError(f"samples must have one row for each sample, but have shape {matrix.shape}; for one, use fit")
    if matrix.dtype.kind not in "fiub":
        return np.array([_checked(index, None, row).x for index, row in enumerate(matrix)])
    return matrix


def _checked(index: int, family: Family | None, sample: Any, censored: Any = None) -> Data:
    try:
        data = as_data(sample) if censored is None else Data(sample, censored=censored)
        if family is not None:
            check_support(family, data)
    except InputError as error:
        raise InputError(f"sample {index}, {error}") from None
    return data


def _is_plainly_valid(family: Family, x: Array, flags: Array) -> bool:
    if flags is not None and not ((flags == 0) | (flags == 1)).all():
        return False
    least, greatest = x.min(initial=1), x.max(initial=1)
    if family.start is None:
        return bool((least >= 0 if family.origin.has_zeros else least > 0) and greatest < np.inf)
    return bool(least >= family.start and greatest < LARGEST_COUNT and (x == np.floor(x)).all())


def _fit_matrix(model: Model, method: Method, matrix: Array, flags: Array) -> RawEstimate:
    estimates = on_grid(model, matrix, flags) if method == MLE and not model.init else None
    if estimates is None:
        return _fit_rows(model, method, matrix, flags, np.arange(len(matrix)))
    if len(left := np.flatnonzero(estimates.cause == Cause.NOT_CONVERGED)):
        for column, solved in zip(estimates, _fit_rows(model, method, matrix, flags, left), strict=True):
            column[left] = solved
    return estimates


def _fit_rows(model: Model, method: Method, matrix: Array, flags: Array, rows: Codes) -> RawEstimate:
    family = model.family
    large = len(rows) * matrix.shape[1] * model.family.search.tries >= _WORTH_COMPILING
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
        return to_host(estimate_each(method, model, block, used=len(rows) - first))

    return join(run_locally(work, range(0, len(rows), size)), len(rows))
