"""The ways in which units are observed. Each draws one sample on the device."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Flags, Keys, Number, Rows, Values, Vector
from dwjax._families.family import Family
from dwjax._numerics.logs import quick_log
from dwjax._runtime.batching import bucket
from dwjax._sample import Sample


class Rounding(NamedTuple):
    """Times are written down as the nearest of first, first + step, ..."""

    step: Number
    first: Number

    def __call__(self, x: Rows) -> Rows:
        return self.first + self.step * jnp.maximum(jnp.round((x - self.first) / self.step), 0)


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
    """`size` units that start together, and are watched to the end, to time `limit` or to `failures` failures.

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
        counts, limit = (left > 0).astype(float), self.limit if self.failures is None else x[self.failures - 1]
        if self.within is not None:
            limit = self.within * jnp.exp(-_exponentials(jax.random.fold_in(key, 1), self.width))
            limit = jnp.floor(limit) if family.discrete else limit
        running = None if limit is None else x > limit
        if self.rounding is not None:
            x = self.rounding(x)
            limit = limit if self.failures is None else self.rounding(limit)
        if running is not None and limit is not None:
            x = jnp.where(running, limit, jnp.minimum(x, limit))
        untied = not family.discrete and self.rounding is None
        if self.withdrawn is not None:  # Rounding can put a failure behind a withdrawal at the same value.
            return Sample(x, counts, jnp.asarray(self.withdrawn), ordered=untied, untied=untied)
        return Sample(x, counts, running, ordered=self.within is None, untied=untied)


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
        units, (levels, waits) = self.units, _exponentials(key, (2, self.width))
        x = self._lifetimes(family.row_distribution(u, units.covariates), levels)
        written = x if self.rounding is None else self._rounded(self.rounding, x)
        if units.censored is None:
            return replace(units, x=written, untied=not family.discrete and self.rounding is None)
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


Scheme = LifeTest | FieldStudy


def _exponentials(key: Keys, shape: Any) -> Values:
    # Never exactly 0, which would be a continuous lifetime of 0.
    return -quick_log(jax.random.uniform(key, np.atleast_1d(shape).tolist(), float, minval=1e-300))
