"""What a regression says of new rows, at each of many values of its coefficients."""

from __future__ import annotations

from typing import Any

import numpy as np

from dwjax._arrays import Array, Covariates, Points, Values
from dwjax._families.family import CovariateDesign, Family
from dwjax._inference.fitted import predictive_distribution

_MOST_VALUES = 20_000_000


def design_of(family: Family) -> CovariateDesign:
    assert family.design is not None
    return family.design


def is_of_life(design: CovariateDesign) -> bool:
    """Whether the main formula stretches time. Counts from 0 are no lives, even if their family has a scale."""
    return bool(design.base.roles.scales) and design.base.start != 0


def rows_at_one_stress(design: CovariateDesign, covariates: Any) -> Covariates:
    """The fitted rows, for a prediction."""
    if design.has_steps(covariates):
        raise ValueError("the fitted units went through steps of stress, so give a frame of the stresses to predict at")
    return np.array(covariates)


def base_u_at(design: CovariateDesign, u: Points, covariates: Covariates, shifts: Any = 0.0) -> list[Array]:
    """Each entry of the base's u, by row and draw."""
    main, *others = (covariates[:, part.columns] @ u[:, part.columns].T for part in design.parts)
    return design.base_u([main + covariates[:, -1:] + shifts, *others])


def predictive_for(
    design: CovariateDesign, u: Points, covariates: Covariates, shifts: Any = 0.0, weights: Values | None = None
) -> Any:
    return predictive_distribution(design.base, base_u_at(design, u, covariates, shifts), weights)


def refuse_many(rows: int, draws: int) -> None:
    if rows * draws > _MOST_VALUES:
        raise ValueError(
            f"with {draws:,} draws, a predictive distribution takes up to {_MOST_VALUES // draws:,} rows at a time"
        )
