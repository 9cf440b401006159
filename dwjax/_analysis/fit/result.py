"""The result of `dw.analyse`. Its steps fill it in, and its text, JSON and page are made from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import pandas as pd

from dwjax._analysis.phrases import reject_together
from dwjax._data import Data
from dwjax._imports import load
from dwjax._intervals.cases import REPLICATES, Request
from dwjax._intervals.kinds import needing
from dwjax._posterior.point_estimates import POSTERIOR_METHODS
from dwjax._public import public
from dwjax._reports.claims import Claim, KeyFigure, cautions_of, summary_of
from dwjax._reports.json import as_json
from dwjax._reports.report import Report
from dwjax._reports.text import as_text
from dwjax._results.fit import Fit
from dwjax._results.forecast import Forecast
from dwjax._results.goodness_of_fit import GoodnessOfFit
from dwjax._results.groups import Groups
from dwjax._results.modes import Modes
from dwjax._results.repairable import Repairable
from dwjax._results.replacement import Replacement
from dwjax._results.stored import Stored, with_frames

_LISTENER: ContextVar[Callable[[Claim], None]] = ContextVar("listener", default=lambda claim: None)


@contextmanager
def listening(listener: Callable[[Claim], None]) -> Iterator[None]:
    """An analysis that runs inside this hands over each of its claims without waiting for the rest."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


class Wordings(NamedTuple):
    """What the report needs besides the results, since the frames hold each note only as the command words it."""

    title: str = "data"  # The file's name, without its folder.
    name: str | None = None  # The header of the values, without its unit.
    unit: str | None = None
    account: Sequence[str] = ()  # What was read.
    hints: Sequence[str] = ()  # How to choose another family.
    advice: Sequence[str] = ()  # The notes on the reading that name a flag.
    comparison_notes: Sequence[str] | None = None  # As the page words them.


@public
@dataclass(eq=False, repr=False)
class Analysis(Stored):
    """What `analyse` found. It prints as the command does, and a notebook shows its page.

    `claims` holds a record of each sentence, `summary` and `cautions` their text, and `key_figures` their numbers in
    full. `fit`, `intervals`, `gof`, `comparison` and `forecast` are the results behind them. Where the model fits
    poorly and another explains why, `alternative` is that model's fit. `parts` holds an analysis for each group or
    mode.

    Example:
        >>> analysis = dw.analyse([210, 480, 655, 820, 1130], "weibull", intervals="wald_log")
        >>> round(analysis.key_figures["B10"].estimate), analysis.alternative
        (278, None)
    """

    data: Data
    _request: Request
    _wordings: Wordings = field(default_factory=Wordings)
    read: dict[str, Any] | None = None  # How the file was read.
    claims: list[Claim] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # What was left out, or went wrong on the way.
    error: str = ""  # Why a group or mode has no estimate.

    # The model: a fit, groups, modes, or a process of repairs.
    fit: Fit | None = None
    groups: Groups | None = None
    modes: Modes | None = None
    process: Repairable | None = None
    parts: dict[Any, Analysis] = field(default_factory=dict)
    groups_by_mode: dict[Any, Groups] = field(default_factory=dict)  # Where there are both.

    # Its checks, and its rivals.
    gof: GoodnessOfFit | None = None
    alternative: Fit | None = None
    log_rank: dict[str, float] | None = None  # The test of whether groups differ, if their model is rejected.
    comparison: pd.DataFrame | None = None  # The families, by AIC.
    choice: str = ""  # Why this family was taken.
    estimators: pd.DataFrame | None = None  # A row for each method, if all were asked for.

    # Its limits.
    key_figures: dict[str, KeyFigure] = field(default_factory=dict)  # The quantities that the summary quotes.
    intervals: pd.DataFrame | None = None
    alternative_intervals: pd.DataFrame | None = None  # For the quantities that the caller named.
    recommended: str | None = None  # The kind of interval to go by.
    _sides: dict[str, str] = field(default_factory=dict)  # For each quantity, which may differ from `side`.
    # Each note which says that a kind covers too little, and what else it says. A table states the first only once.
    _on_coverage: dict[str, str] = field(default_factory=dict)

    # The decisions that rest on it.
    forecast: Forecast | None = None
    alternative_forecast: Forecast | None = None
    # The "stock" that suffices, and the "chance" that it does. If units are to be replaced at an age, that is the stock
    # for "replace_at", which uses about "parts"; and "stock_run_to_failure" is the other policy's.
    spares: dict[str, Any] | None = None
    returns: pd.DataFrame | None = None  # For a warranty chart: the forecast by shipment and period.
    replacement: Replacement | None = None
    replacement_intervals: pd.DataFrame | None = None
    replacement_pays: float = math.nan  # The chance of that, at some age.
    contrast: pd.DataFrame | None = None  # With failure modes too, its first column is the mode, or None for any.
    contrast_of: str | None = None

    @property
    def summary(self) -> list[str]:
        """The answer, in sentences."""
        return summary_of(self.claims)

    @property
    def cautions(self) -> list[str]:
        """The reasons to doubt it."""
        return cautions_of(self.claims)

    @property
    def mode_table(self) -> pd.DataFrame | None:
        """With both groups and modes: a row for each mode in each group."""
        tables = {mode: groups.table for mode, groups in self.groups_by_mode.items()}
        return stacked(tables, "mode") if tables else None

    @property
    def is_rejected(self) -> bool:
        """By the fit test; or with groups or modes, by their tests taken together."""
        return reject_together([each.gof.pvalue for each in (self, *self.parts.values()) if each.gof is not None])

    @property
    def is_poor(self) -> bool:
        """Whether the first model is rejected, or another fits clearly better."""
        return self.is_rejected or self.alternative is not None

    @property
    def _kind(self) -> str | None:
        """Of the limits to go by for the first model, even if the key figures are no longer its own."""
        kinds = (figure.kind for part in (self, *self.parts.values()) for figure in part.key_figures.values())
        kind = next(filter(None, kinds), None)
        return self.recommended if kind and self.is_poor else kind

    @property
    def trusted_forecast(self) -> Forecast | None:
        """The one that the tables and plots show: the better model's, if there is one."""
        return self.forecast if self.alternative is None else self.alternative_forecast

    @property
    def is_by_prior(self) -> bool:
        """Whether the key figures are posterior medians under the caller's prior, and not the fit's own values."""
        own = any(part.fit and part.fit.method in POSTERIOR_METHODS for part in (self, *self.parts.values()))
        return self._request.priors is not None and bool(needing("posteriors", [self._kind or ""])) and not own

    def overview(self) -> pd.DataFrame:
        """A row for each group or mode."""
        result, parts = self.groups or self.modes, self.parts.values()
        assert result is not None
        hidden = [name for name in result.table if name.endswith("_se") or name in ("loglik", "status", "note")]
        table = result.table.drop(columns=hidden)
        for name in dict.fromkeys(name for part in parts for name in part.key_figures if name.startswith("B")):
            figures = [part.key_figures.get(name, KeyFigure(math.nan)) for part in parts]
            table[name] = [figure.estimate for figure in figures]
            for end in ("lower", "upper") if self._request.side == "both" else (self._request.side,):
                table[f"{name} {end}"] = [getattr(figure, end) for figure in figures]
        table["fit p"] = [round(part.gof.pvalue, 3) if part.gof else math.nan for part in parts]
        if any(part.forecast for part in parts):
            forecasts = [part.forecast for part in parts]
            table["forecast"] = [each.expected if each else math.nan for each in forecasts]
            table["forecast range"] = [_range_text(each) if each else "" for each in forecasts]
        pairs = zip(result.table["note"], parts, strict=True)
        notes = ["; ".join(filter(None, [note, *part.cautions])) for note, part in pairs]
        return table.dropna(axis=1, how="all").assign(note=notes)

    def to_json(self) -> str:
        """The text that `--json` prints."""
        return as_json(self._report())

    def to_html(self, command: str | None = None) -> str:
        """The self-contained page that `--report` writes, with the `command` that made it if there is one."""
        return load("dwjax._reports.page").as_page(self._report(), command)  # It loads Matplotlib.

    def _repr_html_(self) -> str:
        return load("dwjax._reports.page").as_fragment(self._report())

    def __repr__(self) -> str:
        return as_text(self._report())

    def _report(self) -> Report:
        return load("dwjax._analysis.fit.report").report_of(self)

    def _add(self, claims: Iterable[Claim]) -> list[Claim]:
        """Each takes the facts that the whole analysis shares. One that has been made already is left out."""
        model = self.fit or self.groups
        shared = {"level": self._request.level, "side": self._request.side, "unit": self._wordings.unit}
        known = {claim.text for claim in self.claims}
        added = [claim.given(**shared, model=model.family if model else None) for claim in claims]
        self.claims += (new := [claim for claim in added if claim.text not in known])
        return new

    def _tell(self, claims: Iterable[Claim]) -> None:
        """The same for the claims of the answer itself, which are final, and so are printed at once."""
        for claim in self._add(claims):
            _LISTENER.get()(claim)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {
            "_request": tuple(self._request),
            "_wordings": self._wordings._asdict(),
            "claims": [claim.as_dict() for claim in self.claims],
            "key_figures": {name: tuple(figure) for name, figure in self.key_figures.items()},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = with_frames(state if "claims" in state else _from_sentences(state))
        state["_request"], state["_wordings"] = Request(*state["_request"]), Wordings(**state["_wordings"])
        state["claims"] = list(map(Claim.from_dict, state["claims"]))
        state["key_figures"] = {name: KeyFigure(*figure) for name, figure in state["key_figures"].items()}
        Analysis.__init__(self, **state)  # What a later release adds gets its default.


def _from_sentences(state: dict[str, Any]) -> dict[str, Any]:
    """Up to format 4, an analysis stored its sentences without their facts, and each setting apart."""
    summary = state["summary"]
    cautions = state["cautions"]
    on_page = state.get("_on_page", {})

    def as_claim(text: str) -> dict[str, str]:
        role = "statement" if text not in cautions else "doubt" if text in summary else "caution"
        return {"topic": "stored", "role": role, "text": text}

    known = {each.name for each in fields(Analysis)}
    return {name: value for name, value in state.items() if name in known} | {
        "claims": list(map(as_claim, dict.fromkeys([*state.get("_order", []), *summary, *cautions]))),
        "_request": (
            state["level"],
            state["side"],
            state["seed"],
            state.get("replicates", REPLICATES),
            state.get("priors"),
        ),
        "_wordings": {name: state[name] for name in ("title", "name", "unit", "hints")}
        | {"account": on_page.get("account", state["account"].splitlines()), "advice": on_page.get("advice", [])}
        | {"comparison_notes": on_page.get("comparison")},
    }


def stacked(tables: Mapping[Any, pd.DataFrame | None], heading: str) -> pd.DataFrame:
    """One below another, with a first column that says whose each row is."""
    return pd.concat(tables, names=[heading]).reset_index(heading).reset_index(drop=True)


def _range_text(forecast: Forecast) -> str:
    return f"{forecast.lower} to {forecast.upper}" if forecast.side == "both" else f"at most {forecast.upper}"
