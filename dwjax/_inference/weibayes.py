"""Limits for a Weibull whose beta is assumed. They hold with no failure at all."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gammaincinv, logsumexp

from dwjax._families.model import Model
from dwjax._inference.cases import Interval, Kind, Request
from dwjax._inference.quantity import Quantity, evaluate
from dwjax._notes import Note, Refusal, Remedy
from dwjax._runtime.compiling import to_host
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
    model, samples, tail = cases.model, to_host(cases.samples), request.tails[0]
    beta, failures = float(model.held[1]), samples.failures.sum(-1)
    x, counts = np.maximum(samples.x, 0), samples.counts
    with np.errstate(all="ignore"):
        if samples.entry is not None:
            counts = counts * np.nan_to_num(1 - (np.maximum(samples.entry, 0) / x) ** beta)
        exposure = logsumexp(beta * np.log(x), b=counts, axis=-1)
        expected = np.c_[gammaincinv(failures + 1, 1 - tail), np.nan_to_num(gammaincinv(failures, tail))]
        log_scales = np.minimum((exposure[:, None] - np.log(expected)) / beta, _ENDLESS)
        u = np.stack([log_scales, np.full_like(log_scales, beta)], -1)
        return [Interval(q.limits(evaluate(model.family, q.formula, u))) for q in quantities]


WEIBAYES = Kind(weibayes, frozenset({"samples"}), _check)
