"""Random effects: normal changes to a regression's main coefficients, one set for each group; and their priors.

Their spreads are each effect's standard deviation, and then the correlation of each pair.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

import jax
import numpy as np
from numpyro.distributions import LKJ, Distribution, LKJCholesky
from scipy.special import betaln

from dwjax._arrays import Array, Codes, Covariates, Points, Rows, Scalar, Vector
from dwjax._errors import InputError
from dwjax._numerics.links import LOG, Link, limits_of, onto
from dwjax._numerics.stable import namespace
from dwjax._posterior.prior_draws import draws_within
from dwjax._posterior.priors import read_prior
from dwjax._runtime.batching import padded

_USUAL_CONCENTRATION = 2.0  # Of the LKJ prior. At 1 every correlation is as likely; 2 leans a little towards 0.


class Grouping(NamedTuple):
    """One random term, for some rows."""

    name: str  # Of the column whose levels are the groups.
    levels: list[Any]
    codes: Codes  # Each row's group, or -1 for a new one.
    terms: tuple[str, ...]  # The effects that each group has.
    values: Covariates  # What they multiply, in each row.

    @property
    def spreads(self) -> dict[str, Link]:
        sds = [f"sd({self.name})" if term == "Intercept" else f"sd({term}|{self.name})" for term in self.terms]
        correlations = [f"cor({first},{second}|{self.name})" for first, second in combinations(self.terms, 2)]
        return dict.fromkeys(sds, LOG) | dict.fromkeys(correlations, onto(-1.0, 1.0))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.levels), len(self.terms)


def split_effects(effects: Array, shapes: Sequence[tuple[int, int]]) -> list[Array]:
    """For each random term, by group and effect. They lie one after another along the last axis."""
    parts = namespace(effects).split(effects, np.cumsum([groups * size for groups, size in shapes])[:-1], -1)
    return [part.reshape(*part.shape[:-1], *shape) for part, shape in zip(parts, shapes, strict=True)]


def split_spreads(spreads: Array, sizes: Sequence[int]) -> list[Array]:
    return namespace(spreads).split(spreads, np.cumsum([size * (size + 1) // 2 for size in sizes])[:-1], -1)


def row_shifts(terms: Sequence[Any], effects: Array) -> Rows:
    """What the effects add to each row's main predictor. The terms are `Grouping`s or `Effects`."""
    parts = zip(terms, split_effects(effects, [term.shape for term in terms]), strict=True)
    return sum((own[..., term.codes, :] * term.values).sum(-1) * (term.codes >= 0) for term, own in parts)


def covariance_of(spreads: Array, size: int) -> Array:
    """Over any leading axes."""
    matrix = np.tile(np.eye(size), (*spreads.shape[:-1], 1, 1))
    first, second = np.triu_indices(size, 1)
    matrix[..., first, second] = matrix[..., second, first] = spreads[..., size:]
    return matrix * spreads[..., :size, None] * spreads[..., None, :size]


def normal_effects(spreads: Array, size: int, normal: Array) -> Array:
    """Effects with these spreads, from standard normal values by group and effect."""
    variances, axes = np.linalg.eigh(covariance_of(spreads, size))
    return normal @ np.swapaxes(axes * np.sqrt(np.maximum(variances, 0))[..., None, :], -1, -2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Effects:
    """A random term as kernels take it, with its prior.

    The prior is on the standard deviations and the partial correlations, which unlike the plain ones are independent.
    """

    codes: Codes
    values: Covariates
    units: Vector  # The scale of each standard deviation's default prior: 1 over the spread of its column.
    given: dict[int, Any]  # The user's priors, by their place among the spreads.
    concentration: Scalar
    shape: tuple[int, int] = field(metadata={"static": True})
    bounds: tuple[tuple[float, float], ...] = field(metadata={"static": True})  # Of each spread.

    @classmethod
    def of(cls, grouping: Grouping, priors: Mapping[str, Any], width: int) -> Effects:
        size = len(grouping.terms)
        given = {}
        concentration = _USUAL_CONCENTRATION
        bounds = [link.range for link in grouping.spreads.values()]
        for i, name in enumerate(grouping.spreads):
            if (prior := priors.get(name)) is None:
                continue
            if i >= size and isinstance(prior, LKJ | LKJCholesky):
                concentration = float(prior.concentration)
                continue
            if i >= size > 2:
                raise InputError(f"three correlations depend on each other, so the prior for {name} must be an LKJ")
            is_one_number = isinstance(prior, Distribution) and not prior.shape() and not prior.is_discrete
            low, high = limits_of(prior.support) if is_one_number else (0.0, 0.0)
            bounds[i] = max(low, bounds[i][0]), min(high, bounds[i][1])
            if not bounds[i][0] < bounds[i][1]:
                what = "positive number" if i < size else "number between -1 and 1"
                raise InputError(f"the prior for a spread must be a continuous numpyro distribution of one {what}")
            given[i] = read_prior(name, prior)
        spread = grouping.values.std(0)
        largest = np.abs(grouping.values).max(0)
        if not largest.all():
            raise InputError(
                f"column {grouping.terms[largest.argmin()]!r} is 0 in every row, so it has no random effect"
            )
        rows = padded(grouping.codes, width), padded(grouping.values, width)
        units = 1 / np.where(spread > 1e-9 * largest, spread, largest)
        return cls(*rows, units, given, np.float64(concentration), grouping.shape, tuple(bounds))

    def _beta_shapes(self) -> list[Scalar]:
        """Under an LKJ prior, each partial correlation is a symmetric beta variable."""
        size = self.shape[1]
        return [self.concentration + (size - 2 - first) / 2 for first, _ in combinations(range(size), 2)]

    def log_terms(self, partials: Any) -> list[Scalar]:
        """At the standard deviations and partial correlations, along the first axis. Up to `log_constants`."""
        log1p, size = namespace(partials[0]).log1p, self.shape[1]
        usual = [-2 * log1p((partials[i] / self.units[i]) ** 2 / 3) for i in range(size)]  # Half a t with 3 degrees.
        usual += [(shape - 1) * log1p(-(partials[i] ** 2)) for i, shape in enumerate(self._beta_shapes(), size)]
        return [self.given[i].log_prob(partials[i]) if i in self.given else term for i, term in enumerate(usual)]

    def log_constants(self) -> list[float]:
        usual = [np.log(4 / (np.pi * 3**0.5 * unit)) for unit in self.units]
        usual += [-betaln(0.5, shape) for shape in self._beta_shapes()]
        return [0.0 if i in self.given else float(value) for i, value in enumerate(usual)]

    def root(self, partials: Any) -> list[list[Scalar]]:
        """The rows of the Cholesky factor of a group's covariance, each up to the diagonal."""
        size, sqrt = self.shape[1], namespace(partials[0]).sqrt
        place = {pair: i for i, pair in enumerate(combinations(range(size), 2), size)}
        rows = []
        for row in range(size):
            entries, left = [], partials[row]
            for column in range(row):
                entries.append(left * partials[place[column, row]])
                left = left * sqrt(1 - partials[place[column, row]] ** 2)
            rows.append([*entries, left])
        return rows

    def spreads(self, partials: Any) -> Array:
        """With plain correlations in place of the partial ones, along the last axis."""
        size, root = self.shape[1], self.root(partials)
        pairs = combinations(range(size), 2)
        plain = [
            sum(a * b for a, b in zip(root[i], root[j], strict=False)) / partials[i] / partials[j] for i, j in pairs
        ]
        return namespace(partials[0]).stack([*partials[:size], *plain], -1)

    def from_prior(self, draws: int, generator: np.random.Generator) -> tuple[Points, Points]:
        """Spreads, and the effects of every group."""
        partials = [unit * np.abs(generator.standard_t(3, draws)) for unit in self.units]
        partials += [2 * generator.beta(shape, shape, draws) - 1 for shape in self._beta_shapes()]
        for i, prior in self.given.items():
            partials[i] = draws_within(prior, self.bounds[i], draws, generator)
        spreads = self.spreads(partials)
        normal = generator.normal(size=(draws, *self.shape))
        return spreads, normal_effects(spreads, self.shape[1], normal).reshape(draws, -1)
