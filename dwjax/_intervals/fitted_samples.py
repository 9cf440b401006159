"""Intervals for samples that a user observed: a single fit, or many groups at once."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from operator import itemgetter

import jax
import numpy as np

from dwjax._arrays import Codes, Points, Scalar
from dwjax._estimators.methods import MLE, Method, estimate_each
from dwjax._families.model import RawEstimate
from dwjax._fitting.batch import Batch
from dwjax._fitting.cloud import Cloud
from dwjax._fitting.problem import Problem
from dwjax._intervals import recommendation
from dwjax._intervals.bootstrap import MOST_JACKKNIFE_ROWS, jackknife_acceleration
from dwjax._intervals.cases import Cases, Request
from dwjax._intervals.kinds import IntervalRow, interval_rows, kind_of, needing, read_own
from dwjax._likelihood.packing import as_block, stack
from dwjax._notes import Note, use
from dwjax._posterior.posterior import posteriors_of
from dwjax._posterior.priors import checked_prior
from dwjax._quantities.quantity import Quantity, evaluate_draws
from dwjax._runtime.batching import padded
from dwjax._runtime.compiling import to_host
from dwjax._runtime.progress import tracked
from dwjax._sample import Sample
from dwjax._simulation.inferred_schemes import size_of
from dwjax._simulation.replicates import reweighted
from dwjax._status import FIRST_WITHOUT_ESTIMATE

_MOST_REFITS_HELD = 1 << 22
_ON_PRIOR = Note("rests_on_prior", "the likelihood has no maximum, so a limit may rest on the prior")


@dataclass(frozen=True, eq=False)
class FittedSamples:
    """Samples of one model, each fitted by one method."""

    problems: list[Problem]
    method: Method
    estimates: RawEstimate  # Along a leading axis. Some may say that there is none.
    request: Request

    @classmethod
    def single(cls, problem: Problem, method: Method, estimate: RawEstimate, request: Request) -> FittedSamples:
        return cls([problem], method, jax.tree.map(lambda part: np.asarray(part)[None], estimate), request)

    def rows(self, quantities: list[Quantity], kinds: list[str]) -> list[IntervalRow]:
        """The samples go through the kinds a block at a time."""
        model = self.problems[0].model
        checked_prior(model, self.request.priors)  # A bad prior is an error, whatever the data.
        read_own(kinds, self.problems[0].rows, self.request)
        if needing("refits", kinds):
            self.method.read(model, self.problems[0].rows)
        if len(self.problems) == 1:
            return self._of_block(as_block(self.problems[0].sample), quantities, kinds)

        def work(block: Sample, part: Codes) -> list[list[IntervalRow]]:
            estimates = jax.tree.map(itemgetter(padded(part, len(block.x))), self.estimates)
            these = replace(self, problems=[self.problems[i] for i in part], estimates=estimates)
            rows = these._of_block(block, quantities, kinds)
            size = len(quantities) * len(kinds)
            return [
                [row._replace(case=case) for row in rows[i * size : (i + 1) * size]]
                for i, case in enumerate(part.tolist())
            ]

        most = max(1, _MOST_REFITS_HELD // self.request.replicates) if needing("refits", kinds) else None
        batch = Batch.of(model, MLE, [problem.rows for problem in self.problems], most)
        return list(itertools.chain.from_iterable(batch.each(work)))

    def _of_block(self, block: Sample, quantities: list[Quantity], kinds: list[str]) -> list[IntervalRow]:
        maxima, request = cache(partial(self._maxima, block)), self.request
        cases = Cases(
            self.problems[0].model,
            self.estimates,
            samples=block,
            maxima=maxima,
            refits=cache(self.refits),
            posteriors=partial(posteriors_of, self.problems, block, self.estimates.cause, request.priors, request.seed),
            acceleration=None if self.method == MLE else self.acceleration,
            units=partial(stack, [problem.rows for problem in self.problems]),
        )
        rows = interval_rows(cases, len(self.problems), quantities, kinds, request)
        is_constant = itertools.cycle([quantity.constant for quantity in quantities for _ in kinds])
        return list(map(partial(self._reviewed, maxima), rows, is_constant))

    def _reviewed(self, maxima: Callable[[], RawEstimate], row: IntervalRow, constant: bool) -> IntervalRow:
        """The row, with notes on what only its own sample can tell."""
        i = row.case
        problem = self.problems[i]
        needs = kind_of(row.kind).needs
        cause = self.estimates.cause[i]
        if "maxima" in needs and maxima().cause[i] >= FIRST_WITHOUT_ESTIMATE:
            return row._replace(note=(problem.failure(MLE, maxima().cause[i]),))
        if "refits" in needs and cause >= FIRST_WITHOUT_ESTIMATE:
            return row._replace(note=(problem.failure(self.method, cause),))
        notes = list[Note | None](row.note)
        has_limits = not np.isnan([row.lower, row.upper]).any()
        if has_limits and self.method != MLE and needs & {"maxima", "posteriors"}:
            notes.insert(0, Note("by_likelihood", f"from the likelihood, not from {self.method.name}"))
        if has_limits and "posteriors" in needs and cause >= FIRST_WITHOUT_ESTIMATE:
            notes.append(_ON_PRIOR)
        if has_limits and cause == 0 and not constant and "units" not in needs:
            params = problem.model.values(self.estimates.u[i])
            evidence = recommendation.Evidence(problem.failures, size_of(problem.rows), params, problem.stopped)
            notes.append(recommendation.caveat(problem.model, row.kind, row.quantity, evidence))
        unusable = () if problem.rows.weights is None else use("profile", "posterior")  # Those are refused.
        return row._replace(note=tuple(note.without(*unusable) for note in notes if note))

    def _maxima(self, block: Sample) -> RawEstimate:
        if self.method == MLE:
            return self.estimates
        if len(block.x) > 1:
            return to_host(estimate_each(MLE, self.problems[0].model, block, used=len(self.problems)))
        return jax.tree.map(lambda part: part[None], self.problems[0].estimate(MLE))

    def refits(self) -> list[Cloud]:
        clouds, (_, _, seed, replicates, _) = [], self.request
        for i, problem in tracked("bootstraps", enumerate(self.problems), len(self.problems)):
            if self.estimates.cause[i] < FIRST_WITHOUT_ESTIMATE:
                own = jax.tree.map(itemgetter(i), self.estimates)
                estimates, notes = problem.bootstrap(self.method, own, "parametric", seed, replicates)
                clouds.append(Cloud(np.array([i]), estimates.u[None], None, notes))
        return clouds

    def acceleration(self, quantity: Quantity) -> Scalar:
        """By the jackknife, for samples that are small enough."""
        accelerations = np.full(len(self.estimates.u), np.nan)
        for i, u in self._jackknives.items():
            left_out = evaluate_draws(self.problems[i].model.family, quantity.formula, u)
            accelerations[i] = jackknife_acceleration(left_out, self.problems[i].table.counts)
        return accelerations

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
