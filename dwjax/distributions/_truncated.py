"""A distribution that is known to lie between two values."""

from __future__ import annotations

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import constraints

from dwjax._arrays import Number, Values
from dwjax._numerics.series import Rule
from dwjax._numerics.stable import as_parameter
from dwjax._public import public
from dwjax.distributions._adapted import adapted
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._lifetime import Lifetime
from dwjax.distributions._parameters import require
from dwjax.distributions._precision import precise


def _is_infinite(high: Number) -> bool:
    return not isinstance(high, jax.core.Tracer) and bool(np.all(np.asarray(high) == np.inf))


class _Truncated(Lifetime):
    arg_constraints: ClassVar = {"low": constraints.dependent, "high": constraints.dependent}
    wraps = ("base",)
    pytree_aux_fields = ("_is_open",)
    _is_open: bool | None = None  # Whether `high` is inf, which `support` must know even when that is traced.
    low: Number
    high: Number
    base: Any

    def __init__(self, base: Any, low: Any = None, high: Any = None, *, validate_args: bool | None = None) -> None:
        base = adapted(base)
        low = as_parameter(-np.inf if low is None else low)
        high = as_parameter(np.inf if high is None else high)
        if validate_args is not False:
            require("high", high + np.zeros(np.shape(low)), low < high, "above low")
        if base.is_discrete:
            self.start = base.start
        self._is_open = _is_infinite(high)
        self._assign({"low": low, "high": high, "base": base}, validate_args)

    def _whole(self, x: Number) -> Values:
        return jnp.floor(self._points(x)) if self.is_discrete else self._points(x)

    def _log_mass(self) -> Values:
        return self.base._log_prob_between(self._whole(self.low), self._whole(self.high))

    def _total_hazard(self, x: Values) -> Values:
        x = self._whole(x)
        low = self._whole(self.low)
        high = self._whole(self.high)
        inside = (low < x) & (x < high)
        at = jnp.where(inside, x, jnp.where(high < jnp.inf, jnp.maximum(low, high - 1), jnp.maximum(low, 1)))
        total = self._log_mass() - self.base._log_prob_between(at, high)
        return jnp.where(inside, total, jnp.where(x >= high, jnp.inf, 0))

    def _log_density(self, x: Values) -> Values:
        return jnp.where((self.low < x) & (x <= self.high), self.base._log_density(x) - self._log_mass(), -jnp.inf)

    def _log_never(self) -> Values | None:
        never = self.base._log_never()
        return (
            None if never is None else jnp.where(self._points(self.high) < jnp.inf, -jnp.inf, never - self._log_mass())
        )

    def _inverse_hazard(self, level: Values) -> Values:
        low, high = self._whole(self.low), self._whole(self.high)
        before = self.base._total_hazard(low)
        failed = -jnp.expm1(-level) * jnp.exp(self._log_mass() + before)
        beyond = self.base.log_survival(high) + before
        late = -jnp.logaddexp(beyond, self._log_mass() + before - level)
        more = jnp.where(failed < 0.5, -jnp.log1p(-jnp.minimum(failed, 0.5)), late)
        return jnp.clip(
            self.base._inverse_hazard(before + jnp.where(high < jnp.inf, more, level)), low + self.is_discrete, high
        )

    @precise
    def moment(self, k: float) -> Values:
        """E X^k; inf where it does not exist."""
        return self._about(0.0, k)

    @property
    @precise
    def variance(self) -> Values:
        mean = self.mean
        return jnp.where(mean < jnp.inf, self._about(jnp.where(mean < jnp.inf, mean, 0), 2), jnp.inf)

    def _about(self, centre: Number, k: float) -> Values:
        """E (X - centre)^k."""
        rules = self._frozen()._rules()
        within = sum(jnp.sum(w * jnp.exp(self._log_density(x)) * (x - centre) ** k, 0) for x, w, _ in rules)
        return jnp.where(self._points(self.high) < jnp.inf, within, self._expect_power(k, centre))


@public
class Truncated(_Truncated, ContinuousLifetime):
    """Truncated(base, low, high): the base, given that low < X <= high. An end that is None is open.

    For a base of counts, the result is a `DiscreteTruncated`.

    Example:
        >>> round(float(dw.distributions.Truncated(dw.Weibull(1.0, 1.0), 2.0).mean), 3)
        3.0
    """

    def __new__(cls, *values: Any, **named: Any) -> Any:
        is_discrete = getattr(named.get("base", values[0] if values else None), "is_discrete", False)
        return DiscreteTruncated(*values, **named) if is_discrete else super().__new__(cls)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:  # type: ignore[override]
        low = jnp.maximum(self.low, getattr(self.base.support, "lower_bound", 0))
        is_open = self._is_open or _is_infinite(self.high)
        return constraints.greater_than(low) if is_open else constraints.interval(low, self.high)

    @property
    def is_discrete(self) -> bool:
        return False

    def cumulative_hazard(self, x: Values) -> Values:
        return self._total_hazard(x)

    def _log_hazard(self, x: Values) -> Values:
        return jnp.where(x <= self.high, self._log_density(x) + self._total_hazard(x), -jnp.inf)


@public
class DiscreteTruncated(_Truncated, DiscreteLifetime):
    """What `Truncated` gives for a base of counts."""

    def cumulative_hazard(self, x: Values) -> Values:
        return self._total_hazard(x + (self.start - 1))

    def _step(self, t: Values) -> Values:
        return self.cumulative_hazard(t) - self._hazard_through(t - 1)

    def _last_value(self) -> Values:
        return jnp.minimum(self._whole(self.high), self.base._last_value())

    def _rough_inverse(self, level: Values) -> Values:
        return self._inverse_hazard(level) - (self.start - 1)

    def _rules(self, grade: str = "full") -> list[Rule]:
        """The usual ones end in an integral up to the last value, which leaves out half of that value's mass."""
        (run, tail), high = super()._rules(grade), self._whole(self.high)
        has_tail = high > run.end + 3
        last = Rule(tail.end[None], (0.5 * (has_tail & (tail.end >= high)))[None], tail.end)
        run = run._replace(weights=jnp.where(has_tail, run.weights, 1))
        return [run, last, tail._replace(weights=tail.weights * has_tail)]
