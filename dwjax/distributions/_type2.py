"""Type II (Stein and Dattero): the hazard at the t-th value is min(1, c t^(beta - 1))."""

from __future__ import annotations

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import constraints

from dwjax._arrays import Array, Values
from dwjax._numerics.logs import quick_log, quick_log1p
from dwjax._numerics.series import running_sums, summation_rules
from dwjax._numerics.stable import as_parameter, log
from dwjax._public import public
from dwjax.distributions._discrete import DiscreteLifetime, checked_start
from dwjax.distributions._parameters import require

_LEVELS = np.array([1e-14, 0.01, 0.3, 2, 8, 25, 70, 200])  # Of H, at the edges of the panels for moments.
_EXACT_TERMS = 256


@jax.custom_jvp
def _odds(log_hazard: Array) -> Array:
    return jnp.exp(log_hazard) / -jnp.expm1(log_hazard)


@jax.custom_jvp
def _step_of(log_hazard: Array) -> Array:
    """-log(1 - hazard). Its derivatives in closed form cost half of the automatic ones."""
    return quick_log1p(_odds(log_hazard))


_odds.defjvps(lambda tangent, odds, _: tangent * (odds * (1 + odds)))
_step_of.defjvps(lambda tangent, _, log_hazard: tangent * _odds(log_hazard))


@public
class DiscreteWeibull2(DiscreteLifetime):
    """The type II discrete Weibull, whose hazard is min(1, c x^(beta - 1)) on 1, 2, ...

    Args:
        c: The probability of the first value, above 0 and at most 1.
        beta: The shape, above 0. If it is above 1, the support ends where the hazard reaches 1.
        start: The least value. 0 shifts the distribution down by 1.
        validate_args: As in numpyro.

    Example:
        >>> round(float(dw.DiscreteWeibull2(c=0.1, beta=2.0).hazard(3)), 4)
        0.3
    """

    arg_constraints: ClassVar = {"c": constraints.unit_interval, "beta": constraints.positive}
    _stored_as: ClassVar = {"c": "_log_c"}
    pytree_data_fields = ("_log_c", "beta")
    _log_c: Array
    beta: Array
    _tail_reach, _slowest_decay, _summed = 400.0, 1e-7, True

    def __init__(self, c: Any, beta: Any, *, start: int = 1, validate_args: bool | None = None) -> None:
        c, beta = as_parameter(c), as_parameter(beta)
        if validate_args is not False:
            require("c", c, (c > 0) & (c <= 1), "above 0 and at most 1")
            require("beta", beta, beta > 0, "positive")
        self.start, self._given = checked_start(start), {"c": c}
        self._assign({"_log_c": log(c), "beta": beta}, validate_args)

    @property
    def c(self) -> Array:
        return self._exp_of("_log_c", "c")

    def _log_step_failure(self, t: Array) -> Array:
        log_hazard = self._log_c + (self.beta - 1) * quick_log(t)
        if self._corner_width is not None:
            return -self._corner_width * jax.nn.softplus(-log_hazard / self._corner_width)
        # With c = 0.1 and beta = 2 the hazard at 10 is 1, however the logs round.
        rounding = 2 * jnp.finfo(t.dtype).eps * jnp.abs(self._log_c)
        return jnp.where(log_hazard >= -rounding, 0, log_hazard)

    def _step(self, t: Array) -> Array:
        log_hazard = self._log_step_failure(t)
        certain = log_hazard > -(jnp.finfo(t.dtype).tiny ** 0.25)
        return jnp.where(certain, jnp.inf, _step_of(jnp.where(certain, -1, log_hazard)))

    def _mean_and_variance(self) -> tuple[Values, Values]:
        """From the survival function, with H added up along the way and not afresh for each value."""
        edges = jnp.clip(jnp.ceil(self._frozen()._rough_inverse(_LEVELS)), 1, 1e100)
        first = jnp.maximum(edges[0] - 1, 1)
        run, tail = summation_rules(first, edges[1:], _EXACT_TERMS, 10, spread=True)
        on_run = self._hazard_through(first - 1) + jnp.cumsum(self._step(run.nodes))
        on_tail = on_run[_EXACT_TERMS - 1] + running_sums(self._step, run.end, tail.nodes + 0.5)
        shares = jnp.concatenate([run.weights * jnp.exp(-on_run), tail.weights * jnp.exp(-on_tail)])
        excess = shares.sum()
        square = shares @ (2 * (jnp.concatenate([run.nodes, tail.nodes]) - first) + 1)
        return first + (self.start - 1) + excess, square - excess**2

    def _last_value(self) -> Array:
        bounded = (self._points(self.beta) > 1) | (self._log_c >= 0)
        return jnp.where(bounded, self._search(self._points(jnp.inf)), jnp.inf)

    def _rough_inverse(self, level: Array) -> Array:
        beta = self._points(self.beta)
        unbounded = jnp.exp(jnp.logaddexp(0, jnp.log(beta * level) - self._log_c) / beta) - 1
        return jnp.minimum(unbounded, jnp.where(beta > 1, jnp.exp(-self._log_c / (beta - 1)), jnp.inf))
