"""The units that a forecast is about: their ages, their use, and when they arrive."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from dwjax._arrays import Array, Codes, Flags, Points, Rows, Values
from dwjax._columns import aligned, as_column, refuse
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._families.family import Family
from dwjax._fleets.conditional_failure import chances
from dwjax._imports import load
from dwjax._inputs.checks import positive

_MOST_SHIPMENTS, _USES_OF_NEW_UNITS = 10_000, 16


class Service(NamedTuple):
    """How the fleet will be run: the arguments of `Fit.forecast`, not yet checked."""

    usage: Any = None
    replace: bool = False
    until: float | None = None
    shipments: Mapping[float, int] | None = None
    periods: int | None = None
    removed: Flags | None = None  # The censored rows that are no longer in service.

    def running_in(self, data: Data) -> Flags:
        running = (data.upper == np.inf) & (data.counts > 0) & (True if data.limit is None else data.limit == np.inf)
        return running if self.removed is None else running & ~self.removed

    def require_running(self, data: Data) -> None:
        if not self.running_in(data).any():
            reason = "" if self.removed is None else ", since the file shows that every censored unit was removed"
            raise InputError(f"a forecast is for the units that are still running, and these data have none{reason}")


@dataclass(frozen=True, eq=False)
class Fleet:
    """Rows of like units."""

    ages: Rows
    uses: Rows  # The age gained in one unit of time.
    arrivals: Rows  # When a shipment enters service; -1 for units that are running now.
    counts: Rows
    until: float
    discrete: bool
    replace_at: float = np.inf  # The age at which a unit that still works is replaced, and counts as a failure.

    def __len__(self) -> int:
        return len(self.ages)

    def take(self, rows: Any) -> Fleet:
        return replace(self, **{name: getattr(self, name)[rows] for name in ("ages", "uses", "arrivals", "counts")})

    @property
    def survived(self) -> Rows:
        """The age that each is known to have outlived. A new count can still fail at 0."""
        return np.where(self.arrivals < 0, self.ages, -1)

    def chances(self, family: Family, u: Points, ends: Array, are_new: bool = False) -> Array:
        """That each row's unit, or a new one in its place, is out of service by each age."""
        failed = chances(family, u, np.full(len(self), -1.0) if are_new else self.survived, ends)
        return failed if self.replace_at == np.inf else np.where(ends >= self.replace_at, 1, failed)

    def gains(self, times: Values) -> Array:
        """By time and row: the age gained while failures still count, or -1 before a unit arrives."""
        gains = np.minimum(self.uses * (times[:, None] - np.maximum(self.arrivals, 0)), self.room)
        return np.where(times[:, None] > self.arrivals, np.floor(gains + 1e-9) if self.discrete else gains, -1)

    @property
    def room(self) -> Rows:
        return np.maximum(self.until - self.ages, 0)

    def merged(self, most: int) -> tuple[Fleet, Codes]:
        """Neighbours at their mean, so that a large fleet costs no more than a small one; and where each row went."""
        keys, is_new = np.zeros(len(self), np.int64), self.arrivals >= 0
        for part, columns in ((~is_new, (self.ages, self.uses)), (is_new, (self.arrivals, self.uses))):
            if part.any():
                keys[part] = keys.max() + 1 + _cells([column[part] for column in columns], most)
        which = _renumbered(keys)
        counts = np.bincount(which, self.counts)

        def mean(column: Rows) -> Rows:
            least = np.full(len(counts), np.inf)  # Measured from it, equal values keep every digit.
            np.minimum.at(least, which, column)
            return least + np.bincount(which, (column - least[which]) * self.counts) / counts

        means: dict[str, Any] = {name: mean(getattr(self, name)) for name in ("ages", "uses", "arrivals")}
        return replace(self, **means, counts=counts), which


def _cells(columns: list[Rows], most: int) -> Codes:
    """A cell for each row, of about `most`. Rows share one only if they are equal, or there is no room."""
    (first, sizes), (second, _) = sorted(((column, len(np.unique(column))) for column in columns), key=lambda c: c[1])
    cells = _bins(first, min(sizes, int(np.sqrt(most))))
    exact = _renumbered(_bins(first, len(first)) * len(first) + _bins(second, len(first))) if sizes <= most else None
    if exact is not None and exact.max() < most:
        return exact
    return cells * (most + 1) + _bins(second, most // (int(cells.max()) + 1))


def _bins(values: Rows, most: int) -> Codes:
    distinct = np.unique(values)
    if len(distinct) <= most:
        return np.searchsorted(distinct, values)
    half = most // 2  # Half of the edges follow the units, and half reach the few largest.
    evenly = np.linspace(distinct[0], distinct[-1], half)
    edges = np.unique(np.r_[np.quantile(distinct, np.arange(half) / half), evenly])
    return _renumbered(np.searchsorted(edges, values))


def _renumbered(keys: Codes) -> Codes:
    return np.searchsorted(np.unique(keys), keys)


def fleet_of(data: Data, service: Service, horizon: float, discrete: bool) -> tuple[Fleet, Codes]:
    """The running units, then the shipments; and the rows of the data that the former came from."""
    running = service.running_in(data)
    times, sizes = checked_shipments(service.shipments, horizon)
    if not sizes.any():
        service.require_running(data)
    if not isinstance(service.replace, bool | np.bool_):
        raise InputError(f"replace must be True or False, not {service.replace!r}")
    until = np.inf if service.until is None else positive("until", service.until, "age")
    ages = np.maximum(data.lower[running], -1)
    counts = data.counts[running]
    uses = _uses(service.usage, data, running)
    fleet = Fleet(ages, uses[: len(ages)], np.full(len(ages), -1.0), counts, until, discrete)
    if not sizes.any():
        return fleet, np.flatnonzero(running)
    # New units will be used as the running ones are: some little, and some much.
    weights = counts if len(ages) else np.ones(1)
    kinds = _bins(uses, _USES_OF_NEW_UNITS)
    totals = np.bincount(kinds, weights)
    times = times[sizes > 0]
    sizes = sizes[sizes > 0]
    new_uses = np.tile(np.bincount(kinds, uses * weights) / totals, len(times))
    new = 0 * new_uses, new_uses, times.repeat(len(totals)), np.outer(sizes, totals / totals.sum()).ravel()
    ages, uses, arrivals, counts = map(np.append, (ages, fleet.uses, fleet.arrivals, counts), new)
    return Fleet(ages, uses, arrivals, counts, until, discrete), np.flatnonzero(running)


def _uses(usage: Any, data: Data, running: Any) -> Rows:
    """For each running row; or one value, if there is none."""
    rows = np.flatnonzero(running)
    if usage is None or (np.ndim(usage) == 0 and not isinstance(usage, Mapping)):
        return np.full(max(len(rows), 1), 1.0 if usage is None else positive("usage", usage, "number"))
    if not len(rows):
        raise InputError("no unit is running, so give one number as the usage of the new ones")
    if isinstance(usage, Mapping):
        raise InputError("usage must be a number or a column of numbers, not a dict")
    if hasattr(usage, "iloc") and len(usage) == len(rows) < len(running) and data._index is not None:
        (usage,) = aligned(load("pandas").Series(index=data._index, dtype=float).iloc[rows], usage)
    (usage,) = aligned(data, usage)
    if np.ndim(usage) != 1 or len(usage) not in (len(rows), len(running)):
        expected = f"one for each of the {len(running):,} rows, or for each of the {len(rows):,} still running"
        raise InputError(f"usage has {np.size(usage):,} values; give one number, or {expected}")
    # A unit that has failed needs no usage, so its entry may be blank.
    given = np.asarray(usage)
    whole = np.zeros(len(running), float if given.dtype.kind in "iuf" else object)
    whole[rows] = given[rows if len(usage) == len(running) else slice(None)]
    uses = as_column(whole, "usage")
    refuse((uses < 0) | (uses == np.inf), "usage", uses, "a unit's use must be finite, and 0 or more")
    return uses[rows]


def checked_shipments(shipments: Any, horizon: float) -> tuple[Values, Values]:
    if shipments is None:
        return np.zeros(0), np.zeros(0)
    if not hasattr(shipments, "items") or len(shipments) > _MOST_SHIPMENTS:
        raise InputError(f"shipments must map up to {_MOST_SHIPMENTS:,} future times to numbers of units: {{1: 200}}")
    for time, size in shipments.items():
        if isinstance(time, bool) or not isinstance(time, Real) or not 0 <= float(time) < horizon:
            raise InputError(f"shipments has the time {time!r}, but a time must be 0 or more, and before the horizon")
        if isinstance(size, bool) or not isinstance(size, Real) or not 0 <= float(size) < 2**53 or size % 1:
            raise InputError(f"shipments has {size!r} units at {time!r}, but that must be a whole number, 0 or more")
    times, sizes = np.array(list(shipments.items()), float).reshape(-1, 2).T
    return times, sizes
