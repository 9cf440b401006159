"""The likelihood-ratio test between two fits of one sample, which may be of different families."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import gammaincc

from dwjax._arrays import Flags, Number, Points, Scalar, Values, Vector
from dwjax._errors import InputError
from dwjax._estimators.maximisation import FAR_OUT, best_maximum, verdict
from dwjax._estimators.methods import MLE
from dwjax._estimators.mle import maximum
from dwjax._families.bounds import ON_A_BOUND
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._fitting.problem import Problem
from dwjax._hypothesis_tests.likelihood_ratio import Ratios, RatioTest, ratio_test
from dwjax._notes import Note
from dwjax._numerics.stable import namespace, special
from dwjax._runtime.batching import on_each
from dwjax._runtime.compiling import kernel, never, to_host
from dwjax._sample import Sample
from dwjax._simulation.replicates import map_replicates

_CLASSES, _UNITS = 63, 1e4
_LARGEST_GAP = 2e-7  # Kullback-Leibler, for one observation. A limit is only ever approached.
_REPLICATES, _MOST_UNITS = 1024, 5000
NO_GAIN = 1e-5  # A statistic below this is 0, but for the solver's tolerance.


def nested_families_test(small: Problem, large: Problem) -> RatioTest:
    null = small.estimate(MLE)
    gain = large.estimate(MLE).loglik - null.loglik
    dof = len(large.model.free) - len(small.model.free)
    is_inside = _placement(small, large) if dof > 0 else None
    if is_inside is None:
        raise InputError("the models are not nested, so compare their aic instead")
    if gain < -1e-3:
        better = f"{large.model.family.name} has stopped at a maximum below that of the model nested in it"
        raise InputError(f"{better}; fit it again with init= near that model's estimates")

    def statistics(samples: Sample) -> Values:
        samples = replace(samples, ordered=False, untied=False)
        whole = samples if large.model.family.summed == small.model.family.summed else replace(samples, span=0)
        return 2 * (np.asarray(_suprema(large.model, whole)[0]) - np.asarray(_suprema(small.model, samples)[0]))

    if not is_inside:
        return _on_a_bound(small, large, float(np.maximum(2 * gain, 0)), dof, statistics)

    def simulate(numbers: np.ndarray) -> Ratios:
        return Ratios(statistics(small.source(MLE, null, "parametric", 0)[0].draw(numbers)), dof)

    excess = dof * (len(large.model.free) + 2) / max(large.failures - len(large.model.free), 1)
    return ratio_test(gain, dof, excess, [(small, null)], simulate)


def _on_a_bound(
    small: Problem, large: Problem, statistic: float, dof: int, statistics: Callable[[Sample], Values]
) -> RatioTest:
    """The statistic is then often 0, and is not chi-square. A gamma is fitted to the rest of its simulations."""
    null = small.estimate(MLE)
    reason = small.why_not_simulate(null)
    is_simple = large.model.family.components == small.model.family.components and dof == 1
    if not reason and not (is_simple and small.failures > _MOST_UNITS):
        replicates = _REPLICATES // (4 if large.model.family.search.tries > 4 else 1)  # Each search is then dear.
        simulated = map_replicates(statistics, small.source(MLE, null, "parametric", 0)[0], replicates)
        simulated = simulated[np.isfinite(simulated)]
        positive = simulated[simulated > NO_GAIN]
        if len(positive) >= 20:
            scale = positive.var() / positive.mean()
            tail = len(positive) / len(simulated) * gammaincc(positive.mean() / scale, statistic / scale)
        else:
            tail = (1 + (simulated >= statistic).sum()) / (1 + len(simulated))
        return RatioTest(statistic, dof, float(tail) if statistic > NO_GAIN else 1.0)
    if not is_simple:
        raise InputError(f"this test's p-value has to be simulated, but {reason}")
    note = Note("large_sample", f"the p-value is the large-sample one for a bound, since {reason}")
    return RatioTest(statistic, dof, float(tail_chance(np.float64(statistic), 1, True)), (note,) if reason else ())


def tail_chance(statistic: Values, dof: int, is_on_bound: bool) -> Values:
    """In a large sample. With one parameter on a bound, half of the samples have one degree of freedom fewer."""
    xp = namespace(statistic)
    half = xp.maximum(statistic, 0) / 2
    tail = special(statistic).gammaincc(dof / 2, half)
    if is_on_bound:
        tail = (tail + (special(statistic).gammaincc((dof - 1) / 2, half) if dof > 1 else 0)) / 2
    return xp.where(statistic <= NO_GAIN, 1.0, tail)


def held_on_bounds(model: Model) -> list[int]:
    """The held entries that are at an end of their range."""
    links = list(model.family.links.values())
    is_far = {i for i, sign in model.family.coordinates.closed if sign * model.held.get(i, 0) >= ON_A_BOUND}
    return [i for i, y in model.held.items() if i in is_far or y in (links[i].lower, links[i].upper)]


def _placement(small: Problem, large: Problem) -> bool | None:
    """Whether the small model lies inside the large one, or on its edge; None if the large one does not hold it."""
    inner, outer = small.model, large.model
    if inner.family == outer.family:
        is_nested = all(i in inner.held and inner.held[i] == y for i, y in outer.held.items())
        return {*held_on_bounds(inner)} <= outer.held.keys() and outer.family.components == 1 if is_nested else None
    if inner.family.discrete != outer.family.discrete or not (inner.family.has_cdf and outer.family.has_cdf):
        return None
    # The large family must be able to copy the fitted distribution, and others like it.
    u = small.estimate(MLE).u
    moved = np.tile(u, (3, 1))
    for i, link in enumerate(inner.family.links.values()):
        if i not in inner.held and link.lower < u[i] < link.upper:
            moved[1:, i] = link.unbounded.value(link.unbounded.coordinate(u[i]) + np.array([0.3, -0.3]) * (-1) ** i)
    classes = to_host(_as_classes(inner.family, moved))
    heights, inside = to_host(_suprema(outer, classes))
    best = np.sum(classes.counts * np.log(np.where(classes.counts > 0, classes.counts / _UNITS, 1)), 1)
    is_copied = heights > best - _LARGEST_GAP * _UNITS
    if not is_copied[0] or not (is_copied | np.isnan(heights)).all():
        return None
    return bool(inside[0]) and outer.family.components == inner.family.components


@kernel(0)
def _as_classes(family: Family, u: Points) -> Sample:
    """For each u, the intervals between some quantiles, with the frequencies that they expect."""

    def classes(point: Vector) -> Sample:
        distribution = family.distribution(point)
        edges = distribution.icdf(1 / (1 + np.exp(-np.linspace(-7, 7, _CLASSES))))
        edges = jnp.minimum(edges, jnp.where(edges < jnp.inf, edges, 0).max())
        lower, upper = jnp.append(-jnp.inf, edges), jnp.append(edges, jnp.inf)
        counts = -_UNITS * jnp.diff(jnp.concatenate([jnp.ones(1), distribution.survival(edges), jnp.zeros(1)]))
        counts = jnp.where(upper > lower, counts, 0)  # Quantiles of counts tie, and rounding can leave a trace there.
        return Sample(lower, counts, jnp.ones(len(lower), bool), jnp.where(counts > 0, upper, jnp.inf))

    return jax.vmap(classes)(u)


@kernel(brief=never)
def _suprema(model: Model, samples: Sample) -> tuple[Scalar, Flags]:
    """How high each likelihood gets, even if only in a limit; and whether that is at an ordinary peak."""
    family = model.family

    def supremum(sample: Sample) -> tuple[Number, Flags]:
        if family.origin.base is not None or family.components > 1 or family.coordinates.regions is not None:
            estimate = maximum(model, sample, cornered=sample.upper is not None)
            return estimate.loglik, estimate.cause == 0
        anchor, cause = family.coordinates.anchor(sample), family.diagnose(sample, model.held)
        peak = best_maximum(model, sample, anchor, cause > 0)[0]
        is_inside = (verdict(model, anchor, peak, cause).cause == 0) & _is_clear_of_walls(model, peak.theta)
        return jnp.where(cause == 0, peak.last.value, jnp.nan), is_inside

    return on_each(supremum, samples, used=len(samples.x))


def _is_clear_of_walls(model: Model, theta: Vector) -> Flags:
    lower, upper = model.box
    is_open = np.isinf(lower) & np.isinf(upper)
    return ((theta > lower + 1e-4) & (theta < upper - 1e-4) & ~(is_open & (jnp.abs(theta) > FAR_OUT))).all()
