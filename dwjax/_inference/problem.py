"""One data set with its model, and the estimates and replicates that can be had from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np

from dwjax._arrays import Array
from dwjax._data import Data
from dwjax._estimators.methods import MLE, Method, estimate_each, estimate_one
from dwjax._estimators.simulated import drawn_estimates
from dwjax._families.catalog import find_family
from dwjax._families.model import Model, RawEstimate
from dwjax._families.times import withdraws_at_failures
from dwjax._inference import advice, quadrature
from dwjax._inference.cases import Cloud, refuse_weights
from dwjax._inference.fitted import REWRITE, crowds_a_bound
from dwjax._inference.nuts import cloud_of, run_chains, warn_of
from dwjax._inference.prior_draws import prior_draws
from dwjax._inference.priors import prior_for
from dwjax._inputs.checks import check_support, holds_zero, model_for, refuse_censored, with_start
from dwjax._likelihood.packing import Layout, as_block, frequencies, pack_one, rows_of
from dwjax._notes import Note, Remedy
from dwjax._runtime.batching import chunk_size
from dwjax._runtime.compiling import in_float64, to_host
from dwjax._sample import Sample
from dwjax._simulation.replicates import Source, draws_on_grid, in_runs, map_replicates, resampled, simulated_like
from dwjax._simulation.schemes import common_limit, overlaps, size_of
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause, EstimationError, Status

_MOST_SIMULATED = 50_000
_MOST_ROWS_FOR_FINE_LATTICE = 1 << 14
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
    _default_cloud: dict[int, Any] = field(default_factory=dict, init=False)  # By seed; only the last is kept.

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
    def ties(self) -> int:
        return self.model.family.origin.ties(self.rows, frequencies(self.rows), self.model.held)

    def spike(self, priors: Any = None) -> tuple[Note, ...]:
        """Why the posterior is in doubt, unless the caller's prior decides where the threshold can go."""
        if self.ties < 2 or (isinstance(priors, Mapping) and self.model.family.roles.location in priors):
            return ()
        note = advice.spike(self.ties, bool(self.estimate(MLE).cause == 0))
        return (note,) if note else ()

    @property
    def recommended(self) -> str:
        return advice.recommended(self.model, self.failures, self.rows.weights is not None, self.ties)

    def estimate(self, method: Method) -> RawEstimate:
        if method not in self._estimates:
            plain = method.layout is Layout.ANY
            sample = self.sample if plain else pack_one(self.model.family, method.layout, self.rows)
            self._estimates[method] = to_host(estimate_one(method, self.model, sample))
        return self._estimates[method]

    def explain(self, method: Method, cause: Array) -> Note:
        """The cause and, if this method is to blame, one that works."""
        note = Cause(int(cause)).note(self.model.family.start)
        family = self.model.family
        if cause in (Cause.NOT_CONVERGED, Cause.RUNAWAY) and family.is_own:
            note = note.offering(*[REWRITE] * any(map(crowds_a_bound, family.links.values())))
        names_a_method = any(remedy.as_flags for remedy in note.remedies)
        if method.name.startswith("mle") or Cause(int(cause)).status is Status.BOUNDARY or names_a_method:
            return note
        return note.offering(_MLE_WORKS if Cause(int(self.estimate(MLE).cause)).status <= Status.BOUNDARY else _NOR_MLE)

    def failure(self, method: Method, cause: Array) -> Note:
        return self.explain(method, cause).introduced(f"no {method.name} estimate for {self.model.family.name}: ")

    def require(self, method: Method) -> RawEstimate:
        found = self.estimate(method)
        if found.cause >= FIRST_WITHOUT_ESTIMATE:
            raise EstimationError(self.failure(method, found.cause), Cause(int(found.cause)).status)
        return found

    def cloud(self, priors: Any, seed: int) -> Cloud:
        """Weighted values of u that stand for the posterior, with any doubts about them."""
        if priors is not None:
            return self._cloud(priors, seed)
        if (found := self._default_cloud.get(seed)) is None:
            found = self._cloud(None, seed)
            self._default_cloud.clear()
            self._default_cloud[seed] = found
        return found

    def small_cloud(self, priors: Any, seed: int) -> Cloud:
        """The same in fewer points, where that loses next to nothing."""
        return self._cloud(priors, seed, coarse=True) if len(self.model.free) <= 2 else self.cloud(priors, seed)

    @in_float64
    def plausible(self, priors: Any, seed: int) -> tuple[Array, Array]:
        """That cloud's points and their weights, without the lattice's far reaches, which weigh next to nothing."""
        _, (u,), (weights,), _ = self.small_cloud(priors, seed)
        kept = weights > 1e-12
        return u[kept], weights[kept]

    def _cloud(self, priors: Any, seed: int, coarse: bool = False) -> Cloud:
        refuse_weights("a posterior", self.rows)
        prior, found = prior_for(self.model, priors), None
        if len(self.model.free) <= 2:
            points = (
                quadrature.COARSE if coarse or len(self.sample.x) > _MOST_ROWS_FOR_FINE_LATTICE else quadrature.FINE
            )
            found = next(quadrature.clouds(prior, as_block(self.sample), np.arange(1), points), None)
        if found is None:
            chains = run_chains(prior, self.sample, 1000, 4, seed)
            found = cloud_of(chains.u, chains.trouble)
        warn_of(notes := (*self.spike(priors), *found.notes), stacklevel=2)
        return found._replace(notes=notes)

    def draws(self, size: int, seed: int, priors: Any = None) -> Array:
        """Values of u from the posterior, equally likely and in random order."""
        _, (u,), (weights,), _ = self.cloud(priors, seed)
        chosen = np.searchsorted(weights.cumsum(), (np.arange(size) + 0.5) / size)
        return np.random.default_rng(seed).permutation(u[chosen])

    def prior_draws(self, size: int, seed: int, priors: Any = None) -> Array:
        return prior_draws(prior_for(self.model, priors), self.sample, size, seed)[0]

    def bootstrap(
        self, method: Method, found: RawEstimate, kind: str, seed: int, replicates: int, with_loglik: bool = False
    ) -> tuple[RawEstimate, tuple[Note, ...]]:
        """The replicates' estimates, and a note if they are not of the kind asked for."""
        simulates = method == MLE and kind == "parametric" and not self._why_not_simulate(found)
        if simulates and (draws := draws_on_grid(self.model.family, self.table, found.u, seed)):
            size = chunk_size(draws.scheme.width, replicates)
            return in_runs(
                lambda first: drawn_estimates(MLE, self.model, draws, first, size, size), size, replicates
            ), ()
        source, notes = self.source(method, found, kind, seed)
        return self.refit(method, source, replicates, with_loglik), notes

    def source(self, method: Method, found: RawEstimate, kind: str, seed: int) -> tuple[Source, tuple[Note, ...]]:
        """Where bootstrap samples come from, and a note if that is not the kind asked for."""
        family, reason = self.model.family, self._why_not_simulate(found) if kind == "parametric" else ""
        if kind == "parametric" and not reason:
            return simulated_like(family, method.layout, self.table, found.u, seed), ()
        notes = (Note("resampled", f"{reason}, so the rows were resampled instead"),) if reason else ()
        return resampled(family, method.layout, self.table, seed), notes

    def _why_not_simulate(self, found: RawEstimate) -> str:
        table, size = self.table, size_of(self.table)
        if not self.model.admits(found.u):
            return "the estimate is not a distribution to simulate from"
        if not self.model.family.has_cdf:
            return "the family has no cdf to simulate from"
        if table.weights is not None:
            return "a weight may depend on its unit's lifetime"
        if overlaps(table):
            return "the intervals overlap, which leaves the inspection times unknown"
        by_classes = self.model.family.discrete and common_limit(table) is not None
        if size > max(_MOST_SIMULATED, 10 * len(table.x)) and not by_classes:
            return f"simulating {size:,} units for each replicate would be slow"
        return ""

    def refit(self, method: Method, source: Source, replicates: int, with_loglik: bool = False) -> RawEstimate:
        each = partial(estimate_each, method, self.model, with_loglik=with_loglik)
        return map_replicates(each, source, replicates)


def problem_for(data: Data, family: Any, start: int | None, fixed: Mapping[str, float] | None) -> Problem:
    family = find_family(family)
    family = with_start(family, start, family.discrete and holds_zero(data))
    check_support(family, data)
    problem = Problem(model_for(family, fixed), rows_of(data))
    refuse_censored(family, problem.rows)
    return problem
