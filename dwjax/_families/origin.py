"""Where lives begin: at a known point, or at a threshold that is estimated."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dwjax._arrays import Flags, Limits, Rows, Scalar, Vector
from dwjax._numerics.links import LOG, REAL
from dwjax._numerics.stable import namespace
from dwjax._runtime.device_arrays import portable
from dwjax._sample import Sample

# The range of the log of the gap from a threshold up to the first failure, in units of the data's spread.
LEAST_LOG_GAP, GREATEST_LOG_GAP = -25.0, 8.0


class Origin:
    """Lives begin at the known start of the support, which asks for nothing special."""

    base: Any = None  # The family that is left without the threshold.
    life = LOG  # The link in which a mean or a quantile is computed.
    cost = 1  # Of one fit, against a Weibull's.
    has_ridge = False  # Whether parameters can run off together at a wall of the solver's box, at no loss of fit.
    has_zeros = False  # Whether a continuous value can be exactly 0.

    def ceilings(self, anchor: Any) -> dict[int, Scalar]:
        """The bounds that the data put on entries of u."""
        return {}

    def capped(self, limits: Limits, entry: Any, samples: Sample) -> Limits:
        """Limits on an entry of u, kept under its bound."""
        return limits

    def is_degenerate(self, theta: Vector, held: dict[int, Any]) -> Flags | bool:
        """Whether the likelihood may be unbounded at this point."""
        return False

    def ties(self, rows: Sample, frequencies: Rows, held: dict[int, Any]) -> int:
        """How many exact failures a free threshold can close in on at once."""
        return 0


class Zeros(Origin):
    """A share of the continuous values is exactly 0."""

    has_zeros = True


@dataclass(frozen=True)
class Threshold(Origin):
    """Lives begin at the first parameter, which may be negative and lies below the first failure."""

    base: Any
    life, cost, has_ridge = REAL, 20, True

    def ceilings(self, anchor: Vector) -> dict[int, Scalar]:
        return {0: anchor[0]}

    def capped(self, limits: Limits, entry: Any, samples: Sample) -> Limits:
        return _below_first_failures(limits, samples) if entry == 0 else limits

    def is_degenerate(self, theta: Vector, held: dict[int, Any]) -> Flags | bool:
        return 0 not in held and theta[0] <= LEAST_LOG_GAP

    def ties(self, rows: Sample, frequencies: Rows, held: dict[int, Any]) -> int:
        exact = frequencies * (rows.upper_ends == rows.x)
        first = rows.x[exact > 0].min(initial=np.inf)
        if 0 in held or rows.upper_ends[frequencies > exact].min(initial=np.inf) <= first:
            return 0  # A failure known to come sooner holds the threshold back.
        return int(exact[rows.x == first].sum())


@portable()
def _below_first_failures(limits: Limits, samples: Sample) -> Limits:
    xp = namespace(limits)
    return xp.minimum(limits, xp.where(samples.counts > 0, samples.upper_ends, np.inf).min(-1, keepdims=True))
