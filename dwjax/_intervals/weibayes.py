"""Limits for a Weibull whose beta is assumed. They hold with no failure at all."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gammaincinv

from dwjax._arrays import Array, Codes, Limits, Number, Scalar
from dwjax._errors import Refusal
from dwjax._families.model import Model
from dwjax._intervals.cases import Interval, Kind, Request
from dwjax._notes import Note, Remedy
from dwjax._numerics.stable import namespace, special
from dwjax._quantities.quantity import Quantity, evaluate
from dwjax._runtime.batching import bucket, padded
from dwjax._runtime.device_arrays import portable
from dwjax._sample import Sample

_ENDLESS = 1e4  # A log scale that overflows to inf.


def is_possible(model: Model) -> bool:
    return model.family.formulas.power_is_exponential and list(model.held) == [1]


def _check(model: Model, rows: Sample) -> None:
    if not model.family.formulas.power_is_exponential:
        raise Refusal(Note("kind_unsuited", f"weibayes is for the family 'weibull', not {model.family.name}"))
    if not is_possible(model):
        assume = Remedy("give", "one, such as fixed={'beta': 2}", "one, such as --fixed beta=2")
        raise Refusal(Note("kind_unsuited", "weibayes needs an assumed beta", (assume,)))
    if rows.upper is not None or rows.limit is not None or rows.weights is not None:
        fact = "weibayes takes failures, running units and late entry, but no intervals, limits or weights"
        raise Refusal(Note("kind_unsuited", fact))


def weibayes(cases: Any, quantities: list[Quantity], request: Request) -> list[Interval]:
    """t^beta is exponential, so the failures are a Poisson count in its total."""
    model, tail = cases.model, request.tails[0]
    failures, log_exposure = _totals(cases.samples, model.held[1])
    # JAX has no gamma quantile, so the host finds one for each number of failures that occurs.
    counts, which = np.unique(np.asarray(failures), return_inverse=True)
    expected = np.c_[gammaincinv(counts + 1, 1 - tail), np.nan_to_num(gammaincinv(counts, tail))]
    u = _ends(log_exposure, padded(expected, bucket(len(counts), single=True)), which, model.held[1])
    return [Interval(q.limits(evaluate(model.family, q.formula, u))) for q in quantities]


@portable()
def _totals(samples: Sample, beta: Number) -> tuple[Scalar, Scalar]:
    """The number of failures, and the log of the total of t^beta."""
    xp, counts = namespace(samples.x), samples.counts
    x = xp.maximum(samples.x, 0)
    if samples.entry is not None:
        counts = counts * xp.nan_to_num(1 - (xp.maximum(samples.entry, 0) / x) ** beta)
    return samples.failures.sum(-1), special(x).logsumexp(beta * xp.log(x), b=counts, axis=-1)


@portable()
def _ends(log_exposure: Scalar, expected: Limits, which: Codes, beta: Number) -> Array:
    """For each sample, the two values of u at which its row of those numbers of failures is expected."""
    xp = namespace(log_exposure)
    log_scales = xp.minimum((log_exposure[:, None] - xp.log(expected[which])) / beta, _ENDLESS)
    return xp.stack([log_scales, xp.full_like(log_scales, beta)], -1)


WEIBAYES = Kind(weibayes, frozenset({"samples"}), _check)
