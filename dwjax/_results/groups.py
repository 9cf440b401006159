"""One family fitted to each of several groups, and tests of whether they differ."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.special import chdtrc

from dwjax._arrays import Array, Codes
from dwjax._data import Data, RowError, as_data
from dwjax._display import Printed, frame_text
from dwjax._estimators.methods import MLE, demands, find_method, method_with
from dwjax._families.model import Model, RawEstimate
from dwjax._families.regression import shape_of
from dwjax._inference import bootstrap, quadrature
from dwjax._inference.batch import Batch
from dwjax._inference.limits import LIKELIHOOD_KINDS, likelihood_limits
from dwjax._inference.priors import prior_for
from dwjax._inference.problem import Problem
from dwjax._inference.quantity import Fitted, Quantity, evaluate_draws, quantities_of
from dwjax._inputs.checks import checked_kinds
from dwjax._inputs.labels import coded
from dwjax._likelihood.packing import mean_weight, rows_of
from dwjax._public import load, public
from dwjax._results.fit import Fit, problem_for
from dwjax._results.fits import Fits, describe
from dwjax._results.intervals import COLUMNS, Intervals
from dwjax._runtime.batching import padded
from dwjax._runtime.compiling import in_float64
from dwjax._runtime.progress import counted
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE

_FEW_FAILURES = 10  # For each group, on average. Below it the chi-square law rejects too often.
_MOST_SHOWN = 40


@public
@dataclass(frozen=True, eq=False, repr=False)
class Groups(Printed):
    """`data` holds every group, and `fits` those that have an estimate. `table` says why the others have none."""

    data: dict[Any, Data]
    _batch: Batch
    _estimates: RawEstimate

    def __getstate__(self) -> dict[str, Any]:
        model, method = self._batch.model, (self._batch.method.name, self._batch.method.options)
        return {
            "data": self.data,
            "family": model.family,
            "held": model.held,
            "method": method,
            "estimates": tuple(self._estimates),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        rows = list(map(rows_of, state["data"].values()))
        batch = Batch.of(Model(state["family"], state["held"]), method_with(*state["method"]), rows)
        vars(self).update(data=state["data"], _batch=batch, _estimates=RawEstimate(*state["estimates"]))

    @property
    def family(self) -> str:
        return self._batch.model.family.name

    @cached_property
    def _problems(self) -> list[Problem]:
        return [Problem(self._batch.model, rows) for rows in self._batch.rows]

    @cached_property
    def fits(self) -> dict[Any, Fit]:
        return {
            label: Fit(data, self._problems[i], self._batch.method, jax.tree.map(itemgetter(i), self._estimates))
            for i, (label, data) in enumerate(self.data.items())
            if self._estimates.cause[i] < FIRST_WITHOUT_ESTIMATE
        }

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each group."""
        samples = self.data.values()
        table = Fits(self._batch.model, self._estimates, self._batch.method.name).to_frame()
        table["loglik"] *= list(map(mean_weight, samples))
        sizes = {
            "group": list(self.data),
            "n": [data.n for data in samples],
            "failures": [data.failures for data in samples],
        }
        return pd.concat([pd.DataFrame(sizes), table], axis=1)

    @cached_property
    @in_float64
    def tests(self) -> pd.DataFrame:
        """Likelihood-ratio tests of a "common shape" and of "one distribution", among the groups with an estimate."""
        model, batch = self._batch.model, Batch.of(self._batch.model, MLE, self._batch.rows)
        found = self._estimates if self._batch.method == MLE else batch.estimates()
        used = np.flatnonzero(found.cause < FIRST_WITHOUT_ESTIMATE)
        samples, rows = [data for i, data in enumerate(self.data.values()) if i in used], {}
        notes = (
            [f"{len(self.data) - len(used)} of the groups have no estimate and are left out"]
            if len(used) < len(self.data)
            else []
        )
        if len(used) < 2 or any(data.weights is not None for data in samples):
            reason = (
                "fewer than two groups have an estimate" if len(used) < 2 else "weighted rows give no true likelihood"
            )
            rows = {name: [np.nan, 0, np.nan, reason] for name in ("common shape", "one distribution")}
        else:
            if sum(data.failures for data in samples) < _FEW_FAILURES * len(used):
                notes.append(f"with under {_FEW_FAILURES} failures a group, this p-value is too small")
            nested = {
                "one distribution": (Problem(model, rows_of(joined(samples))).estimate(MLE).loglik, len(model.free))
            }
            names, shape = list(model.family.links), shape_of(model.family) or "beta"
            if shape in names and names.index(shape) not in model.held and len(model.free) > 1:
                nested = {"common shape": (_with_common(batch, names.index(shape), found, used), 1)} | nested
            for name, (loglik, shared) in nested.items():
                statistic, dof = np.maximum(2 * (found.loglik[used].sum() - loglik), 0), shared * (len(used) - 1)
                rows[name] = [float(statistic), dof, float(chdtrc(dof, statistic)), "; ".join(notes)]
        return pd.DataFrame.from_dict(rows, "index", columns=["statistic", "dof", "pvalue", "note"]).rename_axis("test")

    @in_float64
    def intervals(
        self,
        kinds: str | Iterable[str] = "profile",
        *,
        of: Any = None,
        level: float = 0.95,
        side: str = "both",
        seed: int = 0,
        replicates: int = 2000,
        priors: Mapping[str, Any] | str | None = None,
    ) -> pd.DataFrame:
        """`Fit.intervals` for every group, found as a batch, with a first column `group`."""
        kinds, quantities = checked_kinds(kinds), quantities_of(self._batch.model, of)
        settings = level, side, seed, replicates, priors
        first = Intervals.checked(self._problems[0], self._batch.method, self._estimates, *settings)
        ready, rows = self._in_batch(quantities, kinds, first.level, priors), []
        for i, label in counted("groups", enumerate(self.data), len(self.data)):
            found = jax.tree.map(itemgetter(i), self._estimates)
            known = {key: values[i] for key, values in ready.items() if not np.isnan(values[i]).any()}
            maker = replace(first, problem=self._problems[i], estimate=found, ready=known)
            rows += [[label, *row] for row in maker.rows(quantities, kinds)]
        return pd.DataFrame(rows, columns=["group", *COLUMNS])

    def _in_batch(self, quantities: list[Quantity], kinds: list[str], level: float, priors: Any) -> dict[Any, Array]:
        model, shares = self._batch.model, np.r_[0.5, bootstrap.tails(level)]
        if self._batch.method != MLE or any(rows.weights is not None for rows in self._batch.rows):
            return {}

        def work(block: Sample, part: Codes) -> dict[tuple[str, str], Array]:
            fitted = Fitted(
                model, block, jax.tree.map(lambda column: padded(column[part], len(block.x)), self._estimates)
            )
            found = {
                (kind, q.name): likelihood_limits(kind, fitted, q, level)
                for kind in kinds
                if kind in LIKELIHOOD_KINDS
                for q in quantities
            }
            if "posterior" in kinds and len(model.free) <= 2:
                found |= {("posterior", q.name): np.full((len(part), 3), np.nan) for q in quantities}
                for cloud in quadrature.clouds(
                    prior_for(model, priors), block, np.arange(len(part)), quadrature.COARSE
                ):
                    for q in quantities:
                        values = evaluate_draws(model.family, q.formula, cloud.u)
                        found["posterior", q.name][cloud.rows] = quadrature.weighted_quantiles(
                            values, cloud.weights, shares
                        )
            return found

        lacking = (self._estimates.cause >= FIRST_WITHOUT_ESTIMATE)[:, None]
        return {key: np.where(lacking, np.nan, values) for key, values in self._batch.map(work).items()}

    def __repr__(self) -> str:
        more = f"\n... and {len(self.data) - _MOST_SHOWN:,} more" if len(self.data) > _MOST_SHOWN else ""
        heading = f"{len(self.data):,} groups: {describe(self._batch.model, self._batch.method.name)}"
        return f"{heading}\n{frame_text(self.table.head(_MOST_SHOWN))}{more}\n\n{frame_text(self.tests.reset_index())}"


def _with_common(batch: Batch, index: int, found: RawEstimate, used: Codes) -> float:
    """The highest log-likelihood with one entry of u shared. It lies between the groups' own values."""

    def loss(value: float) -> float:
        model = Model(batch.model.family, batch.model.held | {index: float(value)})
        return float(-np.nan_to_num(batch.estimates(model).loglik[used].sum(), nan=-1e100))

    low, high = found.u[used, index].min(), found.u[used, index].max()
    return -_least(loss, float(low), float(high))


def _least(loss: Any, low: float, high: float) -> float:
    search = load("scipy.optimize").minimize_scalar  # Slow to import.
    found = search(lambda y: loss(np.sinh(y)), bounds=np.arcsinh([low, high]), options={"xatol": 1e-6})
    return found.fun if found.fun < 1e100 else np.nan


def joined(samples: list[Data]) -> Data:
    absent = {"counts": 1.0, "entry": -np.inf, "limit": np.inf, "weights": 1.0}
    columns = {
        name: np.concatenate(
            [np.full(len(data.x), fill) if getattr(data, name) is None else getattr(data, name) for data in samples]
        )
        for name, fill in absent.items()
        if any(getattr(data, name) is not None for data in samples)
    }
    lower, upper = (np.concatenate([getattr(data, end) for data in samples]) for end in ("lower", "upper"))
    return Data.between(lower, upper, **columns)


def split(given: Any, labels: Any) -> dict[Any, Data]:
    data = as_data(given)
    codes, names = coded(labels, given, len(data.x))
    if not len(codes):
        raise ValueError("there are no rows to group")
    if (codes < 0).any():
        raise RowError(int(codes.argmin()), "the group's label is missing; remove or fill the row")
    order = np.argsort(codes, kind="stable")
    return dict(zip(names, map(data._rows, np.split(order, np.bincount(codes).cumsum()[:-1])), strict=True))


@in_float64
def fit_groups(
    data: Any,
    labels: Any,
    family: Any,
    *,
    method: str = "mle",
    start: int | None = None,
    fixed: Mapping[str, float] | None = None,
    **options: str,
) -> Groups:
    """Fit the rows of each label apart, as one batch. A group with no estimate does not stop the rest."""
    return groups_of(split(data, labels), problem_for(as_data(data), family, start, fixed).model, method, options)


def groups_of(samples: dict[Any, Data], model: Model, method: str, options: dict[str, str]) -> Groups:
    rows = list(map(rows_of, samples.values()))
    batch = Batch.of(model, find_method(method, model, demands(model, rows), options), rows)
    return Groups(samples, batch, batch.estimates())
