"""Which conditions of a regression to compare. They are chosen from the data, so no coding of a term changes them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dwjax._families.regression import is_of_life
from dwjax._regressions.formulas import Terms
from dwjax._regressions.stresses import arrhenius, stress_of

Condition = dict[str, Any]

_MOST_OF_A_COLUMN, _MOST_EFFECTS, _FEW_VALUES = 6, 12, 4


class Effect(NamedTuple):
    """The ratio of a quantity between two values of one column."""

    column: str
    value: Any
    against: Any
    where: Condition  # The values of the columns that the ratio depends on.
    of: str
    relation: str = ""  # "log" or "arrhenius", if log life is a straight line in that function of the column.
    distance: float = np.nan  # Then how much greater that function is at `value`.

    @property
    def first(self) -> Condition:
        return self.where | {self.column: self.value}

    @property
    def second(self) -> Condition:
        return self.where | {self.column: self.against}


def label_of(condition: Condition) -> str:
    return ", ".join(
        f"{name}={value:.15g}" if isinstance(value, float) else f"{name}={value}" for name, value in condition.items()
    )


def effects_of(model: Any, tested: pd.DataFrame) -> tuple[list[Effect], int]:
    """The first few of each column, and the number of columns that have more."""
    terms: Terms = model._terms
    if any(each.across_rows for each in terms.encodings if each):  # Such a term has no value at another condition.
        return [], len(terms.seen)
    seen = pd.DataFrame(terms.seen, index=range(len(model.data.x)))[model.data.counts > 0]
    # Under steps, the stresses that were tested are those of the schedule.
    stepped = {name: tested[name].to_numpy() for name in seen if name in tested and len(tested) != len(model.data.x)}
    if stepped:
        seen = seen.drop(columns=list(stepped)).drop_duplicates().merge(pd.DataFrame(stepped), how="cross")
    effects: list[Effect] = []
    left_out = 0
    for name in terms.seen:
        room = min(_MOST_OF_A_COLUMN, _MOST_EFFECTS - len(effects))
        own = list(itertools.islice(_of_column(model, seen, name), room + 1))
        effects += own[:room]
        left_out += len(own) > room
    return effects, left_out


def _of_column(model: Any, seen: pd.DataFrame, name: str) -> Iterator[Effect]:
    terms: Terms = model._terms
    parts = [(part, each) for part, each in zip(model._design.parts, terms.encodings, strict=True) if each]
    moved = [(part, each) for part, each in parts if name in each.uses(seen)]
    others = [part.target for part, _ in moved if part is not model._design.parts[0]]
    partners = [other for other in seen if any(other in each.partners(name, seen) for _, each in moved)]
    of = _main_quantity(model, is_scale_alone=not others)
    for where, rows in _settings(seen, partners, terms):
        for effect in _pairs(Effect(name, None, None, where, of), rows, terms, of in model._base.roles.scales):
            if _occurs(effect.first, rows, terms) and _occurs(effect.second, rows, terms):
                yield from (effect._replace(of=each) for each in (of, *others))


def _main_quantity(model: Any, is_scale_alone: bool) -> str:
    """The scale, if every life moves with it."""
    base = model._base
    if base.discrete and "p_cure" not in base.links:
        return "mean"
    is_stretched = is_of_life(model._design) and is_scale_alone and not base.origin.base
    has_one_scale = not any(own for target, own in model._terms.others if target in base.roles.scales)
    return base.roles.mains[0] if is_stretched and has_one_scale else "B10"


def _is_label(column: pd.Series, terms: Terms) -> bool:
    return column.dtype.kind not in "iuf" or column.name in terms.categories


def _has_levels(column: pd.Series, terms: Terms) -> bool:
    return _is_label(column, terms) or column.nunique() <= _FEW_VALUES


def _values(column: pd.Series, terms: Terms) -> list[Any]:
    """Its levels; or its quartiles, unless they are all one value."""
    if _has_levels(column, terms):
        return sorted(column.unique().tolist())
    quartiles = np.unique(np.quantile(column, [0.25, 0.5, 0.75], method="inverted_cdf"))
    return quartiles.tolist() if len(quartiles) > 1 else [column.min().item(), column.max().item()]


def _settings(seen: pd.DataFrame, partners: list[str], terms: Terms) -> Iterator[tuple[Condition, pd.DataFrame]]:
    """Values for the partners, each with the rows that have its levels."""
    levelled = [name for name in partners if _has_levels(seen[name], terms)]
    spread = [name for name in partners if name not in levelled]
    for levels, rows in seen.groupby(levelled, observed=True) if levelled else [((), seen)]:
        for values in itertools.product(*(_values(rows[name], terms) for name in spread)):
            yield dict(zip([*levelled, *spread], [*np.array(levels, object).tolist(), *values], strict=True)), rows


def _occurs(condition: Condition, rows: pd.DataFrame, terms: Terms) -> bool:
    """Whether some rows have its labels, and values on both sides of its numbers."""
    for name in [name for name in condition if _is_label(rows[name], terms)]:
        rows = rows[rows[name] == condition[name]]
    return len(rows) > 0 and all(rows[name].min() <= value <= rows[name].max() for name, value in condition.items())


def _pairs(effect: Effect, rows: pd.DataFrame, terms: Terms, is_life: bool) -> list[Effect]:
    """Each level against the first. Where the effect of a number is a straight line, one pair says it all."""
    column = rows[effect.column]
    lowest, *higher = _values(column, terms)
    pairs = [effect._replace(value=value, against=lowest) for value in higher]
    if not higher or _is_label(column, terms):
        return pairs
    points = np.linspace(column.min(), column.max(), 8)
    probes = rows.iloc[[0] * len(points)].reset_index(drop=True).assign(**effect.where | {effect.column: points})
    made = replace(terms, exposure=None).covariates(probes)
    for relation, function in _relations(terms, effect.column).items():
        with np.errstate(all="ignore"):
            along = (function(points) - function(points[0])) / (function(points[-1]) - function(points[0]))
        if np.allclose(made - made[0], np.outer(along, made[-1] - made[0]), rtol=0, atol=1e-7 * np.ptp(made, axis=0)):
            if not (relation and is_life):
                return pairs[-1:]
            against, value = sorted([lowest, higher[-1]], key=function)
            distance = float(function(value) - function(against))
            return [effect._replace(value=value, against=against, relation=relation, distance=distance)]
    inner = replace(terms, exposure=None).covariates(
        probes[: len(pairs) + 1].assign(**{effect.column: [lowest, *higher]})
    )
    if (inner == inner[0]).all():  # A step that lies outside the quartiles.
        return [effect._replace(value=column.max().item(), against=column.min().item())]
    return [pair for pair, row in zip(pairs, inner[1:], strict=True) if (row != inner[0]).any()]


def _relations(terms: Terms, name: str) -> dict[str, Callable[[Any], Any]]:
    added = next((each.added for each in map(stress_of, terms.main.names) if each.column == name and each.added), 0)
    return {"": np.asarray, "log": np.log, "arrhenius": lambda x: arrhenius(np.asarray(x) + added)}
