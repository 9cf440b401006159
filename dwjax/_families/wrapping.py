"""What wrappers share: a distribution with parameters of its own in front of those of the families inside it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Codes, Points, Values, Vector
from dwjax._families.defaults import box_of, plain
from dwjax._families.family import Anchor, Coordinates, DefaultPrior, Family, Held, Plateau, Search, Spec
from dwjax._numerics.links import SHARE, Link
from dwjax._numerics.stable import first_cause
from dwjax._sample import Sample
from dwjax._status import Cause

View = Callable[[Sample], Sample]
# On the logit of a share. It is close to Jeffreys's prior, which keeps some mass near 0 and 1.
_SHARE_PRIOR = Plateau(2.5)


def held_within(held: Held, offset: int, part: Family) -> Held:
    return {i - offset: value for i, value in held.items() if offset <= i < offset + len(part.links)}


def derived_from(part: Family, offset: int, suffix: str = "") -> dict[str, Callable[[Vector], Values]]:
    def on_part(formula: Callable[[Vector], Values]) -> Callable[[Vector], Values]:
        return lambda u: formula(u[offset : offset + len(part.links)])

    return {name + suffix: on_part(formula) for name, formula in part.derived.items()}


def side_by_side(*blocks: Any) -> Points:
    """Guesses joined column-wise. A block with fewer rows than another repeats them."""
    blocks = tuple(map(jnp.atleast_2d, blocks))
    rows = np.arange(max(map(len, blocks)))
    return jnp.concatenate([block[rows % len(block)] for block in blocks], axis=1)


def wrapped(
    name: str,
    spec: Spec,
    own: dict[str, Link],
    parts: Sequence[Family],
    distribution: Callable[..., Any],
    views: Sequence[View] = (),
) -> Family:
    """`distribution` takes the values of the wrapper's `own` parameters, then the parts' distributions.

    A view picks out the rows that a part describes, from which its anchor is taken.
    """
    _check(name, own, parts)
    views = views or [lambda sample: sample] * len(parts)
    suffixes = [""] if len(parts) == 1 else [f"_{i + 1}" for i in range(len(parts))]
    edges = np.cumsum([len(own), *(len(part.links) for part in parts)]).tolist()
    places = [(part, slice(begin, end)) for part, begin, end in zip(parts, edges, edges[1:], strict=False)]
    links, derived = dict(own), dict[str, Any]()
    for (part, place), suffix in zip(places, suffixes, strict=True):
        links |= {key + suffix: link for key, link in part.links.items()}
        derived |= derived_from(part, place.start, suffix)

    def build(u: Vector) -> Any:
        values = [link.value(u[i]) for i, link in enumerate(own.values())]
        return distribution(*values, *(part.distribution(u[place]) for part, place in places))

    def prior_of(priors: list[DefaultPrior]) -> DefaultPrior:
        entries = [_SHARE_PRIOR if link == SHARE else Plateau(3.0) for link in own.values()]
        anchors = [prior.anchor or part.coordinates.anchor for prior, part in zip(priors, parts, strict=True)]
        # A part may describe few of the rows, too few to outweigh a tilt.
        inner = [entry._replace(tilt=0.0) for prior in priors for entry in prior.entries]
        return DefaultPrior((*entries, *inner), _joined(anchors, views))

    def guess(sample: Sample, anchor: Anchor, held: Held) -> Points:
        inner = [
            part.guess(view(sample), each, held_within(held, place.start, part))
            for (part, place), view, each in zip(places, views, _split(anchor, parts), strict=True)
        ]
        trials = [[link.unbounded.value(np.float64(y)) for link in own.values()] for y in (-3, -1, 1)]
        return jnp.concatenate([side_by_side(jnp.array([trial]), *inner) for trial in trials])

    coordinates = _coordinates(own, places, _joined([part.coordinates.anchor for part in parts], views))
    return replace(
        plain(name, spec, parts[0].start, links, build),
        coordinates=coordinates,
        guess=guess,
        prior=prior_of([part.prior for part in parts]),
        narrow_prior=prior_of([part.narrow_prior or part.prior for part in parts]),
        search=Search(tries=max(3, *(part.search.tries for part in parts))),
        derived=derived,
    )


def _check(name: str, own: dict[str, Link], parts: Sequence[Family]) -> None:
    if any(part.unshifted for part in parts):
        raise ValueError(f"{name} cannot hold a threshold inside; put it outside, as in shifted(cure(weibull))")
    if len({part.start for part in parts}) > 1:
        raise ValueError(f"{name} needs families that are all continuous, or all discrete from one start")
    if len(parts) == 1 and (twice := own.keys() & parts[0].links.keys()):
        raise ValueError(f"{name} would have two parameters named {twice.pop()!r}")


def _joined(anchors: list[Callable[[Sample], Anchor]], views: Sequence[View]) -> Callable[[Sample], Anchor]:
    def anchor(sample: Sample) -> Anchor:
        found = [of_part(view(sample)) for of_part, view in zip(anchors, views, strict=True)]
        return found[0] if len(found) == 1 else found

    return anchor


def _split(anchor: Anchor, parts: Sequence[Any]) -> list[Anchor]:
    return [anchor] if len(parts) == 1 else anchor


def _coordinates(
    own: dict[str, Link], places: list[tuple[Family, slice]], anchor: Callable[[Sample], Anchor]
) -> Coordinates:
    def to_u(theta: Vector, anchor: Anchor, held: Held) -> Vector:
        inner = [
            part.coordinates.to_u(theta[place], each, held_within(held, place.start, part))
            for (part, place), each in zip(places, _split(anchor, places), strict=True)
        ]
        return jnp.hstack([*(held.get(i, theta[i]) for i in range(len(own))), *inner])

    def to_theta(u: Vector, anchor: Anchor) -> Vector:
        pairs = zip(places, _split(anchor, places), strict=True)
        return jnp.hstack([u[: len(own)], *(part.coordinates.to_theta(u[at], each) for (part, at), each in pairs)])

    def cause_at_wall(theta: Vector) -> Codes:
        def of_part(inner: Coordinates, at: Vector) -> tuple[Any, Any]:
            return jnp.any((at <= inner.box[0]) | (at >= inner.box[1])), inner.cause_at_wall(at)

        walls = [of_part(part.coordinates, theta[place]) for part, place in places]
        return first_cause(*walls, (True, Cause.SHARE_AT_LIMIT))

    limits = [(link.lower, link.upper) for link in own.values()]
    boxes = [box_of(limits), *(part.coordinates.box for part, _ in places)]
    return Coordinates(
        anchor,
        to_u,
        to_theta,
        limits + [limit for part, _ in places for limit in part.coordinates.limits],
        (np.concatenate([box[0] for box in boxes]), np.concatenate([box[1] for box in boxes])),
        cause_at_wall,
        about_log_time=len(places) == 1 and places[0][0].coordinates.about_log_time,
    )
