"""One data set with its model, and the estimates and replicates that can be had from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np

from dwjax._arrays import Array
from dwjax._data import Data
from dwjax._errors import Refusal
from dwjax._estimators.methods import MLE, Method, estimate_each, estimate_one
from dwjax._estimators.simulated import drawn_estimates
from dwjax._families.catalog import find_family
from dwjax._families.model import Model, RawEstimate
from dwjax._families.time_axis import withdraws_at_failures
from dwjax._formatting import number
from dwjax._inputs.checks import check_support, holds_zero, model_for, refuse_censored, with_start
from dwjax._likelihood.packing import Layout, frequencies, pack_one, rows_of
from dwjax._notes import Note, Remedy
from dwjax._runtime.batching import chunk_size
from dwjax._runtime.compiling import to_host
from dwjax._sample import Sample
from dwjax._simulation.inferred_schemes import common_limit, is_life_table, overlaps, rounding_of, size_of
from dwjax._simulation.replicates import Source, draws_on_grid, in_runs, map_replicates, resampled, simulated_like
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause, EstimationError, Status

_MOST_SIMULATED = 50_000
_FINE_STEP = 0.02  # As a share of the range of the values.
_MLE_WORKS = Remedy("", "method='mle' works on these data", "--method mle works on these data")
_NOR_MLE = Remedy(
    "",
    "method='mle' has no estimate either, but dw.posterior can give one with the help of a prior",
    "--method mle has no estimate either, but --intervals posterior gives limits with the help of a prior",
)


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    rows: Sample  # As the caller gave them.
    _estimates: dict[Method, RawEstimate] = field(default_factory=dict, init=False)  # Those found so far.
    last_posterior: dict[int, Any] = field(default_factory=dict, init=False)  # Under the default prior, by its seed.

    @cached_property
    def sample(self) -> Sample:
        return pack_one(self.model.family, Layout.ANY, self.rows)

    @cached_property
    def table(self) -> Sample:
        """The sample without its padding."""
        return jax.tree.map(lambda column: column[self.sample.counts > 0], self.sample)

    @cached_property
    def failures(self) -> int:
        return int(frequencies(self.rows)[self.rows.upper_ends < np.inf].sum())

    @cached_property
    def stopped(self) -> bool:
        """Whether the watch ended with a failure, so that the number of failures was no matter of chance."""
        rows = self.rows
        if not self.model.family.discrete and withdraws_at_failures(rows):
            return True
        return self.failures == size_of(rows) or common_limit(rows) in rows.x[rows.upper_ends == rows.x]

    @cached_property
    def rounding(self) -> float | None:
        """The step to which the values were rounded, if that matters to a threshold. NaN if the values do not show it.

        A threshold lies below the first failure, so a step that hardly moves other parameters can decide it. Ties at
        that failure also make a spike in the likelihood, which would swallow the posterior.
        """
        ties = self.model.family.origin.ties(self.rows, frequencies(self.rows), self.model.held)
        if not ties or (grid := rounding_of(self.rows)) is None:
            return np.nan if ties > 1 else None
        return float(grid.step) if ties > 1 or grid.step > _FINE_STEP * np.ptp(self.table.x[self.table.x > 0]) else None

    def unrounded(self) -> tuple[Problem, tuple[Note, ...]]:
        """For a posterior: with such values as the intervals that they stand for, and a note that says so."""
        if (step := self.rounding) is None:
            return self, ()
        if np.isnan(step):
            fact = "failures tie at the first value, so the posterior needs to know how they were rounded"
            raise Refusal(Note("ties", fact, (Remedy("give", "rounded_to", "--rounded-to"),)))
        rows = self.rows
        fact = f"values tie, so the posterior takes them as rounded to the nearest {number(step)}"
        exact = rows.upper_ends == rows.x
        lower = np.maximum(rows.x - step / 2, 0 if rows.entry is None else np.maximum(rows.entry, 0))
        upper = np.minimum(rows.upper_ends + exact * step / 2, np.inf if rows.limit is None else rows.limit)
        intervals = replace(rows, x=np.where(exact, lower, rows.x), upper=upper, censored=np.ones(len(rows.x), bool))
        return Problem(self.model, intervals), (Note("ties", fact),)

    def estimate(self, method: Method) -> RawEstimate:
        if method not in self._estimates:
            plain = method.layout is Layout.ANY
            sample = self.sample if plain else pack_one(self.model.family, method.layout, self.rows)
            self._estimates[method] = to_host(estimate_one(method, self.model, sample))
        return self._estimates[method]

    def explain(self, method: Method, cause: Array) -> Note:
        """The cause and, if this method is to blame, one that works."""
        note = Cause(int(cause)).note(self.model.family.start)
        if cause == Cause.RUNAWAY and (ways := self._runaways(method)):
            note = replace(note, fact=f"the likelihood has no peak: it keeps rising, or stays level, as {ways}")
        names_a_method = any(remedy.as_flags for remedy in note.remedies)
        if method.name.startswith("mle") or Cause(int(cause)).status is Status.BOUNDARY or names_a_method:
            return note
        return note.offering(_MLE_WORKS if Cause(int(self.estimate(MLE).cause)).status <= Status.BOUNDARY else _NOR_MLE)

    def _runaways(self, method: Method) -> str:
        """In words. A regression's own message names the column to blame."""
        cov = self._estimates[method].cov if method in self._estimates else None
        family = self.model.family
        if cov is None or family.design is not None:
            return ""
        ways = [(name, link, way) for (name, link), way in zip(family.links.items(), np.diag(cov), strict=True)]
        ends = {name: link.value(np.clip(way, link.lower, link.upper)) for name, link, way in ways if np.isinf(way)}
        return " and ".join(f"{name} runs to {end:g}".replace("to inf", "to infinity") for name, end in ends.items())

    def failure(self, method: Method, cause: Array) -> Note:
        return self.explain(method, cause).introduced(f"no {method.name} estimate for {self.model.family.name}: ")

    def require(self, method: Method) -> RawEstimate:
        estimate = self.estimate(method)
        if estimate.cause >= FIRST_WITHOUT_ESTIMATE:
            raise EstimationError(self.failure(method, estimate.cause), Cause(int(estimate.cause)).status)
        return estimate

    def bootstrap(
        self, method: Method, estimate: RawEstimate, kind: str, seed: int, replicates: int, with_loglik: bool = False
    ) -> tuple[RawEstimate, tuple[Note, ...]]:
        """The replicates' estimates, and a note if they are not of the kind asked for."""
        simulates = (
            method == MLE and kind == "parametric" and not self.model.init and not self.why_not_simulate(estimate)
        )
        if simulates and (draws := draws_on_grid(self.model.family, self.table, estimate.u, seed)):
            size = chunk_size(draws.scheme.width, replicates)
            return in_runs(
                lambda first: drawn_estimates(MLE, self.model, draws, first, size, size), size, replicates
            ), ()
        source, notes = self.source(method, estimate, kind, seed)
        return self.refit(method, source, replicates, with_loglik), notes

    def source(self, method: Method, estimate: RawEstimate, kind: str, seed: int) -> tuple[Source, tuple[Note, ...]]:
        """Where bootstrap samples come from, and a note if that is not the kind asked for."""
        family = self.model.family
        reason = self.why_not_simulate(estimate) if kind == "parametric" else ""
        if kind == "parametric" and not reason:
            return simulated_like(family, method.layout, self.table, estimate.u, seed), ()
        notes = (Note("resampled", f"{reason}, so the rows were resampled instead"),) if reason else ()
        return resampled(family, method.layout, self.table, seed), notes

    def why_not_simulate(self, estimate: RawEstimate) -> str:
        table, size = self.table, size_of(self.table)
        if not self.model.admits(estimate.u):
            return "the estimate is not a distribution to simulate from"
        if not self.model.family.has_cdf:
            return "the family has no cdf to simulate from"
        if table.weights is not None:
            return "a weight may depend on its unit's lifetime"
        if overlaps(table):
            return "the intervals overlap, which leaves the inspection times unknown"
        by_classes = (self.model.family.discrete and common_limit(table) is not None) or is_life_table(table)
        if size > max(_MOST_SIMULATED, 10 * len(table.x)) and not by_classes:
            return f"simulating {size:,} units for each replicate would be slow"
        return ""

    def refit(self, method: Method, source: Source, replicates: int, with_loglik: bool = False) -> RawEstimate:
        each = partial(estimate_each, method, self.model, with_loglik=with_loglik)
        return map_replicates(each, source, replicates)


def problem_for(
    data: Data,
    family: Any,
    start: int | None,
    fixed: Mapping[str, float] | None,
    init: Mapping[str, float] | None = None,
) -> Problem:
    family = find_family(family)
    family = with_start(family, start, family.discrete and holds_zero(data))
    check_support(family, data)
    problem = Problem(model_for(family, fixed, init), rows_of(data))
    refuse_censored(family, problem.rows)
    return problem
