"""Parts that suit any distribution."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Box, Codes, Flags, Points, Scalar, Vector
from dwjax._families import family as parts
from dwjax._families.family import Anchor, Diagnosis, Family, Held, Plateau, Spec
from dwjax._families.origin import Origin
from dwjax._families.roles import roles_of
from dwjax._families.time_axis import mean_log_time, survived_and_failed
from dwjax._numerics.links import Link
from dwjax._numerics.stable import first_cause
from dwjax._sample import Sample
from dwjax._status import Cause

VAGUE = Plateau(10.0)


def plain(name: str, spec: Spec, start: int | None, links: dict[str, Link], distribution: Callable[..., Any]) -> Family:
    """A family with every part at its default. Change parts with `dataclasses.replace`."""
    limits = [(link.lower, link.upper) for link in links.values()]

    def lacks_spread(survived: Scalar, failed: Scalar, held: Held) -> Flags:
        return (survived <= failed) & (start is None and len(links) - len(held) > 1)

    return Family(
        name=name,
        spec=spec,
        start=start,
        links=links,
        roles=roles_of(name, links, {}),
        distribution=distribution,
        coordinates=parts.Coordinates(no_anchor, with_held, lambda u, _: u, limits, box_of(limits)),
        guess=partial(grid_guess, start, len(links)),
        diagnose=diagnosis(start, lacks_spread, Cause.TOO_FEW_VALUES),
        search=parts.Search(),
        prior=parts.DefaultPrior((VAGUE,) * len(links)),
        narrow_prior=None,
        origin=Origin(),
        estimators=frozenset(),
        formulas=parts.Formulas(),
        derived={},
        caveat=lambda *_: None,
        calibrated=False,
        regular=True,
        components=1,
        summed=False,
        has_cdf=True,
        by_scale=None,
        design=None,
    )


def no_anchor(sample: Sample) -> Scalar:
    return jnp.zeros(())


def with_held(theta: Vector, anchor: Anchor, held: Held) -> Vector:
    return jnp.stack([held.get(i, entry) for i, entry in enumerate(theta)])


def box_of(limits: list[tuple[float, float]]) -> Box:
    lower, upper = np.array(limits, float).reshape(-1, 2).T
    return lower, upper


def grid_guess(start: int | None, size: int, sample: Sample, anchor: Anchor, held: Held) -> Points:
    """Each entry near 0, or of the data's size."""
    log_time = mean_log_time(start, sample)
    trials = jnp.array([0.0, -2.0, 2.0, log_time, -log_time, jnp.exp(log_time)])
    if size > 4:
        return trials[np.random.default_rng(0).integers(len(trials), size=(1296, size))]
    return trials[np.array(list(itertools.product(range(len(trials)), repeat=size)))]


def diagnosis(start: int | None, lacks_spread: Callable[[Scalar, Scalar, Held], Flags], cause: Cause) -> Diagnosis:
    def diagnose(sample: Sample, held: Held) -> Codes:
        survived, failed = survived_and_failed(start, sample)
        return first_cause(
            (sample.size == 0, Cause.EMPTY),
            (failed == jnp.inf, Cause.NO_FAILURES),
            (lacks_spread(survived, failed, held), cause),
            (survived == 0, Cause.ONLY_UPPER_LIMITS),
        )

    return diagnose
