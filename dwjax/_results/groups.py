"""One family fitted to each of several groups, and tests of whether they differ."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from operator import itemgetter
from typing import Any

import jax
import numpy as np
import pandas as pd

from dwjax._arrays import Values
from dwjax._data import Data, as_data
from dwjax._display import frame_text
from dwjax._errors import InputError
from dwjax._estimators.methods import MLE, demands
from dwjax._families.model import Model, RawEstimate
from dwjax._fitting.batch import Batch
from dwjax._fitting.problem import Problem, problem_for
from dwjax._formatting import some
from dwjax._hypothesis_tests.groups import group_tests
from dwjax._inputs.checks import refuse_weights
from dwjax._inputs.labels import split
from dwjax._intervals.cases import Request
from dwjax._intervals.fitted_samples import FittedSamples
from dwjax._intervals.ratios import ratio_limits, slices
from dwjax._intervals.recommendation import recommended_for_all
from dwjax._likelihood.packing import mean_weight, rows_of
from dwjax._notes import Note, worded
from dwjax._posterior.posterior import posterior_of, small_posterior
from dwjax._public import public
from dwjax._quantities.lookup import quantities_of
from dwjax._quantities.quantity import Quantity
from dwjax._results.base import Result
from dwjax._results.fit import Fit
from dwjax._results.fit_many import Fits, describe
from dwjax._results.method_lookup import choose_method, restored
from dwjax._runtime.compiling import in_float64
from dwjax._status import FIRST_WITHOUT_ESTIMATE

_MOST_SHOWN = 40


@public
@dataclass(frozen=True, eq=False, repr=False)
class Groups(Result):
    """One family fitted to each of several groups, from `fit_groups`.

    Attributes:
        data: Every group's sample.
        fits: The groups that have an estimate. `table` says why the others have none.

    Example:
        >>> groups = dw.fit_groups([210, 480, 655, 820, 1130, 1500], list("aaabbb"), "weibull")
        >>> groups.tests.index.tolist()
        ['common shape', 'one distribution']
    """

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
        tests = group_tests(batch, maxima, [*self.data.values()])
        rows = {name: [*figures, worded(notes)] for name, (*figures, notes) in tests.items()}
        return pd.DataFrame.from_dict(rows, "index", columns=["statistic", "dof", "pvalue", "note"]).rename_axis("test")

    @property
    def recommended(self) -> str:
        """The kind of interval that suits the group with the fewest failures."""
        return recommended_for_all(self._problems, self._estimates.cause)

    def _quantities(self, of: Any) -> list[Quantity]:
        return quantities_of(self._batch.model, of, self._estimates.u)

    def _cases(self, kinds: list[str], request: Request) -> FittedSamples:
        return FittedSamples(self._problems, self._batch.method, self._estimates, request)

    def _labels(self) -> tuple[str, list[Any]]:
        return "group", list(self.data)

    @in_float64
    def contrast(
        self,
        of: Any = "B10",
        *,
        against: Any = None,
        level: float = 0.95,
        side: str = "both",
        seed: int = 0,
        priors: Mapping[str, Any] | str | None = None,
    ) -> pd.DataFrame:
        """How many times greater a quantity is in one group than in another.

        Args:
            of: One quantity, named as for `Fit.intervals`.
            against: The group to compare the others with. By default, each is compared with every earlier one.
            level, side, seed, priors: As for `Fit.intervals`.

        Returns:
            A row for each pair: group, against, ratio, lower, upper, probability and note. `ratio` is of the two
            estimates. The limits are from the posterior, and `probability` is the chance of a true ratio over 1.

        Example:
            >>> groups = dw.fit_groups([210, 480, 655, 820, 1130, 1500], list("aaabbb"), "weibull")
            >>> bool(groups.contrast("median")["probability"][0] > 0.8)
            True
        """
        request = Request(level, side, seed, priors=priors).checked()
        model = self._batch.model
        labels = list(self.data)
        quantities, pairs = self._quantities(of), _pairs(labels, against)
        if len(quantities) != 1:
            raise InputError(f"a contrast is of one quantity, such as 'B10', and `of` names {len(quantities)}")
        refuse_weights("a posterior", self._batch.rows[0])
        estimates = quantities[0].values(model.family, self._estimates.u)

        @cache
        def posterior(i: int) -> tuple[Values | None, list[Note]]:
            if self._estimates.cause[i] >= FIRST_WITHOUT_ESTIMATE:
                return None, [Note("no_estimate", f"'{labels[i]}' has no estimate")]
            integrate = posterior_of if len(labels) <= _MOST_SHOWN else small_posterior
            points = integrate(self._problems[i], priors, request.seed)
            values = slices(model.family, quantities[0], points)
            if not (values >= 0).all():
                return None, [Note("no_ratio", f"in '{labels[i]}' the quantity may be negative, or have no value")]
            return values, [note.introduced(f"in '{labels[i]}', ") for note in points.notes]

        rows = []
        for i, j in pairs:
            (above, notes), (below, more) = posterior(i), posterior(j)
            limits = (np.nan,) * 3 if above is None or below is None else ratio_limits(above, below, request)
            with np.errstate(all="ignore"):
                rows.append((labels[i], labels[j], estimates[i] / estimates[j], *limits, worded(notes + more)))
        return pd.DataFrame(rows, columns=["group", "against", "ratio", "lower", "upper", "probability", "note"])

    def __repr__(self) -> str:
        more = f"\n... and {len(self.data) - _MOST_SHOWN:,} more" if len(self.data) > _MOST_SHOWN else ""
        heading = f"{len(self.data):,} groups: {describe(self._batch.model, self._batch.method.name)}"
        return f"{heading}\n{frame_text(self.table.head(_MOST_SHOWN))}{more}\n\n{frame_text(self.tests.reset_index())}"


def _pairs(labels: list[Any], against: Any) -> list[tuple[int, int]]:
    if len(labels) < 2:
        raise InputError("a contrast needs two groups, and there is one")
    if against is None:
        if len(labels) > _MOST_SHOWN:
            raise InputError(f"{len(labels):,} groups make too many pairs; name one to compare with, in `against`")
        return [(i, j) for j in range(len(labels)) for i in range(j + 1, len(labels))]
    if against not in labels:
        raise InputError(f"against is {against!r}, but the groups are {some(list(map(repr, labels)))}")
    return [(i, labels.index(against)) for i, label in enumerate(labels) if label != against]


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
    """Fit the rows of each label apart, as one batch.

    Args:
        data, family, method, start, fixed, **options: As for `fit`.
        labels: Each row's group.

    Returns:
        `Groups`. A group with no estimate does not stop the rest.

    Example:
        >>> groups = dw.fit_groups([210, 480, 655, 820, 1130, 1500], list("aaabbb"), "weibull")
        >>> groups.table["n"].tolist()
        [3, 3]
    """
    return groups_of(split(data, labels), problem_for(as_data(data), family, start, fixed).model, method, options)


def groups_of(samples: dict[Any, Data], model: Model, method: Any, options: dict[str, Any]) -> Groups:
    rows = list(map(rows_of, samples.values()))
    batch = Batch.of(model, choose_method(method, model, demands(model, rows), options), rows)
    return Groups(samples, batch, batch.estimates())
