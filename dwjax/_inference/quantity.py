"""The quantities that intervals are given for: parameters, and functions of the distribution."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Limits
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._numerics.calculus import times, value_and_slopes
from dwjax._numerics.links import LOG, LOGLOG, REAL, Link
from dwjax._runtime.batching import bucket, join, padded
from dwjax._runtime.compiling import kernel
from dwjax.distributions._residual import mean_residual_life


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Formula:
    """A quantity's coordinate as a function of u. A new argument, such as a time, does not compile."""

    kind: Any = field(metadata={"static": True})  # A name, or a user's function of the distribution.
    argument: Array = 0.0  # A time, a share, or the place of an entry of u.
    covariates: Array = None  # In a regression, the row whose distribution is meant.

    @property
    def is_entry_of_u(self) -> bool:
        return self.kind == "parameter" and self.covariates is None

    def __call__(self, family: Family, u: Array) -> Array:
        if self.covariates is not None:
            design = family.design
            assert design is not None
            family, u = design.base, jnp.stack(design.base_u(design.predictors(u, self.covariates)))
        if self.kind == "parameter":
            return u[self.argument]
        if self.kind in family.derived:
            return family.derived[self.kind](u)
        distribution = family.distribution(u)
        if callable(self.kind):
            try:
                return jnp.asarray(self.kind(distribution), float).reshape(())
            except jax.errors.JAXTypeError as error:
                raise ValueError("a function in `of` must use jax.numpy, not NumPy, float or if") from error
        return _FORMULAS[self.kind](distribution, self.argument, family)


_FORMULAS: dict[str, Callable[[Any, Array, Family], Array]] = {
    "mean": lambda d, _, family: family.origin.life.coordinate(d.mean - (family.start or 0)),
    "quick mean": lambda d, _, family: family.origin.life.coordinate(d._quick_mean - (family.start or 0)),
    "sd": lambda d, *_: jnp.log(d.variance) / 2,
    "quantile": lambda d, p, family: family.origin.life.coordinate(
        (d._smooth_quantile if family.discrete else d.icdf)(p)
    ),
    "survival": lambda d, t, _: jnp.log(-d.log_survival(t)),
    "residual": lambda d, t, _: jnp.log(mean_residual_life(d, t)),
    "hazard": lambda d, t, family: jnp.log(d.pseudo_hazard(t) if family.discrete else d.hazard(t)),
}


@dataclass(frozen=True)
class Quantity:
    name: str
    formula: Formula
    link: Link  # From the formula's coordinate to the quantity's value.
    # For a discrete quantile, which is computed as a smooth one and rounded up: the least value.
    whole_from: int | None = None
    constant: bool = False  # Whatever the free parameters are.

    def rounded(self, values: Array) -> Array:
        if self.whole_from is None:
            return values
        return np.maximum(np.ceil(values * (1 - 1e-13)), self.whole_from)

    def value(self, coordinates: Array) -> Array:
        return self.rounded(self.link.value(coordinates))

    def values(self, family: Family, u: Array) -> Array:
        return self.value(evaluate(family, self.formula, u))

    def limits(self, coordinates: Array) -> Array:
        """The values at pairs of coordinates, lowest first; NaN unless both exist."""
        values = np.sort(self.value(np.clip(coordinates, self.link.lower, self.link.upper)))
        return np.where(np.isnan(coordinates).any(-1, keepdims=True), np.nan, values)

    def one_sided(self, limits: Limits, side: str) -> Limits:
        """With the other end at the edge of the range."""
        if side == "both" or self.constant:
            return limits
        edges = self.rounded(np.array(self.link.range, float))
        return np.where([side == "upper", side == "lower"] & ~np.isnan(limits), edges, limits)

    def at(self, covariates: Array) -> Quantity:
        return replace(self, formula=replace(self.formula, covariates=covariates))


def quantities_of(model: Model, of: Any) -> list[Quantity]:
    """From a name, a dict of names to functions, or a list of either. None means the free parameters."""
    if of is None:
        of = model.free_names
    if callable(of):
        of = {getattr(of, "__name__", "function"): of}
    if isinstance(of, Mapping):
        if not all(map(callable, of.values())):
            raise ValueError("a dict in `of` must map names to functions of the distribution")
        return [Quantity(str(name), Formula(function), REAL) for name, function in of.items()]
    if isinstance(of, str):
        return [_named(model, of.strip())]
    if not np.iterable(of):
        raise ValueError(f"`of` takes names such as 'B10' or 'S(30)', or a dict of functions, not {of!r}")
    return [quantity for item in of for quantity in quantities_of(model, item)]


_COMPLEMENT = replace(LOGLOG, offset=1.0, width=-1.0)  # 1 - exp(-exp(y)).
_NUMBER = r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)"


def _other_names(family: Family) -> dict[str, str]:
    return {"eta": family.roles.scales[0] if len(family.roles.scales) == 1 else "scale", "mttf": "mean"}


def _named(model: Model, name: str) -> Quantity:
    family = model.family
    if name not in family.links and (usual := _other_names(family).get(name.lower())):
        return replace(_named(model, usual), name=name)
    if name in family.links:
        index = list(family.links).index(name)
        return Quantity(name, Formula("parameter", index), family.links[name], constant=index in model.held)
    if name in family.derived or name == "sd":
        return Quantity(name, Formula(name), LOG)
    if name == "mean":
        return Quantity(name, Formula(name), replace(family.origin.life, offset=family.start or 0))
    if found := re.fullmatch(rf"B{_NUMBER}", "B50" if name == "median" else name, re.IGNORECASE):
        if not 0 < float(found[1]) < 100:
            raise ValueError(f"{name}: a B-life needs a percentage between 0 and 100")
        link = replace(family.origin.life, offset=(family.start or 0) - family.discrete)
        return Quantity(name, Formula("quantile", float(found[1]) / 100), link, family.start)
    if found := re.fullmatch(rf"([SRFh]|MRL)\(\s*{_NUMBER}\s*\)", name):
        if found[1] == "MRL":
            return Quantity(name, Formula("residual", float(found[2])), LOG)
        point = curve_point(family, "hazard" if found[1] == "h" else "survival", float(found[2]), name)
        return replace(point, link=_COMPLEMENT) if found[1] == "F" else point
    names = ", ".join([*family.links, *family.derived, "mean", "sd", "median"])
    raise ValueError(
        f"unknown quantity {name!r} for {family.name}; choose {names}, or the like of B10, S(30), F(30), h(30), MRL(30)"
    )


def curve_point(family: Family, curve: str, time: float, name: str = "") -> Quantity:
    # A discrete hazard is 1 - exp(-pseudo-hazard).
    hazard_link = _COMPLEMENT if family.discrete else LOG
    if family.start is None:
        earliest = family.origin.life.range[0]
        constant = time <= earliest if curve == "survival" else time < earliest
    else:
        constant = time < family.start or (curve == "hazard" and time % 1 != 0)
    return Quantity(name, Formula(curve, time), LOGLOG if curve == "survival" else hazard_link, constant=constant)


def evaluate_draws(family: Family, formula: Formula, u: Array) -> Array:
    """For replicates and posterior draws, of which only quantiles are read, and to far fewer than 7 digits."""
    return evaluate(family, replace(formula, kind="quick mean") if formula.kind == "mean" else formula, u)


def evaluate(family: Family, formula: Formula, u: Array) -> Array:
    """The coordinate at each u, over any leading axes. NaN where there is no estimate."""
    u = np.asarray(u)
    if formula.is_entry_of_u:
        return u[..., formula.argument]
    flat = u.reshape(-1, u.shape[-1])
    size = 1 if len(flat) == 1 else min(bucket(len(flat), single=True), 1024)
    chunks = (_evaluate(family, formula, padded(flat[i : i + size], size)) for i in range(0, len(flat), size))
    return np.where(np.isnan(u).any(-1), np.nan, join(chunks, len(flat)).reshape(u.shape[:-1]))


@kernel(0)
def _evaluate(family: Family, formula: Formula, u: Array) -> Array:
    return jax.vmap(partial(formula, family))(u)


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
