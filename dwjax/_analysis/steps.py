"""Everything that `dwjax fit` finds out about one sample, before it is shown as text, JSON or a page."""

from __future__ import annotations

import argparse
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dwjax._data import Data, RowError
from dwjax._estimators.methods import METHODS, methods_of
from dwjax._families.catalog import WEIBULL_FAMILIES
from dwjax._files.reading import Reading
from dwjax._results.compare import compare, is_counts
from dwjax._results.examples import EXAMPLES
from dwjax._results.fit import Fit, fit, problem_for
from dwjax._results.gof import GoodnessOfFit
from dwjax._results.inputs import holds_zero
from dwjax._results.result import DEFAULT_KINDS
from dwjax._status import EstimationError

# Beyond this many rows, whatever needs thousands of refits is left out unless it is asked for.
MOST_ROWS_TO_SIMULATE = 20_000
_CLOSE_AIC = 2.0
# Whole numbers this large are rounded measurements, for which the discrete families add nothing but time.
_MEASURED_ABOVE = 1000


@dataclass
class Analysis:
    """`reading` is None for a bundled example. If there is no `fit`, `error` says why."""

    data: Data
    source: str
    reading: Reading | None = None
    comparison: pd.DataFrame | None = None
    choice: str = ""
    estimators: pd.DataFrame | None = None
    fit: Fit | None = None
    intervals: pd.DataFrame | None = None
    gof: GoodnessOfFit | None = None
    warnings: list[str] = field(default_factory=list)
    error: str = ""


def analyse(analysis: Analysis, arguments: argparse.Namespace) -> None:
    """Fill in the analysis. Bad input raises; the lack of an estimate is recorded."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            _fill(analysis, arguments)
        except EstimationError as error:
            analysis.error = str(error)
        except RowError as error:
            if analysis.reading is None:
                raise
            raise ValueError(
                f"{analysis.reading.file}: line {analysis.reading.line_of(error.row)}: {error.problem}"
            ) from None
    analysis.warnings += [str(warning.message) for warning in caught]


def _fill(analysis: Analysis, arguments: argparse.Namespace) -> None:
    data, method = analysis.data, "mle" if arguments.method == "all" else arguments.method
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose all, or one of {', '.join(METHODS)}")
    small = len(data.x) <= MOST_ROWS_TO_SIMULATE and (data.n <= MOST_ROWS_TO_SIMULATE or is_counts(data))
    family = arguments.family or _choose(analysis, method, arguments, small)
    settings: dict[str, Any] = {"start": arguments.start, "fixed": arguments.fixed}
    if arguments.method == "all":
        analysis.estimators = _every_estimator(data, family, settings)
    analysis.fit = result = fit(data, family, method=method, **settings)

    kinds = arguments.intervals if arguments.intervals is not None else DEFAULT_KINDS if small else ("wald", "profile")
    options = {"level": arguments.level, "seed": arguments.seed, "replicates": arguments.replicates}
    analysis.intervals = result.intervals(kinds, of=arguments.of, **options)
    if not small:
        left_out = "the fit test" + ", the bootstrap and the posterior" * (arguments.intervals is None)
        analysis.warnings.append(f"left out for a sample this large: {left_out}")
        return
    try:
        analysis.gof = result.gof(seed=arguments.seed)
    except (ValueError, EstimationError) as error:
        analysis.warnings.append(f"no fit test: {error}")


def _choose(analysis: Analysis, method: str, arguments: argparse.Namespace, small: bool) -> str:
    if arguments.fixed:
        raise ValueError("--fixed needs --family")
    data, able = analysis.data, [name for name, family in WEIBULL_FAMILIES.items() if method in methods_of(family)]
    continuous = [name for name, family in WEIBULL_FAMILIES.items() if not family.discrete]
    large = np.median(data.x) > _MEASURED_ABOVE and not holds_zero(data) and arguments.start is None
    families = continuous if large and {*able} & {*continuous} else None
    analysis.comparison = table = compare(data, families, start=arguments.start, gof=small, seed=arguments.seed)
    candidates = table[table["family"].isin(able)]
    if not len(candidates):
        raise ValueError(f"--method {method} is for {' and '.join(able)}; give --family too")
    family, aic = candidates.iloc[0][["family", "aic"]]
    if pd.isna(aic):
        return family
    reason = "the Weibull family with the lowest AIC" + f" that has the method {method}" * (method != "mle")
    if analysis.reading is None and (papers := EXAMPLES[analysis.source].family) in able:
        family, reason = papers, "the family that the paper fits to this example"
    others = table[table["family"] != family]
    lead = others["aic"] - table.loc[table["family"] == family, "aic"].item()
    close, better = others["family"][lead.abs() < _CLOSE_AIC], others["family"][lead <= -_CLOSE_AIC]
    remarks = [f"Chose {family}, {reason}."]
    remarks += [f"About as good: {', '.join(close)}."] * bool(len(close)) + [f"Better: {', '.join(better)}."] * bool(
        len(better)
    )
    other = (
        "large counts and not measured times, --family type1"
        if families
        else "measured times and not counts, --family weibull"
    )
    measured = f"; if these are {other}" * is_counts(data)
    analysis.choice = f"{' '.join(remarks)}\nGive --family to choose another{measured}."
    return family


def _every_estimator(data: Data, family: str, settings: dict[str, Any]) -> pd.DataFrame:
    known, rows = problem_for(data, family, **settings).model.family, []
    for method in methods_of(known):
        try:
            with warnings.catch_warnings(action="ignore"):  # The row's status and note say the same.
                result = fit(data, family, method=method, **settings)
            rows.append(
                {
                    "method": method,
                    **result.params,
                    "loglik": result.loglik,
                    "status": result.status.name,
                    "note": result.note,
                }
            )
        except (EstimationError, ValueError) as error:
            status = error.status.name if isinstance(error, EstimationError) else "not applicable"
            rows.append({"method": method, "status": status, "note": str(error)})
    return pd.DataFrame(rows, columns=["method", *known.links, "loglik", "status", "note"])
