"""A family with some parameters held fixed, and the estimate of the rest."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import reduce
from operator import and_
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Box, Flags, Matrix, Scalar, Vector
from dwjax._families.family import Anchor, Family, Held
from dwjax._numerics.stable import namespace
from dwjax._runtime.device_arrays import portable


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Model:
    """Above this class, `theta` holds the free coordinates only. `u` always holds every parameter."""

    family: Family = field(metadata={"static": True})
    held: Held = field(default_factory=dict)
    init: Held = field(default_factory=dict)  # Entries of u from which the solver is to start too.

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"init": {}} | state)  # Pickles of format 1 hold this class, and have no init.

    @property
    def free(self) -> np.ndarray:
        return np.array([i for i in range(len(self.family.links)) if i not in self.held])

    def to_u(self, theta: Array, anchor: Anchor) -> Array:
        return self.family.coordinates.to_u(self.embed(theta), anchor, self.held)

    def to_theta(self, u: Array, anchor: Anchor) -> Array:
        return self.select(self.family.coordinates.to_theta(u, anchor))

    def in_order(self, u: Vector) -> Vector:
        """With components in their fixed order, unless a held parameter says which is which."""
        order = self.family.search.in_order
        return u if order is None or self.held else order(u)

    @property
    def free_names(self) -> list[str]:
        return [name for i, name in enumerate(self.family.links) if i not in self.held]

    def values(self, u: Array) -> dict[str, Array]:
        """The parameters, from the entries of u along the last axis."""
        return {name: link.value(u[..., i]) for i, (name, link) in enumerate(self.family.links.items())}

    def derived(self, u: Array) -> dict[str, Array]:
        """Likewise the family's other usual parameters, on the host."""
        with np.errstate(all="ignore"):
            return {name: np.exp(log(np.moveaxis(np.asarray(u), -1, 0))) for name, log in self.family.derived.items()}

    def standard_errors(self, estimate: RawEstimate) -> dict[str, Array]:
        """From the observed information. NaN for other methods, and on a boundary, where it does not apply."""
        xp, errors = namespace(estimate.u), {}
        usable = xp.where(estimate.cause == 0, 1, np.nan)
        for i, (name, link) in enumerate(self.family.links.items()):
            variance = np.nan if estimate.cov is None else estimate.cov[..., i, i]
            se = xp.abs(link.slope(estimate.u[..., i])) * xp.sqrt(variance * usable)
            errors[name] = xp.where(xp.isnan(estimate.u[..., i]), np.nan, 0.0) if i in self.held else se
        return errors

    def covariance(self, estimate: RawEstimate) -> Matrix:
        """Of one estimate's parameters, and NaN where their standard errors are."""
        xp, size = namespace(estimate.u), len(estimate.u)
        cov = np.full((size, size), np.nan) if estimate.cov is None else (estimate.cov + estimate.cov.T) / 2
        # Not by `stack`, which under a mesh refuses to join a constant slope to a sharded one.
        slopes = sum(
            xp.where(np.arange(size) == i, each.slope(estimate.u), 0)
            for i, each in enumerate(self.family.links.values())
        )
        with np.errstate(over="ignore", invalid="ignore"):
            return xp.outer(slopes, slopes) * cov * xp.where(estimate.cause == 0, 1, np.nan)

    def admits(self, u: Array) -> bool:
        return bool(self.holds(np.asarray(u)))

    @portable()
    def holds(self, u: Array) -> Flags:
        """Whether each u, along the last axis, is one of the family's distributions."""
        return reduce(and_, (link.holds(u[..., i]) for i, link in enumerate(self.family.links.values())))

    def select(self, coordinates: Array) -> Array:
        """The free entries along the last axis."""
        return coordinates[..., self.free] if self.held else coordinates

    def embed(self, theta: Vector, held_at: float = 0.0) -> Vector:
        return jnp.full(len(self.family.links), held_at).at[self.free].set(theta) if self.held else theta

    @property
    def box(self) -> Box:
        lower, upper = self.family.coordinates.box
        return self.select(lower), self.select(upper)


class RawEstimate(NamedTuple):
    """What an estimator returns. Only the methods that use the likelihood fill in the last two fields."""

    u: Array  # NaN where a parameter has no value.
    cause: Array  # A `Cause` code: 0 if all is well.
    loglik: Scalar = None
    # Of u, from the observed information. If an entry of u runs away, its variance is inf with the sign of that way.
    cov: Matrix = None
