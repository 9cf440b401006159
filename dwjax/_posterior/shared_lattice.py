"""The posteriors of many like samples, such as a cell's replicates, on one set of points that they all share.

A sample is written as frequencies on a few shared *nodes*. Small counts lie on nodes, and any other value is spread
over the four nearest by cubic interpolation. The log-likelihood is linear in those frequencies, so one matrix product
gives it for every sample at every point. The default prior depends on the sample too, and is interpolated in the same
way, between a few anchors.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Codes, Flags, Points, Rows, Scalar, Values, Vector
from dwjax._families.family import Anchor
from dwjax._families.time_axis import shift_of
from dwjax._fitting.cloud import Cloud
from dwjax._likelihood.likelihood import log_likelihood, row_log_likelihoods
from dwjax._likelihood.packing import Layout, pack
from dwjax._numerics.calculus import log_determinant, value_and_columns
from dwjax._numerics.logs import quick_log
from dwjax._posterior import quadrature
from dwjax._posterior.priors import Prior
from dwjax._runtime.batching import chunk_size, on_each, padded
from dwjax._runtime.compiling import kernel, never
from dwjax._runtime.device_arrays import beside, narrowed, taken
from dwjax._sample import Sample

_NODES, _ANCHORS, _POINTS = 64, 8, 4181
_MOST_PARAMETERS = 3
_RIM = 0.005  # The share of the points, those with the most room around them, that should hold next to no mass.
_LEAST_TERM = -1e4  # In place of -inf, which a frequency of 0 would turn into NaN.
_HEAVIEST = 8 / quadrature.COARSE  # As much as a point of a sample's own lattice may weigh.


class SharedLattice(NamedTuple):
    u: Points
    log_volumes: Values  # In the free entries of u.
    rim: Flags
    nodes: Rows
    terms: Array  # The log-likelihood by node and point: of a failure, and then of a unit still running, if any can be.
    anchors: Values | None  # None if the prior takes more from a sample than one number and a tilt.
    priors: Array  # The log prior by anchor and point: with no tilt, and then with a tilt of 1.


def shared_lattice(prior: Prior, examples: Sample) -> SharedLattice | None:
    """For samples like these few. None if they cannot share one.

    Its points are those of the posterior given half of an average sample, which is as wide as all theirs together.
    """
    family = prior.model.family
    others = examples.upper, examples.entry, examples.limit, examples.weights, examples.covariates
    is_smooth = family.origin.base is None and family.components == 1 and len(prior.model.free) <= _MOST_PARAMETERS
    ages = examples.x[examples.counts > 0] + shift_of(family.start)
    if any(column is not None for column in others) or not is_smooth or not (ages > 0).any():
        return None
    average = replace(examples, counts=examples.counts / (2 * len(examples.x)), ordered=False, untied=False, span=0)
    average = pack(family, Layout.ANY, average.map_columns(lambda column: column.reshape(1, -1)), single=True)
    points = _POINTS if len(prior.model.free) <= 2 else quadrature.FINE
    for cloud in quadrature.clouds(prior, average, np.arange(1), points, has_one_peak=True):
        nodes = _nodes(ages[ages > 0], family.discrete) - shift_of(family.start)
        return _lattice_of(prior, examples, average.map_columns(itemgetter(0)), cloud.u[0], cloud.weights[0], nodes)
    return None


def _nodes(ages: Rows, discrete: bool) -> Rows:
    """Evenly spread in log time, and reaching as far beyond the examples as their own tails suggest."""
    first, early, late, last = np.log(np.quantile(ages, [0, 0.03, 0.97, 1]))
    first, last = first - (early - first) - 0.01, last + (last - late) + 0.01
    if not discrete:
        return np.exp(np.linspace(first, last, _NODES))
    places = np.arange(_NODES)  # Whole numbers, no two alike.
    return places + np.maximum.accumulate(np.round(np.exp(np.linspace(max(first, 0), last, _NODES))) - places)


def _in_u(prior: Prior, anchor: Anchor, density: Callable[[Vector], Scalar], u: Vector) -> Scalar:
    """A log density in w, as one in the free entries of u."""
    model = prior.model

    def to_w(free: Vector) -> Vector:
        whole = u.at[model.free].set(free) if model.held else free
        return prior.to_w(model.family.coordinates.to_theta(whole, anchor), anchor)

    w, slopes = value_and_columns(to_w, model.select(u))
    return density(w) + log_determinant(slopes)


def _on_nodes(nodes: Rows, like: Sample) -> Sample:
    kinds = 1 if like.censored is None else 2
    censored = None if like.censored is None else np.arange(2 * _NODES) >= _NODES
    return Sample(jnp.tile(nodes, kinds), np.ones(kinds * _NODES), censored)


def _centred(logs: Array, weights: Values) -> Array:
    """By column and point. Less its mean over the points, a log density is small enough for float32."""
    logs = jnp.where(logs > _LEAST_TERM, logs, _LEAST_TERM)
    return (logs - weights @ logs).T.astype(np.float32)


@kernel(brief=never)
def _lattice_of(
    prior: Prior, examples: Sample, average: Sample, u: Points, weights: Values, nodes: Rows
) -> SharedLattice:
    family, anchor = prior.model.family, prior.anchor(average)

    def at(point: Vector) -> tuple[Scalar, Scalar, Rows]:
        height = _in_u(prior, anchor, prior.log_density(average), point) + log_likelihood(family, average)(point)
        terms = row_log_likelihoods(family.distribution(point), _on_nodes(nodes, average))
        return height, _in_u(prior, anchor, lambda w: 0.0, point), terms

    heights, jacobians, terms = jax.lax.map(at, u, batch_size=_NODES)
    log_volumes = jnp.where(weights > 0, jnp.log(weights) - (heights - heights[jnp.argmax(weights)]), -jnp.inf)
    room = jnp.nan_to_num(log_volumes + jacobians, nan=-jnp.inf)
    rim = room >= jax.lax.top_k(room, int(_RIM * len(u)))[0][-1]
    lattice = SharedLattice(u, log_volumes.astype(np.float32), rim, nodes, _centred(terms, weights), None, None)
    leaves, form = jax.tree.flatten(anchor)
    if not prior.is_independent or len(leaves) != 1 or jnp.ndim(leaves[0]):
        return lattice

    def given(point: Vector, number: Scalar, tilt: Scalar) -> Scalar:
        own = jax.tree.unflatten(form, [number])
        return _in_u(prior, own, partial(prior.log_density_given, own, tilt), point)

    (seen,) = jax.tree.leaves(jax.vmap(prior.anchor)(examples))
    anchors = jnp.nanmedian(seen) + (0.3 + jnp.nanmax(seen) - jnp.nanmin(seen)) * np.linspace(-1, 1, _ANCHORS)
    pairs = jnp.tile(anchors, 2), np.repeat([0.0, 1.0], _ANCHORS)
    priors = jax.vmap(lambda point: jax.vmap(partial(given, point))(*pairs))(u)
    return lattice._replace(anchors=anchors, priors=_centred(priors, weights))


def _spread(knots: Values, x: Values, amounts: tuple[Values, ...]) -> tuple[Values, Flags]:
    """The amounts at x, shared among the knots by cubic interpolation; and whether all lie among them."""
    first = jnp.clip(jnp.searchsorted(knots, x, method="compare_all") - 2, 0, len(knots) - 4)
    near = [knots[first + i] for i in range(4)]
    shares = jnp.stack([math.prod((x - knot) / (own - knot) for knot in near if knot is not own) for own in near])
    places = first + np.arange(4)[:, None]
    spread = [jnp.zeros(len(knots)).at[places].add(shares * each) for each in amounts]
    return jnp.concatenate(spread), ((knots[0] - 1e-9 <= x) & (x <= knots[-1] + 1e-9)).all()


def _frequencies(start: int | None, nodes: Rows, sample: Sample) -> tuple[Values, Flags]:
    ages, knots = sample.x + shift_of(start), quick_log(nodes + shift_of(start))
    says_nothing = (sample.counts == 0) | (False if sample.censored is None else sample.censored & (ages <= 0))
    counts = jnp.where(says_nothing, 0, sample.counts)
    amounts = (counts,) if sample.censored is None else (counts * ~sample.censored, counts * sample.censored)
    return _spread(knots, jnp.where(says_nothing, knots[0], quick_log(ages)), amounts)


@kernel(hot=True, brief=never)
def _weigh_each(prior: Prior, lattice: SharedLattice, samples: Sample) -> tuple[Array, Flags]:
    """For each sample: the weights of the points, and whether they hold its posterior."""
    family = prior.model.family
    summed = jnp.stack([jnp.ones(len(lattice.u)), lattice.rim, *jnp.nan_to_num(lattice.u.T)]).astype(np.float32)

    def weigh(sample: Sample) -> tuple[Values, Flags]:
        frequencies, is_within = _frequencies(family.start, lattice.nodes, sample)
        anchor = prior.anchor(sample)
        if lattice.anchors is None:
            priors = jax.vmap(partial(_in_u, prior, anchor, prior.log_density(sample)))(lattice.u)
            logs = frequencies.astype(np.float32) @ lattice.terms + priors.astype(np.float32)
        else:
            tilt = prior.tilt(sample)
            shares, is_usual = _spread(lattice.anchors, jnp.stack(jax.tree.leaves(anchor)), (1 - tilt, tilt))
            logs = jnp.append(frequencies, shares).astype(np.float32) @ jnp.vstack([lattice.terms, lattice.priors])
            is_within &= is_usual
        logs = jnp.where(logs < jnp.inf, logs + lattice.log_volumes, -jnp.inf)
        heights = jnp.exp(logs - logs.max())
        sums = summed @ heights
        total, on_rim, mean = sums[0], sums[1], (sums[2:] / sums[0]).astype(float)
        # Interpolation fails where a distribution is too narrow for the nodes. The exact likelihood shows that.
        terms = row_log_likelihoods(family.distribution(mean), _on_nodes(lattice.nodes, sample))
        error = frequencies @ jnp.maximum(terms, _LEAST_TERM) - log_likelihood(family, sample)(mean)
        is_exact = jnp.abs(error) < 2e-3 * jnp.sqrt(sample.size)
        return heights / total, is_within & is_exact & (_HEAVIEST * total > 1) & (on_rim < 5e-4 * total)

    return on_each(weigh, samples)


def clouds(prior: Prior, lattice: SharedLattice, samples: Sample, rows: Codes) -> Iterator[Cloud]:
    """For those of the samples whose posteriors it holds."""
    size = min(len(samples.x), chunk_size(len(lattice.u) // 4))
    samples, u = beside(samples, (samples, lattice.u))
    for first in range(0, len(rows), size):
        part = rows[first : first + size]
        weights, holds = beside(samples, _weigh_each(prior, lattice, taken(samples, padded(part, size))))
        if (holds := np.asarray(holds)[: len(part)]).any():
            yield Cloud(part[holds], u[None], narrowed(weights, np.flatnonzero(holds)))
