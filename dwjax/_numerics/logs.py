"""float64 logarithms that XLA can vectorise. JAX 0.10 calls the C library once for each value, at 5 times the cost."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array
from dwjax._runtime.compiler_options import is_vectorised

_SQRT_HALF = np.float64(0.5**0.5).view(np.int64).item()
_MANTISSA_BITS = 52

# From the [8/8] Padé approximant: log(1 + z) = z - z^2 numerator(z) / denominator(z). Lowest powers first.
_WHOLE = [math.comb(8, k) * math.comb(16 - k, 8) for k in range(9)]
_DENOMINATOR = [float(c) for c in _WHOLE]
_NUMERATOR = [float(sum(Fraction((-1) ** j, j + 2) * _WHOLE[k - j] for j in range(k + 1))) for k in range(8)]


def _split(x: Array) -> tuple[Array, Array]:
    """x = 2^exponent mantissa, with the mantissa near 1."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _SQRT_HALF) >> _MANTISSA_BITS
    return exponent, jax.lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), jnp.float64)


def _join(x: Array, exponent: Array, excess: Array) -> Array:
    """log(x), for x = 2^exponent (1 + excess).

    The one division comes last, so that XLA makes one loop of it all and does not repeat it for each use.
    """
    above, below = (_polynomial(terms, excess) for terms in (_NUMERATOR, _DENOMINATOR))
    scaled = (exponent * math.log(2) + excess) * below - excess * excess * above
    special = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), scaled, special) / below


def quick_power(x: Array, y: Array) -> Array:
    return _power(x, y) if is_vectorised() else x**y


@jax.jit
def _power(x: Array, y: Array) -> Array:
    size = jnp.exp(y * quick_log(jnp.where(x == 0, 1, jnp.abs(x))))
    sign = jnp.where(x < 0, jnp.where(y == jnp.floor(y), 1 - 2 * (y - 2 * jnp.floor(y / 2)), jnp.nan), 1)
    at_zero = jnp.where(y > 0, jnp.where(y == 1, x, 0), jnp.inf)
    return jnp.where(x == 0, jnp.where(y == 0, 1, at_zero), jax.lax.stop_gradient(sign) * size)


@jax.custom_jvp
@jax.jit
def quick_log(x: Array) -> Array:
    if x.dtype != jnp.float64 or not is_vectorised():
        return jnp.log(x)
    exponent, mantissa = _split(x)
    return _join(x, exponent, mantissa - 1)


@jax.custom_jvp
@jax.jit
def quick_log1p(x: Array) -> Array:
    if x.dtype != jnp.float64 or not is_vectorised():
        return jnp.log1p(x)
    exponent, mantissa = _split(1 + x)
    return _join(1 + x, exponent, jnp.where(exponent == 0, x, mantissa - 1))


@jax.custom_jvp
def _ratio(above: Array, below: Array) -> Array:
    return above / below


# JAX's rule for a ratio squares what is below. From 1e154 up, that would drop a term of the log's second derivative.
_ratio.defjvps(
    lambda tangent, _, __, below: tangent / below, lambda tangent, ratio, _, below: -ratio * (tangent / below)
)
quick_log.defjvps(lambda tangent, _, x: _ratio(tangent, x))
quick_log1p.defjvps(lambda tangent, _, x: _ratio(tangent, 1 + x))


def _polynomial(terms: Any, x: Array) -> Array:
    return reduce(lambda total, term: total * x + term, terms[::-1])
