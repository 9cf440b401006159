"""Sampling a posterior by NUTS, and what ArviZ wants beside the draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dwjax._arrays import Array
from dwjax._errors import InputError
from dwjax._fitting.problem import Problem
from dwjax._inputs.checks import checked_seed, refuse_weights, whole
from dwjax._notes import Remedy, worded
from dwjax._numerics.links import Link
from dwjax._posterior.arviz import DrawGroups, pointwise_groups, to_arviz
from dwjax._posterior.nuts import Chains, run_chains, warn_of
from dwjax._posterior.prior_draws import log_prior_terms, prior_draws
from dwjax._posterior.priors import Prior, Priors, checked_for
from dwjax._posterior.random_effects.nuts import run_grouped_chains
from dwjax._posterior.random_effects.terms import Effects, Grouping, split_effects, split_spreads
from dwjax._quantities.quantity import evaluate
from dwjax._runtime.compiling import in_float64
from dwjax._warnings import warn

_MOST_POINTWISE_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class SampledPosterior:
    problem: Problem
    priors: Priors
    groupings: list[Grouping]  # In the order of their spreads and effects in `chains`.
    seed: int
    chains: Chains

    @property
    def variables(self) -> dict[str, Array]:
        """The free parameters, and the spreads of any random effects."""
        return self._named(self.chains)

    @property
    def spreads(self) -> dict[str, Link]:
        return {name: link for grouping in self.groupings for name, link in grouping.spreads.items()}

    def _named(self, chains: Chains) -> dict[str, Array]:
        model = self.problem.model
        variables = {name: y for i, (name, y) in enumerate(model.values(chains.u).items()) if i not in model.held}
        return variables | {name: np.asarray(chains.spread)[..., i] for i, name in enumerate(self.spreads)}

    def _with_derived(self, chains: Chains, prior: Prior) -> dict[str, Array]:
        """Also a type I's scale, which keeps its digits where q rounds to 1; a quantity with a prior; and effects."""
        model = self.problem.model
        variables = self._named(chains) | {name: y for name, y in model.derived(chains.u).items() if "scale" in name}
        if prior.stand_in is not None:
            coordinates = evaluate(model.family, prior.stand_in.formula, chains.u)
            variables[prior.stand_in.name] = prior.stand_in.link.value(coordinates)
        shapes = [grouping.shape for grouping in self.groupings]
        for grouping, effects in zip(
            self.groupings, split_effects(chains.effects, shapes) if shapes else [], strict=True
        ):
            variables |= {_effect_name(term, grouping): effects[..., i] for i, term in enumerate(grouping.terms)}
        return variables

    @in_float64
    def to_arviz(self, pointwise: bool | None = None) -> Any:
        chains, size = self.chains, int(self.problem.rows.counts.sum())
        prior, terms = _priors_of(self.problem, self.priors, self.groupings)
        groups: DrawGroups = {"posterior": self._with_derived(chains, prior), "sample_stats": chains.stats}
        groups["log_prior"], drawn = self._log_prior(prior, terms), self._from_prior(prior, terms)
        if drawn is not None:
            groups["prior"] = self._with_derived(drawn, prior)
        dims = {"x": ["observation"], "censored": ["observation"]}
        coords = {"observation": np.arange(size)}
        for grouping in self.groupings:
            level = f"{grouping.name}_level".replace("/", "_")
            dims |= {_effect_name(term, grouping): [level] for term in grouping.terms}
            coords[level] = np.array(list(map(str, grouping.levels)))
        if pointwise is None and size * chains.u.shape[0] * chains.u.shape[1] > _MOST_POINTWISE_VALUES:
            message = f"pointwise log-likelihoods and predictions are left out for {size:,} observations"
            warn(f"{message}; pointwise=True keeps them")
        elif pointwise is not False:
            groups |= pointwise_groups(self.problem, self.groupings, chains, drawn, self.seed)
        return to_arviz(groups, dims, coords)

    def _log_prior(self, prior: Prior, terms: list[Effects]) -> dict[str, Array]:
        shape = self.chains.u.shape[:2]
        w = self.chains.w.reshape(-1, self.chains.w.shape[-1])
        free = [name for i, name in enumerate(prior.links) if i not in prior.model.held]
        columns = log_prior_terms(prior, self.problem.sample, w).T
        variables = {name: column.reshape(shape) for name, column in zip(free, columns, strict=True)}
        spreads = split_spreads(self.chains.spread, [term.shape[1] for term in terms]) if terms else []
        for grouping, term, own in zip(self.groupings, terms, spreads, strict=True):
            logs = zip(
                grouping.spreads, term.log_terms(np.moveaxis(np.asarray(own), -1, 0)), term.log_constants(), strict=True
            )
            # Three correlations or more have no densities of their own, only a joint one.
            variables |= {
                name: np.asarray(log) + c for name, log, c in logs if term.shape[1] < 3 or name.startswith("sd")
            }
        return variables

    def _from_prior(self, prior: Prior, terms: list[Effects]) -> Chains | None:
        """One chain of draws from the prior; None if it cannot be drawn from, as an improper one cannot."""
        draws = self.chains.u.shape[1]
        generator = np.random.default_rng([self.seed, 4])
        try:
            drawn = Chains(prior_draws(prior, self.problem.sample, draws, self.seed)[0][None], None, {}, None)
            each = [term.from_prior(draws, generator) for term in terms]
        except NotImplementedError:
            return None
        return Chains(*drawn[:4], *(np.hstack(parts)[None] for parts in zip(*each, strict=True)))


def _effect_name(term: str, grouping: Grouping) -> str:
    return f"{'1' if term == 'Intercept' else term}|{grouping.name}"


def _priors_of(problem: Problem, priors: Priors, groupings: Sequence[Grouping]) -> tuple[Prior, list[Effects]]:
    given = priors if isinstance(priors, Mapping) else {}
    terms = [Effects.of(grouping, given, len(problem.sample.x)) for grouping in groupings]
    spreads = [name for grouping in groupings for name in grouping.spreads]
    rest = {name: prior for name, prior in given.items() if name not in spreads}
    if spreads and (unknown := [name for name in rest if name not in problem.model.family.links]):
        known = ", ".join([*problem.model.free_names, *spreads])
        raise InputError(f"there is a prior for {unknown[0]!r}, but the free parameters are {known}")
    return checked_for(problem, rest if given else priors), terms


@in_float64
def draw_posterior(
    problem: Problem,
    groupings: Sequence[Grouping] = (),
    *,
    priors: Priors = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    warmup: int = 500,
    target_accept: float = 0.9,
) -> SampledPosterior:
    draws = whole("draws", draws)
    chains = whole("chains", chains, most=1000)
    warmup = whole("warmup", warmup)
    if not 0 < target_accept < 1:
        raise InputError(f"target_accept must lie between 0 and 1, not {target_accept!r}")
    refuse_weights("a posterior", problem.rows)
    problem, notes = problem.unrounded()
    if notes:
        warn(worded(notes))
    prior, terms = _priors_of(problem, priors, groupings)
    settings = draws, chains, checked_seed(seed), warmup, float(target_accept)
    if terms:
        trace = run_grouped_chains(prior, problem.sample, terms, *settings)
    else:
        trace = run_chains(prior, problem.sample, *settings)
    retry = Remedy("try", "a higher target_accept, more draws or stronger priors")
    warn_of([note.offering(retry) for note in trace.trouble])
    return SampledPosterior(problem, priors, list(groupings), seed, trace)


def sample_posterior(problem: Problem, *, pointwise: bool | None = None, **settings: Any) -> Any:
    return draw_posterior(problem, **settings).to_arviz(pointwise)
