"""A fitted regression."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from dwjax._arrays import Array, Covariates, Rows, Values
from dwjax._display import text_table
from dwjax._families.family import CovariateDesign, Family
from dwjax._families.model import Model
from dwjax._families.regression import acts_on
from dwjax._inference.cases import Request, refuse_weights
from dwjax._inference.fitted import fitted_distribution
from dwjax._inference.likelihood_ratio import nested_test
from dwjax._inference.quantity import Quantity
from dwjax._inference.residuals import residuals_at
from dwjax._inference.sampling import Priors
from dwjax._inference.wanted import quantities_of
from dwjax._inputs.checks import checked_seed
from dwjax._notes import worded
from dwjax._numerics.links import REAL
from dwjax._public import public
from dwjax._regressions.conditions import acceleration_of
from dwjax._regressions.formulas import Terms
from dwjax._regressions.predictions import design_of, is_of_life, predictive_for, refuse_many, rows_at_one_stress
from dwjax._regressions.stresses import stress_of
from dwjax._results.result import Result
from dwjax._results.tables import interval_frame
from dwjax._runtime.compiling import in_float64
from dwjax._status import EstimationWarning

_MANY_FOR_EACH = 30  # Observations to a parameter, at which a 5% test by the normal distribution rejects 5.4%.


@public
class LikelihoodRatioTest(NamedTuple):
    """What `Regression.lr_test` gives: twice the gain in log-likelihood, its degrees of freedom, and the p-value."""

    statistic: float
    dof: int
    pvalue: float


@public
@dataclass(frozen=True, eq=False, repr=False)
class Regression(Result):
    """A fitted regression. The coefficients of a formula other than the main one are keyed like "p_zero:x".

    Example:
        >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
        >>> list(dw.regress("hours ~ log(volts)", frame, "weibull").params)
        ['Intercept', 'log(volts)', 'beta']
    """

    formula: str
    _terms: Terms

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"formula": self.formula, "terms": self._terms.as_state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "terms" in state:
            vars(self).update(formula=state["formula"], _terms=Terms.from_state(state["terms"]))

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the coefficients of the main formula."""
        return self._terms.main.names

    def summary(self, form: str = "scale") -> pd.DataFrame:
        """Estimates, standard errors and Wald tests of 0 (of 1 for beta).

        form="loglog" gives the coefficients on log(-log q), as R's DWreg does. For the continuous
        Weibull they are log hazard ratios.

        Example:
            >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
            >>> model = dw.regress("hours ~ log(volts)", frame, "weibull")
            >>> model.summary().columns.tolist()
            ['estimate', 'se', 'z', 'pvalue']
        """
        names, values, cov = list(self.params), np.array(list(self.params.values())), self.cov
        proportional = names[-1] == "beta" and self.family in ("type1", "weibull") and not self._terms.others
        if form not in ("scale", "loglog") or (form == "loglog" and not proportional):
            raise ValueError("form must be 'scale' or, for type1 and weibull if the shape is constant, 'loglog'")
        if form == "loglog":
            slopes = np.eye(len(values))
            slopes[:-1] *= -values[-1]
            slopes[:-1, -1] = -values[:-1]
            values, cov = np.r_[-values[-1] * values[:-1], values[-1]], slopes @ cov @ slopes.T
        se = np.sqrt(np.diag(cov))
        tested = np.where([name in self.fixed for name in names], np.nan, se)
        z = values / tested
        for i, (name, link) in enumerate(self._problem.model.family.links.items()):
            if link != REAL:  # Only a shape has a value, 1, that means "no effect".
                z[i] = np.log(values[i]) * values[i] / tested[i] if name == self._terms.shape_name else np.nan
        return pd.DataFrame({"estimate": values, "se": se, "z": z, "pvalue": self._pvalues(z)}, index=names)

    def _pvalues(self, z: Values) -> Values:
        """The spread is estimated too small, by more with each coefficient. These allow for it, as a t test does."""
        free, shape = self._problem.model.free, self._terms.shape_name
        coefficients = np.count_nonzero(free < len(self.terms))
        if self._base.roles.scales and not self._base.is_own:
            bias = 0.8 * (coefficients + 1) / np.sqrt(self.n) * (-1 if shape == "sigma" else 1)  # In standard errors.
            z = z - bias * np.array([name == shape for name in self.params])
        if coefficients == len(free) or self.n > _MANY_FOR_EACH * (len(free) + 1):
            return 2 * ndtr(-np.abs(z))
        left = max(self.n - len(free), 0)
        return 2 * stdtr(left, -np.abs(z) * np.sqrt(left / self.n))

    def _quantities(self, of: Any) -> list[Quantity]:
        return super()._quantities(
            coefficients_in(self._problem.model.free_names if of is None else of, list(self.params))
        )

    def predict(self, frame: Any = None, *, exposure: Any = None) -> Any:
        """The distribution of each new row, or of each fitted one, at the estimate. See also `predictive`.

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
        rows = self._rows(frame, exposure)
        return fitted_distribution(self._base, self._problem.model.family.row_u(self._estimate.u, rows))

    def predictive(self, frame: Any = None, *, exposure: Any = None, priors: Priors = None, seed: int = 0) -> Any:
        """The distribution of a new unit in each row, averaged over the posterior, as one batched distribution.

        Args:
            frame, exposure: As for `predict`.
            priors, seed: As for `intervals`.
        """
        rows = self._rows(frame, exposure)
        u, weights = self._problem.plausible(priors, checked_seed(seed))
        refuse_many(len(rows), len(u))
        return predictive_for(self._design, u, rows, weights=weights)

    def _rows(self, frame: Any, exposure: Any) -> Covariates:
        if frame is not None:
            return self._terms.covariates(frame, exposure)
        if exposure is not None:
            raise ValueError("exposure= is for new rows; give them as a frame")
        return rows_at_one_stress(self._design, self._problem.rows.covariates)

    def predict_intervals(
        self,
        frame: Any,
        kinds: str | Iterable[str] | None = None,
        *,
        of: Any = "mean",
        level: float = 0.95,
        seed: int = 0,
        exposure: Any = None,
        **settings: Any,
    ) -> pd.DataFrame:
        """Like `intervals`, for a function of each new row's distribution.

        Args:
            frame, exposure: As for `predict`.
            kinds, of, level, seed, settings: As for `Fit.intervals`. The default kind is the `recommended` one.

        Returns:
            A frame as from `intervals`, with a first column `row` that counts from 0.

        Example:
            >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
            >>> model = dw.regress("hours ~ log(volts)", frame, "weibull")
            >>> model.predict_intervals({"volts": [10, 20]}, of="B10")["row"].tolist()
            [0, 1]
        """
        covariates = self._terms.covariates(frame, exposure)
        near = np.stack(self._problem.model.family.row_u(self._estimate.u, covariates), -1)
        wanted = quantities_of(Model(self._base), of, near)
        request = Request(level, settings.pop("side", "both"), seed, **settings)
        rows = self._interval_rows([q.at(row) for row in covariates for q in wanted], kinds, request)
        table = interval_frame(rows, self.recommended)
        table.insert(0, "row", np.repeat(np.arange(len(covariates)), len(table) // max(len(covariates), 1)))
        return table

    def acceleration(
        self,
        test: Any,
        use: Any,
        kinds: Any = None,
        *,
        level: float = 0.95,
        side: str = "both",
        seed: int = 0,
        replicates: int = 2000,
        priors: Priors = None,
    ) -> pd.DataFrame:
        """How many times longer life is at the `use` condition than at the `test` condition, with limits.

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
        is_known = not self._problem.model.select(factor.formula.argument).any()
        rows = self._interval_rows(
            [replace(factor, constant=is_known)], kinds, Request(level, side, seed, replicates, priors)
        )
        return interval_frame(rows, self.recommended)

    @in_float64
    def residuals(self, seed: int = 0) -> np.ndarray:
        """Randomised quantile residuals, one for each observation: standard normal if the model is right."""
        return residuals_at(self._problem.model.family, self._estimate.u, self._problem.rows, seed)

    @in_float64
    def lr_test(self, other: Regression) -> LikelihoodRatioTest:
        """The likelihood-ratio test between this model and another, one nested in the other.

        On a small sample the p-value is corrected by simulation, since the chi-square one would be too small.

        Returns:
            The `statistic`, its degrees of freedom `dof`, and the `pvalue`.

        Example:
            >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
            >>> model = dw.regress("hours ~ log(volts)", frame, "weibull")
            >>> model.lr_test(dw.regress("hours ~ 1", frame, "weibull")).dof
            1
        """
        small, large = sorted((self, other), key=lambda model: len(model._problem.model.free))
        refuse_weights("a likelihood-ratio test", small._problem.rows)
        columns = ("lower", "upper", "counts", "entry", "limit", "weights")
        same_data = all(np.array_equal(getattr(small.data, name), getattr(large.data, name)) for name in columns)
        if not same_data or (small.family, small.start) != (large.family, large.start):
            advice = "; for different families, compare their aic" * same_data
            raise ValueError(f"a likelihood-ratio test needs the same family fitted to the same observations{advice}")
        dof, pairs = len(large._problem.model.free) - len(small._problem.model.free), (small, large)
        each = zip(*(model._predictors() for model in pairs), strict=True)
        if not (dof and all(_spans(free, np.c_[fewer, known - also]) for (fewer, known), (free, also) in each)):
            raise ValueError("the models are not nested, so compare their aic instead")
        test = nested_test(small._problem, large._problem, large.loglik - small.loglik, dof)
        if test.notes:
            warnings.warn(worded(test.notes), EstimationWarning, stacklevel=3)
        return LikelihoodRatioTest(*test[:3])

    @property
    def _design(self) -> CovariateDesign:
        return design_of(self._problem.model.family)

    @property
    def _u(self) -> Array:
        return self._estimate.u

    @property
    def _base(self) -> Family:
        return self._design.base

    def _predictors(self) -> list[tuple[Covariates, Rows]]:
        """Each one's free columns, and what is known of it, on the scale on which a formula would act."""
        covariates, held = np.asarray(self._problem.rows.covariates), self._problem.model.held
        found: list[tuple[Covariates, Rows]] = []
        for part in self._design.parts:
            places, (link, *_) = range(part.columns.start, part.columns.stop), part.links.values()
            known = sum((covariates[:, i] * link.unbounded.coordinate(held[i]) for i in places if i in held), 0.0)
            known = np.nan_to_num(known + covariates[:, -1] * (not found), posinf=1e3, neginf=-1e3)
            found.append((covariates[:, [i for i in places if i not in held]], known))
            if part.is_relative:
                found[-1] = np.c_[found[-1][0], found[0][0]], known + found[0][1]
        return found

    def __repr__(self) -> str:
        summary = self.summary()
        table = text_table(["", *summary.columns], [list(row) for row in summary.itertuples()])
        heading = f"{self.formula}: {self._heading()}; {action_of(self._design)}"
        return f"{heading}\n{table}\n{meanings_of(self)}{self._footer()}"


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
        raise ValueError(f"{unknown[0]!r} is not a coefficient; {advice}")
    return names


def _spans(basis: Array, columns: Array) -> bool:
    orthonormal = np.linalg.qr(basis)[0]
    left = columns - orthonormal @ (orthonormal.T @ columns)
    return bool((np.linalg.norm(left, axis=0) <= 1e-10 * np.linalg.norm(columns, axis=0)).all())
