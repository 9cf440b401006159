"""A fitted regression."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from dwjax._arrays import Array
from dwjax._display import text_table
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._inference.cases import Request, refuse_weights
from dwjax._inference.fitted import fitted_distribution
from dwjax._inference.quantity import Quantity
from dwjax._inference.residuals import residuals_at
from dwjax._inference.wanted import quantities_of
from dwjax._numerics.links import REAL
from dwjax._public import public
from dwjax._regressions.formulas import Terms
from dwjax._results.result import Result
from dwjax._results.tables import interval_frame
from dwjax._runtime.compiling import in_float64


@public
class LikelihoodRatioTest(NamedTuple):
    statistic: float
    dof: int
    pvalue: float


@public
@dataclass(frozen=True, eq=False, repr=False)
class Regression(Result):
    """Coefficients act on log scale. A constant shape is `beta`; else "shape:" coefficients act on log beta."""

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
        """The names of the coefficients that act on log scale."""
        return self._terms.scale_names

    def summary(self, form: str = "scale") -> pd.DataFrame:
        """Estimates, standard errors and Wald tests of 0 (of 1 for beta).

        form="loglog" gives the coefficients on log(-log q), as R's DWreg does. For the continuous
        Weibull they are log hazard ratios.
        """
        names, values, cov = list(self.params), np.array(list(self.params.values())), self.cov
        proportional = names[-1] == "beta" and self.family in ("type1", "weibull")
        if form not in ("scale", "loglog") or (form == "loglog" and not proportional):
            raise ValueError("form must be 'scale' or, for type1 and weibull if the shape is constant, 'loglog'")
        if form == "loglog":
            slopes = np.eye(len(values))
            slopes[:-1] *= -values[-1]
            slopes[:-1, -1] = -values[:-1]
            values, cov = np.r_[-values[-1] * values[:-1], values[-1]], slopes @ cov @ slopes.T
        se = np.sqrt(np.diag(cov))
        z = values / se
        for i, (name, link) in enumerate(self._problem.model.family.links.items()):
            if link != REAL:  # Only a shape has a value, 1, that means "no effect".
                z[i] = np.log(values[i]) * values[i] / se[i] if name == self._terms.shape_name else np.nan
        return pd.DataFrame({"estimate": values, "se": se, "z": z, "pvalue": 2 * ndtr(-np.abs(z))}, index=names)

    def _quantities(self, of: Any) -> list[Quantity]:
        return super()._quantities(coefficients_in(of, list(self.params)))

    def predict(self, frame: Any = None, *, exposure: Any = None) -> Any:
        """The distribution of each new row, or of each fitted one, as one batched distribution."""
        if frame is None and exposure is not None:
            raise ValueError("exposure= is for new rows; give them as a frame")
        rows = self._problem.rows.covariates if frame is None else self._terms.covariates(frame, exposure)
        return fitted_distribution(self._base, self._problem.model.family.row_u(self._estimate.u, rows))

    def predict_intervals(
        self,
        frame: Any,
        kinds: str | Iterable[str] = "wald_log",
        *,
        of: Any = "mean",
        level: float = 0.95,
        seed: int = 0,
        exposure: Any = None,
        **settings: Any,
    ) -> pd.DataFrame:
        """Like `intervals`, for a function of each new row's distribution. `row` counts from 0."""
        covariates = self._terms.covariates(frame, exposure)
        near = np.stack(self._problem.model.family.row_u(self._estimate.u, covariates), -1)
        wanted = quantities_of(Model(self._base), of, near)
        request = Request(level, settings.pop("side", "both"), seed, **settings)
        rows = self._interval_rows([q.at(row) for row in covariates for q in wanted], kinds, request)
        table = interval_frame(rows, self.recommended)
        table.insert(0, "row", np.repeat(np.arange(len(covariates)), len(table) // max(len(covariates), 1)))
        return table

    @in_float64
    def residuals(self, seed: int = 0) -> np.ndarray:
        """Randomised quantile residuals, one for each observation: standard normal if the model is right."""
        return residuals_at(self._problem.model.family, self._estimate.u, self._problem.rows, seed)

    def lr_test(self, other: Regression) -> LikelihoodRatioTest:
        """The likelihood-ratio test between this model and another, one nested in the other."""
        small, large = sorted((self, other), key=lambda model: len(model.params))
        refuse_weights("a likelihood-ratio test", small._problem.rows)
        columns = ("lower", "upper", "counts", "entry", "limit", "weights")
        same_data = all(np.array_equal(getattr(small.data, name), getattr(large.data, name)) for name in columns)
        if not same_data or (small.family, small.start) != (large.family, large.start):
            raise ValueError("a likelihood-ratio test needs the same family fitted to the same observations")
        (small_scale, small_shape, small_offset), (scale, shape, offset) = small._columns(), large._columns()
        dof = len(large.params) - len(small.params)
        if not (dof and _spans(scale, np.c_[small_scale, small_offset - offset]) and _spans(shape, small_shape)):
            raise ValueError("the models are not nested, so compare their aic instead")
        statistic = max(2 * (large.loglik - small.loglik), 0.0)
        return LikelihoodRatioTest(statistic, dof, float(chdtrc(dof, statistic)))

    @property
    def _base(self) -> Family:
        design = self._problem.model.family.design
        assert design is not None
        return design.base

    def _columns(self) -> list[np.ndarray]:
        return np.split(np.asarray(self._problem.rows.covariates), [len(self._terms.scale_names), -1], axis=1)

    def __repr__(self) -> str:
        summary = self.summary()
        table = text_table(["", *summary.columns], [list(row) for row in summary.itertuples()])
        return f"{self.formula}: {self._heading()}; coefficients act on log scale\n{table}\n{self._footer()}"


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
