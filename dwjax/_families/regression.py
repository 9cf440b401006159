"""A family whose log scale and log shape are linear in covariates.

A row of covariates is [scale's columns, shape's columns, a 1 for each other parameter, offset]. u holds the
coefficients as the user wrote them, and theta those of the orthonormalised columns, about the mean log time.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Codes, Covariates, Matrix, Points, Values, Vector
from dwjax._families.defaults import box_of, diagnosis, plain
from dwjax._families.family import Coordinates, DefaultPrior, Family, Held, Plateau, Search
from dwjax._families.orthonormal import orthonormalise
from dwjax._families.times import log_times, shift_of
from dwjax._numerics.links import LOG, REAL, SHARE, Link
from dwjax._numerics.stable import namespace
from dwjax._sample import Sample
from dwjax._status import Cause


def log_shape_of(family: Family) -> str | None:
    """The shape, if it is positive, so that a second formula can act on its log."""
    shape = family.roles.shape
    return shape if shape and family.links[shape].range == (0, np.inf) else None


@dataclass(frozen=True)
class LinearDesign:
    """One predictor for each of the base's parameters. Covariates stretch time, so they move every scale alike."""

    base: Family
    scale_terms: tuple[str, ...]
    shape_terms: tuple[str, ...]  # The shape's own name alone, if it is constant.

    @cached_property
    def targets(self) -> list[str]:
        """The base's parameter for each predictor."""
        leading = [self.base.roles.scales[0], *filter(None, [log_shape_of(self.base)])]
        return leading + [name for name in self.base.links if name not in leading]

    @cached_property
    def groups(self) -> list[dict[str, Link]]:
        """The coefficients of each predictor."""
        scales, shape = self.base.roles.scales, log_shape_of(self.base)
        found = [dict.fromkeys(self.scale_terms, REAL)]
        for name in self.targets[1:]:
            if name == shape:
                found.append({term: LOG if term == shape else REAL for term in self.shape_terms})
            else:
                found.append({f"{name}/{scales[0]}" if name in scales else name: self.base.links[name]})
        return found

    @cached_property
    def owner(self) -> np.ndarray:
        """The predictor of each coefficient."""
        return np.repeat(np.arange(len(self.groups)), list(map(len, self.groups)))

    def predictors(self, u: Vector, covariates: Covariates) -> list[Values]:
        # Padding the coefficients spares a copy of the columns.
        return [covariates @ namespace(u).append(u * (self.owner == j), j == 0) for j in range(len(self.groups))]

    def slopes(self, of_u: Matrix, covariates: Covariates) -> list[Matrix]:
        """Each predictor's derivatives in its own run of theta, one a row, given the slopes of u in theta."""
        edges = np.flatnonzero(np.diff(self.owner)) + 1
        return [part @ covariates.T for part in jnp.split(jnp.pad(of_u.T, ((0, 0), (0, 1))), edges)]

    def base_u(self, predictors: list[Values]) -> list[Values]:
        named = dict(zip(self.targets, predictors, strict=True))
        for name in self.base.roles.scales[1:]:
            named[name] = named[name] + predictors[0]
        if shape := log_shape_of(self.base):
            named[shape] = self.base.links[shape].unbounded.value(named[shape])
        return [named[name] for name in self.base.links]

    def predictors_at(self, base_u: Vector) -> Vector:
        named = dict(zip(self.base.links, base_u, strict=True))
        for name in self.base.roles.scales[1:]:
            named[name] = named[name] - named[self.targets[0]]
        if shape := log_shape_of(self.base):
            named[shape] = self.base.links[shape].unbounded.coordinate(named[shape])
        return jnp.stack([named[name] for name in self.targets])


class _Basis(NamedTuple):
    """root @ u = theta + centre. The rest gives starting points."""

    root: Matrix
    inverse: Matrix
    centre: Vector
    constant: Vector  # The theta that adds 1 to every predictor.
    line: Vector  # The theta of the least-squares fit to log time.


def regression(base: Family, scale_terms: tuple[str, ...], shape_terms: tuple[str, ...]) -> Family:
    design = LinearDesign(base, scale_terms, shape_terms)
    links = {name: link for group in design.groups for name, link in group.items()}
    limits = [(link.lower, link.upper) for link in links.values()]
    is_share = np.array([link == SHARE for link in links.values()])

    def cause_at_wall(theta: Vector) -> Codes:
        at_limit = jnp.any(is_share & ((theta <= 0) | (theta >= 1)))
        return jnp.where(at_limit, int(Cause.SHARE_AT_LIMIT), int(Cause.RUNAWAY))

    def in_order(u: Vector) -> Vector:
        """The slopes are common, so only the intercepts change places."""
        assert base.search.in_order is not None
        firsts = np.searchsorted(design.owner, np.arange(len(design.groups)))
        ordered = base.search.in_order(jnp.stack(design.base_u(list(u[firsts]))))
        return jnp.asarray(u).at[firsts].set(design.predictors_at(ordered))

    tries = base.search.tries * (2 if base.search.long_shots else 1)  # To make up for having no long shots.
    can_order = base.search.in_order is not None and scale_terms[0] == "Intercept"
    return replace(
        plain(base.name, ("regression", base.spec, scale_terms, shape_terms), base.start, links, base.distribution),
        coordinates=Coordinates(partial(_anchor, design), _to_u, _to_theta, limits, box_of(limits), cause_at_wall),
        guess=partial(_guess, design),
        # An offset can spread equal values, so a lack of spread is left to the solver.
        diagnose=diagnosis(base.start, lambda *_: jnp.asarray(False), Cause.NO_SPREAD),
        prior=_prior(design, base.prior),
        narrow_prior=base.narrow_prior and _prior(design, base.narrow_prior),
        search=Search(tries, is_proper=base.search.is_proper, in_order=in_order if can_order else None),
        regular=base.regular,
        components=base.components,
        design=design,
    )


def _prior(design: LinearDesign, of_base: DefaultPrior) -> DefaultPrior:
    named = dict(zip(design.base.links, of_base.entries, strict=True))
    entries = [Plateau(5.0)] * len(design.scale_terms)
    for name, group in zip(design.targets[1:], design.groups[1:], strict=True):
        entries += [named[name]._replace(tilt=0.0), *[Plateau(1.0)] * (len(group) - 1)]
    return DefaultPrior(tuple(entries))


def _anchor(design: LinearDesign, sample: Sample) -> _Basis:
    covariates, weights, is_scale = sample.covariates, sample.counts / sample.size, design.owner == 0
    assert covariates is not None
    root, inverse = orthonormalise(covariates, weights, design.owner[:, None] == design.owner)
    times = jnp.where(sample.counts > 0, log_times(design.base.start, sample) - covariates[:, -1], 0)
    mean = weights @ times
    constant, line = ((vector @ covariates)[:-1] @ inverse for vector in (weights, weights * (times - mean)))
    return _Basis(root, inverse, constant * mean * is_scale, constant, line * is_scale)


def _to_u(theta: Vector, anchor: _Basis, held: Held) -> Vector:
    u = anchor.inverse @ (theta + anchor.centre)
    for i in sorted(held, reverse=True):  # Each entry of theta moves only its own and earlier coefficients.
        u += anchor.inverse[:, i] * (held[i] - u[i]) / anchor.inverse[i, i]
    return u


def _to_theta(u: Vector, anchor: _Basis) -> Vector:
    return anchor.root @ u - anchor.centre


def _guess(design: LinearDesign, sample: Sample, anchor: _Basis, held: Held) -> Points:
    """The least-squares line, with the base's guesses for what it leaves."""
    assert sample.covariates is not None
    base, shift = design.base, shift_of(design.base.start)
    # Censoring flattens the line by about the share that failed (Greene, 1981). Too much would be worse than none.
    line = anchor.line / jnp.maximum(sample.failures.sum() / sample.size, 0.5)
    log_scale = design.predictors(_to_u(line, anchor, {}), sample.covariates)[0]
    typical = sample.mean(log_scale)
    # Counts keep their size, and stay on the support.
    stretch = jnp.exp(typical - log_scale)
    least = float(base.discrete)
    left = sample.map_times(lambda t: jnp.where(t + shift > 0, jnp.maximum((t + shift) * stretch, least) - shift, t))
    inner = base.coordinates.anchor(left)

    def theta_for(of_base: Vector) -> Vector:
        predictors = design.predictors_at(base.coordinates.to_u(of_base, inner, {}))
        return line + anchor.constant * (predictors[design.owner] - typical * (design.owner == 0))

    return jax.vmap(theta_for)(base.guess(left, inner, {}))
