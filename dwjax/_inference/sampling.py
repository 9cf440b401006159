"""Sampling a posterior by NUTS, and what ArviZ wants beside the draws."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from dwjax._arrays import Array, Codes, Keys, Points, Rows
from dwjax._families.family import Family
from dwjax._inference.cases import refuse_weights
from dwjax._inference.inference_data import DrawGroups, to_arviz
from dwjax._inference.nuts import Chains, run_chains, warn_of
from dwjax._inference.prior_draws import draws_within, log_prior_terms, prior_draws
from dwjax._inference.priors import Prior, prior_for
from dwjax._inference.problem import Problem
from dwjax._inference.quantity import Formula, evaluate
from dwjax._inference.random_intercepts import Intercepts, run_grouped_chains
from dwjax._inputs.checks import checked_seed, whole
from dwjax._likelihood.likelihood import row_log_likelihoods
from dwjax._notes import Remedy
from dwjax._runtime.batching import padded
from dwjax._runtime.compiling import in_float64, kernel, to_host
from dwjax._sample import Sample
from dwjax._simulation.draws import keys_for
from dwjax._simulation.observing import FieldStudy
from dwjax._simulation.schemes import field_study
from dwjax._status import EstimationWarning

Priors = Mapping[str, Any] | str | None
_MOST_POINTWISE_VALUES = 50_000_000
_PREDICTIVE_STREAM = 2


class Grouping(NamedTuple):
    """The column whose levels each get a random intercept."""

    column: str
    levels: list[Any]
    codes: Codes

    @property
    def spread(self) -> str:
        return f"sd({self.column})"


@dataclass(frozen=True, eq=False)
class Posterior:
    problem: Problem
    priors: Priors
    grouping: Grouping | None
    seed: int
    chains: Chains

    @property
    def variables(self) -> dict[str, Array]:
        return self._named(self.chains.u, self.chains.spread)

    def _named(self, u: Array, spread: Array | None) -> dict[str, Array]:
        model = self.problem.model
        found = {name: y for i, (name, y) in enumerate(model.values(u).items()) if i not in model.held}
        # Where q rounds to 1, only the scale says anything.
        by_scale = isinstance(self.priors, Mapping) and "scale" in self.priors
        if "scale" in model.family.derived and (by_scale or np.median(self.chains.u[..., 0]) < -20):
            with np.errstate(over="ignore"):
                found["scale"] = np.exp(evaluate(model.family, Formula("scale"), u))
        return found if self.grouping is None or spread is None else found | {self.grouping.spread: spread}

    @in_float64
    def to_arviz(self, pointwise: bool | None = None) -> Any:
        chains, grouping, size = self.chains, self.grouping, int(self.problem.rows.counts.sum())
        prior, intercepts = _priors_of(self.problem, self.priors, grouping)
        shape, w = chains.u.shape[:2], chains.w.reshape(-1, chains.w.shape[-1])
        free = [name for i, name in enumerate(prior.family.links) if i not in prior.model.held]
        terms = log_prior_terms(prior, self.problem.sample, w).T
        log_prior = {name: column.reshape(shape) for name, column in zip(free, terms, strict=True)}
        groups: DrawGroups = {"posterior": self.variables, "sample_stats": chains.stats, "log_prior": log_prior}
        dims = {"x": ["observation"], "censored": ["observation"]}
        coords, drawn = {"observation": np.arange(size)}, self._from_prior(prior, intercepts)
        if drawn is not None:
            groups["prior"] = self._named(drawn.u, drawn.spread)
        if grouping is not None and intercepts is not None:
            name, level = f"1|{grouping.column}", f"{grouping.column}_level".replace("/", "_")
            groups["posterior"][name] = np.asarray(chains.effects)
            if drawn is not None:
                groups["prior"][name] = drawn.effects
            log_prior[grouping.spread] = np.asarray(intercepts.prior.log_prob(chains.spread))
            dims[name], coords[level] = [level], np.array(list(map(str, grouping.levels)))
        if pointwise is None and size * shape[0] * shape[1] > _MOST_POINTWISE_VALUES:
            message = f"pointwise log-likelihoods and predictions are left out for {size:,} observations"
            warnings.warn(f"{message}; pointwise=True keeps them", EstimationWarning, stacklevel=4)
        elif pointwise is not False:
            groups |= self._pointwise_groups(drawn)
        return to_arviz(groups, dims, coords)

    def _from_prior(self, prior: Prior, intercepts: Intercepts | None) -> Chains | None:
        """One chain of draws from the prior; None if it cannot be drawn from, as an improper one cannot."""
        draws, generator = self.chains.u.shape[1], np.random.default_rng([self.seed, 4])
        try:
            drawn = Chains(prior_draws(prior, self.problem.sample, draws, self.seed)[None], None, {}, None)
            if intercepts is None:
                return drawn
            spread = draws_within(intercepts.prior, intercepts.bounds, draws, generator)[None]
        except NotImplementedError:
            return None
        effects = spread[..., None] * generator.normal(size=(1, draws, intercepts.count))
        return drawn._replace(spread=spread, effects=effects)

    def _pointwise_groups(self, drawn: Chains | None) -> DrawGroups:
        """One entry for each observation, not each row, so that leave-one-out leaves out one."""
        family, rows = self.problem.model.family, self.problem.rows
        scheme, size, codes, effects = field_study(rows, family.discrete), int(rows.counts.sum()), None, None
        chains, count = [self.chains] if drawn is None else [self.chains, drawn], len(self.chains.u)
        u = np.concatenate([each.u for each in chains])  # The prior rides along as one more chain.
        flat = u.reshape(-1, u.shape[-1])
        if self.grouping is not None:
            codes = padded(np.repeat(self.grouping.codes, rows.counts.astype(int)), scheme.width)
            effects = np.concatenate([np.asarray(each.effects) for each in chains]).reshape(len(flat), -1)
        keys = keys_for([self.seed, _PREDICTIVE_STREAM], np.arange(len(flat)))
        found = to_host(_pointwise(family, scheme, codes, flat, effects, keys))
        loglik, predicted = (part[:, :size].reshape(*u.shape[:2], size) for part in found)
        observed, of_posterior = np.asarray(_recorded(scheme.units))[:size], predicted[:count]
        if family.discrete and max(np.abs(of_posterior).max(), np.abs(observed).max()) < 2.0**62:
            of_posterior, observed = of_posterior.astype(int), observed.astype(int)
        each = {"log_likelihood": loglik[:count], "posterior_predictive": of_posterior, "observed_data": observed}
        each |= {} if drawn is None else {"prior_predictive": predicted[count:]}
        groups = {group: {"x": values} for group, values in each.items()}
        censored = scheme.units.censored
        return groups if censored is None else groups | {"constant_data": {"censored": censored[:size]}}


def _priors_of(problem: Problem, priors: Priors, grouping: Grouping | None) -> tuple[Prior, Intercepts | None]:
    if grouping is None:
        return prior_for(problem.model, priors), None
    of_spread = None
    if isinstance(priors, Mapping):
        priors = dict(priors)
        of_spread = priors.pop(grouping.spread, None)
    codes = padded(grouping.codes, len(problem.sample.x))
    return prior_for(problem.model, priors), Intercepts.of(codes, len(grouping.levels), of_spread)


@in_float64
def draw_posterior(
    problem: Problem,
    grouping: Grouping | None = None,
    *,
    priors: Priors = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    warmup: int = 500,
    target_accept: float = 0.9,
) -> Posterior:
    draws, chains, warmup = whole("draws", draws), whole("chains", chains, most=1000), whole("warmup", warmup)
    if not 0 < target_accept < 1:
        raise ValueError(f"target_accept must lie between 0 and 1, not {target_accept!r}")
    refuse_weights("a posterior", problem.rows)
    prior, intercepts = _priors_of(problem, priors, grouping)
    settings = draws, chains, checked_seed(seed), warmup, float(target_accept)
    if intercepts is None:
        found = run_chains(prior, problem.sample, *settings)
    else:
        found = run_grouped_chains(prior, problem.sample, intercepts, *settings)
    retry = Remedy("try", "a higher target_accept, more draws or stronger priors")
    warn_of([*problem.spike(priors), *(note.offering(retry) for note in found.trouble)], stacklevel=5)
    return Posterior(problem, priors, grouping, seed, found)


def sample_posterior(problem: Problem, *, pointwise: bool | None = None, **settings: Any) -> Any:
    return draw_posterior(problem, **settings).to_arviz(pointwise)


def _recorded(sample: Sample) -> Rows:
    """The time at which each unit was found failed, or last seen running."""
    return jax.numpy.where(sample.upper_ends < np.inf, sample.upper_ends, jax.numpy.maximum(sample.x, 0))


@kernel(0)
def _pointwise(
    family: Family, scheme: FieldStudy, codes: Codes | None, u: Points, effects: Points | None, keys: Keys
) -> tuple[Rows, Rows]:
    def at(draw: tuple[Any, ...]) -> tuple[Rows, Rows]:
        (u, effects, key), units = draw, scheme.units
        if effects is not None:  # An intercept is one more offset.
            units = replace(units, covariates=jax.numpy.asarray(units.covariates).at[:, -1].add(effects[codes]))
        loglik = row_log_likelihoods(family.row_distribution(u, units.covariates), units)
        return loglik, _recorded(replace(scheme, units=units).draw(family, u, key))

    return jax.lax.map(at, (u, effects, jax.random.wrap_key_data(keys, impl="threefry2x32")))
