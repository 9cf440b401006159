"""Families and wrappers made from any `Lifetime` subclass or numpyro class, by way of its declared constraints."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpyro.distributions import constraints

from dwjax._arrays import Points, Scalar, Values, Vector
from dwjax._errors import InputError
from dwjax._families.defaults import no_anchor, plain
from dwjax._families.family import DefaultPrior, Family, Held, Search
from dwjax._families.own_formula import read_family
from dwjax._families.roles import Roles, roles_of
from dwjax._families.time_axis import failure_log_time, mean_log_time
from dwjax._families.unit_of_time import Units, side_of_one, slopes_at, units_of
from dwjax._families.wrappers.base import wrapped
from dwjax._numerics.links import LOG, SHARE, Link, limits_of, onto
from dwjax._numerics.stable import namespace
from dwjax._runtime.compiling import kernel
from dwjax._sample import Sample
from dwjax.distributions import DiscreteLifetime
from dwjax.distributions._adapted import adapted, check_support
from dwjax.distributions._from_density import SUMMED_MASSES, has_cdf, sums_its_masses
from dwjax.distributions._lifetime import Lifetime


def links_of(cls: Any) -> dict[str, Link]:
    """It also checks that the class has what a family needs."""
    discrete = issubclass(cls, DiscreteLifetime)
    blank = DiscreteLifetime.cumulative_hazard, Lifetime.cumulative_hazard
    if issubclass(cls, Lifetime) and cls.cumulative_hazard in blank and not (discrete and cls._summed):
        formulas = "cumulative_hazard(self, x)" + (", discrete_hazard(self, x)" if discrete else "")
        raise InputError(f"{cls.__name__} must define {formulas} or log_prob(self, x)")
    for name, constraint in cls.arg_constraints.items():
        if constraints.is_dependent(constraint) or constraint.event_dim or constraint.is_discrete:
            raise InputError(f"{cls.__name__}'s parameter {name} must be one real number in an interval")
    return {name: onto(*limits_of(constraint)) for name, constraint in cls.arg_constraints.items()}


def plain_class(cls: Any, name: str | None = None, start: int | None = None) -> Family:
    """With every part at its default. A named family's spec is its name."""
    links, is_ours = links_of(cls), issubclass(cls, Lifetime)
    if not links:
        raise InputError(f"{cls.__name__} must declare its parameters in arg_constraints")
    if is_ours and cls.wraps:
        raise InputError(f"{cls.__name__} wraps other families, so give them too, as in dw.wrap({cls.__name__}, ...)")
    if not is_ours:
        check_support(cls.__name__, cls.support)
    discrete = issubclass(cls, DiscreteLifetime) if is_ours else cls.support.is_discrete
    usual = getattr(cls, "start", None) if is_ours else int(limits_of(cls.support)[0])
    settings = {"start": usual if start is None else start} if discrete else {}
    sides = list(map(side_of_one, links.values()))

    def distribution(u: Vector) -> Any:
        params = {key: link.value(u[i]) for i, (key, link) in enumerate(links.items())}
        if not is_ours:
            return adapted(cls(**params, validate_args=False), **settings)
        made = cls(**params, **settings, validate_args=False)
        if name is None or any(sides):
            each = enumerate(zip(links, sides, strict=True))
            made._logs = {key: side * namespace(u[i]).logaddexp(0, side * u[i]) for i, (key, side) in each if side}
        return made

    family = plain(name or cls.__name__, name or cls, settings.get("start"), links, distribution)
    family = replace(family, roles=roles_of(cls.__name__, links, getattr(cls, "roles", {})))
    if not issubclass(cls, Lifetime) or hasattr(cls, "_given_log_prob"):
        return replace(family, has_cdf=has_cdf(distribution(np.zeros(len(links)))))
    return replace(family, summed=discrete and cls._summed)


def in_any_unit(family: Family, units: Units) -> Family:
    """theta is u in the unit of the data's typical time."""
    links = list(family.links.values())
    coordinates = family.coordinates._replace(
        anchor=partial(mean_log_time, family.start),
        to_u=partial(units.moved, links),
        to_theta=lambda u, anchor: units.moved(links, u, -anchor, {}),
        about_log_time=True,
    )
    prior = family.prior._replace(anchor=partial(failure_log_time, family.start))
    return replace(family, coordinates=coordinates, prior=prior, narrow_prior=DefaultPrior(prior.entries, no_anchor))


def from_class(cls: Any, start: int | None = None, name: str | None = None) -> Family:
    """A user's likelihood may have several maxima, so the solver climbs from several of many guesses."""
    family = plain_class(cls, name, start)
    units, has_outline = _studied(cls)
    size = len(family.links)
    family = replace(
        family,
        search=Search(tries=1 if size == 1 else 3 if size == 2 else 4 * size),
        roles=_roles_by_units(cls, family, units),
        coordinates=family.coordinates._replace(closed=_closed_bounds(cls, family.links)),
        prior=family.prior._replace(on_outline=has_outline),
    )
    if units is None:
        return family

    def guess(sample: Sample, anchor: Scalar, held: Held) -> Points:
        random = np.random.default_rng(0)
        points = random.normal(size=(16 * size**2, size)) * random.choice([0.7, 1.5, 3], (16 * size**2, 1))
        # About the sample's own time, which a wrapper's anchor need not be.
        log_t = mean_log_time(family.start, sample) - anchor
        links = list(family.links.values())
        return jnp.transpose(units.moved(links, jnp.asarray(points.T), log_t, {}))

    return replace(in_any_unit(family, units), guess=guess)


def _closed_bounds(cls: Any, links: dict[str, Link]) -> tuple[tuple[int, int], ...]:
    ends = [(i, name, sign) for i, name in enumerate(links) for sign in (-1, 1)]
    bounds = [(i, name, sign, links[name].value(np.float64(sign * np.inf))) for i, name, sign in ends]
    return tuple(
        (i, sign) for i, name, sign, bound in bounds if np.isfinite(bound) and cls.arg_constraints[name](bound)
    )


def _roles_by_units(cls: Any, family: Family, units: Units | None) -> Roles:
    """Where the names do not tell, the main parameter is the one that changes with the unit of time as a power.

    The names in numpyro's own classes never tell: a LogNormal's `scale` is its shape.
    """
    roles, declared = family.roles, getattr(cls, "roles", {})
    if declared.keys() & {"scale", "main"} or (roles.scales and issubclass(cls, Lifetime)):
        return roles
    moving = [] if units is None else np.flatnonzero((units.constant != 0) | units.by_values.any(1)).tolist()
    if units is None or len(moving) != 1 or units.of_logs.any():
        return roles._replace(scales=())
    name, link = list(family.links.items())[moving[0]]
    is_scale = link == LOG and units.constant[moving[0]] == 1 and not units.by_values.any()
    return Roles((name,) if is_scale else (), None if roles.shape == name else roles.shape, sizes=(name,))


@cache
def _studied(cls: Any) -> tuple[Units | None, bool]:
    """How the parameters change with the unit of time, and whether an outline of H tells them all apart."""
    family = plain_class(cls)
    read_family(family)
    if hasattr(cls, "_given_log_prob"):
        _check_total(family)
    size = len(family.links)
    if family.summed or (family.discrete and sums_its_masses(family.distribution(np.zeros(size)))):
        return None, True
    scattered = np.random.default_rng(0).uniform(-0.5, 0.5, (8 * size * (size + 1), size + 1)) + np.eye(size + 1)[0]
    in_a_row = np.c_[np.log(np.arange(1, size + 2)), np.tile(scattered[0, 1:], (size + 1, 1))]
    slopes = np.asarray(slopes_at(family, np.vstack([scattered, in_a_row])))
    rank = np.linalg.matrix_rank(np.nan_to_num(slopes[len(scattered) :, 1:], posinf=0, neginf=0), 1e-10)
    return units_of(list(family.links.values()), scattered, slopes[: len(scattered)]), family.has_cdf and rank == size


@kernel(0)
def _log_densities(family: Family, u: Vector, x: Values) -> Values:
    return family.distribution(u)._log_density(x)


def _check_total(family: Family) -> None:
    """A fit of a function that does not add up to 1 would look right, and be wrong."""
    x = np.arange(SUMMED_MASSES) + float(family.start or 0) if family.discrete else np.exp(np.linspace(-40, 40, 8001))
    with np.errstate(over="ignore"):
        densities = np.exp(np.asarray(_log_densities(family, np.full(len(family.links), 0.25), x)))
    shares = np.nan_to_num(densities) * (1 if family.discrete else x / 100)
    total, slack = shares.sum(), 1e-6 if family.discrete else 0.03
    beyond = shares[-1] * len(x) if family.discrete else (shares[0] + shares[-1]) * len(x)
    if total > 1 + slack or total + 10 * beyond < 1 - slack:
        hint = "; if its values begin at 0, set `start = 0` in the class" if family.start == 1 and total < 1 else ""
        raise InputError(f"the probabilities that {family.name}.log_prob gives add up to {total:.4g}, not to 1{hint}")


def wrap(cls: Any, *parts: Family) -> Family:
    if len(parts) != len(cls.wraps) or any(part.discrete != issubclass(cls, DiscreteLifetime) for part in parts):
        kind = "discrete" if issubclass(cls, DiscreteLifetime) else "continuous"
        raise InputError(f"{cls.__name__} takes one {kind} family for each name in its `wraps`, {cls.wraps}")
    own = {name: SHARE if link.range == (0, 1) else link for name, link in links_of(cls).items()}
    name = f"{cls.__name__}({','.join(part.name for part in parts)})"
    spec = (cls, *(part.spec for part in parts))
    family = wrapped(name, spec, own, parts, cls, partial(wrap, cls))
    its = roles_of(name, own, cls.roles)
    shape = its.shape and cls.roles.get("shape", roles_of(name, family.links, {}).shape)
    roles = family.roles._replace(scales=its.scales + family.roles.scales, shape=shape or family.roles.shape)
    return replace(family, roles=roles, summed=False)  # A user's formula may ask its parts about any value at all.
