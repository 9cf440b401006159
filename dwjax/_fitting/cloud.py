"""Many values of the parameters for each of some samples."""

from __future__ import annotations

from typing import NamedTuple

from dwjax._arrays import Array, Codes, Flags, Scalar
from dwjax._notes import Note


class Cloud(NamedTuple):
    """Many values of u for each of some samples: points of their posteriors, or their bootstrap estimates."""

    rows: Codes  # Which samples.
    # By sample and point, or with one row that they all share. On an accelerator, padding may follow those samples.
    u: Array
    weights: Array = None  # By sample and point. Bootstrap estimates have none.
    notes: tuple[Note, ...] = ()


class Integrals(NamedTuple):
    """What a rule of quadrature gives for each sample's posterior."""

    u: Array
    weights: Array
    holds: Flags  # Whether those can stand for it.
    log_total: Scalar  # Of the likelihood times the prior, before the weights were made to add up to 1.
