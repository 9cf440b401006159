"""What an analysis found. The text, the JSON and the page are all made from this."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from dwjax._data import Data
from dwjax._inference.cases import REPLICATES
from dwjax._inference.kinds import needing
from dwjax._inference.posterior_points import POSTERIOR_METHODS
from dwjax._notes import Note, worded
from dwjax._results.fit import Fit
from dwjax._results.forecast import Forecast
from dwjax._results.gof import GoodnessOfFit
from dwjax._results.groups import Groups
from dwjax._results.modes import Modes
from dwjax._results.repairable import Repairable
from dwjax._results.replacement import Replacement

REJECTED = 0.05  # A p-value below this.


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
    alternative: Fit | None = None  # A model that fits clearly better, where the chosen one is in doubt.
    alternative_forecast: Forecast | None = None
    priors: Any = None  # The caller's own, which the posterior limits use.
    replicates: int = REPLICATES  # Of the bootstrap.
    _sides: dict[str, str] = field(default_factory=dict)  # For each quantity, which may differ from `side`.
    _order: list[str] = field(default_factory=list)  # The summary and the cautions, as they are to be read.
    # Each note which says that a kind covers too little, and what else it says. A table states the first only once.
    _on_coverage: dict[str, str] = field(default_factory=dict)
    spares: dict[str, Any] | None = None  # The "stock" that covers the forecast, and the "chance" that it does.
    returns: pd.DataFrame | None = None  # For a warranty chart: the forecast by shipment and period.
    replacement: Replacement | None = None
    replacement_intervals: pd.DataFrame | None = None
    replacement_pays: float = float("nan")  # The chance of that, at some age.
    contrast: pd.DataFrame | None = None  # With failure modes too, its first column is the mode, or None for any.
    contrast_of: str | None = None
    groups_by_mode: dict[Any, Groups] = field(default_factory=dict)  # Where there are both.
    mode_table: pd.DataFrame | None = None  # Their tables, joined.
    process: Repairable | None = None  # In place of `fit`, for repairs.

    @property
    def is_rejected(self) -> bool:
        """By the fit test."""
        return self.gof is not None and self.gof.pvalue < REJECTED

    @property
    def trusted_forecast(self) -> Forecast | None:
        """The one that the tables and plots show: the better model's, if there is one."""
        return self.alternative_forecast or self.forecast

    @property
    def is_by_prior(self) -> bool:
        """Whether the key figures are posterior medians under the caller's prior, and not the fit's own values."""
        parts = [self, *self.parts.values()]
        kinds = {figure.kind for part in parts for figure in part.key_figures.values()}
        own = any(part.fit and part.fit.method in POSTERIOR_METHODS for part in parts)
        return self.priors is not None and bool(needing("posteriors", kinds)) and not own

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
            table["forecast range"] = [_range_text(each) if each else "" for each in ahead]
        pairs = zip(result.table["note"], parts, strict=True)
        notes = ["; ".join(filter(None, [note, *part.cautions])) for note, part in pairs]
        return table.dropna(axis=1, how="all").assign(note=notes)


def _range_text(ahead: Forecast) -> str:
    return f"{ahead.lower} to {ahead.upper}" if ahead.side == "both" else f"at most {ahead.upper}"


def account_on_page(notes: list[Note]) -> dict[str, list[str]]:
    """What was read, without any flag; and apart from it, the notes that name one."""
    account = [f"{worded(part, 'page')}." for part in (notes[:1], notes[1:]) if part]
    flagged = [note for note in notes if any(remedy.as_flags for remedy in note.remedies)]
    return {"account": account, "advice": [f"{worded([note], 'command')}." for note in flagged]}
