"""Sampling the posterior of a regression with random effects.

Centred effects diverge when the groups say little, and non-centred ones when they say much. So each group's are
standardised by their conditional mean and covariance, as a quadratic approximation of the likelihood gives them.
Any such change of variables is exact: a poor approximation costs time and nothing else.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Keys, Points, Scalar, Values, Vector
from dwjax._numerics.calculus import times
from dwjax._numerics.links import onto
from dwjax._posterior.nuts import Chains, each_chain, frame_of, nuts
from dwjax._posterior.priors import Prior
from dwjax._posterior.random_effects.laplace import NearMode, NearTerm, near_mode, row_terms
from dwjax._posterior.random_effects.terms import Effects, row_shifts, split_effects, split_spreads
from dwjax._runtime.compiling import kernel, never
from dwjax._sample import Sample


def run_grouped_chains(
    prior: Prior, sample: Sample, terms: list[Effects], draws: int, chains: int, seed: int, warmup: int, accept: float
) -> Chains:
    """The terms must be in order of their numbers of effects."""
    run = partial(_chain, prior, sample, terms, near_mode(prior, sample, terms, frame_of(prior, sample).centre))
    return each_chain(lambda key: run(key, accept, warmup, draws), chains, seed)


def _partials(term: Effects, near: NearTerm, z: Vector) -> tuple[list[Scalar], Scalar]:
    """The standard deviations and partial correlations at z, and the log of the Jacobian."""
    values, jacobian = [], jnp.zeros(())
    for i, (low, high) in enumerate(term.bounds):
        if high < np.inf:
            values.append(onto(low, high).value(z[i]))
            jacobian += onto(low, high).log_slope(z[i])
        else:  # A softplus, since the upper tail of a log would end in a cliff.
            values.append(low + near.sds[i] / 2 * jax.nn.softplus(2 + z[i] / 2))
            jacobian -= jax.nn.softplus(-2 - z[i] / 2)
    return values, jacobian


def _effects(root: list[list[Scalar]], curvatures: Array, pulls: Points, z: Points) -> tuple[Points, Scalar]:
    """Every group's effects, and the log of their prior density times the Jacobian.

    With effects = root @ c, c has a standard normal prior, and a precision of 1 + root' curvature root. The matrices
    are tiny, so they are written out entry by entry, each entry a vector over the groups.
    """
    size = len(root)
    factor: dict[tuple[int, int], Values] = {}  # The Cholesky factor of that precision.
    solved: list[Values] = []
    for i in range(size):
        for j in range(i + 1):
            pairs = [(a, b) for a in range(i, size) for b in range(j, size)]
            entry = (i == j) + sum(root[a][i] * curvatures[:, a, b] * root[b][j] for a, b in pairs)
            entry -= sum(factor[i, k] * factor[j, k] for k in range(j))
            factor[i, j] = jnp.sqrt(entry) if i == j else entry / factor[j, j]
        pull = sum(root[a][i] * pulls[:, a] for a in range(i, size))
        solved.append((pull - sum(factor[i, k] * solved[k] for k in range(i))) / factor[i, i])
    c: dict[int, Values] = {}
    for i in reversed(range(size)):
        c[i] = (solved[i] + z[:, i] - sum(factor[k, i] * c[k] for k in c)) / factor[i, i]
    effects = jnp.stack([sum(entry * c[j] for j, entry in enumerate(row)) for row in root], -1)
    return effects, -jnp.sum(sum(c[i] ** 2 / 2 + jnp.log(factor[i, i]) for i in c))


@kernel(6, 7, brief=never)
def _chain(
    prior: Prior,
    sample: Sample,
    terms: list[Effects],
    near: NearMode,
    key: Keys,
    accept: float,
    warmup: int,
    draws: int,
) -> Chains:
    density = row_terms(prior, sample)
    shapes = [term.shape for term in terms]
    size = len(near.w)
    spreads = sum(len(term.bounds) for term in terms)

    def unpack(z: Vector) -> tuple[Vector, list[Any], Vector, Scalar]:
        """w, each term's partials, the effects, and the log density of all but w and the data."""
        each = zip(terms, near.terms, split_spreads(z[:spreads], [shape[1] for shape in shapes]), strict=True)
        partials, jacobians = zip(*(_partials(*own) for own in each), strict=True)
        roots = [term.root(own) for term, own in zip(terms, partials, strict=True)]
        stretch = 1 + sum(
            own.growth[:, a, b] * sum(x * y for x, y in zip(first, second, strict=False))
            for own, root in zip(near.terms, roots, strict=True)
            for a, first in enumerate(root)
            for b, second in enumerate(root)
        )
        y, mixed = z[spreads:], len(near.mixing)
        y = y if len(terms) == 1 else jnp.concatenate([near.mixing @ y[:mixed], y[mixed:]])
        moved = times(near.axes, jnp.sqrt(stretch) * y[:size])
        w = near.w + moved
        total = sum(jacobians) + jnp.log(stretch).sum() / 2
        drawn = []
        for own, root, normal in zip(near.terms, roots, split_effects(y[size:], shapes), strict=True):
            pulls = own.pulls - (own.coupling @ moved).reshape(normal.shape)
            effects, log_density = _effects(root, own.curvatures, pulls, normal)
            moved = jnp.append(moved, effects - own.effects)
            total = total + log_density
            drawn.append(effects.ravel())
        total += sum(sum(term.log_terms(own)) for term, own in zip(terms, partials, strict=True))
        return w, list(partials), jnp.concatenate(drawn), total

    @jax.jit
    def log_posterior(z: Vector) -> Scalar:
        w, _, effects, total = unpack(z)
        rows, of_prior = density(w, row_shifts(terms, effects))
        value = rows.sum() + of_prior + total
        return jnp.where(jnp.abs(value) < 1e50, value, -jnp.inf)

    count = spreads + size + sum(groups * effects for groups, effects in shapes)
    z, stats = nuts(log_posterior, count, key, warmup, draws, target_accept_prob=accept)
    w, partials, effects, _ = jax.vmap(unpack)(z)
    u = jax.vmap(prior.ordered_u, (0, None))(w, prior.anchor(sample))
    spread = jnp.hstack([term.spreads(own) for term, own in zip(terms, partials, strict=True)])
    return Chains(u, jnp.hstack([u[:, prior.model.free], spread]), stats, w, spread, effects)
