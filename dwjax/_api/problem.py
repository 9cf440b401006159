"""One data set with its model, and the estimates and replicates that can be had from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import jax

from dwjax._core.compiling import to_host
from dwjax._core.model import Estimate, Model
from dwjax._core.packing import Layout, as_block, pack_one
from dwjax._core.replicates import Source, map_replicates, resampled, simulated
from dwjax._estimators.catalog import MLE, Method, demands, estimate_each, estimate_one, usable_methods
from dwjax._inference.quantities import Fitted
from dwjax._sample import Array, Sample
from dwjax._status import Cause, EstimationError, Status

OVERLAP = "the intervals overlap, so the inspection times are unknown and rows were resampled instead"


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    rows: Sample  # As the caller gave them.

    @cached_property
    def sample(self) -> Sample:
        return pack_one(self.model.family, Layout.ANY, self.rows)

    @cached_property
    def table(self) -> Sample:
        """The sample without its padding."""
        return jax.tree.map(lambda column: column[self.sample.counts > 0], self.sample)

    def estimate(self, method: Method) -> Estimate:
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

    def require(self, method: Method) -> Estimate:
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

    def source(self, method: Method, found: Estimate, kind: str, seed: int) -> tuple[Source, str]:
        """Where bootstrap samples come from, and a note if that is not the kind asked for."""
        family = self.model.family
        if kind == "parametric":
            if not self.model.admits(found.u):
                note = "the estimate is not a distribution to simulate from, so rows were resampled instead"
                return resampled(family, method.layout, self.table, seed), note
            if source := simulated(family, method.layout, self.table, found.u, seed):
                return source, ""
        return resampled(family, method.layout, self.table, seed), OVERLAP if kind == "parametric" else ""

    def refit(self, method: Method, source: Source, replicates: int, with_loglik: bool = False) -> Estimate:
        return map_replicates(
            lambda samples: estimate_each(method, self.model, samples, with_loglik), source, replicates
        )
