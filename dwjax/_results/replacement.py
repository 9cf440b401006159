"""The age at which to replace a unit that has not failed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Points, Values
from dwjax._errors import InputError
from dwjax._families.model import Model, RawEstimate
from dwjax._fleets.age_replacement import Policy, policies, saving
from dwjax._formatting import number, percent
from dwjax._inputs.checks import checked_seed, positive, refuse_weights
from dwjax._intervals.cases import Cases, Request
from dwjax._intervals.kinds import IntervalRow
from dwjax._notes import Note
from dwjax._numerics.links import POSITIVE, SHARE, Link
from dwjax._posterior.posterior import Posterior
from dwjax._posterior.priors import Priors
from dwjax._public import public
from dwjax._quantities.lookup import quantities_of
from dwjax._quantities.named import quantile
from dwjax._quantities.quantity import Formula, Quantity
from dwjax._results.base import Result, interval_frame
from dwjax._results.fitted_model import FittedModel
from dwjax._runtime.compiling import in_float64

_DRAWS, _AGES_ON_CURVE = 2048, 120
_NEVER = Note("never", "an age of inf means that it is best to run to failure")
_QUANTITIES: dict[str, tuple[Callable[[Policy], Values], Link]] = {
    "age": (attrgetter("age"), POSITIVE),
    "cost_rate": (attrgetter("cost_rate"), POSITIVE),
    "saving": (attrgetter("saving"), SHARE),
    "cost_rate_at_estimate": (lambda policy: policy.costs[:, 0], POSITIVE),
    "saving_at_estimate": (lambda policy: saving(policy.costs[:, 0], policy.run_to_failure), Link(upper=1.0)),
}


@public
@dataclass(frozen=True, eq=False, repr=False)
class Replacement(Result):
    """The cheapest age at which to replace a working unit, from `Fit.replacement`.

    Its `intervals` are for the true best "age", and for its "cost_rate" and "saving". Two more quantities say what
    replacing at the estimated age would truly give: "cost_rate_at_estimate" and "saving_at_estimate". That saving can
    be negative. The kinds are those of the posterior and the bootstrap, and every row's estimate is this result's own.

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
        >>> float(policy.intervals(of="age")["upper"][0])  # It may be best never to.
        inf
    """

    _NAME = "this replacement"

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
        return float(np.mean(self._at(self._own_posterior.u).age < np.inf))

    @cached_property
    @in_float64
    def _ages(self) -> Values:
        """The best age, then those of the curve."""
        family, u = self._source._family, self._source._u
        lives = np.array([quantile(family, share).values(family, u) for share in (1e-3, 0.1, 0.5, 0.95)])
        last = max(lives[lives < np.inf].max(initial=0), 1.5 * self.age if self.age < np.inf else 0)
        ages = np.linspace(0, last or self._source.data.x.max(), _AGES_ON_CURVE + 1)[1:]
        return np.r_[self.age, np.unique(np.ceil(ages)) if family.discrete else ages]

    @cached_property
    def _known(self) -> dict[bytes, Policy]:
        return {}

    @in_float64
    def _at(self, u: Points) -> Policy:
        """Every quantity reads the same policies, so they are kept."""
        if (key := u.tobytes()) not in self._known:
            self._known[key] = policies(self._source._family, u, self.planned, self.failure, self._ages)
        return self._known[key]

    def _quantity(self, name: str, of_policy: Callable[[Policy], Values], link: Link) -> Quantity:
        is_whole = name == "age" and self._source._family.discrete
        formula = Formula(lambda u: of_policy(self._at(u)), on_host=True)
        return Quantity(name, formula, link, whole_from=0 if is_whole else None)

    def _quantities(self, of: Any) -> list[Quantity]:
        own = {name: self._quantity(name, *definition) for name, definition in _QUANTITIES.items()}
        return quantities_of(Model(self._source._family), list(own) if of is None else of, self._source._u, own.get)

    def _cases(self, kinds: list[str], request: Request) -> Cases:
        request = request._replace(seed=request.seed or self._seed)
        refits = None
        if isinstance(fit := self._source, FittedModel):
            fit._method.read(fit._problem.model, fit._problem.rows)
            refits = cache(fit._cases(kinds, request).refits)
        return Cases(
            Model(self._source._family),
            RawEstimate(self._source._u[None], np.zeros(1, int)),
            refits=refits,
            posteriors=lambda: [self._posterior(request.priors, request.seed).as_cloud()],
            acceleration=lambda quantity: np.full(1, np.nan),
            keeps_estimates=True,
        )

    def _reviewed(self, row: IntervalRow) -> IntervalRow:
        if row.quantity in _QUANTITIES:
            row = row._replace(estimate=getattr(self, row.quantity.removesuffix("_at_estimate")))
        if row.quantity == "age" and np.inf in (row.estimate, row.lower if row.side == "lower" else row.upper):
            return row._replace(note=(*row.note, _NEVER))
        return row

    def _posterior(self, priors: Priors, seed: int, size: int | None = None) -> Posterior:
        if priors is None and seed == self._seed:
            return self._own_posterior
        return self._with_a_policy(self._source._posterior(self._priors if priors is None else priors, seed, _DRAWS))

    @cached_property
    def _own_posterior(self) -> Posterior:
        return self._with_a_policy(self._source._posterior(self._priors, self._seed, _DRAWS))

    def _with_a_policy(self, posterior: Posterior) -> Posterior:
        """Without the draws at which the mean life cannot be computed."""
        usable = ~np.isnan(self._at(posterior.u).age)
        if usable.all():
            return posterior
        fact = f"{np.count_nonzero(~usable):,} of {len(usable):,} draws have no mean life and are left out"
        return Posterior.of_draws(posterior.u[usable], (*posterior.notes, Note("failed_replicates", fact)))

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

        def cost_at(place: int) -> Quantity:
            return self._quantity("cost", lambda policy: policy.costs[:, place], POSITIVE)

        rows = self._interval_rows(list(map(cost_at, range(1, len(self._ages)))), None, Request(level, side))
        table = interval_frame(rows)[["estimate", "lower", "upper"]].rename(columns={"estimate": "cost_rate"})
        table.insert(0, "age", self._ages[1:])
        return table

    def __repr__(self) -> str:
        unplanned = number(self.run_to_failure)
        if self.age == np.inf:
            return f"Never replace a working unit: running to failure costs least, at {unplanned} a unit of time."
        return (
            f"Replace at the age of {number(self.age)}, for {number(self.cost_rate)} a unit of time. Running to "
            f"failure costs {unplanned}, so that saves {percent(self.saving, 3)}."
        )


@in_float64
def replacement_for(source: Any, planned: float, failure: float, seed: int, priors: Any) -> Replacement:
    planned = positive("planned", planned, "cost")
    failure = positive("failure", failure, "cost")
    if not isinstance(source, FittedModel):  # Failure modes have no bootstrap to stand in for it.
        refuse_weights("a posterior", source.data)
    best = policies(source._family, source._u[None], planned, failure, np.zeros(0))
    if np.isnan(best.age[0]):
        raise InputError("the mean life cannot be computed at this estimate, so neither can the cost of replacing")
    figures = (float(each[0]) for each in (best.age, best.cost_rate, best.run_to_failure, best.saving))
    age, cost_rate, run_to_failure, saved = figures
    result = Replacement(planned, failure, age, cost_rate, run_to_failure, saved, source, checked_seed(seed), priors)
    if priors is not None:
        source._posterior(priors, seed, 1)  # A bad prior is an error now, not when the limits are read.
    return result
