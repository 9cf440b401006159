"""A lifetime that cannot end before a threshold."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
from numpyro.distributions import constraints

from dwjax._arrays import Number, Values
from dwjax._numerics.series import Rule
from dwjax._public import public
from dwjax.distributions._continuous import ContinuousLifetime
from dwjax.distributions._precision import precise


@public
class Shifted(ContinuousLifetime):
    """A lifetime with a threshold: `loc` plus a draw from `base`.

    Args:
        loc: The age before which nothing fails.
        base: A continuous distribution.

    Example:
        >>> base = dw.distributions.LogNormal(scale=1000.0, sigma=0.5)
        >>> round(float(dw.distributions.Shifted(200.0, base).survival(1200)), 4)
        0.5
    """

    _wrapper_name = "shifted"

    arg_constraints: ClassVar = {"loc": constraints.real}
    wraps = ("base",)
    loc: Number
    base: Any

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:  # type: ignore[override]
        return constraints.greater_than_eq(self.loc)

    def cumulative_hazard(self, x: Values) -> Values:
        return self.base._total_hazard(x - self.loc)

    def _total_hazard(self, x: Values) -> Values:
        return self.cumulative_hazard(x)

    def _log_never(self) -> Values | None:
        return self.base._log_never()

    def _log_hazard(self, x: Values) -> Values:
        return self.base._log_hazard(x - self.loc)

    def _inverse_hazard(self, level: Values) -> Values:
        return self.loc + self.base._inverse_hazard(level)

    def _rules(self, grade: str = "full") -> list[Rule]:
        return [Rule(rule.nodes + self.loc, rule.weights, rule.end + self.loc) for rule in self.base._rules(grade)]

    @property
    @precise
    def mean(self) -> Values:
        return self.loc + self.base.mean

    @property
    @precise
    def variance(self) -> Values:
        return jnp.zeros_like(self.loc) + self.base.variance
