"""An analysis as a report: its tables, in the order in which they are read, and the keys of its JSON."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from dwjax._analysis.fit.result import Analysis, stacked
from dwjax._analysis.other_names import other_names
from dwjax._analysis.phrases import HOW_TO_READ_AIC, MODEL_FREE, POWER_LAW
from dwjax._formatting import listed, number, percent, some
from dwjax._imports import load
from dwjax._intervals.kinds import needing
from dwjax._notes import Audience
from dwjax._reports.claims import BOUND
from dwjax._reports.json import claims_record
from dwjax._reports.report import Report, Section, Table
from dwjax._results.fit import Fit
from dwjax._results.forecast import Forecast
from dwjax._results.goodness_of_fit import GoodnessOfFit
from dwjax._results.repairable import Repairable

_MOST_CLASSES = 30
_ALPHA = "alpha here is scale^-beta, as in the papers. Other programs give that name to the scale."
_OF_FIT = ("family", "method", "n", "start", "params", "se", "loglik", "aic", "bic", "derived")
_OF_REPLACEMENT = ("planned", "failure", "age", "cost_rate", "run_to_failure", "saving")
_OF_POLICY = {
    "age": "best age",
    "cost_rate": "cost per unit of time, at the best age",
    "saving": "share saved, at the best age",
    "cost_rate_at_estimate": "cost per unit of time, at the age advised",
    "saving_at_estimate": "share saved, at the age advised",
}
_OF_PROCESS = ("n", "params", "se", "loglik", "age", "mtbf")


def report_of(analysis: Analysis) -> Report:
    wordings = analysis._wordings
    return Report(
        title=f"{'Weibull analysis of' if analysis.process is None else 'Repairs in'} {wordings.title}",
        claims=analysis.claims,
        sections=partial(_sections, analysis),
        results=partial(_results, analysis),
        main_plots=lambda: _plots().main_plots(analysis),
        method=wordings.account,
        hints=[*wordings.hints, *wordings.advice],
        seed=analysis._request.seed,
    )


def _plots() -> Any:
    return load("dwjax._analysis.fit.plots")


def _sections(analysis: Analysis, audience: Audience) -> Iterator[Section]:
    if analysis.parts:
        yield Section("Groups" if analysis.modes is None else "Failure modes", list(_part_tables(analysis)))
    yield Section(
        "Comparison of the groups", list(_contrast_tables(analysis)), plots=lambda: _plots().contrast_plots(analysis)
    )
    yield Section("Forecast", list(_forecast_tables(analysis)), plots=lambda: _plots().forecast_plots(analysis))
    yield Section(
        "When to replace", list(_replacement_tables(analysis)), plots=lambda: _plots().replacement_plots(analysis)
    )
    whose = " of the poorer model" if analysis.alternative else " of the model in doubt" if analysis.is_rejected else ""
    if analysis.process is not None:
        yield Section("Estimates", [_process_table(analysis.process)])
    if analysis.alternative is not None:
        yield Section("Estimates of the better model", [_estimate_table(analysis.alternative)])
    if analysis.alternative_intervals is not None:
        table = analysis.alternative_intervals
        yield Section(f"{percent(analysis._request.level)} limits by the better model", [Table(table)])
    if analysis.fit is not None:
        source = " from the data alone" if analysis.is_by_prior else ""
        yield Section(f"Estimates{whose}{source}", [_estimate_table(analysis.fit)])
    for heading, intervals in _interval_frames(analysis).items():
        yield Section(heading + whose, [_interval_table(intervals, analysis)])
    yield Section("What the data added to the prior", plots=lambda: _plots().prior_plots(analysis))
    yield _comparison(analysis, audience)
    estimators = {"": analysis.estimators} | {str(label): part.estimators for label, part in analysis.parts.items()}
    yield Section("Estimators", [Table(table, title) for title, table in estimators.items() if table is not None])
    if analysis.gof is not None:
        yield _fit_test(analysis.gof)
    yield Section("More plots", plots=lambda: _plots().more_plots(analysis))
    if audience == "page":  # The command gives them as warnings.
        yield Section("Notes", paragraphs=[f"{note[0].upper()}{note[1:]}." for note in analysis.warnings])
        fits = [analysis.fit, analysis.alternative, *(part.fit for part in analysis.parts.values())]
        models = [each.family for each in fits if each is not None]
        kinds = [] if analysis.intervals is None else analysis.intervals["kind"]
        yield other_names(models or [POWER_LAW] * (analysis.process is not None), kinds)


def _part_tables(analysis: Analysis) -> Iterator[Table]:
    parts = analysis.parts.items()
    free = [f"'{label}'" for label, part in parts if MODEL_FREE in {each.kind for each in part.key_figures.values()}]
    notes = [f"For {some(free)}, the B-life is from the data alone (Kaplan-Meier)."] if free else []
    yield Table(analysis.overview(), notes=notes)
    explanation = "A small p-value is evidence that the groups differ."
    if analysis.log_rank is not None:
        yield Table(pd.DataFrame([{"test": "log-rank"} | analysis.log_rank]), explanation=explanation)
    elif analysis.groups is not None and analysis.groups.fits:
        yield Table(analysis.groups.tests.reset_index(), explanation=explanation)


def _contrast_tables(analysis: Analysis) -> Iterator[Table]:
    if (ratios := analysis.contrast) is not None:
        ratios = ratios.fillna({"mode": "any"} if "mode" in ratios else {}).round({"probability": 3})
        yield Table(ratios, f"Ratios of {analysis.contrast_of}, and the chance that each is above 1")
    if (modes := analysis.mode_table) is not None:
        hidden = [name for name in modes if name.endswith("_se") or name in ("n", "loglik", "status")]
        yield Table(modes.drop(columns=hidden), "Each mode in each group")


def _forecast_tables(analysis: Analysis) -> Iterator[Table]:
    tables = {}
    for label, part in ({None: analysis} | analysis.parts).items():
        if (forecast := part.trusted_forecast) and forecast.periods is not None and len(forecast.periods) > 1:
            tables[label] = forecast.periods.drop(columns=["lower"] if forecast.side == "upper" else [])
    whose = "" if analysis.alternative is None else ", by the better model"
    if tables:
        what = "Repairs" if analysis.process else "Failures"
        title = f"{what} in each period, with {percent(analysis._request.level)} prediction limits{whose}"
        yield Table(_by_group(tables).dropna(axis=1, how="all"), title)
    if analysis.returns is not None:
        yield Table(analysis.returns, f"Returns to expect, by shipment and period{whose}")


def _replacement_tables(analysis: Analysis) -> Iterator[Table]:
    parts = ({None: analysis} | analysis.parts).items()
    if tables := {label: part.replacement_intervals for label, part in parts if part.replacement is not None}:
        title = f"The best age, its cost and the share saved, with {percent(analysis._request.level)} intervals"
        table = _by_group(tables).drop(columns="kind")
        yield Table(table.assign(quantity=table["quantity"].map(_OF_POLICY)), title)


def _by_group(tables: dict[Any, Any]) -> pd.DataFrame:
    """With a first column `group`, unless the only key is None."""
    return tables[None] if None in tables else stacked(tables, "group")


def _estimate_table(fit: Fit) -> Table:
    frame = fit.to_frame()
    frame["standard error"] = [remark or se for se, remark in zip(frame.pop("se"), frame.pop("remark"), strict=True)]
    return Table(frame, notes=[fit._heading(), *fit._footer().splitlines()])


def _process_table(process: Repairable) -> Table:
    frame = pd.DataFrame({"estimate": process.params, "standard error": process.se}).rename_axis("parameter")
    notes = [f"log-likelihood {process.loglik:.3f}", f"Trend test: {process.trend._headline}."]
    return Table(
        frame.reset_index(), notes=notes, explanation="A system expects (t / scale)^beta repairs by the age t."
    )


def _interval_frames(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """By heading."""
    level, side = analysis._request.level, analysis._request.side
    heading = f"{percent(level)} {'intervals' if side == 'both' else 'limits'}"
    frames = {heading: analysis.intervals}
    if analysis.modes is not None:
        of_modes = {mode: part.intervals for mode, part in analysis.parts.items() if part.intervals is not None}
        frames = {
            f"Whole unit, {heading}": analysis.intervals,
            heading: stacked(of_modes, "mode") if of_modes else None,
        }
    return {heading: frame for heading, frame in frames.items() if frame is not None and len(frame)}


def _interval_table(intervals: pd.DataFrame, analysis: Analysis) -> Table:
    """With a column for each kind. The recommended one comes first, since a phone shows only the first columns."""
    keys = list(intervals.columns[: intervals.columns.get_loc("kind")])
    recommended = analysis.recommended
    rows: dict[tuple, dict] = {}
    noted: dict[tuple[str, str], list[str]] = {}
    too_narrow: dict[str, None] = {}  # Kinds that cover too little, which share one note.
    is_by_prior = analysis.is_by_prior
    # A posterior row's estimate is its median, and the sentences quote the fit's own.
    kinds = list(dict.fromkeys(intervals["kind"]))
    of_estimates = next((kind for kind in kinds if not needing("posteriors", [kind])), None)
    for *key, kind, estimate, lower, upper, note in intervals.itertuples(index=False):
        row = rows.setdefault(tuple(key), dict(zip(keys, map(str, key), strict=True)) | {"estimate": estimate})
        part = analysis.parts.get(key[0], analysis) if len(key) > 1 else analysis
        side = part._sides.get(key[-1]) or analysis._sides.get(key[-1], analysis._request.side)
        row[f"{kind}*" if kind == recommended else kind] = _limits_cell(lower, upper, side)
        if note in analysis._on_coverage and kind != recommended:
            too_narrow[kind], note = None, analysis._on_coverage[note]
        if kind == (recommended if is_by_prior else of_estimates):
            row["estimate"] = estimate
        if note:
            noted.setdefault((kind, note), []).append(" ".join(map(str, key)))
    frame, notes = pd.DataFrame(list(rows.values())), []
    if (starred := f"{recommended}*") in frame:
        frame.insert(len(keys) + 1, starred, frame.pop(starred))
        by_prior = "* with your prior, as are the estimates; wald and bootstrap limits ignore the prior"
        notes.append(by_prior if is_by_prior else "* recommended for these data")
    elif recommended is not None:
        notes.append(f"The kind recommended for these data is {recommended}.")
    if too_narrow:
        often = f"they can miss the true value more than {100 - 100 * analysis._request.level:g}% of the time"
        notes.append(f"The {listed(list(too_narrow))} limits are for comparison: on data like these, {often}.")
    notes += [f"{kind} ({some(names, 6)}): {note}" for (kind, note), names in noted.items()]
    if of_estimates is None and not is_by_prior and analysis.process is None:
        frame = frame.rename(columns={"estimate": "posterior median"})
    if (intervals["quantity"] == "alpha").any():
        notes.append(_ALPHA)
    return Table(frame, notes=notes)


def _limits_cell(lower: float, upper: float, side: str) -> str:
    if pd.isna(lower) and pd.isna(upper):
        return "-"
    if side == "both":
        return f"{number(lower)} to {number(upper)}"
    limit = lower if side == "lower" else upper
    return "-" if pd.isna(limit) else f"{BOUND[side]} {number(limit)}"


def _comparison(analysis: Analysis, audience: Audience) -> Section:
    wordings, tables = analysis._wordings, []
    if analysis.comparison is not None:
        ranked = analysis.comparison.dropna(axis=1, how="all").rename(columns={"pvalue": "fit p"})
        if audience == "page" and wordings.comparison_notes is not None:
            ranked = ranked.assign(note=wordings.comparison_notes)
        tables.append(Table(ranked, explanation=HOW_TO_READ_AIC))
    lines = [analysis.choice, *(wordings.hints if audience == "command" else ())]
    return Section("Model comparison", tables, list(filter(None, lines)))


def _fit_test(gof: GoodnessOfFit) -> Section:
    has_classes = gof.table is not None and len(gof.table) <= _MOST_CLASSES
    tables = [Table(gof.table[["class", "observed", "expected"]])] if gof.table is not None and has_classes else []
    remark = "; ".join(filter(None, ["A small p-value is evidence against the model", gof.note]))
    return Section("Fit test", tables, [gof._headline, f"{remark}."])


def _results(analysis: Analysis) -> dict[str, Any]:
    level, side, seed, *_ = analysis._request
    results: dict[str, Any] = {}
    if (fit := analysis.fit) is not None:
        results |= {name: getattr(fit, name) for name in _OF_FIT} | {"status": fit.status.name}
    results |= {
        "level": level,
        "side": side,
        "seed": seed,
        "key_figures": {name: figure._asdict() for name, figure in analysis.key_figures.items()},
        "intervals": None if analysis.groups is not None else analysis.intervals,
        "recommended": analysis.recommended,
        "gof": analysis.gof and vars(analysis.gof),
        "forecast": _forecast_record(analysis.forecast),
        "spares": analysis.spares,
        "returns": analysis.returns,
        "replacement": _replacement_record(analysis),
        "alternative": _alternative_record(analysis),
        "comparison": analysis.comparison,
        "choice": "\n".join(filter(None, [analysis.choice, *analysis._wordings.hints])) or None,
        "estimators": analysis.estimators,
        "read": analysis.read,
        "warnings": analysis.warnings,
        "error": analysis.error or None,
    }
    if analysis.parts:
        shared = {"comparison": None if analysis.comparison is None else analysis.comparison.to_dict("records")}
        results["groups"] = [
            {"group": label} | _results(part) | claims_record(part.claims) | shared
            for label, part in analysis.parts.items()
        ]
    if (groups := analysis.groups) is not None:
        results |= {"family": groups.family, "table": groups.table, "tests": groups.tests.reset_index()}
        results["log_rank"] = analysis.log_rank
        results |= {"contrast": analysis.contrast, "contrast_of": analysis.contrast_of, "modes": analysis.mode_table}
    if (process := analysis.process) is not None:
        results |= {name: getattr(process, name) for name in _OF_PROCESS} | {"family": POWER_LAW}
        results |= {"trend": vars(process.trend), "mcf": process.mean_cumulative(level=level)}
        results["systems"] = [{"system": name, "end": end} for name, end in process.ends.items()]
    if analysis.modes is not None:
        results["modes"] = analysis.modes.table
    return results


def _forecast_record(forecast: Forecast | None) -> dict[str, Any] | None:
    """Without `by_row`, which is as long as the data."""
    if forecast is None:
        return None
    return {name: value for name, value in vars(forecast).items() if name not in ("by_row", "_moments")}


def _replacement_record(analysis: Analysis) -> dict[str, Any] | None:
    if analysis.replacement is None:
        return None
    figures = {name: getattr(analysis.replacement, name) for name in _OF_REPLACEMENT}
    return figures | {"probability": analysis.replacement_pays, "intervals": analysis.replacement_intervals}


def _alternative_record(analysis: Analysis) -> dict[str, Any] | None:
    if analysis.alternative is None:
        return None
    forecast = analysis.alternative_forecast
    others = {"forecast": _forecast_record(forecast), "intervals": analysis.alternative_intervals}
    return {name: getattr(analysis.alternative, name) for name in _OF_FIT} | others
