"""The whole analysis, as one call."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dwjax._analysis import alternatives, budget, decisions, steps, summary
from dwjax._analysis.choosing import Choice, choose, with_ranked
from dwjax._analysis.findings import Figure, Findings, account_on_page
from dwjax._analysis.head_start import start_posterior
from dwjax._analysis.parts import for_groups, for_modes
from dwjax._analysis.record import as_record, json_text
from dwjax._analysis.repairs import for_repairs, of_repairs
from dwjax._analysis.settings import Settings
from dwjax._analysis.subject import Subject, subject_of
from dwjax._analysis.summary_of_decisions import of_decisions
from dwjax._analysis.summary_of_parts import of_groups, of_modes
from dwjax._analysis.telling import told
from dwjax._analysis.text import as_text
from dwjax._analysis.wanted import Decisions
from dwjax._columns import RowError
from dwjax._inference.cases import Request
from dwjax._inference.fleet import Service
from dwjax._inference.kinds import checked_kinds
from dwjax._inference.problem import Problem, problem_for
from dwjax._notes import worded
from dwjax._public import load, public
from dwjax._results.stored import Stored, with_frames
from dwjax._runtime.compiling import in_float64
from dwjax._runtime.progress import progress
from dwjax._status import EstimationWarning


@public
class Analysis(Findings, Stored):
    """What `analyse` found. It prints as the command does, and a notebook shows its page.

    `summary` and `cautions` hold the sentences, and `key_figures` their numbers in full. `fit`, `intervals`, `gof`,
    `comparison` and `forecast` are the results behind them. Where the model fits poorly and another explains why,
    `alternative` is that model's fit. `parts` holds an analysis for each group or mode.

    Example:
        >>> analysis = dw.analyse([210, 480, 655, 820, 1130], "weibull", intervals="wald_log")
        >>> round(analysis.key_figures["B10"].estimate), analysis.alternative
        (278, None)
    """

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
    usage: Any = None,
    replace: bool = False,
    warranty: float | None = None,
    shipments: Mapping[float, int] | None = None,
    periods: int | None = None,
    spares: float | None = None,
    costs: tuple[float, float] | None = None,
    contrast: Any = None,
    against: Any = None,
    repairable: bool = False,
    system: Any = None,
    **reading: Any,
) -> Analysis:
    """What `dwjax fit` does: choose a family, fit it, find intervals, test the fit and sum up.

    Args:
        data: `Data`, a column of numbers, an example's name, or a file, for which `dw.read`'s options apply.
        family: By default it is chosen from the Weibull families.
        method, start, fixed: As for `dw.fit`. The method "all" adds a table of every estimator.
        intervals, of, level, replicates, seed, priors: As for `Fit.intervals`. With intervals="none" there are none.
        side: With "lower", each quantity gets its cautious limit: from below for a life or a reliability, and from
            above for a chance of failing, a hazard or a forecast. It changes no test.
        forecast: A further time, within which to forecast the failures among the running units.
        by, mode: Groups or failure modes: a file's column, or else a label for each row.
        usage, replace, warranty, shipments, periods: How the fleet runs, as for `Fit.forecast`, where `warranty` is
            called `until`. `usage` may be a file's column.
        spares: The chance with which a stock of spares is to cover the forecast.
        costs: Those of a planned replacement and of a failure, to find the age at which to replace.
        contrast, against: The quantity to compare between groups, and the group to compare with.
        repairable, system: Whether the values are ages at repairs, as for `dw.fit_repairable`; and whose each is.

    Returns:
        An `Analysis`. If there is no answer, `EstimationError` is raised.

    Example:
        >>> analysis = dw.analyse([210, 480, 655, 820, 1130], "weibull", intervals="wald_log", unit="hours")
        >>> analysis.summary[0]
        'Fitted a Weibull to 5 failures: scale 740 hours, beta 2.3.'
    """
    kinds = [] if intervals == "none" else intervals if intervals is None else checked_kinds(intervals)
    request = Request(level, side, seed, replicates, priors)
    reading |= {"usage": usage, "repairable": repairable, "system": system}
    subject = data if isinstance(data, Subject) else subject_of(data, by, mode, reading)
    wanted = Decisions(Service(subject.usage, replace, warranty, shipments, periods), spares, costs, contrast, against)
    settings = Settings(family, method, start, fixed, kinds, of, forecast, request, wanted)
    wanted.check(forecast, subject.groups is not None)
    return _analysis(subject, settings)


def _analysis(subject: Subject, settings: Settings) -> Analysis:
    with warnings.catch_warnings(record=True, action="always", category=EstimationWarning) as caught:
        try:
            found = (_of_repairs if subject.repairable else _of_lives)(subject, settings)
        except RowError as error:
            if (source := subject.reading) is None:
                raise
            raise ValueError(f"{source.file}: line {source.line_of(error.row)}: {error.problem}") from None
    on_page = found._on_page | account_on_page(subject.account_notes(False))
    found = replace(found, account=subject.account(False), _on_page=on_page)
    warned = list(
        dict.fromkeys([*found.warnings, *settings.idle(found), *(str(warning.message) for warning in caught)])
    )
    return Analysis(**vars(replace(found, warnings=warned)))


def _of_repairs(subject: Subject, settings: Settings) -> Findings:
    with progress("fitting, and finding intervals"):
        found = _named(for_repairs(subject, settings), subject)
    return told(found, [*of_repairs(found), *summary.of_forecast(found), *of_decisions(found)])


def _of_lives(subject: Subject, settings: Settings) -> Findings:
    if settings.request.priors is not None and subject.data.weights is not None:
        raise ValueError("weighted rows give no true likelihood, and so no posterior for --priors to act on")
    start_posterior(subject, settings)
    with progress("choosing a family"):
        choice = choose(subject, settings) if settings.family is None else Choice(settings.family)
    problem = problem_for(subject.data, choice.family, settings.start, settings.fixed)
    choice = replace(choice, family=problem.model.family.name)
    if subject.groups is None and subject.modes is None:
        found, choice = _of_one_sample(subject, problem, choice, settings)
    else:
        step, sentences = (for_modes, of_modes) if subject.groups is None else (for_groups, of_groups)
        with progress("fitting, and finding intervals"):
            found = _named(step(subject, problem, settings), subject)
        found = told(found, [*sentences(found), *summary.of_forecast(found), *of_decisions(found)])
    found = decisions.with_returns(found, subject)
    return _with_choice(told(found, summary.on_comparison(found, choice.better)), choice)


def _named(found: Findings, subject: Subject) -> Findings:
    read = subject.reading.as_dict() if subject.reading else None
    return replace(found, title=subject.title, name=subject.name, unit=subject.unit, read=read)


def _of_one_sample(subject: Subject, problem: Problem, choice: Choice, settings: Settings) -> tuple[Findings, Choice]:
    """Each sentence is told as soon as it is final, so the steps come in the order in which the answer needs them."""
    data = subject.data
    with progress("fitting"):
        found = _named(steps.fitted(data, problem, settings), subject)
    found = told(found, summary.opening(found, settings.fixed or {}))
    if found.fit is not None:
        with progress("finding intervals, and testing the fit"):
            found = steps.with_answer(found, settings)
        found = told(found, summary.rejection(found))
        if alternatives.is_worth_trying(found):
            with progress("trying other models"):
                found, choice = alternatives.with_alternative(found, choice, settings)
            found = told(found, summary.of_alternative(found, choice.comparison is not None))
        found = told(found, summary.figures(found))
    with progress("forecasting"):
        found = _with_forecasts(found, settings)
    found = told(found, summary.of_forecast(found))
    with progress("finding the age of replacement"):
        found = decisions.with_replacement(found, found.fit, settings)
    found = told(found, of_decisions(found))
    with progress("working out the details"):
        found = steps.with_intervals(found, settings) if found.fit else found
        choice = with_ranked(choice, data, choice.to_compare, settings)
        return replace(found, estimators=steps.every_estimator(data, problem.model, settings)), choice


def _with_forecasts(found: Findings, settings: Settings) -> Findings:
    if found.fit is None or settings.forecast is None:
        return found
    if found.alternative is not None and budget.can_forecast_again(found.data):
        found = replace(found, alternative_forecast=settings.without_priors().forecast_by(found.alternative))
    return settings.with_forecast(found, settings.forecast_by(found.fit))


def _with_choice(found: Findings, choice: Choice) -> Findings:
    table, reason, on_page = choice.comparison, choice.remarks, {}
    if table is not None:
        on_page["comparison"] = [worded(notes, "page") for notes in table["note"]]
        table = table.assign(note=[worded(notes, "command") for notes in table["note"]])
        if found.fit and found.gof and found.fit.method == "mle":
            table.loc[table["family"] == found.fit.family, "pvalue"] = found.gof.pvalue
    parts = {label: replace(part, choice=reason) for label, part in found.parts.items()}
    return replace(found, comparison=table, choice=reason, hints=choice.hints, parts=parts, _on_page=on_page)
