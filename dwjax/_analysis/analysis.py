"""The whole analysis, as one call."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dwjax._analysis.choosing import Choice, choose
from dwjax._analysis.findings import Figure, Findings, account_on_page
from dwjax._analysis.parts import for_groups, for_modes
from dwjax._analysis.record import as_record, json_text
from dwjax._analysis.settings import Settings
from dwjax._analysis.steps import one_sample
from dwjax._analysis.subject import Subject, subject_of
from dwjax._analysis.summary import cautions_of, summary_of
from dwjax._analysis.text import as_text
from dwjax._data import RowError
from dwjax._inference.cases import Request
from dwjax._inference.kinds import checked_kinds
from dwjax._inference.problem import problem_for
from dwjax._notes import worded
from dwjax._public import load, public
from dwjax._results.stored import Stored, with_frames
from dwjax._runtime.compiling import in_float64
from dwjax._runtime.progress import progress
from dwjax._status import EstimationWarning


@public
class Analysis(Findings, Stored):
    """What `analyse` found. It prints as the command does, and a notebook shows its page."""

    def to_json(self) -> str:
        """The text that `--json` prints."""
        return json_text(as_record(self))

    def to_html(self, command: str | None = None) -> str:
        """The self-contained page that `--report` writes, with the `command` that made it if there is one."""
        return load("dwjax._analysis.page").page(self, command)  # It loads Matplotlib.

    def _repr_html_(self) -> str:
        return load("dwjax._analysis.page").fragment(self)

    def __repr__(self) -> str:
        return as_text(self)

    def __getstate__(self) -> dict[str, Any]:
        parts = {label: Analysis(**vars(part)) for label, part in self.parts.items()}
        figures = {name: tuple(figure) for name, figure in self.key_figures.items()}
        return super().__getstate__() | {"parts": parts, "key_figures": figures}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Findings.__init__(self, **with_frames(state))  # What a later release adds gets its default.
        self.key_figures = {name: Figure(*figure) for name, figure in state["key_figures"].items()}


@in_float64
def analyse(
    data: Any,
    family: Any = None,
    *,
    method: Any = "mle",
    start: int | None = None,
    fixed: Mapping[str, float] | None = None,
    intervals: Any = None,
    of: Any = None,
    level: float = 0.95,
    side: str = "both",
    replicates: int = 2000,
    seed: int = 0,
    forecast: float | None = None,
    priors: Mapping[str, Any] | str | None = None,
    by: Any = None,
    mode: Any = None,
    **reading: Any,
) -> Analysis:
    """What `dwjax fit` does: choose a family, fit it, find intervals, test the fit and sum up.

    `data` is `Data`, a column of numbers, an example's name or a file, for which `dw.read`'s options apply. `by` and
    `mode` are a file's column, or else a label for each row. Raises `EstimationError` if there is no answer.
    """
    kinds = [] if intervals == "none" else intervals if intervals is None else checked_kinds(intervals)
    request = Request(level, side, seed, replicates, priors)
    settings = Settings(family, method, start, fixed, kinds, of, forecast, request)
    subject = data if isinstance(data, Subject) else subject_of(data, by, mode, reading)
    with warnings.catch_warnings(record=True, action="always", category=EstimationWarning) as caught:
        try:
            found = _findings(subject, settings)
        except RowError as error:
            if (source := subject.reading) is None:
                raise
            raise ValueError(f"{source.file}: line {source.line_of(error.row)}: {error.problem}") from None
    warned = list(
        dict.fromkeys([*found.warnings, *settings.idle(found), *(str(warning.message) for warning in caught)])
    )
    return Analysis(**vars(replace(found, warnings=warned)))


def _findings(subject: Subject, settings: Settings) -> Findings:
    if settings.request.priors is not None and subject.data.weights is not None:
        raise ValueError("weighted rows give no true likelihood, and so no posterior for --priors to act on")
    with progress("comparing families"):
        choice = choose(subject, settings) if settings.family is None else Choice(settings.family)
    problem = problem_for(subject.data, choice.family, settings.start, settings.fixed)
    with progress("fitting, and finding intervals"):
        step = for_groups if subject.groups is not None else one_sample if subject.modes is None else for_modes
        found = _with_choice(step(subject, problem, settings), choice)
        read = subject.reading.as_dict() if subject.reading else None
        found = replace(found, title=subject.title, name=subject.name, unit=subject.unit, read=read)
        summary, cautions = summary_of(found, settings.fixed or {}), cautions_of(found, choice.better)
        found = replace(found, summary=[*found.summary, *summary], cautions=[*found.cautions, *cautions])
        on_page = found._on_page | account_on_page(subject.account_notes(False))
        return replace(found, account=subject.account(False), _on_page=on_page)


def _with_choice(found: Findings, choice: Choice) -> Findings:
    table, reason, on_page = choice.comparison, " ".join(choice.remarks), {}
    if table is not None:
        on_page["comparison"] = [worded(notes, "page") for notes in table["note"]]
        table = table.assign(note=[worded(notes, "command") for notes in table["note"]])
        if found.fit and found.gof and found.fit.method == "mle":
            table.loc[table["family"] == found.fit.family, "pvalue"] = found.gof.pvalue
    parts = {label: replace(part, choice=reason) for label, part in found.parts.items()}
    return replace(found, comparison=table, choice=reason, hints=choice.hints, parts=parts, _on_page=on_page)
