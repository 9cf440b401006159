"""The estimators by name, what each can take, and the kernels that run them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Codes, Points, Scalar
from dwjax._errors import InputError, Refusal
from dwjax._estimators import distances
from dwjax._estimators.corrected import mle_corrected
from dwjax._estimators.least_squares import least_squares
from dwjax._estimators.mle import mle
from dwjax._estimators.moments import modified_moments, moments
from dwjax._estimators.proportion import proportion
from dwjax._estimators.spacings import spacings
from dwjax._estimators.weibull_moments import weibull_moments, weibull_moments_adjusted
from dwjax._families.catalog import with_numbered_terms
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._likelihood.device_packing import resized
from dwjax._likelihood.likelihood import log_likelihood
from dwjax._likelihood.packing import Layout, as_block, widened
from dwjax._notes import Note, Remedy
from dwjax._numerics.stable import namespace
from dwjax._runtime.batching import bucket, chunk_size, join, on_each, padded
from dwjax._runtime.compiling import kernel, never, to_host
from dwjax._runtime.devices import on_cpu, on_one_cpu
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause

RIGHT, INTERVALS, ENTRY = "censored rows", "left- or interval-censored rows", "late entry"
LIMIT, WEIGHTS, FIXED = "right truncation", "weights", "fixed parameters"
INIT = "a starting point"
_FEW, _SMALL_CHUNK, _MIDDLE_CHUNK = 4, 16, 128
_MOST_ROWS_OF_SMALL = 256
EVERYTHING = frozenset({RIGHT, INTERVALS, ENTRY, LIMIT, WEIGHTS, FIXED, INIT})


@dataclass(frozen=True)
class Method:
    function: Callable[..., Any]  # From a model, one sample and the options.
    takes: frozenset[str] = frozenset()  # What it can use besides complete samples.
    layout: Layout = Layout.ANY  # The form in which it needs a sample.
    # The families that it suits without their saying so in `Family.estimators`.
    suits: Callable[[Family], bool] | None = None
    choices: tuple[tuple[str, tuple[str, ...]], ...] = ()  # Each option, with the values that it may have.
    options: tuple[tuple[str, Any], ...] = ()  # The values that were chosen.

    @property
    def name(self) -> str:
        return self.function.__name__

    def identity(self) -> tuple[Any, ...]:
        return self.function, self.options

    def __reduce__(self) -> tuple[Any, ...]:
        return method_with, (self.name, self.options)

    @property
    def stored(self) -> tuple[Any, ...]:
        """What a result's pickle holds of it."""
        return self.name, self.options

    def check(self, model: Model) -> None:
        """Refuse a model, or options, that the table of methods cannot tell are unsuited."""

    def read(self, model: Model, rows: Sample) -> None:
        """Once for each call that a user makes, for a method whose code may have changed since the last."""

    def on_one(self, model: Model, sample: Sample) -> RawEstimate:
        """Inside a kernel."""
        return self.function(model, sample, **dict(self.options))


class HostMethod(Method):
    """One whose kernels the host has to arrange, so that it takes a whole batch at a time."""

    def on_batch(self, model: Model, samples: Sample, used: int) -> RawEstimate:
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(vars(self).values())


def _distance(function: Callable[..., Any], layout: Layout) -> Method:
    ties = (("ties", ("mid", "ignore")),)
    return Method(function, frozenset({FIXED, INIT}), layout, suits=lambda family: family.has_cdf, choices=ties)


_BY_CDF = (
    distances.cramer_von_mises,
    distances.anderson_darling,
    distances.cdf_least_squares,
    distances.cdf_weighted_least_squares,
)
_BY_TIES = (("ties", "mid"),)
MLE = Method(mle, EVERYTHING, suits=lambda family: True)
_LINE_CHOICES = (("ranks", ("mean", "median", "exact_median")), ("regress", ("y_on_x", "x_on_y")))
_ALL = (
    MLE,
    Method(mle_corrected, EVERYTHING - {WEIGHTS}, suits=lambda family: family.regular),
    Method(proportion),
    Method(moments, suits=lambda family: len(family.links) == 2),
    Method(modified_moments),
    Method(least_squares, frozenset({RIGHT}), Layout.UNITS, choices=_LINE_CHOICES),
    *(Method(each, frozenset({RIGHT}), Layout.ORDERED) for each in (weibull_moments, weibull_moments_adjusted)),
    Method(spacings, frozenset({RIGHT, FIXED, INIT}), Layout.ORDERED, suits=lambda family: not family.discrete),
    *(_distance(each, Layout.ORDERED) for each in _BY_CDF),
    _distance(distances.percentiles, Layout.AS_GIVEN),
)
METHODS = {method.name: method for method in _ALL}


def method_with(name: str, options: tuple[tuple[str, Any], ...]) -> Method:
    if name == "percentiles" and options == _BY_TIES:  # It then takes tied counts together, so a table will do.
        return replace(METHODS[name], options=options, layout=Layout.ORDERED)
    return replace(METHODS[name], options=options) if options else METHODS[name]


def methods_of(family: Family) -> list[str]:
    if family.design is not None:  # The others take no account of covariates.
        return ["mle"]
    return [
        name for name, method in METHODS.items() if name in family.estimators or (method.suits and method.suits(family))
    ]


def demands(model: Model, samples: list[Sample]) -> list[str]:
    columns = {INTERVALS: "upper", RIGHT: "censored", ENTRY: "entry", LIMIT: "limit", WEIGHTS: "weights"}
    needs = [need for need, name in columns.items() if any(getattr(sample, name) is not None for sample in samples)]
    return needs + [need for need, given in ((FIXED, model.held), (INIT, model.init)) if given]


def usable_methods(model: Model, needs: list[str]) -> list[str]:
    return [name for name in methods_of(model.family) if METHODS[name].takes.issuperset(needs)]


def refuse_unsuited(method: Method, model: Model, needs: list[str]) -> None:
    for need in needs:
        if need not in method.takes:
            others = Remedy("", f"for {model.family.name} these can: {', '.join(usable_methods(model, needs))}")
            raise Refusal(Note("method_unsuited", f"method {method.name!r} cannot use {need}", (others,)))


def find_method(
    name: str, model: Model, needs: list[str], options: Mapping[str, str] | None = None, others: Iterable[str] = ()
) -> Method:
    """`others` are the names that the caller would also have taken."""
    if name == "mle" and not options:
        return MLE
    if name not in methods_of(family := model.family):
        known = isinstance(name, str) and name in METHODS
        problem = f"method {name!r} does not belong to {family.name}" if known else f"unknown method {name!r}"
        raise InputError(f"{problem}; choose one of {', '.join([*usable_methods(model, needs), *others])}")
    refuse_unsuited(method := METHODS[name], model, needs)
    for option, value in (options or {}).items():
        allowed = dict(method.choices).get(option)
        if allowed is None:
            raise TypeError(f"method {name!r} has no option {option!r}")
        if value not in allowed:
            raise InputError(f"{option} must be {' or '.join(map(repr, allowed))}, not {value!r}")
    chosen = tuple(sorted((options or {}).items()))
    if name == "percentiles" and chosen in ((), _BY_TIES):
        chosen = _BY_TIES if family.discrete else ()
    return method_with(name, chosen)


def estimate(method: Method, model: Model, sample: Sample, with_loglik: bool = True) -> RawEstimate:
    """What a single fit, a batch, a bootstrap, a study and `dw.estimate` all run."""
    result = method.on_one(model, sample)
    if result.loglik is not None or not with_loglik:
        return result
    loglik = log_likelihood(model.family, sample)(result.u)
    loglik = jnp.where(result.cause < FIRST_WITHOUT_ESTIMATE, loglik, jnp.nan)
    impossible = (result.cause == 0) & (loglik == -jnp.inf)
    cause = jnp.where(impossible, int(Cause.DATA_OUTSIDE_SUPPORT), result.cause)
    return result._replace(loglik=loglik, cause=cause)


def chunk_for(family: Family, cells: int, samples: int, many: bool = False) -> int:
    """Samples to a chunk, for a job of this many. One that would leave most of a chunk empty gets smaller chunks."""
    full = chunk_size(cells, samples, many)
    if takes_turns(family) or (on_cpu() and samples <= _MIDDLE_CHUNK // 2):
        return min(full, _SMALL_CHUNK)
    return min(full, _MIDDLE_CHUNK) if on_cpu() and 2 * samples < full else full


def takes_turns(family: Family) -> bool:
    """A search for two components is long enough to keep a core busy, so one kernel serves a fit and a batch."""
    return (
        family.search.tries > 2 and (family.components > 1 or family.design is not None) and on_one_cpu() and on_cpu()
    )


def is_bulky(method: Method, family: Family) -> bool:
    """Where a moment may be a sum of long series, one fit holds megabytes: too much for a CPU's chunk."""
    by_series = (family.summed and family.spec != "type2") or (family.discrete and family.is_own)
    return method.function is moments and by_series and "moments" not in family.estimators


def _for(method: Method, samples: Sample) -> Sample:
    """Without the marks that the method has no use for, each of which would compile it again."""
    return replace(samples, ordered=False, untied=False) if method.layout is Layout.ANY else samples


def _unnamed(method: Method, model: Model) -> Model:
    """Likewise without a regression's names, which only a user's own method reads."""
    return Model(with_numbered_terms(model.family), model.held) if model.family.design and method == MLE else model


def estimate_one(method: Method, model: Model, sample: Sample) -> RawEstimate:
    if takes_turns(model.family) or isinstance(method, HostMethod):
        return jax.tree.map(itemgetter(0), estimate_each(method, model, as_block(sample)))
    return _estimate_one(method, _unnamed(method, model), _for(method, sample))


def estimate_each(
    method: Method, model: Model, samples: Sample, with_loglik: bool = True, used: int | None = None
) -> RawEstimate:
    """Continuous samples may give None for counts that are all 1, which compiles the weighting away.

    Samples after the first `used` are padding, whose results may be anything.
    """
    model = _unnamed(method, model)
    samples = _for(method, samples)
    with_loglik = with_loglik or method == MLE
    used = min(used or len(samples.x), len(samples.x))
    if isinstance(method, HostMethod):
        return method.on_batch(model, _with_counts(samples), used)
    is_short = len(samples.x) == _SMALL_CHUNK and on_one_cpu()  # Taken in turn, its padding costs nothing.
    if is_short and used <= _FEW and with_loglik and not takes_turns(model.family):
        return _as_single_fits(method, model, to_host(samples), used)
    if takes_turns(model.family) or is_short or (on_cpu() and is_bulky(method, model.family)):
        return _one_by_one(method, model, to_host(samples), with_loglik, used)
    if model.family.discrete and method.name in model.family.estimators and not (with_loglik or method.takes):
        # These methods reduce a table to a few sums, so one kernel for all widths beats a tight fit.
        samples = resized(replace(samples, span=0), bucket(samples.x.shape[1], single=True))
    return _estimate_each(method, model, samples, with_loglik, used)


def _as_single_fits(method: Method, model: Model, samples: Sample, used: int) -> RawEstimate:
    """A few groups or failure modes are not worth a kernel of their own."""
    wide = widened(_with_counts(samples), bucket(samples.x.shape[1], single=True))
    estimates = [_estimate_one(method, model, wide.map_columns(itemgetter(i))) for i in range(used)]
    return jax.tree.map(lambda *parts: padded(np.stack(parts), len(samples.x)), *estimates)


def _one_by_one(method: Method, model: Model, samples: Sample, with_loglik: bool, used: int) -> RawEstimate:
    size = chunk_for(model.family, samples.x.shape[1], 1)

    def chunk_from(first: int) -> RawEstimate:
        chunk = samples.map_columns(lambda column: padded(column[first : first + size], size))
        return to_host(_in_turn(method, model, chunk, with_loglik, used - first))

    return jax.tree.map(partial(padded, length=len(samples.x)), join(map(chunk_from, range(0, used, size)), used))


def is_small(samples: Sample) -> bool:
    """Whether one fit takes about a millisecond, so that it is not worth optimising for a single use."""
    return max(samples.x.shape[-1], samples.span) <= _MOST_ROWS_OF_SMALL


def _are_brief(method: Method, model: Model, samples: Sample, *_: Any) -> bool:
    """A few thousand replicates are brief only for a short sample of a family with a simple likelihood."""
    family = model.family
    is_simple = family.formulas.power_is_exponential or (family.calibrated and not family.summed)
    return is_simple and method == MLE and samples.x.shape[-1] <= _MOST_ROWS_OF_SMALL // 4


_estimate_one = kernel(0, brief=lambda method, model, sample: is_small(sample))(estimate)


@kernel(0, 3, hot=lambda method, model, *_: model.family.is_own, brief=_are_brief)
def _estimate_each(method: Method, model: Model, samples: Sample, with_loglik: bool, used: int) -> RawEstimate:
    return on_each(lambda sample: estimate(method, model, sample, with_loglik), _with_counts(samples), used=used)


@kernel(0, 3, brief=never)
def _in_turn(method: Method, model: Model, samples: Sample, with_loglik: bool, count: int) -> RawEstimate:
    """The first `count` samples alone, so that one kernel serves a single fit and a batch."""
    samples = _with_counts(samples)
    one = jax.jit(lambda i: estimate(method, model, jax.tree.map(itemgetter(i), samples), with_loglik))
    first = jnp.zeros((), int)
    blank = jax.tree.map(lambda part: jnp.zeros((len(samples.x), *part.shape), part.dtype), one.eval_shape(first))

    def add(i: Codes, estimates: RawEstimate) -> RawEstimate:
        return jax.tree.map(lambda each, part: each.at[i].set(part), estimates, one(i))

    return jax.lax.fori_loop(first, jnp.minimum(count, len(samples.x)), add, blank)


def _with_counts(samples: Sample) -> Sample:
    return replace(samples, counts=namespace(samples.x).ones_like(samples.x)) if samples.counts is None else samples


@kernel()
def estimate_cause(model: Model, sample: Sample) -> Codes:
    """Why the likelihood has no maximum, as far as the data alone show."""
    return model.family.diagnose(sample, model.held)


@kernel()
def log_likelihoods(model: Model, samples: Sample, u: Points) -> Scalar:
    return on_each(lambda sample, one: log_likelihood(model.family, sample)(one), samples, u)
