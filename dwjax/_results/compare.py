"""Ranking families on one data set."""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import Any

import numpy as np
import pandas as pd

from dwjax._columns import LARGEST_COUNT
from dwjax._data import Data, as_data
from dwjax._errors import InputError, Refusal
from dwjax._estimators.methods import MLE
from dwjax._families.catalog import FOR_COUNTS, FOR_TIMES, find_family
from dwjax._families.family import Family
from dwjax._fitting.problem import Problem, problem_for
from dwjax._hypothesis_tests.goodness_of_fit import at_least, checked_test
from dwjax._inputs.checks import checked_seed, holds_zero
from dwjax._notes import Note, Remedy, worded
from dwjax._results.fit import Fit
from dwjax._runtime.batching import run_locally
from dwjax._runtime.compiling import in_float64
from dwjax._status import Cause, Status

COLUMNS = ["family", "loglik", "aic", "bic", "pvalue", "status", "start", "note"]
_FROM_ZERO = Note("start", "expects 0s, and the data have none", (Remedy("", "with start 1 it may fit better"),))


def is_counts(data: Data) -> bool:
    times = [t for t in (data.lower, data.upper, data.entry, data.limit) if t is not None]
    return all(((t == np.floor(t)) & ((t < LARGEST_COUNT) | (t == np.inf))).all() for t in times)


@in_float64
def compare(
    data: Any,
    families: Iterable[Any] | None = None,
    *,
    start: int | None = None,
    gof: bool = True,
    test: str | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Fit each family by maximum likelihood and rank them by AIC, with the fit test's p-value if `gof`.

    By default whole numbers get the discrete families and the geometric, Poisson and negative binomial;
    other data get the continuous ones. A family with no estimate comes last, and its note says why.

    Args:
        data: `Data`, or a column of numbers.
        families: Names or classes, all discrete or all continuous.
        start: Where the discrete supports begin.
        gof, seed: Whether to test each fit, and the seed for a test that is simulated.
        test: The statistic, as for `Fit.gof`.

    Returns:
        A row for each family, the best first: `family`, `loglik`, `aic`, `bic`, `pvalue`, `status`, `start`, `note`.

    Example:
        >>> table = dw.compare([210, 480, 655, 820, 1130], ["exponential", "weibull"], gof=False)
        >>> table["family"].tolist()
        ['weibull', 'exponential']
    """
    if checked_test(test) and not gof:
        raise InputError("test names the test of fit, which gof=False turns off")
    table = ranked(as_data(data), families, start, gof, checked_seed(seed), test)
    return table.assign(note=table["note"].map(worded))


def ranked(
    data: Data,
    families: Iterable[Any] | None,
    start: int | None,
    gof: bool | Container[str],
    seed: int,
    test: str | None = None,
) -> pd.DataFrame:
    """`compare`, with its notes not yet worded. `gof` may name the families to test."""
    if families is None:
        families = FOR_COUNTS if is_counts(data) else FOR_TIMES
    chosen = [find_family(family) for family in ([families] if isinstance(families, str | type | Family) else families)]
    if len({family.discrete for family in chosen}) != 1:
        raise InputError(
            "give all discrete or all continuous families: a probability mass cannot be ranked against a density"
        )

    def row(problem: Problem) -> list[Any]:
        family, estimate = problem.model.family, problem.estimate(MLE)
        cause = Cause(int(estimate.cause))
        scores, notes = [np.nan] * 4, [cause.note(family.start)]
        if cause.status < Status.NO_ESTIMATE:
            fit = Fit(data, problem, MLE, estimate)
            scores[:3] = fit.loglik, fit.aic, fit.bic
            from_zero = start is None and family.start == 0 and not holds_zero(data)
            if from_zero and (1 - at_least(family, estimate.u, np.ones(1))[0]) * data.n > 3:
                notes.append(_FROM_ZERO)
            is_tested = family.name in gof if isinstance(gof, Container) else gof
            try:
                scores[3] = fit.gof(test=test, seed=seed).pvalue if is_tested else np.nan
            except Refusal as refusal:
                notes.append(refusal.note)
        return [family.name, *scores, cause.status.name, family.start, notes]

    problems = [problem_for(data, family, start, None) for family in chosen]
    table = pd.DataFrame(list(run_locally(row, problems)), columns=COLUMNS)
    return table.sort_values("aic", kind="stable", ignore_index=True)
