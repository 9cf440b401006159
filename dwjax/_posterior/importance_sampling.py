"""The posterior by adaptive importance sampling, for one that a single lattice cannot follow.

Evenly spread points are drawn from a blend of Student's t distributions. The blend is fitted to those points as the
posterior weighs them, and drawn from again, until no point weighs much. Its parts line up along a curved ridge, narrow
into a funnel, or sit on separate peaks.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import gammaincinv, gammaln, ndtri

from dwjax._arrays import Array, Codes, Flags, Points, Values
from dwjax._fitting.cloud import Integrals
from dwjax._numerics.calculus import cholesky, definite_inverse, times
from dwjax._posterior.laplace import Frame
from dwjax._posterior.priors import Prior, log_posterior
from dwjax._runtime.batching import chunk_size, on_each_large
from dwjax._runtime.compiling import kernel, never
from dwjax._sample import Sample

_PARTS_FOR_DIMENSION, _MOST_PARTS, _FREEDOM = 6, 18, 6
_MOST_ROUNDS, _STEPS = 14, 4  # Of drawing; and of fitting, in each round.
_MOST_IN_ROUND = 4500
# Half of the blend follows the posterior to this power, which is wider. So the tails get more points than their due.
_FLATTENING = 0.6


def is_even(weights: Values) -> Flags:
    """Where mass runs on beyond the points, along a ridge or into a tail, the last few that reach it weigh too much."""
    return (weights < max(8 / len(weights), 2e-3)).all()  # XLA's maximum can pass over a NaN.


def even_shares(points: int, dimensions: int) -> Points:
    """Points in the unit cube, of which any run is evenly spread. They step by the golden ratio, or its like."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (max(dimensions, 1) + 1))
    return (np.arange(points)[:, None] + 0.5) * ratio ** -np.arange(1.0, dimensions + 1) % 1


def log_densities(prior: Prior, sample: Sample, w: Points) -> Values:
    at_once = min(len(w), max(1, 8 * chunk_size(sample.x.shape[-1])))
    return jax.lax.map(log_posterior(prior, sample), w, batch_size=at_once)


@cache
def _standard_points(points: int, dimensions: int) -> Points:
    shares = even_shares(points, dimensions + 1)
    return ndtri(shares[:, 1:]) / np.sqrt(gammaincinv(_FREEDOM / 2, shares[:, :1]) * 2 / _FREEDOM)


class _Blend(NamedTuple):
    """Arrays by part."""

    centres: Points
    covariances: Array
    shares: Values

    @classmethod
    def on_peaks(cls, peaks: Frame) -> _Blend:
        """The parts take the peaks in turn. Each stands a little aside, so that they can go their own ways."""
        parts = min(_PARTS_FOR_DIMENSION * peaks.centre.shape[1], _MOST_PARTS)
        centres, roots = (each[np.arange(parts) % len(each)] for each in peaks)
        aside = np.random.default_rng(0).normal(size=(parts // 2, 1, centres.shape[1]))
        aside = 0.6 * np.concatenate([aside, -aside])
        return cls(centres + times(roots, aside), times(roots[:, None], roots[:, :, None]), jnp.ones(parts) / parts)

    def drawn(self, standard: Points) -> Points:
        part = (jnp.cumsum(self.shares)[:-1] < (np.arange(len(standard))[:, None] + 0.5) / len(standard)).sum(1)
        roots = jax.vmap(cholesky)(self.covariances)
        return self.centres[part] + times(roots[part], standard[:, None])

    def densities(self, w: Points) -> Array:
        """By part and point: its share times its density, up to one constant."""
        roots = jax.vmap(lambda cov: cholesky(definite_inverse(cov)[0]))(self.covariances)
        size = w.shape[1]
        gaps = [column - centre[:, None] for column, centre in zip(w.T, self.centres.T, strict=True)]
        distances = sum(sum(roots[:, i, j, None] * gaps[i] for i in range(j, size)) ** 2 for j in range(size))
        heights = self.shares * jnp.prod(jnp.diagonal(roots, axis1=1, axis2=2), 1)
        return heights[:, None] * jax.lax.rsqrt(1 + distances / _FREEDOM) ** (_FREEDOM + size)

    def fitted(self, w: Points, weights: Values) -> _Blend:
        """A step of the EM algorithm. A part that holds few points moves only some of the way to them."""
        densities = self.densities(w)
        held = densities * (weights / densities.sum(0)) + 1e-100
        mass, origin = held.sum(1), weights @ w
        held, gaps = held / mass[:, None], w - origin
        means = held @ gaps
        squares = (held @ (gaps[:, :, None] * gaps[:, None]).reshape(len(w), -1)).reshape(self.covariances.shape)
        trust = jnp.where(mass > 1e-9, 1 / (1 + (w.shape[1] + 2) * (held * held).sum(1)), 0)[:, None, None]
        move = origin + means - self.centres
        spread = squares - means[:, :, None] * means[:, None] + (1 - trust) * move[:, :, None] * move[:, None]
        shares = mass + 0.25 / len(mass)
        covariances = trust * spread + (1 - trust) * self.covariances
        return _Blend(self.centres + trust[:, 0] * move, covariances, shares / shares.sum())


class _Progress(NamedTuple):
    blend: _Blend
    w: Array  # By batch and point.
    log_weights: Array
    rounds: int  # Of fitting the blend.
    kept: Codes | int  # The number of batches that have been drawn since, or -1 while it is still being fitted.


@kernel(3, hot=True, brief=never)
def adapt_each(prior: Prior, samples: Sample, peaks: Frame, points: int) -> Integrals:
    """With about that many points for each sample.

    They are drawn after the fitting has ended. The round that ends it is apt to be one that missed a tail.
    """
    batches, size = -(-points // _MOST_IN_ROUND), peaks.centre.shape[-1]
    standard = _standard_points(points // batches * batches, size).reshape(batches, -1, size)

    def adapt(sample: Sample, own: Frame) -> Integrals:
        def draw(state: _Progress) -> _Progress:
            """Both stages share this loop, so that the likelihood is compiled once."""
            batch, is_fitting = jnp.maximum(state.kept, 0), state.kept < 0
            w = state.blend.drawn(jnp.asarray(standard)[batch])
            posterior = log_densities(prior, sample, w)
            drawn_by = jnp.log(state.blend.densities(w).sum(0))
            aims = (jax.nn.softmax(posterior - drawn_by) + jax.nn.softmax(_FLATTENING * posterior - drawn_by)) / 2
            blend = jax.lax.fori_loop(0, _STEPS * is_fitting, lambda _, last: last.fitted(w, aims), state.blend)
            moves_on = is_even(aims) | jnp.isnan(aims[0]) | (state.rounds >= _MOST_ROUNDS)
            all_w = state.w.at[batch].set(w)
            logs = state.log_weights.at[batch].set(posterior - drawn_by)
            return _Progress(blend, all_w, logs, state.rounds + 1, state.kept + (moves_on | ~is_fitting))

        start = _Progress(_Blend.on_peaks(own), jnp.zeros(standard.shape), jnp.zeros(standard.shape[:2]), 1, -1)
        end = jax.lax.while_loop(lambda state: state.kept < batches, draw, start)
        u = jax.vmap(prior.ordered_u, (0, None))(end.w.reshape(-1, size), prior.anchor(sample))
        weights = jax.nn.softmax(end.log_weights.ravel())
        # The blend's densities leave out the constant of Student's t.
        constant = gammaln((_FREEDOM + size) / 2) - gammaln(_FREEDOM / 2) - size * np.log(_FREEDOM * np.pi) / 2
        log_total = jax.nn.logsumexp(end.log_weights) - np.log(len(weights)) - constant
        return Integrals(u, weights, is_even(weights), log_total)

    return on_each_large(adapt, samples, peaks)
