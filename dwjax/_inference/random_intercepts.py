"""The posterior of a regression whose log scale has a normal intercept for each group.

Centred intercepts diverge when the groups say little, and non-centred ones when they say much. So each is
standardised by its conditional mean and spread, as a quadratic approximation of the likelihood gives them.
Any such change of variables is exact: a poor approximation costs time and nothing else.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import Distribution, FoldedDistribution, StudentT

from dwjax._arrays import Codes, Keys, Matrix, Points, Scalar, Vector
from dwjax._inference.nuts import Chains, each_chain, frame_of, nuts
from dwjax._inference.priors import Prior, read_prior
from dwjax._likelihood.likelihood import row_log_likelihoods
from dwjax._numerics.calculus import definite_inverse, expand
from dwjax._numerics.links import limits_of, onto
from dwjax._runtime.compiling import kernel, to_host
from dwjax._sample import Sample

_ROUNDS = 25


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Intercepts:
    groups: Codes  # Of each row.
    given: Any  # The user's prior for the spread, or None.
    count: int = field(metadata={"static": True})
    bounds: tuple[float, float] = field(metadata={"static": True})

    @classmethod
    def of(cls, groups: Codes, count: int, given: Any) -> Intercepts:
        if given is None:
            return cls(groups, None, count, (0.0, np.inf))
        is_one_number = isinstance(given, Distribution) and not given.shape() and not given.is_discrete
        if not is_one_number or limits_of(given.support)[1] <= 0:
            raise ValueError("the prior for a spread must be a continuous numpyro distribution of one positive number")
        low, high = limits_of(given.support)
        return cls(groups, read_prior("a spread", given), count, (max(low, 0.0), high))

    @property
    def prior(self) -> Distribution:
        return FoldedDistribution(StudentT(3.0, 0.0, 1.0)) if self.given is None else self.given


class _Quadratic(NamedTuple):
    """The log density about (w, effects), without the prior of the effects."""

    w: Vector
    effects: Vector
    spread: Scalar
    w_slope: Vector
    w_curvature: Matrix
    slopes: Vector
    curvatures: Vector
    coupling: Points

    def variances(self, spread: Scalar) -> Vector:
        return 1 / (self.curvatures + spread**-2)

    def conditional_means(self, w: Vector, spread: Scalar) -> Vector:
        return self.variances(spread) * (self.slopes + self.curvatures * self.effects - self.coupling @ (w - self.w))

    def w_covariance(self, spread: Scalar) -> Matrix:
        return definite_inverse(self.w_curvature - (self.coupling.T * self.variances(spread)) @ self.coupling)[0]


def run_grouped_chains(
    prior: Prior, sample: Sample, intercepts: Intercepts, draws: int, chains: int, seed: int, warmup: int, accept: float
) -> Chains:
    near, pooled, apart = to_host(_approximate(prior, sample, intercepts, frame_of(prior, sample).centre))
    # In these axes the covariance of w is about 1 + growth * spread^2, and diagonal.
    root = np.linalg.cholesky(pooled)
    ratios, turn = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, apart).T))
    axes = root @ turn, np.maximum(ratios - 1, 0) / near.spread**2
    run = partial(_chain, prior, sample, intercepts, near, axes)
    return each_chain(lambda key: run(key, accept, warmup, draws), chains, seed)


def _log_density(prior: Prior, sample: Sample, groups: Codes) -> Any:
    family, anchor, tilt = prior.model.family, prior.anchor(sample), prior.tilt(sample)
    design = family.design
    assert design is not None

    def at(w: Vector, effects: Vector) -> Scalar:
        log_scale, *others = design.predictors(prior.to_u(w, anchor), sample.covariates)
        distribution = family.distribution(design.base_u([log_scale + effects[groups], *others]))
        return sample.counts @ row_log_likelihoods(distribution, sample) + prior.log_density(w, anchor, tilt)

    return at


@kernel()
def _approximate(prior: Prior, sample: Sample, intercepts: Intercepts, w: Vector) -> tuple[_Quadratic, Matrix, Matrix]:
    density = _log_density(prior, sample, intercepts.groups)

    def expanded(w: Vector, effects: Vector, spread: Scalar) -> _Quadratic:
        _, w_slope, hessian, _ = expand(lambda at: density(at, effects), w)
        slopes_at = jax.grad(density, 1)
        slopes, second = jax.jvp(lambda at: slopes_at(w, at), (effects,), (jnp.ones_like(effects),))
        mixed = jax.jacfwd(slopes_at)(w, effects)
        return _Quadratic(w, effects, spread, w_slope, -hessian, slopes, jnp.maximum(-second, 0), -mixed)

    def improve(state: tuple[Vector, Vector, Scalar], _: None) -> tuple[tuple[Vector, Vector, Scalar], _Quadratic]:
        """A damped Newton step, then MacKay's update of the spread."""
        (w, effects, spread), near = state, expanded(*state)
        pull = near.w_slope - near.coupling.T @ (near.conditional_means(w, spread) - effects)
        step = near.w_covariance(spread) @ pull
        shares = np.r_[0.5 ** np.arange(7), 0][:, None]
        trials = w + shares * step, effects + shares * (near.conditional_means(w + step, spread) - effects)
        heights = jax.lax.map(lambda at: density(*at) - jnp.sum((at[1] / spread) ** 2) / 2, trials)
        best = jnp.argmax(jnp.nan_to_num(heights, nan=-jnp.inf))
        w, effects = trials[0][best], trials[1][best]
        learnt, noise = near.curvatures @ near.variances(spread), 1 / (near.curvatures.mean() + 1)
        # One group's worth of noise keeps the spread from 0, where the joint density has no bound.
        spread = jnp.sqrt((effects @ effects + noise / 4) / (learnt + 0.25))
        return (w, effects, jnp.clip(spread, *intercepts.bounds)), near

    rounds = jax.lax.scan(improve, (w, jnp.zeros(intercepts.count), jnp.asarray(0.3)), length=_ROUNDS)[1]
    near = jax.tree.map(lambda each: each[-1], rounds)
    return near, near.w_covariance(1e-9), near.w_covariance(near.spread)


@kernel(7, 8)
def _chain(
    prior: Prior,
    sample: Sample,
    intercepts: Intercepts,
    near: _Quadratic,
    axes: tuple[Matrix, Vector],
    key: Keys,
    accept: float,
    warmup: int,
    draws: int,
) -> Chains:
    density, (root, growth), size = _log_density(prior, sample, intercepts.groups), axes, len(near.w)
    low, high = intercepts.bounds
    unit = near.spread / 2

    def spread_at(z: Scalar) -> Scalar:
        # A softplus, since the upper tail of a log would end in a cliff.
        return onto(low, high).value(z) if high < np.inf else low + unit * jax.nn.softplus(2 + z / 2)

    def unpack(z: Vector) -> tuple[Vector, Scalar, Vector, Scalar]:
        spread, slope = jax.value_and_grad(spread_at)(z[size])
        stretch, variances = 1 + growth * spread**2, near.variances(spread)
        w = near.w + root @ (jnp.sqrt(stretch) * z[:size])
        effects = near.conditional_means(w, spread) + jnp.sqrt(variances) * z[size + 1 :]
        return w, spread, effects, jnp.log(slope) + (jnp.log(stretch).sum() + jnp.log(variances).sum()) / 2

    @jax.jit
    def log_posterior(z: Vector) -> Scalar:
        w, spread, effects, jacobian = unpack(z)
        normal = -jnp.sum((effects / spread) ** 2) / 2 - intercepts.count * jnp.log(spread)
        value = density(w, effects) + normal + intercepts.prior.log_prob(spread) + jacobian
        return jnp.where(jnp.abs(value) < 1e50, value, -jnp.inf)

    z, stats = nuts(log_posterior, size + 1 + intercepts.count, key, warmup, draws, target_accept_prob=accept)
    w, spread, effects, _ = jax.vmap(unpack)(z)
    u = jax.vmap(prior.ordered_u, (0, None))(w, prior.anchor(sample))
    return Chains(u, jnp.column_stack([u, spread]), stats, w, spread, effects)
