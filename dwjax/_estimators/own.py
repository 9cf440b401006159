"""A user's estimator, as a method like ours."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Scalar, Vector
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._estimators.methods import EVERYTHING, FIXED, INIT, RIGHT, HostMethod, estimate
from dwjax._estimators.minimisation import minimum
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._likelihood.own_functions import first_samples, on_units, read_on_units
from dwjax._likelihood.packing import Layout
from dwjax._likelihood.traced_data import as_traced_data
from dwjax._numerics.stable import first_cause, namespace
from dwjax._public import public
from dwjax._runtime.batching import on_each
from dwjax._runtime.compiling import kernel
from dwjax._runtime.device_arrays import portable
from dwjax._runtime.own_code import OwnFunction
from dwjax._sample import Sample
from dwjax._status import Cause


@public
class estimator(OwnFunction):
    """Mark a JAX function from `Data` to a dict of estimates, so that it can go wherever a method's name goes.

    The data are traced, with one row for each observation. Return NaN where there is no estimate.

    Example:
        >>> import jax.numpy as jnp
        >>> @dw.estimator
        ... def from_logs(data):
        ...     return {"beta": 1.28 / jnp.log(data.x).std()}
        >>> round(dw.fit([210, 480, 655, 820, 1130], "weibull", method=from_logs).params["beta"], 1)
        2.2
    """


@public
class objective(OwnFunction):
    """Mark a JAX function of a distribution and `Data` as a number to minimise. It is then a method like any other.

    It must be smooth in the parameters. The data are traced, with one row for each observation.

    Example:
        >>> @dw.objective
        ... def cubes(dist, data):
        ...     return (abs(dist.cdf(data.x.sort()) - np.arange(1, 6) / 6) ** 3).sum()
        >>> round(dw.fit([210, 480, 655, 820, 1130], "weibull", method=cubes).params["beta"], 1)
        1.5
    """


class OwnMethod(HostMethod):
    """`function` is an `estimator`, or a bare function of the values and, if there are any, the censoring flags."""

    @classmethod
    def of(cls, function: Callable[..., Any], censored: bool) -> OwnMethod:
        if isinstance(function, objective):
            return OwnObjective(function, EVERYTHING, Layout.AS_GIVEN)
        if isinstance(function, estimator):
            return cls(function, EVERYTHING - {INIT}, Layout.AS_GIVEN)
        return cls(function, frozenset({RIGHT, FIXED}), Layout.AS_GIVEN, options=(("censored", censored),))

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", "function")

    @property
    def stored(self) -> tuple[Any, ...]:
        return self.function, self.options

    def answer(self, data: Data) -> dict[str, Scalar]:
        bare = [data.x, data.censored] if dict(self.options).get("censored") else [data.x]
        answer: Any = self.function(*([data] if isinstance(self.function, estimator) else bare))
        if not isinstance(answer, Mapping) or not answer or any(jnp.ndim(value) for value in answer.values()):
            raise InputError("an estimator must return a dict of parameter names to single numbers")
        return {name: jnp.asarray(value, float) for name, value in answer.items()}

    def on_one(self, model: Model, sample: Sample) -> RawEstimate:
        given = self.answer(as_traced_data(sample))
        refuse_unknown(model.family, given)
        if held := [name for name in given if name in model.family.links and name not in model.free_names]:
            raise InputError(f"{held[0]} is fixed, but the estimator {self.name!r} returns it")
        return as_estimate(model, given)

    def on_batch(self, model: Model, samples: Sample, used: int) -> RawEstimate:
        return _with_empty_marked(on_units(partial(_each, self, model), first_samples(samples, used)))

    def read(self, model: Model, rows: Sample) -> None:
        read_on_units(self.function, "an estimator", self.answer, rows)


class OwnObjective(OwnMethod):
    """`function` is an `objective`."""

    def loss(self, distribution: Any, data: Data) -> Scalar:
        loss: Any = self.function(distribution, data)
        if isinstance(loss, Mapping | None) or jnp.ndim(loss):
            raise InputError("an objective must return one number, which is to be minimised")
        return jnp.asarray(loss, float)

    def on_one(self, model: Model, sample: Sample) -> RawEstimate:
        return minimum(model, sample, partial(self.loss, data=as_traced_data(sample)))

    def read(self, model: Model, rows: Sample) -> None:
        def of_data(data: Data) -> Scalar:
            u = jnp.ones(len(model.family.links)) * data.x[0]
            return self.loss(model.family.row_distribution(u, rows.covariates), data)

        read_on_units((self.function, model.family), "an objective", of_data, rows)


@kernel(0)
def _each(method: OwnMethod, model: Model, units: Sample, used: int) -> RawEstimate:
    return on_each(partial(estimate, method, model), units, used=used)


@portable()
def _with_empty_marked(estimates: RawEstimate) -> RawEstimate:
    xp, (u, cause, *_) = namespace(estimates.u), estimates
    return estimates._replace(cause=xp.where((cause == 0) & xp.isnan(u).all(1), int(Cause.EMPTY), cause))


def refuse_unknown(family: Family, given: Iterable[str], others: Iterable[str] = ()) -> None:
    known = dict.fromkeys([*family.links, *(family.by_scale or family).links, *others])
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"an estimator returned {unknown[0]!r}, which is none of {', '.join(known)}")


def as_estimate(model: Model, given: Mapping[str, Scalar]) -> RawEstimate:
    """What the estimator leaves out is NaN, unless it is held."""
    family, by_scale = model.family, model.family.by_scale or model.family

    def u_in(form: Family) -> Vector:
        entries: list[Array] = []
        for i, ((name, link), usual) in enumerate(zip(form.links.items(), family.links, strict=True)):
            otherwise = model.held.get(i, np.nan) if name == usual else np.nan
            entries.append(link.coordinate(given[name]) if name in given else otherwise)
        return jnp.stack(entries)

    u = u_in(family)
    if given.keys() & by_scale.links.keys() - family.links.keys():
        u = jnp.where(jnp.isnan(u), from_scale(family, u_in(by_scale)), u)
    links = by_scale.links | family.links
    outside = [
        jnp.isfinite(y) & ~links[name].holds(links[name].coordinate(y)) for name, y in given.items() if name in links
    ]
    missing = ~jnp.isfinite(jnp.stack(list(given.values()))).any()
    return RawEstimate(u, first_cause((missing, Cause.NO_NUMBER), (jnp.array(outside, bool).any(), Cause.OUT_OF_RANGE)))


def from_scale(family: Family, u: Vector) -> Vector:
    """From the u of `family.by_scale`."""
    scaled = family.by_scale or family
    origin = family.coordinates.anchor(Sample(np.ones(2), np.ones(2)))
    origin = jax.tree.map(jnp.zeros_like, origin)  # Any anchor will do, since both forms have the same theta.
    return family.coordinates.to_u(scaled.coordinates.to_theta(u, origin), origin, {})
