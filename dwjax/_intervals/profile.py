"""Profile-likelihood limits for any smooth quantity.

Maximising the likelihood less a spring that pulls the quantity towards a target lands exactly on the
profile curve, and the spring's tension there is the curve's slope. So the one solver serves, with no
change of parameters, and Newton's method moves the target until the likelihood has dropped far enough.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtri

from dwjax._arrays import Array
from dwjax._estimators.corners import has_row_corners
from dwjax._estimators.maximisation import climb, objective_of
from dwjax._families.model import Model, RawEstimate
from dwjax._inputs.checks import refuse_weights
from dwjax._intervals.cases import Interval, Kind, Request, around_maxima
from dwjax._notes import Note, use
from dwjax._numerics.calculus import Expansion, expand
from dwjax._quantities.quantity import Fitted, Formula, Quantity, linearise
from dwjax._runtime.batching import on_each
from dwjax._runtime.compiling import kernel
from dwjax._runtime.device_arrays import beside
from dwjax._sample import Sample

_STIFFNESS = 50.0  # In units of the profile's own curvature.
_MOST_MOVES = 60
_TOLERANCE = 2e-4  # On the signed root, before a last Newton step.
_LEAST_STRIDE = 1e-3
_CORNER_WIDTH = 1e-3  # It changes the log-likelihood by about as much.


class _Search(NamedTuple):
    """The state of the search for one limit. Distances are from the estimate, in its standard errors.

    The signed root is the square root of twice the drop in the log-likelihood. At the limit it equals z.
    """

    theta: Array  # The last point found on the profile curve.
    aim: Array  # The distance to try next.
    rate: Array  # How fast the signed root grows with the distance, at that point.
    inside: Array  # The greatest distance known to lie within the limit.
    outside: Array  # The least distance known to lie beyond it; inf until one is found.
    stride: Array  # The longest move allowed beyond `inside`.
    limit: Array  # The answer: NaN until it is found, and inf if the likelihood never drops far enough.
    moves_left: Array


def profile(fitted: Fitted, quantity: Quantity, request: Request) -> Interval:
    """A limit that does not exist is the edge of the quantity's range."""
    limits = quantity.limits(beside(fitted.estimates, _limits_each(*fitted, quantity.formula, ndtri(request.tails[1]))))

    def notes(case: int) -> Iterator[Note]:
        if np.isnan(limits[case]).any():
            yield Note("search_failed", "the search for a limit failed", use("bootstrap", "posterior"))
        for side, end, edge in zip(("lower", "upper"), limits[case], quantity.link.range, strict=True):
            shown = request.side in ("both", side)
            if shown and end == edge != quantity.values(fitted.model.family, fitted.estimates.u[case]):
                yield Note("no_limit", f"no {side} limit exists, so the edge is shown")

    return Interval(limits, notes)


PROFILE = Kind(
    around_maxima(profile), frozenset({"maxima", "samples"}), lambda _, rows: refuse_weights("profile limits", rows)
)


@kernel()
def _limits_each(model: Model, samples: Sample, estimates: RawEstimate, formula: Formula, z: Array) -> Array:
    def both(sample: Sample, estimate: RawEstimate) -> Array:
        return jax.lax.map(partial(_limit, model, sample, estimate, formula, z), jnp.array([-1.0, 1.0]))

    return on_each(both, samples, estimates, used=len(samples.x))


def _limit(model: Model, sample: Sample, estimate: RawEstimate, formula: Formula, z: Array, side: Array) -> Array:
    family, anchor = model.family, model.family.coordinates.anchor(sample)
    centre, se, _ = linearise(family, formula, estimate)
    likelihood = objective_of(model, sample, anchor, _CORNER_WIDTH if has_row_corners(model) else None)

    def distance(theta: Array) -> Array:
        return side * (formula(family, model.to_u(theta, anchor)) - centre) / se

    def move(search: _Search) -> _Search:
        # Where the profile flattens out, a spring matched to its slope alone would be too weak to hold.
        stiffness = _STIFFNESS * jnp.maximum(search.rate, 0.5 / search.aim) ** 2
        target = search.aim + z * search.rate / stiffness

        def with_spring(theta: Array) -> Expansion:
            fit = likelihood(theta)
            reach, slopes, curvature, _ = expand(distance, theta)
            tension = stiffness * (target - reach)
            return Expansion(
                fit.value - estimate.loglik - tension * (target - reach) / 2,
                fit.gradient + tension * slopes,
                fit.hessian + tension * curvature - stiffness * jnp.outer(slopes, slopes),
                (theta, fit.value, fit.gradient, reach, slopes),
            )

        solution = climb(model, anchor, with_spring, lambda *_: search.theta, search.moves_left == 0, precision=1e-4)
        # Allow for the solver's last step. The spring magnifies it, and a stale tension makes the search circle.
        before, loglik, gradient, reach, slopes = solution.last.extra
        step = solution.theta - before
        loglik = loglik + jnp.sum(gradient * step)
        reach = reach + jnp.sum(slopes * step)
        root = jnp.sqrt(jnp.maximum(2 * (estimate.loglik - loglik), 1e-6))
        rate = stiffness * (target - reach) / root
        newton = reach + (z - root) / rate
        inside = jnp.where(root < z, jnp.maximum(reach, search.inside), search.inside)
        outside = jnp.where(root < z, search.outside, jnp.minimum(reach, search.outside))
        farthest = jnp.where(outside < jnp.inf, outside, 4 * jnp.maximum(inside, 1))
        fallback = jnp.where(outside < jnp.inf, (inside + outside) / 2, farthest)
        aim = jnp.where((inside < newton) & (newton < farthest), newton, fallback)

        gained = (reach - search.inside) / (1e-9 * (1 + search.inside))
        stalled = ((gained < 1) & (z - root > 5e-3)) | ((jnp.abs(gained) < 1) & solution.at_bound)
        at_wall = (outside == jnp.inf) & (stalled | (reach > 1e8))
        # A threshold's box cuts off a ridge, along which the parameters themselves run on for ever.
        cut_off = solution.at_bound & (family.origin.has_ridge and formula.kind in ("parameter", "alpha"))
        endless = at_wall | (cut_off & (root < z + _TOLERANCE))
        failed = solution.last.value == -jnp.inf
        close = jnp.abs(root - z) < _TOLERANCE
        bracketed = outside - inside < 1e-6 * inside
        limit = jnp.select([failed, endless, close, bracketed], [jnp.nan, jnp.inf, newton, outside], jnp.nan)
        moves_left = jnp.where(jnp.isnan(limit), search.moves_left - 1, 0)
        aim = jnp.minimum(aim, inside + search.stride)
        onward = _Search(solution.theta, aim, jnp.maximum(rate, 0), inside, outside, search.stride, limit, moves_left)
        degenerate = family.origin.is_degenerate(solution.theta, model.held)
        return jax.tree.map(partial(jnp.where, degenerate), _retreat(search), onward)

    moves = jnp.where((se > 0) & jnp.isfinite(centre), _MOST_MOVES, 0)
    start = _Search(model.to_theta(estimate.u, anchor), z, 1.0, 0.0, jnp.inf, jnp.inf, jnp.nan, moves)
    ended = jax.lax.while_loop(lambda search: search.moves_left > 0, move, start)
    return centre + side * se * ended.limit


def _retreat(search: _Search) -> _Search:
    """A move that ends where the likelihood is unbounded may have jumped over the limit, so try half of it."""
    stride = (search.aim - search.inside) / 2
    endless = stride < _LEAST_STRIDE
    limit = jnp.where(endless, jnp.inf, jnp.nan)
    moves_left = jnp.where(endless, 0, search.moves_left - 1)
    return search._replace(aim=search.inside + stride, stride=stride, limit=limit, moves_left=moves_left)
