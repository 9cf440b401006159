"""What a lifetime on whole numbers gets from its cumulative hazard, or from its hazard."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import constraints

from dwjax._arrays import Array
from dwjax._errors import InputError
from dwjax._numerics.logs import quick_log
from dwjax._numerics.roots import first_integer
from dwjax._numerics.series import Rule, leading, smooth_sum, summation_rules
from dwjax._numerics.stable import log_failure, namespace, slope
from dwjax._public import public
from dwjax.distributions._from_density import sums_its_masses
from dwjax.distributions._lifetime import Lifetime
from dwjax.distributions._precision import precise

# Cheaper rules, of about 7 and 3 digits: the cumulative hazards at the edges, exact terms, and nodes to a panel.
_GRADES = {"quick": ([1e-10, 0.01, 1, 8, 80], 45, 8), "rough": ([1e-5, 0.02, 1, 6, 25], 16, 4)}


_TABLE = 256


def checked_start(start: Any) -> int:
    if isinstance(start, bool) or start not in (0, 1):
        raise InputError(f"start must be 0 or 1, not {start!r}")
    return int(start)


class _WholeOrNever(constraints.integer_greater_than):  # type: ignore[misc]
    """A unit that never fails is drawn as inf, and numpyro asks that every draw lie in the support."""

    def __call__(self, x: Array) -> Array:
        return (x >= self.lower_bound) & (x == namespace(x).floor(x))


@public
class DiscreteLifetime(Lifetime):
    """A distribution on start, start + 1, ...

    Subclass it with `arg_constraints` and either `cumulative_hazard(self, x)` or
    `discrete_hazard(self, x)`. Write the formula for x = 1, 2, ...; with `start=0` the
    distribution is that one shifted down by 1.

    Example:
        >>> from numpyro.distributions import constraints
        >>> class Steady(dw.DiscreteLifetime):
        ...     arg_constraints = {"rate": constraints.positive}
        ...     def cumulative_hazard(self, x):
        ...         return self.rate * x
        >>> round(float(Steady(0.5).survival(2)), 3)
        0.368
    """

    pytree_aux_fields = ("start",)
    start: int = 1
    # Whether H is a running sum, which a table of all the values gives more cheaply.
    _summed: ClassVar[bool] = False
    _is_near = False  # Whether it is only asked about its first few thousand values.

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "discrete_hazard" in vars(cls):
            cls._summed = True

    def __init__(self, *values: Any, start: int | None = None, **named: Any) -> None:
        super().__init__(*values, **named)
        self.start = checked_start(self._usual_start() if start is None else start)

    def _usual_start(self) -> int:
        return getattr(self, self.wraps[0]).start if self.wraps else self.start

    @constraints.dependent_property(is_discrete=True, event_dim=0)
    def support(self) -> Any:  # type: ignore[override]
        if self._log_never() is not None:
            return _WholeOrNever(self.start)
        return constraints.positive_integer if self.start else constraints.nonnegative_integer

    def discrete_hazard(self, x: Array) -> Array:
        """P(X = x | X >= x), the other formula that can define a family. See `hazard`."""
        raise NotImplementedError(f"{type(self).__name__} must define cumulative_hazard or discrete_hazard")

    def cumulative_hazard(self, x: Array) -> Array:
        return smooth_sum(self._step if self._summed else self.discrete_hazard, 1, x)  # With neither, it says so.

    def _with_tables(self, span: int) -> Any:
        """A copy for the first `span` values alone, in which each running sum is added up once and then looked up."""
        tabled: Any = copy.copy(self)
        vars(tabled).update({name: getattr(self, name)._with_tables(span) for name in self._same_values}, _is_near=True)
        if self._summed:
            totals = jnp.append(0, jnp.cumsum(self._step(jnp.arange(1.0, span + 1))))
            vars(tabled)["cumulative_hazard"] = lambda t: totals[jnp.clip(t, 0, span).astype(int)]
        return tabled

    # Below, t = x - start + 1 counts from 1 whatever the start.

    def _step(self, t: Array) -> Array:
        """H(t) - H(t - 1)."""
        if self._summed:
            hazard = self.discrete_hazard(t)
            return jnp.where(hazard < 1, -jnp.log1p(-jnp.where(hazard < 1, hazard, 0)), jnp.inf)
        total = self.cumulative_hazard(t)
        difference = total - self._hazard_through(t - 1)
        if self._is_near:
            return difference
        # Far out, subtraction has no digits left and the derivative is the better step.
        far = (t > 1e3) & (difference < total * jnp.finfo(t.dtype).eps ** 0.3)
        return jnp.where(far, slope(self.cumulative_hazard, jnp.maximum(t - 0.5, 1))[1], difference)

    def _log_step_failure(self, t: Array) -> Array:
        """log P(X = t | X >= t)."""
        if self._summed:
            return jnp.log(jnp.minimum(self.discrete_hazard(t), 1))
        return log_failure(quick_log(self._step(t)))

    def _hazard_through(self, t: Array) -> Array:
        return jnp.where(t > 0, self.cumulative_hazard(jnp.where(t > 0, t, 1)), 0)

    def _total_hazard(self, x: Array) -> Array:
        return self._hazard_through(jnp.floor(x) - (self.start - 1))

    def _log_density(self, x: Array) -> Array:
        t = x - (self.start - 1)
        before = self._hazard_through(t - 1)
        return jnp.where(before == jnp.inf, -jnp.inf, self._log_step_failure(t) - before)

    def _on_support(self, value: Any, formula: Any, elsewhere: float) -> Array:
        x = self._points(value)
        inside = (x >= self.start) & (x == jnp.floor(x)) & (x < jnp.inf)
        outside = jnp.where(jnp.isnan(x), x, elsewhere)
        return jnp.where(inside, formula(jnp.where(inside, x, self.start)), outside)

    def log_prob(self, value: Any) -> Array:
        x = self._points(value)
        return self._or_never(x, self._on_support(self._checked(value), self._log_density, -jnp.inf))

    @precise
    def hazard(self, value: Any) -> Array:
        """P(X = value) / P(X >= value)."""
        return self._on_support(value, lambda x: jnp.exp(self._log_step_failure(x - (self.start - 1))), 0.0)

    @precise
    def pseudo_hazard(self, value: Any) -> Array:
        """log(S(value - 1) / S(value)), also called the second failure rate."""
        return self._on_support(value, lambda x: self._step(x - (self.start - 1)), 0.0)

    def _rough_inverse(self, level: Array) -> Array:
        """A t near the one where H reaches the level. A closer one only makes the search quicker."""
        return jnp.ones_like(level)

    @jax.jit
    def _search(self, level: Array) -> Array:
        frozen, level = self._frozen(), jax.lax.stop_gradient(level)
        guess, known = frozen._rough_inverse(level), jnp.asarray(False)
        if level.size > 1 and not self._shape():  # One table of H then serves every level.
            values = jnp.arange(1, _TABLE + 1, dtype=level.dtype)
            table = jnp.cumsum(frozen._step(values)) if self._summed else frozen.cumulative_hazard(values)
            table = jax.lax.cummax(jnp.where(jnp.isnan(table), jnp.inf, table))  # As in the search, NaN is beyond.
            known = level <= table[-1]
            guess = jnp.where(known, 1.0 + jnp.searchsorted(table, level, method="scan_unrolled"), guess)
        t = first_integer(lambda t: ~(frozen.cumulative_hazard(t) < level), guess, 1, known)
        checked = frozen.cumulative_hazard(t) if sums_its_masses(self) else frozen._step(jnp.ones_like(t))
        return jnp.where(jnp.isnan(checked), jnp.nan, t + (self.start - 1))

    def _inverse_hazard(self, level: Array) -> Array:
        return self._search(level)

    def _quantile(self, p: Array) -> Array:
        # The slack makes icdf(cdf(x)) = x in spite of rounding.
        eps = jnp.finfo(p.dtype).eps
        level = -jnp.log1p(-p * (1 - 2 * eps)) * (1 - 8 * eps)
        return jnp.where(p == 1, self._last_value(), self._search(level))

    def _last_value(self) -> Array:
        return jnp.inf

    def _smooth_quantile(self, p: Array) -> Array:
        """A positive, continuous t whose ceiling is the quantile's place in the support."""
        x = self.icdf(p)
        share = (p - self.cdf(x - 1)) / jnp.exp(self._log_density(x))
        return x - self.start + jnp.where((share < 1) & (x < jnp.inf), share, 1)

    def _edges(self, level: Array) -> Array:
        """Whole numbers near the quantiles: enough to place the panels of a rule."""
        return self._inverse_hazard(level)

    def _rules(self, grade: str = "full") -> list[Rule]:
        origin = self._points(0.0)
        levels, exact, order = _GRADES.get(grade) or (np.r_[1e-18, self._panel_levels()], 256, 16)
        levels = np.minimum(levels, self._tail_reach)
        edges = self._edges(leading(levels, origin) + origin)
        edges = jnp.minimum(edges, jnp.finfo(origin.dtype).max / 1e4)
        return summation_rules(jnp.maximum(edges[0] - 1, self.start), edges[1:], exact, order, spread=grade in _GRADES)

    def _quick_means(self, *functions: Callable[[Array], Array]) -> list[Array]:
        """E g(T) for each g, as g(first) plus its steps times the survival. Good to about 7 digits."""
        rules = self._frozen()._rules("quick")
        nodes = [rule.nodes - (self.start - 1) for rule in rules]
        weights = [rule.weights * jnp.exp(-total) for rule, total in zip(rules, self._hazards_on(*nodes), strict=True)]
        pairs = list(zip(nodes, weights, strict=True))
        return [g(nodes[0][0]) + sum(jnp.sum(w * (g(t + 1) - g(t))) for t, w in pairs) for g in functions]

    def _hazards_on(self, run: Array, tail: Array) -> tuple[Array, Array]:
        return self.cumulative_hazard(run), self.cumulative_hazard(tail)

    def moment(self, k: float) -> Array:
        """E X^k; inf where it does not exist, as for k < 0 when the support holds 0."""
        if k < 0 and self.start == 0:
            return self._points(jnp.inf)
        return super().moment(k)
