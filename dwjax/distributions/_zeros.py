"""Counts or continuous values, with a share of zeros of their own."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
from numpyro.distributions import constraints

from dwjax._arrays import Number, Values
from dwjax._numerics.series import Rule
from dwjax._numerics.stable import log_failure
from dwjax._public import public
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._precision import precise
from dwjax.distributions._share import WithShare, log_or_floor


class _WithZeros(WithShare):
    arg_constraints: ClassVar = {"p_zero": constraints.unit_interval}
    wraps = _same_values = ("base",)
    p_zero: Number
    base: Any

    def _log_never(self) -> Values | None:
        inner = self.base._log_never()
        return None if inner is None else self._log_rest + inner

    def _inverse_hazard(self, level: Values) -> Values:
        rest = level + self._log_rest
        above = jnp.where(rest > 0, self.base._inverse_hazard(jnp.where(rest > 0, rest, 1)), 0)
        return getattr(self, "start", 0) + above


class _CountWithZeros(_WithZeros, DiscreteLifetime):
    """Its sums go by the base's, since the mass at 0 may lie far from all the rest."""

    def _usual_start(self) -> int:
        return 0

    @property
    def _log_kept(self) -> Values:
        """The log of the share of the base's mass that is kept."""
        return self._points(0.0)

    def _rules(self, grade: str = "full") -> list[Rule]:
        first, rules = self._points(self.start)[None], self.base._rules(grade)
        moved = [Rule(x + first, weights * (x > 0) + 0 * first, end + first[0]) for x, weights, end in rules]
        return [Rule(first, jnp.ones_like(first), first[0]), *moved]

    @precise
    def moment(self, k: float) -> Values:
        """E X^k; inf where it does not exist."""
        if self.start or k <= 0:
            return super().moment(k)
        return self._rest * jnp.exp(-self._log_kept) * self.base.moment(k)

    @property
    @precise
    def variance(self) -> Values:
        share, mean = self._rest * jnp.exp(-self._log_kept), self.base.mean
        return jnp.where(mean < jnp.inf, share * (self.base.variance + (1 - share) * mean**2), jnp.inf)


@public
class ZeroInflated(_CountWithZeros):
    """ZeroInflated(p_zero, base) is 0 with probability p_zero, and else a draw from the base.

    On a base that starts at 1 this is a hurdle model, and on a continuous one it is a `ContinuousZeroInflated`.
    `logits=` can stand in for p_zero.

    Example:
        >>> float(dw.distributions.ZeroInflated(0.25, dw.Weibull(10.0, 2.0)).cdf(0).round(2))
        0.25
    """

    _wrapper_name = "zero_inflated"

    def __new__(cls, *values: Any, **named: Any) -> Any:
        is_continuous = isinstance(named.get("base", values[-1] if values else None), ContinuousLifetime)
        return ContinuousZeroInflated(*values, **named) if is_continuous else super().__new__(cls)

    def cumulative_hazard(self, x: Values) -> Values:
        return self.base._hazard_through(x - self.base.start) - self._log_rest

    def _log_density(self, x: Values) -> Values:
        positive = self._log_rest + self.base._log_density(jnp.maximum(x - self.start, 1))
        at_zero = self.p_zero - self._rest * jnp.expm1(-self.base._total_hazard(self._points(0.0)))
        return jnp.where(x > self.start, positive, log_or_floor(at_zero))


@public
class Hurdle(_CountWithZeros):
    """Hurdle(p_zero, base) is 0 with probability p_zero, and else a draw from the base, given that it is not 0.

    The base is a count from 0, such as a Poisson. `logits=` can stand in for p_zero.

    Example:
        >>> round(float(dw.distributions.Hurdle(0.4, dw.distributions.Poisson(1.0)).mean), 3)
        0.949
    """

    _wrapper_name = "truncated_hurdle"

    @property
    def _log_kept(self) -> Values:
        if self.base.start:
            return self._points(0.0)
        of_zero, of_one = (self.base._log_density(self.base._points(x)) for x in (0.0, 1.0))
        return jnp.fmax(log_failure(jnp.log(-of_zero)), of_one)  # Where rounding has left too little for the rest.

    def _log_never(self) -> Values | None:
        inner = super()._log_never()
        return None if inner is None else inner - self._log_kept

    def cumulative_hazard(self, x: Values) -> Values:
        later = self.base._hazard_through(x - self.base.start) + self._log_kept
        return jnp.where(x > 1, later, 0) - self._log_rest

    def _log_density(self, x: Values) -> Values:
        positive = self._log_rest + self.base._log_density(jnp.maximum(x - self.start, 1)) - self._log_kept
        return jnp.where(x > self.start, positive, self._log_share)

    def _inverse_hazard(self, level: Values) -> Values:
        rest = level + self._log_rest
        positive = jnp.maximum(self.base._inverse_hazard(jnp.where(rest > 0, rest, 1) - self._log_kept), 1)
        return self.start + jnp.where(rest > 0, positive, 0)


@public
class ContinuousZeroInflated(_WithZeros, ContinuousLifetime):
    """What `ZeroInflated` gives for a continuous base. At 0, `log_prob` and `hazard` are of a mass, not a density."""

    _wrapper_name = "zero_inflated"

    support = constraints.nonnegative

    def cumulative_hazard(self, x: Values) -> Values:
        return self.base._total_hazard(x) - self._log_rest

    def _total_hazard(self, x: Values) -> Values:
        return jnp.where(x >= 0, self.cumulative_hazard(x), 0)

    def _log_density(self, x: Values) -> Values:
        positive = self._log_rest + self.base._log_density(jnp.where(x == 0, 1, x))
        return jnp.where(x == 0, self._log_share, positive)

    def _log_hazard(self, x: Values) -> Values:
        return jnp.where(x == 0, self._log_share, self.base._log_hazard(jnp.where(x == 0, 1, x)))

    def _rules(self, grade: str = "full") -> Any:
        origin = self._points(0.0)[None]
        return [Rule(origin, origin + 1, origin[0]), *self.base._rules(grade)]

    @precise
    def moment(self, k: float) -> Values:
        """E X^k; inf where it does not exist."""
        of_zeros = jnp.where(self._points(self.p_zero) > 0, jnp.inf if k < 0 else (k == 0) * self.p_zero, 0)
        return of_zeros + self._rest * self.base.moment(k)

    @property
    @precise
    def variance(self) -> Values:
        return self._rest * (self.base.variance + self.p_zero * self.base.mean**2)
