"""The array form of one sample, as kernels see it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Covariates, Flags, Rows, Scalar


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sample:
    """Rows with frequencies; padding has count 0. A batch has one more leading axis.

    A row is exact unless `censored`, when x < X <= upper. Absent columns are None, so that
    kernels compile only the terms that the data need. No lower limit is -inf.
    """

    x: Rows  # The value, or the lower end of what is known.
    counts: Rows  # Times the weight, if there is one.
    censored: Flags | None = None
    upper: Rows | None = None  # Absent if every censored row is still running.
    entry: Rows | None = None  # The row was seen only because X > entry.
    covariates: Covariates | None = None  # A regression's columns.
    limit: Rows | None = None  # The row was seen only because X <= limit.
    weights: Rows | None = None  # The sampling weight of each of the row's observations.
    # Whether rows ascend in x, with failures ahead of censored rows at the same value.
    ordered: bool = field(default=False, metadata={"static": True})
    # If not 0, no row lies beyond this many values from the start of a discrete support.
    span: int = field(default=0, metadata={"static": True})
    # Whether it is known that no two failures share a time.
    untied: bool = field(default=False, metadata={"static": True})
    # Whether it is known that all censored rows are still running at one time, with no covariates or truncation.
    ends_at_once: bool = field(default=False, metadata={"static": True})

    @property
    def truncated(self) -> bool:
        return self.entry is not None or self.limit is not None

    @property
    def complete(self) -> bool:
        return self.censored is None and not self.truncated

    @property
    def size(self) -> Scalar:
        return self.counts.sum(-1)

    @property
    def upper_ends(self) -> Rows:
        if self.censored is None:
            return self.x
        xp = jnp if any(isinstance(column, jax.Array) for column in (self.x, self.censored, self.upper)) else np
        return xp.where(self.censored, np.inf if self.upper is None else self.upper, self.x)

    @property
    def failures(self) -> Rows:
        """Counts of the rows that are not right-censored."""
        return self.counts if self.censored is None else self.counts * (self.upper_ends < np.inf)

    def mean(self, values: Rows) -> Scalar:
        return jnp.sum(jnp.where(self.counts > 0, self.counts * values, 0)) / self.size

    def least(self, values: Rows) -> Scalar:
        return jnp.min(jnp.where(self.counts > 0, values, jnp.inf))

    def greatest(self, values: Rows) -> Scalar:
        return -self.least(-values)

    def map_columns(self, change: Callable[[Rows], Rows]) -> Sample:
        """`jax.tree.map` for the host, where a single fit would feel its cost."""
        parts: dict[str, Any] = {name: change(part) for name, part in vars(self).items() if hasattr(part, "shape")}
        return Sample(**vars(self) | parts)

    def map_times(self, change: Callable[[Rows], Rows]) -> Sample:
        times = jax.tree.map(change, {"x": self.x, "upper": self.upper, "entry": self.entry, "limit": self.limit})
        return replace(self, **times)

    def in_order(self) -> Sample:
        if self.ordered:
            return self
        order = jnp.lexsort((self.x,) if self.censored is None else (self.censored, self.x))
        return replace(jax.tree.map(lambda column: column[order], self), ordered=True)
