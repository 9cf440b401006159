"""What is kept of each replicate."""

from __future__ import annotations

from typing import NamedTuple

from dwjax._arrays import Array


class Outcomes(NamedTuple):
    """Each array has one row for each replicate. This is also what a stored block holds."""

    estimates: Array  # By method and quantity.
    status: Array  # By method.
    limits: Array  # By kind and quantity, then (lower, upper).
    bootstrap_failed: Array  # By kind: the bootstrap samples with no estimate.
    errors: Array = None  # The estimates' standard errors, if they were asked for.
