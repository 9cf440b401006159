"""The average of many distributions, such as those at the draws of a posterior."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import Distribution, constraints

from dwjax._arrays import Values
from dwjax._errors import InputError
from dwjax._numerics.stable import log_sum
from dwjax._public import public
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._lifetime import Lifetime
from dwjax.distributions._precision import broadcasting, precise

_BLOCK = 64  # This many parts are evaluated at a time, which bounds the memory.


class _Average(Lifetime):
    wraps = ("parts",)
    pytree_data_fields = ("weights",)
    parts: Any
    weights: Values

    def __init__(self, parts: Any, weights: Any = None, *, validate_args: bool | None = None) -> None:
        if (
            not isinstance(parts, Lifetime)
            or not parts.batch_shape
            or parts.is_discrete != isinstance(self, DiscreteLifetime)
        ):
            raise InputError(f"{type(self).__name__} takes one batched dwjax distribution of its own kind")
        size = parts.batch_shape[-1]
        weights = np.ones(size) if weights is None else np.asarray(weights, float)
        if weights.shape != (size,) or not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
            raise InputError(f"weights must be {size} numbers from 0 up, one for each part")
        # A part that fills the last block, or has no weight, repeats the heaviest, so that it is harmless.
        weights = np.pad(weights / weights.sum(), (0, -size % _BLOCK))
        chosen = np.where(weights > 0, np.arange(len(weights)), weights.argmax())
        parts = jax.tree.map(lambda leaf: leaf[..., chosen] if np.shape(leaf)[-1:] == (size,) else leaf, parts)
        if parts.is_discrete:
            self.start = parts.start
        self._assign({"parts": parts, "weights": weights}, validate_args)

    @property
    def has_rsample(self) -> bool:
        return False

    def _shape(self) -> tuple[int, ...]:
        return super()._shape()[:-1]

    def tree_flatten(self) -> Any:
        """The leaves have an axis more than the batch, so they are not brought to its rank."""
        return Distribution.tree_flatten(self)

    def _with(self, change: Callable[[Values], Values]) -> Any:
        """The parts, with each parameter that differs between them changed."""
        size = self.weights.shape[-1]
        return jax.tree.map(
            lambda leaf: change(jnp.asarray(leaf)) if np.shape(leaf)[-1:] == (size,) else leaf, self.parts
        )

    def _fold(self, of_block: Callable[[Any, Values], Any], join: Callable[[Any, Any], Any], empty: Any) -> Any:
        weights = jnp.ravel(jnp.asarray(self.weights))

        def add(total: Any, first: Values) -> tuple[Any, None]:
            def cut(leaf: Values) -> Values:
                return jax.lax.dynamic_slice_in_dim(leaf, first, _BLOCK, -1)

            folded = jax.tree.map(
                lambda a, b: join(a, b).astype(a.dtype), total, of_block(self._with(cut), cut(weights))
            )
            return folded, None

        return jax.lax.scan(add, empty, np.arange(0, len(weights), _BLOCK))[0]

    def _log_mean(self, logs: Callable[[Any, Values], Values], x: Values) -> Values:
        x = self._points(x)

        def of_block(parts: Any, weights: Values) -> Values:
            return jax.nn.logsumexp(logs(parts, parts._points(x[..., None])), -1, weights)

        return self._fold(of_block, log_sum, jnp.full_like(x, -jnp.inf))

    def _mean_of(self, values: Callable[[Any], Values], like: Values) -> Values:
        def of_block(parts: Any, weights: Values) -> Values:
            return jnp.where(weights > 0, weights * values(parts), 0).sum(-1)

        return self._fold(of_block, jnp.add, jnp.zeros_like(like))

    @jax.jit
    def _total_hazard(self, x: Values) -> Values:
        x = self._points(x)
        failed = self._mean_of(lambda parts: -jnp.expm1(-parts._total_hazard(parts._points(x[..., None]))), x)
        late = self._log_mean(lambda parts, at: -parts._total_hazard(at), x)
        return -jnp.where(failed < 0.5, jnp.log1p(-jnp.minimum(failed, 0.5)), late)

    @jax.jit
    def _log_density(self, x: Values) -> Values:
        return self._log_mean(lambda parts, at: parts._log_density(at), x)

    def _log_never(self) -> Values | None:
        never = self.parts._log_never()
        return None if never is None else jax.nn.logsumexp(never + jnp.log(self.weights), -1)

    @broadcasting
    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Values:
        """Draws, each from a part chosen at random."""
        first, second = jax.random.split(key)
        weights = jnp.ravel(jnp.asarray(self.weights))
        shape = (*sample_shape, *self._shape())
        chosen = jax.random.choice(first, len(weights), (*shape, 1), p=weights)

        def pick(leaf: Values) -> Values:
            return jnp.take_along_axis(leaf.reshape((1,) * (chosen.ndim - leaf.ndim) + leaf.shape), chosen, -1)

        return self._with(pick).sample(second)[..., 0]

    @precise
    def moment(self, k: float) -> Values:
        """E X^k. Over a posterior from few failures it can rest on a few parts with very long tails."""
        return self._mean_of(lambda parts: parts.moment(k), self._points(0.0))

    @property
    @precise
    def variance(self) -> Values:
        mean = self.mean
        centre = jnp.where(mean < jnp.inf, mean, 0)[..., None]
        return self._mean_of(lambda parts: parts.variance + (parts.mean - centre) ** 2, mean)


class _Above(ContinuousLifetime):
    """How far an average's values lie above `low`."""

    wraps, pytree_data_fields = ("base",), ("low",)
    base: Any
    low: Values

    def cumulative_hazard(self, x: Values) -> Values:
        return self.base._total_hazard(x + self.low)


@public
class Average(_Average, ContinuousLifetime):
    """Average(parts, weights=None): a mixture of the distributions along the last axis of a batched one.

    Example:
        >>> both = dw.distributions.Average(dw.Weibull(np.array([1.0, 3.0]), 1.0))
        >>> round(float(both.mean), 2)
        2.0
    """

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:  # type: ignore[override]
        is_shifted = np.ndim(getattr(self.parts.support, "lower_bound", 0)) > 0
        return constraints.real if is_shifted else self.parts.support

    def cumulative_hazard(self, x: Values) -> Values:
        return self._total_hazard(x)

    def _log_hazard(self, x: Values) -> Values:
        return self._log_density(x) + self._total_hazard(x)

    def _inverse_hazard(self, level: Values) -> Values:
        """Some parts may begin below 0, or have zeros."""
        least = jnp.min(self.parts._inverse_hazard(self.parts._points(0.0)), -1)
        return least + jnp.where(
            level > self._total_hazard(least), _Above._unchecked(low=least, base=self)._solve_hazard(level), 0
        )


@public
class DiscreteAverage(_Average, DiscreteLifetime):
    """DiscreteAverage(parts, weights=None), for counts."""

    def cumulative_hazard(self, x: Values) -> Values:
        return self._total_hazard(x + (self.start - 1))

    def _step(self, t: Values) -> Values:
        return -jnp.log1p(-jnp.exp(self._log_step_failure(t)))

    def _log_step_failure(self, t: Values) -> Values:
        return jnp.minimum(self._log_density(t + (self.start - 1)) + self._hazard_through(t - 1), 0)


def average(parts: Any, weights: Any = None) -> Any:
    return (DiscreteAverage if parts.is_discrete else Average)(parts, weights)
