"""One data set with its model, and the estimates and replicates that can be had from it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import numpy as np

from dwjax._arrays import Array
from dwjax._estimators.methods import MLE, Method, demands, estimate_each, estimate_one, usable_methods
from dwjax._families.model import Model, RawEstimate
from dwjax._inference import advice, quadrature
from dwjax._inference.nuts import run_chains
from dwjax._inference.priors import Prior, prior_for
from dwjax._inference.quantity import Fitted
from dwjax._likelihood.packing import Layout, as_block, frequencies, pack_one
from dwjax._runtime.compiling import to_host
from dwjax._sample import Sample
from dwjax._simulation.replicates import Source, map_replicates, resampled, simulated_like
from dwjax._simulation.schemes import common_limit, overlaps, size_of
from dwjax._status import Cause, EstimationError, EstimationWarning, Status

_MOST_SIMULATED = 50_000
_MOST_ROWS_FOR_FINE_LATTICE = 1 << 14


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    rows: Sample  # As the caller gave them.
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
        rows = self.rows
        running = (
            False if rows.censored is None else rows.censored & (True if rows.upper is None else rows.upper == np.inf)
        )
        return int(np.where(running, 0, frequencies(rows)).sum())

    @cached_property
    def stopped(self) -> bool:
        """`ends_at_failure`, on the host."""
        rows = self.rows
        if rows.censored is None or self.failures == size_of(rows):
            return True
        return common_limit(rows) in rows.x[~rows.censored]

    @cached_property
    def ties(self) -> int:
        """Exact failures at the first value, where a free threshold can close in on them."""
        rows, counts = self.rows, frequencies(self.rows)
        if self.model.family.unshifted is None or 0 in self.model.held:
            return 0
        exact = counts * (True if rows.censored is None else ~rows.censored)
        first = rows.x[exact > 0].min(initial=np.inf)
        if rows.upper is not None and rows.upper[counts > exact].min(initial=np.inf) <= first:
            return 0  # A failure known to come sooner holds the threshold back.
        return int(exact[rows.x == first].sum())

    def spike(self, priors: Any = None) -> str:
        """Why the posterior is in doubt, unless the caller's prior decides where the threshold can go."""
        if not self.ties or (isinstance(priors, Mapping) and "loc" in priors):
            return ""
        return advice.spike(self.ties, bool(self.estimate(MLE).cause == 0))

    @property
    def recommended(self) -> str:
        return advice.recommended(self.model, self.failures, self.rows.weights is not None, self.ties)

    def refuse_weights(self, what: str) -> None:
        if self.rows.weights is not None:
            raise ValueError(f"weighted rows give no true likelihood, and so not {what}; use wald_log or bootstrap")

    def estimate(self, method: Method) -> RawEstimate:
        plain = method.layout is Layout.ANY
        sample = self.sample if plain else pack_one(self.model.family, method.layout, self.rows)
        return to_host(estimate_one(method, self.model, sample))

    def explain(self, method: Method, cause: Array) -> str:
        """The cause and, if this method is to blame, one that works."""
        text = Cause(int(cause)).explain(self.model.family.start)
        if method.name.startswith("mle") or "method=" in text or Cause(int(cause)).status is Status.BOUNDARY:
            return text
        others = [m for m in usable_methods(self.model, demands(self.model, [self.rows])) if m != method.name]
        if "mle" in others and Cause(int(self.estimate(MLE).cause)).status <= Status.BOUNDARY:
            return f"{text}; method='mle' works on these data"
        return f"{text}; method='mle' has no estimate either, but dw.posterior can give one with the help of a prior"

    def require(self, method: Method) -> RawEstimate:
        found = self.estimate(method)
        status = Cause(int(found.cause)).status
        if status >= Status.NO_ESTIMATE:
            raise EstimationError(
                f"no {method.name} estimate for {self.model.family.name}: {self.explain(method, found.cause)}", status
            )
        return found

    @cached_property
    def fitted(self) -> Fitted:
        return Fitted(self.model, as_block(self.sample), jax.tree.map(lambda part: part[None], self.require(MLE)))

    def cloud(self, priors: Any, seed: int) -> tuple[Array, Array, str]:
        """Values of u and their weights, which stand for the posterior, and any trouble in finding them."""
        if priors is not None:
            return self._cloud(priors, seed)
        if (found := self._default_cloud.get(seed)) is None:
            found = self._cloud(None, seed)
            self._default_cloud.clear()
            self._default_cloud[seed] = found
        return found

    def _cloud(self, priors: Any, seed: int) -> tuple[Array, Array, str]:
        self.refuse_weights("a posterior")
        u, weights, trouble = self._weighted_points(prior_for(self.model, priors), seed)
        if trouble := self.spike(priors) or trouble:
            warnings.warn(f"the posterior may be unreliable: {trouble}", EstimationWarning, stacklevel=2)
        return u, weights, trouble

    def _weighted_points(self, prior: Prior, seed: int) -> tuple[Array, Array, str]:
        if len(self.model.free) <= 2:
            points = quadrature.FINE if len(self.sample.x) <= _MOST_ROWS_FOR_FINE_LATTICE else quadrature.COARSE
            for cloud in quadrature.clouds(prior, as_block(self.sample), np.arange(1), points):
                return cloud.u, cloud.weights, ""
        chains = run_chains(prior, self.sample, 1000, 4, seed)
        u = chains.u.reshape(1, -1, chains.u.shape[-1])
        return u, np.full(u.shape[:2], 1 / u.shape[1]), chains.trouble

    def draws(self, size: int, seed: int) -> Array:
        """Values of u from the posterior under the default prior, equally likely and in random order."""
        (u,), (weights,), _ = self.cloud(None, seed)
        chosen = np.searchsorted(weights.cumsum(), (np.arange(size) + 0.5) / size)
        return np.random.default_rng(seed).permutation(u[chosen])

    def source(self, method: Method, found: RawEstimate, kind: str, seed: int) -> tuple[Source, str]:
        """Where bootstrap samples come from, and a note if that is not the kind asked for."""
        family, note = self.model.family, self._why_not_simulate(found) if kind == "parametric" else ""
        if kind == "parametric" and not note:
            return simulated_like(family, method.layout, self.table, found.u, seed), ""
        return resampled(family, method.layout, self.table, seed), note and f"{note} rows were resampled instead"

    def _why_not_simulate(self, found: RawEstimate) -> str:
        table, size = self.table, size_of(self.table)
        if not self.model.admits(found.u):
            return "the estimate is not a distribution to simulate from, so"
        if table.weights is not None:
            return "a weight may depend on its unit's lifetime, so"
        if overlaps(table):
            return "the intervals overlap, so the inspection times are unknown and"
        by_classes = self.model.family.discrete and common_limit(table) is not None
        if size > max(_MOST_SIMULATED, 10 * len(table.x)) and not by_classes:
            return f"simulating {size:,} units for each replicate would be slow, so the"
        return ""

    def refit(self, method: Method, source: Source, replicates: int, with_loglik: bool = False) -> RawEstimate:
        return map_replicates(
            lambda samples: estimate_each(method, self.model, samples, with_loglik), source, replicates
        )
