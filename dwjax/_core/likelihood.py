"""The one likelihood: exact, censored and late-entry rows, with frequencies, for any family."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from dwjax._core.calculus import Expansion, expand, value_and_slopes
from dwjax._distributions.family import Family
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

    def by_predictors(theta: Array) -> Expansion:
        # Each row depends on theta through two linear predictors, so two derivatives a row are enough.
        predictors, design = value_and_slopes(lambda at: family.predictors(to_u(at), sample.covariates), theta)

        def shifted(shift: Array) -> Array:
            return sample.counts * row_log_likelihoods(family.from_predictors(predictors + shift[:, None]), sample)

        rows = expand(shifted, jnp.zeros(len(predictors)))
        pairs = [(a, b) for a in range(len(predictors)) for b in range(len(predictors))]
        hessian = sum(design[a].T @ (rows.hessian[:, a, b, None] * design[b]) for a, b in pairs)
        return Expansion(rows.value.sum(), jnp.einsum("arp,ra->p", design, rows.gradient), hessian)

    return by_predictors


def scores(family: Family, sample: Sample, u: Array) -> Array:
    """The gradient in u of one observation's log-likelihood, for each row."""
    return jax.jacfwd(lambda at: row_log_likelihoods(family.row_distribution(at, sample.covariates), sample))(u)


def expected_sample(distribution: Any, quick: bool = False) -> Sample:
    """Rows whose frequencies are probabilities, so that sums over them are expectations."""
    nodes, probabilities = distribution._expectation_rule(quick)
    return Sample(nodes, jnp.where(jnp.abs(probabilities) > 1e-200, probabilities, 0))


def expected_information(family: Family, u: Array) -> Array:
    """The Fisher information in u of one exact observation."""
    sample = expected_sample(family.distribution(u))
    slopes = scores(family, sample, u)
    return (slopes.T * sample.counts) @ slopes
