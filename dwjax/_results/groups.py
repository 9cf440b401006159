"""One family fitted to each of several groups, and tests of whether they differ."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import jax
import pandas as pd

from dwjax._data import Data, as_data
from dwjax._display import Printed, frame_text
from dwjax._estimators.methods import MLE, demands
from dwjax._families.model import Model, RawEstimate
from dwjax._inference.batch import Batch
from dwjax._inference.cases import Request
from dwjax._inference.choices import choose_method, restored
from dwjax._inference.group_tests import group_tests
from dwjax._inference.kinds import IntervalRow, checked_kinds
from dwjax._inference.observed import Observed
from dwjax._inference.problem import Problem, problem_for
from dwjax._inference.wanted import quantities_of
from dwjax._inputs.labels import split
from dwjax._likelihood.packing import mean_weight, rows_of
from dwjax._notes import worded
from dwjax._public import public
from dwjax._results.fit import Fit
from dwjax._results.fits import Fits, describe
from dwjax._results.tables import labelled_frame
from dwjax._runtime.compiling import in_float64
from dwjax._status import FIRST_WITHOUT_ESTIMATE

_MOST_SHOWN = 40


@public
@dataclass(frozen=True, eq=False, repr=False)
class Groups(Printed):
    """`data` holds every group, and `fits` those that have an estimate. `table` says why the others have none."""

    data: dict[Any, Data]
    _batch: Batch
    _estimates: RawEstimate

    def __getstate__(self) -> dict[str, Any]:
        model, method = self._batch.model, self._batch.method.stored
        state = {"data": self.data, "family": model.family, "held": model.held, "method": method}
        return state | {"estimates": tuple(self._estimates)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        rows = list(map(rows_of, state["data"].values()))
        batch = Batch.of(Model(state["family"], state["held"]), restored(*state["method"]), rows)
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
        sizes = pd.DataFrame([(data.n, data.failures) for data in samples], columns=["n", "failures"])
        return pd.concat([pd.DataFrame({"group": list(self.data)}), sizes, table], axis=1)

    @cached_property
    @in_float64
    def tests(self) -> pd.DataFrame:
        """Likelihood-ratio tests of a "common shape" and of "one distribution", among the groups with an estimate."""
        batch = Batch.of(self._batch.model, MLE, self._batch.rows)
        maxima = self._estimates if self._batch.method == MLE else batch.estimates()
        found = group_tests(batch, maxima, [*self.data.values()])
        rows = {name: [*figures, worded(notes)] for name, (*figures, notes) in found.items()}
        return pd.DataFrame.from_dict(rows, "index", columns=["statistic", "dof", "pvalue", "note"]).rename_axis("test")

    @in_float64
    def intervals(
        self,
        kinds: Any = "profile",
        *,
        of: Any = None,
        level: float = 0.95,
        side: str = "both",
        seed: int = 0,
        replicates: int = 2000,
        priors: Mapping[str, Any] | str | None = None,
    ) -> pd.DataFrame:
        """`Fit.intervals` for every group, found as a batch, with a first column `group`."""
        return labelled_frame("group", self._interval_rows(of, kinds, Request(level, side, seed, replicates, priors)))

    def _interval_rows(self, of: Any, kinds: Any, request: Request) -> dict[Any, list[IntervalRow]]:
        observed = Observed(self._problems, self._batch.method, self._estimates, request.checked())
        rows = observed.rows(quantities_of(self._batch.model, of, self._estimates.u), checked_kinds(kinds))
        return dict(zip(self.data, rows, strict=True))

    def __repr__(self) -> str:
        more = f"\n... and {len(self.data) - _MOST_SHOWN:,} more" if len(self.data) > _MOST_SHOWN else ""
        heading = f"{len(self.data):,} groups: {describe(self._batch.model, self._batch.method.name)}"
        return f"{heading}\n{frame_text(self.table.head(_MOST_SHOWN))}{more}\n\n{frame_text(self.tests.reset_index())}"


@in_float64
def fit_groups(
    data: Any,
    labels: Any,
    family: Any,
    *,
    method: Any = "mle",
    start: int | None = None,
    fixed: Mapping[str, float] | None = None,
    **options: Any,
) -> Groups:
    """Fit the rows of each label apart, as one batch. A group with no estimate does not stop the rest."""
    return groups_of(split(data, labels), problem_for(as_data(data), family, start, fixed).model, method, options)


def groups_of(samples: dict[Any, Data], model: Model, method: Any, options: dict[str, Any]) -> Groups:
    rows = list(map(rows_of, samples.values()))
    batch = Batch.of(model, choose_method(method, model, demands(model, rows), options), rows)
    return Groups(samples, batch, batch.estimates())
