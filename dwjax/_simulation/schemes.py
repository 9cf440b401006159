"""The schemes by which units are observed and censored. Each draws one sample on the device."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Covariates, Flags, Keys, Number, Rows, Values, Vector
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._families.family import Family
from dwjax._likelihood.traced_data import traced_sample
from dwjax._numerics.logs import quick_log
from dwjax._numerics.stable import namespace
from dwjax._runtime.batching import bucket
from dwjax._sample import Sample


class Rounding(NamedTuple):
    """Times are written down as the nearest of first, first + step, ... An exact 0 stays as it is."""

    step: Number
    first: Number

    def __call__(self, x: Rows) -> Rows:
        return (x != 0) * (self.first + self.step * jnp.maximum(jnp.round((x - self.first) / self.step), 0))


class Calendar(NamedTuple):
    """Inspections that all units share."""

    times: Values  # From -inf to inf.
    is_grouped: Flags  # Whether a failure after each inspection is known only by the next.

    def around(self, x: Rows) -> tuple[Rows, Rows, Flags]:
        gap = jnp.searchsorted(self.times, x) - 1
        return self.times[gap], self.times[gap + 1], self.is_grouped[gap]


class Rounds(NamedTuple):
    """Each unit is inspected at its own regular times. A step of 0 means that it is watched throughout."""

    step: Rows
    through: Rows  # One of those times.

    def around(self, x: Rows) -> tuple[Rows, Rows, Flags]:
        after = self.through + self.step * jnp.ceil((x - self.through) / jnp.where(self.step > 0, self.step, 1))
        before = after - self.step
        return jnp.where(before > 1e-9 * self.step, before, -jnp.inf), after, self.step > 0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LifeTest:
    """`size` units that start together, and are watched until time `limit` or `failures` failures, if either comes.

    With `within`, each unit is watched for a time of its own, uniform up to that. With `withdrawn`, the units in those
    places of the ordered sample are taken off at the failure before them.
    """

    width: int = field(metadata={"static": True})
    size: Number
    limit: Number | None = None
    failures: int | None = None
    within: Number | None = None
    rounding: Rounding | None = None
    withdrawn: Flags | None = None

    @classmethod
    def of(cls, size: int, limit: float | None = None, failures: int | None = None) -> LifeTest:
        return cls(bucket(size), float(size), None if limit is None else float(limit), failures)

    def draw(self, family: Family, u: Vector, key: Keys) -> Sample:
        # Sums of E / (units left) are ordered exponentials, so nothing needs sorting.
        left = self.size - jnp.arange(self.width)
        fails = left > 0 if self.withdrawn is None else (left > 0) & ~self.withdrawn
        levels = jnp.cumsum(jnp.where(fails, _exponentials(key, self.width) / left, 0))
        x = family.distribution(u)._inverse_hazard(levels)
        if self.withdrawn is not None:
            x = jax.lax.cummax(jnp.where(fails, x, -jnp.inf))  # The very same time, however the sums were rounded.
        counts = (left > 0).astype(float)
        limit = self.last_seen(family, x, key)
        running = None if limit is None else x > limit
        if self.rounding is not None:
            x = self.rounding(x)
            limit = limit if self.failures is None else self.rounding(limit)
        if running is not None and limit is not None:
            x = jnp.where(running, limit, jnp.minimum(x, limit))
        untied = not family.discrete and self.rounding is None
        if self.withdrawn is not None:  # Rounding can put a failure behind a withdrawal at the same value.
            censored = jnp.asarray(self.withdrawn) if running is None else running | self.withdrawn
            return Sample(x, counts, censored, ordered=untied, untied=untied)
        at_once = running is not None and self.within is None and not family.discrete
        return Sample(x, counts, running, ordered=self.within is None, untied=untied, ends_at_once=at_once)

    def last_seen(self, family: Family, ordered: Rows, key: Keys) -> Number | None:
        """When the units leave the test if they have not failed, given all their lifetimes in order."""
        if self.within is not None:
            limit = self.within * jnp.exp(-_exponentials(jax.random.fold_in(key, 1), self.width))
            return jnp.floor(limit) if family.discrete else limit
        if self.failures is None:
            return self.limit
        return ordered[self.failures - 1] if self.limit is None else jnp.minimum(ordered[self.failures - 1], self.limit)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Trial:
    """A life test that is followed unit by unit, because the units differ or their lifetimes can tie.

    `removals` are the numbers of units to take off at each failure, at random. They come from those that outlive its
    time, so if several fail at once, fewer may be left than were planned. At the last of them, all are taken off.
    """

    test: LifeTest
    covariates: Covariates | None = None
    removals: Values | None = None

    @property
    def width(self) -> int:
        return self.test.width

    @property
    def size(self) -> Number:
        return self.test.size

    def draw(self, family: Family, u: Vector, key: Keys) -> Sample:
        used = jnp.arange(self.width) < self.test.size
        x = family.row_distribution(u, self.covariates)._inverse_hazard(_exponentials(key, self.width))
        limit = self.test.last_seen(family, jnp.sort(jnp.where(used, x, jnp.inf)), key)
        if self.removals is not None:
            order = jax.random.permutation(jax.random.fold_in(key, 2), self.width)
            removed = jnp.zeros_like(x).at[order].set(_removal_times(x[order], used[order], self.removals))
            limit = removed if limit is None else jnp.minimum(removed, limit)
        seen, running = (x, None) if limit is None else (jnp.minimum(x, limit), x > limit)
        return Sample(jnp.where(used, seen, 1), used.astype(float), running, covariates=self.covariates)


def _removal_times(x: Rows, watched: Flags, removals: Values) -> Rows:
    """inf for a unit that is watched until it fails. The first units that can be taken off are."""

    def at_failure(state: tuple[Rows, Flags], to_remove: Number) -> tuple[tuple[Rows, Flags], None]:
        times, watched = state
        failed = jnp.argmin(jnp.where(watched, x, jnp.inf))
        outliving = watched & (x > x[failed])
        taken = outliving & (jnp.cumsum(outliving) <= to_remove)
        return (jnp.where(taken, x[failed], times), watched.at[failed].set(False) & ~taken), None

    planned = jnp.asarray(removals, float).at[-1].set(jnp.inf)
    return jax.lax.scan(at_failure, (jnp.full_like(x, jnp.inf), watched), planned)[0][0]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OwnScheme:
    """A user's function from a key, the true values and n to `Data`. A sample with an invalid row is left empty.

    The true values need not be the family's, so it draws from them as they are, in place of a u.
    """

    function: Callable[..., Any] = field(metadata={"static": True})
    size: int = field(metadata={"static": True})
    names: tuple[str, ...] = field(metadata={"static": True})  # Of the true values.
    covariates: Covariates | None = None

    @property
    def width(self) -> int:
        return bucket(self.size)

    def data(self, truth: Vector, key: Keys) -> Data:
        drawn = self.function(key, dict(zip(self.names, truth, strict=True)), self.size)
        if not isinstance(drawn, Data) and np.ndim(drawn) != 1:
            raise InputError("simulate must return dw.Data, or one array of values")
        data = drawn if isinstance(drawn, Data) else Data(drawn)
        if data.x.ndim != 1 or (self.covariates is not None and len(data.x) != self.size):
            raise InputError(f"simulate gave data of shape {data.x.shape}, for one sample of {self.size}")
        return data

    def draw(self, family: Family, truth: Vector, key: Keys) -> Sample:
        sample, valid = traced_sample(self.data(truth, key), family)
        return replace(sample, counts=jnp.where(valid, sample.counts, 0), covariates=self.covariates)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FieldStudy:
    """Units that each have their own entry, limit, weight, covariates and censoring time.

    A unit that was censored keeps its time. One that failed draws a later time from the Kaplan-Meier
    estimate of the censoring times, whose steps are at `withdrawals`.
    """

    units: Sample
    withdrawals: Values | None = None
    withdrawal_hazards: Values | None = None  # The cumulative hazard at each of those steps.
    inspections: Calendar | Rounds | None = None
    rounding: Rounding | None = None
    seen_once: bool = field(default=False, metadata={"static": True})  # Each unit's one inspection was its last.

    @property
    def width(self) -> int:
        return len(self.units.x)

    def draw(self, family: Family, u: Vector, key: Keys) -> Sample:
        return self.follow(family.row_distribution(u, self.units.covariates), key)[1]

    def follow(self, distribution: Any, key: Keys) -> tuple[Rows, Sample]:
        """New lifetimes, and what would be seen of them."""
        levels, waits = _exponentials(key, (2, self.width))
        x = self._lifetimes(distribution, levels)
        return x, self.seen(x, waits, distribution.is_discrete)

    def seen(self, x: Rows, waits: Rows, discrete: bool) -> Sample:
        """`waits` are standard exponentials, which decide when each unit is withdrawn."""
        units = self.units
        written = x if self.rounding is None else self._rounded(self.rounding, x)
        if units.censored is None:
            return replace(units, x=written, untied=not discrete and self.rounding is None)
        last_seen = self._last_seen(waits)
        running = x > last_seen
        if self.inspections is None:
            return replace(units, x=jnp.where(running, last_seen, written), censored=running)
        before, after, grouped = self.inspections.around(x)
        before = before if units.entry is None else jnp.maximum(before, units.entry)
        after = jnp.minimum(after, last_seen if units.limit is None else jnp.minimum(last_seen, units.limit))
        x = jnp.where(running, last_seen, jnp.where(grouped, before, written))
        upper = jnp.where(running, jnp.inf if units.limit is None else units.limit, after)
        return replace(units, x=x, censored=running | grouped, upper=upper)

    def _lifetimes(self, distribution: Any, levels: Rows) -> Rows:
        entered = 0 if self.units.entry is None else distribution._total_hazard(self.units.entry)
        if self.units.limit is not None:
            chance = -jnp.expm1(distribution.log_survival(self.units.limit) + entered)
            levels = -jnp.log1p(jnp.expm1(-levels) * chance)
        return distribution._inverse_hazard(levels + entered)

    def _rounded(self, rounding: Rounding, x: Rows) -> Rows:
        """A written time still lies between the unit's entry and its limit."""
        written = rounding(x)
        if self.units.entry is not None:
            written += rounding.step * (written <= self.units.entry)
        return written if self.units.limit is None else jnp.minimum(written, self.units.limit)

    def _last_seen(self, waits: Rows) -> Rows:
        assert self.withdrawals is not None and self.withdrawal_hazards is not None
        ends = self.units.upper_ends
        passed = jnp.append(0, self.withdrawal_hazards)[jnp.searchsorted(self.withdrawals, ends)]
        drawn = jnp.append(self.withdrawals, jnp.inf)[jnp.searchsorted(self.withdrawal_hazards, passed + waits)]
        return jnp.where(ends == jnp.inf, self.units.x, ends if self.seen_once else drawn)


Scheme = LifeTest | Trial | OwnScheme | FieldStudy


def recorded(sample: Sample) -> Rows:
    """The time at which each unit was found failed, or last seen running."""
    xp = namespace(sample.upper_ends)
    return xp.where(sample.upper_ends < np.inf, sample.upper_ends, xp.maximum(sample.x, 0))


def _exponentials(key: Keys, shape: Any) -> Values:
    # Never exactly 0, which would be a continuous lifetime of 0.
    return -quick_log(jax.random.uniform(key, np.atleast_1d(shape).tolist(), float, minval=1e-300))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EarlyFailures(LifeTest):
    """Only the `width` shortest lives are drawn, and the last row stands for all the longer ones too.

    So `width` must be more than the number of failures that can come before `limit`, or else hold every unit.
    """

    def draw(self, family: Family, u: Vector, key: Keys) -> Sample:
        sample = super().draw(family, u, key)
        return replace(sample, counts=jnp.asarray(sample.counts).at[-1].add(jnp.maximum(self.size - self.width, 0)))
