"""What an analysis found. The text, the JSON and the page are all made from this."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from dwjax._data import Data
from dwjax._notes import Note, worded
from dwjax._results.fit import Fit
from dwjax._results.forecast import Forecast
from dwjax._results.gof import GoodnessOfFit
from dwjax._results.groups import Groups
from dwjax._results.modes import Modes


class Figure(NamedTuple):
    """An estimate, with limits of this kind if it has any."""

    estimate: float
    lower: float = float("nan")
    upper: float = float("nan")
    kind: str = ""


@dataclass(eq=False, repr=False)
class Findings:
    """Each step of an analysis returns one of these, or a part of one. None changes it."""

    data: Data
    level: float = 0.95
    side: str = "both"
    seed: int = 0
    title: str = "data"  # The file's name, without its folder.
    name: str | None = None  # The header of the values, without its unit.
    unit: str | None = None
    account: str = ""  # What was read, in words.
    read: dict[str, Any] | None = None  # The same, for JSON.
    comparison: pd.DataFrame | None = None  # The families, by AIC.
    choice: str = ""  # Why this family was taken.
    estimators: pd.DataFrame | None = None  # A row for each method, if all were asked for.
    fit: Fit | None = None
    intervals: pd.DataFrame | None = None
    recommended: str | None = None  # The kind of interval to go by.
    gof: GoodnessOfFit | None = None
    forecast: Forecast | None = None
    groups: Groups | None = None
    modes: Modes | None = None
    parts: dict[Any, Findings] = field(default_factory=dict)  # For each group or mode.
    key_figures: dict[str, Figure] = field(default_factory=dict)  # The quantities that the summary quotes.
    summary: list[str] = field(default_factory=list)  # The answer, in sentences.
    cautions: list[str] = field(default_factory=list)  # Reasons to doubt it.
    hints: list[str] = field(default_factory=list)  # About flags.
    warnings: list[str] = field(default_factory=list)  # What was left out, or went wrong on the way.
    error: str = ""  # Why a group or mode has no estimate.
    # The "account", its "advice" and the "comparison" notes, as the page words them. Earlier releases stored none.
    _on_page: dict[str, list[str]] = field(default_factory=dict)

    def overview(self) -> pd.DataFrame:
        """A row for each group or mode."""
        result, parts = self.groups or self.modes, self.parts.values()
        assert result is not None
        hidden = [name for name in result.table if name.endswith("_se") or name in ("loglik", "status", "note")]
        table = result.table.drop(columns=hidden)
        for name in dict.fromkeys(name for part in parts for name in part.key_figures if name.startswith("B")):
            figures = [part.key_figures.get(name, Figure(float("nan"))) for part in parts]
            table[name] = [figure.estimate for figure in figures]
            for end in ("lower", "upper") if self.side == "both" else (self.side,):
                table[f"{name} {end}"] = [getattr(figure, end) for figure in figures]
        table["fit p"] = [round(part.gof.pvalue, 3) if part.gof else float("nan") for part in parts]
        if any(part.forecast for part in parts):
            ahead = [part.forecast for part in parts]
            table["forecast"] = [each.expected if each else float("nan") for each in ahead]
            table["forecast range"] = [f"{each.lower} to {each.upper}" if each else "" for each in ahead]
        pairs = zip(result.table["note"], parts, strict=True)
        notes = ["; ".join(filter(None, [note, *part.cautions])) for note, part in pairs]
        return table.dropna(axis=1, how="all").assign(note=notes)


def account_on_page(notes: list[Note]) -> dict[str, list[str]]:
    """What was read, without any flag; and apart from it, the notes that name one."""
    account = [f"{worded(part, 'page')}." for part in (notes[:1], notes[1:]) if part]
    flagged = [note for note in notes if any(remedy.as_flags for remedy in note.remedies)]
    return {"account": account, "advice": [f"{worded([note], 'command')}." for note in flagged]}
