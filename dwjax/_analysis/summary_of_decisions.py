"""The sentences and tables for spares, replacement and contrasts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from dwjax._analysis.findings import Figure, Findings
from dwjax._analysis.quoting import limit_text, quoted, with_unit
from dwjax._analysis.summary import lies_beyond
from dwjax._analysis.telling import Sentence, caution
from dwjax._display import counted, number, rounded

Titled = tuple[str, pd.DataFrame]  # A table for the terminal and the page.
_MOST_QUOTED = 4


def chance_text(chance: float) -> str:
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{100 * chance:.0f}%"


def of_decisions(found: Findings) -> Iterator[Sentence | str]:
    yield from _of_contrasts(found)
    whose = {"": found} | {f"In '{label}': ": part for label, part in found.parts.items() if found.groups is not None}
    if found.groups_by_mode and any(part.forecast or part.replacement for part in found.parts.values()):
        yield "Each group's forecast and age of replacement come from its own failure modes."
    for prefix, part in list(whose.items())[: 1 + _MOST_QUOTED]:
        is_poor = part.is_rejected or part.alternative is not None
        if part.spares is not None:
            stock, chance = counted(part.spares["stock"], "spare"), f"{100 * part.spares['chance']:g}%"
            covers = f"stock of {stock} covers every failure with a chance of {chance}."
            if part.alternative is not None and part.alternative_forecast is not None:
                yield f"{prefix}By {part.alternative.family}, a {covers}"
            elif is_poor:
                yield caution(f"{prefix}Do not rely on a stock from a model that fits poorly: by it, a {covers}")
            else:
                yield f"{prefix}A {covers}"
        if part.replacement is not None:
            if is_poor:
                yield caution(f"{prefix}The best age comes from a model that fits poorly, so do not rely on it.")
            if lies_beyond(part.data, part.replacement.age):
                yield caution(f"{prefix}The best age lies far beyond the greatest age seen, so it rests on the model.")
            yield prefix + _of_replacement(part, found.unit)


def _of_replacement(found: Findings, unit: str | None) -> str:
    policy, table, pays = found.replacement, found.replacement_intervals, found.replacement_pays
    assert policy is not None and table is not None
    costs = f"At a cost of {number(policy.planned)} when planned and {number(policy.failure)} after a failure"
    chance = "" if math.isnan(pays) else f" The chance that replacing at some age pays is {chance_text(pays)}."
    if policy.age == math.inf:
        return f"{costs}, never replace a working unit: running to failure costs least.{chance}"
    rows = {row.quantity: Figure(row.estimate, row.lower, row.upper) for row in table.itertuples()}
    age, (saved, least, most, _) = rows["age"], rows["saving_at_estimate"]
    best = with_unit(rounded(age.estimate, 3), unit)
    lower, upper = (limit_text(age, end).replace("inf", "never") for end in ("lower", "upper"))
    interval = f"{100 * found.level:g}% interval"
    saving = f"saves {100 * saved:.0f}% of the cost of running to failure ({interval} {least:.0%} to {most:.0%})"
    return f"{costs}, replace at the age of {best} ({interval} {lower} to {upper}). That {saving}.{chance}"


def _of_contrasts(found: Findings) -> Iterator[str]:
    if found.contrast is None:
        return
    for row in found.contrast.dropna(subset="probability").head(_MOST_QUOTED).to_dict("records"):
        where = "" if pd.isna(row.get("mode")) else f"For the mode '{row['mode']}', "
        ratio = quoted(Figure(row["ratio"], row["lower"], row["upper"]), "times", found.level, "both")
        claim = f"{where}{found.contrast_of} in '{row['group']}' is {ratio} that in '{row['against']}'"
        yield f"{claim}. The chance that it is truly the greater is {chance_text(row['probability'])}."


def contrast_tables(found: Findings) -> Iterator[Titled]:
    if found.contrast is not None:
        named = found.contrast.fillna({"mode": "any"} if "mode" in found.contrast else {}).round({"probability": 3})
        yield f"Ratios of {found.contrast_of}, and the chance that each is above 1", named
    if found.mode_table is not None:
        hidden = [name for name in found.mode_table if name.endswith("_se") or name in ("n", "loglik", "status")]
        yield "Each mode in each group", found.mode_table.drop(columns=hidden)


def forecast_tables(found: Findings) -> Iterator[Titled]:
    each = {label: part.trusted_forecast for label, part in ({None: found} | found.parts).items()}
    tables = {
        label: ahead.periods.drop(columns=["lower"] * (ahead.side == "upper"))
        for label, ahead in each.items()
        if ahead is not None and ahead.periods is not None and len(ahead.periods) > 1
    }
    whose = f", by {found.alternative.family}" if found.alternative and found.alternative_forecast else ""
    if tables:
        what = "Repairs" if found.process else "Failures"
        title = f"{what} in each period, with {100 * found.level:g}% prediction limits"
        yield title + whose, _joined(tables).dropna(axis=1, how="all")
    if found.returns is not None:
        yield "Returns to expect, by shipment and period" + whose, found.returns


def replacement_tables(found: Findings) -> Iterator[Titled]:
    each = ({None: found} | found.parts).items()
    if tables := {label: part.replacement_intervals for label, part in each if part.replacement is not None}:
        title = f"The best age, its cost and the share saved, with {100 * found.level:g}% intervals"
        yield title, _joined(tables)


def _joined(tables: dict[Any, Any]) -> pd.DataFrame:
    """With a first column `group`, unless the only key is None."""
    return tables[None] if None in tables else pd.concat(tables, names=["group"]).reset_index("group")
