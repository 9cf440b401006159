"""Logs of the gamma, beta and normal tails, at a fixed cost.

JAX's own underflow in the tails, and lack second derivatives in their shapes. The first two integrate the
smaller tail outwards from x, relative to the density there, and are good to about 10 digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc

from dwjax._arrays import Number, Values
from dwjax._numerics.logs import quick_log, quick_log1p
from dwjax._numerics.series import leading

_STIRLING_FROM = 8
_ROOT_TWO_PI = (2 * np.pi) ** 0.5
# A double-exponential rule for integrands on (0, inf) that decay over a distance of about 1.
_STEP = 0.14
_STEPS = np.arange(-24, 33) * _STEP
_NODES = np.exp(_STEPS - np.exp(-_STEPS))
_WEIGHTS = _STEP * _NODES * (1 + np.exp(-_STEPS))


def _log_integral(log_ratio: Callable[[Values], Values], width: Values) -> Values:
    terms = jnp.exp(log_ratio(width * leading(_NODES, width)))
    return jnp.log(width * jnp.sum(leading(_WEIGHTS, width) * terms, axis=0))


def _log_complement(log_share: Values) -> Values:
    return jnp.log1p(-jnp.exp(log_share))


def log_gamma_tails(shape: Number, x: Number) -> tuple[Values, Values]:
    """log P(G <= x) and log P(G > x), for a standard gamma variable G."""
    a, x = jnp.broadcast_arrays(shape * 1.0, x)
    left = x < a + 1
    rate = jnp.where(left, jnp.minimum(jnp.abs(a - x) + jnp.sqrt(x), a), jnp.abs(x - a) + jnp.sqrt(a))

    def log_ratio(d: Values) -> Values:
        return jnp.where(left, -a * d - x * jnp.expm1(-d), (a - 1) * quick_log1p(d) - x * d)

    near = _log_gamma_density(a, x) + _log_integral(log_ratio, 1 / rate)
    far = _log_complement(near)
    return jnp.where(left, near, far), jnp.where(left, far, near)


def log_beta_cdf(first: Number, second: Number, log_odds: Number) -> Values:
    """log P(B <= p) for a beta variable B, from log(p / (1 - p))."""
    first, second, log_odds = jnp.broadcast_arrays(first, second, log_odds)
    left = log_odds < jnp.log((first + 1) / (second + 1))
    a = jnp.where(left, first, second)
    b = jnp.where(left, second, first)
    z = jnp.where(left, log_odds, -log_odds)
    log_p, log_q = -jnp.logaddexp(0, -z), -jnp.logaddexp(0, z)
    p, q = jnp.exp(log_p), jnp.exp(log_q)
    rate = jnp.minimum(jnp.abs(a * q - b * p) + jnp.sqrt(a + b) * jnp.exp((log_p + log_q) / 2), a)
    # The same integrand can be written about either end. About 0 it would lose its digits where a is vast.
    way = jnp.where((a > 1e3) & (p > 0.5), 1, -1)
    linear, share = jnp.where(way > 0, b, -a), jnp.where(way > 0, q, p)
    integral = _log_integral(lambda d: linear * d - (a + b) * quick_log1p(share * jnp.expm1(way * d)), 1 / rate)
    small, large = jnp.where(a < b, a, b), jnp.where(a < b, b, a)
    log_beta = quick_log_gamma(small) - log_gamma_ratio(large, small)
    near = a * log_p + b * log_q - log_beta + integral
    return jnp.where(left, near, _log_complement(near))


@jax.custom_jvp
def normal_hazard_total(z: Values) -> Values:
    """-log P(Z > z), for a standard normal Z."""
    small = erfc(jnp.abs(z) / 2**0.5) / 2
    near = -quick_log1p(jnp.where(z < 0, -small, 0)) - quick_log(jnp.where(z < 0, 1, small))
    return jnp.where(z > _far(z), z * z / 2 + quick_log(_normal_hazard(z) * _ROOT_TWO_PI), near)


def _far(z: Values) -> float:
    """Beyond this the normal tail underflows, and its series is exact."""
    return 30.0 if z.dtype == jnp.float64 else 10.0


@jax.custom_jvp
def _normal_hazard(z: Values) -> Values:
    far = z > _far(z)
    w = jnp.where(far, z, 1) ** -2
    series = 1 + w * (1 - w * (2 - w * (10 - w * (74 - 706 * w))))
    small = erfc(jnp.abs(z) / 2**0.5) / 2
    tail = _ROOT_TWO_PI * jnp.where(z < 0, 1 - small, small)
    return jnp.where(far, z * series, jnp.exp(-z * z / 2)) / jnp.where(far, 1, tail)


normal_hazard_total.defjvps(lambda tangent, _, z: tangent * _normal_hazard(z))
_normal_hazard.defjvps(lambda tangent, hazard, z: tangent * (hazard * (hazard - z)))


def _stirling(x: Values) -> tuple[Values, Values, Values]:
    """A step up from x, the z that it reaches, and what log Gamma(x) has beyond (z - 1/2) log z - z."""
    near = jnp.minimum(x, _STIRLING_FROM)
    step = (_STIRLING_FROM * (x < _STIRLING_FROM)).astype(x.dtype)
    pairs = near * (near + 7)  # x (x + 1) ... (x + 7), with its factors taken in pairs from both ends.
    steps = quick_log(pairs * (pairs + 6) * (pairs + 10) * (pairs + 12))
    z = x + step
    w = 1 / (z * z)
    series = 1 / 12 - w * (1 / 360 - w * (1 / 1260 - w * (1 / 1680 - w * (1 / 1188 - w * (691 / 360360 - w / 156)))))
    return step, z, math.log(_ROOT_TWO_PI) + series / z - jnp.where(x < _STIRLING_FROM, steps, 0)


def quick_log_gamma(x: Values) -> Values:
    """log Gamma(x) for x > 0, from Stirling's series eight steps up. Its derivatives cost far less than JAX's."""
    _, z, rest = _stirling(x)
    return (z - 0.5) * quick_log(z) - z + rest


def log_gamma_ratio(x: Values, k: Number) -> Values:
    """log(Gamma(x + k) / Gamma(x)), which keeps its digits where x is vast."""
    step, z, rest = _stirling(x)
    later_step, later, later_rest = _stirling(x + k)
    gap = k + (later_step - step)
    return (z - 0.5) * quick_log1p(gap / z) + gap * (quick_log(later) - 1) + (later_rest - rest)


def _log_gamma_density(a: Values, x: Values) -> Values:
    """Of log G at log x: a log x - x - log Gamma(a), without the cancellation where both are large."""
    step, z, rest = _stirling(a)
    close = jnp.abs(x - z) < z / 2
    log_ratio = jnp.where(close, jnp.log1p(jnp.where(close, (x - z) / z, 0)), jnp.log(x / z))
    return (a * log_ratio - (x - z)) + (0.5 - step) * jnp.log(z) - rest
