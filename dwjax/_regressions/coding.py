"""A default posterior whose points do not depend on how the formula's terms are coded.

Any coding has the same posterior. But its points are random, and drawn in the coefficients' own directions, so its
limits would differ in their last digit between `site` and `0 + site`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dwjax._arrays import Covariates, Matrix
from dwjax._families.regression import design_of
from dwjax._fitting.problem import Problem
from dwjax._numerics.links import REAL
from dwjax._posterior.posterior import posterior_of

_FAR_ENOUGH = 0.37  # Of the farthest row's distance. No balanced design gives just this share.


def integrate_in_standard_coding(problem: Problem, seed: int) -> None:
    """The problem keeps the result as its posterior. With steps or held coefficients it is left to find its own."""
    design, covariates = design_of(problem.model.family), np.array(problem.rows.covariates)
    formulas = [part.columns for part in design.parts if {*part.links.values()} == {REAL}]
    if design.has_steps(covariates) or any(
        i in range(part.start, part.stop) for part in formulas for i in problem.model.held
    ):
        return
    changes = [_to_standard(covariates[:, part], np.asarray(problem.rows.counts)) for part in formulas]
    for part, change in zip(formulas, changes, strict=True):
        covariates[:, part] = (covariates[:, part] @ change).round(10)
    posterior = posterior_of(Problem(problem.model, replace(problem.rows, covariates=covariates)), None, seed)
    u = posterior.u.copy()
    for part, change in zip(formulas, changes, strict=True):
        u[:, part] = u[:, part] @ change.T
    problem.last_posterior[seed] = posterior._replace(u=u)


def _to_standard(columns: Covariates, counts: np.ndarray) -> Matrix:
    """The new coefficients are the formula's value at one row of the data, and its rise from there to some others."""
    left, rows = np.linalg.qr(columns * (counts > 0)[:, None])[0], []
    for _ in range(columns.shape[1]):
        lengths = np.linalg.norm(left, axis=1)
        rows.append(row := int(np.argmax(lengths > _FAR_ENOUGH * lengths.max())))
        left = left - np.outer(left @ left[row], left[row]) / lengths[row] ** 2
    change = np.linalg.inv(columns[rows])
    change[:, 0] = change.sum(1)
    return change
