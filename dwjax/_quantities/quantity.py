"""The quantities that intervals are given for: parameters, and functions of the distribution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Scalar
from dwjax._errors import InputError
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._numerics.calculus import times, value_and_slopes
from dwjax._numerics.links import REAL, Link
from dwjax._numerics.stable import namespace
from dwjax._quantities.definitions import definition_of
from dwjax._runtime.batching import bucket, join, on_each, padded
from dwjax._runtime.compiling import kernel
from dwjax._runtime.device_arrays import is_resident, portable

Side = Literal["both", "lower", "upper"]
_NODES = np.polynomial.chebyshev.chebpts1(16)
_TO_SERIES = np.linalg.inv(np.vander(_NODES))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Formula:
    """A quantity's coordinate as a function of u. A new argument, such as a time, does not compile."""

    kind: Any = field(metadata={"static": True})  # A name, or a user's function of the distribution.
    argument: Array = 0.0  # A time, a share, the place of an entry of u, a weight for each, or a Contrast.
    covariates: Array = None  # In a regression, the row whose distribution is meant.
    own_link: Link = field(default=REAL, metadata={"static": True})  # From the coordinate to a function's value.
    rough: bool = field(default=False, metadata={"static": True})  # Whether a few digits will do.
    # Whether `kind` is a NumPy function of many values of u. It has no derivatives, so no Wald or profile limits.
    on_host: bool = field(default=False, metadata={"static": True})

    @property
    def is_entry_of_u(self) -> bool:
        return self.kind == "parameter" and self.covariates is None

    def __call__(self, family: Family, u: Array) -> Array:
        if isinstance(self.argument, Contrast):
            return self.argument.coordinate(self.kind, family, u)
        if self.covariates is not None:
            design = family.design
            assert design is not None
            family = design.base
            u = jnp.stack(design.base_u(design.predictors(u, self.covariates)))
        if self.kind == "parameter":
            return u[self.argument]
        if self.kind == "weighted sum":
            return jnp.sum(u[: len(self.argument)] * self.argument)  # The spreads of random effects may follow.
        if self.kind in family.derived:
            return family.derived[self.kind](u)
        distribution = family.distribution(u)
        if callable(self.kind):
            value = own_value(self.kind, distribution)
            low, high = self.own_link.range
            inside = jnp.where(value < low, low, jnp.where(value > high, high, value))
            slack = 1e-9 * (abs(self.own_link.offset) + (high - low if high - low < np.inf else 0))  # For rounding.
            return self.own_link.coordinate(jnp.where(jnp.abs(value - inside) <= slack, inside, value))
        definition = definition_of(self.kind)
        assert definition is not None
        coordinate = definition.roughly if self.rough and definition.roughly else definition.coordinate
        return coordinate(distribution, self.argument, family)

    def roughly(self) -> Formula:
        """For replicates and posterior draws, of which only quantiles are read, and to far fewer than 7 digits."""
        if isinstance(self.argument, Contrast):
            return replace(self, argument=replace(self.argument, formula=self.argument.formula.roughly()))
        definition = definition_of(self.kind)
        return replace(self, rough=True) if definition and definition.roughly else self


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Contrast:
    """The argument of a "ratio" or a "difference" between two averages of a quantity, over a regression's rows."""

    formula: Formula
    link: Link = field(metadata={"static": True})
    covariates: Array  # By row, and then by condition.
    weights: Array  # Of the rows. They add up to 1.
    # Whether the quantity is a smooth function of the main predictor, which is all that differs between many rows.
    is_curve: bool = field(default=False, metadata={"static": True})

    def coordinate(self, kind: str, family: Family, u: Array) -> Scalar:
        def value_at(covariates: Array) -> Scalar:
            return self.link.value(replace(self.formula, covariates=covariates)(family, u))

        def from_curve(rows: Array) -> Array:
            """A count's mean is a long sum, so it is found at Chebyshev's nodes alone. The offset moves it there."""
            assert family.design is not None
            main = family.design.predictors(u, rows)[0]
            low, high = jax.lax.stop_gradient((main.min() - 0.01, main.max() + 0.01))
            nodes = low + (high - low) * (1 + _NODES) / 2
            values = jax.vmap(lambda node: value_at(rows[0].at[-1].add(node - main[0])))(nodes)
            series, at = _TO_SERIES @ jnp.arcsinh(values), 2 * (main - low) / (high - low) - 1
            return jnp.sinh(jnp.polyval(series, at, unroll=4))

        if self.is_curve:
            values = jax.vmap(from_curve, 1, 1)(self.covariates)
        else:
            values = jax.lax.map(jax.vmap(value_at), self.covariates, batch_size=len(_NODES))
        first, second = self.weights @ values
        return jnp.log(first / second) if kind == "ratio" else first - second


def own_value(function: Callable[[Any], Any], distribution: Any) -> Scalar:
    value = jnp.asarray(function(distribution), float)
    if value.size != 1:
        raise InputError(f"a function in `of` must give one number, not an array of shape {value.shape}")
    return value.reshape(())


@partial(
    jax.tree_util.register_dataclass,
    data_fields=["formula"],
    meta_fields=["name", "link", "whole_from", "constant", "linear", "cautious"],
)
@dataclass(frozen=True)
class Quantity:
    name: str
    formula: Formula
    link: Link  # From the formula's coordinate to the quantity's value.
    # For a discrete quantile, which is computed as a smooth one and rounded up: the least value.
    whole_from: int | None = None
    constant: bool = False  # Whatever the free parameters are.
    linear: bool = False  # Whether the user has said that its own scale is the best one.
    cautious: Side = "lower"  # The limit that a cautious reader needs. A shape has no such side.

    def rounded(self, values: Array) -> Array:
        if self.whole_from is None:
            return values
        xp = namespace(values)
        return xp.maximum(xp.ceil(values * (1 - 1e-13)), self.whole_from)

    @portable()
    def value(self, coordinates: Array) -> Array:
        return self.rounded(self.link.value(coordinates))

    def values(self, family: Family, u: Array) -> Array:
        return self.value(evaluate(family, self.formula, u))

    @portable()
    def limits(self, coordinates: Array) -> Array:
        """The values at pairs of coordinates, lowest first; NaN unless both exist."""
        xp = namespace(coordinates)
        values = self.value(xp.clip(coordinates, self.link.lower, self.link.upper))
        values = xp.where(values[..., :1] > values[..., 1:], values[..., ::-1], values)
        return xp.where(xp.isnan(coordinates[..., :1]) | xp.isnan(coordinates[..., 1:]), np.nan, values)

    def at(self, covariates: Array) -> Quantity:
        return replace(self, formula=replace(self.formula, covariates=covariates))


def evaluate_draws(family: Family, formula: Formula, u: Array) -> Array:
    return evaluate(family, formula.roughly(), u)


def evaluate(family: Family, formula: Formula, u: Array) -> Array:
    """The coordinate at each u, over any leading axes. NaN where there is no estimate."""
    if is_resident(u):
        return _evaluate(family, formula, u)
    u = np.asarray(u)
    if formula.is_entry_of_u:
        return u[..., formula.argument]
    flat = u.reshape(-1, u.shape[-1])
    if formula.on_host:
        return formula.kind(flat).reshape(u.shape[:-1])
    size = 1 if len(flat) == 1 else min(bucket(len(flat), single=True), 1024)
    chunks = (_evaluate(family, formula, padded(flat[i : i + size], size)) for i in range(0, len(flat), size))
    return join(chunks, len(flat)).reshape(u.shape[:-1])


@kernel(0)
def _evaluate(family: Family, formula: Formula, u: Array) -> Array:
    if formula.is_entry_of_u:
        return u[..., formula.argument]
    coordinates = on_each(partial(formula, family), u.reshape(-1, u.shape[-1])).reshape(u.shape[:-1])
    return jnp.where(jnp.isnan(u).any(-1), jnp.nan, coordinates)


class Fitted(NamedTuple):
    """A batch of samples with their maximum-likelihood estimates."""

    model: Model
    samples: Any  # None if the estimates were joined from several fits.
    estimates: RawEstimate


def linearise(family: Family, formula: Formula, estimate: RawEstimate) -> tuple[Array, Array, Array]:
    """The coordinate, its delta-method standard error, and its covariance with u."""
    centre, slopes = value_and_slopes(partial(formula, family), estimate.u)
    covariance = times(estimate.cov, slopes)
    return centre, jnp.sqrt(jnp.sum(slopes * covariance)), covariance
