"""Life-test plans: how many units to run, and for how long, to estimate a quantity to a given precision."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd

from dwjax._arrays import Points
from dwjax._display import Printed
from dwjax._errors import InputError
from dwjax._formatting import number, ratio_text
from dwjax._inputs.checks import checked_time, model_for, positive, whole
from dwjax._intervals.cases import Request
from dwjax._intervals.kinds import checked_kinds
from dwjax._intervals.recommendation import recommended
from dwjax._planning.sample_size import MOST_UNITS, SizeSearch, described, neighbours, too_large
from dwjax._planning.simulation import (
    BOOTSTRAP,
    MOST_ROWS,
    LifeTestSimulator,
    LifeTestSize,
    PlanningModel,
    SimulatedTests,
    TooLarge,
    fewer,
)
from dwjax._planning.truth import truth_of
from dwjax._public import public
from dwjax._quantities.lookup import quantities_of
from dwjax._reports.claims import Claim, caution, statement
from dwjax._reports.text import claims_text
from dwjax._runtime.compiling import in_float64

_MOST_REPLICATES, _DRAWS = 100_000, 4096
_BY_FORMULA = {
    "ratio": "alone gives a ratio of {value:ratio}",
    "units": "alone asks for {value:count unit}",
    "duration": "alone would test {value:lasting}",
}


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
            raise InputError(f"against must be 'units' or 'duration', not {against!r}")
        family, u, of, kind = (self._recipe[name] for name in ("family", "u", "of", "kind"))
        planning = _planning_model(family, u, of, self.fixed, Request(self.level, "both", self.seed, BOOTSTRAP))
        simulator = LifeTestSimulator(planning, *checked_kinds(kind))
        own = LifeTestSize(self.units, self.duration)
        tests = [test for test in neighbours(planning, own, against) if simulator.width(test) <= MOST_ROWS]
        width, rows = max(map(simulator.width, tests)), []
        for test in tests:
            simulated = None if test == own else simulator.run(test, fewer(self.replicates, 4), width)
            figures = vars(self) if simulated is None else _figures(planning, test, simulated)
            shown = {name: figures[name] for name in ("expected_failures", "ratio", "ratio_90", "no_estimate")}
            rows.append(test._asdict() | shown | {"large_sample": planning.ratio(test)})
        return pd.DataFrame(rows)

    def _claims(self, unit: str | None = None) -> list[Claim]:
        claims = [*self._precision(), *self._basis(), *self._cautions()]
        shared = {"quantity": self.of, "level": self.level, "kind": self.kind, "unit": unit}
        return [claim.given(**shared, cycles=self._recipe["family"].discrete) for claim in claims]

    def _precision(self) -> Iterator[Claim]:
        size: dict[str, Any] = {"units": self.units, "duration": self.duration}
        test, interval = "{units:count unit} {duration:lasting}", "the {level:percent} interval for {quantity}"
        if self.ratio == math.inf:
            fault = f"more often than not, {interval} is unbounded or does not exist"
            yield statement("precision", f"A test that runs {test} is too small: {fault}.", **size, ratio=self.ratio)
            return
        if self.wanted is not None:
            yield statement("test", f"Test {test}.", **size)
        which = f"all tests that run {test}" if self.wanted is None else "such tests"
        wording = (
            f"In half of {which}, {interval}" + " has an upper limit of at most {ratio:ratio} times its lower limit. "
        )
        if self.ratio_90 > max(1000, self.ratio):
            wording += "In more than 1 test of 10, the interval is missing or too wide to be of use."
        else:
            wording += "In 9 tests of 10, that ratio is at most {ratio_90:ratio}."
        yield statement("precision", wording, **size, ratio=self.ratio, ratio_90=self.ratio_90)

    def _basis(self) -> Iterator[Claim]:
        failures = (
            "{expected:.2g} failures on average" if self.expected_failures < 9.95 else "about {expected:,.0f} failures"
        )
        yield statement(
            "failures",
            f"Expect {failures}. " + "The chance that the test gives no estimate is {no_estimate:chance}.",
            expected=self.expected_failures,
            no_estimate=self.no_estimate,
        )
        about = "about " if len(self._recipe["u"]) > 1 else ""
        yield statement(
            "truth",
            "The plan takes the truth to be {truth}, under which {quantity} is " + about + "{value:number}. "
            "It simulates {replicates:,} tests with the {kind} interval{held}.",
            truth=self.truth,
            value=self.true_value,
            replicates=self.replicates,
            held="".join(f", and holds {name} at {value:g}" for name, value in self.fixed.items()),
        )
        answer = "has no answer here" if self.large_sample == math.inf else _BY_FORMULA[self.solved_for]
        yield statement("large-sample formula", f"The large-sample formula {answer}.", value=self.large_sample)

    def _cautions(self) -> Iterator[Claim]:
        if self.no_estimate >= 0.05:
            wording = "{chance:chance} of such tests give no estimate. More units or time make that rarer."
            yield caution("no estimate", wording, chance=self.no_estimate)
        elif self.expected_failures < min(10, 0.9 * self.units):
            yield caution(
                "few failures", "With so few failures, the precision varies widely from one test to the next."
            )
        if self.no_interval >= 0.01:
            wording = "{chance:chance} of the simulated tests gave an estimate but no {kind} interval."
            yield caution("no interval", f"{wording} They count as infinitely wide.", chance=self.no_interval)
        intervals = self.replicates * max(1 - self.no_estimate - self.no_interval, 0)
        if intervals and self.coverage < self.level - 0.02 - 2 * math.sqrt(self.level * (1 - self.level) / intervals):
            yield caution(
                "coverage",
                "Only {coverage:chance} of the simulated {kind} intervals held the true value, so they are narrower "
                "than a {level:percent} interval should be.",
                coverage=self.coverage,
            )
        if self.ratio < math.inf and self.ratio_se > 0.05 * self.ratio:
            error = "has a standard error of {se:.2g}" if self.ratio_se < math.inf else "is poorly known"
            yield caution(
                "simulation error", f"The median ratio {error}. More replicates would settle it.", se=self.ratio_se
            )

    def __repr__(self) -> str:
        return claims_text(self._claims())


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
        A `LifeTestPlan`. If no test can reach the ratio, an InputError gives the best that can be had.

    Example:
        >>> plan = dw.plan_life_test(dw.Weibull(1000, 2), ratio=1.69, duration=600, level=0.9, kind="profile")
        >>> plan.units, plan.large_sample
        (75, 72)
    """
    missing = [name for name, value in {"ratio": ratio, "units": units, "duration": duration}.items() if value is None]
    if len(missing) > 1:
        given = "none was" if len(missing) == 3 else f"only {({'ratio', 'units', 'duration'} - {*missing}).pop()} was"
        raise InputError(f"give two of ratio, units and duration, and the plan gives the third; {given} given")
    request = Request(level, "both", seed, BOOTSTRAP).checked()
    known = truth_of(truth, request.seed)
    family, fixed = known.family, known.fixed if fixed is None else fixed
    target = None if ratio is None else positive("ratio", ratio)
    if target is not None and target <= 1:
        raise InputError(f"ratio is the upper limit over the lower, so it must be above 1, not {ratio!r}")
    units = None if units is None else whole("units", units, 1, MOST_UNITS)
    duration = None if duration is None else checked_time("duration", duration, family.discrete, endless=True)
    replicates = None if replicates is None else whole("replicates", replicates, 20, _MOST_REPLICATES)
    planning = _planning_model(family, known.draws(_DRAWS, request.seed), of, fixed, request)
    true_value = _true_value(planning)

    solved_for = missing[0] if missing else "ratio"
    test = LifeTestSize(units or 1, duration or math.inf)
    if solved_for == "ratio":
        by_formula = planning.ratio(test)
    else:
        assert target is not None
        search = SizeSearch(planning, test, solved_for, target)
        test, by_formula = search.start()
    kind = recommended(planning.model, max(round(planning.failures(test)), 1), False) if kind is None else kind
    if len(kinds := checked_kinds(kind)) != 1:
        raise InputError(f"a plan is for one kind of interval, not {len(kinds)}")
    simulator = LifeTestSimulator(planning, kinds[0])
    try:
        if solved_for == "ratio":
            simulated = simulator.run(test, replicates or simulator.usual_replicates(test))
        else:
            test, simulated = search.settled(simulator, test, replicates)
    except TooLarge:
        raise InputError(too_large(planning, test)) from None
    if not missing:
        gives = f"{described(planning, test)} has a median ratio of {ratio_text(simulated.ratio())}"
        raise InputError(f"give only two of ratio, units and duration, since they settle the third; {gives}")
    return LifeTestPlan(
        *test,
        **_figures(planning, test, simulated),
        solved_for=solved_for,
        large_sample=by_formula,
        wanted=target,
        of=planning.quantity.name,
        level=request.level,
        kind=str(kinds[0]),
        fixed={name: float(value) for name, value in fixed.items()},
        truth=known.words,
        true_value=true_value,
        replicates=len(simulated.ratios),
        seed=request.seed,
        _recipe={"family": family, "u": planning.u, "of": of, "kind": kind},
    )


def _planning_model(family: Any, u: Points, of: Any, fixed: Mapping[str, float], request: Request) -> PlanningModel:
    model = model_for(family, fixed)
    if not family.has_cdf:
        raise InputError(f"a test cannot be simulated from {family.name}, which has only a density; define its cdf")
    if family.search.in_order is not None:  # So that a component's name means the same in the truth as in a fit.
        u = np.asarray(jax.vmap(model.in_order)(u))
    quantities = quantities_of(model, of, u[:16])
    if of is None or len(quantities) != 1:
        raise InputError("`of` must be one quantity, such as 'B10'; plan for each in turn, and take the largest test")
    return PlanningModel(model, u, quantities[0], request)


def _true_value(planning: PlanningModel) -> float:
    quantity = planning.quantity
    value = float(np.median(quantity.values(planning.model.family, planning.u)))
    if quantity.constant:
        raise InputError(f"{quantity.name} is known without a test, since no free parameter changes it")
    if not 0 < value < math.inf:
        fact = f"{quantity.name} is {number(value)} under this truth"
        raise InputError(f"{fact}, and a ratio of limits needs a positive, finite quantity; choose another")
    return value


def _figures(planning: PlanningModel, test: LifeTestSize, simulated: SimulatedTests) -> dict[str, Any]:
    # The chance of no failure is known exactly, and is often too small for the simulation to show.
    no_failure = float(np.mean((1 - planning.shares(test.duration)) ** test.units))
    return {
        "ratio": simulated.ratio(),
        "ratio_se": simulated.ratio() * simulated.error,
        "ratio_90": simulated.ratio(0.9),
        "expected_failures": planning.failures(test),
        "no_estimate": max(float(np.mean(~simulated.estimated)), no_failure),
        "no_interval": float(np.mean(simulated.estimated & ~simulated.limited)),
        "coverage": float(simulated.covered.sum() / simulated.limited.sum()) if simulated.limited.any() else math.nan,
    }
