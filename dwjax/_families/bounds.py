"""Which of a family's closed bounds are still distributions, as c = 1 is for c >= 1, and q = 1 is not."""

from __future__ import annotations

from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Points, Values
from dwjax._families.family import Family
from dwjax._runtime.compiling import kernel

ON_A_BOUND = 45.0  # A log or a logit this far out stands for the bound.


@lru_cache(maxsize=256)
def usable_bounds(family: Family) -> tuple[tuple[int, int], ...]:
    """Each as its entry of u and its sign."""
    closed = family.coordinates.closed
    if not closed or not family.has_cdf or family.design is not None:
        return ()
    inside = np.array([link.unbounded.value(np.float64(0)) for link in family.links.values()])
    outwards = np.array([sign * np.eye(len(inside))[i] for i, sign in closed])
    near, nearer = np.reshape(_log_totals(family, inside + np.vstack([30 * outwards, 60 * outwards])), (2, -1))
    is_usable = np.isfinite(near) & np.isclose(near, nearer, rtol=0, atol=1e-2)
    return tuple(bound for bound, usable in zip(closed, is_usable, strict=True) if usable)


@kernel(0)
def _log_totals(family: Family, u: Points) -> Values:
    return jax.vmap(lambda point: jnp.log(-family.distribution(point).log_survival(2.0)))(u)
