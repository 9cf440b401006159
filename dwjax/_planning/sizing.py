"""From a wanted ratio to the size of a life test, or to the reason why there is none."""

from __future__ import annotations

import math
from dataclasses import dataclass

from dwjax._display import counted
from dwjax._planning.rehearsal import MOST_ROWS, LifeTestSize, Prospect, Rehearsal, Rehearsed, fewer
from dwjax._planning.search import Dial, Goal, settle
from dwjax._planning.words import lasting, ratio_text, rounded_up

MOST_UNITS = 10_000_000
_OTHER_SIZES = (0.5, 0.7, 1, 1.4, 2)  # Of a curve, as multiples of the plan's units or cumulative hazard.


@dataclass(frozen=True)
class Sought:
    """A test with one setting, `name`, still open."""

    prospect: Prospect
    test: LifeTestSize
    name: str
    wanted: float

    def at(self, x: float) -> LifeTestSize:
        return self.test._replace(units=int(x)) if self.name == "units" else self.test._replace(duration=float(x))

    @property
    def dial(self) -> Dial:
        return Dial(1, MOST_UNITS, True) if self.name == "units" else _durations(self.prospect)

    @property
    def has_formula(self) -> bool:
        return self.prospect.log_ratio(self.at(self.dial.most)) < math.inf

    def guide(self, x: float) -> float:
        """A rough log ratio. Where the formula has none, it goes by the number of failures."""
        if self.has_formula:
            return self.prospect.log_ratio(self.at(x))
        return 4 / math.sqrt(max(self.prospect.failures(self.at(x)), 1e-300))

    @property
    def goal(self) -> Goal:
        return Goal(self.dial, self.wanted, self.guide, lambda x: self.prospect.failures(self.at(x)))

    def start(self) -> tuple[LifeTestSize, float]:
        """Where to begin simulating, and the formula's own answer."""
        dial, level = self.dial, math.log(self.wanted)
        largest = self.at(dial.most)
        is_blind = self.name == "units" and (self.prospect.failures(largest) < 1 or not self.has_formula)
        if is_blind and self.prospect.log_ratio(largest._replace(duration=math.inf)) < math.inf:
            raise ValueError(self._too_short())
        x = dial.first_below(self.guide, level)
        by_formula = x if self.has_formula and self.guide(x) <= level else math.inf
        # The formula can be content with a test in which, most likely, nothing fails.
        return self.at(max(x, self.goal.with_failures(0.99))), by_formula

    def settled(
        self, rehearsal: Rehearsal, start: LifeTestSize, replicates: int | None
    ) -> tuple[LifeTestSize, Rehearsed]:
        """A rough search with few replicates comes first, so that only two or three runs need them all."""
        x, few = getattr(start, self.name), fewer(replicates or rehearsal.usual_replicates(start), 8)
        if few < (replicates or rehearsal.usual_replicates(start)):
            x, _ = settle(self.goal, lambda at: rehearsal.run(self.at(at), few), x, sure=False)
        many = replicates or rehearsal.usual_replicates(self.at(x))
        x, found = settle(self.goal, lambda at: rehearsal.run(self.at(at), many), x, sure=True)
        if found.ratio() > self.wanted:
            raise ValueError(self._out_of_reach(found.ratio()))
        return self.at(x), found

    def _too_short(self) -> str:
        prospect, length = self.prospect, lasting(self.test.duration, None, self.prospect.model.family.discrete)
        is_idle = prospect.failures(self.at(MOST_UNITS)) < 1
        reason = f"even {MOST_UNITS:,} units expect no failure" if is_idle else "it cannot tell the parameters apart"
        needed = (prospect.log_ratio(LifeTestSize(1, math.inf)) / math.log(self.wanted)) ** 2
        instead = f"; give a longer duration (run until all have failed, roughly {_some_units(needed)} would do)"
        return f"no number of units will do in a test {length}, since {reason}{instead}"

    def _out_of_reach(self, best: float) -> str:
        goal = f"{self.prospect.quantity.name} to a ratio of {self.wanted:g}"
        has = f"the median ratio is {ratio_text(best)}" if best < math.inf else "most tests give no bounded interval"
        if self.name == "units":
            return f"no test so short estimates {goal}: even with {MOST_UNITS:,} units, {has}; give a longer duration"
        needed = self.test.units * (math.log(best) / math.log(self.wanted)) ** 2
        by_formula = (self.prospect.log_ratio(LifeTestSize(1, math.inf)) / math.log(self.wanted)) ** 2
        # With very few units the ratio falls faster than the root of their number, and the formula is the better guide.
        needed = max(min(needed, 1.1 * by_formula + 3), self.test.units + 1)
        instead = f"about {_some_units(needed)}" if needed < math.inf else "more units"
        fact = f"no test of {counted(self.test.units, 'unit')} estimates {goal}"
        return f"{fact}: even if it runs until all have failed, {has}; that ratio takes {instead}"


def _durations(prospect: Prospect) -> Dial:
    first, last = prospect.ages
    is_whole = prospect.model.family.discrete
    return Dial(first, last, True) if is_whole else Dial(rounded_up(first, 4), rounded_up(last, 4), False)


def neighbours(prospect: Prospect, own: LifeTestSize, against: str) -> list[LifeTestSize]:
    if against == "units":
        sizes = {min(math.ceil(round(own.units * factor, 6)), MOST_UNITS) for factor in _OTHER_SIZES}
        return [own._replace(units=size) for size in sorted(sizes)]
    dial, eventually = _durations(prospect), prospect.failing(math.inf)
    surviving = min(max(1 - prospect.failing(own.duration) / eventually, 0.15), 1 - 1e-7)
    shares = [eventually * (1 - surviving**factor) for factor in _OTHER_SIZES if factor != 1]
    found = {dial.first_below(lambda at: -prospect.failing(at), -share) for share in shares}
    return [own._replace(duration=float(duration)) for duration in sorted({*found, own.duration})]


def described(prospect: Prospect, test: LifeTestSize) -> str:
    return f"a test of {counted(test.units, 'unit')} {lasting(test.duration, None, prospect.model.family.discrete)}"


def too_large(prospect: Prospect, test: LifeTestSize) -> str:
    limit = f"a plan can simulate at most {MOST_ROWS:,} failures, or as many units for a bootstrap or your own interval"
    ratio = ratio_text(prospect.ratio(test))
    return f"{limit}; by the large-sample formula, {described(prospect, test)} has a ratio of {ratio}"


def _some_units(count: float) -> str:
    return counted(math.ceil(rounded_up(count, 2)), "unit")
