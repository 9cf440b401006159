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

from dwjax._arrays import Array, Covariates, Points, Values
from dwjax._data import Data, RowError
from dwjax._display import Printed, text_table
from dwjax._families.family import CovariateDesign
from dwjax._families.model import Model, RawEstimate
from dwjax._inference.cases import Cases, Request
from dwjax._inference.fitted import fitted_distribution
from dwjax._inference.kinds import IntervalRow, checked_kinds, interval_rows, offered
from dwjax._inference.nuts import Chains, cloud_of
from dwjax._inference.problem import Problem
from dwjax._inference.quantity import Formula, Quantity
from dwjax._inference.residuals import residuals_at
from dwjax._inference.sampling import Grouping, Posterior
from dwjax._inference.wanted import quantities_of
from dwjax._inputs.checks import checked_seed
from dwjax._likelihood.packing import rows_of
from dwjax._notes import Note, worded
from dwjax._numerics.links import LOG
from dwjax._public import public
from dwjax._regressions.formulas import Terms
from dwjax._regressions.frames import as_frame
from dwjax._regressions.regression import coefficients_in
from dwjax._results.fits import describe
from dwjax._results.tables import interval_frame, labelled_frame
from dwjax._runtime.compiling import in_float64, to_host

_NEW_GROUP = Note("new_group", "in a new group")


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
        terms = {"formula": self.formula, "terms": self._terms.as_state()}
        return {"data": self.data, "grouping": found.grouping and tuple(found.grouping)} | model | draws | terms

    def __setstate__(self, state: dict[str, Any]) -> None:
        problem = Problem(Model(state["family"]), replace(rows_of(state["data"]), covariates=state["covariates"]))
        grouping = state["grouping"] and Grouping(*state["grouping"])
        found = Posterior(problem, state["priors"], grouping, state["seed"], Chains(**state["chains"]))
        terms = Terms.from_state(state["terms"])
        vars(self).update(data=state["data"], formula=state["formula"], _terms=terms, _posterior=found)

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
        names = coefficients_in(of, list(variables))
        quantities = [Quantity(name, Formula("parameter", i), links.get(name, LOG)) for i, name in enumerate(names)]
        draws = np.stack([q.link.coordinate(variables[q.name]) for q in quantities], -1)
        return interval_frame(self._interval_rows(draws, quantities, kinds, Request(level, side)))

    def predict(self, frame: Any = None, *, exposure: Any = None) -> Any:
        """Each row's distribution at the posterior medians. A new group has an intercept of 0."""
        found, covariates = self._posterior, self._at_medians(frame, exposure)
        u = found.problem.model.family.row_u(np.median(found.chains.u, (0, 1)), covariates)
        return fitted_distribution(self._design.base, u)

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
        chains, family, rows = self._posterior.chains, self._posterior.problem.model.family, {}
        near = np.stack(family.row_u(np.median(chains.u, (0, 1)), self._at_medians(frame, exposure)), -1)
        wanted = quantities_of(Model(self._design.base), of, near)
        normal = np.random.default_rng(checked_seed(seed)).normal(size=chains.u.shape[:2])
        for index, (covariates, code) in enumerate(zip(*self._new_rows(frame, exposure), strict=True)):
            offset: Array = np.zeros_like(normal)
            notes: list[Note] = []
            if chains.spread is not None and chains.effects is not None:
                offset, notes = (chains.spread * normal, [_NEW_GROUP]) if code < 0 else (chains.effects[..., code], [])
            u = self._base_u(covariates, offset)
            rows[index] = self._interval_rows(u, wanted, kinds, Request(level, side), *notes)
        return labelled_frame("row", rows)

    @in_float64
    def residuals(self, seed: int = 0) -> np.ndarray:
        """Randomised quantile residuals at the posterior medians, as for `Regression`."""
        problem, u = self._posterior.problem, np.median(self._posterior.chains.u, (0, 1))
        rows = replace(problem.rows, covariates=self._at_medians(None, None))
        return residuals_at(problem.model.family, u, rows, seed)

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
        covariates, frame = self._terms.covariates(frame, exposure), as_frame(frame)
        codes = np.full(len(frame), -1)
        if grouping is not None and grouping.column in frame:
            labels = frame[grouping.column]
            codes = pd.Index(grouping.levels).get_indexer(labels)
            if (alike := (codes < 0) & labels.astype(str).isin(map(str, grouping.levels)).to_numpy()).any():
                problem = f"column {grouping.column!r} has a known group, but of another type"
                raise RowError(int(alike.argmax()), problem)
        return covariates, codes

    def _base_u(self, covariates: Covariates, offset: Values) -> Points:
        predictors = jax.vmap(jax.vmap(partial(self._design.predictors, covariates=covariates)))
        log_scale, *others = to_host(predictors(self._posterior.chains.u))
        return np.stack(self._design.base_u([log_scale + offset, *others]), -1)

    def _interval_rows(
        self, u: Array, of: list[Quantity], kinds: Any, request: Request, *notes: Note
    ) -> list[IntervalRow]:
        cloud = cloud_of(u, (*notes, *self._posterior.chains.trouble))
        cases = Cases(Model(self._design.base), RawEstimate(cloud.u[:, 0], np.zeros(1)), posteriors=lambda: [cloud])
        if {*checked_kinds(kinds)} - {*offered(cases)}:
            raise ValueError(
                "a posterior gives only the kinds 'posterior' and 'hpd'; for the others, fit with method='mle'"
            )
        return interval_rows(cases, 1, of, checked_kinds(kinds), request.checked())[0]

    def __repr__(self) -> str:
        summary, found = self.summary(), self._posterior
        table = text_table(["", *summary.columns], [list(row) for row in summary.itertuples()])
        heading = f"{self.formula}: {describe(found.problem.model, self.method)}, n = {self.n:,}"
        return f"{heading}; coefficients act on log scale\n{table}\n{worded(found.chains.trouble)}".rstrip()
