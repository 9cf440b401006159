"""Running a life test many times over, by the engine of the studies."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, ndtri

from dwjax._arrays import Points, Values
from dwjax._errors import InputError
from dwjax._estimators.methods import MLE
from dwjax._families.model import Model
from dwjax._intervals.cases import Request
from dwjax._intervals.kinds import kind_of, needing, read_own
from dwjax._planning.large_sample import life_spans, log_variance
from dwjax._planning.truth import total_hazards
from dwjax._posterior.priors import prior_for
from dwjax._quantities.quantity import Quantity
from dwjax._runtime.batching import bucket, chunk_size, join, run_locally
from dwjax._runtime.compiling import to_host
from dwjax._runtime.progress import tracked
from dwjax._sample import Sample
from dwjax._simulation.schemes import EarlyFailures, LifeTest
from dwjax._status import Status
from dwjax._studies.bundles import Bundle
from dwjax._studies.cells import Cell, Censoring
from dwjax._studies.design import STREAMS, Block, Design
from dwjax._studies.engine import outcomes_of

MOST_ROWS = 1 << 15  # In one simulated sample.
BOOTSTRAP = 999
_DRAWS_IN_FORMULA = 128


class LifeTestSize(NamedTuple):
    units: int
    duration: float


class SimulatedTests(NamedTuple):
    """A row for each simulated test."""

    ratios: Values  # Of the upper limit to the lower. inf if there is no interval, or it reaches down to 0.
    estimated: Values
    limited: Values  # Whether it has an interval.
    covered: Values

    def ratio(self, share: float = 0.5) -> float:
        return float(np.quantile(self.ratios, share, method="inverted_cdf"))

    @property
    def bounds(self) -> tuple[float, float]:
        """The ratios that lie two standard errors to either side of the median."""
        reach = 1 / math.sqrt(len(self.ratios))
        return self.ratio(0.5 - reach), self.ratio(0.5 + reach)

    @property
    def error(self) -> float:
        """The standard error of the log of the median."""
        low, high = self.bounds
        return math.log(high / low) / 4 if high < math.inf else math.inf


class _SharedDraws(Design):
    """Tests of every size use the same random numbers, so that a search among them meets little noise."""

    def stream(self, cell: Cell) -> list[int]:
        return [self.request.seed]

    def chunk_size(self, cell: Cell, samples: int | None = None) -> int:
        """Each block is one chunk, whose replicates may each have a truth of their own."""
        return len(cell.u)


@dataclass(frozen=True, eq=False)
class PlanningModel:
    """What can be said of a test without simulating it."""

    model: Model
    u: Points  # The true values: one row, or equally likely draws.
    quantity: Quantity
    request: Request
    _variances: dict[float, float] = field(default_factory=dict, init=False)  # By duration.

    @cached_property
    def ages(self) -> tuple[float, float]:
        """Before the first nothing fails, and after the second nothing is left to fail."""
        first, last = to_host(life_spans(self.model.family, self.u[:_DRAWS_IN_FORMULA])).T
        last = min(float(np.quantile(last, 0.9, method="lower")), 2.0**52 if self.model.family.discrete else 1e300)
        if not last > 0:
            raise InputError("under this truth no unit fails at a positive age, so there is no test to plan")
        return max(float(first.min()), 1 if self.model.family.discrete else last * 1e-100), last

    def end(self, duration: float) -> float:
        """A test that runs until all have failed must still stop for units that never will."""
        return duration if duration < math.inf else self.ages[1]

    def shares(self, duration: float) -> Values:
        """The chance that a unit fails in the test, for each row of u."""
        return -np.expm1(-total_hazards(self.model.family, self.u, self.end(duration)))

    def failing(self, duration: float) -> float:
        return float(self.shares(duration).mean())

    def failures(self, test: LifeTestSize) -> float:
        return test.units * self.failing(test.duration)

    def ratio(self, test: LifeTestSize) -> float:
        """By the large-sample formula."""
        return math.exp(log) if (log := self.log_ratio(test)) < 700 else math.inf

    def log_ratio(self, test: LifeTestSize) -> float:
        if (end := self.end(test.duration)) not in self._variances:
            self._variances[end] = log_variance(self.model, self.quantity, self.u[:_DRAWS_IN_FORMULA], float(end))
        return 2 * ndtri(self.request.tails[1]) * math.sqrt(self._variances[end] / test.units)


@dataclass(frozen=True, eq=False)
class LifeTestSimulator:
    planning: PlanningModel
    kind: str

    @cached_property
    def _design(self) -> Design:
        model = self.planning.model
        request = self.planning.request
        kinds = [self.kind]
        rows = Sample(np.ones(8), np.ones(8), np.zeros(8, bool))
        read_own(kinds, rows, request)
        kind_of(self.kind).check(model, rows)
        refitted = dict.fromkeys(needing("refits", kinds), MLE)
        prior = prior_for(model, None)
        parts = {"mle": MLE}, kinds, refitted, [self.planning.quantity], prior, request
        return _SharedDraws(model, [], Censoring(), *parts, 0, STREAMS)

    @cached_property
    def _true_values(self) -> Values:
        return self.planning.quantity.values(self.planning.model.family, self.planning.u)

    @property
    def _needs_every_unit(self) -> bool:
        return bool(needing("refits", [self.kind]) or needing("units", [self.kind]))

    def width(self, test: LifeTestSize) -> int:
        """The rows in a sample: enough for the failures of all but one test in a billion."""
        share, width = float(self.planning.shares(test.duration).max()), 32
        while width < test.units and (self._needs_every_unit or bdtrc(width - 1, test.units, share) > 1e-9):
            width = bucket(width + 1)
        return width

    def usual_replicates(self, test: LifeTestSize) -> int:
        """Few failures make the ratio vary most, and are the cheapest to simulate, so they get the most replicates."""
        model, width = self.planning.model, self.width(test)
        cost = 32 if needing("refits", [self.kind]) else 2 if needing("posteriors", [self.kind]) else 1
        cost *= 8 if len(model.free) > 2 else 1
        least = 256 if width * cost <= 1 << 12 else 64
        return min(max((1 << 18) // (width * cost) // least * least, least), 4096)

    def block(self, width: int) -> int:
        is_dear = len(self.planning.model.free) > 2 or needing("refits", [self.kind])
        return min(64 if is_dear else 128, chunk_size(width))

    def run(self, test: LifeTestSize, replicates: int, least_width: int = 0) -> SimulatedTests:
        """Tests that are given the same `least_width` can share their kernels."""
        width, u = max(self.width(test), least_width), self.planning.u
        if width > MOST_ROWS:
            raise TooLarge(test)
        scheme = LifeTest if self._needs_every_unit else EarlyFailures
        watched = scheme(width, float(test.units), float(self.planning.end(test.duration)))
        size = self.block(width)
        tasks = [
            Bundle.single(Cell({}, u[(first + np.arange(size)) % len(u)], watched), Block(0, first, size))
            for first in range(0, replicates, size)
        ]
        done = tracked("simulating", run_locally(partial(outcomes_of, self._design), tasks), len(tasks))
        (outcomes,) = join(done, replicates)
        lower, upper = outcomes.limits[:, 0, 0].T
        true = self._true_values[np.arange(replicates) % len(u)]
        with np.errstate(all="ignore"):
            ratios = np.where((lower > 0) & (upper >= lower) & (lower < np.inf), upper / lower, np.inf)
        estimated = ~np.isin(outcomes.status[:, 0], [Status.NO_ESTIMATE, Status.NOT_CONVERGED])
        return SimulatedTests(ratios, estimated, ~np.isnan(lower) & ~np.isnan(upper), (lower <= true) & (true <= upper))


def fewer(replicates: int, times: int) -> int:
    """For a rough answer."""
    return min(max(replicates // times, 256), replicates)


class TooLarge(Exception):
    """A test whose samples would have more than `MOST_ROWS` rows."""
