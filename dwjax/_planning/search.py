"""Finding the least units or duration at which a simulated test is precise enough.

A simulated log ratio is nearly a constant times the large-sample one. So each step asks the formula for the setting
that would close the gap just seen, and falls back on bisection where that leads outside what is already known.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from dwjax._planning.rehearsal import Rehearsed
from dwjax._planning.words import rounded_up

_MOST_STEPS = 24
_STEP_ON_FLAT, _LONGEST_STEP = 0.05, 0.7  # In the log of the guide: a tenth more units, and four times as many.
_MOST_DOUBT = 1.04  # How far above the wanted ratio the true median may plausibly be.


@dataclass(frozen=True)
class Dial:
    """The setting that is sought."""

    least: float
    most: float
    is_whole: bool

    def snapped(self, x: float) -> float:
        x = math.ceil(x * (1 - 1e-9)) if self.is_whole else rounded_up(x, 4)
        return min(max(x, self.least), self.most)

    def first_below(self, falling: Callable[[float], float], level: float) -> float:
        """The least setting at which the function is down to the level; or the greatest, if there is none."""
        low, high = self.least, self.most
        if falling(low) <= level:
            return low
        while high > low * (1 + 1e-10) and self.snapped(low) < self.snapped(high):
            middle = math.sqrt(low) * math.sqrt(high)
            low, high = (low, middle) if falling(middle) <= level else (middle, high)
        return self.snapped(high)


class Goal(NamedTuple):
    dial: Dial
    wanted: float  # The median ratio.
    guide: Callable[[float], float]  # A rough log ratio, at a setting.
    failures: Callable[[float], float]  # How many to expect there.

    def with_failures(self, count: float) -> float:
        return self.dial.first_below(lambda at: -self.failures(at), -count)


def settle(goal: Goal, run: Callable[[float], Rehearsed], x: float, *, sure: bool) -> tuple[float, Rehearsed]:
    """From x, to a setting whose median ratio is the one wanted, within the noise.

    If `sure`, the ratio is also no more than the one wanted. Where no setting gives that, the greatest is returned.
    """
    dial, seen = goal.dial, dict[float, Rehearsed]()
    short, enough = 0.0, math.inf  # The greatest setting known to fall short, and the least known to do.
    slope, previous = 1.1, None  # Of the gap against the log of the guide.
    for _ in range(_MOST_STEPS):
        found = seen[x] = run(x)
        gap, noise = _gap(found, goal.wanted, sure)
        short, enough = (short, x) if gap <= 0 else (x, enough)
        is_flat = (
            found.error < 1e-9
        )  # Ratios of whole numbers move in steps, and a smaller test may be on the same one.
        if not is_flat and -1.5 * noise <= gap <= (0 if sure else 1.5 * noise):
            return x, found
        if short >= dial.most or enough <= dial.least or enough < short * (1.005 if dial.is_whole else 1.001):
            break
        level = math.log(max(goal.guide(x), 1e-300))
        if previous is not None and math.isfinite(gap + level + sum(previous)) and abs(level - previous[0]) > 2 * noise:
            slope = min(max((gap - previous[1]) / (level - previous[0]), 0.5), 4)
        previous = level, gap
        step = abs(gap + 0.75 * noise * sure) / slope if math.isfinite(gap) else _LONGEST_STEP / 2
        step = min(max(step, _STEP_ON_FLAT * is_flat), _LONGEST_STEP)
        proposed = dial.first_below(goal.guide, math.exp(level - step if gap > 0 else level + step))
        # Where the formula has levelled off it may propose a vast test, which would be slow to simulate.
        x = _untried(dial, min(proposed, goal.with_failures(5 * goal.failures(x))), short, enough)
        if x in seen:
            break
    best = enough if enough < math.inf else dial.most
    return best, seen[best] if best in seen else run(best)


def _gap(found: Rehearsed, wanted: float, sure: bool) -> tuple[float, float]:
    """The log of the simulated log ratio over the wanted one, and how much of that may be put down to noise."""
    # With few failures the median can jump as one more becomes usual. A plan must not sit on the edge of that jump.
    ratio = max(found.ratio(), found.bounds[1] / _MOST_DOUBT) if sure else found.ratio()
    gap = math.log(math.log(ratio) / math.log(wanted)) if ratio > 1 else -math.inf
    noise = min(found.error, 0.02 if sure else 0.1) / math.log(wanted)
    return gap, min(max(noise, 0.002), 0.02 if sure else 0.05)


def _untried(dial: Dial, x: float, short: float, enough: float) -> float:
    """The proposal if it lies between the two, or else a setting that does. If none does, one of the two."""
    if short < x < enough:
        return x
    if enough == math.inf:
        return dial.snapped(short * 1.2)
    if not short:
        return dial.snapped(enough - 1 if dial.is_whole else enough / 1.2)
    middle = dial.snapped(math.sqrt(short) * math.sqrt(enough))
    return middle if middle < enough or not dial.is_whole else enough - 1
