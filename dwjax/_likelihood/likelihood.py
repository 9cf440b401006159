"""The one likelihood: exact, censored and truncated rows, with frequencies, for any family."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Codes, Matrix, Number, Points, Rows, Scalar, Vector
from dwjax._families.family import Family
from dwjax._families.time_axis import ends
from dwjax._numerics.calculus import Expansion, along, expand, value_and_slopes
from dwjax._numerics.stable import log_failure
from dwjax._runtime.row_blocks import in_blocks, sum_over_blocks
from dwjax._sample import Sample


def row_log_likelihoods(distribution: Any, sample: Sample) -> Rows:
    """The log-likelihood of one observation in each row; 0 for padding."""
    x = distribution._points(sample.x)
    if sample.censored is None:
        terms = distribution._log_density(x)
    else:
        # A row's unused branch gets a harmless value, because reverse mode multiplies its derivative by 0.
        exact = distribution._log_density(jnp.where(sample.censored & (x <= 0), 1, x))
        if sample.upper is None:
            terms = jnp.where(sample.censored, -distribution._total_hazard(x), exact)
        else:
            upper = jnp.where(sample.censored, sample.upper, jnp.inf)
            terms = jnp.where(sample.censored, distribution._log_prob_between(x, upper), exact)
    if sample.limit is not None:
        terms -= distribution._log_prob_between(-jnp.inf if sample.entry is None else sample.entry, sample.limit)
    elif sample.entry is not None:
        terms += distribution._total_hazard(distribution._points(sample.entry))
    return jnp.where(sample.counts != 0, terms, 0)


def log_likelihood(family: Family, sample: Sample) -> Callable[[Vector], Scalar]:
    """The log-likelihood as a function of u."""
    by_risk_sets = _by_risk_sets(sample, family.start or 0) if sample.span and family.summed else None

    def at(u: Vector) -> Scalar:
        distribution = family.row_distribution(u, sample.covariates)
        if by_risk_sets is not None and not distribution.wraps:
            return by_risk_sets(distribution)
        if sample.span:
            distribution = distribution._with_tables(sample.span)
        if sample.ends_at_once:
            return _with_one_end(distribution, sample)
        return jnp.sum(sample.counts * row_log_likelihoods(distribution, sample))

    return at


def _with_one_end(distribution: Any, sample: Sample) -> Scalar:
    """The same sum, with one evaluation of H for all the running units. A gamma's costs as much as fifty densities."""
    assert sample.censored is not None
    failed = Sample(jnp.where(sample.censored & (sample.x <= 0), 1, sample.x), sample.failures)
    running = replace(sample, counts=sample.counts * sample.censored)
    lived = running.size * distribution._total_hazard(distribution._points(running.greatest(sample.x)))
    return jnp.sum(failed.counts * row_log_likelihoods(distribution, failed)) - lived


def _by_risk_sets(sample: Sample, start: int) -> Callable[[Any], Scalar]:
    """The same sum, regrouped so that a family whose H is a running sum adds up each step once."""

    def place(t: Rows) -> Codes:
        return jnp.clip(t, 0, sample.span).astype(int)

    def within_rows(steps: Rows) -> Rows:
        totals = jnp.append(0, jnp.cumsum(steps))
        return totals[place(upper)] - totals[place(lower)]

    def reaching(t: Rows) -> Rows:
        tally = jnp.zeros(sample.span + 1).at[place(t)].add(sample.counts)
        return jax.lax.cumsum(tally, reverse=True)[1:]

    lower, upper = ends(start, sample)
    survivors = reaching(lower)
    if sample.entry is not None:
        survivors -= reaching(sample.entry + (1 - start))
    at_risk, failures = survivors > 1e-12 * sample.size, sample.failures  # Weights leave a trace of rounding.

    def at(distribution: Any) -> Scalar:
        steps = distribution._step(jnp.arange(1.0, sample.span + 1))
        last = distribution._log_step_failure(jnp.maximum(sample.x + (1 - start), 1))
        if sample.censored is not None and sample.upper is not None:
            grouped = sample.censored & (failures > 0)
            certain = within_rows(steps == jnp.inf) > 0
            hazard = jnp.where(grouped & ~certain, within_rows(jnp.where(steps == jnp.inf, 0, steps)), 1)
            last = jnp.where(grouped, jnp.where(certain, 0, log_failure(jnp.log(hazard))), last)
        return jnp.where(failures > 0, failures * last, 0).sum() - jnp.where(at_risk, survivors * steps, 0).sum()

    return at


def expansion(
    family: Family, sample: Sample, to_u: Callable[[Vector], Vector], corner_width: Number | None = None
) -> Callable[[Vector], Expansion]:
    """The log-likelihood and its first two derivatives, as a function of the coordinates behind u."""
    if family.design is not None and family.design.has_steps(sample.covariates):
        return _by_pairs(family, sample, to_u)
    if family.design is not None:
        return _by_predictors(family, sample, to_u, corner_width)
    of_u = log_likelihood(family, sample)
    return lambda theta: expand(lambda at: of_u(to_u(at)), theta)


def _by_predictors(
    family: Family, sample: Sample, to_u: Callable[[Vector], Vector], corner_width: Number | None
) -> Callable[[Vector], Expansion]:
    """A regression's rows depend on theta through a few linear predictors, so derivatives in those are enough."""
    design = family.design
    assert design is not None
    origin, slopes = value_and_slopes(to_u, jnp.zeros(len(family.links)))
    blocks = in_blocks(sample)
    starts, designs = jax.lax.map(
        lambda rows: (design.predictors(origin, rows), design.slopes(slopes, rows)), blocks.covariates
    )

    def on_block(theta: Vector, vectors: tuple[Sample, list[Rows]], matrices: list[Matrix]) -> Expansion:
        block, starts = vectors
        parts = jnp.split(theta, list(itertools.accumulate(map(len, matrices[:-1]))))
        at = [start + part @ matrix for start, part, matrix in zip(starts, parts, matrices, strict=True)]

        def rows(predictors: list[Rows]) -> Rows:
            distribution = family.distribution(design.base_u(predictors))
            distribution = distribution if corner_width is None else distribution._with_round_corners(corner_width)
            return block.counts * row_log_likelihoods(distribution, block)

        gradient, cells = [], {}
        for i, j in itertools.combinations_with_replacement(range(len(at)), 2):
            (values, first), (_, second) = along(j, partial(along, i, rows), at)
            # XLA would work out a row's weight again for every column, but it does not repeat a division.
            weights = second / (1 + (block.counts == 0))
            cells[i, j] = matrices[i] @ (matrices[j] * weights).T
            cells[j, i] = cells[i, j].T
            if i == j:
                gradient.append(matrices[i] @ first)
        hessian = jnp.block([[cells[i, j] for j in range(len(at))] for i in range(len(at))])
        return Expansion(values.sum(), jnp.concatenate(gradient), hessian)

    return lambda theta: sum_over_blocks(partial(on_block, theta), (replace(blocks, covariates=None), starts), designs)


def _by_pairs(family: Family, sample: Sample, to_u: Callable[[Vector], Vector]) -> Callable[[Vector], Expansion]:
    """Under steps of stress, no few predictors will do. Each second derivative takes one pass over a block of rows."""
    blocks = in_blocks(sample)
    columns = jnp.swapaxes(jnp.asarray(blocks.covariates), 1, 2)  # Each in one piece.

    def on_block(u: Vector, directions: tuple[Points, Points], block: Sample, own: Matrix) -> tuple[Vector, ...]:
        of_u = log_likelihood(family, replace(block, covariates=own.T))

        def along_pair(pair: tuple[Vector, Vector]) -> tuple[Scalar, ...]:
            (value, first), (_, second) = jax.jvp(lambda at: jax.jvp(of_u, (at,), pair[:1]), (u,), pair[1:])
            return value, first, second

        return jax.lax.map(along_pair, directions)

    def at(theta: Vector) -> Expansion:
        u, slopes = value_and_slopes(to_u, theta)
        i, j = np.triu_indices(len(theta))
        each = partial(on_block, u, (slopes.T[i], slopes.T[j]))
        value, first, second = sum_over_blocks(each, replace(blocks, covariates=None), columns)
        hessian = jnp.zeros((len(theta),) * 2).at[i, j].set(second).at[j, i].set(second)
        return Expansion(value[0], first[i == j], hessian)

    return at


def scores(family: Family, sample: Sample, u: Vector) -> Points:
    """The gradient in u of one observation's log-likelihood, for each row."""
    return jax.jacfwd(lambda at: row_log_likelihoods(family.row_distribution(at, sample.covariates), sample))(u)


def expected_samples(distribution: Any, grade: str, size: Number = 1) -> list[Sample]:
    """Rows whose frequencies are those expected of `size` observations, so that sums over them are expectations."""
    rules = distribution._expectation_rules(grade)
    return [Sample(nodes, jnp.where(jnp.abs(p) > 1e-200, size * p, 0)) for nodes, p in rules]


def expected_information(family: Family, u: Vector) -> Matrix:
    """The Fisher information in u of one exact observation."""
    parts = [(scores(family, part, u), part.counts) for part in expected_samples(family.distribution(u), "full")]
    return jnp.asarray(sum((slopes.T * counts) @ slopes for slopes, counts in parts))
