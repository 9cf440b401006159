"""How the estimates of failure modes depend on each other.

For times they are independent. For counts they are not: a unit that fails of one mode at a value cannot fail of
another there, so an excess of one mode goes with a lack of the others.
"""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from scipy.linalg import block_diag

from dwjax._arrays import Codes, Matrix, Points, Values, Vector
from dwjax._families.model import Model, RawEstimate
from dwjax._families.time_axis import shift_of
from dwjax._fitting.problem import Problem
from dwjax._numerics.calculus import value_and_slopes
from dwjax._posterior.posterior import posterior_of
from dwjax._runtime.compiling import kernel, to_host
from dwjax._sample import Sample

_EXACT_VALUES, _NODES = 512, 1024


def correlation_between(modes: list[Problem], estimates: list[Vector]) -> Matrix:
    """Of all the free entries of u, after those of each mode are made uncorrelated by their Cholesky factor."""
    independent = np.eye(sum(len(mode.model.free) for mode in modes))
    start = modes[0].model.family.start
    if start is None or len(modes) == 1:
        return independent
    x, at_risk = _risk_sets(modes[0].rows, start)
    each = [to_host(_hazards(mode.model, u, x)) for mode, u in zip(modes, estimates, strict=True)]
    hazards = np.stack([hazard for hazard, _ in each], 1)
    used = (at_risk > 0) & ((hazards > 0) & (hazards < 1)).all(1)
    owner = np.repeat(np.arange(len(modes)), [len(mode.model.free) for mode in modes])
    hazards = (hazards / np.maximum(hazards.sum(1, keepdims=True), 1))[used][:, owner]
    slopes = np.hstack([slopes for _, slopes in each])[used] * np.sqrt(at_risk[used, None])
    # At each value the failures are multinomial, and a mode's score is its excess times the slope of its logit.
    own = owner[:, None] == owner
    scores = own * ((slopes * hazards).T @ slopes) - (slopes * hazards).T @ (slopes * hazards)
    try:
        inverse = np.linalg.inv(scores * own)
        whiten = np.linalg.solve(np.linalg.cholesky(inverse), inverse)
    except np.linalg.LinAlgError:  # A mode on a boundary, whose limits say so.
        return independent
    correlation = whiten @ scores @ whiten.T
    return correlation if np.isfinite(correlation).all() else independent


def joint_covariance(modes: list[Problem], estimates: list[RawEstimate]) -> Matrix:
    cov = block_diag(*(estimate.cov for estimate in estimates))
    free = _free(modes)
    if modes[0].model.family.discrete and all(estimate.cause == 0 for estimate in estimates):
        root = np.linalg.cholesky(cov[np.ix_(free, free)])
        cov[np.ix_(free, free)] = root @ correlation_between(modes, [estimate.u for estimate in estimates]) @ root.T
    return cov


def joint_draws(modes: list[Problem], estimates: list[Vector], size: int, seed: int) -> Points:
    """Each mode's own posterior, mixed with the others' just enough to give them their correlation."""
    shuffle = np.random.default_rng([seed, 1]).permutation
    u = np.hstack([shuffle(posterior_of(mode, None, seed).drawn(size, seed).u) for mode in modes])
    if not modes[0].model.family.discrete or len(modes) == 1:
        return u
    free = _free(modes)
    links = [link.unbounded for mode in modes for link in mode.model.family.links.values()]
    y = np.stack([links[i].coordinate(u[:, i]) for i in free], 1)
    parts = np.split(y, np.cumsum([len(mode.model.free) for mode in modes])[:-1], 1)
    root = np.linalg.cholesky(block_diag(*(np.cov(part.T) for part in parts)))
    spreads, axes = np.linalg.eigh(correlation_between(modes, estimates))
    mixing = root @ (axes * np.sqrt(np.maximum(spreads, 0))) @ axes.T @ np.linalg.inv(root)
    for i, column in zip(free, (y.mean(0) + (y - y.mean(0)) @ mixing.T).T, strict=True):
        u[:, i] = links[i].value(column)
    return u


def _free(modes: list[Problem]) -> Codes:
    return np.flatnonzero([i not in mode.model.held for mode in modes for i in range(len(mode.model.family.links))])


def _risk_sets(rows: Sample, start: int) -> tuple[Values, Values]:
    """Values of the count, and the units at risk at each; far out, times the number of values that it stands for."""
    reached = np.where(rows.upper_ends < np.inf, rows.upper_ends, rows.x)
    edges = np.geomspace(_EXACT_VALUES, max(reached.max() + 1, _NODES), _NODES - _EXACT_VALUES + 1)
    edges = np.r_[np.arange(_EXACT_VALUES), np.round(edges)] + start
    x = np.floor((edges[:-1] + edges[1:]) / 2)

    def reaching(ends: Values) -> Values:
        order = np.argsort(ends)
        return np.r_[rows.counts[order][::-1].cumsum()[::-1], 0][np.searchsorted(ends[order], x)]

    return x, (reaching(reached) - (0 if rows.entry is None else reaching(rows.entry))) * np.diff(edges)


@kernel()
def _hazards(model: Model, u: Vector, x: Values) -> tuple[Values, Points]:
    """With the slopes of their logits in the free entries of u."""
    shift = shift_of(model.family.start)
    logs, slopes = value_and_slopes(lambda at: model.family.distribution(at)._log_step_failure(x + shift), u)
    return jnp.exp(logs), model.select(slopes) / -jnp.expm1(logs)[:, None]
