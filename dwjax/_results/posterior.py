"""NUTS draws as ArviZ data."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from dwjax._arrays import (
    Array,
)
from dwjax._families.family import Family
from dwjax._inference.nuts import run_chains
from dwjax._inference.priors import prior_for
from dwjax._inference.quantity import Formula, evaluate
from dwjax._likelihood.likelihood import row_log_likelihoods
from dwjax._results.fits import parameter_values
from dwjax._results.inputs import checked_seed, whole
from dwjax._results.problem import Problem
from dwjax._runtime.compiling import in_float64, kernel
from dwjax._sample import Sample
from dwjax._simulation.draws import keys_for
from dwjax._simulation.observing import FieldStudy
from dwjax._simulation.schemes import field_study, units_of
from dwjax._status import EstimationWarning

_MOST_POINTWISE_VALUES = 50_000_000
_PREDICTIVE_STREAM = 2


@in_float64
def sample_posterior(
    problem: Problem,
    *,
    priors: Mapping[str, Any] | None = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    warmup: int = 500,
    target_accept: float = 0.9,
    pointwise: bool | None = None,
) -> Any:
    model, family, size = problem.model, problem.model.family, int(problem.rows.counts.sum())
    draws, chains, warmup = whole("draws", draws), whole("chains", chains, most=1000), whole("warmup", warmup)
    if not 0 < target_accept < 1:
        raise ValueError(f"target_accept must lie between 0 and 1, not {target_accept!r}")
    problem.refuse_weights("a posterior")
    prior = prior_for(model, priors)
    found = run_chains(prior, problem.sample, draws, chains, checked_seed(seed), warmup, float(target_accept))
    if found.trouble:
        advice = "try a higher target_accept, more draws or stronger priors"
        warnings.warn(f"the posterior may be unreliable: {found.trouble}; {advice}", EstimationWarning, stacklevel=4)

    values = parameter_values(model, found.u)
    variables = {name: values[name] for i, name in enumerate(values) if i not in model.held}
    # Where q rounds to 1, only the scale says anything.
    if "scale" in family.derived and (prior.family != family or np.median(found.u[..., 0]) < -20):
        variables["scale"] = np.exp(evaluate(family, Formula("scale"), found.u))
    groups = {"posterior": variables, "sample_stats": found.stats}
    if pointwise is None and size * draws * chains > _MOST_POINTWISE_VALUES:
        message = f"pointwise log-likelihoods and predictions are left out for {size:,} observations"
        warnings.warn(f"{message}; pointwise=True keeps them", EstimationWarning, stacklevel=4)
    elif pointwise is not False:
        groups |= _pointwise_groups(family, problem.rows, found.u, seed)
    return _to_arviz(groups)


def _pointwise_groups(family: Family, rows: Sample, u: Array, seed: int) -> dict[str, dict[str, Array]]:
    """One entry for each observation, not each row, so that leave-one-out leaves out one."""
    units, size = units_of(rows), int(rows.counts.sum())
    scheme = field_study(rows, family.discrete)
    flat = u.reshape(-1, u.shape[-1])
    keys = keys_for([seed, _PREDICTIVE_STREAM], np.arange(len(flat)))
    loglik, predicted = (
        np.asarray(part)[:, :size].reshape(*u.shape[:2], size) for part in _pointwise(family, units, scheme, flat, keys)
    )
    observed = np.asarray(_recorded(units))[:size]
    if family.discrete and max(np.abs(predicted).max(), np.abs(observed).max()) < 2.0**62:
        predicted, observed = predicted.astype(int), observed.astype(int)
    groups = {
        "log_likelihood": {"x": loglik},
        "posterior_predictive": {"x": predicted},
        "observed_data": {"x": observed},
    }
    return groups if units.censored is None else groups | {"constant_data": {"censored": units.censored[:size]}}


def _recorded(sample: Sample) -> Array:
    """The time at which each unit was found failed, or last seen running."""
    return jax.numpy.where(sample.upper_ends < np.inf, sample.upper_ends, jax.numpy.maximum(sample.x, 0))


@kernel(0)
def _pointwise(family: Family, units: Sample, scheme: FieldStudy, u: Array, keys: Array) -> tuple[Array, Array]:
    def at(draw: tuple[Array, Array]) -> tuple[Array, Array]:
        loglik = row_log_likelihoods(family.row_distribution(draw[0], units.covariates), units)
        return loglik, _recorded(scheme.draw(family, *draw))

    return jax.lax.map(at, (u, jax.random.wrap_key_data(keys, impl="threefry2x32")))


def _to_arviz(groups: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz  # It takes seconds, and 0.23 warns of its next version.

        dims = {"x": ["observation"], "censored": ["observation"]}
        if "x" in groups["posterior"]:  # A regression coefficient may have that name too.
            dims = {}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, dims=dims)
        return arviz.from_dict(groups, dims=dims)
