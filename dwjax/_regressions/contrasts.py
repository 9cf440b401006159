"""A quantity compared between two conditions of a regression, as a ratio and as a difference."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Array, Rows, Vector
from dwjax._errors import InputError
from dwjax._families.regression import design_of
from dwjax._fitting.problem import Problem
from dwjax._numerics.links import LOG, REAL
from dwjax._quantities.quantity import Contrast, Formula, Quantity
from dwjax._regressions.accelerated_life import one_row
from dwjax._regressions.formulas import Terms
from dwjax._runtime.batching import padded

_FEW_ROWS = 16
_MOST_ROWS = 4096  # Distinct ones. More are represented by that many, evenly spread by their fitted size.


def rows_under(problem: Problem, terms: Terms, u: Vector, first: Any, second: Any) -> tuple[Array, Rows]:
    """The data's distinct rows with each condition imposed on them, by row and condition; and the rows' shares."""
    conditions = [one_row(first, "first"), one_row(second, "second")]
    for condition in conditions:
        used = {name for each in terms.encodings if each for name in each.uses(condition)}
        used |= {terms.exposure} if isinstance(terms.exposure, str) else set()
        if unused := [name for name in condition if name not in used]:
            raise InputError(f"a condition names {unused[0]!r}, which the model's formulas do not use")
    covariates, counts = np.asarray(problem.rows.covariates), np.asarray(problem.rows.counts)
    frame = pd.DataFrame(terms.seen, index=range(len(counts)))
    exposure = terms.exposure if isinstance(terms.exposure, str) else " exposure"
    frame[exposure] = frame.get(exposure, np.exp(covariates[:, -1]))
    left = [name for name in frame if not all(name in condition for condition in conditions)]
    kinds = frame.groupby(left, sort=False, observed=True).ngroup().to_numpy() if left else np.zeros(len(frame), int)
    rows, shares = np.unique(kinds, return_index=True)[1], np.bincount(kinds, counts) / counts.sum()
    if len(rows) > _MOST_ROWS:
        order = np.argsort(design_of(problem.model.family).predictors(u, covariates[rows])[0])
        rows = rows[order][np.searchsorted(shares[order].cumsum(), (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS)]
        shares = np.full(_MOST_ROWS, 1 / _MOST_ROWS)
    frame, terms = frame.iloc[rows].reset_index(drop=True), replace(terms, exposure=exposure)
    imposed = [frame.assign(**{name: column.iloc[0] for name, column in each.items()}) for each in conditions]
    return np.stack([terms.covariates(each) for each in imposed], 1), shares


def contrast_of(kind: str, problem: Problem, quantity: Quantity, covariates: Array, shares: Rows) -> Quantity:
    """`kind` is "ratio" or "difference"; and `quantity` is of one row's distribution."""
    model, formula = problem.model, quantity.formula
    design = design_of(model.family)
    main, changes = design.parts[0], covariates[:, 0] - covariates[:, 1]
    is_constant = not changes.any()
    is_main = formula.is_entry_of_u and formula.argument == list(design.base.links).index(main.target)
    is_even = np.allclose(changes, changes[0], rtol=1e-12, atol=1e-12) and not changes[:, -1].any()
    if kind == "ratio" and is_main and quantity.link == LOG and is_even:
        # The rows then cancel, and what is left is a sum of coefficients. Any number of those share one kernel.
        weights = np.zeros(len(changes[0]) - 1)
        weights[main.columns] = changes[0, main.columns]
        is_constant = not np.abs(model.select(weights)).max(initial=0) > 1e-12
        return Quantity(kind, Formula("weighted sum", weights), LOG, constant=is_constant)
    size = 1 << (len(shares) - 1).bit_length()
    rest = covariates[..., main.columns.stop : -1]
    is_curve = len(shares) > _FEW_ROWS and formula.kind in ("mean", "sd", "quantile") and bool((rest == rest[0]).all())
    weights = np.pad(shares, (0, size - len(shares)))
    averaged = Contrast(formula, quantity.link, padded(covariates, size), weights, is_curve)
    return Quantity(
        kind, Formula(kind, averaged), LOG if kind == "ratio" else REAL, constant=is_constant, linear=kind != "ratio"
    )
