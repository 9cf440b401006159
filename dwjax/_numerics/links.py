"""Monotone maps between a quantity and the coordinate in which it is computed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dwjax._arrays import Array
from dwjax._numerics.stable import namespace, special


@dataclass(frozen=True)
class Link:
    """value = offset + width * f(y), for a coordinate y between `lower` and `upper`.

    Coordinates keep what values lose: a q of 1 - 1e-24 is y = -55 under "loglog".
    """

    kind: str = "identity"
    lower: float = -np.inf
    upper: float = np.inf
    offset: float = 0.0
    width: float = 1.0

    def value(self, y: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.offset + self.width * _FORMS[self.kind][0](namespace(y), y)

    def coordinate(self, value: Array) -> Array:
        xp = namespace(value)
        with np.errstate(all="ignore"):
            return _FORMS[self.kind][1](xp, (xp.asarray(value) - self.offset) / self.width)

    def slope(self, y: Array) -> Array:
        """d value / d y."""
        with np.errstate(all="ignore"):
            return self.width * _FORMS[self.kind][2](namespace(y), y)

    def admits(self, y: float) -> bool:
        return bool(self.holds(y))

    def holds(self, y: Array) -> Array:
        """Only the floor of a positive value is open: beta may be -1 in type III, and c or a share may be 1."""
        return namespace(y).isfinite(y) & (self.lower <= y) & (y <= self.upper) & ((y != 0) | (self != POSITIVE))

    def log_slope(self, y: Array) -> Array:
        """log |d value / d y|, finite where the slope itself underflows."""
        return np.log(abs(self.width)) + _FORMS[self.kind][3](namespace(y), y)

    @property
    def range(self) -> tuple[float, float]:
        low, high = sorted(float(self.value(np.float64(end))) for end in (self.lower, self.upper))
        return low, high

    @property
    def unbounded(self) -> Link:
        """The map from the whole real line onto this link's coordinates."""
        return onto(self.lower, self.upper)


def onto(low: float, high: float) -> Link:
    """The usual link from the real line onto (low, high)."""
    if np.isfinite(low) and np.isfinite(high):
        return Link("logit", offset=low, width=high - low)
    if np.isfinite(low):
        return Link("log", offset=low)
    return Link("log", offset=high, width=-1.0) if np.isfinite(high) else Link()


def limits_of(constraint: Any) -> tuple[float, float]:
    """The ends of a numpyro constraint on one real number."""
    return float(getattr(constraint, "lower_bound", -np.inf)), float(getattr(constraint, "upper_bound", np.inf))


def _logistic(xp: Any, y: Array) -> Array:
    return xp.exp(-xp.logaddexp(0, -y))


# The value, its inverse, its slope and the log of that.
_FORMS: dict[str, tuple[Any, Any, Any, Any]] = {
    "identity": (lambda xp, y: y, lambda xp, v: v, lambda xp, y: xp.ones_like(y), lambda xp, y: 0.0),
    "log": (lambda xp, y: xp.exp(y), lambda xp, v: xp.log(v), lambda xp, y: xp.exp(y), lambda xp, y: y),
    "loglog": (
        lambda xp, y: xp.exp(-xp.exp(y)),
        lambda xp, v: xp.log(-xp.log(v)),
        lambda xp, y: -xp.exp(y - xp.exp(y)),
        lambda xp, y: y - xp.exp(y),
    ),
    "probit": (
        lambda xp, y: special(y).ndtr(y),
        lambda xp, v: special(v).ndtri(v),
        lambda xp, y: xp.exp(-y * y / 2) / np.sqrt(2 * np.pi),
        lambda xp, y: -(y * y + np.log(2 * np.pi)) / 2,
    ),
    "logit": (
        _logistic,
        lambda xp, v: xp.log(v) - xp.log1p(-v),
        lambda xp, y: _logistic(xp, y) * _logistic(xp, -y),
        lambda xp, y: -xp.logaddexp(0, y) - xp.logaddexp(0, -y),
    ),
}

LOG = Link("log")
LOGLOG = Link("loglog")
REAL = Link()
POSITIVE = Link(lower=0.0)
SHARE = Link(lower=0.0, upper=1.0)  # The solver can reach its ends.
