"""Counts with extra zeros, and counts or continuous values with zeros apart."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import jax.numpy as jnp

from dwjax._arrays import Codes, Points
from dwjax._families.family import Anchor, Family, Held
from dwjax._families.origin import Zeros
from dwjax._families.wrappers.base import held_within, side_by_side, wrapped
from dwjax._numerics.links import SHARE
from dwjax._numerics.stable import first_cause
from dwjax._sample import Sample
from dwjax._status import Cause
from dwjax.distributions import Hurdle, ZeroInflated


def zero_inflated(base: Family) -> Family:
    """On a base that starts at 0."""
    return _with_zeros(zero_inflated, f"zero_inflated({base.name})", base, ZeroInflated)


def hurdle(base: Family) -> Family:
    """On a base that starts at 1."""
    return _with_zeros(hurdle, f"hurdle({base.name})", base, ZeroInflated)


def truncated_hurdle(base: Family) -> Family:
    """On a base that starts at 0, whose own zeros are cut off."""
    return _with_zeros(truncated_hurdle, f"hurdle({base.name})", base, Hurdle)


def _with_zeros(wrapper: Callable[[Family], Family], name: str, base: Family, distribution: type) -> Family:
    family = wrapped(name, (wrapper.__name__, base.spec), {"p_zero": SHARE}, [base], distribution, wrapper, [_positive])
    is_apart = base.start != 0 or distribution is Hurdle

    def guess(sample: Sample, anchor: Anchor, held: Held) -> Points:
        zeros = sample.mean(sample.upper_ends == 0)
        inner = held_within(held, 1, base)
        apart = side_by_side(0.001 + 0.99 * zeros, base.guess(_positive(sample), anchor, inner))
        if is_apart:
            return apart
        return jnp.concatenate([apart, side_by_side(0.01, base.guess(sample, anchor, inner))])

    def diagnose(sample: Sample, held: Held) -> Codes:
        positive, inner = _positive(sample), held_within(held, 1, base)
        return first_cause(
            (sample.size == 0, Cause.EMPTY),
            (positive.size == 0, Cause.ONLY_ZEROS),
            (True, base.diagnose(sample if 0 in held and not is_apart else positive, inner)),
        )

    # A hurdle's likelihood is its base's times a binomial's, so it has no more maxima than that.
    search = family.search._replace(tries=base.search.tries * (1 if is_apart else 2))
    # The positive values are nearly a plain sample of the base, so its prior keeps its factor for censoring.
    prior = family.prior._replace(entries=(family.prior.entries[0], *base.prior.entries))
    family = replace(family, guess=guess, diagnose=diagnose, search=search, prior=prior)
    return replace(family, start=0) if base.discrete else replace(family, origin=Zeros(), regular=False)


def _positive(sample: Sample) -> Sample:
    # The flags mark it as no complete sample of the base, from which zeros would be missing.
    flags = jnp.zeros(sample.x.shape, bool) if sample.censored is None else sample.censored
    return replace(sample, counts=sample.counts * (sample.upper_ends > 0), censored=flags)
