"""Draws from a prior, and its density in the parameters themselves, as ArviZ wants them."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Points, Values, Vector
from dwjax._families.family import Plateau
from dwjax._numerics.calculus import value_and_slopes
from dwjax._numerics.links import limits_of
from dwjax._posterior import quadrature
from dwjax._posterior.importance_sampling import even_shares
from dwjax._posterior.priors import Prior, log_plateau
from dwjax._runtime.compiling import kernel, to_host
from dwjax._sample import Sample
from dwjax._status import EstimationError

_SPARE = 32  # A user's prior may reach outside its parameter's range, and draws from there are passed over.
_WEIGHTED_DRAWS, _WIDTH = 1 << 18, 3.0


def prior_draws(prior: Prior, sample: Sample, size: int, seed: int) -> tuple[Points, Points]:
    """Values of u, and the same points as w."""
    generator = np.random.default_rng([seed, 3])
    if prior.earlier:
        cloud = quadrature.integral_of(*prior.before_last())
        u = generator.choice(cloud.u[0], size, p=cloud.weights[0] / cloud.weights[0].sum())
        return u, np.asarray(_to_w(prior, sample, u))
    if prior.name == "jeffreys":
        raise NotImplementedError("Jeffreys's prior has no finite mass to draw from")  # As numpyro's improper ones do.
    tilt = float(_tilt_of(prior, sample))
    links = list(prior.links.values())
    columns = []
    given = {}
    for i in prior.model.free.tolist():
        grid, mass = _cumulative(prior.parts.entries[i], tilt)
        columns.append(np.interp(generator.random(size), mass / mass[-1], grid))
        if i in prior.own_priors:
            given[i] = links[i].coordinate(draws_within(prior.own_priors[i], links[i].range, size, generator))
    if prior.is_on_outline:
        w, weights = _weighted_draws(prior, sample)
        columns = list(generator.choice(w, size, p=weights / weights.sum()).T)
    u, w = to_host(_to_u(prior, sample, np.stack(columns, 1), given))
    # With a threshold or a cured share, some values of a quantity are out of the other parameters' reach.
    reached = np.flatnonzero(~np.isnan(u).any(1))
    if not len(reached):
        raise EstimationError("the priors contradict each other, so no parameters can be drawn from them")
    return u[np.resize(reached, size)], w[np.resize(reached, size)]


def _weighted_draws(prior: Prior, sample: Sample) -> tuple[Points, Values]:
    """A prior on an outline has no sampler, so these values of w stand for it. Their mean weight is its mass.

    They are drawn from a Cauchy distribution, whose tails are heavier than the prior's.
    """
    z = np.tan(np.pi * (even_shares(_WEIGHTED_DRAWS, len(prior.model.free)) - 0.5))
    logs = np.asarray(_log_densities(prior, sample, _WIDTH * z)) + np.log(np.pi * _WIDTH * (1 + z * z)).sum(1)
    return _WIDTH * z, np.exp(np.where(np.isfinite(logs), logs, -np.inf))


def log_masses(prior: Prior, sample: Sample) -> Values:
    """For each free parameter, what to take from its log density so that it integrates to 1."""
    free = prior.model.free.tolist()
    if prior.earlier or prior.name == "jeffreys":
        return np.full(len(free), quadrature.log_total(*prior.before_last()) / len(free) if prior.earlier else 0)
    tilt = float(_tilt_of(prior, sample))
    links = list(prior.links.values())
    if prior.is_on_outline:
        return np.full(len(free), np.log(_weighted_draws(prior, sample)[1].mean()) / len(free))

    def mass(i: int) -> float:
        if i not in prior.own_priors:
            return float(_cumulative(prior.entries[i], tilt)[1][-1])
        least, greatest = links[i].range
        low, high = limits_of(prior.own_priors[i].support)
        with suppress(NotImplementedError):  # Without a cdf, what lies outside the parameter's range is not known.
            below = prior.own_priors[i].cdf(least) if low < least else 0
            return float((prior.own_priors[i].cdf(greatest) if greatest < high else 1) - below)
        return 1.0

    return np.log(list(map(mass, free)))


def log_prior_terms(prior: Prior, sample: Sample, w: Points) -> Points:
    """Each free parameter's log prior at the points w."""
    return np.asarray(_terms(prior, sample, w)) - log_masses(prior, sample)


def draws_within(distribution: Any, bounds: tuple[float, float], size: int, generator: np.random.Generator) -> Values:
    values = np.asarray(distribution.sample(jax.random.key(generator.integers(2**31)), (_SPARE * size,)))
    inside = values[(bounds[0] < values) & (values < bounds[1])]
    if not len(inside):
        raise EstimationError(f"a prior has almost no mass between {bounds[0]:g} and {bounds[1]:g}")
    return np.resize(inside, size)


def _cumulative(plateau: Plateau, tilt: float) -> tuple[Values, Values]:
    reach = plateau.sd * (8 + abs(plateau.tilt) * plateau.sd)
    grid = np.linspace(plateau.low - reach, plateau.high + reach, 8001)
    density = np.exp(log_plateau(plateau, grid, tilt))
    return grid, (density.cumsum() - density / 2) * (grid[1] - grid[0])


@kernel()
def _tilt_of(prior: Prior, sample: Sample) -> Values:
    return jnp.asarray(prior.tilt(sample))


@kernel()
def _log_densities(prior: Prior, sample: Sample, w: Points) -> Values:
    return jax.lax.map(prior.log_density(sample), w, batch_size=1024)


@kernel()
def _to_u(prior: Prior, sample: Sample, drawn: Points, given: dict[int, Values]) -> tuple[Points, Points]:
    anchor = prior.anchor(sample)

    def both(plain: Vector, held: dict[int, Any]) -> tuple[Vector, Vector]:
        w = prior.from_plain(plain)
        theta = prior.family.coordinates.to_theta(prior.own_u(w, anchor, held), anchor)
        return prior.ordered_u(w, anchor, held), prior.to_w(theta, anchor) if held else w

    return jax.vmap(both)(drawn, given)


@kernel()
def _to_w(prior: Prior, sample: Sample, u: Points) -> Points:
    anchor = prior.anchor(sample)
    return jax.vmap(lambda point: prior.to_w(prior.model.family.coordinates.to_theta(point, anchor), anchor))(u)


@kernel()
def _terms(prior: Prior, sample: Sample, w: Points) -> Points:
    anchor = prior.anchor(sample)
    log_terms = prior.log_terms(sample)
    links = list(prior.links.values())

    def terms(at: Vector) -> Vector:
        u, slopes = value_and_slopes(lambda point: prior.stated_at(point, anchor), at)
        free = enumerate(prior.model.free.tolist())
        jacobians = jnp.stack([links[i].log_slope(u[i]) + jnp.log(jnp.abs(slopes[i, place])) for place, i in free])
        return jnp.stack(log_terms(at)) - jacobians

    return jax.vmap(terms)(w)
