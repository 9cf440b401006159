"""Likelihood-ratio tests of whether groups differ."""

from __future__ import annotations

from dataclasses import replace
from operator import itemgetter

import jax
import numpy as np
from numpy.polynomial.polynomial import polyvander

from dwjax._arrays import Values
from dwjax._data import Data
from dwjax._estimators.methods import MLE
from dwjax._families.model import Model, RawEstimate
from dwjax._families.roles import DECLARE
from dwjax._fitting.batch import Batch
from dwjax._fitting.problem import Problem
from dwjax._hypothesis_tests.likelihood_ratio import Ratios, RatioTest, maxima, ratio_test
from dwjax._imports import load
from dwjax._inputs.labels import joined
from dwjax._likelihood.packing import Layout, end_to_end, pack, rows_of
from dwjax._notes import Note, Remedy
from dwjax._runtime.batching import run_locally
from dwjax._runtime.compiling import to_host
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE

Nulls = list[tuple[Problem, RawEstimate]]  # Each group, with its estimate under the hypothesis.

# A replicate's likelihood is found at these steps from the common shape, and its top is read from a polynomial.
_STEPS = np.arange(-3.0, 4)
_BETWEEN_STEPS = polyvander(np.linspace(-3, 3, 601), 6) @ np.linalg.inv(polyvander(_STEPS, 6))


def group_tests(batch: Batch, estimates: RawEstimate, groups: list[Data]) -> dict[str, RatioTest]:
    """By name. `estimates` holds each group's maximum."""
    model = batch.model
    used = np.flatnonzero(estimates.cause < FIRST_WITHOUT_ESTIMATE)
    samples = [groups[i] for i in used]
    shape = model.family.roles.shape
    notes = []
    if len(used) < 2 or any(data.weights is not None for data in samples):
        reason = "fewer than two groups have an estimate" if len(used) < 2 else "weighted rows give no true likelihood"
        no_test = RatioTest(np.nan, 0, np.nan, (Note("no_test", reason),))
        return dict.fromkeys(["common shape", "one distribution"], no_test)
    if len(used) < len(groups):
        notes.append(Note("left_out", f"{len(groups) - len(used)} of the groups have no estimate and are left out"))
    if shape is None and len(model.free) > 1:
        fact = f"there is no test of a common shape, since no one parameter of {model.family.name} is known as such"
        notes.append(Note("no_shape", fact, (Remedy("", DECLARE),)))
    batch = Batch.of(model, MLE, [batch.rows[i] for i in used])
    estimates = jax.tree.map(itemgetter(used), estimates)
    problems, tests = [Problem(model, rows) for rows in batch.rows], {}
    excess = len(model.free) * sum(1 / max(problem.failures - 1, 1) for problem in problems)
    if shape in model.free_names and len(model.free) > 1:
        tests["common shape"] = _common_shape(batch, problems, estimates, list(model.family.links).index(shape), excess)
    pooled = Problem(model, rows_of(joined(samples))).estimate(MLE)
    tests["one distribution"] = _one_distribution(problems, estimates, pooled, excess)
    return {name: test._replace(notes=(*notes, *test.notes)) for name, test in tests.items()}


def _simulated(nulls: Nulls, numbers: np.ndarray) -> tuple[list[Sample], Values]:
    """Each group's replicates; and by group and replicate, the highest log-likelihood or NaN."""

    def of_group(seed: int) -> tuple[Sample, Values]:
        problem, null = nulls[seed]
        samples = problem.source(MLE, null, "parametric", seed)[0].draw(numbers)
        return samples, maxima(problem.model, samples)

    samples, heights = zip(*run_locally(of_group, range(len(nulls))), strict=True)
    return list(samples), np.array(heights)


def _one_distribution(problems: list[Problem], estimates: RawEstimate, pooled: RawEstimate, excess: float) -> RatioTest:
    model = problems[0].model
    nulls = [(problem, pooled) for problem in problems]

    def simulate(numbers: np.ndarray) -> Ratios:
        samples, apart = _simulated(nulls, numbers)
        used = ~np.isnan(apart)
        parts = [
            replace(its, counts=its.counts * own[:, None]) for its, own in zip(to_host(samples), used, strict=True)
        ]
        together = maxima(model, pack(model.family, Layout.ANY, end_to_end(parts), single=True))
        return Ratios(2 * (np.nansum(apart, 0) - together), len(model.free) * (used.sum(0) - 1))

    gain = estimates.loglik.sum() - pooled.loglik
    return ratio_test(gain, len(model.free) * (len(problems) - 1), excess, nulls, simulate)


def _common_shape(
    batch: Batch, problems: list[Problem], estimates: RawEstimate, index: int, excess: float
) -> RatioTest:
    family, own = batch.model.family, estimates.u[:, index]

    def holding(shape: float) -> Model:
        return Model(family, batch.model.held | {index: float(shape)})

    def loss(y: float) -> float:
        return float(-np.nan_to_num(batch.estimates(holding(np.sinh(y))).loglik.sum(), nan=-1e100))

    search = load("scipy.optimize").minimize_scalar  # Slow to import.
    common = np.sinh(search(loss, bounds=np.arcsinh([own.min(), own.max()]), options={"xatol": 1e-6}).x)
    shared = batch.estimates(holding(common))
    nulls = [(problem, jax.tree.map(itemgetter(i), shared)) for i, problem in enumerate(problems)]
    link = list(family.links.values())[index].unbounded
    with np.errstate(all="ignore"):
        variance = 1 / np.nansum(link.slope(link.coordinate(own)) ** 2 / np.abs(estimates.cov[:, index, index]))
    # The steps reach over the common shape's standard error and its bias, which grows with the number of groups.
    step = min(np.sqrt(variance) + variance * len(problems) / 2, 0.7)
    models = list(map(holding, link.value(np.maximum(link.coordinate(common), -20) + step * _STEPS)))

    def simulate(numbers: np.ndarray) -> Ratios:
        samples, apart = _simulated(nulls, numbers)
        held = np.array(list(run_locally(lambda its: [maxima(model, its) for model in models], samples)))
        used = ~np.isnan(apart)
        losses = np.where(used[:, None], apart[:, None] - held, 0).sum(0)
        return Ratios(2 * (_BETWEEN_STEPS @ losses).min(0), used.sum(0) - 1)

    return ratio_test(estimates.loglik.sum() - shared.loglik.sum(), len(problems) - 1, excess, nulls, simulate)
