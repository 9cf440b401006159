"""The age at which to replace a unit that has not failed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Array, Values
from dwjax._display import Printed, number
from dwjax._inference.age_replacement import Policy, policies, saving
from dwjax._inference.bootstrap import percentiles
from dwjax._inference.cases import REPLICATES, Request
from dwjax._inference.kinds import IntervalRow, checked_kinds, warn_of_idle
from dwjax._inference.named import quantile
from dwjax._inputs.checks import checked_seed, positive
from dwjax._notes import Note
from dwjax._public import public
from dwjax._results.tables import interval_frame
from dwjax._runtime.compiling import in_float64

_DRAWS, _AGES_ON_CURVE = 2048, 120
_NEVER = Note("never", "an age of inf means that it is best to run to failure")


@public
@dataclass(frozen=True, eq=False, repr=False)
class Replacement(Printed):
    """The cheapest age at which to replace a working unit, from `Fit.replacement`.

    Attributes:
        planned, failure: The cost of a replacement before a failure, and the whole cost of one after a failure.
        age: The best age, at the estimate. It is whole for counts, and inf if it is best never to replace.
        cost_rate: The long-run cost for each unit of time, when units are replaced at that age.
        run_to_failure: The same, when they are replaced only as they fail.
        saving: The share of that cost that is saved, 1 - cost_rate / run_to_failure.

    Example:
        >>> policy = dw.fit([210, 480, 655, 820, 1130], "weibull").replacement(1, 5)
        >>> round(policy.age), round(policy.saving, 2)
        (369, 0.34)
    """

    planned: float
    failure: float
    age: float
    cost_rate: float
    run_to_failure: float
    saving: float
    _source: Any  # A Fit, or Modes.
    _seed: int
    _priors: Any

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in self.__dataclass_fields__}

    @property
    def recommended(self) -> str:
        """The kind of interval to go by. Weighted rows have no posterior."""
        return "posterior" if self._source.data.weights is None else "bootstrap"

    @property
    def probability(self) -> float:
        """The posterior chance that replacing at some age is cheaper than running to failure. NaN with weights."""
        if self.recommended != "posterior":
            return np.nan
        ages = self._posterior.age
        return float(np.mean(ages[~np.isnan(ages)] < np.inf))

    @cached_property
    @in_float64
    def _ages(self) -> Values:
        """The best age, then those of the curve."""
        family, u = self._source._family, self._source._u
        lives = np.array([quantile(family, share).values(family, u) for share in (1e-3, 0.1, 0.5, 0.95)])
        last = max(lives[lives < np.inf].max(initial=0), 1.5 * self.age if self.age < np.inf else 0)
        ages = np.linspace(0, last or self._source.data.x.max(), _AGES_ON_CURVE + 1)[1:]
        return np.r_[self.age, np.unique(np.ceil(ages)) if family.discrete else ages]

    @in_float64
    def _at(self, u: Array) -> Policy:
        return policies(self._source._family, u, self.planned, self.failure, self._ages)

    @cached_property
    @in_float64
    def _posterior(self) -> Policy:
        return self._at(self._source._draws(_DRAWS, self._seed, self._priors))

    @in_float64
    def _cloud(self, kind: str, replicates: int = REPLICATES) -> tuple[Policy, list[Note]]:
        if kind == "posterior":
            return self._posterior, []
        if kind != "bootstrap" or not hasattr(self._source, "bootstrap"):
            kinds = "posterior and bootstrap" if hasattr(self._source, "bootstrap") else "posterior alone"
            raise ValueError(f"this replacement has the kinds {kinds}; not {kind}")
        fit = self._source
        fit._method.read(fit._problem.rows)
        found, notes = fit._problem.bootstrap(fit._method, fit._estimate, "parametric", self._seed, replicates)
        return self._at(found.u), list(notes)

    def intervals(
        self, kinds: Any = None, *, level: float = 0.95, side: str = "both", replicates: int = REPLICATES
    ) -> pd.DataFrame:
        """Limits on the true best `age`, and on its `cost_rate` and `saving`.

        Two more rows say what replacing at the estimated age would truly give: `cost_rate_at_estimate` and
        `saving_at_estimate`. That saving can be negative.

        Args:
            kinds: "posterior", "bootstrap" or both. The default is `recommended`.
            level, side, replicates: As for `Fit.intervals`.

        Returns:
            A frame like that of `Fit.intervals`. Its estimates are this result's own.

        Example:
            >>> policy = dw.fit([210, 480, 655, 820, 1130], "weibull").replacement(1, 5)
            >>> float(policy.intervals().set_index("quantity").loc["age", "upper"])  # It may be best never to.
            inf
        """
        request, rows = Request(level, side, self._seed, replicates).checked(), []
        kinds = checked_kinds(self.recommended if kinds is None else kinds)
        if replicates != REPLICATES and "bootstrap" not in kinds:
            warn_of_idle("replicates", "the kind 'bootstrap'")
        for kind in kinds:
            cloud, notes = self._cloud(kind, request.replicates)
            if failed := int(np.isnan(cloud.age).sum()):
                fact = f"{failed:,} of {len(cloud.age):,} replicates had no estimate and are left out"
                notes.append(Note("failed_replicates", fact))
            wanted = {
                "age": (self.age, cloud.age, (0, np.inf)),
                "cost_rate": (self.cost_rate, cloud.cost_rate, (0, np.inf)),
                "saving": (self.saving, cloud.saving, (0, 1)),
                "cost_rate_at_estimate": (self.cost_rate, cloud.costs[:, 0], (0, np.inf)),
                "saving_at_estimate": (self.saving, saving(cloud.costs[:, 0], cloud.run_to_failure), (-np.inf, 1)),
            }
            for name, (estimate, values, edges) in wanted.items():
                lower, upper = _limits(values[None], request, edges)[0].tolist()
                if name == "age" and self._source._family.discrete:
                    lower, upper = float(np.floor(lower)), float(np.ceil(upper))
                never = [_NEVER] * (name == "age" and np.inf in (estimate, lower if side == "lower" else upper))
                rows.append(IntervalRow(name, kind, estimate, lower, upper, (*notes, *never)))
        return interval_frame(rows, self.recommended)

    def curve(self, *, level: float = 0.95, side: str = "both") -> pd.DataFrame:
        """The cost for each unit of time against the age of replacement.

        Args:
            level, side: Of the pointwise limits, which are of the `recommended` kind.

        Returns:
            A frame with the columns age, cost_rate, lower and upper.

        Example:
            >>> list(dw.fit([210, 480, 655, 820, 1130], "weibull").replacement(1, 5).curve())
            ['age', 'cost_rate', 'lower', 'upper']
        """
        request = Request(level, side).checked()
        lower, upper = _limits(self._cloud(self.recommended)[0].costs.T[1:], request, (0, np.inf)).T
        costs = self._at(self._source._u[None]).costs[0, 1:]
        return pd.DataFrame({"age": self._ages[1:], "cost_rate": costs, "lower": lower, "upper": upper})

    def __repr__(self) -> str:
        unplanned = number(self.run_to_failure)
        if self.age == np.inf:
            return f"Never replace a working unit: running to failure costs least, at {unplanned} a unit of time."
        return (
            f"Replace at the age of {number(self.age)}, for {number(self.cost_rate)} a unit of time. Running to "
            f"failure costs {unplanned}, so that saves {100 * self.saving:.3g}%."
        )


def _limits(values: Array, request: Request, edges: tuple[float, float]) -> Array:
    limits = percentiles(values, np.tile(request.tails, (len(values), 1)))
    return np.where([request.side == "upper", request.side == "lower"] & ~np.isnan(limits), edges, limits)


@in_float64
def replacement_for(source: Any, planned: float, failure: float, seed: int, priors: Any) -> Replacement:
    planned, failure = positive("planned", planned, "cost"), positive("failure", failure, "cost")
    best = policies(source._family, source._u[None], planned, failure, np.zeros(0))
    if np.isnan(best.age[0]):
        raise ValueError("the mean life cannot be computed at this estimate, so neither can the cost of replacing")
    figures = (float(each[0]) for each in (best.age, best.cost_rate, best.run_to_failure, best.saving))
    age, cost_rate, run_to_failure, saved = figures
    result = Replacement(planned, failure, age, cost_rate, run_to_failure, saved, source, checked_seed(seed), priors)
    if priors is not None:
        source._draws(1, seed, priors)  # A bad prior is an error now, not when the limits are read.
    return result
