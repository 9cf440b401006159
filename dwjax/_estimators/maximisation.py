"""From a family's guesses to the best maximum of its likelihood, and the verdict on it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Codes, Flags, Matrix, Number, Points, Scalar, Vector
from dwjax._estimators.lone_peak import has_one_ridge, lone_peak
from dwjax._families.family import Anchor, guesses_at_once
from dwjax._families.model import Model, RawEstimate
from dwjax._likelihood.likelihood import expansion, log_likelihood
from dwjax._numerics.calculus import Expansion, definite_inverse, expand, sandwich, times, value_and_slopes
from dwjax._numerics.solver import PRECISION, Objective, Solution, maximise
from dwjax._numerics.stable import first_cause, tied
from dwjax._runtime.lanes import is_in_lanes, only_if
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause

# A peak this much wider than theta is large is a slope that has become too gentle to see.
_WIDEST_PEAK = 1e3
FAR_OUT = 8.0  # A log or a logit this large is on its way to a bound.
_END_OF_FLOATS = 690.0
_LONG_SHOTS = 8  # How many of each set may be climbed.
_REACH, _REACH_PER_UNIT = 7.0, 0.03  # How much log-likelihood such a climb may hope to gain.
TIE = 1e-6  # Log-likelihoods this close are equal.


def climb(
    model: Model,
    anchor: Anchor,
    objective: Objective,
    start_within: Callable[[Vector, Vector], Vector],
    skip: Flags,
    precision: float = PRECISION,
) -> Solution:
    """The highest of the maxima in the regions where the family's likelihood is smooth."""

    def within(lower: Vector, upper: Vector) -> Solution:
        return maximise(objective, start_within(lower, upper), (lower, upper), skip, precision)

    regions = model.family.coordinates.regions
    if regions is None:
        return within(*model.box)
    solutions = jax.vmap(within)(*map(model.select, regions(anchor, model.held)))
    return jax.tree.map(itemgetter(jnp.argmax(solutions.last.value + 1e-9 * solutions.converged)), solutions)


def best_maximum(model: Model, sample: Sample, anchor: Anchor, skip: Flags) -> tuple[Solution, Flags]:
    """Also says whether it is a proper one."""
    if solution := by_shortcut(model, sample, anchor, skip):
        return solution, jnp.asarray(True)
    objective = jax.jit(objective_of(model, sample, anchor))  # So that all its uses share one trace.
    search = partial(from_guesses, model, sample, anchor, objective, skip, model.family.search.tries)
    if not (is_in_lanes() and has_one_ridge(model)):
        return search()
    # Without an anchor, theta = 0 may be far from the data's unit.
    is_unitless = model.family.coordinates.about_log_time or model.family.discrete
    start = jnp.zeros(len(model.free)) if is_unitless else likeliest_guess(model, sample, anchor)
    peak, is_highest = lone_peak(objective, start, sample.failures.sum(), skip)
    return only_if(~skip & ~is_highest, search, (peak, jnp.asarray(True)))


def likeliest_guess(model: Model, sample: Sample, anchor: Anchor) -> Vector:
    guesses = jnp.clip(model.select(model.family.guess(sample, anchor, model.held)), *model.box)
    return guesses[0] if len(guesses) == 1 else guesses[jnp.argmax(_heights(model, sample, anchor, guesses))]


def _heights(model: Model, sample: Sample, anchor: Anchor, points: Points) -> Vector:
    of_u = log_likelihood(model.family, sample)
    together = guesses_at_once(len(points), sample) if model.family.search.tries > 1 and not is_in_lanes() else None
    values = jax.lax.map(lambda theta: of_u(model.to_u(theta, anchor)), points, batch_size=together)
    return jnp.where(jnp.isfinite(values), values, -jnp.inf)  # A formula that overflows can give +inf.


def from_guesses(
    model: Model, sample: Sample, anchor: Anchor, objective: Objective, skip: Flags, tries: int
) -> tuple[Solution, Flags]:
    """The best of the climbs from that many of the likeliest guesses, and from the caller's own start."""
    family, search = model.family, model.family.search
    guesses = tied(model.select(family.guess(sample, anchor, model.held)), sample.x)
    heights = partial(_heights, model, sample, anchor)

    def likeliest(lower: Vector, upper: Vector) -> Vector:
        points = jnp.clip(guesses, lower, upper)
        return points[0] if len(points) == 1 else points[jnp.argmax(heights(points))]

    if tries == 1 and not model.init:
        solution = climb(model, anchor, objective, likeliest, skip)
        return solution if sample.entry is None else _or_on_floor(model, objective, solution, skip), jnp.asarray(True)

    def attempt(start: Vector, needless: Flags) -> tuple[Solution, Flags]:
        peak = climb(model, anchor, objective, lambda *_: start, skip | needless)
        if search.is_proper is None:
            # Counts have no spikes, so a run that outdoes every peak shows that there is no maximum.
            is_flat = peak.flat | _is_running_off(peak) | _is_level_far_out(peak)
            return peak._replace(flat=is_flat) if family.discrete else peak, jnp.asarray(True)
        distribution = family.row_distribution(model.to_u(peak.theta, anchor), sample.covariates)
        return peak, search.is_proper(distribution, sample)

    tries *= 2 if model.held else 1
    sets = list(map(model.select, search.long_shots(sample, anchor, model.held))) if search.long_shots else []
    # All in one pass, since each pass would compile the likelihood again.
    ends = np.cumsum([len(guesses), *map(len, sets)])
    of_guesses, *of_sets = jnp.split(heights(jnp.concatenate([guesses, *sets])), ends[:-1])
    near = model.to_u(jnp.clip(guesses[jnp.argmax(of_guesses)], *model.box), anchor) if model.init else None
    if len(guesses) > tries:
        guesses = guesses[jax.lax.top_k(of_guesses, tries)[1]]
    if near is not None:  # What the caller's start leaves out comes from the likeliest guess.
        own = jnp.stack([model.init.get(i, entry) for i, entry in enumerate(near)])
        guesses = jnp.vstack([guesses, model.to_theta(own, anchor)])
    starts = [(guesses, jnp.full(len(guesses), jnp.inf))]
    for points, of_points in zip(sets, of_sets, strict=True):
        values, order = jax.lax.top_k(of_points, min(_LONG_SHOTS, len(points)))
        starts.append((points[order], values + _REACH + _REACH_PER_UNIT * sample.size))
    points, hopes = map(jnp.concatenate, zip(*starts, strict=True))
    return _best_of(attempt, points, hopes if sets else None, tested=search.is_proper is not None)


def _best_of(
    attempt: Callable[[Vector, Flags], tuple[Solution, Flags]], starts: Points, hopes: Vector | None, tested: bool
) -> tuple[Solution, Flags]:
    """Climb from each start in turn. Skip one if the best proper maximum so far reaches its bound in `hopes`."""

    def step(highest: Scalar, case: tuple[Vector, Scalar]) -> tuple[Scalar, tuple[Solution, Flags]]:
        solution, proper = attempt(case[0], ~(case[1] > highest))
        return jnp.where(proper & solution.converged, jnp.fmax(highest, solution.last.value), highest), (
            solution,
            proper,
        )

    if hopes is None:  # No climb then depends on another, so a batch can run them side by side.
        solution, proper = jax.lax.map(lambda start: attempt(start, False), starts)
    else:
        solution, proper = jax.lax.scan(step, tied(jnp.asarray(-jnp.inf), starts), (starts, hopes))[1]
    # Without a test of what is proper, a run that was still rising may be on its way to a spike.
    ended = solution.converged | solution.flat
    score = jnp.where(proper & ended, solution.last.value + TIE * solution.converged, -jnp.inf)
    best = jnp.argmax(jnp.where((proper & ended).any(), score, solution.last.value))
    return jax.tree.map(itemgetter(best), solution), proper[best] & (ended[best] | (not tested))


def _or_on_floor(model: Model, objective: Objective, stalled: Solution, skip: Flags) -> Solution:
    """With late entry, the way to the least shape is a curved ridge, along which Newton's method only creeps."""
    lower, upper = model.box
    if len(lower) < 2 or not np.isfinite(lower[-1]) or model.family.coordinates.regions is not None:
        return stalled
    on_floor = maximise(objective, stalled.theta, (lower, np.r_[upper[:-1], lower[-1]]), skip | stalled.converged)
    better = on_floor.converged & (on_floor.last.value > stalled.last.value - TIE) & (on_floor.last.gradient[-1] <= 0)
    return jax.tree.map(partial(jnp.where, better), on_floor, stalled)


def objective_of(model: Model, sample: Sample, anchor: Anchor, corner_width: Number | None = None) -> Objective:
    """`corner_width` rounds the corners of a regression's likelihood; see `corners.py`."""
    family = model.family
    if family.design is None or not model.held:
        return expansion(family, sample, lambda theta: model.to_u(theta, anchor), corner_width)
    # A regression's derivatives come a whole predictor at a time, so the held entries are dropped afterwards.
    whole = expansion(family, sample, lambda theta: family.coordinates.to_u(theta, anchor, model.held), corner_width)

    def of_free(theta: Vector) -> Expansion:
        of_all = whole(model.embed(theta))
        return Expansion(of_all.value, model.select(of_all.gradient), model.select(model.select(of_all.hessian).T))

    return of_free


def by_shortcut(model: Model, sample: Sample, anchor: Anchor, skip: Flags) -> Solution | None:
    """A search in the shape alone, where the family knows the best level for each."""
    offer = model.family.formulas.shortcut
    shortcut = None if model.held or model.init or offer is None else offer(sample, anchor)
    if shortcut is None:
        return None

    def profile(shape: Vector) -> Expansion:
        sums = shortcut.sums_at(shape[0])
        return expand(lambda at: shortcut.profile(sums, at[0]), shape)._replace(extra=sums)

    lower, upper = model.box
    solution = maximise(profile, shortcut.start[None], (lower[1:], upper[1:]), skip, precision=1e-5)
    sums, shape = solution.last.extra, solution.theta[0]
    theta = jnp.stack([shortcut.best_level(sums, shape), shape])
    return solution._replace(theta=theta, last=expand(lambda at: shortcut.log_likelihood(sums, *at), theta))


def verdict(model: Model, anchor: Anchor, solution: Solution, cause: Codes) -> RawEstimate:
    """`cause` is one that is known already, or 0."""
    theta = solution.theta
    u, slopes = value_and_slopes(lambda at: model.to_u(at, anchor), theta)
    inverse = definite_inverse(-solution.last.hessian)[0]
    cause = first_cause(
        (cause > 0, cause),
        (_is_on_closed_bound(model, solution, u), Cause.ON_A_BOUND),
        (solution.flat | _is_running_off(solution) | _has_overflowed(model, solution), Cause.RUNAWAY),
        (~solution.converged, Cause.NOT_CONVERGED),
        (solution.at_bound, model.family.coordinates.cause_at_wall(model.embed(theta, held_at=jnp.nan))),
        (_is_too_wide(inverse, theta) | _is_artefact(model, inverse, theta), Cause.RUNAWAY),
    )
    parts = u, solution.last.value, sandwich(slopes, inverse)
    u, loglik, cov = (jnp.where(cause < FIRST_WITHOUT_ESTIMATE, part, jnp.nan) for part in parts)
    ways = model.embed(_ridge(inverse, theta) * jnp.sign(jnp.diag(model.select(slopes.T))))
    return RawEstimate(
        u, cause, loglik, jnp.where((cause == Cause.RUNAWAY) & (jnp.diag(ways) != 0), ways * jnp.inf, cov)
    )


def _is_running_off(solution: Solution) -> Flags:
    """Whether it gave up far out on a ridge that has all but levelled off, where most formulas come to overflow."""
    gradient = solution.last.gradient
    inverse = definite_inverse(-solution.last.hessian)[0]
    is_far = jnp.any((jnp.abs(solution.theta) > FAR_OUT) & (jnp.diag(inverse) > FAR_OUT**2))
    return ~solution.converged & is_far & (jnp.sum(gradient * times(inverse, gradient)) < 0.1)


def _is_level_far_out(solution: Solution) -> Flags:
    """Whether it gave up where the far entries no longer matter. The limit may have a corner that stalls the rest."""
    is_far = jnp.abs(solution.theta) > FAR_OUT
    is_level = jnp.abs(solution.last.gradient * solution.theta) < TIE
    return ~solution.converged & is_far.any() & (is_level | ~is_far).all()


def _has_overflowed(model: Model, solution: Solution) -> Flags:
    """Whether it was still rising when a log or a logit reached the end of float64."""
    is_open = np.isinf(model.box).all(0) & (model.family.search.tries > 1)
    return ~solution.converged & jnp.any(is_open & (jnp.abs(solution.theta) > _END_OF_FLOATS))


def _ridge(inverse: Matrix, theta: Vector) -> Vector:
    """Which way each entry moves, if it does, going outwards in the direction in which the likelihood is flattest."""
    sizes = 1 + jnp.abs(theta)
    flattest = jnp.argmax(jnp.diag(inverse) / sizes**2)
    moves = inverse[flattest] * jnp.sign(theta[flattest]) / sizes
    return jnp.where(jnp.abs(moves) > 0.05 * jnp.abs(moves).max(), jnp.sign(moves), 0)


def _is_too_wide(inverse: Matrix, theta: Vector) -> Flags:
    variances: Scalar = jnp.stack([inverse[i, i] for i in np.arange(len(theta))])
    return jnp.any(variances > (_WIDEST_PEAK * (1 + jnp.abs(theta))) ** 2)


def _is_artefact(model: Model, inverse: Matrix, theta: Vector) -> Flags | bool:
    """Very far out on a ridge, a formula's derivatives underflow, and can make a vague peak where there is none."""
    if model.family.search.tries == 1:
        return False
    is_open = np.isinf(model.box).all(0)
    return jnp.any(is_open & (jnp.abs(theta) > 4 * FAR_OUT) & (jnp.diag(inverse) > theta**2))


def _is_on_closed_bound(model: Model, solution: Solution, u: Vector) -> Flags | bool:
    """Whether some entries are so near such bounds that they no longer matter, and the rest are at a peak."""
    if not (closed := model.family.coordinates.closed):
        return False
    theta, (_, gradient, hessian, _) = solution.theta, solution.last
    way = jnp.sign(theta)
    above, below = (np.array([(i, sign) in closed for i in model.free]) for sign in (1, -1))
    is_closed = jnp.where(way > 0, above, below)
    if model.family.discrete and model.family.coordinates.about_log_time and model.family.design is None:
        # A shape that runs off takes the theta of q far out with it, though q itself stays where it is.
        is_closed &= way * model.select(u) > FAR_OUT / 2
    rest = ~(is_closed & (way * theta > FAR_OUT) & (jnp.abs(jnp.diag(hessian)) < TIE) & (way * gradient > -1e-12))
    inverse, is_peak = definite_inverse(jnp.where(rest[:, None] & rest, -hessian, jnp.eye(len(theta))))
    gain = jnp.sum(gradient * times(inverse, gradient))
    return ~rest.all() & ~solution.at_bound & is_peak & (gain < TIE) & ~_is_too_wide(inverse, theta)
