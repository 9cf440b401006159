"""The intervals of an analysis: which kinds and quantities, on which sides, and the key figures among them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from dwjax._analysis import size_limits
from dwjax._analysis.fit.result import Analysis
from dwjax._analysis.fit.settings import Settings
from dwjax._analysis.phrases import are_counts
from dwjax._data import Data
from dwjax._families.catalog import WEIBULL_FAMILIES
from dwjax._families.model import Model
from dwjax._intervals.kinds import DEFAULT_KINDS, IntervalRow, named_items
from dwjax._intervals.sides import cautious_side
from dwjax._notes import worded
from dwjax._reports.claims import Claim, KeyFigure, caution
from dwjax._results.base import Result, interval_frame
from dwjax._results.fit import Fit
from dwjax._status import Status

_BEST_FIRST = ("posterior", "hpd", "profile", "bca", "wald_log", "bootstrap", "weibayes", "wald")


def kinds_for(
    data: Data, model: Model, settings: Settings, recommended: str, samples: int = 1
) -> tuple[list[str], list[str]]:
    """The kinds of interval to find, and a warning for any usual ones that are left out."""
    if settings.kinds is not None:
        return settings.kinds, []
    if data.weights is not None:
        return ["wald", "wald_log"], []
    if size_limits.can_simulate(model.family, data, samples):
        return list(dict.fromkeys([*DEFAULT_KINDS, recommended])), []
    too_large = "left out for a sample this large: the bootstrap"
    if settings.request.priors is None and not size_limits.can_integrate(model.family, data):
        return ["wald", "profile"], [f"{too_large} and the posterior"]
    return ["wald", "profile", "posterior"], [too_large]


def best_of(kinds: list[str], recommended: str) -> str:
    return next((kind for kind in (recommended, *_BEST_FIRST, *kinds) if kind in kinds), "")


def key_names(model: Model, data: Data) -> list[str]:
    """The quantities whose intervals the summary gives."""
    names = ["B90" if are_counts(model.family.start, data) else "B10"]
    return [*names, "beta"] if "beta" in model.free_names and model.family.name in WEIBULL_FAMILIES else names


def tabled_names(model: Model, data: Data, settings: Settings) -> Any:
    """The quantities in the table: unless the caller names some, the parameters and the summary's B-life."""
    return [*model.free_names, key_names(model, data)[0]] if settings.of is None else settings.of


def cautious_rows(
    result: Result, of: Any, kinds: list[str], settings: Settings, named: Any = None
) -> list[IntervalRow]:
    """By sample, quantity and kind, each quantity on its cautious side. `named` is what the caller named."""
    quantities = result._quantities(of)
    request = settings.request_for(kinds)
    names = {name.strip() for name, _ in named_items(named)}
    sides = [cautious_side(quantity.cautious, request.side, quantity.name in names) for quantity in quantities]
    rows = []
    for side in dict.fromkeys(sides) if kinds else ():
        alike = [quantity for quantity, own in zip(quantities, sides, strict=True) if own == side]
        rows += result._interval_rows(alike, kinds, request._replace(side=side))
    return in_order(rows, [quantity.name for quantity in quantities], kinds)


def in_order(rows: Iterable[IntervalRow], names: list[str], kinds: list[str]) -> list[IntervalRow]:
    return sorted(rows, key=lambda row: (row.case, names.index(row.quantity), kinds.index(row.kind)))


def set_table(analysis: Analysis, rows: list[IntervalRow], labels: tuple[str, Sequence[Any]] | None = None) -> None:
    analysis.intervals = interval_frame(rows, None if labels else analysis.recommended, "command", labels)
    analysis._sides |= {row.quantity: row.side for row in rows}
    for notes in {row.note for row in rows}:
        others = [note for note in notes if note.code != "falls_short"]
        if len(others) < len(notes):
            analysis._on_coverage[worded(notes, "command")] = worded(others, "command")


def figures_in(rows: list[IntervalRow], estimates: dict[str, float] | None = None) -> dict[str, KeyFigure]:
    """The rows' own figures; or those estimates, each with the limits that the rows have for it."""
    figures = {row.quantity: KeyFigure(row.estimate, row.lower, row.upper, str(row.kind)) for row in rows}
    if estimates is None:
        return figures
    return {name: figures.get(name, KeyFigure(y))._replace(estimate=y) for name, y in estimates.items()}


def point_values(result: Fit, names: list[str]) -> dict[str, float]:
    return result.values(names) if result.status <= Status.BOUNDARY else {}


def doubt_in(row: IntervalRow) -> str:
    return worded((note for note in row.note if note.code != "by_likelihood"), "page")


def interval_cautions(rows: list[IntervalRow]) -> Iterator[Claim]:
    """The summary quotes these intervals, so it must not lose their notes."""
    for reason in dict.fromkeys(filter(None, map(doubt_in, rows))):
        names = [row.quantity for row in rows if doubt_in(row) == reason]
        wording = "Take care with the interval for {quantities:list}: {reason}."
        yield caution("interval note", wording, quantities=names, reason=reason)
