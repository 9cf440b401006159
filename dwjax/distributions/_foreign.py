"""Any numpyro distribution, with the few methods that the likelihood asks of ours."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import distributions

from dwjax._arrays import Number, Values
from dwjax._errors import InputError
from dwjax._numerics.series import leading
from dwjax._numerics.stable import slope
from dwjax._numerics.tails import log_gamma_tails, normal_hazard_total
from dwjax.distributions._lifetime import Lifetime

_MIXTURES = distributions.MixtureSameFamily, distributions.MixtureGeneral
# The log survival of the commonest ones.
_CLOSED_FORMS: dict[type, Callable[[Any, Values], Values]] = {
    distributions.Weibull: lambda d, x: -((x / d.scale) ** d.concentration),
    distributions.Exponential: lambda d, x: -d.rate * x,
    distributions.Gamma: lambda d, x: log_gamma_tails(d.concentration, d.rate * x)[1],
    distributions.InverseGamma: lambda d, x: log_gamma_tails(d.concentration, d.rate / x)[0],
    distributions.Normal: lambda d, x: -normal_hazard_total((x - d.loc) / d.scale),
    distributions.LogNormal: lambda d, x: -normal_hazard_total((jnp.log(x) - d.loc) / d.scale),
}
_GRID = np.arange(-3.5, 3.7, 0.1)
_EXP_SINH = np.exp(np.pi / 2 * np.sinh(_GRID))
_EXP_SINH_STEPS = 0.1 * np.pi / 2 * np.cosh(_GRID)


def as_lifetime(distribution: Any) -> Any:
    while isinstance(distribution, distributions.ExpandedDistribution):
        distribution = distribution.base_dist
    if isinstance(distribution, Lifetime):
        return distribution
    if not isinstance(distribution, distributions.Distribution) or distribution.event_shape:
        raise InputError(f"expected a numpyro distribution of one number, not {distribution!r}")
    return _Foreign(distribution)


@dataclass(frozen=True)
class _Foreign:
    distribution: Any

    def _points(self, x: Any) -> Values:
        return jnp.asarray(x, float)

    def _log_density(self, x: Values) -> Values:
        if isinstance(self.distribution, _MIXTURES):  # Their `support` speaks of one component only.
            return self.distribution.log_prob(x)
        return _log_density(self.distribution, x)

    def _total_hazard(self, x: Values) -> Values:
        finite = jnp.isfinite(x)
        inside = -foreign_log_survival(self.distribution, jnp.where(finite, x, 1))
        return jnp.where(finite, inside, jnp.where(x > 0, jnp.inf, 0))

    def _log_prob_between(self, lower: Any, upper: Any) -> Values:
        before = self._total_hazard(self._points(lower))
        after = self._total_hazard(self._points(upper))
        closed = after < jnp.inf
        return jnp.where(closed, jnp.log(-jnp.expm1(jnp.where(closed, before - after, -1))), 0) - before


def _log_density(distribution: Any, x: Values) -> Values:
    inside = distribution.support(x)
    return jnp.where(inside, distribution.log_prob(jnp.where(inside, x, _harmless(distribution, x))), -jnp.inf)


def _harmless(distribution: Any, x: Values) -> Values:
    """A value in the support, for rows whose result is dropped: reverse mode multiplies their derivative by 0."""
    shape = jnp.broadcast_shapes(x.shape, distribution.batch_shape)
    return jax.lax.stop_gradient(distribution.support.feasible_like(jnp.zeros(shape, x.dtype)))


def foreign_log_survival(distribution: Any, x: Values) -> Values:
    """1 - cdf has no digits in a far tail, so a mixture is taken apart to reach its components."""
    if isinstance(distribution, distributions.ExpandedDistribution):
        return foreign_log_survival(distribution.base_dist, x)
    if isinstance(distribution, distributions.MixtureSameFamily):
        parts = foreign_log_survival(distribution.component_distribution, x[..., None])
    elif isinstance(distribution, distributions.MixtureGeneral):
        each = [foreign_log_survival(component, x) for component in distribution.component_distributions]
        parts = jnp.stack(jnp.broadcast_arrays(*each), -1)
    elif isinstance(distribution, distributions.discrete.ZeroInflatedProbs):
        return jnp.where(x < 0, 0, jnp.log1p(-distribution.gate)) + foreign_log_survival(distribution.base_dist, x)
    elif isinstance(distribution, Lifetime):
        return distribution.log_survival(x)
    else:
        return _within_support(distribution, x)
    return jax.nn.logsumexp(jax.nn.log_softmax(distribution.mixing_distribution.logits) + parts, -1)


def _within_support(distribution: Any, x: Values) -> Values:
    """numpyro's formulas give nonsense outside it."""
    low, high = _ends(distribution)
    inside = (x >= low if distribution.is_discrete else x > low) & (x < high)
    formula = _CLOSED_FORMS.get(type(distribution), _by_cdf)
    value = formula(distribution, jnp.where(inside, x, _harmless(distribution, x)))
    return jnp.where(inside, value, jnp.where(x >= high, -jnp.inf, 0))


def _ends(distribution: Any) -> tuple[Number, Number]:
    return getattr(distribution.support, "lower_bound", -np.inf), getattr(distribution.support, "upper_bound", np.inf)


def _by_cdf(distribution: Any, x: Values) -> Values:
    try:
        far = jax.lax.stop_gradient(distribution.cdf(x)) > 1 - jnp.finfo(x.dtype).eps ** (1 / 3)
    except NotImplementedError:
        raise InputError(f"censored or truncated rows need a cdf, and {type(distribution).__name__} has none") from None
    near = jnp.log1p(-jnp.where(far, 0, distribution.cdf(jnp.where(far, _harmless(distribution, x), x))))
    tail = partial(_summed_tail if distribution.is_discrete else _integrated_tail, distribution)
    if isinstance(far, jax.core.Tracer):
        return jnp.where(far, jax.lax.cond(far.any(), tail, jnp.zeros_like, x), near)
    return jnp.where(far, tail(x), near) if far.any() else near


def _summed_tail(distribution: Any, x: Values) -> Values:
    """The next masses, and the rest as a geometric series."""
    logs = _log_density(distribution, x + leading(np.arange(1.0, 1025), x))
    alive = (logs[-1] > -jnp.inf) & (logs[-1] < logs[-2])
    last = jnp.where(alive, logs[-1], 0)
    before = jnp.where(alive, logs[-2], 1)
    rest = jnp.where(alive, last - jnp.log(jnp.expm1(before - last)), -jnp.inf)
    return jax.nn.logsumexp(jnp.concatenate([logs, rest[None]]), 0)


def _integrated_tail(distribution: Any, x: Values) -> Values:
    """By the exp-sinh rule, in steps of the distance over which the density falls at x."""
    decay = -jax.lax.stop_gradient(slope(distribution.log_prob, x)[1])
    nodes = leading(_EXP_SINH, x) / jnp.where(decay > 0, decay, 1 / (1 + jnp.abs(x)))
    gap = _ends(distribution)[1] - x
    squeeze = 1 + nodes / jnp.where(gap < jnp.inf, gap, 1) * (gap < jnp.inf)  # Towards the end of a bounded support.
    weights = jnp.log(nodes * leading(_EXP_SINH_STEPS, x)) - 2 * jnp.log(squeeze)
    trial = jax.lax.stop_gradient(_log_density(distribution, x + nodes / squeeze) + weights)
    used = jnp.isfinite(trial) & (trial > jnp.where(jnp.isfinite(trial), trial, -jnp.inf).max(0) - 40)
    terms = _log_density(distribution, jnp.where(used, x + nodes / squeeze, x)) + weights
    return jax.nn.logsumexp(jnp.where(used, terms, -jnp.inf), 0)
