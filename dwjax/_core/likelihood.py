"""The one likelihood: exact, censored and late-entry rows, with frequencies, for any family."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from dwjax._core.calculus import Expansion, expand, value_and_slopes
from dwjax._distributions.family import Family
from dwjax._sample import Array, Sample, sum_over_blocks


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

    # Each row depends on theta through two linear predictors, so two derivatives a row are enough.
    origin, slopes = value_and_slopes(to_u, jnp.zeros(len(family.links)))
    base = family.predictors(origin, sample.covariates)

    def on_block(theta: Array, columns: tuple[Sample, Array]) -> Expansion:
        block, starts = columns
        first, second = designs = family.designs(slopes, block.covariates)
        predictors = starts[0] + theta[: len(first)] @ first, starts[1] + theta[len(first) :] @ second

        def shifted(shift: Array) -> Array:
            distribution = family.from_predictors((predictors[0] + shift[0], predictors[1] + shift[1]))
            return block.counts * row_log_likelihoods(distribution, block)

        rows = expand(shifted, jnp.zeros(2))
        across = first @ (second * rows.hessian[:, 0, 1]).T
        own = [(design * rows.hessian[:, a, a]) @ design.T for a, design in enumerate(designs)]
        gradient = jnp.concatenate([design @ rows.gradient[:, a] for a, design in enumerate(designs)])
        return Expansion(rows.value.sum(), gradient, jnp.block([[own[0], across], [across.T, own[1]]]))

    return lambda theta: sum_over_blocks(partial(on_block, theta), (sample, base))


def scores(family: Family, sample: Sample, u: Array) -> Array:
    """The gradient in u of one observation's log-likelihood, for each row."""
    return jax.jacfwd(lambda at: row_log_likelihoods(family.row_distribution(at, sample.covariates), sample))(u)


def expected_sample(distribution: Any, rough: bool = False) -> Sample:
    """Rows whose frequencies are probabilities, so that sums over them are expectations."""
    nodes, probabilities = distribution._expectation_rule(rough)
    return Sample(nodes, jnp.where(jnp.abs(probabilities) > 1e-200, probabilities, 0))


def expected_information(family: Family, u: Array) -> Array:
    """The Fisher information in u of one exact observation."""
    sample = expected_sample(family.distribution(u))
    slopes = scores(family, sample, u)
    return (slopes.T * sample.counts) @ slopes
