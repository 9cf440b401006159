"""What wrappers share: a distribution with parameters of its own in front of those of the families inside it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Box, Codes, Flags, Points, Values, Vector
from dwjax._errors import InputError, Refusal
from dwjax._families.defaults import box_of, plain
from dwjax._families.family import Anchor, Coordinates, DefaultPrior, Family, Formulas, Held, Plateau, Search, Spec
from dwjax._families.origin import Origin
from dwjax._families.roles import Roles
from dwjax._notes import Note, Remedy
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
    wrapper: Callable[..., Family],
    views: Sequence[View] = (),
) -> Family:
    """The family of a distribution that holds others, with every part of theirs passed through.

    `distribution` takes the values of the wrapper's `own` parameters, then the parts' distributions. `wrapper` wraps
    other parts in the same way. A view picks out the rows that a part describes, from which its anchor is taken.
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
        return distribution(*values, *(part.distribution(u[place]) for part, place in places), validate_args=False)

    def prior_of(priors: list[DefaultPrior]) -> DefaultPrior:
        entries = [_SHARE_PRIOR if link == SHARE else Plateau(3.0) for link in own.values()]
        anchors = [prior.anchor or part.coordinates.anchor for prior, part in zip(priors, parts, strict=True)]
        # A part may describe few of the rows, too few to outweigh a tilt.
        inner = [entry._replace(tilt=0.0) for prior in priors for entry in prior.entries]
        return DefaultPrior((*entries, *inner), _joined(anchors, views))

    def guess(sample: Sample, anchor: Anchor, held: Held) -> Points:
        each = zip(places, views, _split(anchor, parts), strict=True)
        inner = [part.guess(view(sample), its, held_within(held, at.start, part)) for (part, at), view, its in each]
        trials = [[link.unbounded.value(np.float64(y)) for link in own.values()] for y in (-3, -1, 1)]
        return jnp.concatenate([side_by_side(jnp.array([trial]), *inner) for trial in trials])

    def caveat(kind: str, quantity: str, params: dict[str, float], failures: int) -> Note | None:
        for part, suffix in zip(parts, suffixes, strict=True):
            names = {key + suffix: key for key in (*part.links, *part.derived)}
            its = {key: params[key + suffix] for key in part.links}
            if note := part.caveat(kind, names.get(quantity, quantity), its, failures):
                return note
        return None

    return Family(
        name=name,
        spec=spec,
        start=parts[0].start,
        links=links,
        roles=_roles(parts, suffixes),
        distribution=build,
        coordinates=_coordinates(own, places, views),
        guess=guess,
        diagnose=plain(name, spec, parts[0].start, links, build).diagnose,  # A part's faults need not be the whole's.
        search=_search(own, places),
        prior=prior_of([part.prior for part in parts]),
        narrow_prior=prior_of([part.narrow_prior or part.prior for part in parts]),
        origin=Origin(),  # A threshold goes outside.
        estimators=frozenset(),  # These and the formulas are for a sample from one part alone.
        formulas=Formulas(),
        derived=derived,
        caveat=caveat,
        calibrated=False,
        regular=all(part.regular for part in parts),
        components=sum(part.components for part in parts),
        summed=any(part.summed for part in parts),
        has_cdf=all(part.has_cdf for part in parts),
        by_scale=wrapper(*(p.by_scale or p for p in parts)) if any(part.by_scale for part in parts) else None,
        design=None,  # A regression goes outside.
    )


def _roles(parts: Sequence[Family], suffixes: list[str]) -> Roles:
    if len(parts) == 1:
        return parts[0].roles
    pairs = [(part.roles, suffix) for part, suffix in zip(parts, suffixes, strict=True)]
    scales = tuple(name + suffix for roles, suffix in pairs for name in roles.scales)
    shapes = tuple(name + suffix for roles, suffix in pairs for name in (roles.shape, *roles.other_shapes) if name)
    sizes = tuple(name + suffix for roles, suffix in pairs for name in roles.sizes)
    return Roles(scales, None, shapes, sizes=sizes)


def _search(own: dict[str, Link], places: list[tuple[Family, slice]]) -> Search:
    """A lone part's components keep their order and their test of a proper maximum. A pair sets its own."""
    search = Search(tries=max(3, *(part.search.tries for part, _ in places)))
    inner = places[0][0].search
    if len(places) > 1 or inner.is_proper is None:
        return search
    is_proper = inner.is_proper
    order = inner.in_order
    size = len(own)
    return search._replace(
        is_proper=lambda whole, sample: is_proper(getattr(whole, whole.wraps[0]), sample),
        in_order=order and (lambda u: jnp.hstack([u[:size], order(u[size:])])),
    )


def _check(name: str, own: dict[str, Link], parts: Sequence[Family]) -> None:
    if any(part.origin.base for part in parts):
        outside = Remedy("put", "it outside, as in shifted(cure(weibull))")
        raise Refusal(Note("threshold_inside", f"{name} cannot hold a threshold inside", (outside,)))
    if any(part.origin.has_zeros for part in parts):
        outside = Remedy("put", "them outside, as in zero_inflated(cure(weibull))")
        raise Refusal(Note("zeros_inside", f"{name} cannot hold zeros among continuous values inside", (outside,)))
    if len({part.start for part in parts}) > 1:
        raise InputError(f"{name} needs families that are all continuous, or all discrete from one start")
    if len(parts) == 1 and (twice := own.keys() & parts[0].links.keys()):
        raise InputError(f"{name} would have two parameters named {twice.pop()!r}")


def _joined(anchors: list[Callable[[Sample], Anchor]], views: Sequence[View]) -> Callable[[Sample], Anchor]:
    def anchor(sample: Sample) -> Anchor:
        each_part = [of_part(view(sample)) for of_part, view in zip(anchors, views, strict=True)]
        return each_part[0] if len(each_part) == 1 else each_part

    return anchor


def _split(anchor: Anchor, parts: Sequence[Any]) -> list[Anchor]:
    return [anchor] if len(parts) == 1 else anchor


def _coordinates(own: dict[str, Link], places: list[tuple[Family, slice]], views: Sequence[View]) -> Coordinates:
    parts = [part.coordinates for part, _ in places]
    limits = [(link.lower, link.upper) for link in own.values()]
    own_box = box_of(limits)

    def to_u(theta: Vector, anchor: Anchor, held: Held) -> Vector:
        pairs = zip(places, _split(anchor, places), strict=True)
        inner = [part.coordinates.to_u(theta[at], its, held_within(held, at.start, part)) for (part, at), its in pairs]
        return jnp.hstack([*(held.get(i, theta[i]) for i in range(len(own))), *inner])

    def to_theta(u: Vector, anchor: Anchor) -> Vector:
        pairs = zip(places, _split(anchor, places), strict=True)
        return jnp.hstack([u[: len(own)], *(part.coordinates.to_theta(u[at], each) for (part, at), each in pairs)])

    def cause_at_wall(theta: Vector) -> Codes:
        """A part that is on no wall of its box may still be at the edge of one of its regions."""
        causes = [(part.coordinates, theta[at], part.coordinates.cause_at_wall(theta[at])) for part, at in places]
        return first_cause(
            *((_on_wall(at, inner.box), cause) for inner, at, cause in causes),
            (_on_wall(theta[: len(own)], own_box), Cause.SHARE_AT_LIMIT),
            *((True, cause) for inner, _, cause in causes if inner.regions),
        )

    def regions(anchor: Anchor, held: Held) -> tuple[Points, Points]:
        """Every combination of one region from each part."""
        choices = [[own_box]]
        for (part, place), each in zip(places, _split(anchor, places), strict=True):
            divide = part.coordinates.regions
            its = held_within(held, place.start, part)
            choices.append(list(zip(*divide(each, its), strict=True)) if divide else [part.coordinates.box])
        boxes = jnp.array([[jnp.hstack(ends) for ends in zip(*each, strict=True)] for each in product(*choices)])
        return boxes[:, 0], boxes[:, 1]

    def nearest_corner(sample: Sample, u: Vector) -> Anchor:
        def of_part(inner: Coordinates, at: slice) -> Callable[[Sample], Anchor]:
            return lambda rows: inner.nearest_corner(rows, u[at]) if inner.nearest_corner else inner.anchor(rows)

        return _joined([of_part(part.coordinates, at) for part, at in places], views)(sample)

    boxes = [own_box, *(part.box for part in parts)]
    return Coordinates(
        _joined([part.anchor for part in parts], views),
        to_u,
        to_theta,
        limits + [limit for part in parts for limit in part.limits],
        (np.concatenate([box[0] for box in boxes]), np.concatenate([box[1] for box in boxes])),
        cause_at_wall,
        regions if any(part.regions for part in parts) else None,
        nearest_corner if any(part.nearest_corner for part in parts) else None,
        about_log_time=len(parts) == 1 and parts[0].about_log_time,
        closed=tuple((at.start + i, sign) for part, at in places for i, sign in part.coordinates.closed),
    )


def _on_wall(theta: Vector, box: Box) -> Flags:
    return jnp.any((theta <= box[0]) | (theta >= box[1]))
