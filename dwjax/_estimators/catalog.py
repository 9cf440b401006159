"""The estimators by name, what each can take, and the kernels that run them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp

from dwjax._core.batching import bucket
from dwjax._core.compiling import kernel
from dwjax._core.draws import resized
from dwjax._core.likelihood import log_likelihood
from dwjax._core.model import Estimate, Model
from dwjax._core.packing import Layout
from dwjax._distributions.family import first_cause
from dwjax._estimators.corrected import mle_corrected
from dwjax._estimators.least_squares import least_squares
from dwjax._estimators.mle import mle
from dwjax._estimators.moments import modified_moments, moments
from dwjax._estimators.proportion import proportion
from dwjax._estimators.spacings import spacings
from dwjax._estimators.weibull_moments import weibull_moments, weibull_moments_adjusted
from dwjax._sample import Array, Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause

RIGHT, INTERVALS, ENTRY, FIXED = "censored rows", "left- or interval-censored rows", "late entry", "fixed parameters"
_EVERYTHING = frozenset({RIGHT, INTERVALS, ENTRY, FIXED})


@dataclass(frozen=True)
class Method:
    function: Callable[..., Estimate]
    takes: frozenset[str] = frozenset()
    layout: Layout = Layout.ANY
    choices: tuple[tuple[str, tuple[str, ...]], ...] = ()
    options: tuple[tuple[str, str], ...] = ()

    @property
    def name(self) -> str:
        return self.function.__name__


MLE = Method(mle, _EVERYTHING)
_LINE_CHOICES = (("ranks", ("mean", "median")), ("regress", ("y_on_x", "x_on_y")))
METHODS = {
    method.name: method
    for method in (
        MLE,
        Method(mle_corrected, _EVERYTHING),
        Method(proportion),
        Method(moments),
        Method(modified_moments),
        Method(least_squares, frozenset({RIGHT}), Layout.UNITS, _LINE_CHOICES),
        Method(weibull_moments, layout=Layout.ORDERED),
        Method(weibull_moments_adjusted, layout=Layout.ORDERED),
        Method(spacings, frozenset({RIGHT, FIXED}), Layout.ORDERED),
    )
}


def demands(model: Model, samples: list[Sample]) -> list[str]:
    present = {
        INTERVALS: any(sample.upper is not None for sample in samples),
        RIGHT: any(sample.censored is not None for sample in samples),
        ENTRY: any(sample.entry is not None for sample in samples),
        FIXED: bool(model.held),
    }
    return [demand for demand, holds in present.items() if holds]


def usable_methods(model: Model, needs: list[str]) -> list[str]:
    return [name for name in model.family.methods if METHODS[name].takes.issuperset(needs)]


def find_method(name: str, model: Model, needs: list[str], options: dict[str, str] | None = None) -> Method:
    family, usable = model.family, ", ".join(usable_methods(model, needs))
    if name not in family.methods:
        known = isinstance(name, str) and name in METHODS
        problem = f"method {name!r} does not belong to {family.name}" if known else f"unknown method {name!r}"
        raise ValueError(f"{problem}; choose one of {usable}")
    method = METHODS[name]
    for need in needs:
        if need not in method.takes:
            raise ValueError(f"method {name!r} cannot use {need}; for {family.name} these can: {usable}")
    for option, value in (options or {}).items():
        allowed = dict(method.choices).get(option)
        if allowed is None:
            raise TypeError(f"method {name!r} has no option {option!r}")
        if value not in allowed:
            raise ValueError(f"{option} must be {' or '.join(map(repr, allowed))}, not {value!r}")
    return replace(method, options=tuple(sorted(options.items()))) if options else method


def estimate(method: Method, model: Model, sample: Sample, with_loglik: bool = True) -> Estimate:
    """What a single fit, a batch, a bootstrap and a study all run."""
    result = method.function(model, sample, **dict(method.options))
    if result.loglik is not None or not with_loglik:
        return result
    loglik = log_likelihood(model.family, sample)(result.u)
    loglik = jnp.where(result.cause < FIRST_WITHOUT_ESTIMATE, loglik, jnp.nan)
    impossible = (result.cause == 0) & (loglik == -jnp.inf)
    return result._replace(
        loglik=loglik, cause=first_cause((impossible, Cause.DATA_OUTSIDE_SUPPORT), (True, result.cause))
    )


estimate_one = kernel(0)(estimate)


@kernel(0, 3)
def _estimate_each(method: Method, model: Model, samples: Sample, with_loglik: bool) -> Estimate:
    if samples.counts is None:
        samples = replace(samples, counts=jnp.ones_like(samples.x))
    return jax.vmap(lambda sample: estimate(method, model, sample, with_loglik))(samples)


def estimate_each(method: Method, model: Model, samples: Sample, with_loglik: bool = True) -> Estimate:
    """Continuous samples may give None for counts that are all 1, which compiles the weighting away."""
    if model.family.discrete and not (with_loglik or method.takes):
        # These methods reduce a table to a few sums, so one kernel for all widths beats a tight fit.
        samples = resized(replace(samples, span=0), bucket(samples.x.shape[1], single=True))
    return _estimate_each(method, model, samples, with_loglik or method == MLE)


@kernel()
def estimate_cause(model: Model, sample: Sample) -> Array:
    """Why the likelihood has no maximum, as far as the data alone show."""
    return model.family.diagnose(sample, model.held)
