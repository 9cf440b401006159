"""Root searches on the device: one among real numbers, and one among whole numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from dwjax._arrays import Array, Codes, Flags, Values
from dwjax._numerics.stable import slope, tied

_NEWTON_STEPS = 12  # After these, every other step halves the bracket, so that the search always ends.
_MOST_STEPS = 150


class _Bracket(NamedTuple):
    x: Values  # The point to try next.
    low: Values
    high: Values
    last: Values  # The last point at which the function had a value.
    is_done: Flags


def rising_root(function: Callable[[Values], Values], start: Values, low: float, high: float) -> Values:
    """Where each entry of a rising function crosses 0, by Newton's method within a bracket that shrinks.

    If there is no root, the result is the nearer end. It has no derivatives; see `newton_step`.
    """
    rounding = 30 * jnp.finfo(start.dtype).eps

    def step(state: tuple[_Bracket, Codes]) -> tuple[_Bracket, Codes]:
        (x, below, above, last, is_done), steps = state
        value, rate = jax.lax.stop_gradient(slope(function, x))
        # A point where the function has no value lies beyond the root, as seen from the last point that had one.
        is_short = jnp.where(jnp.isnan(value), x < last, value < 0)
        below = jnp.where(is_short, x, below)
        above = jnp.where(is_short, above, x)
        move = jnp.clip(-value / rate, -4 - jnp.abs(x), 4 + jnp.abs(x))
        is_usable = (rate > 0) & (rate < jnp.inf) & (below <= x + move) & (x + move <= above)
        is_last = is_usable & (jnp.abs(move) < max(1e-7, rounding))
        by_newton = is_last | (is_usable & ((steps < _NEWTON_STEPS) | (steps % 2 == 1)))
        following = jnp.where(is_done, x, jnp.where(by_newton, x + move, (below + above) / 2))
        is_done |= is_last | (above - below < rounding * (1 + jnp.abs(x)))
        return _Bracket(following, below, above, jnp.where(jnp.isnan(value), last, x), is_done), steps + 1

    start = jax.lax.stop_gradient(start)
    first = _Bracket(start, jnp.full_like(start, low), jnp.full_like(start, high), start, jnp.isnan(start))
    state = tied((first, jnp.asarray(0)), start)
    return jax.lax.while_loop(lambda state: ~state[0].is_done.all() & (state[1] < _MOST_STEPS), step, state)[0].x


def newton_step(function: Callable[[Values], Values], root: Values) -> Values:
    """A step from a root changes no digit, but gives it one more order of derivatives. Elsewhere none is taken."""
    value, rate = slope(function, root)
    return root - jnp.where(jnp.abs(value / rate) < 1e-2, value / rate, 0)


_MOST_PROBES = 256  # About three times what a search over all floats needs.


def first_integer(reached: Callable[[Array], Array], guess: Array, start: int, known: Flags | bool = False) -> Array:
    """The least whole x >= start at which a monotone test holds: gallop from the guess, then bisect.

    Where the guess is `known` to be right, nothing is searched.
    """
    largest = jnp.finfo(guess.dtype).max / 8

    def middle(low: Array, high: Array) -> Array:
        geometric = jnp.sqrt(high) * jnp.sqrt(low + 2)
        return jnp.floor(jnp.where(high > 4 * (low + 2), geometric, low + (high - low) / 2))

    def unfinished(low: Array, high: Array) -> Array:
        between = middle(low, high)
        return (low < between) & ((between < high) | ((high == jnp.inf) & (low < largest)))

    def narrow(state: Any) -> Any:
        low, high, probe, stride = state
        ok, live = reached(probe), unfinished(low, high)
        low = jnp.where(live & ~ok, probe, low)
        high = jnp.where(live & ok, probe, high)
        between = middle(low, high)
        probe = jnp.where(ok, jnp.maximum(high - stride, between), jnp.minimum(low + stride, between))
        return low, high, jnp.clip(probe, start, largest), jnp.maximum(2 * stride, jnp.floor(stride**1.5))

    guess = jnp.clip(jnp.nan_to_num(jnp.ceil(guess)), start, largest)
    stride = jnp.maximum(1, jnp.ceil(guess * 4 * jnp.finfo(guess.dtype).eps))
    state = (jnp.where(known, guess, start) - 1, jnp.where(known, guess, jnp.inf), guess, stride)
    # Where floats are wider apart than whole numbers, the test and the step can round differently, and never agree.
    return jax.lax.while_loop(
        lambda turn: unfinished(*turn[0][:2]).any() & (turn[1] < _MOST_PROBES),
        lambda turn: (narrow(turn[0]), turn[1] + 1),
        tied((state, 0), guess),
    )[0][1]
