"""The one posterior: weighted points, by quadrature where that holds and otherwise by NUTS.

Limits, ratios, predictive distributions, forecasts, replacement ages and plans all read it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dwjax._arrays import Array, Codes, Points, Values
from dwjax._errors import Refusal
from dwjax._fitting.cloud import Cloud
from dwjax._fitting.problem import Problem
from dwjax._inputs.checks import refuse_weights
from dwjax._likelihood.packing import Layout, as_block, pack
from dwjax._notes import Note
from dwjax._numerics.stable import namespace
from dwjax._posterior import quadrature
from dwjax._posterior.nuts import run_chains, warn_of
from dwjax._posterior.priors import checked_for, prior_for
from dwjax._runtime.compiling import in_float64
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, EstimationError

_MOST_ROWS_FOR_FINE_LATTICE = 1 << 14
_FEWER_POINTS = 4000
_STRIP = 32


class Posterior(NamedTuple):
    u: Points
    weights: Values  # They add up to 1.
    notes: tuple[Note, ...] = ()  # Any doubts about the points.

    @classmethod
    def of_draws(cls, u: Array, notes: tuple[Note, ...] = ()) -> Posterior:
        """From equally likely points, along any leading axes."""
        u = u.reshape(-1, u.shape[-1])
        return cls(u, np.full(len(u), 1 / len(u)), notes)

    def resampled(self, size: int) -> Posterior:
        """As that many equally likely points."""
        chosen = np.searchsorted(self.weights.cumsum(), self.weights.sum() * (np.arange(size) + 0.5) / size)
        return Posterior.of_draws(self.u[chosen], self.notes)

    def drawn(self, size: int, seed: int) -> Posterior:
        """The same in random order."""
        return Posterior.of_draws(np.random.default_rng(seed).permutation(self.resampled(size).u), self.notes)

    def trimmed(self) -> Posterior:
        """Without a lattice's far reaches, which weigh next to nothing."""
        kept = self.weights > 1e-12
        return Posterior(self.u[kept], self.weights[kept], self.notes)

    def as_cloud(self, case: int = 0) -> Cloud:
        return Cloud(np.array([case]), self.u[None], self.weights[None], self.notes)


def posterior_of(problem: Problem, priors: Any, seed: int) -> Posterior:
    if priors is not None:
        return _integrated(problem, priors, seed, is_coarse=False)
    if (posterior := problem.last_posterior.get(seed)) is None:
        posterior = _integrated(problem, None, seed, is_coarse=False)
        problem.last_posterior.clear()
        problem.last_posterior[seed] = posterior
    return posterior


def small_posterior(problem: Problem, priors: Any, seed: int) -> Posterior:
    """The same in fewer points, where that loses next to nothing."""
    if len(problem.model.free) <= 2:
        return _integrated(problem, priors, seed, is_coarse=True).trimmed()
    return posterior_of(problem, priors, seed).resampled(_FEWER_POINTS)


def posteriors_of(problems: list[Problem], block: Sample, causes: Codes, priors: Any, seed: int) -> Iterator[Cloud]:
    """For a batch. Its samples share a coarse lattice; one alone, and any that the lattice misses, get more care."""
    model, left = problems[0].model, set(range(len(problems)))
    if len(left) > 1 and len(model.free) <= 2 and priors != "jeffreys":  # That needs a look at each sample.
        plain = [i for i in sorted(left) if causes[i] < FIRST_WITHOUT_ESTIMATE and problems[i].rounding is None]
        for cloud in quadrature.clouds(prior_for(model, priors), block, np.array(plain, int), quadrature.COARSE):
            left -= {*cloud.rows.tolist()}
            yield cloud
    for i in sorted(left):
        try:
            yield posterior_of(problems[i], priors, seed).as_cloud(i)
        except (EstimationError, Refusal) as error:
            if isinstance(error, Refusal) and error.note.code != "improper":
                raise
            note = error.note if isinstance(error, Refusal) else error._note
            yield Posterior.of_draws(np.full(len(model.family.links), np.nan), (note,)).as_cloud(i)


@in_float64
def _integrated(problem: Problem, priors: Any, seed: int, is_coarse: bool) -> Posterior:
    refuse_weights("a posterior", problem.rows)
    problem, notes = problem.unrounded()
    family, size = problem.model.family, len(problem.model.free)
    prior = checked_for(problem, priors)
    # Two components can change places, or one can narrow onto any single value, which makes too many peaks.
    if size <= (quadrature.MOST_PARAMETERS if family.components == 1 else 2):
        is_coarse = size <= 2 and (is_coarse or len(problem.sample.x) > _MOST_ROWS_FOR_FINE_LATTICE)
        # With more parameters the work outweighs the compiling, so the sample gets less padding.
        block = as_block(problem.sample) if size <= 2 else pack(family, Layout.ANY, as_block(problem.rows))
        for cloud in quadrature.clouds(prior, block, np.arange(1), quadrature.COARSE if is_coarse else quadrature.FINE):
            return Posterior(cloud.u[0], cloud.weights[0], notes)
    chains = run_chains(prior, problem.sample, 1000, 4, seed)
    warn_of(chains.trouble)
    return Posterior.of_draws(chains.u, (*notes, *chains.trouble))


def weighted_quantiles(values: Array, weights: Array, shares: Array) -> Array:
    """For each row of weights, at its own shares or at one row of them. One row of values may serve for all.

    NaN if the values are missing where it matters.
    """
    xp, (count, size) = namespace(values), weights.shape
    order = xp.argsort(values)
    ordered = xp.take(weights, order[0], 1) if len(order) == 1 else xp.take_along_axis(weights, order, 1)
    # A running sum is slow, so it goes over strips of points, and then over the one strip that holds each share.
    whole, ones = size // _STRIP * _STRIP, np.ones(_STRIP, weights.dtype)
    sums = [ordered[:, :whole].reshape(count, -1, _STRIP) @ ones, ordered[:, whole:].sum(1, keepdims=True)]
    ends = xp.concatenate([xp.zeros((count, 1)), *sums], 1).cumsum(1)
    shares = xp.clip(shares, 1e-12, ends[:, -1:] - 1e-12)
    strips = xp.minimum((ends[:, None, 1:] < shares[..., None]).sum(2), (size - 1) // _STRIP)
    places = xp.minimum(strips[..., None] * _STRIP + np.arange(_STRIP), size - 1)
    within = xp.take_along_axis(ordered[:, None], places, 2).cumsum(2) + xp.take_along_axis(ends, strips, 1)[..., None]
    steps = xp.minimum((within < shares[..., None]).sum(2), _STRIP - 1)
    chosen = xp.take_along_axis(order, xp.minimum(strips * _STRIP + steps, size - 1), 1)
    missing = xp.vecdot(weights, xp.isnan(values).astype(weights.dtype))[:, None] > 1e-4
    return xp.where(missing, np.nan, xp.take_along_axis(values, chosen, 1))
