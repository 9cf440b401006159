"""What every lifetime distribution gets from its cumulative hazard H(x) = -log P(X > x)."""

from __future__ import annotations

import copy
import math
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Values
from dwjax._numerics.series import Rule, leading
from dwjax._numerics.stable import log_failure
from dwjax.distributions._from_density import adopt_density
from dwjax.distributions._parameters import Parametrised, with_logs
from dwjax.distributions._precision import broadcasting, in_float32, precise

# A tail is read at these twelfths of its end. The matrix turns values there into a polynomial in end / x. Its last row
# is 0 on any lower power, and so picks from H the factor of log x.
_TWELFTHS = np.array([12.0, 10, 8, 7, 6])
_TO_POLYNOMIAL = np.linalg.inv(np.vander(12 / _TWELFTHS, increasing=True))
_POWER_OF_TAIL = _TO_POLYNOMIAL[-1] / (_TO_POLYNOMIAL[-1] @ np.log(_TWELFTHS))


class Lifetime(Parametrised):
    """The part that discrete and continuous lifetimes share."""

    # Which parameter is the "scale", and which the "shape". Without it, they are told by their usual names.
    roles: ClassVar[dict[str, str]] = {}
    # For counts: the wrapped distributions that are only asked about whole values, up to the one asked of this one.
    _same_values: ClassVar[tuple[str, ...]] = ()
    _corner_width: Any = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        own = [vars(each) for each in cls.__mro__ if not each.__module__.startswith(("dwjax.", "numpyro."))]
        is_blank = cls.cumulative_hazard.__qualname__.startswith(("Lifetime.", "DiscreteLifetime.", "FromDensity."))
        is_given = "log_prob" in vars(cls) or hasattr(cls, "_given_log_prob")
        for name in {"cumulative_hazard", "discrete_hazard", "log_prob", "cdf"} & vars(cls).keys():
            formula = vars(cls)[name]
            setattr(cls, name, precise(with_logs(formula) if vars(cls) in own else formula))
        if vars(cls) in own and is_blank and is_given and not any("discrete_hazard" in each for each in own):
            adopt_density(cls)

    def cumulative_hazard(self, x: Array) -> Array:
        """The formula that defines a family; called inside the support only. See `log_survival`."""
        raise NotImplementedError(f"{type(self).__name__} must define cumulative_hazard(self, x)")

    def _with_round_corners(self, width: Any) -> Any:
        """A copy in which a hazard that is capped at 1 bends over smoothly, within about this width in its log."""
        rounded: Any = copy.copy(self)
        parts = {name: part for name in self.wraps if isinstance(part := getattr(self, name), Lifetime)}
        vars(rounded).update(
            {name: part._with_round_corners(width) for name, part in parts.items()}, _corner_width=width
        )
        return rounded

    def _log_never(self) -> Values | None:
        """log P(X = inf), or None if every unit fails."""
        return None

    def _or_never(self, x: Values, log_density: Values) -> Values:
        never = self._log_never()
        return log_density if never is None else jnp.where(x == jnp.inf, never, log_density)

    def _total_hazard(self, x: Array) -> Array:
        """H at any finite x or -inf."""
        raise NotImplementedError

    def _inverse_hazard(self, level: Array) -> Array:
        """The least x with H(x) >= level."""
        raise NotImplementedError

    def _log_density(self, x: Array) -> Array:
        """`log_prob`, smooth in x and without the check of the support."""
        raise NotImplementedError

    def _rules(self, grade: str = "full") -> list[Rule]:
        """Rules that together sum or integrate smooth functions over the support. Other grades keep fewer digits."""
        raise NotImplementedError

    def _expectation_rules(self, grade: str) -> list[tuple[Array, Array]]:
        """Nodes and their probabilities along a leading axis, constant under differentiation."""
        frozen = self._frozen()
        rules = frozen._rules(grade)
        log_densities = frozen._log_densities_on([rule.nodes for rule in rules])
        return [(rule.nodes, rule.weights * jnp.exp(log)) for rule, log in zip(rules, log_densities, strict=True)]

    def _log_densities_on(self, nodes: list[Array]) -> list[Array]:
        """At the nodes of `_rules`. XLA's CPU code is several times slower if they are joined."""
        return [self._log_density(part) for part in nodes]

    def _log_hazard_between(self, lower: Array, upper: Array) -> Array:
        """log(H(upper) - H(lower)), for a finite upper."""
        return jnp.log(self._total_hazard(upper) - self._total_hazard(lower))

    def _log_prob_between(self, lower: Array, upper: Array) -> Array:
        """log P(lower < X <= upper)."""
        lower, upper = self._points(lower), self._points(upper)
        closed = upper < jnp.inf
        stand_in = 2 * jnp.maximum(lower, 0) + 1
        inside = log_failure(self._log_hazard_between(lower, jnp.where(closed, upper, stand_in)))
        return jnp.where(closed, inside, 0) - self._total_hazard(lower)

    @precise
    def log_survival(self, value: Any) -> Array:
        """log P(X > value).

        Example:
            >>> round(float(dw.Weibull(10.0, 2.0).log_survival(20)), 3)
            -4.0
        """
        x = self._points(value)
        regular = x < jnp.inf
        return jnp.where(regular, -self._total_hazard(jnp.where(regular, x, -jnp.inf)), -x)

    @precise
    def survival(self, value: Any) -> Array:
        """P(X > value).

        Example:
            >>> round(float(dw.Weibull(10.0, 2.0).survival(10)), 3)
            0.368
        """
        return jnp.exp(self.log_survival(value))

    @precise
    def cdf(self, value: Any) -> Array:
        """P(X <= value)."""
        return -jnp.expm1(self.log_survival(value)) + 0.0

    def icdf(self, q: Any) -> Array:
        """The least x with cdf(x) >= q.

        Example:
            >>> round(float(dw.Weibull(10.0, 2.0).icdf(0.5)), 2)
            8.33
        """
        return self._icdf(q, self.is_discrete and in_float32())

    @precise
    def _icdf(self, q: Any, may_be_rounded: bool) -> Array:
        p = self._points(q)
        if may_be_rounded:  # So that icdf(cdf(x)) = x, although cdf gives a float32.
            p = jnp.where((p == p.astype(np.float32)) & (p < 1), p * (1 - float(np.finfo(np.float32).eps)), p)
        return jnp.where((p >= 0) & (p <= 1), self._quantile(jnp.clip(p, 0, 1)), jnp.nan)

    def _quantile(self, p: Array) -> Array:
        return self._inverse_hazard(-jnp.log1p(-p))

    @broadcasting
    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        """Draws, as floats: a heavy tail would overflow an integer type.

        Example:
            >>> import jax
            >>> dw.Weibull(10.0, 2.0).sample(jax.random.key(0), (3,)).shape
            (3,)
        """
        dtype = self._points(0.0).dtype
        levels = jax.random.exponential(key, (*sample_shape, *self._shape()), dtype)
        return precise(type(self)._inverse_hazard)(self, jnp.maximum(levels, jnp.finfo(dtype).eps / 4))

    @precise
    def moment(self, k: float) -> Array:
        """E X^k; inf where it does not exist."""
        return self._expect_power(k, 0.0)

    @property
    def mean(self) -> Array:
        return self.moment(1)

    @property
    def _quick_mean(self) -> Values:
        """To about 7 digits, where that is much cheaper."""
        return self.mean

    @property
    @precise
    def variance(self) -> Array:
        mean = self.mean
        return jnp.where(mean < jnp.inf, self._expect_power(2, jnp.where(mean < jnp.inf, mean, 0)), mean)

    def _standardised_moment(self, k: int) -> Values:
        """E (X - mean)^k / sd^k. It is inf if only that moment is lacking, and NaN if the variance is."""
        variance, exists = self.variance, self.moment(k) < jnp.inf
        mean = jnp.where(exists, self.mean, 1)
        raw: list[Any] = [1, mean, *(jnp.where(exists, self.moment(j), 1) for j in range(2, k + 1))]
        from_raw = sum(math.comb(k, j) * raw[j] * (-mean) ** (k - j) for j in range(k + 1))
        # Those have closed forms more often, but they cancel where the distribution is narrow.
        central = jnp.where(variance < 0.01 * mean**2, self._expect_power(k, mean), from_raw)
        return jnp.where(variance < jnp.inf, jnp.where(exists, central / variance ** (k / 2), jnp.inf), jnp.nan)

    def _mean_and_variance(self) -> tuple[Values, Values]:
        """Of one distribution, for the method of moments."""
        return self.mean, self.variance

    @precise
    def entropy(self) -> Values:
        rules = self._frozen()._rules()
        logs = [self._log_density(rule.nodes) for rule in rules]
        finite = [jnp.where(log > -jnp.inf, log, 0) for log in logs]
        return -sum(jnp.sum(rule.weights * jnp.exp(log) * log, axis=0) for rule, log in zip(rules, finite, strict=True))

    @property
    @precise
    def mode(self) -> Values:
        return self._frozen()._peak()

    @jax.jit
    def _peak(self) -> Values:
        """The best of many quantiles, then a closer look between its neighbours."""
        origin = self._points(0.0)
        shares = np.r_[0, 1e-6, 1e-4, np.linspace(0.002, 0.998, 125)]

        def neighbours(x: Values) -> tuple[Values, Values, Values]:
            best = jnp.argmax(jnp.nan_to_num(self.log_prob(x), nan=-jnp.inf), axis=0)
            below = jnp.max(jnp.where(x < (top := jnp.take_along_axis(x, best[None], 0)[0]), x, x[0]), axis=0)
            above = jnp.min(jnp.where((x > top) & (x < jnp.inf), x, jnp.max(jnp.where(x < jnp.inf, x, 0), 0)), axis=0)
            return below, top, above

        def closer(_: int, bracket: tuple[Values, Values, Values]) -> tuple[Values, Values, Values]:
            x = bracket[0] + (bracket[2] - bracket[0]) * leading(np.linspace(0, 1, 33), origin)
            return neighbours(jnp.round(x) if self.is_discrete else x)

        return jax.lax.fori_loop(0, 12, closer, neighbours(self._quantile(leading(shares, origin) + origin)))[1]

    # Tails are followed to this cumulative hazard, then extended as a power law. A user's formula
    # may have no digits left beyond it.
    _tail_reach: ClassVar[float] = 25.0
    _slowest_decay: ClassVar[float] = 1e-3

    def _panel_levels(self) -> np.ndarray:
        """Cumulative hazards that cut the support into panels on which the density is tame."""
        levels = [1e-11, 1e-8, 1e-5, 1e-3, 0.03, 0.1, 0.3, 1, 2.5, 5, 9, 15, 25, 40, 60, 90, 130, 200, 400]
        return np.array([level for level in levels if level <= self._tail_reach])

    @partial(jax.jit, static_argnums=1)
    def _expect_power(self, k: float, centre: Array) -> Array:
        """E (X - centre)^k."""
        self = copy.copy(self)
        self._logs = self._logs or {}  # So that a user's formula keeps its digits far out.
        *parts, ends = zip(*self._frozen()._rules(), strict=True)
        (nodes, weights), end = map(jnp.concatenate, parts), ends[-1]

        # Near the centre, powers keep their derivatives; far out, logs avoid 0 * inf.
        far = nodes > 2 * centre + 2
        log_power = k * jnp.log(jnp.where(far, nodes - centre, 1))
        near_power = jnp.where(far, 1, nodes - centre) ** k
        body = jnp.sum(jnp.exp(self._log_density(nodes) + log_power) * near_power * weights, axis=0)

        # If the mass lies beyond the largest float, the rules see none of it.
        unreached = (self._total_hazard(end) < 1) & (end > jnp.finfo(end.dtype).max / 1e6) & (k > 0)
        return jnp.where(unreached, jnp.inf, body + self._tail_moment(k, end))

    def _tail_moment(self, k: float, end: Array) -> Array:
        """The part of E X^k beyond `end`, if the tail is a power law times a polynomial in 1 / x."""
        x = (jnp.floor(end / 12) if self.is_discrete else end / 12) * leading(_TWELFTHS, end)
        totals = self._total_hazard(x)
        terms = self._log_density(x) + k * jnp.log(x)
        # Only a tail whose hazard has all but stopped growing is a power law.
        alive = (terms[0] > -jnp.inf) & (totals[-1] > totals[0] / 2) & (totals[0] < jnp.inf)
        totals = jnp.where(alive, totals, 0)
        terms = jnp.where(alive, terms, 0)
        decay = jnp.sum(leading(_POWER_OF_TAIL, end) * (totals - totals[0]), 0) - k
        exists = decay > max(self._slowest_decay, 1e5 * float(jnp.finfo(end.dtype).eps))
        decay = jnp.where(exists, decay, 1)
        levelled = jnp.exp(jnp.minimum(terms - terms[0] + (decay + 1) * leading(np.log(_TWELFTHS / 12), end), 5))
        polynomial = jnp.stack([jnp.sum(leading(row, end) * levelled, 0) for row in _TO_POLYNOMIAL])
        powers = decay + leading(np.arange(len(_TWELFTHS)), end)
        integral = jnp.sum(polynomial * jnp.where(alive, x[0] / end, 1) ** powers / powers, 0)
        rest = jnp.exp(terms[0] + jnp.log(x[0])) * jnp.maximum(integral, 0)
        return jnp.where(alive, jnp.where(exists, rest, jnp.inf), 0)
