"""The test of a fit: chi-square on classes of counts, or else a distance with a simulated p-value."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import chdtrc

from dwjax._arrays import Array, Points, Rows, Scalar, Vector
from dwjax._errors import InputError
from dwjax._estimators.methods import MLE, Method, estimate_each, estimate_one
from dwjax._families.family import Family
from dwjax._families.model import RawEstimate
from dwjax._fitting.problem import Problem
from dwjax._intervals.bootstrap import FEWEST_REPLICATES
from dwjax._likelihood.packing import Layout, as_block, pack_one
from dwjax._notes import Note, Remedy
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


def goodness_of_fit(
    problem: Problem, method: Method, estimate: RawEstimate, classes: Any, replicates: int, seed: int
) -> FitTest:
    family, rows = problem.model.family, problem.table
    limit = common_limit(rows) if family.discrete else None
    if limit is None:
        if classes is not None:
            raise InputError("classes are for counts that are complete, or all censored at the same time")
        return _by_simulation(problem, method, estimate, None, replicates, seed)

    given = classes is not None
    edges = checked_edges(classes, family.start or 0, limit) if given else pooled_edges(family, estimate.u, rows, limit)
    table = class_table(family, estimate.u, rows, edges)
    dof = len(edges) - 1 - len(problem.model.free)
    # The chi-square law needs an efficient estimator. The papers use it with any, so given classes do too.
    if dof < 1 or (not given and (dof < _FEWEST_DOF or method != MLE)):
        return _by_simulation(problem, method, estimate, table, replicates, seed)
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
    problem: Problem, method: Method, estimate: RawEstimate, table: dict[str, Any] | None, replicates: int, seed: int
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


_GRID = 32


@kernel(0)
def drift_each(family: Family, samples: Sample, u: Points) -> Scalar:
    """An Anderson-Darling statistic for any way of observing: of failures seen less those expected, as time goes on.

    At each cumulative hazard h of a grid, that is the score for multiplying the hazard up to h by a constant.
    """

    def drift(sample: Sample, u: Vector) -> Scalar:
        distribution = family.distribution(u)
        exact = sample.upper_ends == sample.x

        def total(x: Rows) -> Rows:
            return -distribution.log_survival(x)

        entered = jnp.zeros_like(sample.x) if sample.entry is None else total(sample.entry)
        low = total(sample.x - (family.discrete | (sample.x == 0)) * exact)
        high = total(sample.upper_ends)
        high = jnp.where(sample.upper_ends == jnp.inf, jnp.inf, high)
        reach = jnp.where(high < jnp.inf, high, low)
        first = jnp.maximum(sample.least(jnp.where(high > 0, high, jnp.inf)), 1e-3 / sample.size)
        grid = first * (sample.greatest(reach) / first) ** np.linspace(0, 1, _GRID)[:, None]

        def score(low: Rows, high: Rows) -> Rows:
            share = jnp.where(high > low, (jnp.clip(grid, low, high) - low) / jnp.expm1(high - low), grid >= low)
            return share - (jnp.clip(grid, entered, low) - entered)

        scores = score(low, high)
        if sample.limit is not None:
            scores -= score(entered, jnp.where(sample.limit < jnp.inf, total(sample.limit), jnp.inf))
        excess = scores @ sample.counts
        expected = (jnp.clip(grid, entered, jnp.minimum((low + reach) / 2, low + 1)) - entered) @ sample.counts
        share, pad = expected / expected[-1], 0.5 / expected[-1]
        return jnp.sum(excess**2 * jnp.diff(share, prepend=0) / ((share + pad) * (1 - share + pad))) / expected[-1]

    return jnp.where(jnp.isnan(u).any(-1), jnp.nan, jax.vmap(drift)(samples, u))


@kernel()
def as_classes(samples: Sample, step: Scalar) -> Sample:
    """Each exact value as the class that it was rounded from, so that the rounding itself is no misfit."""
    exact = samples.upper_ends == samples.x
    lower = jnp.maximum(samples.x - step / 2, 0 if samples.entry is None else jnp.maximum(samples.entry, 0))
    upper = jnp.minimum(samples.x + step / 2, jnp.inf if samples.limit is None else samples.limit)
    lower = jnp.where(exact, lower, samples.x)
    upper = jnp.where(exact, upper, samples.upper_ends)
    return replace(samples, x=lower, upper=upper, censored=jnp.ones_like(exact), ordered=False)


@kernel(0)
def distance_each(family: Family, samples: Sample, u: Array) -> Array:
    """Anderson-Darling for lifetimes and Cramer-von Mises for counts; with censoring, up to the last time."""

    def distance(sample: Sample, u: Array) -> Array:
        sample, distribution = sample.in_order(), family.distribution(u)
        at_risk = jax.lax.cumsum(sample.counts, reverse=True)
        after = jnp.cumprod(1 - sample.failures / jnp.maximum(at_risk, 1))
        before = jnp.append(1, after[:-1])
        measure = _cramer_von_mises if family.discrete else _anderson_darling
        return sample.size * measure(distribution, sample, before, after)

    return jnp.where(jnp.isnan(u).any(-1), jnp.nan, jax.vmap(distance)(samples, u))


def _anderson_darling(distribution: Any, sample: Sample, before: Array, after: Array) -> Array:
    log_survival = distribution.log_survival(sample.x)
    log_cdf = jnp.log(-jnp.expm1(log_survival))
    # The integral over each step of the estimate, regrouped by the failures at its ends.
    steps = ((1 - before) ** 2 - (1 - after) ** 2) * log_cdf + (after**2 - before**2) * log_survival
    last, survivors = sample.least(log_survival), after[-1]
    end = (1 - survivors) ** 2 * jnp.log(-jnp.expm1(last)) - survivors**2 * last + jnp.expm1(last)
    return jnp.where(sample.failures > 0, steps, 0).sum() + jnp.where(survivors > 0, end, -1)


def _cramer_von_mises(distribution: Any, sample: Sample, before: Array, after: Array) -> Array:
    # Against the fitted survival, the estimate falls linearly across each value seen and is flat between.
    top = distribution.survival(sample.x - 1)
    bottom = distribution.survival(sample.x)
    first = jnp.searchsorted(sample.x, sample.x, "left")
    last = jnp.searchsorted(sample.x, sample.x, "right") - 1
    high, low = before[first], after[last]
    within = (top - bottom) * ((high - top) ** 2 + (high - top) * (low - bottom) + (low - bottom) ** 2)
    approach = (high - top) ** 3 - (high - jnp.append(1, bottom[:-1])) ** 3
    tail = jnp.where(after[-1] > 0, 0, bottom[-1] ** 3)
    return (jnp.where(first == jnp.arange(len(first)), within + approach, 0).sum() + tail) / 3
