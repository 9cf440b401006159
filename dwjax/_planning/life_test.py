"""Life-test plans: how many units to run, and for how long, to estimate a quantity to a given precision."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd

from dwjax._arrays import Points
from dwjax._display import Printed, counted, number, wrapped_answer
from dwjax._inference.advice import recommended
from dwjax._inference.cases import Request
from dwjax._inference.kinds import checked_kinds
from dwjax._inference.wanted import quantities_of
from dwjax._inputs.checks import checked_time, model_for, positive, whole
from dwjax._planning.rehearsal import (
    BOOTSTRAP,
    MOST_ROWS,
    LifeTestSize,
    Prospect,
    Rehearsal,
    Rehearsed,
    TooLarge,
    fewer,
)
from dwjax._planning.sizing import MOST_UNITS, Sought, described, neighbours, too_large
from dwjax._planning.truth import truth_of
from dwjax._planning.words import chance, lasting, percent, ratio_text
from dwjax._public import public
from dwjax._runtime.compiling import in_float64

_MOST_REPLICATES, _DRAWS = 100_000, 4096


@public
@dataclass(frozen=True, eq=False, repr=False)
class LifeTestPlan(Printed):
    """Start `units` together, and stop after `duration`. A ratio is an interval's upper limit over its lower limit.

    Attributes:
        units, duration: The test.
        ratio: The median ratio of the simulated tests. One with no interval counts as infinitely wide.
        ratio_se: The standard error of that median, which comes from simulating only `replicates` tests.
        ratio_90: The ratio that 9 tests in 10 stay within.
        expected_failures: The mean number of units that fail.
        no_estimate: The chance that the test gives no estimate, as when nothing fails.
        no_interval: The share of the simulated tests that gave an estimate, but no interval.
        coverage: The share of the simulated intervals that held the true value.
        solved_for: "units", "duration" or "ratio".
        large_sample: What the large-sample formula gives for that setting; inf if it finds none.
        wanted: The ratio that was asked for, if one was.
        of, level, kind, fixed: The interval that the plan is for.
        truth, true_value: What was simulated, in words; and the quantity's value under it, or its median.

    Example:
        >>> plan = dw.plan_life_test(dw.Weibull(1000, 2), units=72, duration=600, level=0.9, kind="wald_log")
        >>> round(plan.expected_failures), round(plan.ratio, 1)
        (22, 1.7)
    """

    units: int
    duration: float
    ratio: float
    ratio_se: float
    ratio_90: float
    expected_failures: float
    no_estimate: float
    no_interval: float
    coverage: float
    solved_for: str
    large_sample: float
    wanted: float | None
    of: str
    level: float
    kind: str
    fixed: dict[str, float]
    truth: str
    true_value: float
    replicates: int
    seed: int
    _recipe: dict[str, Any]  # The family, the true values of u, and `of` and `kind` as given.

    @in_float64
    def curve(self, against: str = "units") -> pd.DataFrame:
        """Simulate a few smaller and larger tests, to show what more units or more time would buy.

        Args:
            against: The setting to vary: "units" or "duration".

        Returns:
            A row for each test, with its `units`, `duration`, `expected_failures`, `ratio`, `ratio_90`, `no_estimate`,
            and the `large_sample` formula's ratio.

        Example:
            >>> plan = dw.plan_life_test(dw.Weibull(1000, 2), units=30, duration=600, kind="wald_log")
            >>> plan.curve()["units"].tolist()
            [15, 21, 30, 42, 60]
        """
        if against not in ("units", "duration"):
            raise ValueError(f"against must be 'units' or 'duration', not {against!r}")
        family, u, of, kind = (self._recipe[name] for name in ("family", "u", "of", "kind"))
        prospect = _prospect(family, u, of, self.fixed, Request(self.level, "both", self.seed, BOOTSTRAP))
        rehearsal, own = Rehearsal(prospect, *checked_kinds(kind)), LifeTestSize(self.units, self.duration)
        tests = [test for test in neighbours(prospect, own, against) if rehearsal.width(test) <= MOST_ROWS]
        width, rows = max(map(rehearsal.width, tests)), []
        for test in tests:
            found = None if test == own else rehearsal.run(test, fewer(self.replicates, 4), width)
            figures = vars(self) if found is None else _figures(prospect, test, found)
            shown = {name: figures[name] for name in ("expected_failures", "ratio", "ratio_90", "no_estimate")}
            rows.append(test._asdict() | shown | {"large_sample": prospect.ratio(test)})
        return pd.DataFrame(rows)

    def _length(self, duration: float, unit: str | None) -> str:
        return lasting(duration, unit, self._recipe["family"].discrete)

    def _summary(self, unit: str | None = None) -> list[str]:
        test = f"{counted(self.units, 'unit')} {self._length(self.duration, unit)}"
        interval = f"the {percent(self.level)} interval for {self.of}"
        if self.ratio == math.inf:
            first = [
                f"A test that runs {test} is too small: more often than not, {interval} is unbounded or does not exist."
            ]
        else:
            typical = f"has an upper limit of at most {ratio_text(self.ratio)} times its lower limit"
            worst = f"In 9 tests of 10, that ratio is at most {ratio_text(self.ratio_90)}."
            if self.ratio_90 > max(1000, self.ratio):
                worst = "In more than 1 test of 10, the interval is missing or too wide to be of use."
            spread = f"{interval} {typical}. {worst}"
            given = [f"In half of all tests that run {test}, {spread}"]
            first = given if self.wanted is None else [f"Test {test}.", f"In half of such tests, {spread}"]
        held = "".join(f", and holds {name} at {value:g}" for name, value in self.fixed.items())
        value = f"{self.of} is {'about ' * (len(self._recipe['u']) > 1)}{number(self.true_value)}"
        return [
            *first,
            f"Expect {_failures_text(self.expected_failures)}. "
            f"The chance that the test gives no estimate is {chance(self.no_estimate)}.",
            f"The plan takes the truth to be {self.truth}, under which {value}. "
            f"It simulates {self.replicates:,} tests with the {self.kind} interval{held}. {self._by_formula(unit)}",
        ]

    def _by_formula(self, unit: str | None) -> str:
        if self.large_sample == math.inf:
            return "The large-sample formula has no answer here."
        if self.solved_for == "ratio":
            return f"The large-sample formula alone gives a ratio of {ratio_text(self.large_sample)}."
        if self.solved_for == "units":
            return f"The large-sample formula alone asks for {counted(self.large_sample, 'unit')}."
        return f"The large-sample formula alone would test {self._length(self.large_sample, unit)}."

    def _cautions(self) -> list[str]:
        found, intervals = [], self.replicates * max(1 - self.no_estimate - self.no_interval, 0)
        if self.no_estimate >= 0.05:
            found.append(
                f"{chance(self.no_estimate)} of such tests give no estimate. More units or time make that rarer."
            )
        elif self.expected_failures < 10 and self.expected_failures < 0.9 * self.units:
            found.append("With so few failures, the precision varies widely from one test to the next.")
        if self.no_interval >= 0.01:
            fact = f"{chance(self.no_interval)} of the simulated tests gave an estimate but no {self.kind} interval"
            found.append(f"{fact}. They count as infinitely wide.")
        if intervals and self.coverage < self.level - 0.02 - 2 * math.sqrt(self.level * (1 - self.level) / intervals):
            fact = f"Only {chance(self.coverage)} of the simulated {self.kind} intervals held the true value"
            found.append(f"{fact}, so they are narrower than a {percent(self.level)} interval should be.")
        if self.ratio < math.inf and self.ratio_se > 0.05 * self.ratio:
            error = f"has a standard error of {self.ratio_se:.2g}" if self.ratio_se < math.inf else "is poorly known"
            found.append(f"The median ratio {error}. More replicates would settle it.")
        return found

    def __repr__(self) -> str:
        return wrapped_answer(self._summary(), self._cautions())


@in_float64
def plan_life_test(
    truth: Any,
    *,
    of: Any = "B10",
    ratio: float | None = None,
    level: float = 0.95,
    kind: Any = None,
    units: int | None = None,
    duration: float | None = None,
    fixed: Mapping[str, float] | None = None,
    replicates: int | None = None,
    seed: int = 0,
) -> LifeTestPlan:
    """Plan a test that estimates a quantity. Give two of `ratio`, `units` and `duration`, and get the third.

    The large-sample formula gives a start. The whole test is then simulated, with the interval that will be used.

    Args:
        truth: The distribution that you expect; the simulated data are fitted by its family. For a fit, or a fit's
            `predictive`, each simulated test draws its own parameters from the posterior.
        of: One positive quantity, named or written as for `Fit.intervals`.
        ratio: The wanted precision: the median of the interval's upper limit over its lower limit.
        level: The interval's level.
        kind: The kind of interval. By default, the one recommended for the expected number of failures.
        units: How many start the test together.
        duration: When the test stops. With `inf`, it runs until all have failed.
        fixed: Parameters that the analysis will hold. By default, those that the fit held, if truth is a fit.
        replicates: How many tests to simulate. By default 64 to 4,096, with the most for the smallest tests.
        seed: For the simulation.

    Returns:
        A `LifeTestPlan`. If no test can reach the ratio, a ValueError gives the best that can be had.

    Example:
        >>> plan = dw.plan_life_test(dw.Weibull(1000, 2), ratio=1.69, duration=600, level=0.9, kind="profile")
        >>> plan.units, plan.large_sample
        (75, 72)
    """
    missing = [name for name, value in {"ratio": ratio, "units": units, "duration": duration}.items() if value is None]
    if len(missing) > 1:
        given = "none was" if len(missing) == 3 else f"only {({'ratio', 'units', 'duration'} - {*missing}).pop()} was"
        raise ValueError(f"give two of ratio, units and duration, and the plan gives the third; {given} given")
    request = Request(level, "both", seed, BOOTSTRAP).checked()
    known = truth_of(truth, request.seed)
    family, fixed = known.family, known.fixed if fixed is None else fixed
    wanted = None if ratio is None else positive("ratio", ratio)
    if wanted is not None and wanted <= 1:
        raise ValueError(f"ratio is the upper limit over the lower, so it must be above 1, not {ratio!r}")
    units = None if units is None else whole("units", units, 1, MOST_UNITS)
    duration = None if duration is None else checked_time("duration", duration, family.discrete, endless=True)
    replicates = None if replicates is None else whole("replicates", replicates, 20, _MOST_REPLICATES)
    prospect = _prospect(family, known.draws(_DRAWS, request.seed), of, fixed, request)
    true_value = _true_value(prospect)

    solved_for = missing[0] if missing else "ratio"
    test = LifeTestSize(units or 1, duration or math.inf)
    if solved_for == "ratio":
        by_formula = prospect.ratio(test)
    else:
        assert wanted is not None
        sought = Sought(prospect, test, solved_for, wanted)
        test, by_formula = sought.start()
    kind = recommended(prospect.model, max(round(prospect.failures(test)), 1), False) if kind is None else kind
    if len(kinds := checked_kinds(kind)) != 1:
        raise ValueError(f"a plan is for one kind of interval, not {len(kinds)}")
    rehearsal = Rehearsal(prospect, kinds[0])
    try:
        if solved_for == "ratio":
            found = rehearsal.run(test, replicates or rehearsal.usual_replicates(test))
        else:
            test, found = sought.settled(rehearsal, test, replicates)
    except TooLarge:
        raise ValueError(too_large(prospect, test)) from None
    if not missing:
        gives = f"{described(prospect, test)} has a median ratio of {ratio_text(found.ratio())}"
        raise ValueError(f"give only two of ratio, units and duration, since they settle the third; {gives}")
    return LifeTestPlan(
        *test,
        **_figures(prospect, test, found),
        solved_for=solved_for,
        large_sample=by_formula,
        wanted=wanted,
        of=prospect.quantity.name,
        level=request.level,
        kind=str(kinds[0]),
        fixed={name: float(value) for name, value in fixed.items()},
        truth=known.words,
        true_value=true_value,
        replicates=len(found.ratios),
        seed=request.seed,
        _recipe={"family": family, "u": prospect.u, "of": of, "kind": kind},
    )


def _prospect(family: Any, u: Points, of: Any, fixed: Mapping[str, float], request: Request) -> Prospect:
    model = model_for(family, fixed)
    if not family.has_cdf:
        raise ValueError(f"a test cannot be simulated from {family.name}, which has only a density; define its cdf")
    if family.search.in_order is not None:  # So that a component's name means the same in the truth as in a fit.
        u = np.asarray(jax.vmap(model.in_order)(u))
    quantities = quantities_of(model, of, u[:16])
    if of is None or len(quantities) != 1:
        raise ValueError("`of` must be one quantity, such as 'B10'; plan for each in turn, and take the largest test")
    return Prospect(model, u, quantities[0], request)


def _true_value(prospect: Prospect) -> float:
    quantity = prospect.quantity
    value = float(np.median(quantity.values(prospect.model.family, prospect.u)))
    if quantity.constant:
        raise ValueError(f"{quantity.name} is known without a test, since no free parameter changes it")
    if not 0 < value < math.inf:
        fact = f"{quantity.name} is {number(value)} under this truth"
        raise ValueError(f"{fact}, and a ratio of limits needs a positive, finite quantity; choose another")
    return value


def _figures(prospect: Prospect, test: LifeTestSize, found: Rehearsed) -> dict[str, Any]:
    # The chance of no failure is known exactly, and is often too small for the simulation to show.
    no_failure = float(np.mean((1 - prospect.shares(test.duration)) ** test.units))
    return {
        "ratio": found.ratio(),
        "ratio_se": found.ratio() * found.error,
        "ratio_90": found.ratio(0.9),
        "expected_failures": prospect.failures(test),
        "no_estimate": max(float(np.mean(~found.estimated)), no_failure),
        "no_interval": float(np.mean(found.estimated & ~found.limited)),
        "coverage": float(found.covered.sum() / found.limited.sum()) if found.limited.any() else math.nan,
    }


def _failures_text(mean: float) -> str:
    return f"{mean:.2g} failures on average" if mean < 9.95 else f"about {mean:,.0f} failures"
