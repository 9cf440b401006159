"""Any numpyro distribution, with the few methods that the likelihood asks of ours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from numpyro import distributions

from dwjax._arrays import Values
from dwjax.distributions._lifetime import Lifetime


def as_lifetime(distribution: Any) -> Any:
    while isinstance(distribution, distributions.ExpandedDistribution):
        distribution = distribution.base_dist
    if isinstance(distribution, Lifetime):
        return distribution
    if not isinstance(distribution, distributions.Distribution) or distribution.event_shape:
        raise ValueError(f"expected a numpyro distribution of one number, not {distribution!r}")
    return _Foreign(distribution)


@dataclass(frozen=True)
class _Foreign:
    distribution: Any

    def _points(self, x: Any) -> Values:
        return jnp.asarray(x, float)

    def _log_density(self, x: Values) -> Values:
        return self.distribution.log_prob(x)

    def _total_hazard(self, x: Values) -> Values:
        inside = (x >= 0 if self.distribution.is_discrete else x > 0) & (x < jnp.inf)
        outside = jnp.where(x == jnp.inf, jnp.inf, 0)
        return jnp.where(inside, -_log_survival(self.distribution, jnp.where(inside, x, 1)), outside)

    def _log_prob_between(self, lower: Any, upper: Any) -> Values:
        before, after = self._total_hazard(self._points(lower)), self._total_hazard(self._points(upper))
        return jnp.log(-jnp.expm1(before - after)) - before


def _log_survival(distribution: Any, x: Values) -> Values:
    """1 - cdf has no digits in a far tail, so a mixture is taken apart to reach ours."""
    if isinstance(distribution, distributions.ExpandedDistribution):
        return _log_survival(distribution.base_dist, x)
    if isinstance(distribution, distributions.MixtureSameFamily):
        parts = _log_survival(distribution.component_distribution, x[..., None])
    elif isinstance(distribution, distributions.MixtureGeneral):
        each = [_log_survival(component, x) for component in distribution.component_distributions]
        parts = jnp.stack(jnp.broadcast_arrays(*each), -1)
    elif isinstance(distribution, distributions.discrete.ZeroInflatedProbs):
        return jnp.log1p(-distribution.gate) + _log_survival(distribution.base_dist, x)
    elif isinstance(distribution, Lifetime):
        return distribution.log_survival(x)
    else:
        try:
            return jnp.log1p(-distribution.cdf(x))
        except NotImplementedError:
            raise ValueError(
                f"censored or truncated rows need a cdf, and {type(distribution).__name__} has none"
            ) from None
    return jax.nn.logsumexp(jax.nn.log_softmax(distribution.mixing_distribution.logits) + parts, -1)
