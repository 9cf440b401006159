"""A family whose log scale and log shape are linear in covariates.

A row of covariates is [scale's columns, shape's columns, offset]. u holds the coefficients as the user
wrote them, and theta those of the orthonormalised columns, about the data's mean log time.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag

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


def _gram_schmidt(vectors: Array, count: int) -> tuple[Array, Array]:
    """Every vector's coordinates on the first `count` made orthonormal, and the inverse of their own."""

    def remove(j: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rest, found, mixture = state
        products = rest @ rest[j]
        length, place = jnp.sqrt(products[j]), jnp.arange(len(rest))
        shares = jnp.where(place > j, products / products[j], 0)[:, None]
        mixture = (mixture - shares * mixture[j]).at[j].divide(length)
        return rest - shares * rest[j], found.at[j].set(jnp.where(place >= j, products / length, 0)), mixture

    _, found, mixture = jax.lax.fori_loop(
        0, count, remove, (vectors, jnp.zeros((count, len(vectors))), jnp.eye(len(vectors)))
    )
    return found, mixture[:count, :count].T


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
        split = len(self.scale_terms)
        return jnp.stack(
            [covariates[..., :split] @ u[:split] + covariates[..., -1], covariates[..., split:-1] @ u[split:]]
        )

    def from_predictors(self, predictors: Array) -> Any:
        return self.base.distribution((predictors[0], jnp.exp(predictors[1])))

    def for_row(self, u: Array, covariates: Array) -> tuple[Family, Array]:
        log_scale, log_shape = self.predictors(u, covariates)
        return self.base, jnp.stack([log_scale, jnp.exp(log_shape)])

    def anchor(self, sample: Sample) -> _Anchor:
        split, weights, columns = len(self.scale_terms), jnp.sqrt(sample.counts / sample.size), sample.covariates.T
        log_times = jnp.where(sample.counts > 0, self.log_times(sample) - columns[-1], 0)
        ones, zeros = jnp.ones_like(log_times), jnp.zeros(len(self.shape_terms))
        scale, scale_inverse = _gram_schmidt(weights * jnp.vstack([columns[:split], ones, log_times]), split)
        shape, shape_inverse = _gram_schmidt(weights * jnp.vstack([columns[split:-1], ones]), len(zeros))
        centre = scale[:, -2] * sample.mean(log_times)
        return _Anchor(
            block_diag(scale[:, :-2], shape[:, :-1]),
            block_diag(scale_inverse, shape_inverse),
            jnp.append(centre, zeros),
            jnp.append(scale[:, -2], shape[:, -1]),
            jnp.append(scale[:, -1] - centre, zeros),
        )

    def to_u(self, theta: Array, anchor: _Anchor, held: Held) -> Array:
        u = anchor.inverse @ (theta + anchor.centre)
        for i in sorted(held, reverse=True):  # Each entry of theta moves only its own and earlier coefficients.
            u += anchor.inverse[:, i] * (held[i] - u[i]) / anchor.inverse[i, i]
        return u

    def to_theta(self, u: Array, anchor: _Anchor) -> Array:
        return anchor.root @ u - anchor.centre

    def starting_points(self, sample: Sample, anchor: _Anchor, held: Held) -> Array:
        """A Weibull fitted roughly to the residuals, with and without the least-squares slopes."""
        is_scale = np.arange(len(self.links)) < len(self.scale_terms)

        def from_line(line: Array) -> Array:
            log_scale = self.predictors(self.to_u(line, anchor, {}), sample.covariates)[0]
            level, shape = self.base.weibull_guess(sample, log_scale)
            return line + anchor.constant * jnp.where(is_scale, -level / shape, jnp.log(shape))

        return jnp.stack([from_line(anchor.line), from_line(0 * anchor.line)])
