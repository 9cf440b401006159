"""P-values of likelihood-ratio tests that hold on small samples.

There the statistic is nearly a chi-square variable times a factor above 1 (Bartlett's). That factor is found as the
statistic's mean, over its degrees of freedom, in samples that are simulated from the simpler model.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from dwjax._arrays import Number, Values
from dwjax._estimators.methods import MLE, estimate_each
from dwjax._families.model import Model, RawEstimate
from dwjax._fitting.problem import Problem
from dwjax._notes import Note
from dwjax._runtime.batching import run_locally
from dwjax._sample import Sample
from dwjax._simulation.inferred_schemes import size_of, units_of

RUN = 64  # Replicates at a time.
_MOST_RUNS, _MOST_NUMBERS = 16, 1_000_000  # The second is for one replicate.
_HARMLESS = 0.06  # A shift of this many standard deviations takes a 5% test to 5.6%.


class Ratios(NamedTuple):
    """For each of a run's replicates. The statistic is NaN where a model has no estimate."""

    statistics: Values
    dof: Values | int


class RatioTest(NamedTuple):
    statistic: float
    dof: int
    pvalue: float
    notes: tuple[Note, ...] = ()


def ratio_test(
    gain: Number,
    dof: int,
    excess: float,
    nulls: list[tuple[Problem, RawEstimate]],
    simulate: Callable[[np.ndarray], Ratios],
) -> RatioTest:
    """`gain` is in the log-likelihood, and `excess` is a rough bound on how far the statistic's mean exceeds `dof`.

    `simulate` takes a run's numbers, and draws from each of the `nulls`. Where it cannot, the bound gives the factor.
    """
    statistic = float(np.maximum(2 * gain, 0))
    factor = 1.0
    reason = ""
    if np.isfinite(statistic) and excess > _HARMLESS * np.sqrt(2 * dof):
        reason = next(filter(None, (problem.why_not_simulate(null) for problem, null in nulls)), "")
        numbers = sum(size_of(problem.rows) for problem, _ in nulls) * len(nulls[0][0].model.free)
        reason = reason or ("simulating so many units would be slow" if numbers > _MOST_NUMBERS else "")
        if not reason:
            factor = _factor(simulate, _runs(nulls[0][0].model, len(nulls), numbers))
            reason = "the simulated samples have no estimate" if np.isnan(factor) else ""
        if reason:
            factor = 1 + excess / dof
    rough = Note("rough_correction", f"the correction for few failures is by a rough formula, since {reason}")
    return RatioTest(statistic, dof, float(chdtrc(dof, statistic / np.fmax(factor, 1))), ((rough,) if reason else ()))


def _runs(model: Model, samples: int, numbers: int) -> int:
    """Even one run moves the test's level only to 5.1%. More make a single p-value steadier, where they are cheap."""
    family = model.family.row_family
    is_cheap = family.search.tries == 1 and family.origin.cost == 1
    return int(np.clip(min((128 if is_cheap else 4) // samples, 20_000 // numbers), 1, _MOST_RUNS))


def _factor(simulate: Callable[[np.ndarray], Ratios], runs: int) -> float:
    results = [np.broadcast_arrays(*each) for each in run_locally(simulate, np.arange(runs * RUN).reshape(runs, RUN))]
    statistics, dof = np.concatenate(results, 1)
    used = np.isfinite(statistics) & (dof > 0)
    return float(np.maximum(statistics[used], 0).sum() / dof[used].sum()) if used.sum() >= RUN / 4 else np.nan


def maxima(model: Model, samples: Sample) -> Values:
    """Each sample's highest log-likelihood."""
    return np.asarray(estimate_each(MLE, model, samples).loglik)


def nested_test(small: Problem, large: Problem, gain: Number, dof: int) -> RatioTest:
    """Of two regressions on the same rows."""
    null = small.estimate(MLE)

    def simulate(numbers: np.ndarray) -> Ratios:
        samples = small.source(MLE, null, "parametric", 0)[0].draw(numbers)
        covariates = np.asarray(units_of(large.table).covariates)
        widened = replace(samples, covariates=np.broadcast_to(covariates, (RUN, *covariates.shape)))
        return Ratios(2 * (maxima(large.model, widened) - maxima(small.model, samples)), dof)

    excess = dof * (len(large.model.free) + 2) / max(large.failures - len(large.model.free), 1)
    return ratio_test(gain, dof, excess, [(small, null)], simulate)
