"""Small functions that stay accurate where the obvious formula does not."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import scipy.special

from dwjax._arrays import Array, Codes, Flags, Number, Values
from dwjax._numerics.logs import quick_log, quick_log1p


def namespace(value: Array) -> Any:
    """NumPy for host values, which keeps their 64 bits even when JAX runs in 32."""
    return jnp if isinstance(value, jax.Array) else np


def special(value: Array) -> Any:
    """Likewise, the special functions."""
    return jax.scipy.special if isinstance(value, jax.Array) else scipy.special


def as_parameter(value: Any) -> Array:
    """A floating value that keeps the caller's precision; Python numbers stay weakly typed."""
    if type(value) in (int, float):
        return float(value)
    array = value if isinstance(value, jax.Array) else np.asarray(value)
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array * 1.0


def log(value: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        result = namespace(value).log(value)
    return float(result) if type(value) is float else result


def exp(value: Array) -> Array:
    with np.errstate(over="ignore"):
        result = namespace(value).exp(value)
    return float(result) if type(value) is float else result


def slope(function: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    """The value and derivative of an elementwise function."""
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


_LINEAR_BELOW, _CERTAIN_ABOVE = -40.0, 7.0


def _clipped_hazard(log_hazard: Array) -> Array:
    return jnp.exp(jnp.clip(log_hazard, _LINEAR_BELOW, _CERTAIN_ABOVE))


@jax.custom_jvp
def log_failure(log_hazard: Array) -> Array:
    """log(1 - exp(-H)) from log H, accurate in both tails."""
    value = -quick_log1p(1 / jnp.expm1(_clipped_hazard(log_hazard)))
    return jnp.where(log_hazard < _LINEAR_BELOW, log_hazard, value)


@jax.custom_jvp
def _failure_slope(log_hazard: Array) -> Array:
    hazard = _clipped_hazard(log_hazard)
    return hazard / jnp.expm1(hazard)


def _failure_curvature(tangent: Array, ratio: Array, log_hazard: Array) -> Array:
    return tangent * (ratio * (1 - _clipped_hazard(log_hazard) - ratio))


# Closed-form rules: differentiating through expm1 would overflow to inf / inf.
log_failure.defjvps(lambda tangent, _, log_hazard: tangent * _failure_slope(log_hazard))
_failure_slope.defjvps(_failure_curvature)


@jax.custom_jvp
def log_expm1(z: Array) -> Array:
    """log(exp(z) - 1), for z > 0."""
    return z - quick_log1p(_inverse_expm1(z))


@jax.custom_jvp
def log1mexp(z: Array) -> Array:
    """log(1 - exp(-z)), for z > 0."""
    return -quick_log1p(_inverse_expm1(z))


@jax.custom_jvp
def _inverse_expm1(z: Array) -> Array:
    return 1 / jnp.expm1(z)


log_expm1.defjvps(lambda tangent, _, z: tangent * (1 + _inverse_expm1(z)))
log1mexp.defjvps(lambda tangent, _, z: jnp.where(z < jnp.inf, tangent * _inverse_expm1(z), 0))
_inverse_expm1.defjvps(lambda tangent, inverse, _: -(tangent * inverse) * (1 + inverse))


@jax.custom_jvp
def log1pexp(z: Array) -> Array:
    """log(1 + exp(z)), which does not overflow."""
    return jnp.maximum(z, 0) + quick_log1p(jnp.exp(-jnp.abs(z)))


log1pexp.defjvps(lambda tangent, _, z: tangent * jax.nn.sigmoid(z))


def log_power_gap(log_rate: Number, beta: Number, lower: Values, gap: Number) -> Values:
    """log(rate ((lower + gap)^beta - lower^beta)), without the subtraction."""
    positive = lower > 0
    base = jnp.where(positive, lower, gap)
    return log_rate + beta * quick_log(base) + jnp.where(positive, log_expm1(beta * quick_log1p(gap / base)), 0)


def log_sum(first: Values, second: Values) -> Values:
    """log(exp(first) + exp(second)), with finite derivatives where either is -inf."""
    floor = -jnp.finfo(jnp.result_type(first, second)).max / 4
    total = jnp.logaddexp(jnp.where(first < floor, floor, first), jnp.where(second < floor, floor, second))
    return jnp.where(total <= floor, -jnp.inf, total)


def tied(state: Any, *data: Array) -> Any:
    """The first state of a loop, typed as if it depended on the data, as its later states do. shard_map insists."""
    leaves = [leaf for leaf in jax.tree.leaves(data) if isinstance(leaf, jax.core.Tracer)]
    if not leaves or all(jax.typeof(leaf).sharding.mesh.empty for leaf in leaves):
        return state
    either = reduce(jnp.logical_or, [leaf.any() for leaf in leaves])
    return jax.tree.map(lambda part: jnp.where(either, part, part), state)


def first_cause(*checks: tuple[Flags | bool, Codes | int]) -> Codes:
    """The code of the first check that holds, or 0."""
    cause = jnp.asarray(0)
    for failed, reason in reversed(checks):
        cause = jnp.where(failed, int(reason) if isinstance(reason, int) else reason, cause)
    return cause
