"""A regression's posterior."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from scipy.special import ndtri

from dwjax._arrays import Array, Covariates, Points
from dwjax._data import Data
from dwjax._display import Printed, text_table
from dwjax._families.family import CovariateDesign
from dwjax._families.model import Model, RawEstimate
from dwjax._inference.cases import Cases, Request
from dwjax._inference.effects import Grouping, normal_effects, row_shifts, split_spreads
from dwjax._inference.fitted import fitted_distribution
from dwjax._inference.kinds import IntervalRow, checked_kinds, interval_rows, offered
from dwjax._inference.nuts import Chains, cloud_of
from dwjax._inference.problem import Problem
from dwjax._inference.quantity import Formula, Quantity
from dwjax._inference.residuals import residuals_at
from dwjax._inference.sampling import Posterior
from dwjax._inference.wanted import quantities_of
from dwjax._inputs.checks import checked_seed
from dwjax._likelihood.packing import rows_of
from dwjax._notes import Note, worded
from dwjax._public import public
from dwjax._regressions.conditions import acceleration_of
from dwjax._regressions.encoding import stored_encoding
from dwjax._regressions.formulas import Terms
from dwjax._regressions.frames import as_frame
from dwjax._regressions.predictions import base_u_at, design_of, predictive_for, refuse_many, rows_at_one_stress
from dwjax._regressions.random_terms import RandomPart
from dwjax._regressions.regression import action_of, coefficients_in, meanings_of
from dwjax._results.fits import describe
from dwjax._results.tables import interval_frame, labelled_frame
from dwjax._runtime.compiling import in_float64

_NEW_GROUP = Note("new_group", "in a new group")


@public
@dataclass(frozen=True, eq=False, repr=False)
class PosteriorRegression(Printed):
    """A regression's posterior. `params` holds posterior medians, and `se` posterior standard deviations.

    Example:
        >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
        >>> model = dw.regress("hours ~ log(volts)", frame, "weibull", method="posterior")
        >>> model.summary().columns.tolist()
        ['estimate', 'se', 'lower', 'upper', 'ess', 'r_hat']
    """

    data: Data
    formula: str
    _terms: Terms
    _posterior: Posterior
    _random: list[RandomPart]  # In the order of the posterior's groupings.
    method = "posterior"

    def __getstate__(self) -> dict[str, Any]:
        found = self._posterior
        model = {"family": found.problem.model.family, "covariates": found.problem.rows.covariates}
        draws = {"priors": found.priors, "seed": found.seed, "chains": found.chains._asdict()}
        terms = {"formula": self.formula, "terms": self._terms.as_state(), "held": found.problem.model.held}
        random = [(part.columns, part.encoding and part.encoding._asdict()) for part in self._random]
        return (
            {"data": self.data, "groupings": list(map(tuple, found.groupings)), "random": random}
            | model
            | draws
            | terms
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = state if "groupings" in state else _from_one_intercept(state)
        rows = replace(rows_of(state["data"]), covariates=state["covariates"])
        problem, groupings = (
            Problem(Model(state["family"], state["held"]), rows),
            [Grouping(*g) for g in state["groupings"]],
        )
        found = Posterior(problem, state["priors"], groupings, state["seed"], Chains(**state["chains"]))
        random = [RandomPart(columns, own and stored_encoding(own)) for columns, own in state["random"]]
        vars(self).update(data=state["data"], formula=state["formula"], _terms=Terms.from_state(state["terms"]))
        vars(self).update(_posterior=found, _random=random)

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
        medians = {name: float(np.median(draws)) for name, draws in self._posterior.variables.items()}
        return dict.fromkeys(self._problem.model.family.links, 0.0) | medians | self.fixed

    @property
    def fixed(self) -> dict[str, float]:
        model = self._problem.model
        values = model.values(self._posterior.chains.u[0, 0])
        return {name: float(value) for name, value in values.items() if name not in model.free_names}

    @property
    def se(self) -> dict[str, float]:
        return {name: float(np.std(self._posterior.variables.get(name, 0.0))) for name in self.params}

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the coefficients of the main formula."""
        return self._terms.main.names

    @property
    def divergences(self) -> int:
        return int(self._posterior.chains.stats["diverging"].sum())

    @property
    def _design(self) -> CovariateDesign:
        return design_of(self._problem.model.family)

    def posterior(self, *, pointwise: bool | None = None) -> Any:
        """The draws as ArviZ data. The intercepts of the groups in column g are named "1|g", and their slopes "x|g"."""
        return self._posterior.to_arviz(pointwise)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Medians, standard deviations and limits; with effective sample sizes and R-hat, to judge the sampling."""
        table = self.intervals(level=level).set_index("quantity").rename_axis(None)
        table.insert(2, "se", table.index.map(self.se))
        for name, measure in {"ess": effective_sample_size, "r_hat": split_gelman_rubin}.items():
            each = self._posterior.variables.values()
            table[name] = [float(measure(draws)) if draws.shape[1] >= 4 else np.nan for draws in each]
        return table.drop(columns=["kind", "note"])

    def intervals(
        self, kinds: str | Iterable[str] = "posterior", *, of: Any = None, level: float = 0.95, side: str = "both"
    ) -> pd.DataFrame:
        """Equal-tailed intervals for the coefficients, and for the spreads of random effects."""
        variables, links = (
            self._posterior.variables,
            self._problem.model.family.links | self._posterior.spreads,
        )
        names = coefficients_in(of, list(variables))
        quantities = [Quantity(name, Formula("parameter", i), links[name]) for i, name in enumerate(names)]
        draws = np.stack([q.link.coordinate(variables[q.name]) for q in quantities], -1)
        return interval_frame(self._interval_rows(draws, quantities, kinds, Request(level, side)))

    def predict(self, frame: Any = None, *, exposure: Any = None) -> Any:
        """Each row's distribution at the posterior medians, with no effects for a new group. See also `predictive`."""
        found, covariates = self._posterior, self._at_medians(*self._new_rows(frame, exposure))
        u = found.problem.model.family.row_u(self._u, covariates)
        return fitted_distribution(self._design.base, u)

    def predictive(self, frame: Any = None, *, exposure: Any = None, seed: int = 0) -> Any:
        """The distribution of a new unit in each row, averaged over the posterior, as one batched distribution.

        A row of a new group, or with no group column, is also averaged over the effects that its group may have.
        """
        covariates, groupings = self._new_rows(frame, exposure)
        refuse_many(len(covariates), len(self._draws))
        return predictive_for(self._design, self._draws, covariates, self._shifts(groupings, seed))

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
        """Intervals for a function of each new row's distribution. A new group's allow for its effects."""
        (covariates, groupings), family, rows = (
            self._new_rows(frame, exposure),
            self._problem.model.family,
            {},
        )
        near = np.stack(family.row_u(self._u, self._at_medians(covariates, groupings)), -1)
        wanted = quantities_of(Model(self._design.base), of, near)
        for i in range(len(covariates)):
            own = [each._replace(codes=each.codes[[i]], values=each.values[[i]]) for each in groupings]
            u = np.stack(base_u_at(self._design, self._draws, covariates[[i]], self._shifts(own, seed)), -1)
            notes = [_NEW_GROUP] * any(each.codes[0] < 0 for each in own)
            rows[i] = self._interval_rows(u, wanted, kinds, Request(level, side), *notes)
        return labelled_frame("row", rows)

    def acceleration(
        self, test: Any, use: Any, kinds: Any = "posterior", *, level: float = 0.95, side: str = "both"
    ) -> pd.DataFrame:
        """As for `Regression`. With random slopes, it is the factor in a typical group."""
        factor = acceleration_of(self._problem.model.family, self._terms, test, use)
        logs, quantity = self._draws @ factor.formula.argument, replace(factor, formula=Formula("parameter", 0))
        return interval_frame(self._interval_rows(logs[:, None], [quantity], kinds, Request(level, side)))

    @in_float64
    def residuals(self, seed: int = 0) -> np.ndarray:
        """Randomised quantile residuals at the posterior medians, as for `Regression`."""
        problem, groupings = self._posterior.problem, self._posterior.groupings
        rows = replace(problem.rows, covariates=self._at_medians(problem.rows.covariates, groupings))
        return residuals_at(problem.model.family, self._u, rows, seed)

    @property
    def _problem(self) -> Problem:
        return self._posterior.problem

    @property
    def _u(self) -> Array:
        return np.median(self._draws, 0)

    @property
    def _draws(self) -> Points:
        return _flat(self._posterior.chains.u)

    def _at_medians(self, covariates: Any, groupings: list[Grouping]) -> Covariates:
        """Covariates whose offset holds each group's effects."""
        covariates = np.array(covariates)
        if groupings:
            covariates[:, -1] += row_shifts(groupings, np.median(_flat(self._posterior.chains.effects), 0))
        return covariates

    def _shifts(self, groupings: list[Grouping], seed: int) -> Any:
        """What the effects add, by row and draw. Every new group gets the same ones, so no row depends on another."""
        chains, random = self._posterior.chains, np.random.default_rng(checked_seed(seed))
        if not groupings:
            return 0.0
        shifts, draws = row_shifts(groupings, _flat(chains.effects)).T, len(self._draws)
        spreads = split_spreads(_flat(chains.spread), [len(each.terms) for each in groupings])
        for each, own in zip(groupings, spreads, strict=True):
            # Evenly spread normal values, in random order, leave less noise than random ones.
            normal = np.stack([random.permutation(ndtri((np.arange(draws) + 0.5) / draws)) for _ in each.terms], -1)
            shifts += (each.codes < 0)[:, None] * (
                each.values @ normal_effects(own, len(each.terms), normal[:, None])[:, 0].T
            )
        return shifts

    def _new_rows(self, frame: Any, exposure: Any) -> tuple[Covariates, list[Grouping]]:
        found = self._posterior
        if frame is not None:
            pairs = zip(self._random, found.groupings, strict=True)
            return self._terms.covariates(frame, exposure), [part.for_rows(own, as_frame(frame)) for part, own in pairs]
        if exposure is not None:
            raise ValueError("exposure= is for new rows; give them as a frame")
        return rows_at_one_stress(self._design, found.problem.rows.covariates), found.groupings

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
        summary, found = self.summary().round({"ess": 0, "r_hat": 2}), self._posterior
        table = text_table(["", *summary.columns], [list(row) for row in summary.itertuples()])
        heading = f"{self.formula}: {describe(found.problem.model, self.method)}, n = {self.n:,}"
        return (
            f"{heading}; {action_of(self._design)}\n{table}\n{meanings_of(self)}{worded(found.chains.trouble)}".rstrip()
        )


def _flat(draws: Any) -> Points:
    return draws.reshape(-1, draws.shape[-1])


def _from_one_intercept(state: dict[str, Any]) -> dict[str, Any]:
    """Up to format 3, a model had one random intercept at most."""
    if state["grouping"] is None:
        return state | {"held": {}, "groupings": [], "random": []}
    (column, levels, codes), chains = state["grouping"], state["chains"]
    random = {
        "groupings": [(column, levels, codes, ("Intercept",), np.ones((len(codes), 1)))],
        "random": [((column,), None)],
    }
    return state | random | {"held": {}, "chains": chains | {"spread": chains["spread"][..., None]}}
