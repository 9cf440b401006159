"""A regression as an accelerated test: its conditions, the factors between them, and checks of the model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from operator import itemgetter
from typing import Any

import jax
import numpy as np
import pandas as pd

from dwjax._arrays import Codes, Covariates, Rows, Vector
from dwjax._data import Data
from dwjax._errors import InputError, Refusal
from dwjax._estimators.methods import MLE
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._families.regression import design_of, log_shape_of
from dwjax._fitting.problem import Problem
from dwjax._hypothesis_tests.likelihood_ratio import nested_test
from dwjax._notes import Note, worded
from dwjax._numerics.links import LOG
from dwjax._quantities.quantity import Formula, Quantity
from dwjax._regressions.formulas import Terms
from dwjax._regressions.stresses import Stress, stress_of
from dwjax._sample import Sample

MOST_CONDITIONS = 24
_FAILURES_FOR_SHAPE, _MOST_STRESSES = 3, 6


def one_row(condition: Any, what: str) -> pd.DataFrame:
    if isinstance(condition, Mapping | pd.Series):
        condition = {name: np.atleast_1d(value) for name, value in condition.items()}
    if not isinstance(condition, Mapping | pd.DataFrame) or len(frame := pd.DataFrame(condition)) != 1:
        raise InputError(f"{what} must be one condition, such as {{'celsius': 40, 'volts': 5}}; not {condition!r}")
    return frame


def acceleration_of(family: Family, terms: Terms, test: Any, use: Any) -> Quantity:
    """How many times longer life is in use than in the test."""
    design = design_of(family)
    frames = [one_row(test, "test"), one_row(use, "use")]
    if not design.base.roles.scales or design.base.origin.base:
        raise InputError(f"an acceleration factor needs a life with a scale and no threshold; not {family.name}")
    for frame in frames:
        used = {name for each in terms.encodings if each for name in each.uses(frame)}
        if unused := [name for name in frame if name not in used]:
            raise InputError(f"a condition names {unused[0]!r}, which the model's formulas do not use")
    # An exposure is no stress, so it is the same in both.
    at_test, at_use = (replace(terms, exposure=None).covariates(frame)[0, :-1] for frame in frames)
    for part in design.parts[1:]:
        if (at_test != at_use)[part.columns].any():
            reason = f"{part.target} differs between the two conditions, so no one factor relates their lives"
            raise InputError(f"{reason}; compare a quantity such as B10 with predict_intervals")
    return Quantity("acceleration", Formula("weighted sum", at_use - at_test), LOG)


def stresses_of(terms: Terms) -> list[Stress]:
    """The main formula's columns of numbers, each with its relation to life."""
    if len(terms.seen) > _MOST_STRESSES:
        return []
    named = {stress.column: stress for stress in map(stress_of, terms.main.names) if stress.relation}
    numbers = [
        name for name, column in terms.seen.items() if column.dtype.kind in "iuf" and name not in terms.categories
    ]
    used = terms.main.uses(pd.DataFrame(columns=numbers))
    return [named.get(name, Stress(name, "", name)) for name in used]


def tested_conditions(terms: Terms) -> tuple[Codes, pd.DataFrame]:
    """Each row's condition, and a row for each of those, in order."""
    frame = pd.DataFrame(terms.seen)
    if not 0 < len(terms.seen) <= _MOST_STRESSES:
        raise Refusal(Note("nothing_to_draw", "this needs a model of one to six columns, fitted by this release"))
    codes = frame.groupby(list(frame), sort=True).ngroup().to_numpy()
    return codes, frame.iloc[np.unique(codes, return_index=True)[1]].reset_index(drop=True)


def at_last_stress(data: Data, family: Family, u: Vector, covariates: Covariates) -> Data:
    """Under steps: each unit's ages as they would have been, had it been at its last stress all along."""
    if not design_of(family).has_steps(covariates):
        return data
    with jax.enable_x64(True):
        exposure = family.row_distribution(u, covariates)._exposure

        def moved(ages: Rows | None) -> Rows | None:
            return None if ages is None else np.where((ages > 0) & (ages < np.inf), exposure(np.nan_to_num(ages)), ages)

        times = {"entry": moved(data.entry), "limit": moved(data.limit)}
        return Data.between(moved(data.lower), moved(data.upper), counts=data.counts, weights=data.weights, **times)


def relation_tests(problem: Problem, loglik: float, codes: Codes) -> pd.DataFrame:
    """Likelihood-ratio tests against a scale for each condition, and of that against a shape for each too."""
    design, rows = design_of(problem.model.family), problem.rows
    failures, tests = np.bincount(codes, rows.failures), {}
    shape, first = log_shape_of(design.base), design.parts[0].columns.stop
    if rows.weights is None and len(design.parts) == len(problem.model.family.links) - first + 1:
        held = {i - first: value for i, value in problem.model.held.items() if i >= first}
        if (dof := int((failures > 0).sum()) - sum(i not in problem.model.held for i in range(first))) > 0:
            # A condition with no failures has an endless scale of its own, at which it adds nothing to the likelihood.
            apart = _each_apart(design.base, rows, codes, failures > 0, held, False)
            related = Problem(problem.model, jax.tree.map(itemgetter(failures[codes] > 0), rows))
            tests["form of the relation"] = nested_test(related, apart, _highest(apart) - loglik, dof)
        if shape and 0 not in held and (enough := failures >= _FAILURES_FOR_SHAPE).sum() > 1:
            common, own = (_each_apart(design.base, rows, codes, enough, held, each) for each in (False, True))
            tests["common shape"] = nested_test(common, own, _highest(own) - _highest(common), int(enough.sum()) - 1)
    table = [(name, *test[:3], worded(test.notes)) for name, test in tests.items()]
    return pd.DataFrame(table, columns=["test", "statistic", "dof", "pvalue", "note"]).dropna(subset="pvalue")


def _highest(problem: Problem) -> float:
    """The log-likelihood, or NaN if there is no maximum."""
    return float(problem.estimate(MLE).loglik)


def _each_apart(base: Family, rows: Sample, codes: Codes, kept: Any, held: dict[int, Any], own_shapes: bool) -> Problem:
    """The kept conditions, each with a scale of its own."""
    shape = log_shape_of(base)
    columns = (codes[:, None] == np.flatnonzero(kept))[kept[codes]].astype(float)
    names = tuple(map(str, range(columns.shape[1])))
    rows = jax.tree.map(lambda column: column[kept[codes]], rows)
    of_shape = tuple(f"shape:{name}" for name in names) if own_shapes else (shape,) if shape else ()
    family = find_family(("regression", base.spec, names, of_shape), base.start)
    ones = np.ones((len(columns), len(base.links) - 1 - own_shapes))
    covariates = np.hstack([columns, *[columns] * own_shapes, ones, np.asarray(rows.covariates)[:, -1:]])
    first = len(family.links) - len(base.links) + 1
    model = Model(family, {first + i: value for i, value in held.items()})
    return Problem(model, replace(rows, covariates=covariates))
