"""The hypothesis tests of a study, and each replicate's p-values."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Scalar
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._estimators.methods import log_likelihoods
from dwjax._families.model import Model, RawEstimate
from dwjax._hypothesis_tests.distances import TITLES
from dwjax._hypothesis_tests.nested_families import held_on_bounds, tail_chance
from dwjax._inputs.checks import coordinates, refuse_weights
from dwjax._intervals.kinds import named_items
from dwjax._likelihood.own_functions import on_units, read_on_units
from dwjax._likelihood.traced_data import as_traced_data
from dwjax._numerics.stable import namespace
from dwjax._runtime.batching import on_each
from dwjax._runtime.compiling import kernel
from dwjax._runtime.device_arrays import beside, portable
from dwjax._sample import Sample


@dataclass(frozen=True, eq=False)
class ValuesTest:
    """The likelihood-ratio test of some parameters' values, by its large-sample distribution."""

    stated: dict[str, float]
    null: Model
    is_on_bound: bool

    def pvalues(self, samples: Sample, maxima: RawEstimate, fit: Callable[[Model], RawEstimate]) -> Scalar:
        if len(self.null.free):
            at_null = fit(self.null).loglik
        else:
            u = np.tile([self.null.held[i] for i in sorted(self.null.held)], (len(samples.x), 1))
            at_null = beside(samples, log_likelihoods(Model(self.null.family), samples, u))
        return _from_gain(maxima.loglik, at_null, len(self.stated), self.is_on_bound)


@portable(2, 3)
def _from_gain(highest: Scalar, at_null: Scalar, dof: int, is_on_bound: bool) -> Scalar:
    return tail_chance(2 * (highest - at_null), dof, is_on_bound)


@dataclass(frozen=True)
class OwnTest:
    function: Callable[[Data], Any]

    def pvalue(self, data: Data) -> Scalar:
        answer = self.function(data)
        if isinstance(answer, Mapping | tuple | None) or jnp.ndim(answer):
            raise InputError("a function in tests must return one number, the p-value")
        return jnp.asarray(answer, float)

    def pvalues(self, units: Sample) -> Scalar:
        return _if_a_chance(on_units(partial(_each, self), units))


@kernel(0)
def _each(test: OwnTest, units: Sample, used: int) -> Scalar:
    return on_each(lambda sample: test.pvalue(as_traced_data(sample)), units, used=used)


@portable()
def _if_a_chance(values: Scalar) -> Scalar:
    return namespace(values).where((values >= 0) & (values <= 1), values, np.nan)


Test = ValuesTest | OwnTest | str  # A name is that of a test of fit.


def checked_tests(model: Model, tests: Any, examples: list[Sample]) -> dict[str, Test]:
    """`examples` are a sample of each size."""
    checked: dict[str, Test] = {}
    for name, given in named_items(tests or []):
        if name in checked:
            raise InputError(f"two tests are named {name!r}; name them in a dict")
        if callable(given):
            checked[name] = own = OwnTest(given)
            for rows in examples:
                read_on_units(own, "a test", own.pvalue, rows)
        elif isinstance(given, Mapping):
            for rows in examples:
                refuse_weights("a likelihood-ratio test", rows)
            checked[name] = _values_test(model, name, given)
        elif isinstance(given, str) and given in TITLES:
            if model.family.design is not None or not model.family.has_cdf:
                raise InputError(f"a study of a regression, or of a family with no cdf, has no test {given!r}")
            checked[name] = given
        else:
            forms = f"a dict of values such as {{'beta': 1}}, a function of the data, or one of {', '.join(TITLES)}"
            raise InputError(f"tests must map each name to {forms}; but {name!r} is {given!r}")
    return checked


def _values_test(model: Model, name: str, given: Mapping[str, float]) -> ValuesTest:
    held = coordinates(model.family, given, f"the test {name!r}")
    if not held or held.keys() & model.held.keys():
        raise InputError(f"the test {name!r} must give values for one or more of {', '.join(model.free_names)}")
    bounds = held_on_bounds(Model(model.family, held))
    if len(bounds) > 1 or (bounds and model.family.components > 1):
        reason = "puts two parameters on their bounds, or drops a component, so it has no chi-square law"
        raise InputError(f"the test {name!r} {reason}; write it as a function of the data")
    stated = {key: float(value) for key, value in given.items()}
    return ValuesTest(stated, Model(model.family, model.held | held), bool(bounds))


def described(test: Test) -> Any:
    """For a study's manifest."""
    return test.stated if isinstance(test, ValuesTest) else test if isinstance(test, str) else "own"
