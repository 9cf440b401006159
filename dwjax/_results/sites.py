"""The sites that `observe` and `model` put in a numpyro model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.distributions import Distribution, constraints

from dwjax._arrays import Points, Values
from dwjax._data import Data
from dwjax._likelihood.packing import rows_of
from dwjax._simulation.observing import Rounds, recorded
from dwjax._simulation.schemes import field_study
from dwjax.distributions import Truncated


def is_predicting() -> bool:
    """`Predictive` masks every site, and gives the model a seed."""
    is_seeded = any(isinstance(handler, numpyro.handlers.seed) for handler in numpyro.primitives._PYRO_STACK)
    return is_seeded and numpyro.get_mask() is False


class ObservedTerms(Distribution):
    """Log-likelihoods that are known already. Unlike a factor's, its site has the data as its value, for ArviZ."""

    support = constraints.real
    pytree_data_fields = ("log_factor",)

    def __init__(self, log_factor: Values) -> None:
        self.log_factor = log_factor
        super().__init__(jnp.shape(log_factor), validate_args=False)

    def log_prob(self, value: Any, intermediates: Any = None) -> Values:
        return self.log_factor


class PriorOfZ(Distribution):
    """It can be drawn from only if it is given `draws`. A sampler should start near 0, and not out in the prior."""

    support = constraints.real_vector

    def __init__(self, log_density: Callable[[Values], Values], size: int, draws: Points | None) -> None:
        self._log_density, self._draws = log_density, draws
        super().__init__(event_shape=(size,), validate_args=False)

    def log_prob(self, value: Any, intermediates: Any = None) -> Values:
        return jnp.vectorize(self._log_density, signature="(n)->()")(value)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Values:
        if self._draws is None:
            raise NotImplementedError("only Predictive can draw from this prior, and only if it is proper")
        return jax.random.choice(key, jnp.asarray(self._draws), sample_shape)


def replicate(name: str, dist: Any, data: Data, places: Any, shape: tuple[int, ...]) -> None:
    """New data for the rows in those `places`, as deterministic sites of that shape."""
    first, second = jax.random.split(numpyro.prng_key())
    if data.entry is not None or data.limit is not None:
        dist = Truncated(dist, data.entry, data.limit, validate_args=False)
    # Each observation takes a draw of its own row, from as many layers of draws as the largest count.
    layers = (
        np.zeros(shape[-1], int)
        if isinstance(places, slice)
        else np.arange(len(places)) - np.searchsorted(places, places)
    )
    if dist.batch_shape[-1:] in ((), (1,)):
        x = dist.expand(shape).sample(first)
    else:
        drawn = jnp.moveaxis(dist.sample(first, (layers.max() + 1,)), 0, -2)
        x = drawn[..., layers, np.arange(len(data.x))[places]]
    running = None
    if data._is_checked and data.censored.any():
        rows = jax.tree.map(lambda column: column[places], rows_of(data))
        scheme = field_study(replace(rows, counts=np.ones(len(rows.x)), weights=None), dist.is_discrete)
        scheme = replace(scheme, units=jax.tree.map(lambda column: column[: len(rows.x)], scheme.units))
        if isinstance(scheme.inspections, Rounds):
            scheme = replace(scheme, inspections=jax.tree.map(lambda column: column[: len(rows.x)], scheme.inspections))
        seen = scheme.seen(x, jax.random.exponential(second, shape), dist.is_discrete)
        x, running = recorded(seen), seen.upper_ends == np.inf
    numpyro.deterministic(name, x)
    if running is not None:
        numpyro.deterministic(f"{name}_censored", running)
