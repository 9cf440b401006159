"""The bootstrap of each replicate in a chunk."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from operator import itemgetter

import jax
import numpy as np

from dwjax._arrays import Codes, Scalar
from dwjax._data import Data
from dwjax._estimators.methods import MLE, Method
from dwjax._estimators.simulated import drawn_estimates
from dwjax._families.model import RawEstimate
from dwjax._inference.cases import Cloud
from dwjax._inference.observed import Observed
from dwjax._inference.problem import Problem
from dwjax._inference.quantity import Quantity
from dwjax._likelihood.packing import frequencies, rows_of
from dwjax._runtime.batching import chunk_size, grid_chunk_size, join, padded
from dwjax._runtime.compiling import to_host
from dwjax._sample import Sample
from dwjax._simulation.draws import Draws
from dwjax._simulation.observing import LifeTest, OwnScheme
from dwjax._simulation.on_grid import grid_lengths, is_tallied
from dwjax._studies.cells import Cell
from dwjax._studies.design import Design


@dataclass(frozen=True)
class Bootstraps:
    design: Design
    cell: Cell
    draws: Draws
    method: Method
    estimates: RawEstimate  # For the whole chunk.
    numbers: Codes  # Of its replicates.
    rows: Codes  # Those that have an estimate.
    units: Callable[[], Sample]

    def clouds(self) -> list[Cloud]:
        """Under a built-in design, the same test is run again at each estimate.

        A user's `simulate` knows only its own true values, and an estimate may be no distribution. Such a sample is
        bootstrapped as `Fit.bootstrap` would do it, from what its rows show of how they were observed.
        """
        model, test, u = self.design.model_of(self.method), self.cell.test, self.estimates.u
        if isinstance(test, OwnScheme):
            return list(self._as_observed(self.rows))
        rows = self.rows[[model.admits(each) for each in u[self.rows]]] if self.method != MLE else self.rows
        lengths: Codes = np.full(len(rows), self.cell.grid)
        if self.design.format > 2 and isinstance(test, LifeTest) and is_tallied(test) and len(rows):
            lengths = grid_lengths(model.family, test, u[rows])
        simulated = [self._simulated(rows[lengths == length], length) for length in np.unique(lengths).tolist()]
        return [*simulated, *self._as_observed(np.setdiff1d(self.rows, rows))]

    def _simulated(self, rows: Codes, grid: int) -> Cloud:
        each, owners = self.design.request.replicates, padded(rows, len(self.numbers))
        draws = replace(self.draws, u=self.estimates.u[owners], owners=self.numbers[owners], each=each, grid=grid)
        total, model = len(rows) * each, self.design.model_of(self.method)
        size = chunk_size(self.cell.numbers, total)
        size = grid_chunk_size(self.cell.n, total) if grid and self.method == MLE else size
        found = (drawn_estimates(self.method, model, draws, i, size, total - i).u for i in range(0, total, size))
        return Cloud(rows, join(found, total).reshape(len(rows), each, -1))

    def _as_observed(self, rows: Codes) -> Iterator[Cloud]:
        each, stream = self.design.request.replicates, self.design.stream(self.cell)
        found = []
        for row, problem in zip(rows.tolist(), self._problems(rows), strict=True):
            seed = int(np.random.SeedSequence([*stream, int(self.numbers[row])]).generate_state(1, np.uint64)[0])
            own = jax.tree.map(itemgetter(row), self.estimates)
            found.append(problem.bootstrap(self.method, own, "parametric", seed, each)[0].u)
        if found:
            yield Cloud(rows, np.stack(found))

    def _problems(self, rows: Codes) -> Iterator[Problem]:
        for row in rows:
            units = to_host(self.units())
            one = units.map_columns(itemgetter((row, units.counts[row] > 0)))
            extras = {"entry": one.entry, "limit": one.limit, "weights": one.weights}
            data = Data.between(one.x, one.upper_ends, counts=frequencies(one), **extras)
            yield Problem(self.design.model_of(self.method), replace(rows_of(data), covariates=one.covariates))

    def acceleration(self) -> Callable[[Quantity], Scalar] | None:
        """By the jackknife. The maximum-likelihood estimate has a formula for it."""

        @cache
        def observed() -> Observed:
            estimates = jax.tree.map(itemgetter(self.rows), self.estimates)
            return Observed(list(self._problems(self.rows)), self.method, estimates, self.design.request)

        def of_quantity(quantity: Quantity) -> Scalar:
            found = np.full(len(self.numbers), np.nan)
            found[self.rows] = observed().acceleration(quantity)
            return found

        return None if self.method == MLE else of_quantity
