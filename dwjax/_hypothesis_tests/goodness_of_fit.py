"""The test of a fit: chi-square on classes of counts, or else a distance with a simulated p-value."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.special import chdtrc

from dwjax._arrays import Array, Scalar
from dwjax._errors import InputError, Refusal
from dwjax._estimators.methods import MLE, Method, estimate_each, estimate_one
from dwjax._families.family import Family
from dwjax._families.model import RawEstimate
from dwjax._fitting.problem import Problem
from dwjax._hypothesis_tests.distances import TITLES, chi_square_each, distance_each, drift_each
from dwjax._intervals.bootstrap import FEWEST_REPLICATES
from dwjax._likelihood.packing import Layout, as_block, pack_one
from dwjax._notes import Note, Remedy
from dwjax._quantities.named import quantile
from dwjax._runtime.compiling import kernel
from dwjax._sample import Sample
from dwjax._simulation.inferred_schemes import common_limit, rounding_of
from dwjax._simulation.replicates import map_replicates, simulated_like, survival_at

# Estimating from ungrouped data makes chi-square reject too often, and most of all on 1 degree of freedom.
_FEWEST_DOF = 2


class FitTest(NamedTuple):
    test: str
    statistic: float
    dof: int | None  # None if the p-value is simulated.
    pvalue: float
    classes: dict[str, Any] | None  # The columns of a table of classes, if there are any.
    notes: list[Note]


def checked_test(test: Any) -> str | None:
    if test is not None and not (isinstance(test, str) and test in TITLES):
        raise InputError(f"unknown test of fit {test!r}; choose one of {', '.join(TITLES)}")
    return test


def goodness_of_fit(
    problem: Problem,
    method: Method,
    estimate: RawEstimate,
    classes: Any,
    replicates: int,
    seed: int,
    test: str | None = None,
) -> FitTest:
    """With no `test` named, the one that suits the data."""
    family, rows = problem.model.family, problem.table
    limit = common_limit(rows) if family.discrete else None
    by_simulation = partial(_by_simulation, problem, method, estimate, replicates, seed, test)
    if classes is not None and test not in (None, "chi_square"):
        raise InputError(f"classes are for the chi-square test, not for {test!r}")
    if classes is not None and limit is None:
        raise InputError("classes are for counts that are complete, or all censored at the same time")
    if limit is None or test not in (None, "chi_square"):
        return by_simulation(None)

    given = classes is not None
    edges = checked_edges(classes, family.start or 0, limit) if given else pooled_edges(family, estimate.u, rows, limit)
    table = class_table(family, estimate.u, rows, edges)
    dof = len(edges) - 1 - len(problem.model.free)
    # The chi-square law needs an efficient estimator. The papers use it with any, so given classes do too.
    if dof < 1 or (not given and (dof < _FEWEST_DOF or method != MLE)):
        return by_simulation(table)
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
    problem: Problem,
    method: Method,
    estimate: RawEstimate,
    replicates: int,
    seed: int,
    test: str | None,
    table: dict[str, Any] | None,
) -> FitTest:
    model = problem.model
    family = problem.model.family
    rows = problem.table
    plain = rows.upper is None and not rows.truncated and rows.weights is None
    rounding = None if family.discrete else rounding_of(rows)
    failures = np.asarray(rows.failures)
    u = estimate.u
    coarse = 2 * len(np.unique(rows.x[failures > 0])) <= failures.sum()
    if rounding and coarse and common_limit(rows) in rows.x[failures > 0]:
        rows, u = _without_last_class(problem, method, float(rounding.step)) or (rows, u)

    if test not in (None, "anderson_darling") and not plain:
        fact = f"the {TITLES[test]} test takes only exact and right-censored rows, with no weights or truncation"
        raise Refusal(Note("test_unsuited", fact, (Remedy("use", "test='anderson_darling'"),)))
    test = test or ("cramer_von_mises" if family.discrete and plain else "anderson_darling")
    edges = _class_ends(problem, u, table) if test == "chi_square" else None

    def measure(samples: Sample, u: Array) -> Array:
        if edges is not None:
            return chi_square_each(family, edges, samples, u)
        if rounding and coarse and test == "anderson_darling":
            return drift_each(family, as_classes(samples, rounding.step), u)
        return statistic_each(family, test, samples, u, common_limit(rows) is not None)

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
    trusted = usable >= FEWEST_REPLICATES and not np.isnan(statistic)
    return FitTest(TITLES[test], statistic, None, float(pvalue) if trusted else np.nan, table, notes)


def statistic_each(family: Family, test: str, samples: Sample, u: Array, end_together: bool) -> Array:
    """Kaplan-Meier's tail rests on a few units if censoring is scattered, and would swamp Anderson-Darling's."""
    if test == "anderson_darling" and (not end_together or family.origin.has_zeros):
        return drift_each(family, samples, u)
    return distance_each(family, test, samples, u)


def _class_ends(problem: Problem, u: Array, table: dict[str, Any] | None) -> Array:
    """Of all but the last class. Unless there is a table, they are about equally likely, as far as the data reach."""
    family, rows = problem.model.family, problem.table
    if table is not None:
        ends = table["upper"][:-1]
    else:
        count = int(min(problem.failures // LEAST_EXPECTED, 2 * problem.failures**0.4))
        reach = 1 if rows.censored is None else 1 - survival_at(family, u, rows.x.max(keepdims=True))[0]
        shares = reach * np.arange(1, count + (rows.censored is not None)) / max(count, 1)
        ends = np.unique([quantile(family, share).values(family, u) for share in shares])
    if len(ends) <= len(problem.model.free):
        fact = f"these data fill too few classes for a chi-square test, at {LEAST_EXPECTED} failures to each"
        raise Refusal(Note("test_unsuited", fact, (Remedy("use", "another test"),)))
    return ends


def _without_last_class(problem: Problem, method: Method, step: float) -> tuple[Sample, Array] | None:
    """Failures written at the time of the stop may come from all of that class or from part, so stop before it."""
    rows, edge = problem.table, problem.table.x.max() - step / 2
    earlier = replace(rows, x=np.minimum(rows.x, edge), censored=rows.x > edge)
    estimate = estimate_one(method, problem.model, pack_one(problem.model.family, method.layout, earlier))
    return (earlier, np.asarray(estimate.u)) if estimate.cause == 0 else None


LEAST_EXPECTED = 5
_CANDIDATES = 256


def at_least(family: Family, u: Array, edges: Array) -> Array:
    return survival_at(family, u, edges - 1)


def pooled_edges(family: Family, u: Array, rows: Sample, limit: float) -> Array:
    """Lower edges of classes pooled from the left until each expects 5; a short last class joins its neighbour."""
    size, start = rows.counts.sum(), family.start or 0
    edges = np.arange(start, start + _CANDIDATES, dtype=float)
    if size * at_least(family, u, edges)[-1] >= LEAST_EXPECTED:
        # A wide support is cut at every value that is near, and on a fine grid beyond.
        reach = max(rows.x.max(), edges[-1]) * 2
        wide = np.linspace(rows.x.min(), rows.x.max() + 1, 1900), np.geomspace(edges[-1], reach, 1900)
        edges = np.unique(np.floor(np.concatenate([edges, *wide])))
    edges = edges[edges <= limit + 1]
    remaining, kept = size * at_least(family, u, edges), [0]
    for i in range(1, len(edges)):
        if min(remaining[kept[-1]] - remaining[i], remaining[i]) >= LEAST_EXPECTED:
            kept.append(i)
    return edges[kept]


def checked_edges(classes: Any, start: int, limit: float) -> Array:
    edges = np.asarray(classes, float)
    if edges.ndim != 1 or len(edges) < 2 or not ((edges % 1 == 0).all() and (np.diff(edges) > 0).all()):
        raise InputError(f"classes must be two or more increasing whole numbers, the lower edges; not {classes!r}")
    if edges[0] != start:
        raise InputError(f"the first class must begin where the support does, at {start}, not at {edges[0]:g}")
    if edges[-1] > limit + 1:
        raise InputError(f"units were censored at {limit:g}, so the last class must begin by {limit + 1:g}")
    return edges


def class_table(family: Family, u: Array, rows: Sample, edges: Array) -> dict[str, Any]:
    least = rows.x if rows.censored is None else rows.x + rows.censored
    observed = np.bincount(np.searchsorted(edges, least, "right") - 1, rows.counts, len(edges))
    expected = -rows.counts.sum() * np.diff(np.r_[at_least(family, u, edges), 0])
    upper = np.r_[edges[1:] - 1, np.inf]
    pairs = zip(edges, upper, strict=True)
    labels = [f"{low:.0f}" + ("" if low == high else "+" if high == np.inf else f"-{high:.0f}") for low, high in pairs]
    return {"class": labels, "lower": edges, "upper": upper, "observed": observed.astype(int), "expected": expected}


@kernel()
def as_classes(samples: Sample, step: Scalar) -> Sample:
    """Each exact value as the class that it was rounded from, so that the rounding itself is no misfit."""
    exact = samples.upper_ends == samples.x
    lower = jnp.maximum(samples.x - step / 2, 0 if samples.entry is None else jnp.maximum(samples.entry, 0))
    upper = jnp.minimum(samples.x + step / 2, jnp.inf if samples.limit is None else samples.limit)
    lower = jnp.where(exact, lower, samples.x)
    upper = jnp.where(exact, upper, samples.upper_ends)
    return replace(samples, x=lower, upper=upper, censored=jnp.ones_like(exact), ordered=False)
