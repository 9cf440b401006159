"""The table of intervals for one fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
import pandas as pd

from dwjax._arrays import Array
from dwjax._estimators.methods import MLE, Method
from dwjax._families.model import RawEstimate
from dwjax._inference import advice, bootstrap, quadrature, weibayes
from dwjax._inference.limits import LIKELIHOOD_KINDS, likelihood_limits
from dwjax._inference.priors import prior_for
from dwjax._inference.problem import Problem
from dwjax._inference.quantity import Quantity, evaluate, evaluate_draws, two_sided
from dwjax._inputs.checks import checked_level, checked_seed, checked_side, whole
from dwjax._likelihood.packing import as_block
from dwjax._simulation.replicates import reweighted
from dwjax._simulation.schemes import size_of
from dwjax._status import FIRST_WITHOUT_ESTIMATE, EstimationError

COLUMNS = ["quantity", "kind", "estimate", "lower", "upper", "note"]
BY_LIKELIHOOD = "from the likelihood, not from"  # The one note that casts no doubt.
_MOST_JACKKNIFE_ROWS = 2000

# The estimate, the two limits, and notes.
Row = tuple[Array, Array, list[str]]


@dataclass(frozen=True, eq=False)
class Intervals:
    """Replicates and posterior draws are made once, and shared by all the quantities."""

    problem: Problem
    method: Method
    estimate: RawEstimate  # It may say that there is none.
    asked: float
    side: str
    seed: int
    replicates: int
    priors: Mapping[str, Any] | str | None
    # What a batch has already found for this sample, by kind and quantity.
    ready: Mapping[tuple[str, str], Array] = field(default_factory=dict)

    @classmethod
    def checked(
        cls,
        problem: Problem,
        method: Method,
        estimate: RawEstimate,
        level: float,
        side: str,
        seed: int,
        replicates: int,
        priors: Any,
    ) -> Intervals:
        settings = checked_level(level), checked_side(side, level), checked_seed(seed), whole("replicates", replicates)
        prior_for(problem.model, priors)  # A bad prior is an error, not a note.
        return cls(problem, method, estimate, *settings, priors)

    @property
    def level(self) -> float:
        return two_sided(self.asked, self.side)

    def table(self, quantities: list[Quantity], kinds: list[str]) -> pd.DataFrame:
        table = pd.DataFrame(self.rows(quantities, kinds), columns=COLUMNS)
        table.attrs["recommended"] = self.problem.recommended
        return table

    def rows(self, quantities: list[Quantity], kinds: list[str]) -> list[list[Any]]:
        if self.priors is not None and "posterior" not in kinds:
            raise ValueError("priors have a say only in the kind 'posterior', which was not asked for")
        makers: dict[str, Callable[[Quantity], Row]] = {
            **{kind: partial(self._from_likelihood, kind) for kind in LIKELIHOOD_KINDS},
            "bootstrap": partial(self._from_bootstrap, False),
            "bca": partial(self._from_bootstrap, True),
            "posterior": self._from_posterior,
            "weibayes": self._from_weibayes,
        }
        rows, failures = [], dict[str, str]()
        for quantity in quantities:
            self._value(quantity, self.estimate.u)  # A user's function that does not run is an error.
            for kind in kinds:
                try:
                    row = None if kind in failures else makers[kind](quantity)
                except (EstimationError, ValueError) as error:
                    row, failures[kind] = None, str(error)
                value, limits, notes = row or (np.nan, [np.nan] * 2, [failures[kind]])
                if row and not quantity.constant and not np.isnan(limits).any():
                    notes.append(self._caveat(kind, quantity))
                limits = quantity.one_sided(np.array(limits), self.side)
                rows.append([quantity.name, kind, float(value), *map(float, limits), "; ".join(filter(None, notes))])
        return rows

    def _caveat(self, kind: str, quantity: Quantity) -> str:
        if self.estimate.cause != 0:
            return ""
        problem, model = self.problem, self.problem.model
        params = {name: float(y) for name, y in model.values(self.estimate.u).items()}
        evidence = advice.Evidence(problem.failures, size_of(problem.rows), params, problem.stopped, problem.ties)
        return advice.caveat(model, kind, quantity.name, evidence)

    def _from_weibayes(self, quantity: Quantity) -> Row:
        model, sample = self.problem.model, self.problem.sample
        if reason := weibayes.refusal(model, sample):
            raise ValueError(reason)
        limits = weibayes.weibayes(model, as_block(sample), quantity, 0.5 - self.level / 2)[0]
        return self._value(quantity, self.estimate.u), limits, []

    def _coordinates(self, quantity: Quantity, u: Array) -> Array:
        try:
            return (evaluate if u.ndim == 1 else evaluate_draws)(self.problem.model.family, quantity.formula, u)
        except jax.errors.JAXTypeError as error:
            raise ValueError(
                f"the function for {quantity.name!r} must use jax.numpy, not NumPy, float or if"
            ) from error

    def _value(self, quantity: Quantity, u: Array) -> Array:
        return quantity.value(self._coordinates(quantity, u))

    def _from_likelihood(self, kind: str, quantity: Quantity) -> Row:
        if kind == "profile":
            self.problem.refuse_weights("profile limits")
        (u, cause, *_), limits = self.estimate, self.ready.get((kind, quantity.name))
        if limits is None:
            fitted = self.problem.fitted
            u, cause = fitted.estimates.u[0], fitted.estimates.cause[0]
            limits = likelihood_limits(kind, fitted, quantity, self.level)[0]
        value = self._value(quantity, u)
        notes = ["" if self.method == MLE else f"{BY_LIKELIHOOD} {self.method.name}"]
        if quantity.constant:
            return value, limits, notes
        if value in quantity.link.range and np.isnan(limits).any() and not quantity.formula.is_entry_of_u:
            notes.append("the estimate is at the edge of its range, where it has no gradient; use posterior")
        elif kind != "profile" and cause != 0:
            notes.append("Wald limits do not hold on a boundary; use profile or posterior")
        elif np.isnan(limits).any():
            smooth = "the quantity has no gradient here" if kind != "profile" else "the search for a limit failed"
            notes.append(f"{smooth}; use bootstrap or posterior")
        elif kind == "profile":
            ends = zip(("lower", "upper"), limits, quantity.link.range, strict=True)
            notes += [
                f"no {side} limit exists, so the edge is shown"
                for side, end, edge in ends
                if end == edge != value and self.side in ("both", side)
            ]
        return value, limits, notes

    @cached_property
    def _refits(self) -> tuple[Array, str]:
        if self.estimate.cause >= FIRST_WITHOUT_ESTIMATE:
            self.problem.require(self.method)
        source, note = self.problem.source(self.method, self.estimate, "parametric", self.seed)
        return self.problem.refit(self.method, source, self.replicates).u, note

    def _from_bootstrap(self, corrected: bool, quantity: Quantity) -> Row:
        u, note = self._refits
        replicates, notes = self._coordinates(quantity, u)[None], [note]
        if failed := int(np.isnan(replicates).sum()):
            notes.append(f"{failed:,} of {self.replicates:,} replicates had no estimate and are left out")
        shares: Array = bootstrap.tails(self.level)[None]
        if corrected:
            centre = self._coordinates(quantity, self.estimate.u)[None]
            shares = bootstrap.bca_shares(replicates, centre, self._acceleration(quantity, notes), self.level)
        usable = self.replicates - failed
        if usable < bootstrap.FEWEST_REPLICATES:
            notes.append("too few replicates remain")
        elif min(shares.min(), 1 - shares.max()) * (usable + 1) < 1:
            notes.append("a limit is the most extreme replicate; ask for more")
        limits = quantity.limits(bootstrap.percentiles(replicates, shares)[0])
        return self._value(quantity, self.estimate.u), limits, notes

    def _acceleration(self, quantity: Quantity, notes: list[str]) -> Array:
        table = self.problem.table
        acceleration: Array = np.full(1, np.nan)
        if self.method == MLE:
            acceleration = bootstrap.mle_acceleration(self.problem.fitted, quantity.formula)
        elif len(table.x) <= _MOST_JACKKNIFE_ROWS:
            influence = -self._coordinates(quantity, self._jackknife)
            acceleration = bootstrap.acceleration_from(np.nan_to_num(influence), table.counts * np.isfinite(influence))[
                None
            ]
        if np.isnan(acceleration).any():
            notes.append("bias-corrected only, with no acceleration")
        return np.nan_to_num(acceleration)

    @cached_property
    def _jackknife(self) -> Array:
        table, rows = self.problem.table, np.arange(len(self.problem.table.x))
        family, layout = self.problem.model.family, self.method.layout
        source = reweighted(family, layout, table, lambda left_out: table.counts - (rows == left_out[:, None]))
        return self.problem.refit(self.method, source, len(rows)).u

    @cached_property
    def _cloud(self) -> tuple[Array, Array, str]:
        return self.problem.cloud(self.priors, self.seed)

    def _from_posterior(self, quantity: Quantity) -> Row:
        found = self.ready.get(("posterior", quantity.name))
        if found is not None:
            trouble = self.problem.spike(self.priors)
        else:
            u, weights, trouble = self._cloud
            shares = np.r_[0.5, bootstrap.tails(self.level)]
            found = quadrature.weighted_quantiles(self._coordinates(quantity, u), weights, shares)[0]
        notes = ["" if self.method == MLE else f"{BY_LIKELIHOOD} {self.method.name}", trouble]
        if self.estimate.cause >= FIRST_WITHOUT_ESTIMATE:
            notes.append("the likelihood has no maximum, so a limit may rest on the prior")
        if np.isnan(found).any():
            notes.append("the quantity has no value for some plausible parameters")
        return quantity.value(found[0]), quantity.limits(found[1:]), notes
