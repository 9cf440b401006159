"""Fitting one sample."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Array
from dwjax._data import as_column, as_data
from dwjax._display import text_table
from dwjax._estimators.methods import MLE, demands, estimate_cause
from dwjax._families.model import Model
from dwjax._inference.cases import Request, refuse_weights
from dwjax._inference.choices import choose_method
from dwjax._inference.fit_test import goodness_of_fit
from dwjax._inference.fitted import fitted_distribution
from dwjax._inference.kinds import checked_kinds
from dwjax._inference.named import curve_point
from dwjax._inference.observed import Observed
from dwjax._inference.problem import Problem, problem_for
from dwjax._inference.sampling import Priors, sample_posterior
from dwjax._inference.surface import surface
from dwjax._inference.wanted import quantities_of
from dwjax._inputs.checks import checked_seed, whole
from dwjax._notes import Note, Refusal, worded
from dwjax._public import public
from dwjax._results.forecast import Forecast, forecast_for
from dwjax._results.gof import GoodnessOfFit
from dwjax._results.result import Result
from dwjax._results.tables import interval_frame
from dwjax._runtime.compiling import in_float64
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause, EstimationError, EstimationWarning


@public
class Fit(Result):
    """One family fitted to one sample. Immutable."""

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Fit is immutable")

    @property
    def dist(self) -> Any:
        """The fitted distribution. Like any other, it computes in the caller's JAX precision."""
        self._require_distribution()
        return fitted_distribution(self._problem.model.family, self._estimate.u)

    def _require_distribution(self) -> None:
        if not self._problem.model.admits(self._estimate.u):
            lacking = [name for name, value in self.params.items() if np.isnan(value)]
            reason = self.note or f"{self.method} gives no value for {', '.join(lacking)}"
            raise EstimationError(f"this estimate is not a distribution: {reason}", self.status)

    @property
    def derived(self) -> dict[str, float]:
        """The family's other usual parameters: a type I's `scale`, and `alpha` = scale^-beta."""
        return {name: float(value) for name, value in self._problem.model.derived(self._estimate.u).items()}

    @in_float64
    def gof(self, classes: Any = None, *, replicates: int = 999, seed: int = 0) -> GoodnessOfFit:
        """Test the fit: by chi-square for counts, else by a distance whose p-value is simulated.

        `classes` are lower edges, such as [1, 2, 3, 5, 9]. By default they are pooled to expect 5 each.
        """
        self._require_distribution()
        self._method.read(self._problem.rows)
        settings = classes, whole("replicates", replicates), checked_seed(seed)
        test = goodness_of_fit(self._problem, self._method, self._estimate, *settings)
        return GoodnessOfFit(*test[:4], test.classes and pd.DataFrame(test.classes), worded(test.notes))

    def band(
        self, x: Any, curve: str = "survival", *, kind: str = "wald_log", level: float = 0.95, seed: int = 0
    ) -> pd.DataFrame:
        """Pointwise limits for the "survival" or "hazard" curve: columns x, estimate, lower, upper, note."""
        if curve not in ("survival", "hazard"):
            raise ValueError(f"curve must be 'survival' or 'hazard', not {curve!r}")
        times = as_column(np.atleast_1d(x), "x")
        points = [curve_point(self._problem.model.family, curve, time) for time in times.tolist()]
        table = interval_frame(self._interval_rows(points, [kind], Request(level, "both", seed)), self.recommended)
        table = table.drop(columns=["quantity", "kind"])
        table.insert(0, "x", times)
        return table

    @in_float64
    def forecast(
        self, horizon: float, *, level: float = 0.95, side: str = "both", seed: int = 0, priors: Priors = None
    ) -> Forecast:
        """The failures among the running units if each runs for `horizon` more, with a prediction interval.

        The interval comes from the posterior, under `priors` if you give them.
        """
        self._require_distribution()
        refuse_weights("a prediction interval", self._problem.rows)
        family, draws = self._problem.model.family, partial(self._problem.draws, seed=checked_seed(seed), priors=priors)
        return forecast_for(family, self._estimate.u, draws, self.data, horizon, Request(level, side))

    @in_float64
    def likelihood_surface(self) -> dict[str, Array]:
        """Grids of the parameters, own and derived, and of the log-likelihood's "drop" from its maximum."""
        model = self._problem.model
        if len(model.free) != 2:
            raise Refusal(Note("no_contours", f"contours need two free parameters, and this fit has {len(model.free)}"))
        best = self._problem.require(MLE)
        if best.cause != 0:
            raise Refusal(Note("no_contours", "contours need a maximum inside the parameter space, not on its edge"))
        u, drop = surface(model, self._problem.sample, best)
        return model.values(u) | model.derived(u) | {"drop": drop}

    @in_float64
    def values(self, of: Any) -> dict[str, float]:
        """Quantities at the estimate, such as ["B10", "mean"], named as for `intervals`."""
        family, u = self._problem.model.family, self._estimate.u
        return {q.name: float(q.values(family, u)) for q in self._quantities(of)}

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter. `remark` says if it is "fixed", or "derived" from the others."""
        return pd.DataFrame(self._rows(), columns=["parameter", "estimate", "se", "remark"])

    def _rows(self) -> list[tuple[str, float, float | None, str]]:
        """What is shown of each parameter: its name, estimate, standard error, and "fixed" or "derived" if it is."""
        held, se = self._problem.model.held, self.se
        own = [(name, y, se[name], "fixed" if i in held else "") for i, (name, y) in enumerate(self.params.items())]
        return [*own, *((name, y, None, "derived") for name, y in self.derived.items() if name == "scale")]

    def __repr__(self) -> str:
        return f"{self._heading()}\n{text_table(['', 'estimate', 'se', ''], self._rows())}\n{self._footer()}"


@in_float64
def fit(
    data: Any,
    family: Any,
    *,
    method: Any = "mle",
    start: int | None = None,
    fixed: Mapping[str, float] | None = None,
    **options: Any,
) -> Fit:
    """Fit a family, given by name or as your own distribution class, to `Data` or a column of numbers.

    `start` is where a discrete support begins: by default the family's own, or 0 if the data hold a 0.
    `fixed` holds parameters at given values. `least_squares` takes the options `ranks` ("mean",
    "median" or "exact_median") and `regress` ("y_on_x" or "x_on_y"). `posterior_mean` and `posterior_median`
    take `priors`. A method may also be your own `dw.estimator`.

    Raises `EstimationError` if no estimate exists, and warns if it is on a boundary or inadmissible.
    """
    data = as_data(data)
    problem = problem_for(data, family, start, fixed)
    chosen = choose_method(method, problem.model, demands(problem.model, [problem.rows]), options)
    chosen.read(problem.rows)
    found = problem.require(chosen)
    if found.cause != 0:
        status = Cause(int(found.cause)).status.name.lower()
        warnings.warn(f"{status} estimate: {problem.explain(chosen, found.cause)}", EstimationWarning, stacklevel=3)
    result = Fit(data, problem, chosen, found)
    if found.cause == 0 and not fixed:
        _doubt_second_component(result)
    return result


def _doubt_second_component(pair: Fit) -> None:
    """Nearly every sample has some cluster that a second component can fit."""
    simpler = pair._problem.model.family.search.simpler
    if simpler is None:
        return
    problem = Problem(Model(simpler[0]), pair._problem.rows)
    single = Fit(pair.data, problem, MLE, problem.estimate(MLE))
    if single.bic < pair.bic:
        reason = f"{single.family} alone has the lower BIC, {single.bic:.1f} against {pair.bic:.1f}"
        warnings.warn(f"the second component may be chance: {reason}", EstimationWarning, stacklevel=4)


@in_float64
def intervals(
    data: Any,
    family: Any,
    kinds: Any,
    *,
    of: Any = None,
    level: float = 0.95,
    side: str = "both",
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, Any] | str | None = None,
    start: int | None = None,
    seed: int = 0,
    replicates: int = 2000,
) -> pd.DataFrame:
    """`Fit.intervals` without a fit: "posterior" and "weibayes" need no estimate, and other kinds say why they do."""
    data = as_data(data)
    if not data.n:
        raise EstimationError(Cause.EMPTY.note().introduced("no intervals: "))
    problem = problem_for(data, family, start, fixed)
    request = Request(level, side, seed, replicates, priors).checked()
    observed = Observed.single(problem, MLE, problem.estimate(MLE), request)
    quantities = quantities_of(problem.model, of, observed.estimates.u)
    return interval_frame(observed.rows(quantities, checked_kinds(kinds))[0], problem.recommended)


@in_float64
def posterior(
    data: Any,
    family: Any,
    *,
    priors: Mapping[str, Any] | str | None = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    start: int | None = None,
    fixed: Mapping[str, float] | None = None,
    warmup: int = 500,
    target_accept: float = 0.9,
    pointwise: bool | None = None,
) -> Any:
    """NUTS draws as ArviZ data, with pointwise log-likelihoods and predictive draws named "x".

    `priors` maps parameter names to numpyro distributions; others keep their weak defaults. `pointwise`
    keeps or drops the groups that have an entry for each observation; by default they are kept up to 50
    million values.
    """
    problem = problem_for(as_data(data), family, start, fixed)
    cause = int(estimate_cause(problem.model, problem.sample))
    if cause == Cause.EMPTY:
        raise EstimationError(Cause.EMPTY.note().introduced("no posterior: "))
    if cause >= FIRST_WITHOUT_ESTIMATE:
        reason = Cause(cause).note(problem.model.family.start)
        warnings.warn(f"the posterior rests on the prior: {reason}", EstimationWarning, stacklevel=3)
    settings = {"draws": draws, "chains": chains, "seed": seed, "warmup": warmup, "target_accept": target_accept}
    return sample_posterior(problem, priors=priors, pointwise=pointwise, **settings)
