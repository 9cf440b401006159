"""The whole analysis, as one call."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from dwjax._analysis.dataset import Dataset, dataset_of, naming_lines
from dwjax._analysis.family_choice import Choice, by_comparison, may_be_rounded, names_a_parameter, usual_family
from dwjax._analysis.fit.decisions import add_returns, on_removals
from dwjax._analysis.fit.groups import analyse_groups
from dwjax._analysis.fit.modes import analyse_modes
from dwjax._analysis.fit.one_sample import analyse_one_sample
from dwjax._analysis.fit.repairs import analyse_repairs, fits_of_repairs
from dwjax._analysis.fit.result import Analysis, Wordings
from dwjax._analysis.fit.settings import Settings
from dwjax._analysis.rounded_ages import on_rounding, rounding_to_take, way_shown
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._estimators.methods import MLE
from dwjax._families.model import Model, RawEstimate
from dwjax._fitting.problem import problem_for
from dwjax._fleets.fleet import Service
from dwjax._inputs.checks import holds_zero
from dwjax._intervals.cases import REPLICATES, Request
from dwjax._intervals.kinds import checked_kinds, needing
from dwjax._notes import worded
from dwjax._reports.report import account_on_page
from dwjax._runtime.compiling import in_float64
from dwjax._runtime.progress import progress
from dwjax._warnings import collecting_warnings

_MOST_MONTHS = 60  # A warranty chart is forecast month by month, up to this many.
_GROUPS_CHECKED = 8  # For the effect of rounding. It is greatest in those with the most failures.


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
    replicates: int = REPLICATES,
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
            `rounded` and `rounded_to` apply to any of them.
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
    reading |= {"usage": usage, "repairable": repairable, "system": system}
    dataset = data if isinstance(data, Dataset) else dataset_of(data, by, mode, reading)
    if intervals is not None:
        intervals = [] if intervals == "none" else checked_kinds(intervals)
    settings = Settings(
        family=family,
        method=method,
        start=start,
        fixed=fixed,
        kinds=intervals,
        of=of,
        request=Request(level, side, seed, replicates, priors),
        forecast=forecast,
        service=Service(dataset.usage, replace, warranty, shipments, periods, dataset.removed),
        spares=spares,
        costs=costs,
        contrast=contrast,
        against=against,
    )
    is_chart = dataset.reading is not None and dataset.reading.shipments is not None
    if is_chart and periods is None and forecast is not None and forecast in range(1, _MOST_MONTHS + 1):
        settings = dataclasses.replace(settings, service=settings.service._replace(periods=int(forecast)))
    settings.check(has_groups=dataset.groups is not None)
    return _analysis_of(dataset, settings)


def _analysis_of(dataset: Dataset, settings: Settings) -> Analysis:
    if rounding := _rounding_of(dataset, settings):
        dataset = dataset.unrounded(*rounding)
    dataset = dataset.tabulated()
    account, advice = account_on_page(dataset.account_notes(with_folder=False))
    wordings = Wordings(dataset.title, dataset.name, dataset.unit, account, advice=advice)
    analysis = Analysis(
        dataset.data, settings.request, wordings, dataset.reading.as_dict() if dataset.reading else None
    )
    with collecting_warnings() as messages, naming_lines(dataset.reading):
        analysis._tell([on_rounding(*rounding)] if rounding else [])
        (analyse_repairs if dataset.repairable else _analyse_lives)(analysis, dataset, settings)
        analysis._tell(on_removals(dataset, settings))
    analysis.warnings = list(dict.fromkeys([*analysis.warnings, *_idle_settings(analysis, settings), *messages]))
    return analysis


def _rounding_of(dataset: Dataset, settings: Settings) -> tuple[str, float] | None:
    """The way and the step, if the ages are to be taken as rounded. A paper's example is fitted as it stands."""
    data, reading = dataset.data, dataset.reading
    if dataset.is_rounding_known or dataset.example is not None:
        return None
    if dataset.repairable:
        fits = None if holds_zero(data) else partial(fits_of_repairs, dataset)
    else:
        if not may_be_rounded(dataset, settings.family, settings.start):
            return None
        fits = partial(_fits_of_lives, dataset, settings.family or "weibull", settings.fixed)
    shown = way_shown(reading is not None and "since" in reading.columns, dataset.unit)
    is_counted = dataset.repairable and reading is not None and "counts" in reading.columns
    up_means = "each row counts the repairs since the row before" if is_counted else ""
    with collecting_warnings(), naming_lines(reading):
        return rounding_to_take(data, dataset.name, shown, fits, up_means)


def _fits_of_lives(dataset: Dataset, family: Any, fixed: Any, data: Data) -> Iterator[tuple[Model, RawEstimate]]:
    largest = sorted(dataset.rows, key=lambda label: -(dataset.groups or {})[label].failures)[:_GROUPS_CHECKED]
    for sample in [data._rows(dataset.rows[label]) for label in largest] or [data]:
        problem = problem_for(sample, family, None, fixed)
        yield problem.model, problem.estimate(MLE)


def _analyse_lives(analysis: Analysis, dataset: Dataset, settings: Settings) -> None:
    if settings.request.priors is not None and dataset.data.weights is not None:
        raise InputError("weighted rows give no true likelihood, and so no posterior for --priors to act on")
    with progress("choosing a family"):
        choice = _choose(dataset, settings)
    problem = problem_for(dataset.data, choice.family, settings.start, settings.fixed)
    choice = dataclasses.replace(choice, family=problem.model.family.name)
    if dataset.groups is not None:
        analyse_groups(analysis, dataset, problem.model, settings)
    elif dataset.modes is not None:
        analyse_modes(analysis, dataset, problem.model, settings)
    else:
        choice = analyse_one_sample(analysis, problem, choice, settings)
    add_returns(analysis, dataset)
    if analysis.alternative is None:
        analysis._tell(choice.claims())
    _add_choice(analysis, choice)


def _choose(dataset: Dataset, settings: Settings) -> Choice:
    if settings.family is not None:
        return Choice(settings.family)
    choice = usual_family(dataset, settings.estimator, settings.start)
    if settings.fixed or dataset.modes is not None or not dataset.data.failures or not choice.to_compare:
        return dataclasses.replace(choice, to_compare=[])
    choice = by_comparison(choice, dataset, settings.estimator, settings.start, settings.request.seed)
    is_held = settings.holds_to_family or any(
        names_a_parameter(choice.family, of) for of in (settings.of, settings.contrast)
    )
    return choice if dataset.groups is None or is_held else choice.or_clearly_better()


def _add_choice(analysis: Analysis, choice: Choice) -> None:
    for each in (analysis, *analysis.parts.values()):
        each.choice = choice.remarks
    analysis._wordings = analysis._wordings._replace(hints=choice.hints)
    if (table := choice.comparison) is not None:
        on_page = [worded(notes, "page") for notes in table["note"]]
        analysis._wordings = analysis._wordings._replace(comparison_notes=on_page)
        analysis.comparison = table = table.assign(note=[worded(notes, "command") for notes in table["note"]])
        if analysis.fit and analysis.gof and analysis.fit.method == "mle":
            table.loc[table["family"] == analysis.fit.family, "pvalue"] = analysis.gof.pvalue


def _idle_settings(analysis: Analysis, settings: Settings) -> list[str]:
    """A warning for each that turned out to have no say, as when a kind was left out for its cost."""
    parts = [analysis, *analysis.parts.values()]
    request = settings.request
    kinds = {kind for part in parts if part.intervals is not None for kind in part.intervals["kind"]}
    forecasts = any(part.forecast for part in parts)
    uses_prior = needing("posteriors", kinds) or forecasts or settings.options or settings.decides
    is_idle = {
        "--replicates": request.replicates != REPLICATES and not needing("refits", kinds),
        "--priors": request.priors is not None and not uses_prior,
        "--side": request.side != "both" and not (kinds or forecasts),
        "--level": request.level != 0.95 and not (kinds or forecasts or settings.decides),
    }
    return [f"{flag} has no effect, since no interval here uses it" for flag, idle in is_idle.items() if idle]
