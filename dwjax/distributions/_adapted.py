"""A numpyro distribution of a positive number or a count, with all the methods of ours."""

from __future__ import annotations

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import Distribution

from dwjax._arrays import Values
from dwjax._errors import InputError
from dwjax._numerics.links import limits_of
from dwjax._public import public
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._foreign import as_lifetime
from dwjax.distributions._from_density import FromDensity
from dwjax.distributions._lifetime import Lifetime


class _Adapted(FromDensity):
    base: Any

    def _given_log_prob(self, x: Values) -> Values:  # type: ignore[override]
        return as_lifetime(self.base)._log_density(x)

    @property
    def _given_hazard_total(self) -> Any:  # type: ignore[override]
        cls: Any = type(self.base)
        return as_lifetime(self.base)._total_hazard if _has_smooth_cdf(cls) else None

    def __getattr__(self, name: str) -> Any:
        """The base's parameters."""
        if name in getattr(vars(self).get("base"), "arg_constraints", ()):
            return getattr(self.base, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


@public
class Adapted(_Adapted, ContinuousLifetime):  # type: ignore[misc]
    """Adapted(base): what a fit of a continuous numpyro class gives as its `dist`."""

    wraps = ("base",)


@public
class DiscreteAdapted(_Adapted, DiscreteLifetime):  # type: ignore[misc]
    """DiscreteAdapted(base): the same for counts."""

    wraps = ("base",)

    @property
    def _given_start(self) -> int:  # type: ignore[override]
        return int(limits_of(self.base.support)[0])

    def _usual_start(self) -> int:
        return self._given_start


def adapted(distribution: Any, **settings: Any) -> Any:
    if isinstance(distribution, Lifetime):
        return distribution
    if not isinstance(distribution, Distribution) or distribution.event_shape:
        raise InputError(f"expected a numpyro distribution of one number, not {distribution!r}")
    check_support(type(distribution).__name__, distribution.support)
    return (DiscreteAdapted if distribution.is_discrete else Adapted)(distribution, **settings, validate_args=False)


def check_support(name: str, support: Any) -> None:
    low = getattr(support, "lower_bound", None)
    if not isinstance(low, int | float) or low not in ((0, 1) if support.is_discrete else (0,)):
        raise InputError(f"{name} must be a distribution of positive numbers, or of counts from 0 or 1")


@cache
def _has_smooth_cdf(cls: Any) -> bool:
    """Some of JAX's special functions lack the second derivatives that a fit needs."""
    names = list(cls.arg_constraints)

    def total(values: Values) -> Values:
        return as_lifetime(cls(**dict(zip(names, values, strict=True))))._total_hazard(jnp.asarray(1.0))

    try:
        jax.eval_shape(jax.jacfwd(jax.jacfwd(total)), np.full(len(names), 0.5))
    except (NotImplementedError, ValueError, TypeError):
        return False
    return True
