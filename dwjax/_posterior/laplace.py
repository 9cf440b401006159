"""A posterior's peaks, with the normal distribution that fits each. Quadrature and NUTS both start from these."""

from __future__ import annotations

from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Scalar, Vector
from dwjax._estimators.methods import is_small
from dwjax._numerics.calculus import cholesky, definite_inverse, expand
from dwjax._numerics.solver import maximise
from dwjax._posterior.priors import Prior, log_posterior
from dwjax._runtime.batching import on_each
from dwjax._runtime.compiling import kernel
from dwjax._sample import Sample

_MOST_PEAKS, _LOWEST_PEAK = 6, -10.0  # The second is a log density, against that of the highest.


class Frame(NamedTuple):
    """w = centre + root @ z makes z roughly standard normal."""

    centre: Array
    root: Array

    @classmethod
    def around(cls, centre: Array, cov: Array) -> Frame:
        return cls(centre, cholesky(cov))


@kernel(brief=lambda prior, samples: is_small(samples))
def laplace_frames(prior: Prior, samples: Sample) -> Frame:
    """By sample and peak, the highest first. The root is NaN if the density is 0 at every starting point.

    A family whose likelihood may have several maxima is climbed from several starts, so a peak may come more than once.
    """
    return on_each(partial(_laplace_frame, prior), samples, used=len(samples.x))


def _laplace_frame(prior: Prior, sample: Sample) -> Frame:
    family, density = prior.model.family, log_posterior(prior, sample)
    anchor = prior.anchor(sample)
    usual = family.coordinates.anchor(sample)
    held = prior.model.held

    def as_w(theta: Vector) -> Vector:
        if prior.parts.anchor is not None:
            theta = family.coordinates.to_theta(family.coordinates.to_u(theta, usual, held), anchor)
        return prior.to_w(theta, anchor)

    starts = jax.vmap(as_w)(family.guess(sample, usual, held))
    if len(starts) > (count := min(family.search.tries, _MOST_PEAKS)):
        starts = starts[jax.lax.top_k(jax.lax.map(density, starts), count)[1]]
    everywhere = np.full(starts.shape[1], np.inf)
    # Where the data say nothing of an entry, its plateau has no curvature to stand for its width.
    flatness = [12 / (entry.high - entry.low) ** 2 if entry.high > entry.low else 0 for entry in prior.parts.entries]

    def climb(start: Vector) -> tuple[Frame, Scalar]:
        mode = maximise(lambda w: expand(density, w), start, (-everywhere, everywhere), precision=1e-3)
        cov = definite_inverse(np.diag(prior.model.select(np.array(flatness))) - mode.last.hessian)[0]
        height = mode.last.value - 1e3 * ~mode.converged  # The curvature says little where a climb has stalled.
        return Frame.around(mode.theta, jnp.where(mode.last.value > -jnp.inf, cov, jnp.nan)), height

    if len(starts) == 1:
        return jax.tree.map(itemgetter(None), climb(starts[0])[0])
    frames, heights = jax.lax.map(climb, starts)
    heights, order = jax.lax.top_k(heights, len(starts))
    return jax.tree.map(itemgetter(jnp.where(heights > heights[0] + _LOWEST_PEAK, order, order[0])), frames)
