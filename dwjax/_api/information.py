"""The expected Fisher information of a distribution."""

from __future__ import annotations

from typing import Any

import numpy as np

from dwjax._api.inputs import with_start
from dwjax._core import likelihood
from dwjax._core.compiling import in_float64, kernel
from dwjax._distributions.catalog import find_family

_information = kernel(0)(likelihood.expected_information)


@in_float64
def expected_information(distribution: Any, n: float = 1) -> np.ndarray:
    """The Fisher information in n exact observations, about the family's parameters in their usual order.

    A Weibull's loc is taken as known. A type I that was given by its scale is described by (scale, beta).
    """
    family = with_start(find_family(type(distribution)), getattr(distribution, "start", None))
    if distribution.batch_shape:
        raise ValueError(f"give one distribution, not a batch of shape {distribution.batch_shape}")
    if "scale" in vars(distribution).get("_given", {}):
        family = family.by_scale or family
    u = np.array(family.coordinates_of(distribution), float)
    slopes = np.array([link.slope(y) for link, y in zip(family.links.values(), u, strict=True)])
    return n * np.asarray(_information(family, u)) / np.outer(slopes, slopes)
