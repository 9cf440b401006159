"""What an analysis found. The text, the JSON and the page are all made from this."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from dwjax._data import Data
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
    data: Data
    level: float = 0.95
    side: str = "both"
    seed: int = 0
    title: str = "data"
    name: str | None = None
    unit: str | None = None
    account: str = ""  # What was read.
    read: dict[str, Any] | None = None
    comparison: pd.DataFrame | None = None
    choice: str = ""
    estimators: pd.DataFrame | None = None
    fit: Fit | None = None
    intervals: pd.DataFrame | None = None
    recommended: str | None = None
    gof: GoodnessOfFit | None = None
    forecast: Forecast | None = None
    groups: Groups | None = None
    modes: Modes | None = None
    parts: dict[Any, Findings] = field(default_factory=dict)  # For each group or mode.
    key_figures: dict[str, Figure] = field(default_factory=dict)
    summary: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)  # About flags.
    warnings: list[str] = field(default_factory=list)
    error: str = ""

    def overview(self) -> pd.DataFrame:
        """A row for each group or mode."""
        result, parts = self.groups or self.modes, self.parts.values()
        assert result is not None
        table = result.table
        table = table.drop(
            columns=[name for name in table if name.endswith("_se") or name in ("loglik", "status", "note")]
        )
        for name in dict.fromkeys(name for part in parts for name in part.key_figures if name.startswith("B")):
            figures = [part.key_figures.get(name, Figure(float("nan"))) for part in parts]
            table[name] = [figure.estimate for figure in figures]
            for end in ("lower", "upper") if self.side == "both" else (self.side,):
                table[f"{name} {end}"] = [getattr(figure, end) for figure in figures]
        table["fit p"] = [round(part.gof.pvalue, 3) if part.gof else float("nan") for part in parts]
        if any(part.forecast for part in parts):
            table["forecast"] = [part.forecast.expected if part.forecast else float("nan") for part in parts]
            table["forecast range"] = [
                f"{part.forecast.lower} to {part.forecast.upper}" if part.forecast else "" for part in parts
            ]
        notes = zip(result.table["note"], parts, strict=True)
        return table.dropna(axis=1, how="all").assign(
            note=["; ".join(filter(None, [note, *part.cautions])) for note, part in notes]
        )
