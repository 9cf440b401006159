"""A normal approximation to the posterior of a regression with random effects, worked out on the host.

The unknowns stand in one vector: w, then each random term's effects, from the term with the fewest to that with the
most. The last term's groups do not touch each other, so it is eliminated group by group. The rest are few enough to be
treated together.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from dwjax._arrays import Array, Matrix, Points, Rows, Scalar, Vector
from dwjax._errors import InputError
from dwjax._likelihood.likelihood import row_log_likelihoods
from dwjax._numerics.calculus import expand, value_and_slopes
from dwjax._numerics.stable import slope
from dwjax._posterior.priors import Prior
from dwjax._posterior.random_effects.terms import Effects, split_effects
from dwjax._runtime.compiling import kernel, to_host
from dwjax._sample import Sample

_ROUNDS, _MOST_TOGETHER, _MOST_CELLS = 20, 2000, 20_000_000


class NearTerm(NamedTuple):
    """How one random term's effects depend on the unknowns before them, with those after them integrated out."""

    effects: Points  # At the mode, by group and effect.
    curvatures: Array  # The likelihood's, as a matrix for each group.
    pulls: Points  # The likelihood's slopes where the effects are 0.
    coupling: Matrix  # How those slopes fall as the unknowns before them move.
    sds: Vector  # The standard deviations that the mode was found at.
    growth: Array  # For each of w's axes, how its variance grows with each entry of this term's covariance.


class NearMode(NamedTuple):
    w: Vector
    axes: Matrix  # Along these, w would be standard normal if there were no random effects.
    terms: list[NearTerm]
    mixing: Matrix  # It gives w and all terms but the last the correlations that their own formulas miss.


def row_terms(prior: Prior, sample: Sample) -> Callable[[Vector, Rows], tuple[Rows, Scalar]]:
    """Each row's log-likelihood and the log prior, as a function of w and of what is added to the main predictor."""
    family = prior.model.family
    anchor = prior.anchor(sample)
    log_prior = prior.log_density(sample)
    design = family.design
    assert design is not None

    def at(w: Vector, shifts: Rows) -> tuple[Rows, Scalar]:
        distribution = design.distribution(prior.to_u(w, anchor), sample.covariates, shifts)
        return sample.counts * row_log_likelihoods(distribution, sample), log_prior(w)

    return at


@kernel()
def _expanded(prior: Prior, sample: Sample, w: Vector, shifts: Rows) -> tuple[Array, ...]:
    terms = row_terms(prior, sample)

    def density(at: Vector) -> Scalar:
        rows, of_prior = terms(at, shifts)
        return rows.sum() + of_prior

    def row_slopes(at: Vector, moved: Rows) -> Rows:
        return slope(lambda each: terms(at, each)[0], moved)[1]

    slopes, mixed = value_and_slopes(lambda at: row_slopes(at, shifts), w)
    curvatures = -slope(lambda moved: row_slopes(w, moved), shifts)[1]
    value, w_slope, hessian, _ = expand(density, w)
    # A row that curves the wrong way is left out of the coupling too, or the whole might not be a peak.
    return value, w_slope, -hessian, slopes, jnp.maximum(curvatures, 0), -mixed * (curvatures > 0)[:, None]


def _inverse(matrix: Matrix) -> Matrix:
    """As if it were positive definite."""
    scales = np.sqrt(np.abs(np.diag(matrix))) + 1e-12
    sizes, axes = np.linalg.eigh(matrix / scales / scales[:, None])
    return (axes / np.maximum(np.abs(sizes), 1e-9)) @ axes.T / scales / scales[:, None]


def _columns(term: Effects) -> Any:
    (groups, size), rows = term.shape, len(term.codes)
    places = term.codes[:, None] * size + np.arange(size)
    return sparse.csr_array((term.values.ravel(), places.ravel(), size * np.arange(rows + 1)), (rows, groups * size))


def _diagonal_blocks(matrix: Matrix, shape: tuple[int, int]) -> Array:
    return np.einsum("gagb->gab", matrix.reshape(*shape, *shape))


class _Quadratic:
    """The log posterior to second order about one point, for given covariances of the effects."""

    def __init__(self, terms: list[Effects], columns: list[Any], expansion: Any, covariances: list[Matrix]) -> None:
        _, w_slope, self.of_w, slopes, curvatures, mixed = expansion
        last, self.precisions = terms[-1], list(map(_inverse, covariances))
        others = sparse.hstack([sparse.csr_array((len(slopes), 0)), *columns[:-1]], format="csr")
        weighted, beside = others * curvatures[:, None], others.T @ mixed
        self.slopes = np.r_[w_slope, others.T @ slopes, columns[-1].T @ slopes]
        self.coupling = np.hstack([columns[-1].T @ mixed, (columns[-1].T @ weighted).toarray()])
        self.blocks = (columns[-1].T @ (last.values * curvatures[:, None])).reshape(*last.shape, -1)
        self.variances = np.linalg.inv(self.blocks + self.precisions[-1])
        self.lean = (self.variances @ self.coupling.reshape(*last.shape, -1)).reshape(self.coupling.shape)
        whole = np.block([[self.of_w, beside.T], [beside, (others.T @ weighted).toarray()]])
        self.reduced = whole - self.coupling.T @ self.lean  # Of the likelihood, with the last term integrated out.
        each = [np.kron(np.eye(term.shape[0]), own) for term, own in zip(terms[:-1], self.precisions, strict=False)]
        self.of_prior = block_diag(0 * self.of_w, *each)
        self.cov = _inverse(self.reduced + self.of_prior)

    def step(self, effects: list[Points]) -> Vector:
        """Newton's."""
        pulled = [(own @ precision).ravel() for own, precision in zip(effects, self.precisions, strict=True)]
        first, last = np.split(self.slopes - np.concatenate([np.zeros(len(self.of_w)), *pulled]), [len(self.cov)])
        moved = self.cov @ (first - self.lean.T @ last)
        return np.r_[moved, (self.variances @ last.reshape(*effects[-1].shape, 1)).ravel() - self.lean @ moved]

    def summed_variances(self, shapes: list[tuple[int, int]]) -> list[Matrix]:
        """For each term, of the effects of all its groups."""
        edges = np.cumsum([len(self.of_w), *(groups * size for groups, size in shapes)])
        each = zip(edges, edges[1:], shapes[:-1], strict=False)
        variances = [_diagonal_blocks(self.cov[first:end, first:end], shape).sum(0) for first, end, shape in each]
        lean = self.lean.reshape(*shapes[-1], -1)
        return [*variances, self.variances.sum(0) + np.einsum("gam,gbm->ab", lean @ self.cov, lean)]


def near_mode(prior: Prior, sample: Sample, terms: list[Effects], w: Vector) -> NearMode:
    """By damped Newton steps, each followed by an EM update of the covariances."""
    shapes, size = [term.shape for term in terms], len(w)
    *fewer, most = (groups * effects for groups, effects in shapes)
    if sum(fewer) > _MOST_TOGETHER or most * (size + sum(fewer)) > _MOST_CELLS:
        limits = f"the limits are {_MOST_TOGETHER:,} beside the largest term, and {_MOST_CELLS:,} for their product"
        raise InputError(f"the random terms have {sum(fewer):,} and {most:,} effects, and {limits}")
    columns = list(map(_columns, terms))
    all_columns = sparse.hstack(columns, format="csr")
    point = np.r_[w, np.zeros(sum(fewer) + most)]
    covariances = [_within_bounds(term, np.diag((0.3 * term.units) ** 2)) for term in terms]

    def expanded(at: Vector) -> Any:
        return to_host(_expanded(prior, sample, at[:size], all_columns @ at[size:]))

    def height(at: Vector, derivatives: Any) -> float:
        each = zip(split_effects(at[size:], shapes), near.precisions, strict=True)
        is_usable = all(np.isfinite(part).all() for part in derivatives)
        return (
            derivatives[0] - sum(np.sum(own @ precision * own) for own, precision in each) / 2 if is_usable else -np.inf
        )

    expansion = expanded(point)
    for _ in range(_ROUNDS):
        near = _Quadratic(terms, columns, expansion, covariances)
        step = near.step(split_effects(point[size:], shapes))
        before = height(point, expansion)
        for trial in point + step * 0.5 ** np.arange(8)[:, None]:
            if height(trial, derivatives := expanded(trial)) >= before:
                point, expansion = trial, derivatives
                break
        each = zip(terms, split_effects(point[size:], shapes), near.summed_variances(shapes), strict=True)
        earlier = covariances
        covariances = [_within_bounds(term, (b.T @ b + v) / len(b)) for term, b, v in each]
        is_settled = all(
            np.allclose(np.diag(a), np.diag(b), 0.03, 0) for a, b in zip(earlier, covariances, strict=True)
        )
        if is_settled and height(point, expansion) - before < 0.5:
            break
    near = _Quadratic(terms, columns, expansion, covariances)
    return _described(near, point[:size], split_effects(point[size:], shapes), covariances)


def _within_bounds(term: Effects, covariance: Matrix) -> Matrix:
    sds = np.sqrt(np.diag(covariance))
    change = np.clip(sds, *np.transpose(term.bounds[: len(sds)])) / sds
    return covariance * change * change[:, None]


def _described(near: _Quadratic, w: Vector, effects: list[Points], covariances: list[Matrix]) -> NearMode:
    size, shapes = len(w), [(len(own), own.shape[1]) for own in effects]
    root = np.linalg.cholesky(_inverse(near.of_w))
    ratios, turn = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, near.cov[:size, :size]).T))
    axes, extra = root @ turn, np.maximum(ratios - 1, 0)
    # The derivative of an axis's variance in a term's covariance, from the covariance of that axis with the effects.
    with_axes = np.vstack([near.cov[size:, :size], -near.lean @ near.cov[:, :size]]) @ np.linalg.inv(axes).T
    leans = [
        own @ precision for own, precision in zip(split_effects(with_axes.T, shapes), near.precisions, strict=True)
    ]
    growths = [np.einsum("iga,igb->iab", lean, lean) for lean in leans]
    total = sum((growth * covariance).sum((1, 2)) for growth, covariance in zip(growths, covariances, strict=True))
    growths = [growth * (extra / np.maximum(total, 1e-300))[:, None, None] for growth in growths]

    couplings, reduced = [(near.blocks, near.coupling)], near.reduced
    for shape in shapes[-2::-1]:
        end, first = len(reduced), len(reduced) - shape[0] * shape[1]
        own, coupling = reduced[first:, first:], reduced[first:, :first]
        sizes, turns = np.linalg.eigh(_diagonal_blocks(own, shape))
        couplings.insert(0, (turns * np.maximum(sizes, 0)[:, None] @ np.swapaxes(turns, 1, 2), coupling))
        reduced = reduced[:first, :first] - coupling.T @ _inverse(own + near.of_prior[first:end, first:end]) @ coupling

    terms, linear = [], axes * np.sqrt(1 + extra)  # The sampler's change of variables at the mode, so far.
    for i, (blocks, coupling) in enumerate(couplings):
        precisions = blocks + near.precisions[i]
        pulls = (precisions @ effects[i][..., None])[..., 0]
        terms.append(NearTerm(effects[i], blocks, pulls, coupling, np.sqrt(np.diag(covariances[i])), growths[i]))
        if i < len(couplings) - 1:
            own = np.linalg.cholesky(covariances[i])
            spread = own @ np.swapaxes(np.linalg.inv(np.linalg.cholesky(own.T @ precisions @ own)), 1, 2)
            lean = block_diag(*np.linalg.inv(precisions)) @ coupling @ linear
            linear = np.block([[linear, np.zeros(lean.T.shape)], [-lean, block_diag(*spread)]])
    mixing = np.linalg.cholesky(np.linalg.solve(linear, np.linalg.solve(linear, near.cov).T))
    return NearMode(w, axes, terms, mixing)
