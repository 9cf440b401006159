"""Intervals for samples that a user observed: a single fit, or many groups at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import compress
from operator import attrgetter, itemgetter

import jax
import numpy as np

from dwjax._arrays import Codes, Points, Scalar
from dwjax._estimators.methods import MLE, Method, estimate_each
from dwjax._families.model import RawEstimate
from dwjax._inference import advice, quadrature
from dwjax._inference.batch import Batch
from dwjax._inference.bootstrap import MOST_JACKKNIFE_ROWS, jackknife_acceleration
from dwjax._inference.cases import Cases, Cloud, Request
from dwjax._inference.kinds import IntervalRow, interval_rows, kind_of, needing, read_own
from dwjax._inference.nuts import cloud_of
from dwjax._inference.priors import checked_prior, prior_for
from dwjax._inference.problem import Problem
from dwjax._inference.quantity import Quantity, evaluate_draws
from dwjax._likelihood.packing import as_block, stack
from dwjax._notes import Note, use
from dwjax._runtime.batching import padded
from dwjax._runtime.compiling import to_host
from dwjax._runtime.progress import tracked
from dwjax._sample import Sample
from dwjax._simulation.replicates import reweighted
from dwjax._simulation.schemes import size_of
from dwjax._status import FIRST_WITHOUT_ESTIMATE, EstimationError

_MOST_REFITS_HELD = 1 << 22
_ON_PRIOR = Note("rests_on_prior", "the likelihood has no maximum, so a limit may rest on the prior")


@dataclass(frozen=True, eq=False)
class Observed:
    """Samples of one model, each fitted by one method."""

    problems: list[Problem]
    method: Method
    estimates: RawEstimate  # Along a leading axis. Some may say that there is none.
    request: Request

    @classmethod
    def single(cls, problem: Problem, method: Method, found: RawEstimate, request: Request) -> Observed:
        return cls([problem], method, jax.tree.map(lambda part: np.asarray(part)[None], found), request)

    @property
    def recommended(self) -> str:
        """The kind that suits the sample with the fewest failures, among those that have an estimate."""
        estimated = compress(self.problems, self.estimates.cause < FIRST_WITHOUT_ESTIMATE)
        return min(estimated, key=attrgetter("failures"), default=self.problems[0]).recommended

    def rows(self, quantities: list[Quantity], kinds: list[str]) -> list[list[IntervalRow]]:
        """For each sample."""
        model = self.problems[0].model
        checked_prior(model, self.request.priors)  # A bad prior is an error, whatever the data.
        read_own(kinds, self.problems[0].rows, self.request)
        if needing("refits", kinds):
            self.method.read(self.problems[0].rows)
        if len(self.problems) == 1:
            return self._of_block(as_block(self.problems[0].sample), quantities, kinds)

        def work(block: Sample, part: Codes) -> list[list[IntervalRow]]:
            estimates = jax.tree.map(itemgetter(padded(part, len(block.x))), self.estimates)
            these = replace(self, problems=[self.problems[i] for i in part], estimates=estimates)
            return these._of_block(block, quantities, kinds)

        most = max(1, _MOST_REFITS_HELD // self.request.replicates) if needing("refits", kinds) else None
        return Batch.of(model, MLE, [problem.rows for problem in self.problems], most).each(work)

    def _of_block(self, block: Sample, quantities: list[Quantity], kinds: list[str]) -> list[list[IntervalRow]]:
        maxima, posteriors = cache(partial(self._maxima, block)), partial(self._posteriors, block)
        skew, units = None if self.method == MLE else self.acceleration, partial(stack, [p.rows for p in self.problems])
        model = self.problems[0].model
        cases = Cases(model, self.estimates, block, maxima, cache(self._refits), posteriors, skew, units)
        constant = [quantity.constant for quantity in quantities for _ in kinds]
        found = interval_rows(cases, len(self.problems), quantities, kinds, self.request)
        review = partial(self._reviewed, maxima)
        return [list(map(partial(review, i), rows, constant)) for i, rows in enumerate(found)]

    def _reviewed(self, maxima: Callable[[], RawEstimate], i: int, row: IntervalRow, constant: bool) -> IntervalRow:
        """The row, with notes on what only its own sample can tell."""
        problem, needs, cause = self.problems[i], kind_of(row.kind).needs, self.estimates.cause[i]
        if "maxima" in needs and maxima().cause[i] >= FIRST_WITHOUT_ESTIMATE:
            return row._replace(note=(problem.failure(MLE, maxima().cause[i]),))
        if "refits" in needs and cause >= FIRST_WITHOUT_ESTIMATE:
            return row._replace(note=(problem.failure(self.method, cause),))
        notes, found = list[Note | None](row.note), not np.isnan([row.lower, row.upper]).any()
        if found and self.method != MLE and needs & {"maxima", "posteriors"}:
            notes.insert(0, Note("by_likelihood", f"from the likelihood, not from {self.method.name}"))
        if found and "posteriors" in needs and cause >= FIRST_WITHOUT_ESTIMATE:
            notes.append(_ON_PRIOR)
        if found and cause == 0 and not constant and "units" not in needs:
            params = problem.model.values(self.estimates.u[i])
            evidence = advice.Evidence(problem.failures, size_of(problem.rows), params, problem.stopped)
            notes.append(advice.caveat(problem.model, row.kind, row.quantity, evidence))
        unusable = () if problem.rows.weights is None else use("profile", "posterior")  # Those are refused.
        return row._replace(note=tuple(note.without(*unusable) for note in notes if note))

    def _maxima(self, block: Sample) -> RawEstimate:
        if self.method == MLE:
            return self.estimates
        if len(block.x) > 1:
            return to_host(estimate_each(MLE, self.problems[0].model, block, wanted=len(self.problems)))
        return jax.tree.map(lambda part: part[None], self.problems[0].estimate(MLE))

    def _refits(self) -> list[Cloud]:
        clouds, (_, _, seed, replicates, _) = [], self.request
        for i, problem in tracked("bootstraps", enumerate(self.problems), len(self.problems)):
            if self.estimates.cause[i] < FIRST_WITHOUT_ESTIMATE:
                own = jax.tree.map(itemgetter(i), self.estimates)
                found, notes = problem.bootstrap(self.method, own, "parametric", seed, replicates)
                clouds.append(Cloud(np.array([i]), found.u[None], None, notes))
        return clouds

    def _posteriors(self, block: Sample) -> Iterator[Cloud]:
        """Many samples share a coarse lattice. One alone, and any that the lattice misses, get more care."""
        model, priors, left = self.problems[0].model, self.request.priors, set(range(len(self.problems)))
        if len(left) > 1 and len(model.free) <= 2:
            plain = [i for i in sorted(left) if self.estimates.cause[i] < FIRST_WITHOUT_ESTIMATE]
            plain = [i for i in plain if self.problems[i].rounding is None]
            for cloud in quadrature.clouds(prior_for(model, priors), block, np.array(plain, int), quadrature.COARSE):
                left -= {*cloud.rows.tolist()}
                yield cloud
        for i in sorted(left):
            try:
                yield self.problems[i].cloud(priors, self.request.seed)._replace(rows=np.array([i]))
            except EstimationError as error:
                yield cloud_of(np.full(len(model.family.links), np.nan), (error._note,))._replace(rows=np.array([i]))

    def acceleration(self, quantity: Quantity) -> Scalar:
        """By the jackknife, for samples that are small enough."""
        found = np.full(len(self.estimates.u), np.nan)
        for i, u in self._jackknives.items():
            left_out = evaluate_draws(self.problems[i].model.family, quantity.formula, u)
            found[i] = jackknife_acceleration(left_out, self.problems[i].table.counts)
        return found

    @cached_property
    def _jackknives(self) -> dict[int, Points]:
        """For each sample, the estimates with one observation left out of each row in turn."""

        def refits(problem: Problem) -> Points:
            table, rows = problem.table, np.arange(len(problem.table.x))
            family, layout = problem.model.family, self.method.layout
            one = 1 if table.weights is None else table.weights  # What an observation adds to its row's count.
            source = reweighted(family, layout, table, lambda out: table.counts - one * (rows == out[:, None]))
            return problem.refit(self.method, source, len(rows)).u

        numbered = enumerate(self.problems)
        return {i: refits(each) for i, each in numbered if 0 < len(each.table.x) <= MOST_JACKKNIFE_ROWS}
