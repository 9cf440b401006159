"""How many failures a fleet will have, by each of some times and within each of some periods."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import betainc

from dwjax._arrays import Array, Points, Values, Vector
from dwjax._errors import Refusal
from dwjax._families.family import Family
from dwjax._fleets.conditional_failure import POINTS
from dwjax._fleets.fleet import Fleet
from dwjax._fleets.renewals import renewals
from dwjax._notes import Note, Remedy

# The most rows that a fleet is merged into: for posterior draws, and for the replacements at the estimate.
_AGES, _AGES_AND_USES, _RENEWED, _RENEWED_AT_ESTIMATE = 1024, 256, 64, 4096
_BLOCK = 1 << 20  # Numbers to an array.
_COARSEST = 16
_FINEST_FOR_DRAWS = 1024
_FINEST = 1 << 14
_MOST_COUNTED = 2.0**52  # Beyond this a float no longer holds every whole number.
_SHORTER = (Remedy("take", "a shorter horizon"),)
_PAST_COUNTING = Note("too_many_failures", "a limit on the number of failures would be over 4e15", _SHORTER)
_TOO_MANY = Note(
    "too_many_replacements",
    "each unit would be replaced so many times that its failures cannot be counted accurately",
    _SHORTER,
)


class Moments(NamedTuple):
    """Of the number of failures, by point and window."""

    mean: Array
    variance: Array


@dataclass(frozen=True, eq=False)
class Outlook:
    """A window runs from now to each of `horizons`. One more follows for each period, which `ends` closes."""

    family: Family
    fleet: Fleet
    horizons: Values
    ends: Values
    replace: bool
    repairs: ClassVar[bool] = False

    def expected(self, u: Vector, by_row: bool) -> tuple[Values, Array | None]:
        """The fleet's failures in each window; and if wanted, each row's in each period."""
        fleet = self.fleet
        total = np.zeros(len(self.horizons) + len(self.ends))
        each = []
        later = None
        if self.replace:
            merged, which = fleet.merged(_RENEWED_AT_ESTIMATE)
            later = self._later(u, merged)
        for rows in _blocks(len(fleet), len(total)):
            means = self._first(u[None], fleet.take(rows))[0] + (0 if later is None else later[:, which[rows]])
            total += means @ fleet.counts[rows]
            each += [means[len(self.horizons) :] * fleet.counts[rows]] * by_row
        return total, np.hstack(each).T if by_row else None

    def moments(self, u: Vector, expected: Values, draws: Points) -> Moments:
        """At each draw. The fleet is merged for speed, and the error of that at the estimate is taken out."""
        by_age_alone = np.ptp(self.fleet.uses) == 0 and self.fleet.arrivals.max() < 0
        fleet, _ = self.fleet.merged(_RENEWED if self.replace else _AGES if by_age_alone else _AGES_AND_USES)
        size = self._lattice_for(draws[:POINTS], fleet) if self.replace else 0
        draws = draws[: max(len(draws) * 128 // max(size, 128), len(draws) // 4)]  # A fine lattice is slow.
        mean, variance = self._moments(draws, fleet, size)
        if by_age_alone and not self.replace and fleet.until == np.inf:
            return Moments(mean, variance)
        rough = self._moments(u[None], fleet, size).mean[0]
        whole = len(self.horizons) - 1
        with np.errstate(all="ignore"):
            # A window in which only a few units can fail may have lost them all, and then follows the total.
            lost = np.nan_to_num(expected * mean[:, [whole]] / rough[whole], posinf=0)
            is_kept = rough > expected / 4
            ratio = np.where(is_kept & (expected > 1e-9), expected / rough, 1)
        is_kept |= expected <= 1e-9
        return Moments(np.where(is_kept, mean * ratio, lost), np.where(is_kept, variance * ratio, lost))

    def _windows(self, totals: Array) -> Array:
        """From running totals at the horizons and then at the ends."""
        count = len(self.horizons)
        return np.concatenate([totals[:, :count], np.maximum(np.diff(totals[:, count:], axis=1, prepend=0), 0)], 1)

    def _gains(self, fleet: Fleet) -> Array:
        return fleet.gains(np.r_[self.horizons, self.ends])

    def _first(self, u: Points, fleet: Fleet) -> Array:
        """The chance that a row's first unit fails in a window, by point, window and row."""
        times, places = np.unique(np.r_[self.horizons, self.ends], return_inverse=True)
        return self._windows(fleet.chances(self.family, u, fleet.ages + fleet.gains(times))[:, places])

    def _later(self, u: Vector, fleet: Fleet) -> Array:
        """The failures of each row's replacements in each window, on a lattice so fine that halving it agrees."""

        def on(size: int) -> Array:
            parts = []
            for rows in _blocks(len(fleet), 4 * size):
                gains = self._gains(fleet.take(rows))
                counts = renewals(self.family, u[None], fleet.take(rows), gains[-1], size)
                parts.append(self._windows(counts.at(counts.later, gains))[0] * (np.nan if counts.is_blurred else 1))
            return np.hstack(parts)

        whole, size = len(self.horizons) - 1, 64 if len(fleet) > 64 else 256
        first = self._first(u[None], fleet)[0, whole] @ fleet.counts
        coarse = on(size)
        while True:
            fine, size = on(2 * size), 2 * size
            total = first + fine[whole] @ fleet.counts
            error = abs(fine[whole] - coarse[whole]) @ fleet.counts
            is_last = size >= _FINEST or size * len(fleet) >= 4 * _BLOCK
            if error <= (1e-2 if is_last else 3e-4) * total + 1e-9:
                return fine
            if is_last:
                raise Refusal(_TOO_MANY)
            coarse = fine

    def _lattice_for(self, draws: Points, fleet: Fleet) -> int:
        """The coarsest on which nine draws in ten have their totals to 2%, or to a tenth of their spread."""
        size, whole = _COARSEST, len(self.horizons) - 1
        coarse = self._moments(draws, fleet, size)
        while size < _FINEST_FOR_DRAWS:
            fine = self._moments(draws, fleet, 2 * size)
            mean, variance = (each[:, whole] for each in fine)
            spread = np.subtract(*np.quantile(mean, [0.84, 0.16])) ** 2 / 4 + variance
            agrees = abs(coarse.mean[:, whole] - mean) <= np.minimum(0.02 * mean, 0.1 * np.sqrt(spread)) + 1e-6
            if np.mean(agrees & (abs(coarse.variance[:, whole] - variance) <= 0.05 * spread + 1e-6)) >= 0.9:
                break
            size, coarse = 2 * size, fine
        return size

    def _moments(self, u: Points, fleet: Fleet, size: int) -> Moments:
        gains = self._gains(fleet)
        count = len(self.horizons)
        means = []
        variances = []
        for first in range(0, len(u), POINTS):
            mean = self._first(u[first : first + POINTS], fleet)
            pairs: Array = np.zeros(())
            if self.replace:
                counts = renewals(self.family, u[first : first + POINTS], fleet, gains[-1], size)
                mean = mean + self._windows(counts.at(counts.later, gains))
                pairs = counts.at(counts.pairs, gains[: count + 1])  # The first period too starts now.
                if len(self.ends) > 1:
                    pairs = np.concatenate([pairs, counts.pairs_between(gains[count:])], 1)
            means.append(mean @ fleet.counts)
            variances.append(np.maximum(mean * (1 - mean) + 2 * pairs, 0) @ fleet.counts)
        return Moments(np.vstack(means), np.vstack(variances))


class RepairOutlook(Outlook):
    """For systems that are repaired at the rate of a Weibull's hazard. Their repairs are a Poisson count."""

    repairs = True

    def _first(self, u: Points, fleet: Fleet) -> Array:
        """All of a row's repairs."""
        log_scale, beta = u.T[:, :, None, None]
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            ages = fleet.ages, fleet.ages + np.maximum(self._gains(fleet), 0)
            now, later = (np.exp(np.minimum(beta * (np.log(age) - log_scale), 200)) for age in ages)
        return self._windows(later - now)

    def _moments(self, u: Points, fleet: Fleet, size: int) -> Moments:
        mean = np.vstack([self._first(u[i : i + POINTS], fleet) @ fleet.counts for i in range(0, len(u), POINTS)])
        return Moments(mean, mean)


def _blocks(rows: int, width: int) -> list[slice]:
    step = max(_BLOCK // width // 1024 * 1024, 64)
    return [slice(first, first + step) for first in range(0, rows, step)]


def count_quantiles(mean: Array, variance: Array, shares: Values, most: float) -> Array:
    """By share and window, of the mixture over draws of counts with these moments.

    A count is binomial if its variance is below its mean, and otherwise negative binomial.
    """
    with np.errstate(all="ignore"):
        ratio = np.nan_to_num(variance / mean, nan=1)[:, None]
    chance, is_wide = np.clip(1 - ratio, 1e-12, 1), ratio > 1 + 1e-9
    trials = mean[:, None] / np.where(is_wide, ratio - 1, chance)
    # Cantelli's inequality bounds each draw's quantile.
    bound = np.minimum(np.ceil((mean + np.sqrt(variance / (1 - max(shares)))).max(0)) + 1, min(most, _MOST_COUNTED))
    low = np.full((len(shares), mean.shape[1]), -1.0)
    high = np.tile(bound, (len(shares), 1))
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        rest = np.where(is_wide, trials, np.maximum(trials - middle, 1e-9))
        above = betainc(middle + 1, rest, np.where(is_wide, 1 - 1 / np.maximum(ratio, 1), chance))
        reached = np.where(is_wide | (trials > middle), 1 - above, 1).mean(0) >= shares[:, None]
        low = np.where(reached, low, np.minimum(middle, high - 1))
        high = np.where(reached, middle, high)
    if (high >= _MOST_COUNTED).any():
        raise Refusal(_PAST_COUNTING)
    return high
