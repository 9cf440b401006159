"""The one table of kinds of interval, which fits, groups, modes, regressions and studies all go through."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dwjax._errors import InputError, Refusal
from dwjax._intervals import bootstrap, credible, profile, wald, weibayes
from dwjax._intervals.cases import REPLICATES, Cases, Interval, Kind, Request
from dwjax._intervals.own import OwnLimits, interval
from dwjax._intervals.sides import one_sided
from dwjax._notes import Note
from dwjax._quantities.quantity import Quantity
from dwjax._sample import Sample
from dwjax._warnings import warn_of_idle

KINDS: dict[str, Kind] = {
    "wald": wald.WALD,
    "wald_log": wald.WALD_LOG,
    "profile": profile.PROFILE,
    "bootstrap": bootstrap.PERCENTILE,
    "bca": bootstrap.BCA,
    "posterior": credible.EQUAL_TAILED,
    "hpd": credible.SHORTEST,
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
    side: str = "both"
    case: int = 0  # Which sample it is for, or which of a regression's new rows.


class NamedKind(str):
    """The name of a kind that is not in the table, which carries its definition along."""

    definition: Kind

    @classmethod
    def of(cls, name: str, definition: Kind) -> NamedKind:
        named = cls(name)
        named.definition = definition
        return named


def kind_of(name: str) -> Kind:
    return name.definition if isinstance(name, NamedKind) else KINDS[name]


def checked_kinds(kinds: Any) -> list[str]:
    """From names, users' own intervals, and dicts that name those."""
    by_name: dict[str, str] = {}
    for name, given in named_items(kinds):
        if isinstance(given, interval):
            if name.partition("(")[0] in KINDS or (name in by_name and kind_of(by_name[name]).find != OwnLimits(given)):
                raise InputError(f"two kinds of interval are named {name!r}; name your own in a dict")
            given = NamedKind.of(name, Kind(OwnLimits(given), frozenset({"units"})))
        elif callable(given):
            raise InputError(f"mark your function {name!r} with @dw.interval")
        elif not isinstance(given, NamedKind) and (name != given or name not in KINDS):
            raise InputError(f"unknown kind of interval {given!r}; choose from {', '.join(KINDS)}")
        by_name.setdefault(name, given)
    return list(by_name.values())


def named_items(given: Any) -> list[tuple[str, Any]]:
    """Each name, function or dict of them, with the name that results give it."""
    if isinstance(given, Mapping):
        return [(str(name), item) for name, item in given.items()]
    if isinstance(given, str) or not np.iterable(given):
        return [(str(getattr(given, "__name__", given)), given)]
    return [pair for item in given for pair in named_items(item)]


def needing(field: str, kinds: Iterable[str]) -> list[str]:
    """Those of the kinds that use this field of `Cases`. The plain name of a user's own, as in a result, uses none."""
    return [kind for kind in kinds if (kind in KINDS or isinstance(kind, NamedKind)) and field in kind_of(kind).needs]


def read_own(kinds: Iterable[str], rows: Sample, request: Request) -> None:
    """Once for each call that a user makes."""
    for find in (kind_of(kind).find for kind in kinds):
        if isinstance(find, OwnLimits):
            find.read(rows, request)


def refuse_idle_priors(priors: Any, kinds: list[str]) -> None:
    if priors is not None and not needing("posteriors", kinds):
        raise InputError("priors have a say only in the kinds 'posterior' and 'hpd', which were not asked for")


def offered(cases: Cases) -> list[str]:
    return [name for name, kind in KINDS.items() if all(getattr(cases, field) is not None for field in kind.needs)]


def find_intervals(kind: str, cases: Cases, quantities: list[Quantity], request: Request) -> list[Interval]:
    if cases.samples is not None:
        kind_of(kind).check(cases.model, cases.samples)
    pairs = zip(quantities, kind_of(kind).find(cases, quantities, request), strict=True)
    return [each._replace(limits=one_sided(quantity, each.limits, request.side)) for quantity, each in pairs]


def interval_rows(
    cases: Cases, count: int, quantities: list[Quantity], kinds: list[str], request: Request
) -> list[IntervalRow]:
    """By case, for the first `count`; then by quantity and by kind. A kind that is refused gets a note."""
    refuse_idle_priors(request.priors, kinds)
    if request.replicates != REPLICATES and not needing("refits", kinds):
        warn_of_idle("replicates", "the kinds 'bootstrap' and 'bca'")

    def of_kind(kind: str) -> list[Interval]:
        try:
            return find_intervals(kind, cases, quantities, request)
        except Refusal as refusal:
            nothing, notes = np.full((count, 2), np.nan), [refusal.note]
            return [Interval(nothing, lambda _: notes, nothing[:, 0])] * len(quantities)

    intervals = {kind: of_kind(kind) for kind in kinds}
    rows: list[list[IntervalRow]] = [[] for _ in range(count)]
    for (place, quantity), kind in itertools.product(enumerate(quantities), kinds):
        limits, notes, centres = intervals[kind][place]
        if centres is None or cases.keeps_estimates:
            basis = cases.maxima() if cases.maxima and needing("maxima", [kind]) else cases.estimates
            centres = quantity.values(cases.model.family, basis.u[:count])
        for i, own in enumerate(rows):
            lower, upper = limits[i].tolist()
            own.append(IntervalRow(quantity.name, kind, float(centres[i]), lower, upper, (*notes(i),), request.side, i))
    return list(itertools.chain.from_iterable(rows))
