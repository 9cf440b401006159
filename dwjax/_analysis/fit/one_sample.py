"""The steps for one sample: fit it, find intervals, test the fit, and look for a better model if it fails."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from dwjax._analysis import size_limits
from dwjax._analysis.family_choice import CLEAR_AIC, Choice, names_a_parameter, with_ranked
from dwjax._analysis.fit import claims
from dwjax._analysis.fit.decisions import add_forecast, add_replacement, decision_claims, forecast_by, forecast_claims
from dwjax._analysis.fit.intervals import (
    best_of,
    cautious_rows,
    figures_in,
    in_order,
    interval_cautions,
    key_names,
    kinds_for,
    point_values,
    set_table,
    tabled_names,
)
from dwjax._analysis.fit.model_free import use_model_free_figures
from dwjax._analysis.fit.result import Analysis
from dwjax._analysis.fit.settings import Settings
from dwjax._data import Data
from dwjax._errors import Refusal
from dwjax._estimators.methods import methods_of
from dwjax._families.catalog import FAMILIES, FOR_COUNTS, STANDARD_FOR_TIMES, WEIBULL_FAMILIES, find_family
from dwjax._families.model import Model
from dwjax._fitting.problem import Problem
from dwjax._inputs.checks import holds_zero
from dwjax._intervals.kinds import IntervalRow, named_items, needing
from dwjax._notes import Remedy
from dwjax._reports.claims import Claim, statement
from dwjax._results.base import interval_frame
from dwjax._results.fit import Fit, fit
from dwjax._results.goodness_of_fit import GoodnessOfFit
from dwjax._results.without_estimate import Unfitted
from dwjax._runtime.batching import run_locally
from dwjax._runtime.progress import progress
from dwjax._status import EstimationError
from dwjax._warnings import collecting_warnings

NO_FIT_TEST = "left out for a sample this large: the fit test"
_ASSUME_BETA = "for that bound, give the beta that you assume, as in --family weibull --fixed beta=2"
_FEWEST_FOR_ONE_MORE, _FEWEST_FOR_PAIR = 5, 15  # Failures, for one more parameter and for a second component.


def analyse_one_sample(analysis: Analysis, problem: Problem, choice: Choice, settings: Settings) -> Choice:
    """Each claim is told as soon as it is final, so the steps come in the order in which the answer needs them."""
    data = analysis.data
    family = problem.model.family
    seed = settings.request.seed
    try:
        with progress("fitting"):
            options = {"method": settings.estimator, "start": family.start, "fixed": settings.fixed, **settings.options}
            analysis.fit = fit(data, family, **options)
    except EstimationError as error:
        with progress("finding limits"):
            analysis._tell(bound_without_estimate(analysis, problem, settings, error))
    else:
        choice = _answer(analysis, analysis.fit, choice, settings)
    analysis._tell(forecast_claims(analysis))
    with progress("finding the age of replacement"):
        if analysis.alternative is None:
            add_replacement(analysis, analysis.fit, settings)
        else:
            add_replacement(analysis, analysis.alternative, settings.without_priors())
    analysis._tell(decision_claims(analysis))
    with progress("working out the details"):
        if analysis.fit is not None:
            _add_intervals(analysis, analysis.fit, settings)
        if analysis.alternative is not None:
            _add_alternative_intervals(analysis, analysis.alternative, settings.without_priors())
        analysis.estimators = every_estimator(data, problem.model, settings)
        return with_ranked(choice, data, choice.to_compare, settings.start, seed)


def _answer(analysis: Analysis, result: Fit, choice: Choice, settings: Settings) -> Choice:
    analysis.recommended = settings.recommended(result.recommended)
    analysis._tell(claims.on_estimate(result))
    with progress("finding intervals, and testing the fit"):
        key_rows = _add_key_figures(analysis, result, settings)
    analysis._tell(claims.on_rejection(analysis.gof, "The model"))
    with progress("trying other models"):
        choice = _add_alternative(analysis, result, choice, settings)
        if analysis.is_rejected and use_model_free_figures(analysis):
            key_rows = []
        elif analysis.alternative is not None:
            key_rows = _add_alternative_figures(analysis, analysis.alternative, settings.without_priors())
    analysis._tell(claims.on_alternative(analysis, result, choice.comparison is not None))
    analysis._tell(claims.on_figures(analysis, result, key_rows))
    with progress("forecasting"):
        if analysis.alternative is not None and size_limits.can_forecast_by(
            analysis.alternative._family, analysis.data
        ):
            analysis.alternative_forecast = forecast_by(analysis.alternative, settings.without_priors())
        add_forecast(analysis, result, settings)
    return choice


def _add_key_figures(analysis: Analysis, result: Fit, settings: Settings) -> list[IntervalRow]:
    """What the summary needs: the key figures with limits of the best kind, and the fit test."""
    model = result._problem.model
    data = analysis.data
    recommended = analysis.recommended or ""
    kinds, left_out = kinds_for(data, model, settings, recommended)
    best, names = best_of(kinds, recommended), key_names(model, data)
    points = [*names, "median", "mean"]
    are_medians = settings.moves_estimates(best)

    def key_rows() -> list[IntervalRow]:
        return cautious_rows(result, points if are_medians else names, [best], settings) if best else []

    def checks() -> tuple[Any, ...]:
        test = check_fit(result, settings) if size_limits.can_simulate(model.family, data) else (None, [NO_FIT_TEST])
        return *test, point_values(result, points)

    rows, (analysis.gof, untested, estimates) = _side_by_side(key_rows, checks)
    analysis.key_figures = figures_in(rows, None if are_medians else estimates)
    analysis.warnings += [*left_out, *untested]
    return rows


def _add_intervals(analysis: Analysis, result: Fit, settings: Settings) -> None:
    """The table, with every kind."""
    model = result._problem.model
    kinds = kinds_for(result.data, model, settings, analysis.recommended or "")[0]
    of = tabled_names(model, result.data, settings)
    names = [quantity.name for quantity in result._quantities(of)]
    shared = needing("refits", kinds)  # The bootstrap's kinds share their replicates.
    batches = filter(None, [shared, *([kind] for kind in kinds if kind not in shared)])
    parts = _side_by_side(*(partial(cautious_rows, result, of, batch, settings, settings.of) for batch in batches))
    set_table(analysis, in_order(itertools.chain(*parts), names, kinds))


def _best_kind(other: Fit, settings: Settings) -> list[str]:
    """For the better model. There is none if the caller wants no intervals."""
    kinds = kinds_for(other.data, other._problem.model, settings, other.recommended)[0]
    return list(filter(None, [best_of(kinds, other.recommended)]))


def _add_alternative_figures(analysis: Analysis, other: Fit, settings: Settings) -> list[IntervalRow]:
    life = key_names(other._problem.model, analysis.data)[0]
    rows = cautious_rows(other, life, _best_kind(other, settings), settings)
    is_plain = other.family in FAMILIES  # A share that never fails has no mean, and two populations no typical life.
    analysis.key_figures = figures_in(rows, other.values([life, "median", "mean"] if is_plain else life))
    return rows


def _add_alternative_intervals(analysis: Analysis, other: Fit, settings: Settings) -> None:
    assert analysis.fit is not None
    asked = [item for name, item in named_items(settings.of) if not names_a_parameter(analysis.fit.family, name)]
    asked = [item for item in asked if item != "scale"]
    if asked and (rows := cautious_rows(other, asked, _best_kind(other, settings), settings, settings.of)):
        estimates = other.values(asked)
        rows = [row._replace(estimate=estimates[row.quantity]) for row in rows]
        analysis.alternative_intervals = interval_frame(rows, None, "command")


def _side_by_side(*tasks: Callable[[], Any]) -> list[Any]:
    """Their results. Each has kernels of its own to compile, which takes only one core."""
    return list(run_locally(lambda task: task(), tasks))


def check_fit(result: Fit, settings: Settings, replicates: int = 999) -> tuple[GoodnessOfFit | None, list[str]]:
    """The test, or a warning that says why there is none."""
    try:
        return result.gof(replicates=replicates, seed=settings.request.seed), []
    except (Refusal, EstimationError) as error:
        return None, [f"no fit test: {error}"]


def bound_without_estimate(
    analysis: Analysis, problem: Problem, settings: Settings, error: EstimationError
) -> list[Claim]:
    """An assumed beta or a prior still gives limits. If nothing does, this raises the error."""
    data = analysis.data
    model = problem.model
    result = Unfitted(analysis.data, problem)
    kinds = settings.kinds
    if kinds is None and settings.request.priors is not None:
        kinds = ["posterior"]
    elif kinds is None:
        kinds = ["weibayes"] if result.recommended == "weibayes" else []
    if not data.n or {*kinds} == {*needing("maxima", kinds), *needing("refits", kinds)}:
        if settings.estimator != "mle" or not data.n:
            raise error
        offer = "--intervals posterior gives limits with the help of a prior" if data.failures else _ASSUME_BETA
        raise EstimationError(error._note.offering(Remedy("", offer, offer)), error.status)
    if not data.failures and settings.request.side == "both":
        settings = replace(settings, request=settings.request._replace(side="lower"))
    best = best_of(kinds, result.recommended)
    analysis._request, analysis.recommended = settings.request, str(best)
    set_table(analysis, cautious_rows(result, tabled_names(model, data, settings), kinds, settings, settings.of))
    rows = cautious_rows(result, key_names(model, data)[0], [best], settings)
    analysis.key_figures = figures_in(rows)
    add_forecast(analysis, result, settings)
    no_estimate = statement("no estimate", "There is {reason}.", reason=error._note.fact)
    return [no_estimate, *interval_cautions(rows), *claims.on_priors(analysis), *claims.on_bounds(analysis, model)]


def _is_worth_trying_others(analysis: Analysis, result: Fit) -> bool:
    """A sample that is too large to test is large enough to show a share that never fails."""
    if result.family not in FAMILIES or result.method != "mle" or result.fixed:
        return False
    return analysis.data.weights is None and (analysis.is_rejected or analysis.gof is None)


def _explanations(result: Fit, is_rejected: bool) -> list[str]:
    """The families that could say why a fit is poor."""
    data = result.data
    family = FAMILIES[result.family]
    names = []
    base = "type1" if family.summed else (family.origin.base or family).name
    if data.running and data.failures >= _FEWEST_FOR_ONE_MORE:
        names.append(f"cure({base})")
    if not is_rejected:
        return names
    if family.discrete and holds_zero(data):
        names.append(f"zero_inflated({base})")
    if data.failures >= _FEWEST_FOR_PAIR:
        wrappers = ["mixture"] if family.discrete else ["mixture", "first_of"]
        names += [f"{wrapper}({base},{base})" for wrapper in wrappers]
    return names + (FOR_COUNTS if family.discrete else ["weibull", *STANDARD_FOR_TIMES])


def _add_alternative(analysis: Analysis, result: Fit, choice: Choice, settings: Settings) -> Choice:
    """BIC picks the model. It asks more than AIC does of a second component, which can fit any chance cluster."""
    data = analysis.data
    every = _explanations(result, analysis.is_rejected) if _is_worth_trying_others(analysis, result) else []
    names = [name for name in every if size_limits.can_try(find_family(name), data)]
    if not settings.holds_to_family:
        names += [name for name in choice.to_compare if name not in (*WEIBULL_FAMILIES, *names)]
    if analysis.is_rejected:
        slow = [name for name in every if name not in names]
        choice = replace(choice, too_slow=list(dict.fromkeys([*choice.too_slow, *slow])))
    if not names:
        return choice
    choice = with_ranked(choice, data, [result.family, *names], settings.start, settings.request.seed)
    table = choice.comparison
    assert table is not None
    is_ahead = (table["aic"] <= result.aic - CLEAR_AIC) & (table["bic"] < result.bic)
    leaders = table[is_ahead & table["family"].isin(names) & (table["status"] == "OK")].sort_values("bic")
    if leaders.empty:
        return choice
    name, start = leaders.iloc[0][["family", "start"]]
    with collecting_warnings():  # They would be taken for those of the first fit.
        analysis.alternative = fit(data, name, start=None if pd.isna(start) else int(start))
    hint = f"For the intervals and the fit test of the better model, give --family '{name}'."
    return replace(choice, hints=[hint, *choice.hints])


def every_estimator(data: Data, model: Model, settings: Settings) -> pd.DataFrame | None:
    if settings.method != "all":
        return None
    rows = []
    for method in methods_of(model.family):
        try:
            with collecting_warnings():  # The row says the same.
                result = fit(data, model.family, method=method, start=model.family.start, fixed=settings.fixed)
            outcome = {"loglik": result.loglik, "status": result.status.name, "note": result.note}
            rows.append({"method": method} | result.params | outcome)
        except (EstimationError, Refusal) as error:
            status = error.status.name if isinstance(error, EstimationError) else "not applicable"
            rows.append({"method": method, "status": status, "note": str(error)})
    return pd.DataFrame(rows, columns=["method", *model.family.links, "loglik", "status", "note"])
