"""Sums over whole numbers at a fixed cost: a few exact terms, then Euler-Maclaurin.

Terms and nodes run along a new leading axis, so that they broadcast against any batch of parameters.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array
from dwjax._numerics.logs import quick_log
from dwjax._numerics.stable import slope

# Added to the weights of the three terms either side of a cut, these turn "terms before the cut plus the
# integral after it" into the whole sum: midpoint Euler-Maclaurin, with differences for derivatives.
_CUT = np.array([-367.0, 4691.0, -52558.0, 52558.0, -4691.0, 367.0]) / 967680
_CUT_OFFSETS = np.arange(-2.5, 3.0)


def leading(values: Array, like: Array) -> Array:
    """A vector as a new leading axis of `like`, in its dtype."""
    return jnp.asarray(values, like.dtype).reshape((-1,) + (1,) * like.ndim)


class Rule(NamedTuple):
    nodes: Array
    weights: Array
    end: Array


def log_panels(edges: Array, order: int) -> Rule:
    """Gauss-Legendre in log x on each panel between the edges."""
    log_edges, like = jnp.log(edges), edges[0]
    half = jnp.diff(log_edges, axis=0)[:, None] / 2
    points, weights = np.polynomial.legendre.leggauss(order)
    nodes = jnp.exp(log_edges[:-1, None] + half * leading(points + 1, like))
    flat = (-1, *like.shape)
    return Rule(nodes.reshape(flat), (nodes * half * leading(weights, like)).reshape(flat), edges[-1])


_CHEBYSHEV = np.polynomial.chebyshev.chebpts1(14)


def chebyshev_panels(function: Callable[[Array], Array], edges: np.ndarray) -> tuple[Array, Array]:
    """A series for the function on each panel between the edges, and whether all of them have ten digits."""
    values = function(jnp.asarray(edges[:-1] + np.diff(edges) * (1 + _CHEBYSHEV[:, None]) / 2))
    series = np.linalg.inv(np.polynomial.chebyshev.chebvander(_CHEBYSHEV, len(_CHEBYSHEV) - 1)) @ values
    return series, (jnp.abs(series[-2:]) < 1e-10).all()


def on_panels(series: Array, edges: np.ndarray, x: Array) -> Array:
    """By Clenshaw's recurrence. Beyond the edges it gives the value at the nearer one."""
    x = jnp.clip(x, edges[0], edges[-1])
    panel = sum((x > edge).astype(np.int32) for edge in edges[1:-1])
    at = 2 * (x - jnp.asarray(edges)[panel]) / jnp.diff(edges)[panel] - 1
    later = latest = jnp.zeros_like(at)
    for terms in series[:0:-1]:
        later, latest = terms[panel] + 2 * at * later - latest, later
    return series[0][panel] + at * later - latest


def summation_rules(first: Array, edges: Array, exact: int, order: int, spread: bool) -> list[Rule]:
    """Sum a smooth function over first, first + 1, ... edges[-1]: a run of `exact` + 3 terms, then an integral."""
    cut = first + exact - 0.5
    # With `spread`, edges that fall before the cut are put to use after it.
    evenly = cut * jnp.maximum(edges[-1] / cut, 1) ** leading(np.arange(1, len(edges) + 1) / len(edges), cut)
    tail = log_panels(jnp.concatenate([cut[None], jnp.maximum(edges, evenly if spread else cut)]), order)
    terms = first + leading(np.arange(exact + 3), first)
    weights = leading(np.r_[np.ones(exact - 3), np.array([1, 1, 1, 0, 0, 0]) + _CUT], first)
    return [Rule(terms, jnp.broadcast_to(weights, terms.shape), cut), tail]


_HEAD, _TOP = 48, 16
_STEP = 0.08
_STEPS = np.arange(-40, 41) * _STEP
_TANH_SINH = 1 / (1 + np.exp(np.pi * np.sinh(_STEPS)))
_TANH_SINH_WEIGHTS = _STEP * np.pi * np.cosh(_STEPS) / (2 * np.cosh(np.pi / 2 * np.sinh(_STEPS))) ** 2


def smooth_sum(term: Callable[[Array], Array], start: int, x: Array) -> Array:
    """The sum of term(j) for j = start..x. Exact up to 64 terms; beyond, `term` must be smooth.

    Both ends are summed exactly and the middle by tanh-sinh, so a singularity just past x does no harm.
    """
    last_head = start + _HEAD - 1
    head = leading(np.arange(start, last_head + 1), x) + 0 * x
    top = x - leading(np.arange(_TOP), x)
    low = last_head + 0.5 + 0 * x
    high = jnp.maximum(x - _TOP, last_head) + 0.5
    span = jnp.log(high / low)
    middle = high * jnp.exp(-span * leading(_TANH_SINH, x))
    has_middle = x - _TOP > last_head
    offsets, cut = leading(_CUT_OFFSETS, x), leading(_CUT, x) * has_middle
    nodes = jnp.concatenate([head, top, middle, low + offsets, high + offsets])
    weights = jnp.concatenate([head <= x, top > last_head, middle * span * leading(_TANH_SINH_WEIGHTS, x), cut, -cut])
    terms = term(jnp.where(weights != 0, nodes, start))
    total = jnp.sum(jnp.where(weights != 0, weights * terms, 0), axis=0)
    return jnp.where(jnp.any(jnp.isinf(terms), axis=0), jnp.inf, total)


def running_sums(term: Callable[[Array], Array], start: Array, ends: Array) -> Array:
    """Of a smooth term over the whole numbers between `start` and each of the rising `ends`, both taken as halves."""
    edges = jnp.append(start, ends)
    between = log_panels(edges, 4)
    slopes = slope(term, edges)[1]
    integrals = jnp.where(between.weights > 0, between.weights * term(between.nodes), 0).reshape(-1, 4).sum(1)
    return jnp.cumsum(integrals) - (slopes[1:] - slopes[0]) / 24


_SHORT_HEAD, _SHORT_RULE = 16, np.polynomial.legendre.leggauss(12)


def short_sum(term: Callable[[Array], Array], x: Array) -> Array:
    """`smooth_sum` from 1, to about 5 digits at an eighth of the cost: enough for a small correction."""
    head = leading(np.arange(1, _SHORT_HEAD + 2), x) + 0 * x
    last = jnp.maximum(x, _SHORT_HEAD + 1)
    span = jnp.log((last - 0.5) / (_SHORT_HEAD + 0.5))
    middle = (_SHORT_HEAD + 0.5) * jnp.exp(span * leading((_SHORT_RULE[0] + 1) / 2, x))
    # The midpoint rule, with its first correction at each end taken from the two terms there.
    cut = leading(np.r_[np.zeros(_SHORT_HEAD - 1), -1, 1] / 24, x)
    beyond = x > _SHORT_HEAD
    parts = [(head <= jnp.minimum(x, _SHORT_HEAD)) + cut * beyond, middle * span * leading(_SHORT_RULE[1] / 2, x)]
    weights = jnp.concatenate([*parts, leading(np.array([1, 23]) / 24, x) * beyond])
    terms = term(jnp.where(weights != 0, jnp.concatenate([head, middle, jnp.stack([last - 1, last])]), 1))
    total = jnp.sum(jnp.where(weights != 0, weights * terms, 0), axis=0)
    return jnp.where(jnp.any(jnp.isinf(terms), axis=0), jnp.inf, total)


POWER_HEAD, _POWER_TOP = 8, 5
# B_2k / (2k)!
_BERNOULLI = (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160, -691 / 1307674368000)


def _power(log_c: Array, beta: Array, j: Array) -> Array:
    return jnp.exp(jnp.minimum(log_c + beta * quick_log(j), np.log(jnp.finfo(j.dtype).max).item() - 2))


@jax.jit
def power_sum(log_c: Array, beta: Array, n: Array) -> Array:
    """c (1^beta + ... + n^beta), for n of the full broadcast shape.

    The last terms are exact too, since for beta >> n they hold the sum and the series diverges.
    """
    head = leading(np.arange(1, POWER_HEAD + 1), n)
    top = n - leading(np.arange(_POWER_TOP), n)
    exact = jnp.where(head <= n, _power(log_c, beta, head), 0).sum(0)
    exact += jnp.where(top > POWER_HEAD, _power(log_c, beta, jnp.maximum(top, 1)), 0).sum(0)
    return exact + _power_sum_between(log_c, beta, jnp.asarray(POWER_HEAD, n.dtype), n - _POWER_TOP)


def _power_sum_between(log_c: Array, beta: Array, low: Array, high: Array) -> Array:
    """c ((low + 1)^beta + ... + high^beta) by Euler-Maclaurin; 0 if there are no terms."""

    def end_correction(j: Array) -> Array:
        series = jnp.asarray(_BERNOULLI[-1], j.dtype)
        for k in range(len(_BERNOULLI) - 1, 0, -1):
            series = _BERNOULLI[k - 1] + series * (beta - 2 * k + 1) * (beta - 2 * k) * j**-2
        return 0.5 + series * beta / j

    high = jnp.maximum(high, low)
    at_low, at_high = (jnp.where(high > low, _power(log_c, beta, j), 0) for j in (low, high))
    span = quick_log(high / low)
    integral = at_high * high * (span * relative_expm1(-(beta + 1) * span))
    return integral + at_high * end_correction(high) - at_low * end_correction(low)


def relative_expm1(z: Array) -> Array:
    """(exp(z) - 1) / z, with right derivatives at 0."""
    small = jnp.abs(z) < jnp.finfo(z.dtype).eps ** (1 / 6)
    near, far = jnp.where(small, z, 0), jnp.where(small, 1, z)
    series = 1 + near / 2 * (1 + near / 3 * (1 + near / 4 * (1 + near / 5 * (1 + near / 6))))
    return jnp.where(small, series, jnp.expm1(far) / far)
