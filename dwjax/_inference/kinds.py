"""The one table of kinds of interval, which fits, groups, modes, regressions and studies all go through."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dwjax._inference import bootstrap, credible, profile, wald, weibayes
from dwjax._inference.cases import REPLICATES, Cases, Interval, Kind, Request
from dwjax._inference.quantity import Quantity
from dwjax._notes import Note, Refusal
from dwjax._status import EstimationWarning

KINDS: dict[str, Kind] = {
    "wald": wald.WALD,
    "wald_log": wald.WALD_LOG,
    "profile": profile.PROFILE,
    "bootstrap": bootstrap.PERCENTILE,
    "bca": bootstrap.BCA,
    "posterior": credible.EQUAL_TAILED,
    "weibayes": weibayes.WEIBAYES,
}
DEFAULT_KINDS = ("wald", "bootstrap", "posterior")


class IntervalRow(NamedTuple):
    quantity: str
    kind: str
    estimate: float
    lower: float
    upper: float
    note: tuple[Note, ...]


def checked_kinds(kinds: str | Iterable[str]) -> list[str]:
    listed = list(dict.fromkeys([kinds] if isinstance(kinds, str) else kinds))
    for kind in listed:
        if kind not in KINDS:
            raise ValueError(f"unknown kind of interval {kind!r}; choose from {', '.join(KINDS)}")
    return listed


def needing(field: str, kinds: Iterable[str]) -> list[str]:
    """Those of the kinds that use this field of `Cases`."""
    return [kind for kind in kinds if field in KINDS[kind].needs]


def refuse_idle_priors(priors: Any, kinds: list[str]) -> None:
    if priors is not None and not needing("posteriors", kinds):
        raise ValueError("priors have a say only in the kind 'posterior', which was not asked for")


def warn_of_idle(argument: str, users: str) -> None:
    """Not an error, since a loop over kinds may well pass the same settings to each."""
    warnings.warn(f"{argument} has no effect here: it is for {users}", EstimationWarning, stacklevel=4)


def offered(cases: Cases) -> list[str]:
    return [name for name, kind in KINDS.items() if all(getattr(cases, field) is not None for field in kind.needs)]


def find_intervals(kind: str, cases: Cases, quantities: list[Quantity], request: Request) -> list[Interval]:
    if cases.samples is not None:
        KINDS[kind].check(cases.model, cases.samples)
    found = zip(quantities, KINDS[kind].find(cases, quantities, request), strict=True)
    return [each._replace(limits=quantity.one_sided(each.limits, request.side)) for quantity, each in found]


def interval_rows(
    cases: Cases, count: int, quantities: list[Quantity], kinds: list[str], request: Request
) -> list[list[IntervalRow]]:
    """For each of the first `count` cases, by quantity and then by kind. A kind that is refused gets a note."""
    refuse_idle_priors(request.priors, kinds)
    if request.replicates != REPLICATES and not needing("refits", kinds):
        warn_of_idle("replicates", "the kinds 'bootstrap' and 'bca'")

    def of_kind(kind: str) -> list[Interval]:
        try:
            return find_intervals(kind, cases, quantities, request)
        except Refusal as refusal:
            nothing, notes = np.full((count, 2), np.nan), [refusal.note]
            return [Interval(nothing, lambda _: notes, nothing[:, 0])] * len(quantities)

    found, rows = {kind: of_kind(kind) for kind in kinds}, [list[IntervalRow]() for _ in range(count)]
    for (place, quantity), kind in itertools.product(enumerate(quantities), kinds):
        limits, notes, centres = found[kind][place]
        if centres is None:
            basis = cases.maxima() if cases.maxima and needing("maxima", [kind]) else cases.estimates
            centres = quantity.values(cases.model.family, basis.u[:count])
        for i, own in enumerate(rows):
            lower, upper = limits[i].tolist()
            own.append(IntervalRow(quantity.name, kind, float(centres[i]), lower, upper, (*notes(i),)))
    return rows
