"""What is kept of each replicate."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import numpy as np

from dwjax._arrays import Array, Codes, Limits, Scalar
from dwjax._numerics.stable import namespace
from dwjax._runtime.resident import portable
from dwjax._status import status_of


class Outcomes(NamedTuple):
    """Each array has one row for each replicate. This is also what a stored block holds."""

    estimates: Array  # By method and quantity.
    status: Array  # By method.
    limits: Array  # By kind and quantity, then (lower, upper).
    bootstrap_failed: Array  # By kind: the bootstrap samples with no estimate.
    errors: Array = None  # The estimates' standard errors, if they were asked for.


class OfMethod(NamedTuple):
    """A chunk's results for one method."""

    cause: Codes
    estimates: list[Scalar]  # By quantity.
    errors: list[Scalar] | None = None  # Likewise, if the method has them.


class OfKind(NamedTuple):
    """A chunk's results for one kind of interval."""

    limits: list[Limits]  # By quantity.
    bootstrap_failed: Codes | None = None


@portable(2)
def gathered(methods: list[OfMethod], kinds: list[OfKind], with_errors: bool) -> Outcomes:
    first = methods[0].estimates if methods else kinds[0].limits
    xp, size, width = namespace(jax.tree.leaves((methods, kinds))[0]), len(first[0]), len(first)

    def by_replicate(parts: list[Any], dtype: Any, before: tuple[int, ...], after: tuple[int, ...] = ()) -> Array:
        stacked = xp.array(parts, dtype).reshape(len(parts), *before, size, *after)
        return xp.moveaxis(stacked, 1 + len(before), 0)

    errors = [each.errors or [xp.full(size, np.nan)] * width for each in methods] if with_errors else None
    failed = [xp.zeros(size, int) if each.bootstrap_failed is None else each.bootstrap_failed for each in kinds]
    return Outcomes(
        estimates=by_replicate([each.estimates for each in methods], float, (width,)),
        status=by_replicate([status_of(each.cause) for each in methods], np.int8, ()),
        limits=by_replicate([each.limits for each in kinds], float, (width,), (2,)),
        bootstrap_failed=by_replicate(failed, np.int32, ()),
        errors=None if errors is None else by_replicate(errors, float, (width,)),
    )
