"""The bootstrap of each replicate in a chunk."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Codes, Keys, Points, Scalar
from dwjax._data import Data
from dwjax._errors import Refusal
from dwjax._estimators.methods import MLE, Method, estimate_each
from dwjax._estimators.simulated import drawn_estimates
from dwjax._families.model import Model, RawEstimate
from dwjax._fitting.cloud import Cloud
from dwjax._fitting.problem import Problem
from dwjax._hypothesis_tests.goodness_of_fit import goodness_of_fit, statistic_each
from dwjax._intervals.bootstrap import FEWEST_REPLICATES, MOST_JACKKNIFE_ROWS, jackknife_acceleration
from dwjax._likelihood.packing import Layout, frequencies, rows_of
from dwjax._numerics.stable import namespace
from dwjax._quantities.quantity import Quantity, evaluate_draws
from dwjax._runtime.batching import chunk_size, grid_chunk_size, padded
from dwjax._runtime.compiling import kernel, to_host
from dwjax._runtime.device_arrays import beside, concatenated, is_resident, placed, portable, taken
from dwjax._sample import Sample
from dwjax._simulation.draws import NEXT_REFIT, Draws, draw_samples, numbered
from dwjax._simulation.schemes import LifeTest, OwnScheme, Scheme
from dwjax._simulation.shared_grid import grid_lengths, is_tallied
from dwjax._studies.bundles import Bundle
from dwjax._studies.design import Design


@dataclass(frozen=True)
class Bootstraps:
    design: Design
    bundle: Bundle
    draws: Draws
    first: int  # The chunk's first sample, among the bundle's.
    method: Method
    estimates: RawEstimate  # For the whole chunk.
    rows: Callable[[], Codes]  # Those of its samples that have an estimate.
    drawn: Callable[[Layout], Sample]

    @property
    def model(self) -> Model:
        return self.design.model_of(self.method)

    def clouds(self) -> list[Cloud]:
        """Under a built-in design, the same test is run again at each estimate.

        A user's `simulate` knows only its own true values, and an estimate may be no distribution. Such a sample is
        bootstrapped as `Fit.bootstrap` would do it, from what its rows show the host of how they were observed.
        """
        test = self.draws.scheme
        u = self.estimates.u
        rows = self.rows()
        if isinstance(test, OwnScheme):
            return list(self._as_observed(rows))
        rows = rows if self.method == MLE else rows[np.asarray(self.model.holds(u))[rows]]
        lengths: Codes = np.full(len(rows), self.draws.grid)
        if self.design.format > 2 and isinstance(test, LifeTest) and is_tallied(test):
            lengths = grid_lengths(self.model.family, test, u)[rows]
        simulated = [self._simulated(rows[lengths == length], length) for length in np.unique(lengths).tolist()]
        return [*simulated, *self._as_observed(np.setdiff1d(self.rows(), rows))]

    def _draws_at(self, rows: Codes, scheme: Scheme, grid: int) -> Draws:
        """The bootstrap samples of those replicates."""
        chunk = len(self.estimates.u)
        u, keys = _first_refits(self.estimates.u, numbered(self.draws, self.first, chunk)[1], padded(rows, chunk))
        return Draws(scheme, u, keys, self.design.request.replicates, grid, NEXT_REFIT)

    def _simulated(self, rows: Codes, grid: int) -> Cloud:
        cell = self.bundle.cells[0]
        each = self.design.request.replicates
        chunk = len(self.estimates.u)
        draws = self._draws_at(rows, cell.test, grid)
        on_grid = grid and self.method == MLE
        size = grid_chunk_size(cell.n, chunk * each) if on_grid else chunk_size(cell.numbers, chunk * each)

        def refit(first: int, used: int) -> RawEstimate:
            return drawn_estimates(self.method, self.model, draws, first, size, used)

        return Cloud(rows, self._in_series(refit, len(rows), each, size))

    def _in_series(self, refit: Callable[[int, int], RawEstimate], count: int, each: int, size: int) -> Array:
        """u by series and place, for `count` series of `each` samples. `refit` fits `size` from a given number on."""
        runs = [refit(first, count * each - first).u for first in range(0, count * each, size)]
        if is_resident(self.estimates):  # Padded to the whole chunk, since each length would be compiled.
            count = len(self.estimates.u)
            runs += runs[-1:] * (-(-count * each // size) - len(runs))
        return _by_series(beside(self.estimates, runs), count, each)

    def _as_observed(self, rows: Codes) -> Iterator[Cloud]:
        replicates = self.design.request.replicates
        refits = [
            problem.bootstrap(self.method, estimate, "parametric", seed, replicates)[0].u
            for problem, estimate, seed in self._as_problems(rows)
        ]
        if refits:
            yield Cloud(rows, np.stack(refits))

    def _as_problems(self, rows: Codes) -> Iterator[tuple[Problem, RawEstimate, int]]:
        """Each of those replicates on the host, with its estimate and a seed of its own."""
        if not len(rows):
            return
        units, estimates = to_host((self.drawn(Layout.AS_GIVEN), self.estimates))
        for row in rows.tolist():
            one = units.map_columns(itemgetter((row, units.counts[row] > 0)))
            extras = {"entry": one.entry, "limit": one.limit, "weights": one.weights}
            data = Data.between(one.x, one.upper_ends, counts=frequencies(one), **extras)
            problem = Problem(self.model, replace(rows_of(data), covariates=one.covariates))
            cell, number = self.bundle.replicate(self.first + row)
            seed = int(np.random.SeedSequence([*self.design.stream(cell), number]).generate_state(1, np.uint64)[0])
            yield problem, jax.tree.map(itemgetter(row), estimates), seed

    def fit_pvalues(self, test: str) -> Scalar:
        """Of a test of fit, as in `Fit.gof`. Classes, and a user's own way of observing, need the host for each."""
        rows, scheme, each = self.rows(), self.draws.scheme, self.design.request.replicates
        pvalues: Scalar = np.full(len(self.estimates.u), np.nan)
        if isinstance(scheme, OwnScheme) or test == "chi_square":
            for row, (problem, estimate, seed) in zip(rows, self._as_problems(rows), strict=True):
                with suppress(Refusal):  # The replicate then counts as failed.
                    pvalues[row] = goodness_of_fit(problem, self.method, estimate, None, each, seed, test).pvalue
            return pvalues
        if not len(rows):
            return pvalues
        family, draws = self.model.family, self._draws_at(rows, scheme, 0)
        size = chunk_size(self.bundle.cells[0].numbers, len(pvalues) * each)
        measure = partial(statistic_each, family, test, end_together=is_tallied(scheme))

        def statistics(first: int, used: int) -> RawEstimate:
            samples = draw_samples(family, draws, first, size)
            return RawEstimate(_as_column(measure(samples, estimate_each(MLE, self.model, samples, used=used).u)), None)

        observed = beside(self.estimates, measure(self.drawn(Layout.ANY), self.estimates.u))
        simulated = self._in_series(statistics, len(rows), each, size)
        return placed(pvalues, rows, _simulated_pvalues(taken(observed, padded(rows, len(simulated))), simulated))

    def acceleration(self, quantity: Quantity) -> Scalar:
        """By the jackknife, for samples that are small enough. The maximum-likelihood estimate has a formula for it."""
        counts = self.drawn(self.method.layout).counts
        if counts.shape[1] > MOST_JACKKNIFE_ROWS:
            return np.full(len(counts), np.nan)
        left_out = evaluate_draws(self.model.family, quantity.formula, self._jackknives)
        return jackknife_acceleration(left_out, counts if is_resident(counts) else np.asarray(counts)[: len(left_out)])

    @cached_property
    def _jackknives(self) -> Array:
        """u by sample and row, with one observation left out of that row."""
        samples = self.drawn(self.method.layout)
        chunk, width = samples.x.shape
        size = chunk_size(self.bundle.cells[0].numbers, chunk * width)

        def refit(first: int, used: int) -> RawEstimate:
            return estimate_each(self.method, self.model, _one_left_out(samples, first, size), False, used)

        return self._in_series(refit, int(self.rows()[-1]) + 1, width, size)


@portable()
def _as_column(values: Scalar) -> Array:
    return values[:, None]


@portable()
def _simulated_pvalues(observed: Scalar, simulated: Array) -> Scalar:
    xp, simulated = namespace(simulated), simulated[..., 0]
    usable = (~xp.isnan(simulated)).sum(1)
    pvalues = (1 + (simulated >= observed[:, None] * (1 - 1e-9)).sum(1)) / (1 + usable)
    return xp.where((usable >= FEWEST_REPLICATES) & ~xp.isnan(observed), pvalues, np.nan)


def failed_refits(cases: Any) -> Codes:
    """For each case, the number of its bootstrap samples that have no estimate."""
    failed: Codes = np.zeros(len(cases), int)
    for cloud in cases.refits():
        failed = placed(failed, cloud.rows, _count_failed(cases.model, cloud.u))
    return failed


@portable()
def _count_failed(model: Model, u: Array) -> Codes:
    return namespace(u).isnan(model.select(u)).all(-1).sum(-1)


@portable()
def _first_refits(u: Points, keys: Keys, rows: Codes) -> tuple[Points, Keys]:
    """For each of those replicates, the u and the key of its first bootstrap sample."""
    return u[rows], keys[rows] + np.array(NEXT_REFIT, np.uint32)


@portable(1, 2)
def _by_series(runs: list[Points], count: int, each: int) -> Array:
    return concatenated(runs)[: count * each].reshape(count, each, -1)


@kernel(2)
def _one_left_out(samples: Sample, first: Codes, size: int) -> Sample:
    """A run of the samples that the jackknife makes: one for each row of the first sample, then of the next."""
    which, row = jnp.divmod(first + jnp.arange(size), width := samples.x.shape[1])
    copies = samples.map_columns(itemgetter(jnp.minimum(which, len(samples.x) - 1)))
    left_out = (row[:, None] == np.arange(width)) & (copies.counts > 0)
    return replace(copies, counts=copies.counts - left_out * (1 if copies.weights is None else copies.weights))
