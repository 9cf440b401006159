"""The posterior by deterministic quadrature: a lattice of points, spread a little wider than the posterior.

No two points share a coordinate, so any quantity's quantiles can be read off its weighted values. A posterior that is
far from round goes to `adaptive`.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtri

from dwjax._arrays import Array, Codes
from dwjax._fitting.cloud import Cloud, Integrals
from dwjax._likelihood.packing import as_block
from dwjax._numerics.calculus import times
from dwjax._posterior.importance_sampling import adapt_each, even_shares, is_even, log_densities
from dwjax._posterior.laplace import Frame, laplace_frames
from dwjax._posterior.priors import Prior
from dwjax._runtime.batching import chunk_size, on_each_large, padded
from dwjax._runtime.compiling import kernel
from dwjax._runtime.device_arrays import beside, narrowed, placed, taken
from dwjax._runtime.devices import on_cpu
from dwjax._sample import Sample
from dwjax._status import EstimationError

COARSE, FINE = 1597, 17711  # Fibonacci numbers make the best lattices in two dimensions.
_FINEST = 4 * FINE  # For a long, thin ridge. On one, NUTS takes minutes where these points take a second.
MOST_PARAMETERS = 6
_LATTICE_TRIES = 2
_MOST_ROWS_IF_BRIEF = 64


def for_batch(prior: Prior) -> int:
    return COARSE if len(prior.model.free) <= 2 else FINE


def clouds(
    prior: Prior, samples: Sample, rows: Array, least: int, are_few: bool = False, has_one_peak: bool = False
) -> Iterator[Cloud]:
    """A sample whose mass the points miss is tried again with more care, and else left out."""
    for held, integrals in _integrated(prior, samples, rows, least, are_few, has_one_peak):
        yield Cloud(held, integrals.u, integrals.weights)


def integral_of(prior: Prior, sample: Sample) -> Integrals:
    """For one sample, as a batch of one."""
    for _, integrals in _integrated(prior, as_block(sample), np.arange(1), FINE, are_few=False, has_one_peak=False):
        return integrals
    raise EstimationError("this posterior is too irregular to be integrated by quadrature")


def log_total(prior: Prior, sample: Sample) -> float:
    return float(integral_of(prior, sample).log_total[0])


def _integrated(
    prior: Prior, samples: Sample, rows: Array, least: int, are_few: bool, has_one_peak: bool
) -> Iterator[tuple[Codes, Integrals]]:
    samples, peaks = beside(samples, (samples, laplace_frames(prior, samples)))
    has_lattice = len(prior.model.free) <= 2 and (has_one_peak or peaks.centre.shape[1] == 1)
    tries = [(True, least)] * (_LATTICE_TRIES * has_lattice)
    tries += [(False, points) for points in sorted({least, FINE, _FINEST})]
    for attempt, (on_lattice, points) in enumerate(tries):
        size, missed = _at_once(len(samples.x), points, are_few or attempt > 0), list[int]()
        for first in range(0, len(rows), size):
            part = rows[first : first + size]
            chosen = taken((samples, peaks), padded(part, size))
            if on_lattice:
                integrals, moved = beside(samples, _integrate_each(prior, *chosen, points))
                peaks = placed(peaks, part, moved)
            else:
                integrals = beside(samples, adapt_each(prior, *chosen, points))
            holds = np.asarray(integrals.holds)[: len(part)]
            missed += part[~holds].tolist()
            if holds.any():
                yield part[holds], narrowed(integrals, np.flatnonzero(holds))
        rows = np.array(missed, int)


def _at_once(samples: int, points: int, are_few: bool) -> int:
    """How many samples to integrate together. Few are left after the first attempt."""
    full = min(samples, chunk_size(points))
    if on_cpu():
        return 1 if points >= FINE else min(full, 8) if are_few else full
    return max(1, full // 16) if are_few else full


@cache
def _lattice(points: int, dimensions: int) -> tuple[Array, Array, Array]:
    """The points in z, the logs of their volumes, and which of them lie on the rim."""
    ranks = np.c_[np.arange(points), even_shares(points, dimensions - 1)].argsort(0).argsort(0)
    normal = ndtri((ranks + 0.5) / points)
    log_volumes = (normal**2 / 2 + np.log(1.3 * np.cosh(normal / 2) * np.sqrt(2 * np.pi))).sum(1) - np.log(points)
    return 2.6 * np.sinh(normal / 2), log_volumes, (np.minimum(ranks, points - 1 - ranks) < 4).any(1)


@kernel(3, hot=True, brief=lambda prior, samples, *_: samples.x.shape[-1] <= _MOST_ROWS_IF_BRIEF)
def _integrate_each(prior: Prior, samples: Sample, peaks: Frame, points: int) -> tuple[Integrals, Frame]:
    """With each sample's frame, moved to fit its points."""
    z, log_volumes, rim = _lattice(points, peaks.centre.shape[-1])

    def integrate(sample: Sample, peak: Frame) -> tuple[Integrals, Frame]:
        anchor, root = prior.anchor(sample), peak.root[0]
        w = peak.centre[0] + times(root, z[:, None])
        logs = log_densities(prior, sample, w) + log_volumes
        weights = jax.nn.softmax(logs)
        # Mass on the rim, or unequal between the lattice's two halves, also means a miss.
        holds = is_even(weights) & (weights[rim].sum() < 5e-4) & (jnp.abs(weights[::2].sum() - 0.5) < 0.01)
        centre = weights @ w
        moved = Frame.around(centre, 1.5 * (((w - centre).T * weights) @ (w - centre) + 0.01 * root @ root.T))
        u = jax.vmap(prior.ordered_u, (0, None))(w, anchor)
        total = jax.nn.logsumexp(logs) + jnp.log(jnp.diag(root)).sum()
        return Integrals(u, weights, holds, total), jax.tree.map(itemgetter(None), moved)

    return on_each_large(integrate, samples, peaks)
