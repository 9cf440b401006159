"""The expected Fisher information of a distribution."""

from __future__ import annotations

from typing import Any

import numpy as np

from dwjax._errors import InputError
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._inputs.checks import with_start
from dwjax._likelihood import likelihood
from dwjax._runtime.compiling import in_float64, kernel

_information = kernel(0)(likelihood.expected_information)


@in_float64
def expected_information(distribution: Any, n: float = 1) -> np.ndarray:
    """The expected Fisher information in a complete sample. Its inverse is the MLE's large-sample covariance.

    Args:
        distribution: One distribution, at the true parameters. A Weibull's loc is taken as known. A type I that was
            given by its scale is described by (scale, beta).
        n: The number of observations.

    Returns:
        A square array, with the parameters in the family's usual order.

    Example:
        >>> dw.expected_information(dw.Weibull(scale=1.0, beta=2.0), n=10).round(2)
        array([[40.  , -4.23],
               [-4.23,  4.56]])
    """
    family = with_start(find_family(type(distribution)), getattr(distribution, "start", None))
    if distribution.batch_shape:
        raise InputError(f"give one distribution, not a batch of shape {distribution.batch_shape}")
    if "scale" in vars(distribution).get("_given", {}):
        family = family.by_scale or family
    u = np.array(_coordinates(family, distribution), float)
    slopes = np.array([link.slope(y) for link, y in zip(family.links.values(), u, strict=True)])
    return n * np.asarray(_information(family, u)) / np.outer(slopes, slopes)


def _coordinates(family: Family, distribution: Any) -> list[Any]:
    if missing := [name for name in family.links if not hasattr(distribution, name)]:
        raise InputError(f"the expected information of a {type(distribution).__name__} needs its {missing[0]}")
    # A q that rounds to 1 is still exact in the form in which it is stored.
    exact = {"q": getattr(distribution, "_log_rate", None)} if "q" in distribution._stored_as else {}
    usual = {name: link.coordinate(getattr(distribution, name)) for name, link in family.links.items()}
    return [y if exact.get(name) is None else exact[name] for name, y in usual.items()]
