"""Finding the least units or duration at which a simulated test is precise enough, or the reason why there is none.

A simulated log ratio is nearly a constant times the large-sample one. So each step asks the formula for the setting
that would close the gap just seen, and falls back on bisection where that leads outside what is already known.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from dwjax._errors import InputError
from dwjax._formatting import counted, lasting, ratio_text, rounded_up
from dwjax._planning.simulation import MOST_ROWS, LifeTestSimulator, LifeTestSize, PlanningModel, SimulatedTests, fewer

MOST_UNITS = 10_000_000
_OTHER_SIZES = (0.5, 0.7, 1, 1.4, 2)  # Of a curve, as multiples of the plan's units or cumulative hazard.


@dataclass(frozen=True)
class SizeSearch:
    """A test with one setting, `name`, still open."""

    planning: PlanningModel
    test: LifeTestSize
    name: str
    target: float

    def at(self, x: float) -> LifeTestSize:
        return self.test._replace(units=int(x)) if self.name == "units" else self.test._replace(duration=float(x))

    @property
    def allowed(self) -> SettingRange:
        return SettingRange(1, MOST_UNITS, True) if self.name == "units" else _durations(self.planning)

    @property
    def has_formula(self) -> bool:
        return self.planning.log_ratio(self.at(self.allowed.most)) < math.inf

    def guide(self, x: float) -> float:
        """A rough log ratio. Where the formula has none, it goes by the number of failures."""
        if self.has_formula:
            return self.planning.log_ratio(self.at(x))
        return 4 / math.sqrt(max(self.planning.failures(self.at(x)), 1e-300))

    @property
    def goal(self) -> Goal:
        return Goal(self.allowed, self.target, self.guide, lambda x: self.planning.failures(self.at(x)))

    def start(self) -> tuple[LifeTestSize, float]:
        """Where to begin simulating, and the formula's own answer."""
        allowed, level = self.allowed, math.log(self.target)
        largest = self.at(allowed.most)
        is_blind = self.name == "units" and (self.planning.failures(largest) < 1 or not self.has_formula)
        if is_blind and self.planning.log_ratio(largest._replace(duration=math.inf)) < math.inf:
            raise InputError(self._too_short())
        x = allowed.first_below(self.guide, level)
        by_formula = x if self.has_formula and self.guide(x) <= level else math.inf
        # The formula can be content with a test in which, most likely, nothing fails.
        return self.at(max(x, self.goal.with_failures(0.99))), by_formula

    def settled(
        self, simulator: LifeTestSimulator, start: LifeTestSize, replicates: int | None
    ) -> tuple[LifeTestSize, SimulatedTests]:
        """A rough search with few replicates comes first, so that only two or three runs need them all."""
        x = getattr(start, self.name)
        few = fewer(replicates or simulator.usual_replicates(start), 8)
        if few < (replicates or simulator.usual_replicates(start)):
            x, _ = settle(self.goal, lambda at: simulator.run(self.at(at), few), x, sure=False)
        many = replicates or simulator.usual_replicates(self.at(x))
        x, simulated = settle(self.goal, lambda at: simulator.run(self.at(at), many), x, sure=True)
        if simulated.ratio() > self.target:
            raise InputError(self._out_of_reach(simulated.ratio()))
        return self.at(x), simulated

    def _too_short(self) -> str:
        planning = self.planning
        length = lasting(self.test.duration, None, self.planning.model.family.discrete)
        is_idle = planning.failures(self.at(MOST_UNITS)) < 1
        reason = f"even {MOST_UNITS:,} units expect no failure" if is_idle else "it cannot tell the parameters apart"
        needed = (planning.log_ratio(LifeTestSize(1, math.inf)) / math.log(self.target)) ** 2
        instead = f"; give a longer duration (run until all have failed, roughly {_some_units(needed)} would do)"
        return f"no number of units will do in a test {length}, since {reason}{instead}"

    def _out_of_reach(self, best: float) -> str:
        goal = f"{self.planning.quantity.name} to a ratio of {self.target:g}"
        has = f"the median ratio is {ratio_text(best)}" if best < math.inf else "most tests give no bounded interval"
        if self.name == "units":
            return f"no test so short estimates {goal}: even with {MOST_UNITS:,} units, {has}; give a longer duration"
        needed = self.test.units * (math.log(best) / math.log(self.target)) ** 2
        by_formula = (self.planning.log_ratio(LifeTestSize(1, math.inf)) / math.log(self.target)) ** 2
        # With very few units the ratio falls faster than the root of their number, and the formula is the better guide.
        needed = max(min(needed, 1.1 * by_formula + 3), self.test.units + 1)
        instead = f"about {_some_units(needed)}" if needed < math.inf else "more units"
        fact = f"no test of {counted(self.test.units, 'unit')} estimates {goal}"
        return f"{fact}: even if it runs until all have failed, {has}; that ratio takes {instead}"


def _durations(planning: PlanningModel) -> SettingRange:
    first, last = planning.ages
    is_whole = planning.model.family.discrete
    return (
        SettingRange(first, last, True) if is_whole else SettingRange(rounded_up(first, 4), rounded_up(last, 4), False)
    )


def neighbours(planning: PlanningModel, own: LifeTestSize, against: str) -> list[LifeTestSize]:
    if against == "units":
        sizes = {min(math.ceil(round(own.units * factor, 6)), MOST_UNITS) for factor in _OTHER_SIZES}
        return [own._replace(units=size) for size in sorted(sizes)]
    allowed, eventually = _durations(planning), planning.failing(math.inf)
    surviving = min(max(1 - planning.failing(own.duration) / eventually, 0.15), 1 - 1e-7)
    shares = [eventually * (1 - surviving**factor) for factor in _OTHER_SIZES if factor != 1]
    durations = {allowed.first_below(lambda at: -planning.failing(at), -share) for share in shares}
    return [own._replace(duration=float(duration)) for duration in sorted({*durations, own.duration})]


def described(planning: PlanningModel, test: LifeTestSize) -> str:
    return f"a test of {counted(test.units, 'unit')} {lasting(test.duration, None, planning.model.family.discrete)}"


def too_large(planning: PlanningModel, test: LifeTestSize) -> str:
    limit = f"a plan can simulate at most {MOST_ROWS:,} failures, or as many units for a bootstrap or your own interval"
    ratio = ratio_text(planning.ratio(test))
    return f"{limit}; by the large-sample formula, {described(planning, test)} has a ratio of {ratio}"


def _some_units(count: float) -> str:
    return counted(math.ceil(rounded_up(count, 2)), "unit")


_MOST_STEPS = 24
_STEP_ON_FLAT, _LONGEST_STEP = 0.05, 0.7  # In the log of the guide: a tenth more units, and four times as many.
_MOST_DOUBT = 1.04  # How far above the wanted ratio the true median may plausibly be.


@dataclass(frozen=True)
class SettingRange:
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
    allowed: SettingRange
    target: float  # The median ratio.
    guide: Callable[[float], float]  # A rough log ratio, at a setting.
    failures: Callable[[float], float]  # How many to expect there.

    def with_failures(self, count: float) -> float:
        return self.allowed.first_below(lambda at: -self.failures(at), -count)


def settle(goal: Goal, run: Callable[[float], SimulatedTests], x: float, *, sure: bool) -> tuple[float, SimulatedTests]:
    """From x, to a setting whose median ratio is the one wanted, within the noise.

    If `sure`, the ratio is also no more than the one wanted. Where no setting gives that, the greatest is returned.
    """
    allowed, seen = goal.allowed, dict[float, SimulatedTests]()
    short, enough = 0.0, math.inf  # The greatest setting known to fall short, and the least known to do.
    slope, previous = 1.1, None  # Of the gap against the log of the guide.
    for _ in range(_MOST_STEPS):
        simulated = seen[x] = run(x)
        gap, noise = _gap(simulated, goal.target, sure)
        short, enough = (short, x) if gap <= 0 else (x, enough)
        is_flat = (
            simulated.error < 1e-9
        )  # Ratios of whole numbers move in steps, and a smaller test may be on the same one.
        if not is_flat and -1.5 * noise <= gap <= (0 if sure else 1.5 * noise):
            return x, simulated
        if short >= allowed.most or enough <= allowed.least or enough < short * (1.005 if allowed.is_whole else 1.001):
            break
        level = math.log(max(goal.guide(x), 1e-300))
        if previous is not None and math.isfinite(gap + level + sum(previous)) and abs(level - previous[0]) > 2 * noise:
            slope = min(max((gap - previous[1]) / (level - previous[0]), 0.5), 4)
        previous = level, gap
        step = abs(gap + 0.75 * noise * sure) / slope if math.isfinite(gap) else _LONGEST_STEP / 2
        step = min(max(step, _STEP_ON_FLAT * is_flat), _LONGEST_STEP)
        proposed = allowed.first_below(goal.guide, math.exp(level - step if gap > 0 else level + step))
        # Where the formula has levelled off it may propose a vast test, which would be slow to simulate.
        x = _untried(allowed, min(proposed, goal.with_failures(5 * goal.failures(x))), short, enough)
        if x in seen:
            break
    best = enough if enough < math.inf else allowed.most
    return best, seen[best] if best in seen else run(best)


def _gap(simulated: SimulatedTests, target: float, sure: bool) -> tuple[float, float]:
    """The log of the simulated log ratio over the wanted one, and how much of that may be put down to noise."""
    # With few failures the median can jump as one more becomes usual. A plan must not sit on the edge of that jump.
    ratio = max(simulated.ratio(), simulated.bounds[1] / _MOST_DOUBT) if sure else simulated.ratio()
    gap = math.log(math.log(ratio) / math.log(target)) if ratio > 1 else -math.inf
    noise = min(simulated.error, 0.02 if sure else 0.1) / math.log(target)
    return gap, min(max(noise, 0.002), 0.02 if sure else 0.05)


def _untried(allowed: SettingRange, x: float, short: float, enough: float) -> float:
    """The proposal if it lies between the two, or else a setting that does. If none does, one of the two."""
    if short < x < enough:
        return x
    if enough == math.inf:
        return allowed.snapped(short * 1.2)
    if not short:
        return allowed.snapped(enough - 1 if allowed.is_whole else enough / 1.2)
    middle = allowed.snapped(math.sqrt(short) * math.sqrt(enough))
    return middle if middle < enough or not allowed.is_whole else enough - 1
