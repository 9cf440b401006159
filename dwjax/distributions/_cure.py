"""A share that never fails: S(x) = p_cure + (1 - p_cure) S_base(x)."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
from numpyro.distributions import constraints

from dwjax._arrays import Number, Values
from dwjax._numerics.logs import quick_log, quick_log1p
from dwjax._public import public
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._lifetime import Lifetime, broadcasting


class _Cure(Lifetime):
    arg_constraints: ClassVar = {"p_cure": constraints.unit_interval}
    wraps = _same_values = ("base",)
    p_cure: Number
    base: Any

    def _diluted(self, total: Values) -> Values:
        failed = (self.p_cure - 1) * jnp.expm1(-total)
        left = self.p_cure + (1 - self.p_cure) * jnp.exp(-total)
        diluted = jnp.where(failed < 0.5, -quick_log1p(-jnp.minimum(failed, 0.5)), -quick_log(left))
        return jnp.where(left > 0, diluted, total)

    def cumulative_hazard(self, x: Values) -> Values:
        return self._diluted(self.base.cumulative_hazard(x))

    def _total_hazard(self, x: Values) -> Values:
        return self._diluted(self.base._total_hazard(x))

    def _log_density(self, x: Values) -> Values:
        return jnp.log1p(-self.p_cure) + self.base._log_density(x)

    def _log_prob_between(self, lower: Values, upper: Values) -> Values:
        failed = jnp.log1p(-self.p_cure) + self.base._log_prob_between(lower, upper)
        return jnp.where(upper < jnp.inf, failed, -self._total_hazard(self._points(lower)))

    def _inverse_hazard(self, level: Values) -> Values:
        share = -jnp.expm1(-level) / (1 - self.p_cure)
        return jnp.where(share < 1, self.base._inverse_hazard(-jnp.log1p(-jnp.where(share < 1, share, 0.5))), jnp.inf)

    def _quantile(self, p: Values) -> Values:
        share = p / (1 - self.p_cure)
        return jnp.where(share <= 1, self.base._quantile(jnp.minimum(share, 1)), jnp.inf)

    def _rules(self, grade: str = "full") -> Any:
        return self.base._rules(grade)

    @broadcasting
    def moment(self, k: float) -> Values:
        """E X^k, which is inf for k > 0 unless every unit fails."""
        of_cured = jnp.where(self._points(self.p_cure) > 0, jnp.inf**k * self.p_cure, 0)
        return of_cured + (1 - self.p_cure) * self.base.moment(k)

    @property
    @broadcasting
    def variance(self) -> Values:
        return jnp.where(self._points(self.p_cure) > 0, jnp.inf, self.base.variance)

    @broadcasting
    def entropy(self) -> Values:
        """With "never" counted as one more outcome."""
        p = self._points(self.p_cure)
        return (1 - p) * (self.base.entropy() - jnp.log1p(-p)) - p * jnp.log(jnp.where(p > 0, p, 1))


@public
class Cure(_Cure, ContinuousLifetime):
    """Cure(p_cure, base). A draw is inf for a unit that never fails."""

    def _log_hazard(self, x: Values) -> Values:
        return self._log_density(x) + self._total_hazard(x)


@public
class DiscreteCure(_Cure, DiscreteLifetime):
    """DiscreteCure(p_cure, base). A draw is inf for a unit that never fails."""
