"""A family whose log scale and log shape are linear in covariates.

A row of covariates is [scale's columns, shape's columns, offset]. u holds the coefficients as the user
wrote them, and theta those of the orthonormalised columns, about the data's mean log time.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._distributions.blocks import in_blocks, sum_over_blocks
from dwjax._distributions.family import Family, Held
from dwjax._distributions.links import LOG, REAL, Link
from dwjax._distributions.weibull import ScaleShape
from dwjax._sample import Array, Sample
from dwjax._status import Cause


class _Anchor(NamedTuple):
    """root @ u = theta + centre. The rest gives starting points."""

    root: Array
    inverse: Array
    centre: Array
    constant: Array  # The theta that adds 1 to both predictors.
    line: Array  # The theta of the least-squares fit to log time.


def _orthonormalise(covariates: Array, weights: Array, together: Array) -> tuple[Array, Array]:
    """An upper triangular root, and its inverse, that make each group of columns orthonormal.

    A Gram matrix squares the condition number, so nearly parallel columns take more than one round.
    """
    size = len(together)

    def eliminate(j: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        gram, root, inverse, floors = state
        length = jnp.sqrt(jnp.maximum(gram[j, j], floors[j]))
        row = jnp.where(np.arange(size) > j, gram[j] / length, 0)
        column = inverse[:, j] / length
        root, inverse = (
            root.at[j].set(length * root[j] + row @ root),
            (inverse - jnp.outer(column, row)).at[:, j].set(column),
        )
        return gram - jnp.outer(row, row), root, inverse, floors

    def improve(whiten: Callable[[Array], Array], root: Array, inverse: Array, rounds_left: Array) -> tuple[Array, ...]:
        def block_gram(shares: Array, block: Array) -> Array:
            columns = whiten(block)
            return (columns.T * shares) @ columns

        gram = sum_over_blocks(block_gram, *in_blocks((weights, covariates)))[:size, :size] * together
        _, root, change, _ = jax.lax.fori_loop(0, size, eliminate, (gram, root, jnp.eye(size), 1e-12 * jnp.diag(gram)))
        lost_digits = jnp.max(jnp.diag(change) ** 2 * jnp.diag(gram)) > 1e5
        return root, inverse @ change, (rounds_left - 1) * lost_digits

    first = improve(lambda block: block, jnp.eye(size), jnp.eye(size), 4)
    return jax.lax.while_loop(lambda s: s[2] > 0, lambda s: improve(lambda b: b[:, :size] @ s[1], *s), first)[:2]


@dataclass(frozen=True)
class RegressionFamily(Family):
    base: ScaleShape = None  # type: ignore[assignment]
    scale_terms: tuple[str, ...] = ()
    shape_terms: tuple[str, ...] = ()  # ("beta",) for a constant shape.

    @property
    def name(self) -> str:
        return self.base.name

    @property
    def links(self) -> dict[str, Link]:
        return dict.fromkeys(self.scale_terms, REAL) | {
            name: LOG if name == "beta" else REAL for name in self.shape_terms
        }

    @property
    def methods(self) -> tuple[str, ...]:
        return ("mle",)

    @property
    def prior_sd(self) -> tuple[float, ...]:
        return (5.0,) * len(self.scale_terms) + (1.0,) * len(self.shape_terms)

    @property
    def theta_limits(self) -> list[tuple[float, float]]:
        return [(-np.inf, np.inf)] * len(self.links)

    @property
    def spread_cause(self) -> Cause:
        return Cause.NO_SPREAD

    def lacks_spread(self, survived: Array, failed: Array, held: Held) -> Array:
        return False  # An offset can spread equal values, so this is left to the solver.

    def predictors(self, u: Array, covariates: Array) -> Array:
        # Padding the coefficients spares a copy of the columns.
        is_scale = np.arange(len(u)) < len(self.scale_terms)
        return covariates @ jnp.append(u * is_scale, 1), covariates @ jnp.append(u * ~is_scale, 0)

    def designs(self, slopes: Array, covariates: Array) -> list[Array]:
        return [part @ covariates.T for part in jnp.split(jnp.pad(slopes.T, ((0, 0), (0, 1))), [len(self.scale_terms)])]

    def from_predictors(self, predictors: Array) -> Any:
        return self.base.distribution((predictors[0], jnp.exp(predictors[1])))

    def for_row(self, u: Array, covariates: Array) -> tuple[Family, Array]:
        log_scale, log_shape = self.predictors(u, covariates)
        return self.base, jnp.stack([log_scale, jnp.exp(log_shape)])

    def anchor(self, sample: Sample) -> _Anchor:
        covariates, weights = sample.covariates, sample.counts / sample.size
        is_scale = np.arange(len(self.links)) < len(self.scale_terms)
        root, inverse = _orthonormalise(covariates, weights, is_scale[:, None] == is_scale)
        log_times = jnp.where(sample.counts > 0, self.log_times(sample) - covariates[:, -1], 0)
        mean = weights @ log_times
        constant, line = ((vector @ covariates)[:-1] @ inverse for vector in (weights, weights * (log_times - mean)))
        return _Anchor(root, inverse, constant * mean * is_scale, constant, line * is_scale)

    def to_u(self, theta: Array, anchor: _Anchor, held: Held) -> Array:
        u = anchor.inverse @ (theta + anchor.centre)
        for i in sorted(held, reverse=True):  # Each entry of theta moves only its own and earlier coefficients.
            u += anchor.inverse[:, i] * (held[i] - u[i]) / anchor.inverse[i, i]
        return u

    def to_theta(self, u: Array, anchor: _Anchor) -> Array:
        return anchor.root @ u - anchor.centre

    def starting_points(self, sample: Sample, anchor: _Anchor, held: Held) -> Array:
        """The least-squares line, with a Weibull fitted roughly to its residuals."""
        is_scale = np.arange(len(self.links)) < len(self.scale_terms)
        # Censoring flattens the line by about the share that failed (Greene, 1981). Too much would be worse than none.
        line = anchor.line / jnp.maximum(sample.failures.sum() / sample.size, 0.5)
        log_scale = self.predictors(self.to_u(line, anchor, {}), sample.covariates)[0]
        level, shape = self.base.guesses(sample, log_scale, None)[0]
        return (line + anchor.constant * jnp.where(is_scale, -level / shape, jnp.log(shape)))[None]
