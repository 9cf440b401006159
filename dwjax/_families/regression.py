"""A family whose parameters, each through its link, are linear in covariates.

Its solver and its prior work in coordinates in which the columns are uncorrelated and of one size.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Codes, Covariates, Flags, Matrix, Number, Points, Rows, Scalar, Values, Vector
from dwjax._families.censoring_factor import has_factor, regression_factor
from dwjax._families.defaults import VAGUE, box_of, diagnosis, plain
from dwjax._families.family import Coordinates, CovariateDesign, DefaultPrior, Family, Held, Plateau, Predictor, Search
from dwjax._families.time_axis import log_times, shift_of
from dwjax._numerics.links import LOG, REAL, SHARE
from dwjax._numerics.stable import namespace
from dwjax._runtime.row_blocks import in_blocks, sum_over_blocks
from dwjax._sample import Sample
from dwjax._status import Cause
from dwjax.distributions._stepped import stepped


def orthonormalise(covariates: Covariates, weights: Rows, together: Flags) -> tuple[Matrix, Matrix]:
    """An upper triangular root, and its inverse, that make each group of columns orthonormal.

    A Gram matrix squares the condition number, so nearly parallel columns take more than one round.
    """
    size = len(together)

    def eliminate(j: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        gram, root, inverse, floors = state
        length = jnp.sqrt(jnp.maximum(gram[j, j], floors[j]))
        row = jnp.where(np.arange(size) > j, gram[j] / length, 0)
        column = inverse[:, j] / length
        root = root.at[j].set(length * root[j] + row @ root)
        inverse = (inverse - jnp.outer(column, row)).at[:, j].set(column)
        return gram - jnp.outer(row, row), root, inverse, floors

    def improve(whiten: Callable[[Array], Array], root: Array, inverse: Array, rounds_left: Array) -> tuple[Array, ...]:
        def block_gram(shares: Array, block: Array) -> Array:
            columns = whiten(block)
            return (columns.T * shares) @ columns

        gram = sum_over_blocks(block_gram, *in_blocks((weights, covariates)))[:size, :size] * together
        _, root, change, _ = jax.lax.fori_loop(0, size, eliminate, (gram, root, jnp.eye(size), 1e-12 * jnp.diag(gram)))
        lost_digits = jnp.max(jnp.diag(change) ** 2 * jnp.diag(gram)) > 1e5
        return root, inverse @ change, (rounds_left - 1) * lost_digits

    first = improve(lambda block: block, jnp.eye(size), jnp.eye(size), 4)
    last = jax.lax.while_loop(lambda s: s[2] > 0, lambda s: improve(lambda b: b[:, :size] @ s[1], *s), first)
    return last[0], last[1]


Names = tuple[str, ...]
OwnTerms = tuple[tuple[str, Names], ...]  # Parameters, each with the coefficients of a formula of its own.


def log_shape_of(family: Family) -> str | None:
    """The shape, if it is positive, so that a second formula can act on its log."""
    shape = family.roles.shape
    is_free = shape not in family.roles.mains
    return shape if shape and is_free and family.links[shape].range == (0, np.inf) else None


def targets_of(base: Family) -> list[str]:
    """The base's parameters, in the order of their predictors."""
    leading = [base.roles.mains[0], *filter(None, [log_shape_of(base)])]
    return leading + [name for name in base.links if name not in leading]


def acts_on(base: Family, name: str) -> str:
    """In words, what a formula for this parameter is equal to."""
    low, high = base.links[name].range
    if high < np.inf and low > -np.inf and base.links[name].kind != "log":
        return f"logit {name}"
    bound = low if low > -np.inf else high
    return f"log {name}" if bound == 0 else name if np.isinf(bound) else f"log |{name} {-bound:+g}|"


@dataclass(frozen=True)
class LinearDesign:
    """One predictor for each of the base's parameters. The main one moves every component alike."""

    base: Family
    main_terms: Names
    shape_terms: Names  # The shape's own name alone, if it is constant.
    own_terms: OwnTerms = ()

    @cached_property
    def parts(self) -> list[Predictor]:
        base = self.base
        shape = log_shape_of(self.base)
        predictors = list[Predictor]()
        mains, terms = base.roles.mains, dict(self.own_terms)
        terms |= {mains[0]: self.main_terms} | ({shape: self.shape_terms} if shape else {})
        for name in targets_of(base):
            own = base.links[name]
            is_relative = name not in terms and name in mains
            # A formula acts on the whole real line. Most entries of u fill it already.
            link = own.unbounded if name in terms and own.kind == "identity" else REAL
            if name in terms:
                links = {term: LOG if term == name == shape else REAL for term in terms[name]}
            else:
                links = {f"{name}/{mains[0]}": LOG} if is_relative else {name: own}
            first = predictors[-1].columns.stop if predictors else 0
            predictors.append(Predictor(name, links, slice(first, first + len(links)), link, is_relative))
        return predictors

    @cached_property
    def owner(self) -> np.ndarray:
        """The predictor of each coefficient."""
        return np.repeat(np.arange(len(self.parts)), [len(part.links) for part in self.parts])

    def predictors(self, u: Vector, covariates: Covariates) -> list[Values]:
        if self.has_steps(covariates):  # Most of the columns are then the steps'.
            sums = [
                sum(covariates[..., i] * u[i] for i in np.flatnonzero(self.owner == j)) for j in range(len(self.parts))
            ]
            return [sums[0] + covariates[..., -1], *sums[1:]]
        # Padding the coefficients spares a copy of the columns.
        offset = np.arange(len(self.owner), covariates.shape[-1]) == covariates.shape[-1] - 1
        join = namespace(u).append
        return [covariates @ join(u * (self.owner == j), offset * (j == 0)) for j in range(len(self.parts))]

    def slopes(self, of_u: Matrix, covariates: Covariates) -> list[Matrix]:
        """Each predictor's derivatives in its own run of theta, one a row, given the slopes of u in theta."""
        padded = jnp.pad(of_u.T, ((0, 0), (0, 1)))
        return [padded[part.columns] @ covariates.T for part in self.parts]

    def base_u(self, predictors: list[Values]) -> list[Values]:
        each = zip(self.parts, predictors, strict=True)
        named = {part.target: part.link.value(y + predictors[0] if part.is_relative else y) for part, y in each}
        return [named[name] for name in self.base.links]

    def predictors_at(self, base_u: Vector) -> Vector:
        named = dict(zip(self.base.links, base_u, strict=True))
        each = [part.link.coordinate(named[part.target]) for part in self.parts]
        return jnp.stack([y - each[0] if part.is_relative else y for part, y in zip(self.parts, each, strict=True)])

    def has_steps(self, covariates: Covariates) -> bool:
        return covariates.shape[-1] > len(self.owner) + 1

    def distribution(self, u: Vector, covariates: Covariates, shifts: Values | None = None) -> Any:
        """`shifts` are added to the main predictor."""
        main, *others = self.predictors(u, covariates)
        usual = self.base.distribution(self.base_u([main if shifts is None else main + shifts, *others]))
        if not self.has_steps(covariates):
            return usual
        terms = len(self.main_terms)
        edges = range(len(self.owner), covariates.shape[-1] - 1, terms + 1)
        # Column by column, which XLA makes one loop of.
        log_paces = [-sum(covariates[..., at + 1 + i] * u[i] for i in range(terms)) for at in edges]
        return stepped(usual, [covariates[..., at] for at in edges], log_paces)


class _Basis(NamedTuple):
    """root @ u = theta + centre. The rest gives starting points."""

    root: Matrix
    inverse: Matrix
    centre: Vector
    constant: Vector  # The theta that adds 1 to every predictor.
    line: Vector  # The theta of the least-squares fit to log time.


def regression(base: Family, main_terms: Names, shape_terms: Names, own_terms: OwnTerms = ()) -> Family:
    design = LinearDesign(base, main_terms, shape_terms, own_terms)
    links = {name: link for part in design.parts for name, link in part.links.items()}
    limits = [(link.lower, link.upper) for link in links.values()]
    is_share = np.array([link == SHARE for link in links.values()])
    # A parameter that is the same in every row stops where it does in a plain fit, and for the same reason.
    places = {i: list(base.links).index(name) for i, name in enumerate(links) if name in base.links}
    walls = {i: place for i, place in places.items() if not base.roles.scales and design.owner[i]}
    lower, upper = box_of(limits)
    for i, place in walls.items():
        upper[i] = min(upper[i], base.coordinates.box[1][place])

    def cause_at_wall(theta: Vector) -> Codes:
        at_limit = jnp.any(is_share & ((theta <= 0) | (theta >= 1)))
        of_base = jnp.zeros(len(base.links)) + 0.5
        for i, place in walls.items():
            of_base = of_base.at[place].set(theta[i])
        inherited = base.coordinates.cause_at_wall(of_base) if walls else int(Cause.RUNAWAY)
        return jnp.where(at_limit, int(Cause.SHARE_AT_LIMIT), inherited)

    def in_order(u: Vector) -> Vector:
        """The slopes are common, so only the intercepts change places."""
        assert base.search.in_order is not None
        firsts = np.array([part.columns.start for part in design.parts])
        ordered = base.search.in_order(jnp.stack(design.base_u(list(u[firsts]))))
        return jnp.asarray(u).at[firsts].set(design.predictors_at(ordered))

    closed = tuple((i, sign) for i, place in places.items() for j, sign in base.coordinates.closed if j == place)
    coordinates = Coordinates(partial(_anchor, design), _to_u, _to_theta, limits, (lower, upper), cause_at_wall)
    tries = base.search.tries * (2 if base.search.long_shots else 1)  # To make up for having no long shots.
    can_order = base.search.in_order is not None and main_terms[0] == "Intercept" and not own_terms
    spec = ("regression", base.spec, main_terms, shape_terms, *filter(None, [own_terms]))
    return replace(
        plain(base.name, spec, base.start, links, base.distribution),
        coordinates=coordinates._replace(closed=closed),
        guess=partial(_guess, design),
        # An offset can spread equal values, so a lack of spread is left to the solver.
        diagnose=diagnosis(base.start, lambda *_: jnp.asarray(False), Cause.NO_SPREAD),
        prior=_prior(design, base.prior),
        narrow_prior=base.narrow_prior and _prior(design, base.narrow_prior),
        search=Search(tries, is_proper=base.search.is_proper, in_order=in_order if can_order else None),
        regular=base.regular,
        components=base.components,
        has_cdf=base.has_cdf,
        design=design,
    )


def _prior(design: LinearDesign, of_base: DefaultPrior) -> DefaultPrior:
    named = dict(zip(design.base.links, of_base.entries, strict=True))
    entries = [Plateau(5.0)] * len(design.main_terms)
    entries[0] = entries[0] if design.base.roles.scales else VAGUE  # Its centre is then only a guess.
    for part in design.parts[1:]:
        is_share = design.base.links[part.target].range == (0, 1)
        slope = Plateau(2.5 if is_share or part.target in design.base.roles.mains else 1.0)
        entries += [named[part.target]._replace(tilt=0.0), *[slope] * (len(part.links) - 1)]
    return DefaultPrior(tuple(entries), correction=partial(_correction, design) if has_factor(design.base) else None)


def _correction(design: LinearDesign, sample: Sample, anchor: _Basis, held: Held) -> Callable[[Vector], Number]:
    assert sample.covariates is not None
    if sample.censored is None or design.has_steps(sample.covariates):
        return lambda u: 0.0
    line = design.predictors(_to_u(_rough_line(sample, anchor), anchor, {}), sample.covariates)[0]
    return regression_factor(design, sample, line, sum(i not in held for i in range(len(design.main_terms))))


def _rough_line(sample: Sample, anchor: _Basis) -> Vector:
    # Censoring flattens the line by about the share that failed (Greene, 1981). Too much would be worse than none.
    return anchor.line / jnp.maximum(sample.failures.sum() / sample.size, 0.5)


def _anchor(design: LinearDesign, sample: Sample) -> _Basis:
    covariates = sample.covariates
    base = design.base
    size = len(design.owner)
    assert covariates is not None
    weights, is_main = sample.counts / sample.size, design.owner == 0
    root, inverse = orthonormalise(covariates, weights, design.owner[:, None] == design.owner)
    constant = (weights @ covariates)[:size] @ inverse
    if not base.roles.scales:
        centre = _base_guesses(design, sample)[0, 0] - weights @ covariates[:, -1]
        return _Basis(root, inverse, constant * centre * is_main, constant, jnp.zeros(size))
    if base.origin.has_zeros:  # They take no part in the line.
        sample = replace(sample, x=jnp.where(sample.upper_ends > 0, sample.x, sample.mean(jnp.maximum(sample.x, 0))))
    times = jnp.where(sample.counts > 0, log_times(base.start, sample) - covariates[:, -1], 0)
    mean = weights @ times
    # Under steps, the longest lives end at the highest stress, so the line would slope the wrong way.
    line = (weights * (times - mean) @ covariates)[:size] @ inverse * (not design.has_steps(covariates))
    # A second scale with a formula of its own is a time as well.
    is_time = np.array([part.target in base.roles.scales and not part.is_relative for part in design.parts])
    return _Basis(root, inverse, constant * mean * is_time[design.owner], constant, line * is_main)


def _to_u(theta: Vector, anchor: _Basis, held: Held) -> Vector:
    u = anchor.inverse @ (theta + anchor.centre)
    for i in sorted(held, reverse=True):  # Each entry of theta moves only its own and earlier coefficients.
        u += anchor.inverse[:, i] * (held[i] - u[i]) / anchor.inverse[i, i]
    return u


def _to_theta(u: Vector, anchor: _Basis) -> Vector:
    return anchor.root @ u - anchor.centre


def _base_guesses(design: LinearDesign, sample: Sample) -> Points:
    """Each predictor's value at the base's guesses."""
    coordinates = design.base.coordinates
    rows = replace(sample, covariates=None)
    anchor = coordinates.anchor(rows)
    guesses = jnp.asarray(design.base.guess(rows, anchor, {}))
    return jax.vmap(lambda theta: design.predictors_at(coordinates.to_u(theta, anchor, {})))(guesses)


def _guess(design: LinearDesign, sample: Sample, anchor: _Basis, held: Held) -> Points:
    """The least-squares line, with the base's guesses for what it leaves. A family with no scale starts level."""
    lines = [_rough_line(sample, anchor)]
    if "p_cure" in design.base.links:  # Units that never fail tilt the line, and the likelihood may have a peak there.
        lines.append(0 * lines[0])
    return jnp.concatenate([_guesses_along(design, sample, anchor, line) for line in lines])


def _guesses_along(design: LinearDesign, sample: Sample, anchor: _Basis, line: Vector) -> Points:
    assert sample.covariates is not None
    base, shift = design.base, shift_of(design.base.start)
    fitted = design.predictors(_to_u(line, anchor, {}), sample.covariates)
    typical: list[Scalar] = [sample.mean(each) for each in fitted]
    left = sample
    if base.roles.scales:  # Counts keep their size, and stay on the support.
        stretch, least = jnp.exp(typical[0] - fitted[0]), float(base.discrete)
        left = sample.map_times(
            lambda t: jnp.where(t + shift > 0, jnp.maximum((t + shift) * stretch, least) - shift, t)
        )
    return line + anchor.constant * (_base_guesses(design, left) - jnp.stack(typical))[:, design.owner]


def design_of(family: Family) -> CovariateDesign:
    assert family.design is not None
    return family.design


def is_of_life(design: CovariateDesign) -> bool:
    """Whether the main formula stretches time. Counts from 0 are no lives, even if their family has a scale."""
    return bool(design.base.roles.scales) and design.base.start != 0
