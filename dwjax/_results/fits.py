"""The results of many fits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Array
from dwjax._display import Printed
from dwjax._estimators.methods import Method, log_likelihoods
from dwjax._families.model import Model, RawEstimate
from dwjax._inference.cases import Cases, Request
from dwjax._inference.choices import restored
from dwjax._inference.fitted import fitted_distribution
from dwjax._inference.kinds import checked_kinds, interval_rows, offered
from dwjax._inference.observed import Observed
from dwjax._inference.problem import Problem
from dwjax._inference.wanted import quantities_of
from dwjax._likelihood.packing import Layout, pack, rows_of
from dwjax._public import public
from dwjax._results.tables import labelled_frame
from dwjax._runtime.batching import chunk_size, join, padded, run_locally
from dwjax._runtime.compiling import in_float64
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause, Status, status_of


def describe(model: Model, method: str) -> str:
    family = model.family
    return f"{family.name}{'' if family.start is None else f' (support from {family.start})'} by {method}"


@public
@dataclass(frozen=True, eq=False, repr=False)
class Fits(Printed):
    """The results of `fit_many` or of a bootstrap, with one entry for each sample, in the order given.

    Example:
        >>> fits = dw.fit_many([[210, 480, 655, 820, 1130], [90, 300, 410, 980, 1500]], "weibull")
        >>> len(fits), fits.failed, fits.params["beta"].round(2)
        (2, 0, array([2.28, 1.23]))
    """

    _model: Model
    _estimates: RawEstimate
    method: str
    # The method, the samples and their censoring flags, as `fit_many` was given them. A bootstrap keeps none.
    _given: tuple[Method, Any, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        model, given = self._model, self._given and (self._given[0].stored, *self._given[1:])
        state = {"family": model.family, "held": model.held, "estimates": tuple(self._estimates), "method": self.method}
        return state | {"given": given}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_model" not in state:  # Pickles of format 1 hold the attributes themselves.
            model, given = Model(state["family"], state["held"]), state.get("given")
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

    @in_float64
    def intervals(
        self,
        kinds: Any = None,
        *,
        of: Any = None,
        level: float = 0.95,
        side: str = "both",
        seed: int = 0,
        replicates: int = 2000,
        priors: Mapping[str, Any] | str | None = None,
    ) -> pd.DataFrame:
        """Limits for every sample, found as a batch.

        A bootstrap does not keep its samples, so its result offers only "wald", its default, and "wald_log".

        Args:
            kinds, of, level, side, seed, replicates, priors: As for `Fit.intervals`. The default kind is the one
                recommended for the sample with the fewest failures.

        Returns:
            The frame of `Fit.intervals`, with a first column `sample` that counts from 0.

        Example:
            >>> fits = dw.fit_many([[210, 480, 655, 820, 1130], [90, 300, 410, 980, 1500]], "weibull")
            >>> fits.intervals("wald_log", of="beta")[["sample", "lower", "upper"]].round(1)
               sample  lower  upper
            0       0    1.1    4.7
            1       1    0.6    2.5
        """
        request = Request(level, side, seed, replicates, priors).checked()
        quantities, found = quantities_of(self._model, of, self._estimates.u), self._estimates
        if self._given is not None:
            method, *samples = self._given
            observed = Observed(self._problems(*samples), method, found, request)
            rows = observed.rows(quantities, checked_kinds(observed.recommended if kinds is None else kinds))
            return labelled_frame("sample", dict(enumerate(rows)))
        kinds = checked_kinds("wald" if kinds is None else kinds)
        cases = Cases(self._model, found, maxima=None if found.cov is None else lambda: found)
        if others := [kind for kind in kinds if kind not in offered(cases)]:
            raise ValueError(f"{others[0]} needs the samples, which only a result of this release's fit_many keeps")
        return labelled_frame("sample", dict(enumerate(interval_rows(cases, len(self), quantities, kinds, request))))

    def _problems(self, samples: Any, flags: Any) -> list[Problem]:
        if isinstance(samples, list):
            return [Problem(self._model, rows_of(data)) for data in samples]
        x, ones = np.asarray(samples, float), np.ones(samples.shape[1])
        self._refuse_changed(x, flags)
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
            raise ValueError("the array of samples has been changed since it was fitted; fit it again")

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
