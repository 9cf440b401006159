"""The distribution at an estimate, for the caller to compute with."""

from __future__ import annotations

from typing import Any

import jax
import numpy as np

from dwjax._arrays import Values
from dwjax._families.family import Family
from dwjax.distributions._average import average


def fitted_distribution(family: Family, u: Any) -> Any:
    """u has an entry, or an array, for each parameter. They are held in float64, whatever the caller's precision."""
    with jax.enable_x64(True):
        return family.distribution(u)


def predictive_distribution(family: Family, u: Any, weights: Values | None = None) -> Any:
    """The average over the last axis of each entry of u."""
    parts = fitted_distribution(family, list(np.broadcast_arrays(*u)))
    with jax.enable_x64(True):
        return average(parts, weights)
