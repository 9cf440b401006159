"""Wrappers whose one parameter is a share."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp

from dwjax._arrays import Number, Values
from dwjax._numerics.links import onto
from dwjax._numerics.stable import as_parameter
from dwjax.distributions._lifetime import Lifetime


def log_or_floor(p: Number) -> Values:
    """log p, with a finite derivative where p is 0."""
    return jnp.where(p > 0, jnp.log(jnp.where(p > 0, p, 1)), -jnp.inf)


class WithShare(Lifetime):
    """Give the share, or its `logits=`, which keep their digits and their gradient where the share rounds to 1."""

    pytree_data_fields = ("_logits",)
    _logits: Number | None = None

    def _initial_fields(self, values: tuple[Any, ...], named: dict[str, Any]) -> dict[str, Any]:
        if named.get("logits") is None:
            return super()._initial_fields(values, {name: value for name, value in named.items() if name != "logits"})
        logits = as_parameter(named.pop("logits"))
        return super()._initial_fields((_logistic(logits), *values), named) | {"_logits": logits}

    @property
    def has_rsample(self) -> bool:
        """A draw jumps as the share changes."""
        return False

    @property
    def _share(self) -> Number:
        return getattr(self, next(iter(self.arg_constraints)))

    @property
    def _rest(self) -> Number:
        """1 - share."""
        return 1 - self._share if self._logits is None else _logistic(-self._logits)

    @property
    def _log_share(self) -> Values:
        return log_or_floor(self._share) if self._logits is None else -jax.nn.softplus(-self._logits)

    @property
    def _log_rest(self) -> Values:
        if self._logits is not None:
            return -jax.nn.softplus(self._logits)
        return jnp.where(self._share < 1, jnp.log1p(-jnp.where(self._share < 1, self._share, 0)), -jnp.inf)


def _logistic(logits: Number) -> Number:
    return onto(0.0, 1.0).value(logits)
