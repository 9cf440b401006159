"""A family's distribution function, raised to a power."""

from __future__ import annotations

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Codes, Points, Vector
from dwjax._errors import InputError
from dwjax._families.defaults import box_of
from dwjax._families.family import Anchor, Family, Held
from dwjax._families.wrappers.base import held_within, side_by_side, wrapped
from dwjax._numerics.links import LOG, SHARE, onto
from dwjax._sample import Sample
from dwjax.distributions import DiscreteExponentiated, Exponentiated

_LOG_POWERS = (0.0, -1.5, 1.5, 3.0)


def exponentiated(base: Family) -> Family:
    name = f"exponentiated({base.name})"
    if not base.has_cdf:
        raise InputError(f"{name} needs a cdf to raise, and {base.name} has only a density")
    distribution = DiscreteExponentiated if base.discrete else Exponentiated
    family = wrapped(name, ("exponentiated", base.spec), {"gamma": LOG}, [base], distribution, exponentiated)

    def guess(sample: Sample, anchor: Anchor, held: Held) -> Points:
        inner = base.guess(sample, anchor, held_within(held, 1, base))
        return jnp.concatenate([side_by_side(power, inner) for power in _LOG_POWERS])

    def diagnose(sample: Sample, held: Held) -> Codes:
        """Data on which the base can do no better than a spike give the whole no better either."""
        return base.diagnose(sample, held_within(held, 1, base))

    search = family.search._replace(tries=max(len(_LOG_POWERS), base.search.tries))
    family = replace(family, guess=guess, diagnose=diagnose, search=search)
    if base.coordinates.regions is not None or SHARE in base.links.values():  # Their maxima often lie on a wall.
        return family
    # gamma trades off against the base's shape, as the third parameter of a user's family does.
    return _unbounded(replace(family, prior=family.prior._replace(on_outline=len(base.links) <= 2)))


def _unbounded(family: Family) -> Family:
    """With each entry of theta on the whole real line. The ridge is nearly straight in the logs of the shapes."""
    usual, links = family.coordinates, [onto(*limits) for limits in family.coordinates.limits]
    lower, upper = usual.box

    def freed(theta: Vector) -> Vector:
        return jnp.stack([link.coordinate(entry) for link, entry in zip(links, theta, strict=True)])

    def to_u(theta: Vector, anchor: Anchor, held: Held) -> Vector:
        return usual.to_u(
            jnp.stack([link.value(entry) for link, entry in zip(links, theta, strict=True)]), anchor, held
        )

    def guess(sample: Sample, anchor: Anchor, held: Held) -> Points:
        return jax.vmap(freed)(jnp.clip(family.guess(sample, anchor, held), lower + 0.01, upper))

    limits = [(-np.inf, np.inf)] * len(links)
    coordinates = usual._replace(
        to_u=to_u, to_theta=lambda u, anchor: freed(usual.to_theta(u, anchor)), limits=limits, box=box_of(limits)
    )
    return replace(family, coordinates=coordinates, guess=guess)
