"""The probability that a stress is less than an independent strength."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Scalar, Values, Vector
from dwjax._families.family import Family
from dwjax._numerics.links import Link


@dataclass(frozen=True)
class Pair:
    """Two families side by side, with as much of a `Family` as a quantity needs."""

    strength: Family
    stress: Family

    @property
    def links(self) -> dict[str, Link]:
        return {f"{name} of {role}": link for role, family in vars(self).items() for name, link in family.links.items()}

    @property
    def derived(self) -> dict[str, Any]:
        return {}

    def distribution(self, u: Vector) -> tuple[Any, Any]:
        size = len(self.strength.links)
        return self.strength.distribution(u[:size]), self.stress.distribution(u[size:])


def log_odds(pair: tuple[Any, Any]) -> Scalar:
    """Of stress < strength. Both chances are summed, so that each keeps its digits where the other is near 1.

    The sum goes over the narrower distribution, across which the other changes smoothly; or over the one count.
    """
    strength, stress = pair
    over_strength = _chances(strength, lambda x: _hazard_below(stress, x), _never(stress))
    over_stress = _chances(stress, lambda x: _hazard_through(strength, x), 0.0)[::-1]
    widths = [jnp.diff(each._frozen().icdf(np.array([0.25, 0.75])))[0] for each in pair]
    by_strength = widths[0] <= widths[1] if strength.is_discrete == stress.is_discrete else strength.is_discrete
    holds, fails = jnp.where(by_strength, over_strength, over_stress)
    return jnp.log(holds) - jnp.log(fails)


def _never(distribution: Any) -> Scalar | float:
    log = distribution._log_never()
    return 0.0 if log is None else jnp.exp(log)


def _chances(over: Any, total: Any, survival_at_infinity: Scalar | float) -> Values:
    """The means of 1 - exp(-total) and of exp(-total) over a distribution."""
    sums = _never(over) * jnp.array([1 - survival_at_infinity, survival_at_infinity])
    rules = over._frozen()._rules()
    for rule, log in zip(rules, over._log_densities_on([rule.nodes for rule in rules]), strict=True):
        totals, weights = total(rule.nodes), jnp.where(rule.weights != 0, rule.weights * jnp.exp(log), 0)
        sums += jnp.stack([-jnp.expm1(-totals), jnp.exp(-totals)]) @ weights
    return sums


def _hazard_through(distribution: Any, x: Values) -> Values:
    """-log P(X > x). Far out a count's rule has nodes between whole numbers, at which this stays smooth."""
    if distribution.is_discrete:
        return distribution._hazard_through(x + (1 - distribution.start))
    return distribution._total_hazard(x)


def _hazard_below(distribution: Any, x: Values) -> Values:
    """-log P(X >= x)."""
    return _hazard_through(distribution, x - 1 if distribution.is_discrete else jnp.where(x == 0, -1e-300, x))
