"""Choosing and running the test of a fit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from dwjax._arrays import Array
from dwjax._estimators.methods import MLE, Method, estimate_each, estimate_one
from dwjax._families.model import RawEstimate
from dwjax._inference.bootstrap import FEWEST_REPLICATES
from dwjax._inference.chi_square import LEAST_EXPECTED, checked_edges, class_table, pooled_edges
from dwjax._inference.distance import as_classes, distance_each, drift_each
from dwjax._inference.problem import Problem
from dwjax._likelihood.packing import Layout, as_block, pack_one
from dwjax._notes import Note, Remedy
from dwjax._sample import Sample
from dwjax._simulation.replicates import map_replicates, simulated_like
from dwjax._simulation.schemes import common_limit, rounding_of

# Estimating from ungrouped data makes chi-square reject too often, and most of all on 1 degree of freedom.
_FEWEST_DOF = 2


class FitTest(NamedTuple):
    test: str
    statistic: float
    dof: int | None  # None if the p-value is simulated.
    pvalue: float
    classes: dict[str, Any] | None  # The columns of a table of classes, if there are any.
    notes: list[Note]


def goodness_of_fit(
    problem: Problem, method: Method, found: RawEstimate, classes: Any, replicates: int, seed: int
) -> FitTest:
    family, rows = problem.model.family, problem.table
    limit = common_limit(rows) if family.discrete else None
    if limit is None:
        if classes is not None:
            raise ValueError("classes are for counts that are complete, or all censored at the same time")
        return _by_simulation(problem, method, found, None, replicates, seed)

    given = classes is not None
    edges = checked_edges(classes, family.start or 0, limit) if given else pooled_edges(family, found.u, rows, limit)
    table, dof = class_table(family, found.u, rows, edges), len(edges) - 1 - len(problem.model.free)
    # The chi-square law needs an efficient estimator. The papers use it with any, so given classes do too.
    if dof < 1 or (not given and (dof < _FEWEST_DOF or method != MLE)):
        return _by_simulation(problem, method, found, table, replicates, seed)
    observed, expected = table["observed"], table["expected"]
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = float(np.nansum((observed - expected) ** 2 / expected))
    notes = []
    if expected.min() < LEAST_EXPECTED:
        notes.append(Note("small_class", f"a class expects fewer than {LEAST_EXPECTED}, so the p-value is rough"))
    if method != MLE:
        fact = f"with {method.name} estimates this p-value can be too small"
        notes.append(Note("inefficient", fact, (Remedy("", "gof() simulates one"),)))
    return FitTest("chi-square", statistic, dof, float(chdtrc(dof, statistic)), table, notes)


def _by_simulation(
    problem: Problem, method: Method, found: RawEstimate, table: dict[str, Any] | None, replicates: int, seed: int
) -> FitTest:
    model, family, rows = problem.model, problem.model.family, problem.table
    plain = rows.upper is None and not rows.truncated and rows.weights is None
    rounding, failures, u = None if family.discrete else rounding_of(rows), np.asarray(rows.failures), found.u
    coarse = 2 * len(np.unique(rows.x[failures > 0])) <= failures.sum()
    if rounding and coarse and common_limit(rows) in rows.x[failures > 0]:
        rows, u = _without_last_class(problem, method, float(rounding.step)) or (rows, u)

    def measure(samples: Sample, u: Array) -> Array:
        if rounding and coarse:
            return drift_each(family, as_classes(samples, rounding.step), u)
        # Kaplan-Meier's tail rests on a few units when censoring is scattered, and would swamp the distance.
        by_kaplan_meier = common_limit(rows) is not None or (plain and family.discrete)
        return (distance_each if by_kaplan_meier and not family.origin.has_zeros else drift_each)(family, samples, u)

    def distances(samples: Sample) -> Array:
        return measure(samples, estimate_each(method, model, samples, False).u)

    ordered = as_block(pack_one(family, Layout.ORDERED, rows))
    statistic = float(measure(ordered, u[None])[0])
    simulated = map_replicates(distances, simulated_like(family, method.layout, rows, u, seed), replicates)
    usable = int((~np.isnan(simulated)).sum())
    pvalue = (1 + (simulated >= statistic * (1 - 1e-9)).sum()) / (1 + usable)
    lost = f", of which {replicates - usable:,} had no estimate and are left out" if usable < replicates else ""
    notes = [Note("simulated", f"p-value from {replicates:,} simulated samples{lost}")]
    if rounding:
        notes.append(Note("rounded", f"they were rounded to steps of {rounding.step:.6g}, like the data"))
    test = "Cramer-von Mises" if family.discrete and plain else "Anderson-Darling"
    trusted = usable >= FEWEST_REPLICATES and not np.isnan(statistic)
    return FitTest(test, statistic, None, float(pvalue) if trusted else np.nan, table, notes)


def _without_last_class(problem: Problem, method: Method, step: float) -> tuple[Sample, Array] | None:
    """Failures written at the time of the stop may come from all of that class or from part, so stop before it."""
    rows, edge = problem.table, problem.table.x.max() - step / 2
    earlier = replace(rows, x=np.minimum(rows.x, edge), censored=rows.x > edge)
    found = estimate_one(method, problem.model, pack_one(problem.model.family, method.layout, earlier))
    return (earlier, np.asarray(found.u)) if found.cause == 0 else None
