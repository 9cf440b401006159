"""The method of proportions: match the shares of the first two values."""

from __future__ import annotations

import jax.numpy as jnp

from dwjax._families.model import Model, RawEstimate
from dwjax._numerics.stable import first_cause
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause


def proportion(model: Model, sample: Sample) -> RawEstimate:
    """The first parameter needs only the first share, so it can have a value where beta has none."""
    start, size = model.family.start or 0, sample.size
    first, second = (jnp.sum(sample.counts * (sample.x == start + step)) for step in (0, 1))
    u, cause = model.family.formulas.from_hazards(first / size, second / (size - first))
    cause = first_cause(
        (size == 0, Cause.EMPTY),
        (first == 0, Cause.FIRST_VALUE_MISSING),
        (first + second == size, Cause.ONLY_FIRST_TWO),
        (True, cause),
    )
    return RawEstimate(jnp.where(jnp.stack([first < size, cause < FIRST_WITHOUT_ESTIMATE]), u, jnp.nan), cause)
