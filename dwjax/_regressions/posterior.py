"""A regression's posterior."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from scipy.special import ndtri

from dwjax._arrays import Array, Covariates, Points
from dwjax._data import Data
from dwjax._display import text_table
from dwjax._families.model import Model, RawEstimate
from dwjax._fitting.problem import Problem
from dwjax._inputs.checks import checked_seed
from dwjax._intervals.cases import Cases, Request
from dwjax._intervals.kinds import IntervalRow, checked_kinds
from dwjax._likelihood.packing import rows_of
from dwjax._notes import Note, worded
from dwjax._posterior.draws import SampledPosterior
from dwjax._posterior.nuts import Chains
from dwjax._posterior.posterior import Posterior
from dwjax._posterior.priors import Priors
from dwjax._posterior.random_effects.terms import Grouping, normal_effects, row_shifts, split_spreads
from dwjax._public import public
from dwjax._quantities.quantity import Formula, Quantity
from dwjax._regressions.base import NewRows, RegressionResult, action_of, base_u_at, coefficients_in, meanings_of
from dwjax._regressions.encoding import stored_encoding
from dwjax._regressions.formulas import Terms
from dwjax._regressions.frames import as_frame
from dwjax._regressions.random_terms import RandomPart
from dwjax._results.fit_many import describe

_NEW_GROUP = Note("new_group", "in a new group")


@public
@dataclass(frozen=True, eq=False, repr=False)
class PosteriorRegression(RegressionResult):
    """A regression's posterior. `params` holds posterior medians, and `se` posterior standard deviations.

    Its `intervals` are for the coefficients, and for the spreads of random effects.

    Example:
        >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
        >>> model = dw.regress("hours ~ log(volts)", frame, "weibull", method="posterior")
        >>> model.summary().columns.tolist()
        ['estimate', 'se', 'lower', 'upper', 'ess', 'r_hat']
    """

    _NAME = "a posterior, unlike a fit with method='mle',"

    data: Data
    formula: str
    _terms: Terms
    _sampled: SampledPosterior
    _random: list[RandomPart]  # In the order of the posterior's groupings.
    method = "posterior"

    def __getstate__(self) -> dict[str, Any]:
        sampled = self._sampled
        model = {"family": sampled.problem.model.family, "covariates": sampled.problem.rows.covariates}
        draws = {"priors": sampled.priors, "seed": sampled.seed, "chains": sampled.chains._asdict()}
        terms = {"formula": self.formula, "terms": self._terms.as_state(), "held": sampled.problem.model.held}
        random = [(part.columns, part.encoding and part.encoding._asdict()) for part in self._random]
        return (
            {"data": self.data, "groupings": list(map(tuple, sampled.groupings)), "random": random}
            | model
            | draws
            | terms
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = state if "groupings" in state else _from_one_intercept(state)
        rows = replace(rows_of(state["data"]), covariates=state["covariates"])
        problem = Problem(Model(state["family"], state["held"]), rows)
        groupings = [Grouping(*g) for g in state["groupings"]]
        sampled = SampledPosterior(problem, state["priors"], groupings, state["seed"], Chains(**state["chains"]))
        random = [RandomPart(columns, own and stored_encoding(own)) for columns, own in state["random"]]
        vars(self).update(data=state["data"], formula=state["formula"], _terms=Terms.from_state(state["terms"]))
        vars(self).update(_sampled=sampled, _random=random)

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
        medians = {name: float(np.median(draws)) for name, draws in self._sampled.variables.items()}
        return dict.fromkeys(self._problem.model.family.links, 0.0) | medians | self.fixed

    @property
    def fixed(self) -> dict[str, float]:
        model = self._problem.model
        values = model.values(self._sampled.chains.u[0, 0])
        return {name: float(value) for name, value in values.items() if name not in model.free_names}

    @property
    def se(self) -> dict[str, float]:
        return {name: float(np.std(self._sampled.variables.get(name, 0.0))) for name in self.params}

    @property
    def divergences(self) -> int:
        return int(self._sampled.chains.stats["diverging"].sum())

    def posterior(self, *, pointwise: bool | None = None) -> Any:
        """The draws as ArviZ data. The intercepts of the groups in column g are named "1|g", and their slopes "x|g"."""
        return self._sampled.to_arviz(pointwise)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Medians, standard deviations and limits; with effective sample sizes and R-hat, to judge the sampling."""
        table = self.intervals(level=level).set_index("quantity").rename_axis(None)
        table.insert(2, "se", table.index.map(self.se))
        for name, measure in {"ess": effective_sample_size, "r_hat": split_gelman_rubin}.items():
            each = self._sampled.variables.values()
            table[name] = [float(measure(draws)) if draws.shape[1] >= 4 else np.nan for draws in each]
        return table.drop(columns=["kind", "note"])

    @property
    def _problem(self) -> Problem:
        return self._sampled.problem

    @property
    def _u(self) -> Array:
        return np.median(self._draws, 0)

    @property
    def _draws(self) -> Points:
        return _flat(self._sampled.chains.u)

    def _groupings(self, frame: Any) -> list[Grouping]:
        if frame is None:
            return self._sampled.groupings
        pairs = zip(self._random, self._sampled.groupings, strict=True)
        return [part.for_rows(fitted, as_frame(frame)) for part, fitted in pairs]

    def _with_effects(self, rows: NewRows) -> Covariates:
        covariates = np.array(rows.covariates)
        if rows.groupings:
            covariates[:, -1] += row_shifts(rows.groupings, np.median(_flat(self._sampled.chains.effects), 0))
        return covariates

    def _shifts(self, groupings: Sequence[Grouping], seed: int) -> Any:
        """What the effects add, by row and draw. Every new group gets the same ones, so no row depends on another."""
        chains = self._sampled.chains
        random = np.random.default_rng(checked_seed(seed))
        if not groupings:
            return 0.0
        shifts = row_shifts(groupings, _flat(chains.effects)).T
        draws = len(self._draws)
        spreads = split_spreads(_flat(chains.spread), [len(each.terms) for each in groupings])
        for each, own in zip(groupings, spreads, strict=True):
            # Evenly spread normal values, in random order, leave less noise than random ones.
            normal = np.stack([random.permutation(ndtri((np.arange(draws) + 0.5) / draws)) for _ in each.terms], -1)
            shifts += (each.codes < 0)[:, None] * (
                each.values @ normal_effects(own, len(each.terms), normal[:, None])[:, 0].T
            )
        return shifts

    def _posterior(self, priors: Priors, seed: int, size: int | None = None) -> Posterior:
        """Always the draws themselves, so that they stay in step with those of the random effects."""
        self._refuse_priors(priors, "it was sampled under those given to regress")
        return Posterior.of_draws(self._draws, self._sampled.chains.trouble)

    def _quantities(self, of: Any) -> list[Quantity]:
        links = self._problem.model.family.links | self._sampled.spreads
        names = coefficients_in(of, list(self._sampled.variables))
        return [Quantity(name, Formula("parameter", list(links).index(name)), links[name]) for name in names]

    def _cases(self, kinds: list[str], request: Request) -> Cases:
        """The spreads follow the coefficients in u."""
        posterior = self._posterior(request.priors, request.seed)
        variables = self._sampled.variables
        spreads = [link.coordinate(variables[name]).ravel() for name, link in self._sampled.spreads.items()]
        return _only(self._problem.model, posterior._replace(u=np.column_stack([posterior.u, *spreads])))

    def _predicted_rows(
        self, rows: NewRows, quantities: list[Quantity], kinds: Any, request: Request
    ) -> list[IntervalRow]:
        """Each row has a posterior of its own, in the parameters of the base family."""
        kinds = checked_kinds(self.recommended if kinds is None else kinds)
        request = request.checked()
        draws, _, doubts = self._posterior(request.priors, request.seed)
        limits = []
        for i in range(len(rows.covariates)):
            groupings = [each._replace(codes=each.codes[[i]], values=each.values[[i]]) for each in rows.groupings]
            u = base_u_at(self._design, draws, rows.covariates[[i]], self._shifts(groupings, request.seed))
            notes = (_NEW_GROUP, *doubts) if any(each.codes[0] < 0 for each in groupings) else doubts
            cases = _only(Model(self._base), Posterior.of_draws(np.stack(u, -1), notes))
            limits += [row._replace(case=i) for row in self._rows_from(cases, quantities, kinds, request)]
        return limits

    def __repr__(self) -> str:
        summary = self.summary().round({"ess": 0, "r_hat": 2})
        sampled = self._sampled
        table = text_table(["", *summary.columns], [list(row) for row in summary.itertuples()])
        heading = f"{self.formula}: {describe(sampled.problem.model, self.method)}, n = {self.n:,}"
        remarks = meanings_of(self) + worded(sampled.chains.trouble)
        return f"{heading}; {action_of(self._design)}\n{table}\n{remarks}".rstrip()


def _only(model: Model, posterior: Posterior) -> Cases:
    return Cases(model, RawEstimate(posterior.u[:1], np.zeros(1)), posteriors=lambda: [posterior.as_cloud()])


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
