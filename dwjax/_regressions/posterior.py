"""A regression's posterior."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

from dwjax._arrays import Covariates, Points, Values
from dwjax._data import Data, RowError
from dwjax._display import Printed, text_table
from dwjax._families.family import CovariateDesign
from dwjax._families.model import Model
from dwjax._inference.bootstrap import tails
from dwjax._inference.nuts import Chains
from dwjax._inference.problem import Problem
from dwjax._inference.quantity import Formula, Quantity, evaluate, quantities_of, two_sided
from dwjax._inference.sampling import Grouping, Posterior
from dwjax._inputs.checks import checked_kinds, checked_level, checked_seed, checked_side
from dwjax._likelihood.packing import rows_of
from dwjax._numerics.links import LOG
from dwjax._public import public
from dwjax._regressions.formulas import Terms, as_frame
from dwjax._regressions.regression import residuals_at
from dwjax._results.fits import describe
from dwjax._results.intervals import COLUMNS
from dwjax._runtime.compiling import in_float64, to_host


@public
@dataclass(frozen=True, eq=False, repr=False)
class PosteriorRegression(Printed):
    """Coefficients act on log scale. `params` holds posterior medians, and `se` posterior standard deviations."""

    data: Data
    formula: str
    _terms: Terms
    _posterior: Posterior
    method = "posterior"

    def __getstate__(self) -> dict[str, Any]:
        found = self._posterior
        model = {"family": found.problem.model.family, "covariates": found.problem.rows.covariates}
        draws = {"priors": found.priors, "seed": found.seed, "chains": found.chains._asdict()}
        terms = {
            "formula": self.formula,
            "terms": vars(self._terms),
            "grouping": found.grouping and tuple(found.grouping),
        }
        return {"data": self.data} | model | draws | terms

    def __setstate__(self, state: dict[str, Any]) -> None:
        problem = Problem(Model(state["family"]), replace(rows_of(state["data"]), covariates=state["covariates"]))
        grouping = state["grouping"] and Grouping(*state["grouping"])
        found = Posterior(problem, state["priors"], grouping, state["seed"], Chains(**state["chains"]))
        vars(self).update(
            data=state["data"], formula=state["formula"], _terms=Terms(**state["terms"]), _posterior=found
        )

    @property
    def family(self) -> str:
        return self._design.base.name

    @property
    def start(self) -> int | None:
        return self._design.base.start

    @property
    def n(self) -> int:
        return self.data.n

    @property
    def params(self) -> dict[str, float]:
        return {name: float(np.median(draws)) for name, draws in self._posterior.variables.items()}

    @property
    def se(self) -> dict[str, float]:
        return {name: float(np.std(draws)) for name, draws in self._posterior.variables.items()}

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the coefficients that act on log scale."""
        return self._terms.scale_names

    @property
    def divergences(self) -> int:
        return int(self._posterior.chains.stats["diverging"].sum())

    @property
    def _design(self) -> CovariateDesign:
        design = self._posterior.problem.model.family.design
        assert design is not None
        return design

    def posterior(self, *, pointwise: bool | None = None) -> Any:
        """The draws as ArviZ data. The intercepts of the groups in column g are named "1|g"."""
        return self._posterior.to_arviz(pointwise)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        table = self.intervals(level=level).set_index("quantity").rename_axis(None)
        table.insert(2, "se", list(self.se.values()))
        for name, measure in {"ess": effective_sample_size, "r_hat": split_gelman_rubin}.items():
            each = self._posterior.variables.values()
            table[name] = [float(measure(draws)) if draws.shape[1] >= 4 else np.nan for draws in each]
        return table.drop(columns=["kind", "note"])

    def intervals(
        self, kinds: str | Iterable[str] = "posterior", *, of: Any = None, level: float = 0.95, side: str = "both"
    ) -> pd.DataFrame:
        """Equal-tailed intervals for the coefficients, and for the spread of random intercepts."""
        variables, links = self._posterior.variables, self._posterior.problem.model.family.links
        names = list(variables) if of is None else [of] if isinstance(of, str) else list(of)
        if unknown := [name for name in names if name not in variables]:
            raise ValueError(
                f"{unknown[0]!r} is not a coefficient; for a mean, quantile or survival use predict_intervals"
            )
        quantities = [Quantity(name, Formula("parameter"), links.get(name, LOG)) for name in names]
        rows = [self._row(q, q.link.coordinate(variables[q.name]), kinds, level, side) for q in quantities]
        return pd.DataFrame(rows, columns=COLUMNS)

    @in_float64
    def predict(self, frame: Any = None, *, exposure: Any = None) -> Any:
        """Each row's distribution at the posterior medians. A new group has an intercept of 0."""
        found, covariates = self._posterior, self._at_medians(frame, exposure)
        return to_host(found.problem.model.family.row_distribution(np.median(found.chains.u, (0, 1)), covariates))

    @in_float64
    def predict_intervals(
        self,
        frame: Any,
        kinds: str | Iterable[str] = "posterior",
        *,
        of: Any = "mean",
        level: float = 0.95,
        seed: int = 0,
        exposure: Any = None,
        side: str = "both",
    ) -> pd.DataFrame:
        """Intervals for a function of each new row's distribution. A new group's allow for its intercept."""
        base, chains, rows = self._design.base, self._posterior.chains, []
        wanted, normal = (
            quantities_of(Model(base), of),
            np.random.default_rng(checked_seed(seed)).normal(size=chains.u.shape[:2]),
        )
        for index, (covariates, code) in enumerate(zip(*self._new_rows(frame, exposure), strict=True)):
            offset: Values = 0
            note = ""
            if chains.spread is not None and chains.effects is not None:
                offset, note = (
                    (chains.spread * normal, "in a new group") if code < 0 else (chains.effects[..., code], "")
                )
            u = self._base_u(covariates, offset)
            rows += [[index, *self._row(q, evaluate(base, q.formula, u), kinds, level, side, note)] for q in wanted]
        return pd.DataFrame(rows, columns=["row", *COLUMNS])

    @in_float64
    def residuals(self, seed: int = 0) -> np.ndarray:
        """Randomised quantile residuals at the posterior medians, as for `Regression`."""
        problem, u = self._posterior.problem, np.median(self._posterior.chains.u, (0, 1))
        return residuals_at(
            problem.model.family, u, replace(problem.rows, covariates=self._at_medians(None, None)), seed
        )

    def _at_medians(self, frame: Any, exposure: Any) -> Covariates:
        """Covariates whose offset holds each group's intercept."""
        (covariates, codes), effects = self._new_rows(frame, exposure), self._posterior.chains.effects
        if effects is not None:
            covariates[:, -1] += np.r_[np.median(effects, (0, 1)), 0][codes]
        return covariates

    def _new_rows(self, frame: Any, exposure: Any) -> tuple[Covariates, Any]:
        """Covariates, and each row's group: -1 for a new one."""
        grouping = self._posterior.grouping
        if frame is None:
            if exposure is not None:
                raise ValueError("exposure= is for new rows; give them as a frame")
            return np.array(self._posterior.problem.rows.covariates), grouping and grouping.codes
        frame = as_frame(frame)
        codes = np.full(len(frame), -1)
        if grouping is not None and grouping.column in frame:
            labels = frame[grouping.column]
            codes = pd.Index(grouping.levels).get_indexer(labels)
            if (alike := (codes < 0) & labels.astype(str).isin(map(str, grouping.levels)).to_numpy()).any():
                raise RowError(
                    int(alike.argmax()), f"column {grouping.column!r} has a known group, but of another type"
                )
        return self._terms.covariates(frame, exposure), codes

    def _base_u(self, covariates: Covariates, offset: Values) -> Points:
        log_scale, *others = to_host(
            jax.vmap(jax.vmap(partial(self._design.predictors, covariates=covariates)))(self._posterior.chains.u)
        )
        return np.stack(self._design.base_u([log_scale + offset, *others]), -1)

    def _row(self, quantity: Quantity, draws: Values, kinds: Any, level: float, side: str, note: str = "") -> list[Any]:
        if checked_kinds(kinds) != ["posterior"]:
            raise ValueError("a posterior gives only the kind 'posterior'; for the others, fit with method='mle'")
        shares = np.r_[0.5, tails(two_sided(checked_level(level), checked_side(side, level)))]
        found = np.quantile(draws, shares, method="inverted_cdf")
        limits = quantity.one_sided(quantity.limits(found[1:]), side)
        notes = "; ".join(filter(None, [note, self._posterior.chains.trouble]))
        return [quantity.name, "posterior", float(quantity.value(found[0])), *map(float, limits), notes]

    def __repr__(self) -> str:
        summary, found = self.summary(), self._posterior
        table = text_table(["", *summary.columns], [list(row) for row in summary.itertuples()])
        heading = f"{self.formula}: {describe(found.problem.model, self.method)}, n = {self.n:,}"
        return f"{heading}; coefficients act on log scale\n{table}\n{found.chains.trouble}".rstrip()
