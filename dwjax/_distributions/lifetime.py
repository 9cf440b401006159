"""What every lifetime distribution gets from its cumulative hazard H(x) = -log P(X > x)."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import Distribution, constraints

from dwjax._distributions.numerics import as_parameter, exp, log_failure, slope
from dwjax._distributions.series import Rule, leading, log_panels
from dwjax._sample import Array


def require(name: str, value: Array, valid: Array, expected: str) -> None:
    """Check a parameter whose value is known; traced ones pass."""
    if not isinstance(valid, jax.core.Tracer) and not np.all(valid):
        culprit = np.asarray(value)[~np.asarray(valid)].ravel()[0]
        raise ValueError(f"{name} must be {expected}, not {culprit}")


class Lifetime(Distribution):
    """The part that discrete and continuous lifetimes share."""

    arg_constraints: ClassVar[dict[str, Any]] = {}  # type: ignore[misc]

    def __init__(self, *values: Any, validate_args: bool | None = None, **named: Any) -> None:
        names = list(self.arg_constraints)
        given = dict(zip(names, values, strict=False))
        if len(values) + len(named) != len(names) or {*given, *named} != {*names}:
            raise TypeError(f"{type(self).__name__} takes the parameters {', '.join(names)}")
        self._assign({name: as_parameter(value) for name, value in (given | named).items()}, validate_args)

    def _assign(self, fields: dict[str, Array], validate_args: bool | None = False) -> None:
        self.__dict__.update(fields)
        shape = jnp.broadcast_shapes(*(np.shape(value) for value in fields.values()))
        Distribution.__init__(self, batch_shape=shape, validate_args=validate_args)

    @classmethod
    def _unchecked(cls, **fields: Any) -> Any:
        """Build from the stored fields, which can express values that the arguments would round."""
        distribution = cls.__new__(cls)
        distribution._assign(fields)
        return distribution

    def _exp_of(self, log_field: str, name: str) -> Array:
        """A parameter that is stored as its log: as the caller gave it, if they did."""
        given = self.__dict__.get("_given", {})
        return given[name] if name in given else exp(getattr(self, log_field))

    def cumulative_hazard(self, x: Array) -> Array:
        """The formula that defines a family; called inside the support only. See `log_survival`."""
        raise NotImplementedError(f"{type(self).__name__} must define cumulative_hazard(self, x)")

    def _points(self, x: Any) -> Array:
        """x as floats of the full broadcast shape."""
        x = as_parameter(x)
        x = jnp.asarray(x, jnp.result_type(x, *jax.tree.leaves(self), float))
        return jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, self.batch_shape))

    def _frozen(self) -> Any:
        return jax.tree.map(jax.lax.stop_gradient, self)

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

    def log_survival(self, value: Any) -> Array:
        """log P(X > value)."""
        x = self._points(value)
        regular = x < jnp.inf
        return jnp.where(regular, -self._total_hazard(jnp.where(regular, x, -jnp.inf)), -x)

    def survival(self, value: Any) -> Array:
        """P(X > value)."""
        return jnp.exp(self.log_survival(value))

    def cdf(self, value: Any) -> Array:
        return -jnp.expm1(self.log_survival(value)) + 0.0

    def icdf(self, q: Any) -> Array:
        """The least x with cdf(x) >= q."""
        p = self._points(q)
        return jnp.where((p >= 0) & (p <= 1), self._quantile(jnp.clip(p, 0, 1)), jnp.nan)

    def _quantile(self, p: Array) -> Array:
        return self._inverse_hazard(-jnp.log1p(-p))

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        """Draws, as floats: a heavy tail would overflow an integer type."""
        dtype = self._points(0.0).dtype
        levels = jax.random.exponential(key, (*sample_shape, *self.batch_shape), dtype)
        return self._inverse_hazard(jnp.maximum(levels, jnp.finfo(dtype).eps / 4))

    def moment(self, k: float) -> Array:
        """E X^k; inf where it does not exist."""
        return self._expect_power(k, 0.0)

    @property
    def mean(self) -> Array:
        return self.moment(1)

    @property
    def variance(self) -> Array:
        mean = self.mean
        return jnp.where(mean < jnp.inf, self._expect_power(2, jnp.where(mean < jnp.inf, mean, 0)), mean)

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
        *parts, ends = zip(*self._frozen()._rules(), strict=True)
        (nodes, weights), end = map(jnp.concatenate, parts), ends[-1]

        def log_term(x: Array) -> Array:
            return self._log_density(x) + k * jnp.log(x)

        # Near the centre, powers keep their derivatives; far out, logs avoid 0 * inf.
        far = nodes > 2 * centre + 2
        log_power = k * jnp.log(jnp.where(far, nodes - centre, 1))
        near_power = jnp.where(far, 1, nodes - centre) ** k
        body = jnp.sum(jnp.exp(self._log_density(nodes) + log_power) * near_power * weights, axis=0)

        at_end, earlier = log_term(end), log_term(end / 2)
        # Only a tail whose hazard has all but stopped growing is a power law.
        alive = (at_end > -jnp.inf) & (self._total_hazard(end / 2) > self._total_hazard(end) / 2)
        decay = (jnp.where(alive, earlier, 9) - jnp.where(alive, at_end, 0)) / np.log(2) - 1
        exists = decay > max(self._slowest_decay, 1e3 * float(jnp.finfo(end.dtype).eps))
        remainder = jnp.exp(jnp.where(alive, at_end + jnp.log(end), -jnp.inf)) / jnp.where(exists, decay, 1)
        return jnp.where(exists, body + remainder, jnp.inf)


class ContinuousLifetime(Lifetime):
    """A distribution on x > 0. Subclass it with `arg_constraints` and `cumulative_hazard(self, x)`."""

    support = constraints.positive

    def _total_hazard(self, x: Array) -> Array:
        return jnp.where(x > 0, self.cumulative_hazard(jnp.where(x > 0, x, 1)), 0)

    def _log_hazard(self, x: Array) -> Array:
        rate = slope(self.cumulative_hazard, jnp.where(x > 0, x, 1))[1]
        return jnp.where(x > 0, jnp.log(rate), -jnp.inf)

    def _log_density(self, x: Array) -> Array:
        return self._log_hazard(x) - self._total_hazard(x)

    def hazard(self, value: Any) -> Array:
        """The density over the survival probability."""
        x = self._points(value)
        return jnp.where(jnp.isnan(x), x, jnp.exp(self._log_hazard(x)))

    def log_prob(self, value: Any) -> Array:
        x = self._points(value)
        return jnp.where(x < jnp.inf, self._log_density(x), -x)

    def _inverse_hazard(self, level: Array) -> Array:
        return self._bisect(level)

    @jax.jit
    def _bisect(self, level: Array) -> Array:
        frozen, target = self._frozen(), jax.lax.stop_gradient(level)
        reach = float(np.log(jnp.finfo(level.dtype).max)) - 2

        def halve(step: Array, log_x: Array) -> Array:
            below = frozen.cumulative_hazard(jnp.exp(log_x)) < target
            return log_x + jnp.where(below, reach, -reach) * 0.5 ** (step + 1).astype(level.dtype)

        log_x = jax.lax.fori_loop(0, 62, halve, jnp.zeros_like(target))
        # Two Newton steps from the root change no digit, but carry its first two derivatives.
        for _ in range(2):
            total, rate = slope(lambda t: self.cumulative_hazard(jnp.exp(t)), log_x)
            step = (total - level) / rate
            log_x = log_x - jnp.where(jnp.abs(step) < 1e-2, step, 0)
        return jnp.where(level == 0, 0, jnp.where(level == jnp.inf, jnp.inf, jnp.exp(log_x)))

    def _rules(self, grade: str = "full") -> list[Rule]:
        origin = self._points(0.0)
        levels = leading(np.r_[1e-15, self._panel_levels()], origin) + origin
        limits = jnp.finfo(origin.dtype)
        edges = jnp.clip(self._inverse_hazard(levels), limits.tiny * 1e4, limits.max / 1e4)
        return [log_panels(edges, 16 if grade == "full" else 6)]
