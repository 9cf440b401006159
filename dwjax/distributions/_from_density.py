"""The cumulative hazard of a distribution that is given by its mass or density function, with or without a cdf."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Values
from dwjax._errors import Refusal
from dwjax._notes import Note, Remedy
from dwjax._numerics.series import leading
from dwjax.distributions._parameters import with_logs

SUMMED_MASSES = 2048


class FromDensity:
    """Mixed in ahead of `DiscreteLifetime` or `ContinuousLifetime`. The `_given` functions take the class's own x."""

    start: int
    _given_start: int  # Where the given functions start.
    _given_log_prob: Callable[[Values], Values]
    _given_hazard_total: Callable[[Values], Values] | None  # -log P(X > x).
    is_discrete: Any
    _points: Any
    _total_hazard: Any
    _hazard_through: Any

    def _log_density(self, x: Values) -> Values:
        if self.is_discrete:
            return self._given_log_prob(x + (self._given_start - self.start))
        return jnp.where(x > 0, self._given_log_prob(jnp.where(x > 0, x, 0.5)), -jnp.inf)

    def _log_hazard(self, x: Values) -> Values:
        return self._log_density(x) + self._total_hazard(x)

    def _log_step_failure(self, t: Values) -> Values:
        before = self._hazard_through(t - 1)
        return jnp.minimum(self._given_log_prob(t + (self._given_start - 1)) + before, 0)

    def _step(self, t: Values) -> Values:
        return self.cumulative_hazard(t) - self._hazard_through(t - 1)

    def cumulative_hazard(self, x: Values) -> Values:
        if self._given_hazard_total is not None:
            return self._given_hazard_total(x + (self._given_start - 1) if self.is_discrete else x)
        if not self.is_discrete:
            fact = "this needs the distribution's cdf, and it has only a density"
            raise Refusal(Note("no_cdf", fact, (Remedy("define", "cdf or cumulative_hazard"),)))
        return self._by_sum(self._points(x))

    def _by_sum(self, t: Values) -> Values:
        """NaN beyond the masses that are summed, unless those hold the whole distribution."""
        origin = self._points(0.0)
        masses = jnp.exp(self._given_log_prob(leading(np.arange(SUMMED_MASSES) + self._given_start, origin) + origin))
        unsummed = 1 - masses.sum(0)
        unsummed = jnp.where(unsummed > 1e4 * jnp.finfo(t.dtype).eps, unsummed, 0)
        place = jnp.clip(jnp.nan_to_num(t), 1, SUMMED_MASSES - 1).astype(int)
        where = (place, *jnp.indices(origin.shape, sparse=True))
        failed = (jnp.cumsum(masses, 0) - masses)[where]
        left = jax.lax.cumsum(masses, reverse=True)[where] + unsummed
        late = jnp.where(left > 0, jnp.log(jnp.where(left > 0, left, 1)), -jnp.inf)
        total = -jnp.where(failed < 0.5, jnp.log1p(-jnp.minimum(failed, 0.5)), late)
        return jnp.where(t < SUMMED_MASSES, total, jnp.where(unsummed > 0, jnp.nan, jnp.inf))


def adopt_density(cls: Any) -> None:
    """For a user's subclass that defines `log_prob` and no hazard. Its `log_prob` and `cdf` become the given ones."""
    log_prob, cdf = vars(cls).get("log_prob"), vars(cls).get("cdf")
    if log_prob is not None:
        del cls.log_prob
        cls._given_log_prob, cls._given_start, cls._given_hazard_total = log_prob, getattr(cls, "start", 0), None
        for name, method in vars(FromDensity).items():
            if inspect.isfunction(method) and not name.startswith("__"):
                setattr(cls, name, method)
    if cdf is not None:
        del cls.cdf
        cls._given_hazard_total = with_logs(lambda self, x: -jnp.log1p(-jnp.minimum(cdf(self, x), 1)))


def has_cdf(distribution: Any) -> bool:
    return distribution.is_discrete or getattr(distribution, "_given_hazard_total", True) is not None


def sums_its_masses(distribution: Any) -> bool:
    """Whether it or any part of it does."""
    parts = [getattr(distribution, name) for name in getattr(distribution, "wraps", ())]
    return getattr(distribution, "_given_hazard_total", True) is None or any(map(sums_its_masses, parts))
