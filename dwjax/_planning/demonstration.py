"""Demonstration plans: a test that a product passes or fails, to show a reliability at a confidence.

With a known Weibull shape, a reliability R at the age `at` is R^((duration / at)^beta) at the end of the test. The
failures are then binomial. The test is just large enough that a product with no more than R seldom passes it.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincc, betaincinv

from dwjax._arrays import Array
from dwjax._display import Printed
from dwjax._errors import InputError
from dwjax._formatting import counted, percent, reliability_text, span
from dwjax._inputs.checks import checked_level, checked_seed, checked_time, positive, whole
from dwjax._planning.truth import hazards_by
from dwjax._public import public
from dwjax._reports.claims import Claim, caution, statement
from dwjax._reports.text import claims_text
from dwjax._runtime.compiling import in_float64
from dwjax._warnings import warn

MOST_UNITS = 10**9
_OTHER_BETAS = (0.5, 0.75, 1, 1.25, 1.5)  # As multiples of the one assumed.


@public
@dataclass(frozen=True, repr=False)
class DemonstrationPlan(Printed):
    """Run `units` for `duration` each. The test is passed if no more than `failures` of them fail.

    Attributes:
        units, duration, failures: The test.
        reliability, at, level: What a pass shows: that share survives to that age, with that confidence.
        beta: The Weibull shape that is assumed.
        cycles: Whether ages are whole cycles.
        solved_for: "units" or "duration".

    Example:
        >>> plan = dw.plan_demonstration(0.9, 100, beta=1.5, units=20)
        >>> plan.units, round(plan.duration, 1)
        (20, 126.4)
    """

    units: int
    duration: float
    failures: int
    reliability: float
    at: float
    level: float
    beta: float
    cycles: bool
    solved_for: str

    @in_float64
    def pass_probability(self, truth: Any, *, seed: int = 0) -> Any:
        """The chance that the test is passed.

        Args:
            truth: The distribution of the units' lives, of any family. For a fit, or a fit's `predictive`, the chance
                is averaged over the posterior.
            seed: For a posterior that has to be sampled.

        Returns:
            A number, or an array for a batch of distributions.

        Example:
            >>> plan = dw.plan_demonstration(0.9, 100, beta=1.5, duration=48)
            >>> round(plan.pass_probability(dw.Weibull(1000, 1.5)), 3)
            0.405
        """
        totals, weights, are_counts = hazards_by(truth, self.duration, checked_seed(seed))
        if are_counts and self.duration % 1:
            message = f"the truth counts whole cycles, but the duration is {self.duration:g}; plan with cycles=True"
            warn(message)
        probability = self._passing(totals) @ weights
        if np.isnan(probability).any():
            raise InputError(f"the truth gives no chance of surviving to {self.duration:g}; check its parameters")
        return probability if np.ndim(probability) else float(probability)

    def if_beta(self, betas: Any = None) -> pd.DataFrame:
        """What becomes of the plan if the assumed shape is wrong.

        Args:
            betas: True shapes. By default, from half to one and a half times the one assumed.

        Returns:
            A row for each `beta`: the `reliability` that a pass then shows at the plan's level; the `level` at which it
            shows the plan's reliability; and the `units` or the `duration` that the plan should have had.

        Example:
            >>> dw.plan_demonstration(0.9, 100, beta=1.5, duration=48).if_beta([2]).round(3)
               beta  reliability  level  units
            0   2.0         0.86  0.876  124.0
        """
        given = [self.beta * factor for factor in _OTHER_BETAS] if betas is None else np.ravel(betas).tolist()
        rows = []
        for other in (replace(self, beta=positive("each of betas", beta)) for beta in given):
            needed = other._units_needed() if self.solved_for == "units" else other._duration_needed()
            rows.append([other.beta, other._shown(), 1 - float(other._passing_at(self.reliability)), float(needed)])
        return pd.DataFrame(rows, columns=["beta", "reliability", "level", self.solved_for])

    @property
    def _stretch(self) -> float:
        """The cumulative hazard at the end of the test, over that at the age `at`."""
        return math.exp(min(max(self.beta * (math.log(self.duration) - math.log(self.at)), -700), 700))

    def _passing(self, totals: Array) -> Array:
        """The binomial cdf, from the cumulative hazard at the end of the test."""
        return betaincc(self.failures + 1, self.units - self.failures, -np.expm1(-totals))

    def _passing_at(self, reliability: Array) -> Array:
        """For a Weibull of the assumed shape that has this reliability at the age `at`."""
        return self._passing(-np.log(reliability) * self._stretch)

    def _hazard_passing(self, share: float) -> float:
        """The cumulative hazard at the end of the test with which this share of tests is passed."""
        failing = betaincinv(self.failures + 1, self.units - self.failures, 1 - share)
        return -math.log1p(-failing) if failing < 1 else math.inf

    def _reliability_passing(self, share: float) -> float:
        return math.exp(-self._hazard_passing(share) / self._stretch)

    def _shown(self) -> float:
        return self._reliability_passing(1 - self.level)

    def _units_needed(self) -> float:
        """inf beyond the limit."""

        def is_enough(units: int) -> bool:  # The slack keeps rounding from adding a unit to an exact answer.
            return bool(replace(self, units=units)._passing_at(self.reliability) <= (1 - self.level) * (1 + 1e-11))

        units = bisect_left(range(MOST_UNITS + 1), True, self.failures + 1, key=is_enough)
        return units if units <= MOST_UNITS else math.inf

    def _duration_needed(self) -> float:
        with np.errstate(over="ignore"):
            stretch = np.float64(self._hazard_passing(1 - self.level) / -math.log(self.reliability))
            duration = self.at * stretch ** (1 / self.beta)
        return float(max(np.ceil(duration * (1 - 1e-12)), 1) if self.cycles else duration)

    def _claims(self, unit: str | None = None) -> list[Claim]:
        each = " each" if self.units > 1 else ""
        allowed = {0: "none fails", 1: "at most 1 fails"}.get(self.failures, "at most {failures:,} fail")
        claims = [
            statement(
                "test",
                "Test {units:count unit} for {duration:span}" + f"{each}. The test is passed if {allowed}.",
                units=self.units,
                duration=self.duration,
                failures=self.failures,
            ),
            statement(
                "reliability shown",
                "A pass shows, with {level:percent} confidence, that at least {reliability:percent} of units survive "
                "{at:span}. It assumes a Weibull shape (beta) of {beta:g}.",
                reliability=self.reliability,
                at=self.at,
                beta=self.beta,
            ),
            statement(
                "risk",
                "A product that only just meets the claim passes with a chance of {chance:chance}. "
                "To pass 9 times in 10, it needs a reliability of about {reliability:reliability}.",
                chance=float(self._passing_at(self.reliability)),
                reliability=self._reliability_passing(0.9),
            ),
            self._on_beta(),
        ]
        return [claim.given(level=self.level, unit=unit, cycles=self.cycles) for claim in claims]

    def _on_beta(self) -> Claim:
        if self.duration == self.at:
            return statement("assumed shape", "The test lasts just as long as that age, so the shape does not matter.")
        is_short = self.duration < self.at
        other = replace(self, beta=self.beta * (1.25 if is_short else 0.75))
        length, risky, safe = ("shorter", "higher", "lower") if is_short else ("longer", "lower", "higher")
        wording = (
            f"The test is {length} than the age that it vouches for, so it leans on beta. If beta is really {risky}, "
            "a pass shows less: at {beta:number}, a reliability of {reliability:reliability}. "
            f"If it is {safe}, the claim still holds."
        )
        return caution("assumed shape", wording, beta=other.beta, reliability=other._shown())

    def __repr__(self) -> str:
        return claims_text(self._claims())


def plan_demonstration(
    reliability: float,
    at: float,
    *,
    beta: float,
    level: float = 0.95,
    failures: int = 0,
    units: int | None = None,
    duration: float | None = None,
    cycles: bool = False,
) -> DemonstrationPlan:
    """The smallest test that shows a reliability. Give one of `units` and `duration`, and get the other.

    Args:
        reliability, at: What is to be shown: that at least this share of units survives to this age.
        beta: The Weibull shape, which is taken as known. See `DemonstrationPlan.if_beta`.
        level: The confidence.
        failures: How many units may fail in a test that is still passed.
        units: How many are tested.
        duration: How long each one runs.
        cycles: Whether ages are whole cycles, counted from 1 as in a type I. The duration is then rounded up.

    Returns:
        A `DemonstrationPlan`.

    Example:
        >>> [dw.plan_demonstration(0.9, 100, beta=1.5, duration=48, failures=k).units for k in (0, 1)]
        [86, 136]
    """
    if not isinstance(cycles, bool | np.bool_):
        raise InputError(f"cycles must be True or False, not {cycles!r}")
    if (reliability := positive("reliability", reliability)) > 1:
        raise InputError(f"reliability must lie between 0 and 1, such as 0.9 for 90%; not {reliability:g}")
    at = checked_time("at", at, cycles)
    failures = whole("failures", failures, 0, MOST_UNITS - 1)
    draft = DemonstrationPlan(
        failures + 1 if units is None else whole("units", units, 1, MOST_UNITS),
        at if duration is None else checked_time("duration", duration, cycles),
        *(failures, reliability, at, checked_level(level), positive("beta", beta), bool(cycles)),
        solved_for="units" if units is None else "duration",
    )
    if draft.units <= failures:
        raise InputError(
            f"a test of {counted(draft.units, 'unit')} that allows {counted(failures, 'failure')} is always passed, "
            f"and shows nothing; allow at most {draft.units - 1:,}, or test at least {failures + 1:,} units"
        )
    if units is not None and duration is not None:
        raise InputError(f"give units or duration, not both, since each settles the other; {_showing(draft)}")
    if reliability == 1:
        near = _solved(replace(draft, reliability=0.999))
        instead = f"; {_showing(near)}" if near else ""
        raise InputError(f"no test can show a reliability of 1, since the next unit may always fail{instead}")
    if units is None and duration is None:
        instead = f"; for example, {_showing(near)}" if (near := _solved(draft)) else ""
        raise InputError(f"give one of units and duration, and the plan gives the other{instead}")
    if plan := _solved(draft):
        return plan
    if units is not None:
        raise InputError(f"with a beta of {draft.beta:g}, the duration is too extreme to compute; check beta")
    best = _showing(replace(draft, units=MOST_UNITS))
    raise InputError(f"no test so short can show that reliability: even {best}; give a longer duration")


def _solved(draft: DemonstrationPlan) -> DemonstrationPlan | None:
    needed: Any = draft._units_needed() if draft.solved_for == "units" else draft._duration_needed()
    return replace(draft, **{draft.solved_for: needed}) if 0 < needed < math.inf else None


def _showing(plan: DemonstrationPlan) -> str:
    test = f"a test of {counted(plan.units, 'unit')} for {span(plan.duration, None, plan.cycles)}"
    return f"{test} shows a reliability of {reliability_text(plan._shown())} at {percent(plan.level)} confidence"
