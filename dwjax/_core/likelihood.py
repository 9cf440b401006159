"""The one likelihood: exact, censored and late-entry rows, with frequencies, for any family."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from dwjax._core.calculus import Expansion, expand, value_and_slopes
from dwjax._distributions.blocks import in_blocks, sum_over_blocks
from dwjax._distributions.family import Family
from dwjax._distributions.numerics import slope
from dwjax._sample import Array, Sample


def row_log_likelihoods(distribution: Any, sample: Sample) -> Array:
    """The log-likelihood of one observation in each row; 0 for padding."""
    x = distribution._points(sample.x)
    terms = distribution._log_density(x)
    if sample.upper is not None:
        terms = jnp.where(sample.censored, distribution._log_prob_between(x, sample.upper), terms)
    elif sample.censored is not None:
        terms = jnp.where(sample.censored, -distribution._total_hazard(x), terms)
    if sample.entry is not None:
        terms += distribution._total_hazard(distribution._points(sample.entry))
    return jnp.where(sample.counts != 0, terms, 0)


def log_likelihood(family: Family, sample: Sample) -> Callable[[Array], Array]:
    """The log-likelihood as a function of u."""
    if sample.span and family.start is not None:
        return _by_risk_sets(family, sample, family.start)
    return lambda u: jnp.sum(sample.counts * row_log_likelihoods(family.row_distribution(u, sample.covariates), sample))


def _by_risk_sets(family: Family, sample: Sample, start: int) -> Callable[[Array], Array]:
    """The same sum, regrouped so that a family whose H is a running sum adds up each step once."""

    def reaching(t: Array) -> Array:
        tally = jnp.zeros(sample.span + 1).at[jnp.clip(t, 0, sample.span).astype(int)].add(sample.counts)
        return jax.lax.cumsum(tally, reverse=True)[1:]

    survivors = reaching(family.ends(sample)[0])
    if sample.entry is not None:
        survivors -= reaching(sample.entry + (1 - start))
    failures = sample.failures

    def at(u: Array) -> Array:
        distribution = family.distribution(u)
        steps = distribution._step(jnp.arange(1.0, sample.span + 1))
        ends = distribution._log_step_failure(sample.x + (1 - start))
        return jnp.where(failures > 0, failures * ends, 0).sum() - jnp.where(survivors > 0, survivors * steps, 0).sum()

    return at


def expansion(family: Family, sample: Sample, to_u: Callable[[Array], Array]) -> Callable[[Array], Expansion]:
    """The log-likelihood and its first two derivatives, as a function of the coordinates behind u."""
    if sample.covariates is None:
        of_u = log_likelihood(family, sample)
        return lambda theta: expand(lambda at: of_u(to_u(at)), theta)

    return _by_predictors(family, sample, to_u)


def _by_predictors(family: Family, sample: Sample, to_u: Callable[[Array], Array]) -> Callable[[Array], Expansion]:
    """A regression's rows depend on theta through two linear predictors, so two derivatives a row are enough."""
    origin, slopes = value_and_slopes(to_u, jnp.zeros(len(family.links)))
    blocks = in_blocks(sample)
    starts, designs = jax.lax.map(
        lambda rows: (family.predictors(origin, rows), family.designs(slopes, rows)), blocks.covariates
    )

    def on_block(theta: Array, vectors: tuple[Sample, Array], matrices: list[Array]) -> Expansion:
        (block, starts), (first, second) = vectors, matrices
        scale, shape = starts[0] + theta[: len(first)] @ first, starts[1] + theta[len(first) :] @ second

        def rows(scale: Array, shape: Array) -> Array:
            return block.counts * row_log_likelihoods(family.from_predictors((scale, shape)), block)

        (values, by_scale), (_, scales) = slope(lambda a: slope(lambda b: rows(b, shape), a), scale)
        (_, by_shape), (_, shapes) = slope(lambda a: slope(partial(rows, scale), a), shape)
        mixed = slope(lambda a: slope(lambda b: rows(b, a), scale)[1], shape)[1]
        # XLA would work out a row's weight again for every column, but it does not repeat a division.
        scales, mixed, shapes = (weight / (1 + (block.counts == 0)) for weight in (scales, mixed, shapes))
        across = first @ (second * mixed).T
        hessian = jnp.block([[(first * scales) @ first.T, across], [across.T, (second * shapes) @ second.T]])
        return Expansion(values.sum(), jnp.append(first @ by_scale, second @ by_shape), hessian)

    return lambda theta: sum_over_blocks(partial(on_block, theta), (replace(blocks, covariates=None), starts), designs)


def scores(family: Family, sample: Sample, u: Array) -> Array:
    """The gradient in u of one observation's log-likelihood, for each row."""
    return jax.jacfwd(lambda at: row_log_likelihoods(family.row_distribution(at, sample.covariates), sample))(u)


def expected_samples(distribution: Any, grade: str, size: Array = 1) -> list[Sample]:
    """Rows whose frequencies are those expected of `size` observations, so that sums over them are expectations."""
    return [
        Sample(nodes, jnp.where(jnp.abs(p) > 1e-200, size * p, 0))
        for nodes, p in distribution._expectation_rules(grade)
    ]


def expected_information(family: Family, u: Array) -> Array:
    """The Fisher information in u of one exact observation."""
    parts = [(scores(family, part, u), part.counts) for part in expected_samples(family.distribution(u), "full")]
    return sum((slopes.T * counts) @ slopes for slopes, counts in parts)
