"""Two populations mixed, and the earlier of two causes.

Both likelihoods grow without bound as one component narrows onto a single value, so only proper maxima count.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Codes, Flags, Points, Rows, Scalar, Values, Vector
from dwjax._families.family import Anchor, Family, Held, Search, guesses_at_once
from dwjax._families.time_axis import failures_of, log_times
from dwjax._families.wrappers.base import held_within, side_by_side, wrapped
from dwjax._numerics.links import SHARE
from dwjax._sample import Sample
from dwjax._status import Cause
from dwjax.distributions import DiscreteFirstOf, DiscreteMixture, FirstOf, Mixture

# In a proper maximum each component accounts for this many failures, and neither is this many times narrower.
FEWEST_FAILURES, GREATEST_WIDTH_RATIO = 2.5, 50.0
# A search starts one component on a range of the failures, by rank, and the other on the rest. These are the ranges.
_RANGES = np.array([[0, 0.1], [0, 0.3], [0, 0.5], [0, 0.7], [0, 0.9], [0.3, 0.7]])
# Where a tighter component may lie: anywhere in a mixture, and among the last failures for a cause.
_CORES = np.array([[0.1, 0.9], [0.2, 0.8], [0.1, 0.5], [0.2, 0.6], [0.4, 0.8], [0.5, 0.9], [0.3, 0.9], [0.1, 0.7]])
_CLUSTERS = [_CORES, *(np.linspace([0, 1 / k], [1 - 1 / k, 1], 2 * k - 1) for k in (5, 10, 20))]
_LAST_CLUSTERS = [np.array([[0.8, 1], [0.9, 1], [0.95, 1]])]


def mixture(first: Family, second: Family) -> Family:
    family = _pair(mixture, {"weight": SHARE}, first, second, DiscreteMixture if first.discrete else Mixture)

    def on_range(sample: Sample, anchor: Anchor, held: Held, inside: Flags) -> Points:
        share = jnp.clip(sample.mean(inside), 0.02, 0.98)
        views = _only(sample, inside), _only(sample, ~inside)
        return side_by_side(share, *_guesses(first, second, anchor, held, 1, *views))

    def in_order(u: Vector) -> Vector:
        one, other = jnp.split(u[1:], 2)
        return jnp.where(_median(first, one) > _median(first, other), jnp.hstack([1 - u[0], other, one]), u)

    def first_shares(distribution: Any, sample: Sample) -> Rows:
        return distribution.weight * jnp.exp(_log_terms(distribution.first, sample) - _log_terms(distribution, sample))

    long_shots = partial(_guess_sets, first, second, _CLUSTERS, on_range)
    search = Search(3 * (1 + (first != second)), long_shots, partial(_is_proper, first.start, first_shares))
    if first == second:
        simpler = first, lambda u: jnp.hstack([1.0, u, u]), Cause.ONE_POPULATION
        search = search._replace(in_order=in_order, simpler=simpler)
    return replace(family, guess=partial(_guess, first, second, _RANGES, on_range), search=search)


def first_of(first: Family, second: Family) -> Family:
    family = _pair(first_of, {}, first, second, DiscreteFirstOf if first.discrete else FirstOf)

    def on_range(sample: Sample, anchor: Anchor, held: Held, inside: Flags) -> Points:
        views = _with_others_censored(sample, inside), _with_others_censored(sample, ~inside)
        return side_by_side(*_guesses(first, second, anchor, held, 0, *views))

    def on_cluster(sample: Sample, anchor: Anchor, held: Held, inside: Flags) -> Points:
        return side_by_side(*_guesses(first, second, anchor, held, 0, _only(sample, inside), _only(sample, ~inside)))

    def in_order(u: Vector) -> Vector:
        one, other = jnp.split(u, 2)
        beta = list(first.links).index("beta") if "beta" in first.links else None
        swap = _median(first, one) > _median(first, other) if beta is None else one[beta] > other[beta]
        return jnp.where(swap, jnp.hstack([other, one]), u)

    def first_shares(distribution: Any, sample: Sample) -> Rows:
        at = jnp.where(sample.failures > 0, sample.upper_ends, 1)
        one = distribution.first.hazard(at)
        other = distribution.second.hazard(at)
        return one / (one + other)

    ranges = _RANGES[:5]
    long_shots = partial(_guess_sets, first, second, _LAST_CLUSTERS, on_cluster)
    search = Search(len(ranges) * (1 + (first != second)), long_shots, partial(_is_proper, first.start, first_shares))
    if first == second:
        simpler = first, lambda u: jnp.full(2 * len(u), jnp.nan), Cause.ONE_CAUSE
        search = search._replace(in_order=in_order, simpler=simpler)
    return replace(family, guess=partial(_guess, first, second, ranges, on_range), search=search)


def _pair(wrapper: Callable[..., Family], own: dict[str, Any], first: Family, second: Family, cls: type) -> Family:
    def half(early: bool, sample: Sample) -> Sample:
        return _only(sample, (_ranks(first.start, sample) <= 0.5) == early)

    name = wrapper.__name__
    label = f"{name}({first.name},{second.name})"
    spec = (name, first.spec, second.spec)
    views = partial(half, True), partial(half, False)
    family = wrapped(label, spec, own, [first, second], cls, wrapper, views)

    def diagnose(sample: Sample, held: Held) -> Codes:
        cause = first.diagnose(sample, {}) if not held else family.diagnose(sample, held)
        too_few = sample.failures.sum() < 2 * FEWEST_FAILURES
        return jnp.where((cause == 0) & too_few, int(Cause.TOO_FEW_VALUES), cause)

    return replace(family, diagnose=diagnose)


def _ranks(start: int | None, sample: Sample) -> Rows:
    """Roughly the share of the failures that come before each row, from a histogram and so without sorting."""
    times, failures = log_times(start, sample), failures_of(sample)
    least, greatest = failures.least(times), failures.greatest(times)
    cell = jnp.clip(jnp.nan_to_num((times - least) / (greatest - least)) * 255, 0, 255).astype(int)
    tally = jnp.zeros(256).at[cell].add(failures.counts)
    return jnp.nan_to_num((jnp.cumsum(tally) - tally / 2)[cell] / failures.size)


def _only(sample: Sample, rows: Flags) -> Sample:
    """Those rows, or all if none of them failed."""
    return replace(sample, counts=sample.counts * (rows | ~jnp.any(rows & (sample.failures > 0))))


def _with_others_censored(sample: Sample, rows: Flags) -> Sample:
    at = jnp.where(sample.upper_ends < jnp.inf, (jnp.maximum(sample.x, 0) + sample.upper_ends) / 2, sample.x)
    return Sample(at, sample.counts, ~rows | (sample.failures == 0))


def _guesses(first: Family, second: Family, anchor: Anchor, held: Held, offset: int, *views: Sample) -> list[Points]:
    places = zip((first, second), (offset, offset + len(first.links)), anchor, views, strict=True)
    return [part.guess(view, each, held_within(held, at, part)) for part, at, each, view in places]


def _guess(first: Family, second: Family, ranges: Values, on_range: Callable[..., Points], *given: Any) -> Points:
    sample, anchor, held = given
    ranks = _ranks(first.start, sample)
    sides = [True, False] if first != second or held else [True]  # Whether it matters which component is which.

    def on_side(low: Scalar, high: Scalar, side: Flags) -> Points:
        return on_range(sample, anchor, held, ((ranks >= low) & (ranks <= high)) == side)

    cases = *np.repeat(ranges, len(sides), axis=0).T, np.tile(sides, len(ranges))
    together = guesses_at_once(len(cases[0]), sample)
    return jnp.concatenate(jax.lax.map(lambda case: on_side(*case), cases, batch_size=together))


def _guess_sets(
    first: Family, second: Family, sets: Sequence[Values], on_range: Callable[..., Points], *given: Any
) -> list[Points]:
    points = _guess(first, second, np.concatenate(sets), on_range, *given)
    ends = np.cumsum([*map(len, sets)])
    return jnp.split(points, ends[:-1] * (len(points) // ends[-1]))


def _median(part: Family, u: Vector) -> Scalar:
    distribution = part.distribution(u)
    return distribution._smooth_quantile(jnp.asarray(0.5)) if part.discrete else distribution.icdf(0.5)


def _log_terms(distribution: Any, sample: Sample) -> Rows:
    exact = distribution._log_density(distribution._points(sample.x))
    if sample.censored is None or sample.upper is None:
        return exact
    return jnp.where(sample.censored, distribution._log_prob_between(sample.x, sample.upper), exact)


def _is_proper(start: int | None, first_shares: Callable[..., Rows], distribution: Any, sample: Sample) -> Flags:
    first = jnp.where(sample.failures > 0, sample.failures * first_shares(distribution, sample), 0).sum()
    enough = jnp.minimum(first, sample.failures.sum() - first) >= FEWEST_FAILURES
    if start is not None:
        return enough  # A probability is at most 1, so counts have no spikes.

    def log_width(part: Any) -> Scalar:
        low, high = (part._inverse_hazard(part._points(-np.log(share))) for share in (0.75, 0.25))
        return jnp.log(jnp.mean(jnp.log(high / low)))

    log_ratio = log_width(distribution.first) - log_width(distribution.second)
    return enough & (jnp.abs(log_ratio) < np.log(GREATEST_WIDTH_RATIO))
