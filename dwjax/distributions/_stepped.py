"""A life under stress that changes in steps, by cumulative exposure."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp

from dwjax._arrays import Values
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._lifetime import Lifetime


class _Stepped(Lifetime):
    """From each of the `starts` to the next, the base's life is used up at a pace of its own.

    The first start is 0.
    """

    wraps = ("base",)
    pytree_data_fields = ("starts", "log_paces")
    base: Any
    starts: list[Values]
    log_paces: list[Values]

    def _steps(self) -> list[tuple[Values, Values, Values]]:
        return list(zip(self.starts, [*self.starts[1:], jnp.inf], self.log_paces, strict=True))

    def _exposure(self, x: Values) -> Values:
        """The age at which a unit of the base would be as worn."""
        return sum(jnp.maximum(jnp.minimum(x, end) - start, 0) * jnp.exp(pace) for start, end, pace in self._steps())

    def _age(self, exposure: Values) -> Values:
        age = jnp.zeros_like(exposure)
        for start, _, pace in self._steps():
            left = exposure - self._exposure(start)
            age = jnp.where(left > 0, start + left * jnp.exp(-pace), age)
        return age

    def cumulative_hazard(self, x: Values) -> Values:
        return self.base.cumulative_hazard(self._exposure(x))


class _SteppedTime(_Stepped, ContinuousLifetime):
    def _total_hazard(self, x: Values) -> Values:
        return self.base._total_hazard(jnp.where(x > 0, self._exposure(x), x))

    def _log_pace(self, x: Values) -> Values:
        """A failure at the very moment of a change belongs to the step that ends there."""
        return sum(jnp.where((start < x) & (x <= end), pace, 0) for start, end, pace in self._steps())

    def _log_hazard(self, x: Values) -> Values:
        return self.base._log_hazard(self._exposure(x)) + self._log_pace(x)

    def _log_density(self, x: Values) -> Values:
        return self.base._log_density(self._exposure(x)) + self._log_pace(x)

    def _inverse_hazard(self, level: Values) -> Values:
        return self._age(self.base._inverse_hazard(level))


class _SteppedCount(_Stepped, DiscreteLifetime):
    def _step(self, t: Values) -> Values:
        return self.cumulative_hazard(t) - self._hazard_through(t - 1)

    def _rough_inverse(self, level: Values) -> Values:
        return self._age(self.base._rough_inverse(level))


def stepped(base: Any, starts: list[Values], log_paces: list[Values]) -> Any:
    fields = {"base": base, "starts": starts, "log_paces": log_paces}
    return (
        _SteppedCount._unchecked(**fields, start=base.start) if base.is_discrete else _SteppedTime._unchecked(**fields)
    )
