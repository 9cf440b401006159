"""The failures of replacements, when each unit that fails is replaced by a new one.

Lifetimes are rounded to a lattice. If a(z) and f(z) are then the generating functions of the first unit's remaining
life and of a new unit's life, m = f / (1 - f) is that of the failures that follow a new start. The failures after the
first have a m, and the pairs of failures have a m (1 + m). The FFT evaluates them all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from dwjax._arrays import Array, Points, Rows
from dwjax._families.family import Family
from dwjax._fleets.fleet import Fleet

_WRAPPED = 1e-9  # How much of what lies beyond the FFT's length comes round to its start.


class Renewals(NamedTuple):
    """Running totals by point, cell of the lattice and row."""

    first: Array  # The chance that the first unit has failed.
    later: Array  # The expected failures of its replacements.
    pairs: Array  # The expected pairs of failures, N (N - 1) / 2.
    fresh: Array  # The expected failures after a new start.
    steps: Rows
    half: float  # 0.5 for counts, whose cells end between whole values.
    is_blurred: bool  # Whether most lives fall in one cell, so that rounding them is no small error.

    def at(self, totals: Array, gains: Array) -> Array:
        """By point, gain and row."""
        place, size = (gains + self.half) / self.steps - 0.5, totals.shape[1]
        cell = np.clip(np.floor(place), 0, size - 2).astype(int)
        share = np.clip(place - cell, 0, 1)
        begun = np.clip((gains + 2 * self.half) / (self.steps / 2 + self.half), 0, 1)  # The first cell is half a step.
        flat = totals.reshape(len(totals), -1)
        index = cell * len(self.steps) + np.arange(len(self.steps))
        return flat.take(index, 1) * ((1 - share) * begun) + flat.take(index + len(self.steps), 1) * share

    def pairs_between(self, gains: Array) -> Array:
        """The expected pairs from each gain to the next: each failure, times those that follow before the end."""
        starts = gains[:-1]
        ends = gains[1:]
        every = self.first + self.later
        lows = np.maximum(starts, 0)
        total = np.zeros(())
        before = self.at(every, starts)
        low, parts = lows, int(np.clip(every.shape[1] // len(gains), 3, 32))
        for part in range(1, parts + 1):
            high = lows + (ends - lows) * part / parts
            high = np.floor(high) if self.half else high
            reached = self.at(every, high)
            total = total + (reached - before) * self.at(self.fresh, np.maximum(ends - (low + high) / 2 - self.half, 0))
            low, before = high, reached
        return total


def renewals(family: Family, u: Points, fleet: Fleet, reach: Rows, size: int) -> Renewals:
    """Each row has its own lattice of `size` cells, which covers the age that it will gain."""
    steps = np.where(reach > 0, reach, 1) / (size - 1)
    half = 0.5 * fleet.discrete
    if fleet.discrete:
        steps = 2 * np.ceil((steps - 1) / 2) + 1  # An odd number of values lies evenly around its middle one.
    is_aligned = (steps <= fleet.replace_at) & (fleet.replace_at < np.inf) & (not fleet.discrete)
    if is_aligned.any():  # Many lives then end at one age, so that age is put on the lattice.
        steps = np.where(is_aligned, fleet.replace_at / np.maximum(fleet.replace_at // steps, 1), steps)
    edges = (np.arange(size)[:, None] + 0.5) * steps - half
    first = fleet.chances(family, u, fleet.ages + edges)
    new = fleet.chances(family, u, edges, are_new=True)
    damping = (_WRAPPED ** (np.arange(size) / (2 * size)))[:, None]

    def transformed(totals: Array) -> Array:
        return rfft(np.diff(totals, axis=1, prepend=0) * damping, 2 * size, axis=1)

    def totals(series: Array) -> Array:
        return np.maximum((irfft(series, axis=1)[:, :size] / damping).cumsum(1), 0)

    f = transformed(np.minimum(new, 1 - 1e-6))  # Lives that all end at once would be replaced without end.
    m = f / (1 - f)
    later = transformed(first) * m
    is_crowded = (new[:, 0] > 0.999) | ((np.diff(new, axis=1).max(1) > 0.6) & ~is_aligned)
    is_blurred = bool((is_crowded & (reach > 0) & (steps > fleet.discrete)).any())
    return Renewals(first, totals(later), totals(later * (1 + m)), totals(m), steps, half, is_blurred)
