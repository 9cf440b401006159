"""A continuous family, rounded up. It is fitted as its base would be, to the intervals that the counts stand for."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import jax.numpy as jnp

from dwjax._arrays import Codes, Points
from dwjax._errors import InputError
from dwjax._families.family import Anchor, Family, Held
from dwjax._families.time_axis import ends, shift_of
from dwjax._families.wrappers.base import wrapped
from dwjax._sample import Sample
from dwjax.distributions import Discretised


def discretised(base: Family, start: int = 1) -> Family:
    name = f"discretised({base.name})"
    if base.discrete or not base.has_cdf:
        raise InputError(f"{name} needs a continuous family that has a cdf")
    if base.origin.base or base.origin.has_zeros or base.components > 1:
        outside = "put a mixture or zeros outside, as in zero_inflated(discretised(gamma))"
        raise InputError(f"{name} can hold no threshold, zeros or second component; {outside}")
    view, distribution = partial(_as_intervals, start), partial(Discretised, start=start)
    family = wrapped(
        name, ("discretised", base.spec), {}, [base], distribution, partial(discretised, start=start), [view]
    )

    def guess(sample: Sample, anchor: Anchor, held: Held) -> Points:
        return base.guess(view(sample), anchor, held)

    def diagnose(sample: Sample, held: Held) -> Codes:
        return base.diagnose(view(sample), held)

    prior = base.prior._replace(anchor=family.prior.anchor)
    return replace(family, start=start, guess=guess, diagnose=diagnose, search=base.search, prior=prior)


def _as_intervals(start: int, sample: Sample) -> Sample:
    lower, upper = ends(start, sample)
    moved = sample.map_times(lambda times: times + shift_of(start))
    return replace(moved, x=lower, upper=upper, censored=jnp.ones(lower.shape, bool), span=0)
