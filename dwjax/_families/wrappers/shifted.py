"""A family with a threshold, `loc`.

theta = (log of the gap from loc up to the first failure, the base's theta about the data's centre), with times in
units of the data's spread. For a Weibull they stay finite and nearly uncorrelated as loc runs to -inf.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Codes, Number, Points, Scalar, Vector
from dwjax._errors import InputError
from dwjax._families.defaults import plain
from dwjax._families.family import Coordinates, DefaultPrior, Family, Held, Plateau
from dwjax._families.origin import GREATEST_LOG_GAP, LEAST_LOG_GAP, Threshold
from dwjax._families.wrappers.base import derived_from, held_within
from dwjax._notes import Note, use
from dwjax._numerics.links import POSITIVE, REAL
from dwjax._sample import Sample
from dwjax.distributions import Shifted

_GAP_PRIOR = Plateau(2.5)


def shifted(base: Family) -> Family:
    if base.discrete or not base.coordinates.about_log_time or "loc" in base.links or base.origin.has_zeros:
        raise InputError(f"shifted needs a continuous family of one population, with a scale; not {base.name}")
    inner, names = base.coordinates, list(base.links)
    # A power of time grows with the gap, so theta holds the slope that it gives log H at the centre.
    is_power = np.array([link == POSITIVE for link in base.links.values()])

    def frame(loc: Number, anchor: Vector) -> tuple[Scalar, Vector]:
        centre = anchor[0] + anchor[1] - loc
        return jnp.log(centre), jnp.where(is_power, centre / anchor[1], 1)

    def to_u(theta: Vector, anchor: Vector, held: Held) -> Vector:
        loc = held.get(0, anchor[0] - anchor[1] * jnp.exp(theta[0]))
        log_centre, stretch = frame(loc, anchor)
        return jnp.append(loc, inner.to_u(theta[1:] * stretch, log_centre, held_within(held, 1, base)))

    def to_theta(u: Vector, anchor: Vector) -> Vector:
        log_centre, stretch = frame(u[0], anchor)
        return jnp.append(jnp.log((anchor[0] - u[0]) / anchor[1]), inner.to_theta(u[1:], log_centre) / stretch)

    def guess(sample: Sample, anchor: Vector, held: Held) -> Points:
        loc = held.get(0, anchor[0] - anchor[1])
        log_centre, stretch = frame(loc, anchor)
        rest = base.guess(sample.map_times(lambda t: t - loc), log_centre, held_within(held, 1, base))
        return jnp.pad(rest / stretch, ((0, 0), (1, 0)))

    def diagnose(sample: Sample, held: Held) -> Codes:
        # Whatever is held, the threshold can move the point at which the mass gathers.
        shapes = {i: value for i, value in held_within(held, 1, base).items() if names[i] not in base.roles.scales}
        anchor = _anchor(sample)
        return base.diagnose(sample.map_times(lambda t: t - anchor[0] + anchor[1]), shapes)

    def distribution(u: Vector) -> Shifted:
        return Shifted._unchecked(loc=u[0], base=base.distribution(u[1:]))

    lower = np.r_[LEAST_LOG_GAP, np.where(is_power, 0, inner.box[0])]
    entries = zip(is_power, base.prior.entries, strict=True)
    slopes = [Plateau(1.0, -1.5, 1.5) if power else entry for power, entry in entries]
    box = lower, np.r_[GREATEST_LOG_GAP, inner.box[1]]
    return replace(
        plain(f"shifted({base.name})", ("shifted", base.spec), None, {"loc": REAL} | base.links, distribution),
        coordinates=Coordinates(_anchor, to_u, to_theta, [(-np.inf, np.inf), *inner.limits], box),
        guess=guess,
        diagnose=diagnose,
        prior=DefaultPrior((_GAP_PRIOR, *slopes)),
        narrow_prior=DefaultPrior((_GAP_PRIOR, *(base.narrow_prior or base.prior).entries)),
        roles=base.roles._replace(location="loc"),
        origin=Threshold(base),
        derived=derived_from(base, 1),
        caveat=partial(_caveat, base),
        regular=False,
        components=base.components,
        has_cdf=base.has_cdf,
    )


def _anchor(sample: Sample) -> Vector:
    """The first failure, and the mean distance of the later rows from it."""
    first = sample.least(sample.upper_ends)
    later = jnp.maximum(sample.x - first, 0)
    spread = jnp.sum(sample.counts * later) / jnp.sum(sample.counts * (later > 0))
    first = jnp.where(first < jnp.inf, first, sample.greatest(sample.x))
    return jnp.stack([first, jnp.where(spread > 0, spread, jnp.where(first > 0, first, 1))])


def _caveat(base: Family, kind: str, name: str, params: dict[str, float], failures: int) -> Note | None:
    if kind == "posterior":
        return None
    if params.get("beta", np.inf) <= 2:
        return Note("irregular", "may not hold for beta <= 2, where the likelihood is not regular", use("posterior"))
    if kind != "profile" and failures < 100:
        return Note("falls_short", "covers too little with a threshold and under 100 failures", use("posterior"))
    return base.caveat(kind, name, params, failures)
