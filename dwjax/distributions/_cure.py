"""A share that never fails: S(x) = p_cure + (1 - p_cure) S_base(x)."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
from numpyro.distributions import constraints

from dwjax._arrays import Number, Values
from dwjax._numerics.logs import quick_log, quick_log1p
from dwjax._numerics.stable import log_sum
from dwjax._public import public
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._precision import precise
from dwjax.distributions._share import WithShare


class _Cure(WithShare):
    arg_constraints: ClassVar = {"p_cure": constraints.unit_interval}
    wraps = _same_values = ("base",)
    p_cure: Number
    base: Any

    def _diluted(self, total: Values) -> Values:
        failed = -self._rest * jnp.expm1(-total)
        left = self.p_cure + self._rest * jnp.exp(-total)
        late = quick_log(jnp.where(left > 0, left, 1))
        return jnp.where(left > 0, -jnp.where(failed < 0.5, quick_log1p(-jnp.minimum(failed, 0.5)), late), total)

    def _log_never(self) -> Values:
        inner = self.base._log_never()
        return self._log_share if inner is None else log_sum(self._log_share, self._log_rest + inner)

    def cumulative_hazard(self, x: Values) -> Values:
        return self._diluted(self.base.cumulative_hazard(x))

    def _total_hazard(self, x: Values) -> Values:
        return self._diluted(self.base._total_hazard(x))

    def _log_density(self, x: Values) -> Values:
        return self._log_rest + self.base._log_density(x)

    def _log_prob_between(self, lower: Values, upper: Values) -> Values:
        failed = self._log_rest + self.base._log_prob_between(lower, upper)
        return jnp.where(upper < jnp.inf, failed, -self._total_hazard(self._points(lower)))

    def _inverse_hazard(self, level: Values) -> Values:
        share = -jnp.expm1(-level) / self._rest
        return jnp.where(share < 1, self.base._inverse_hazard(-jnp.log1p(-jnp.where(share < 1, share, 0.5))), jnp.inf)

    def _quantile(self, p: Values) -> Values:
        share = p / self._rest
        return jnp.where(share <= 1, self.base._quantile(jnp.minimum(share, 1)), jnp.inf)

    def _rules(self, grade: str = "full") -> Any:
        return self.base._rules(grade)

    @precise
    def moment(self, k: float) -> Values:
        """A moment about zero.

        Args:
            k: The order.

        Returns:
            E X^k, which is inf for k > 0 unless every unit fails.

        Example:
            >>> float(dw.distributions.Cure(0.3, dw.Weibull(1000.0, 2.0)).moment(1))
            inf
        """
        of_cured = jnp.where(self._points(self.p_cure) > 0, jnp.inf**k * self.p_cure, 0)
        return of_cured + self._rest * self.base.moment(k)

    @property
    @precise
    def variance(self) -> Values:
        return jnp.where(self._points(self.p_cure) > 0, jnp.inf, self.base.variance)

    @precise
    def entropy(self) -> Values:
        """With "never" counted as one more outcome."""
        p = self._points(self.p_cure)
        return self._rest * (self.base.entropy() - self._log_rest) - p * jnp.log(jnp.where(p > 0, p, 1))


@public
class Cure(_Cure, ContinuousLifetime):
    """A lifetime in which a share of the units never fail. A draw is inf for such a unit.

    Args:
        p_cure: That share. You may give its logit instead, as in `Cure(base, logits=...)`.
        base: The continuous distribution of the other units.

    Example:
        >>> round(float(dw.distributions.Cure(0.3, dw.Weibull(1000.0, 2.0)).survival(9000)), 4)
        0.3
    """

    _wrapper_name = "cure"

    def _log_hazard(self, x: Values) -> Values:
        return self._log_density(x) + self._total_hazard(x)


@public
class DiscreteCure(_Cure, DiscreteLifetime):
    """`Cure` for counts: a share of the units never fail. A draw is inf for such a unit.

    Args:
        p_cure: That share. You may give its logit instead, as `logits=`.
        base: The discrete distribution of the other units.

    Example:
        >>> round(float(dw.distributions.DiscreteCure(0.3, dw.DiscreteWeibull(0.9, 2.0)).survival(1)), 4)
        0.93
    """

    _wrapper_name = "cure"
