"""Fitting type II.

theta[0] is the log hazard at the anchor, the largest value. The likelihood has a corner where that is 0, and with
interval data another for each upper end at which the support could stop.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Codes, Number, Points, Scalar, Vector
from dwjax._families.defaults import VAGUE
from dwjax._families.family import FALLS_SHORT, DefaultPrior, Family, Formulas, Held, Plateau
from dwjax._families.power_law import LEAST_SHAPE, guess_with, power_law, weibull_guess
from dwjax._families.time_axis import ends, mean_log_time
from dwjax._notes import Note, use
from dwjax._numerics.links import POSITIVE, Link
from dwjax._numerics.stable import first_cause
from dwjax._sample import Sample
from dwjax._status import Cause
from dwjax.distributions import DiscreteWeibull2

# Keeps a region clear of the rounding at the corner, so that its derivatives are those of its own side.
_MARGIN = 1e-11


class _Anchor(NamedTuple):
    corner: Scalar  # The log of the value at which the likelihood has its corner.
    # With late entry, nothing in the data keeps c <= 1. So for beta < 1 theta[0] is the log hazard at this time, 1.
    first: Scalar | None

    def at(self, beta: Number) -> Scalar:
        return self.corner if self.first is None else jnp.where(beta < 1, self.first, self.corner)


def type2(start: int = 1) -> Family:
    def distribution(u: Vector) -> DiscreteWeibull2:
        return DiscreteWeibull2._unchecked(_log_c=u[0], beta=u[1], start=start)

    def anchor(sample: Sample) -> _Anchor:
        lower, upper = ends(start, sample)
        largest = jnp.maximum(sample.greatest(jnp.where(upper < jnp.inf, upper, lower)), 1)
        return _Anchor(jnp.log(largest), None if sample.entry is None else jnp.zeros(()))

    def nearest_corner(sample: Sample, u: Vector) -> _Anchor:
        lower, upper = ends(start, sample)
        possible = (upper > sample.greatest(lower)) & (upper < jnp.inf) & (sample.counts > 0)
        distances = jnp.where(possible, jnp.abs(u[0] + (u[1] - 1) * jnp.log(upper)), jnp.inf)
        usual = anchor(sample)
        return usual._replace(corner=jnp.where(possible.any(), jnp.log(upper[jnp.argmin(distances)]), usual.corner))

    def guesses(sample: Sample, anchor: _Anchor, beta: Number | None) -> Points:
        centre = mean_log_time(start, sample)
        level, shape = weibull_guess(start, sample, centre, beta)
        at_anchor = level + jnp.log(shape) - centre + (shape - 1) * (anchor.at(shape) - centre)
        highest = jnp.minimum(0, (shape - 1) * anchor.at(shape)) - 0.3
        return jnp.array([[jnp.minimum(at_anchor, highest), shape], [-0.3, jnp.maximum(shape, 1.5)]])

    family = power_law("type2", "type2", start, {"c": Link("log", upper=0.0), "beta": POSITIVE}, distribution)
    coordinates = family.coordinates._replace(
        anchor=anchor,
        to_u=_to_u,
        to_theta=lambda u, anchor: jnp.stack([u[0] + (u[1] - 1) * anchor.at(u[1]), u[1]]),
        cause_at_wall=_cause_at_wall,
        regions=_regions,
        nearest_corner=nearest_corner,
        about_log_time=False,
    )
    return replace(
        family,
        coordinates=coordinates,
        guess=guess_with(family, guesses),
        # The likelihood does not vanish as beta falls to 0, so the prior must.
        prior=DefaultPrior((VAGUE, Plateau(1.0, np.log(0.5), np.log(1000)))),
        estimators=frozenset({"proportion"}),
        formulas=Formulas(from_hazards=_from_hazards),
        regular=False,
        caveat=_caveat,
        calibrated=True,
        summed=True,
    )


def _to_u(theta: Vector, anchor: _Anchor, held: Held) -> Vector:
    beta = held.get(1, theta[1])
    return jnp.stack([held.get(0, theta[0] - (beta - 1) * anchor.at(beta)), beta])


def _regions(anchor: _Anchor, held: Held) -> tuple[Points, Points]:
    inf = np.inf
    if 0 in held:
        corner = 1 - held[0] / anchor.corner
        below, above = corner * (1 - _MARGIN), corner * (1 + _MARGIN)
        return jnp.array([[-inf, LEAST_SHAPE], [-inf, above]]), jnp.array([[inf, below], [inf, inf]])
    if anchor.first is None:
        return np.array([[-inf, LEAST_SHAPE], [_MARGIN, LEAST_SHAPE]]), np.array([[-_MARGIN, inf], [inf, inf]])
    beyond = jnp.where(held.get(1, 1) < 1, -_MARGIN, inf)
    lowers = jnp.array([[-inf, LEAST_SHAPE], [-inf, 1], [jnp.minimum(_MARGIN, beyond), 1]])
    return lowers, jnp.array([[-_MARGIN, 1 - _MARGIN], [-_MARGIN, inf], [beyond, inf]])


def _cause_at_wall(theta: Vector) -> Codes:
    certain = jnp.abs(theta[0]) <= _MARGIN
    return first_cause(
        (theta[1] <= LEAST_SHAPE, Cause.SHAPE_TO_ZERO),
        (certain & (theta[1] < 1), Cause.FIRST_HAZARD_AT_LIMIT),
        (certain | (jnp.abs(theta[1] - 1) > 2 * _MARGIN), Cause.SUPPORT_EDGE),
    )


def _from_hazards(first: Scalar, second: Scalar) -> tuple[Vector, Codes]:
    beta = jnp.where(second < 1, 1 + jnp.log2(second / first), jnp.nan)
    cause = first_cause((second == 0, Cause.SECOND_VALUE_NEEDED), (beta <= 0, Cause.SHAPE_OUT_OF_RANGE))
    return jnp.stack([jnp.log(first), beta]), cause


def _caveat(kind: str, name: str, params: dict[str, float], failures: int) -> Note | None:
    if params["beta"] <= 1 or kind not in ("wald", "wald_log"):
        return FALLS_SHORT if kind == "wald" and name != "beta" and failures < 45 else None
    fact = "Wald limits may not hold for beta > 1, where the support's end depends on the parameters"
    return Note("irregular", fact, use("posterior"))
