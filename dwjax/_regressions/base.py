"""What a regression says of new rows, whether it was fitted by maximum likelihood or sampled."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from dwjax._arrays import Array, Covariates, Points, Vector
from dwjax._errors import InputError
from dwjax._families.family import CovariateDesign, Family
from dwjax._families.model import Model
from dwjax._families.regression import acts_on, design_of, is_of_life
from dwjax._fitting.problem import Problem
from dwjax._hypothesis_tests.residuals import residuals_at
from dwjax._inputs.checks import checked_seed
from dwjax._intervals.cases import REPLICATES, Request
from dwjax._intervals.kinds import IntervalRow
from dwjax._posterior.priors import Priors
from dwjax._posterior.random_effects.terms import Grouping
from dwjax._quantities.lookup import quantities_of
from dwjax._quantities.quantity import Quantity
from dwjax._regressions.accelerated_life import acceleration_of
from dwjax._regressions.contrasts import contrast_of, rows_under
from dwjax._regressions.formulas import Terms
from dwjax._regressions.stresses import stress_of
from dwjax._results.base import Result, fitted_distribution, interval_frame, predictive_distribution
from dwjax._runtime.compiling import in_float64

_MOST_VALUES = 20_000_000


class NewRows(NamedTuple):
    covariates: Covariates
    groupings: Sequence[Grouping] = ()  # One for each random term.


class RegressionResult(Result):
    formula: str
    _terms: Terms
    if TYPE_CHECKING:  # One subclass has it as a field, and the other as a property.

        @property
        def _problem(self) -> Problem: ...

    @property
    def _u(self) -> Vector:
        raise NotImplementedError

    @property
    def _design(self) -> CovariateDesign:
        return design_of(self._problem.model.family)

    @property
    def _base(self) -> Family:
        return self._design.base

    def _new_rows(self, frame: Any, exposure: Any, with_effects: bool = True) -> NewRows:
        if frame is None and exposure is not None:
            raise InputError("exposure= is for new rows; give them as a frame")
        if frame is None:
            covariates = rows_at_one_stress(self._design, self._problem.rows.covariates)
        else:
            covariates = self._terms.covariates(frame, exposure)
        return NewRows(covariates, self._groupings(frame) if with_effects else ())

    def _groupings(self, frame: Any) -> Sequence[Grouping]:
        """The random terms of new rows; or for None, of the fitted ones."""
        return ()

    def _with_effects(self, rows: NewRows) -> Covariates:
        """Covariates whose offset holds the estimate of each row's random effects."""
        return rows.covariates

    def _shifts(self, groupings: Sequence[Grouping], seed: int) -> Any:
        """What the random effects add, by row and posterior draw."""
        return 0.0

    def _predicted_rows(
        self, rows: NewRows, quantities: list[Quantity], kinds: Any, request: Request
    ) -> list[IntervalRow]:
        at_rows = [quantity.at(row) for row in rows.covariates for quantity in quantities]
        limits = self._interval_rows(at_rows, kinds, request)
        return [row._replace(case=i * len(rows.covariates) // len(limits)) for i, row in enumerate(limits)]

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the coefficients of the main formula."""
        return self._terms.main.names

    def predict(self, frame: Any = None, *, exposure: Any = None) -> Any:
        """The distribution of each new row, or of each fitted one, at the estimate. See also `predictive`.

        For a posterior, the estimate is the posterior medians, and a new group has no random effects.

        Args:
            frame: The new rows, with the columns that the formulas use.
            exposure: Theirs, if the model has one that is not a column of `frame`.

        Returns:
            One batched distribution.

        Example:
            >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
            >>> model = dw.regress("hours ~ log(volts)", frame, "weibull")
            >>> round(model.predict({"volts": [10]}).scale.item(), -1)
            720.0
        """
        covariates = self._with_effects(self._new_rows(frame, exposure))
        return fitted_distribution(self._base, self._problem.model.family.row_u(self._u, covariates))

    def predictive(self, frame: Any = None, *, exposure: Any = None, priors: Priors = None, seed: int = 0) -> Any:
        """The distribution of a new unit in each row, averaged over the posterior, as one batched distribution.

        A row of a new group, or with no group column, is also averaged over the random effects that it may have.

        Args:
            frame, exposure: As for `predict`.
            priors, seed: As for `intervals`.
        """
        covariates, groupings = self._new_rows(frame, exposure)
        u, weights, _ = self._small_posterior(priors, checked_seed(seed))
        if len(covariates) * len(u) > _MOST_VALUES:
            most = _MOST_VALUES // len(u)
            raise InputError(f"with {len(u):,} draws, a predictive distribution takes up to {most:,} rows at a time")
        base_u = base_u_at(self._design, u, covariates, self._shifts(groupings, seed))
        return predictive_distribution(self._base, base_u, weights)

    @in_float64
    def predict_intervals(
        self,
        frame: Any,
        kinds: str | Iterable[str] | None = None,
        *,
        of: Any = "mean",
        level: float = 0.95,
        seed: int = 0,
        exposure: Any = None,
        side: str = "both",
        replicates: int = REPLICATES,
        priors: Priors = None,
        effects: str = "group",
    ) -> pd.DataFrame:
        """Like `intervals`, for a function of each new row's distribution.

        Args:
            frame, exposure: As for `predict`.
            kinds, of, level, seed, side, replicates, priors: As for `Fit.intervals`. The default kind is the
                `recommended` one. The limits for a new group allow for its random effects.
            effects: "group" gives each row the random effects of its group. "none" sets them to 0, which gives limits
                for a typical group. The frame then needs no column for the groups.

        Returns:
            A frame as from `intervals`, with a first column `row` that counts from 0.

        Example:
            >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
            >>> model = dw.regress("hours ~ log(volts)", frame, "weibull")
            >>> model.predict_intervals({"volts": [10, 20]}, of="B10")["row"].tolist()
            [0, 1]
        """
        if effects not in ("group", "none"):
            raise InputError(f"effects must be 'group' or 'none', not {effects!r}")
        if effects == "none" and not self._groupings(None):
            raise InputError("effects='none' has no say, since this regression has no random effects")
        rows = self._new_rows(frame, exposure, with_effects=effects == "group")
        near = np.stack(self._problem.model.family.row_u(self._u, self._with_effects(rows)), -1)
        quantities = quantities_of(Model(self._base), of, near)
        limits = self._predicted_rows(rows, quantities, kinds, Request(level, side, seed, replicates, priors))
        return interval_frame(limits, self.recommended, labels=("row", range(len(rows.covariates))))

    def contrast(
        self,
        first: Any,
        second: Any,
        *,
        of: Any = "mean",
        kinds: Any = None,
        level: float = 0.95,
        side: str = "both",
        seed: int = 0,
        replicates: int = REPLICATES,
        priors: Priors = None,
    ) -> pd.DataFrame:
        """How a quantity under one condition compares with that under another, as a ratio and as a difference.

        Each condition is imposed on all the data's rows, and the quantity is averaged over them. So a column that
        neither condition names keeps its values, and the difference is the average marginal effect. With random
        effects, it is that in a typical group. A count's quantile is compared before it is rounded up.

        Args:
            first, second: Each maps some of the formulas' columns to one value.
            of: One quantity, as for `predict_intervals`.
            kinds, level, side, seed, replicates, priors: As for `intervals`. The default kind is the `recommended` one.

        Returns:
            A frame as from `intervals`, whose quantities are "ratio", first / second, and "difference", first - second.

        Example:
            >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
            >>> model = dw.regress("hours ~ log(volts)", frame, "weibull")
            >>> model.contrast({"volts": 20}, {"volts": 10}, kinds="wald_log")["estimate"].round(2).tolist()
            [0.26, -479.2]
        """
        contrasts = self._contrasts(first, second, of, ["ratio", "difference"])
        rows = self._interval_rows(contrasts, kinds, Request(level, side, seed, replicates, priors))
        return interval_frame(rows, self.recommended)

    @in_float64
    def _contrasts(self, first: Any, second: Any, of: Any, kinds: list[str]) -> list[Quantity]:
        covariates, shares = rows_under(self._problem, self._terms, self._u, first, second)
        near = np.stack(self._problem.model.family.row_u(self._u, covariates[0]), -1)
        quantity, *others = quantities_of(Model(self._base), of, near)
        if others:
            raise InputError(f"a contrast is of one quantity, such as 'B10', and `of` names {1 + len(others)}")
        return [contrast_of(kind, self._problem, quantity, covariates, shares) for kind in kinds]

    def acceleration(
        self,
        test: Any,
        use: Any,
        kinds: Any = None,
        *,
        level: float = 0.95,
        side: str = "both",
        seed: int = 0,
        replicates: int = REPLICATES,
        priors: Priors = None,
    ) -> pd.DataFrame:
        """How many times longer life is at the `use` condition than at the `test` condition, with limits.

        With random slopes, it is the factor in a typical group.

        Args:
            test, use: Each maps the formula's columns to one value.
            kinds, level, side, seed, replicates, priors: As for `intervals`. The default kind is the `recommended` one.

        Returns:
            A frame as from `intervals`, with a row for each kind.

        Example:
            >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
            >>> model = dw.regress("hours ~ log(volts)", frame, "weibull")
            >>> model.acceleration({"volts": 20}, {"volts": 10}, kinds="wald_log")["estimate"].round(1).item()
            3.8
        """
        factor = acceleration_of(self._problem.model.family, self._terms, test, use)
        factor = replace(factor, constant=not self._problem.model.select(factor.formula.argument).any())
        rows = self._interval_rows([factor], kinds, Request(level, side, seed, replicates, priors))
        return interval_frame(rows, self.recommended)

    @in_float64
    def residuals(self, seed: int = 0) -> np.ndarray:
        """Randomised quantile residuals, one for each observation: standard normal if the model is right."""
        rows = self._problem.rows
        rows = replace(rows, covariates=self._with_effects(NewRows(rows.covariates, self._groupings(None))))
        return residuals_at(self._problem.model.family, self._u, rows, seed)


def action_of(design: CovariateDesign) -> str:
    """What the coefficients act on, in words."""
    main, *others = design.parts
    words = [f"coefficients act on {'log scale' if design.base.roles.scales else acts_on(design.base, main.target)}"]
    for part in others:
        if ":" in (first := next(iter(part.links))):
            words.append(f"those of {first.partition(':')[0]}: on {acts_on(design.base, part.target)}")
    return ", and ".join(words)


def meanings_of(model: Any) -> str:
    """A line for each coefficient of a life that has a name of its own."""
    is_life = is_of_life(model._design)
    return "".join(
        f"{each.term}: {each.meaning}\n" for each in map(stress_of, model.terms) if each.relation and is_life
    )


def coefficients_in(
    of: Any, known: list[str], advice: str = "for a mean, quantile or survival use predict_intervals"
) -> list[str]:
    names = known if of is None else [of] if isinstance(of, str) else list(of)
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"{unknown[0]!r} is not a coefficient; {advice}")
    return names


def rows_at_one_stress(design: CovariateDesign, covariates: Any) -> Covariates:
    """The fitted rows, for a prediction."""
    if design.has_steps(covariates):
        raise InputError("the fitted units went through steps of stress, so give a frame of the stresses to predict at")
    return np.array(covariates)


def base_u_at(design: CovariateDesign, u: Points, covariates: Covariates, shifts: Any = 0.0) -> list[Array]:
    """Each entry of the base's u, by row and draw."""
    main, *others = (covariates[:, part.columns] @ u[:, part.columns].T for part in design.parts)
    return design.base_u([main + covariates[:, -1:] + shifts, *others])
