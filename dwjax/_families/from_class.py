"""Families and wrappers made from any `Lifetime` subclass, by way of its declared constraints."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Points, Scalar, Vector
from dwjax._families.defaults import no_anchor, plain
from dwjax._families.family import Family, Held, Search
from dwjax._families.roles import roles_of
from dwjax._families.times import failure_log_time, mean_log_time
from dwjax._families.units import Units, units_of
from dwjax._families.wrapping import wrapped
from dwjax._numerics.links import SHARE, Link, limits_of, onto
from dwjax._runtime.own_code import read_afresh
from dwjax._sample import Sample
from dwjax.distributions import DiscreteLifetime
from dwjax.distributions._lifetime import Lifetime


def links_of(cls: Any) -> dict[str, Link]:
    """It also checks that the class has what a family needs."""
    discrete = issubclass(cls, DiscreteLifetime)
    inherited = cls.cumulative_hazard in (DiscreteLifetime.cumulative_hazard, Lifetime.cumulative_hazard)
    if inherited and not (discrete and cls._summed):
        formulas = "cumulative_hazard(self, x)" + " or discrete_hazard(self, x)" * discrete
        raise ValueError(f"{cls.__name__} must define {formulas}; a log_prob alone is not enough for a fit")
    for name, constraint in cls.arg_constraints.items():
        if constraint.event_dim or constraint.is_discrete:
            raise ValueError(f"{cls.__name__}'s parameter {name} must be one real number in an interval")
    return {name: onto(*limits_of(constraint)) for name, constraint in cls.arg_constraints.items()}


def plain_class(cls: Any, name: str | None = None, start: int | None = None) -> Family:
    """With every part at its default. A named family's spec is its name."""
    links, discrete = links_of(cls), issubclass(cls, DiscreteLifetime)
    if not links:
        raise ValueError(f"{cls.__name__} must declare its parameters in arg_constraints")
    if cls.wraps:
        raise ValueError(f"{cls.__name__} wraps other families, so give them too, as in dw.wrap({cls.__name__}, ...)")
    settings = {"start": cls.start if start is None else start} if discrete else {}

    def distribution(u: Vector) -> Any:
        params = {key: link.value(u[i]) for i, (key, link) in enumerate(links.items())}
        return cls(**params, **settings, validate_args=False)

    family = plain(name or cls.__name__, name or cls, settings.get("start"), links, distribution)
    return replace(family, roles=roles_of(cls.__name__, links, cls.roles), summed=discrete and cls._summed)


def in_any_unit(family: Family, units: Units) -> Family:
    """theta is u in the unit of the data's typical time."""
    links = list(family.links.values())
    coordinates = family.coordinates._replace(
        anchor=partial(mean_log_time, family.start),
        to_u=partial(units.moved, links),
        to_theta=lambda u, anchor: units.moved(links, u, -anchor, {}),
        about_log_time=True,
    )
    prior, narrow = (family.prior._replace(anchor=at) for at in (partial(failure_log_time, family.start), no_anchor))
    return replace(family, coordinates=coordinates, prior=prior, narrow_prior=narrow)


def from_class(cls: Any, start: int | None = None, name: str | None = None) -> Family:
    """A user's likelihood may have several maxima, so the solver climbs from several of many guesses."""
    family = plain_class(cls, name, start)
    size, units = len(family.links), _units(cls)
    family = replace(family, search=Search(tries=1 if size == 1 else 3 if size == 2 else 4 * size))
    if units is None:
        return family

    def guess(sample: Sample, anchor: Scalar, held: Held) -> Points:
        random = np.random.default_rng(0)
        points = random.normal(size=(16 * size**2, size)) * random.choice([0.7, 1.5, 3], (16 * size**2, 1))
        # About the sample's own time, which a wrapper's anchor need not be.
        log_t, links = mean_log_time(family.start, sample) - anchor, list(family.links.values())
        return jnp.transpose(units.moved(links, jnp.asarray(points.T), log_t, {}))

    return replace(in_any_unit(family, units), guess=guess)


@cache
def _units(cls: Any) -> Units | None:
    family = plain_class(cls)
    read_family(family)
    return None if family.summed else units_of(list(family.links.values()), family.distribution)


def wrap(cls: Any, *parts: Family) -> Family:
    if len(parts) != len(cls.wraps) or any(part.discrete != issubclass(cls, DiscreteLifetime) for part in parts):
        kind = "discrete" if issubclass(cls, DiscreteLifetime) else "continuous"
        raise ValueError(f"{cls.__name__} takes one {kind} family for each name in its `wraps`, {cls.wraps}")
    own = {name: SHARE if link.range == (0, 1) else link for name, link in links_of(cls).items()}
    name, spec = f"{cls.__name__}({','.join(part.name for part in parts)})", (cls, *(part.spec for part in parts))
    family, its = wrapped(name, spec, own, parts, cls, partial(wrap, cls)), roles_of(name, own, cls.roles)
    shape = its.shape and cls.roles.get("shape", roles_of(name, family.links, {}).shape)
    roles = family.roles._replace(scales=its.scales + family.roles.scales, shape=shape or family.roles.shape)
    return replace(family, roles=roles, summed=False)  # A user's formula may ask its parts about any value at all.


def read_family(family: Family) -> None:
    """Once for each call that a user makes."""
    base = family if family.design is None else family.design.base

    def formula(u: Vector, t: Scalar) -> Scalar:
        return base.distribution(u)._step(t) if base.summed else base.distribution(u).cumulative_hazard(t)

    if base.is_own:
        read_afresh(base, f"the formula of {base.name}", formula, np.ones(len(base.links)), 2.0, in_class=True)
