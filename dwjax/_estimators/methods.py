"""The estimators by name, what each can take, and the kernels that run them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp

from dwjax._arrays import Codes
from dwjax._estimators.corrected import mle_corrected
from dwjax._estimators.least_squares import least_squares
from dwjax._estimators.mle import mle
from dwjax._estimators.moments import modified_moments, moments
from dwjax._estimators.proportion import proportion
from dwjax._estimators.spacings import spacings
from dwjax._estimators.weibull_moments import weibull_moments, weibull_moments_adjusted
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._likelihood.likelihood import log_likelihood
from dwjax._likelihood.packing import Layout
from dwjax._notes import Note, Refusal, Remedy
from dwjax._runtime.batching import bucket
from dwjax._runtime.compiling import kernel, on_one_cpu
from dwjax._sample import Sample
from dwjax._simulation.draws import resized
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause

RIGHT, INTERVALS, ENTRY = "censored rows", "left- or interval-censored rows", "late entry"
LIMIT, WEIGHTS, FIXED = "right truncation", "weights", "fixed parameters"
_EVERYTHING = frozenset({RIGHT, INTERVALS, ENTRY, LIMIT, WEIGHTS, FIXED})


@dataclass(frozen=True)
class Method:
    function: Callable[..., RawEstimate]  # From a model, one sample and the options.
    takes: frozenset[str] = frozenset()  # What it can use besides complete samples.
    layout: Layout = Layout.ANY  # The form in which it needs a sample.
    # The families that it suits without their saying so in `Family.estimators`.
    suits: Callable[[Family], bool] = lambda family: False
    choices: tuple[tuple[str, tuple[str, ...]], ...] = ()  # Each option, with the values that it may have.
    options: tuple[tuple[str, Any], ...] = ()  # The values that were chosen.

    @property
    def name(self) -> str:
        return self.function.__name__

    def identity(self) -> tuple[Any, ...]:
        return self.function, self.options

    def __reduce__(self) -> tuple[Any, ...]:
        return method_with, (self.name, self.options)


MLE = Method(mle, _EVERYTHING, suits=lambda family: True)
_LINE_CHOICES = (("ranks", ("mean", "median", "exact_median")), ("regress", ("y_on_x", "x_on_y")))
_ALL = (
    MLE,
    Method(mle_corrected, _EVERYTHING - {WEIGHTS}, suits=lambda family: family.regular),
    *map(Method, (proportion, moments, modified_moments)),
    Method(least_squares, frozenset({RIGHT}), Layout.UNITS, choices=_LINE_CHOICES),
    *(Method(each, frozenset({RIGHT}), Layout.ORDERED) for each in (weibull_moments, weibull_moments_adjusted)),
    Method(spacings, frozenset({RIGHT, FIXED}), Layout.ORDERED, suits=lambda family: not family.discrete),
)
METHODS = {method.name: method for method in _ALL}


def method_with(name: str, options: tuple[tuple[str, Any], ...]) -> Method:
    return replace(METHODS[name], options=options) if options else METHODS[name]


def methods_of(family: Family) -> list[str]:
    return [name for name, method in METHODS.items() if name in family.estimators or method.suits(family)]


def demands(model: Model, samples: list[Sample]) -> list[str]:
    columns = {INTERVALS: "upper", RIGHT: "censored", ENTRY: "entry", LIMIT: "limit", WEIGHTS: "weights"}
    found = [need for need, name in columns.items() if any(getattr(sample, name) is not None for sample in samples)]
    return [*found, FIXED] if model.held else found


def usable_methods(model: Model, needs: list[str]) -> list[str]:
    return [name for name in methods_of(model.family) if METHODS[name].takes.issuperset(needs)]


def find_method(name: str, model: Model, needs: list[str], options: dict[str, str] | None = None) -> Method:
    if name == "mle" and not options:
        return MLE
    family, usable = model.family, ", ".join(usable_methods(model, needs))
    if name not in methods_of(family):
        known = isinstance(name, str) and name in METHODS
        problem = f"method {name!r} does not belong to {family.name}" if known else f"unknown method {name!r}"
        raise ValueError(f"{problem}; choose one of {usable}")
    method = METHODS[name]
    for need in needs:
        if need not in method.takes:
            others = Remedy("", f"for {family.name} these can: {usable}")
            raise Refusal(Note("method_unsuited", f"method {name!r} cannot use {need}", (others,)))
    for option, value in (options or {}).items():
        allowed = dict(method.choices).get(option)
        if allowed is None:
            raise TypeError(f"method {name!r} has no option {option!r}")
        if value not in allowed:
            raise ValueError(f"{option} must be {' or '.join(map(repr, allowed))}, not {value!r}")
    return method_with(name, tuple(sorted((options or {}).items())))


def estimate(method: Method, model: Model, sample: Sample, with_loglik: bool = True) -> RawEstimate:
    """What a single fit, a batch, a bootstrap, a study and `dw.estimate` all run."""
    result = method.function(model, sample, **dict(method.options))
    if result.loglik is not None or not with_loglik:
        return result
    loglik = log_likelihood(model.family, sample)(result.u)
    loglik = jnp.where(result.cause < FIRST_WITHOUT_ESTIMATE, loglik, jnp.nan)
    impossible = (result.cause == 0) & (loglik == -jnp.inf)
    cause = jnp.where(impossible, int(Cause.DATA_OUTSIDE_SUPPORT), result.cause)
    return result._replace(loglik=loglik, cause=cause)


estimate_one = kernel(0)(estimate)


@kernel(0, 3)
def _estimate_each(method: Method, model: Model, samples: Sample, with_loglik: bool) -> RawEstimate:
    if samples.counts is None:
        samples = replace(samples, counts=jnp.ones_like(samples.x))
    # Searches from several starts differ widely in length, and under vmap all would wait for the longest.
    if model.family.search.tries > 1 and on_one_cpu():
        return jax.lax.map(lambda sample: estimate(method, model, sample, with_loglik), samples)
    return jax.vmap(lambda sample: estimate(method, model, sample, with_loglik))(samples)


def estimate_each(method: Method, model: Model, samples: Sample, with_loglik: bool = True) -> RawEstimate:
    """Continuous samples may give None for counts that are all 1, which compiles the weighting away."""
    if model.family.discrete and not (with_loglik or method.takes):
        # These methods reduce a table to a few sums, so one kernel for all widths beats a tight fit.
        samples = resized(replace(samples, span=0), bucket(samples.x.shape[1], single=True))
    return _estimate_each(method, model, samples, with_loglik or method == MLE)


@kernel()
def estimate_cause(model: Model, sample: Sample) -> Codes:
    """Why the likelihood has no maximum, as far as the data alone show."""
    return model.family.diagnose(sample, model.held)
