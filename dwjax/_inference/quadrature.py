"""The posterior by deterministic quadrature: a lattice of points, spread a little wider than the posterior.

No two points share a coordinate, so any quantity's quantiles can be read off its weighted values.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtri

from dwjax._arrays import Array
from dwjax._estimators.methods import is_small
from dwjax._inference.cases import Cloud
from dwjax._inference.priors import Frame, Prior, laplace_frames, log_posterior
from dwjax._numerics.calculus import times
from dwjax._runtime.batching import chunk_size, on_each, padded
from dwjax._runtime.compiling import kernel
from dwjax._runtime.devices import on_cpu
from dwjax._runtime.resident import beside, narrowed, placed, taken
from dwjax._sample import Sample

COARSE, FINE = 1597, 17711  # Fibonacci numbers make the best lattices in two dimensions.
_FINE_TRIES = 3


def clouds(prior: Prior, samples: Sample, rows: Array, least: int) -> Iterator[Cloud]:
    """A sample whose mass the lattice misses is tried again on a finer one, moved to fit, and else left out."""
    samples, frames = beside(samples, (samples, laplace_frames(prior, samples)))
    # Under the default prior, moving the coarse lattice mends most misses, so it gets three tries. The narrow prior
    # keeps its single try, because stored studies must resume to the same numbers.
    coarse = [least] if prior.name == "narrow" or least >= FINE else [least] * 3
    for attempt, points in enumerate([*coarse, *[FINE] * _FINE_TRIES]):
        size, missed = _at_once(len(samples.x), points, attempt), list[int]()
        for first in range(0, len(rows), size):
            part = rows[first : first + size]
            chosen = taken((samples, frames), padded(part, size))
            u, weights, moved, holds = beside(samples, _integrate_each(prior, *chosen, points))
            frames, holds = placed(frames, part, moved), np.asarray(holds)[: len(part)]
            missed += part[~holds].tolist()
            if holds.any():
                yield Cloud(part[holds], *narrowed((u, weights), np.flatnonzero(holds)))
        rows = np.array(missed, int)


def _at_once(samples: int, points: int, attempt: int) -> int:
    """How many samples to integrate together. Few are left after the first attempt."""
    full = min(samples, chunk_size(points))
    if on_cpu():
        return 1 if points >= FINE else full
    return max(1, full // 16) if attempt else full


@cache
def _lattice(points: int, dimensions: int) -> tuple[Array, Array, Array]:
    """The points in z, the logs of their volumes, and which of them lie on the rim."""
    ratio = 2.0
    for _ in range(60):  # The golden ratio, and its like for more dimensions.
        ratio = (1 + ratio) ** (1 / max(dimensions, 2))
    steps = np.r_[1 / points, ratio ** -np.arange(1.0, dimensions)]
    ranks = ((np.arange(points)[:, None] + 0.5) * steps % 1).argsort(0).argsort(0)
    normal = ndtri((ranks + 0.5) / points)
    log_volumes = (normal**2 / 2 + np.log(np.cosh(normal / 2))).sum(1)
    return 2.6 * np.sinh(normal / 2), log_volumes, (np.minimum(ranks, points - 1 - ranks) < 4).any(1)


@kernel(3, hot=True, effort=lambda prior, samples, *_: 1 if is_small(samples) else None)
def _integrate_each(prior: Prior, samples: Sample, frames: Frame, points: int) -> tuple[Array, Array, Frame, Array]:
    z, log_volumes, rim = _lattice(points, frames.centre.shape[-1])
    at_once = min(points, max(1, 8 * chunk_size(samples.x.shape[-1])))

    def integrate(sample: Sample, frame: Frame) -> tuple[Array, Array, Frame, Array]:
        anchor, w = prior.anchor(sample), frame.centre + times(frame.root, z[:, None])
        weights = jax.nn.softmax(jax.lax.map(log_posterior(prior, sample), w, batch_size=at_once) + log_volumes)
        # Mass on the rim, on few points, or unequal between the lattice's two halves means a miss.
        holds = (weights[rim].sum() < 5e-4) & (weights @ weights < 1 / 300) & (jnp.abs(weights[::2].sum() - 0.5) < 0.01)
        centre = weights @ w
        cov = ((w - centre).T * weights) @ (w - centre) + 0.01 * frame.root @ frame.root.T
        return jax.vmap(prior.ordered_u, (0, None))(w, anchor), weights, Frame.around(centre, 1.5 * cov), holds

    if on_cpu():  # One sample's lattice fills the cache.
        return jax.lax.map(lambda pair: integrate(*pair), (samples, frames))
    return on_each(integrate, samples, frames)
