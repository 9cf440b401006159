"""A fitted regression."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from dwjax._arrays import Array, Covariates, Rows, Values
from dwjax._display import text_table
from dwjax._errors import InputError
from dwjax._hypothesis_tests.likelihood_ratio import nested_test
from dwjax._inputs.checks import refuse_weights
from dwjax._numerics.links import REAL
from dwjax._public import public
from dwjax._quantities.quantity import Quantity
from dwjax._regressions.base import RegressionResult, action_of, coefficients_in, meanings_of
from dwjax._regressions.formulas import Terms
from dwjax._results.fitted_model import FittedModel
from dwjax._results.ratio_test import LikelihoodRatioTest, are_same_observations, reported
from dwjax._runtime.compiling import in_float64

_MANY_FOR_EACH = 30  # Observations to a parameter, at which a 5% test by the normal distribution rejects 5.4%.


@public
@dataclass(frozen=True, eq=False, repr=False)
class Regression(FittedModel, RegressionResult):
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
        names = list(self.params)
        values = np.array(list(self.params.values()))
        cov = self.cov
        proportional = names[-1] == "beta" and self.family in ("type1", "weibull") and not self._terms.others
        if form not in ("scale", "loglog") or (form == "loglog" and not proportional):
            raise InputError("form must be 'scale' or, for type1 and weibull if the shape is constant, 'loglog'")
        if form == "loglog":
            slopes = np.eye(len(values))
            slopes[:-1] *= -values[-1]
            slopes[:-1, -1] = -values[:-1]
            values = np.r_[-values[-1] * values[:-1], values[-1]]
            cov = slopes @ cov @ slopes.T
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
        same_data = are_same_observations(small.data, large.data)
        if not same_data or (small.family, small.start) != (large.family, large.start):
            advice = "; for different families, compare their aic" if same_data else ""
            raise InputError(f"a likelihood-ratio test needs the same family fitted to the same observations{advice}")
        dof = len(large._problem.model.free) - len(small._problem.model.free)
        pairs = (small, large)
        each = zip(*(model._predictors() for model in pairs), strict=True)
        if not (dof and all(_spans(free, np.c_[fewer, known - also]) for (fewer, known), (free, also) in each)):
            raise InputError("the models are not nested, so compare their aic instead")
        return reported(nested_test(small._problem, large._problem, large.loglik - small.loglik, dof))

    def _quantities(self, of: Any) -> list[Quantity]:
        names = coefficients_in(self._problem.model.free_names if of is None else of, list(self.params))
        return super()._quantities(names)

    def _predictors(self) -> list[tuple[Covariates, Rows]]:
        """Each one's free columns, and what is known of it, on the scale on which a formula would act."""
        covariates = np.asarray(self._problem.rows.covariates)
        held = self._problem.model.held
        predictors: list[tuple[Covariates, Rows]] = []
        for part in self._design.parts:
            places = range(part.columns.start, part.columns.stop)
            link, *_ = part.links.values()
            known = sum((covariates[:, i] * link.unbounded.coordinate(held[i]) for i in places if i in held), 0.0)
            known = np.nan_to_num(known + covariates[:, -1] * (not predictors), posinf=1e3, neginf=-1e3)
            predictors.append((covariates[:, [i for i in places if i not in held]], known))
            if part.is_relative:
                predictors[-1] = np.c_[predictors[-1][0], predictors[0][0]], known + predictors[0][1]
        return predictors

    def __repr__(self) -> str:
        summary = self.summary()
        table = text_table(["", *summary.columns], [list(row) for row in summary.itertuples()])
        heading = f"{self.formula}: {self._heading()}; {action_of(self._design)}"
        return f"{heading}\n{table}\n{meanings_of(self)}{self._footer()}"


def _spans(basis: Array, columns: Array) -> bool:
    orthonormal = np.linalg.qr(basis)[0]
    left = columns - orthonormal @ (orthonormal.T @ columns)
    return bool((np.linalg.norm(left, axis=0) <= 1e-10 * np.linalg.norm(columns, axis=0)).all())
