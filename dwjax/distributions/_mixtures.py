"""Two populations mixed, and the earlier of two causes."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import jax.numpy as jnp
from numpyro.distributions import constraints

from dwjax._arrays import Number, Values
from dwjax._numerics.logs import quick_log, quick_log1p
from dwjax._numerics.series import Rule, short_sum
from dwjax._numerics.stable import log_sum
from dwjax._public import public
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._lifetime import Lifetime
from dwjax.distributions._precision import precise
from dwjax.distributions._share import WithShare


class _Mixture(WithShare):
    arg_constraints: ClassVar = {"weight": constraints.unit_interval}
    wraps = _same_values = ("first", "second")
    weight: Number
    first: Any
    second: Any

    def _mixed(self, first: Values, second: Values) -> Values:
        return log_sum(self._log_share + first, self._log_rest + second)

    def _log_never(self) -> Values | None:
        each = [part._log_never() for part in (self.first, self.second)]
        if all(never is None for never in each):
            return None
        return self._mixed(*(-jnp.inf if never is None else never for never in each))

    def _mixed_totals(self, first: Values, second: Values) -> Values:
        failed = -self.weight * jnp.expm1(-first) - self._rest * jnp.expm1(-second)
        return -jnp.where(failed < 0.5, quick_log1p(-jnp.minimum(failed, 0.5)), self._mixed(-first, -second))

    def cumulative_hazard(self, x: Values) -> Values:
        return self._mixed_totals(self.first.cumulative_hazard(x), self.second.cumulative_hazard(x))

    def _log_density(self, x: Values) -> Values:
        return self._mixed(self.first._log_density(x), self.second._log_density(x))

    def _log_prob_between(self, lower: Values, upper: Values) -> Values:
        return self._mixed(self.first._log_prob_between(lower, upper), self.second._log_prob_between(lower, upper))

    def _rules(self, grade: str = "full") -> list[Rule]:
        """Each population's own rule, for its share of the density."""
        return [
            rule._replace(weights=rule.weights * share * jnp.exp(jnp.nan_to_num(log_ratio, nan=-jnp.inf)))
            for share, part in ((self.weight, self.first), (self._rest, self.second))
            for rule in part._rules(grade)
            for log_ratio in [part._log_density(rule.nodes) - self._log_density(rule.nodes)]
        ]

    @precise
    def moment(self, k: float) -> Values:
        """A moment about zero.

        Args:
            k: The order.

        Returns:
            E X^k, or inf where it does not exist.

        Example:
            >>> weak, strong = dw.Weibull(100.0, 1.0), dw.Weibull(1000.0, 1.0)
            >>> round(float(dw.distributions.Mixture(0.1, weak, strong).moment(1)))
            910
        """
        return self.weight * self.first.moment(k) + self._rest * self.second.moment(k)

    @property
    @precise
    def variance(self) -> Values:
        within = self.weight * self.first.variance + self._rest * self.second.variance
        between = self.weight * self._rest * (self.first.mean - self.second.mean) ** 2
        return jnp.where(within < jnp.inf, within + between, jnp.inf)


@public
class Mixture(_Mixture, ContinuousLifetime):
    """A lifetime from one of two populations.

    Args:
        weight: The share of the units that follow `first`. You may give its logit instead, as `logits=`.
        first, second: Continuous distributions.

    Example:
        >>> weak, strong = dw.Weibull(100.0, 2.0), dw.Weibull(1000.0, 2.0)
        >>> round(float(dw.distributions.Mixture(0.1, weak, strong).survival(500)), 4)
        0.7009
    """

    _wrapper_name = "mixture"

    def _log_hazard(self, x: Values) -> Values:
        return self._log_density(x) + self._total_hazard(x)


@public
class DiscreteMixture(_Mixture, DiscreteLifetime):
    """`Mixture` for counts: a value from one of two populations.

    Args:
        weight: The share of the units that follow `first`. You may give its logit instead, as `logits=`.
        first, second: Discrete distributions.

    Example:
        >>> weak, strong = dw.DiscreteWeibull(0.5, 2.0), dw.DiscreteWeibull(0.9, 2.0)
        >>> round(float(dw.distributions.DiscreteMixture(0.1, weak, strong).survival(1)), 4)
        0.86
    """

    _wrapper_name = "mixture"


class _FirstOf(Lifetime):
    wraps = _same_values = ("first", "second")
    first: Any
    second: Any

    def cumulative_hazard(self, x: Values) -> Values:
        return self.first.cumulative_hazard(x) + self.second.cumulative_hazard(x)

    def _log_never(self) -> Values | None:
        first, second = self.first._log_never(), self.second._log_never()
        return None if first is None or second is None else first + second


@public
class FirstOf(_FirstOf, ContinuousLifetime):
    """The earlier of two independent lifetimes. Their hazards add, and their survival probabilities multiply.

    Args:
        first, second: Continuous distributions.

    Example:
        >>> accidents, wear = dw.Weibull(5000.0, 1.0), dw.Weibull(1000.0, 2.0)
        >>> round(float(dw.distributions.FirstOf(accidents, wear).survival(500)), 4)
        0.7047
    """

    _wrapper_name = "first_of"

    def _log_hazard(self, x: Values) -> Values:
        return log_sum(self.first._log_hazard(x), self.second._log_hazard(x))


@public
class DiscreteFirstOf(_FirstOf, DiscreteLifetime):
    """`FirstOf` for counts: the lesser of two independent values, which may tie.

    Args:
        first, second: Discrete distributions.

    Example:
        >>> accidents, wear = dw.DiscreteWeibull(0.8, 1.0), dw.DiscreteWeibull(0.9, 2.0)
        >>> round(float(dw.distributions.DiscreteFirstOf(accidents, wear).survival(1)), 4)
        0.72
    """

    _wrapper_name = "first_of"

    def _step(self, t: Values) -> Values:
        return self.first._step(t) + self.second._step(t)

    def _rough_inverse(self, level: Values) -> Values:
        return jnp.minimum(self.first._rough_inverse(level), self.second._rough_inverse(level))


@public
class DiscreteModes(DiscreteLifetime):
    """A count with two modes of failure, of which each failure has just one. The two hazards add, up to 1.

    In `DiscreteFirstOf`, by contrast, both causes can strike at the same value.

    Args:
        first, second: Discrete distributions, each with the hazard of one mode.

    Example:
        >>> accidents, wear = dw.DiscreteWeibull(0.8, 1.0), dw.DiscreteWeibull(0.9, 2.0)
        >>> round(float(dw.distributions.DiscreteModes(accidents, wear).hazard(1)), 4)
        0.3
    """

    wraps = _same_values = ("first", "second")
    first: Any
    second: Any

    @property
    def _modes(self) -> list[Any]:
        each = self.first, self.second
        return [mode for part in each for mode in (part._modes if isinstance(part, DiscreteModes) else [part])]

    def discrete_hazard(self, x: Values) -> Values:
        return jnp.minimum(sum(jnp.exp(mode._log_step_failure(x)) for mode in self._modes), 1)

    def cumulative_hazard(self, x: Values) -> Values:
        """That of independent causes, and what it gains because no two of them strike at once."""

        def gain(t: Values) -> Values:
            hazards = [jnp.exp(mode._log_step_failure(t)) for mode in self._modes]
            certain = sum(hazards) >= 1
            hazards = [jnp.where(certain, 0, hazard) for hazard in hazards]
            spared = math.prod(1 - hazard for hazard in hazards)
            return jnp.where(certain, jnp.inf, quick_log(spared / (1 - sum(hazards))))

        return sum(mode.cumulative_hazard(x) for mode in self._modes) + short_sum(gain, self._points(x))

    @property
    def _quick_mean(self) -> Values:
        return self._quick_means(lambda t: t + (self.start - 1))[0]

    def _rough_inverse(self, level: Values) -> Values:
        return jnp.minimum(self.first._rough_inverse(level), self.second._rough_inverse(level))
