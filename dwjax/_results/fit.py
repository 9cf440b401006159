"""Fitting one sample."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Array, Points, Vector
from dwjax._columns import as_column
from dwjax._data import as_data
from dwjax._display import text_table
from dwjax._estimators.methods import MLE, demands, estimate_cause
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._inference.cases import Request, refuse_weights
from dwjax._inference.choices import choose_method
from dwjax._inference.fit_test import goodness_of_fit
from dwjax._inference.fitted import fitted_distribution, predictive_distribution
from dwjax._inference.fleet import Service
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
from dwjax._results.replacement import Replacement, replacement_for
from dwjax._results.result import Result
from dwjax._results.tables import interval_frame
from dwjax._runtime.compiling import in_float64
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause, EstimationError, EstimationWarning


@public
class Fit(Result):
    """One family fitted to one sample, as `dw.fit` returns it. Immutable.

    `params`, `se`, `cov`, `loglik`, `aic` and `bic` describe the estimate, and `status` says whether it is an ordinary
    one. `dist` is the fitted distribution, and `data` is the sample.

    Example:
        >>> fit = dw.fit([210, 480, 655, 820, 1130], "weibull")
        >>> round(fit.params["beta"], 2), round(fit.se["beta"], 2), fit.recommended
        (2.28, 0.83, 'posterior')
    """

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Fit is immutable")

    @property
    def dist(self) -> Any:
        """The distribution at the estimate; see also `predictive`. It computes in the caller's JAX precision."""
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
        """Test whether the data could have come from the fitted family.

        Counts get a chi-square test where they allow one. Other data get a distance whose p-value is simulated.

        Args:
            classes: For counts, the lower edges of the chi-square classes, such as [1, 2, 3, 5, 9]. By default, values
                are pooled until each class expects 5.
            replicates: The number of samples behind a simulated p-value.
            seed: For those samples.

        Returns:
            A `GoodnessOfFit`. A small `pvalue` is evidence against the family.

        Example:
            >>> test = dw.fit(dw.example("repair-times"), "type1").gof([1, 2, 3, 5, 9])
            >>> round(test.statistic, 2), test.dof, round(test.pvalue, 2)
            (0.08, 2, 0.96)
        """
        self._require_distribution()
        self._method.read(self._problem.rows)
        settings = classes, whole("replicates", replicates), checked_seed(seed)
        test = goodness_of_fit(self._problem, self._method, self._estimate, *settings)
        return GoodnessOfFit(*test[:4], test.classes and pd.DataFrame(test.classes), worded(test.notes))

    def band(
        self, x: Any, curve: str = "survival", *, kind: str | None = None, level: float = 0.95, seed: int = 0
    ) -> pd.DataFrame:
        """Pointwise limits for the survival or the hazard curve.

        Args:
            x: The ages at which to find them.
            curve: "survival" or "hazard".
            kind: One kind of interval. The default is the `recommended` one.
            level, seed: As for `intervals`.

        Returns:
            A frame with a row for each age: `x`, `estimate`, `lower`, `upper` and `note`.

        Example:
            >>> dw.fit([210, 480, 655, 820, 1130], "weibull").band([300, 600]).drop(columns="note").round(2)
                   x  estimate  lower  upper
            0  300.0      0.84   0.46   0.98
            1  600.0      0.53   0.20   0.83
        """
        if curve not in ("survival", "hazard"):
            raise ValueError(f"curve must be 'survival' or 'hazard', not {curve!r}")
        times = as_column(np.atleast_1d(x), "x")
        points = [curve_point(self._problem.model.family, curve, time) for time in times.tolist()]
        rows = self._interval_rows(points, [kind or self.recommended], Request(level, "both", seed))
        table = interval_frame(rows, self.recommended)
        table = table.drop(columns=["quantity", "kind"])
        table.insert(0, "x", times)
        return table

    @in_float64
    def forecast(
        self,
        horizon: float,
        *,
        usage: Any = None,
        replace: bool = False,
        until: float | None = None,
        shipments: Mapping[float, int] | None = None,
        periods: int | None = None,
        level: float = 0.95,
        side: str = "both",
        seed: int = 0,
        priors: Priors = None,
    ) -> Forecast:
        """The failures to come among the running units, with a prediction interval from the posterior.

        Args:
            horizon: How far to look ahead. With `usage` it is in units of your own, such as months.
            usage: The age that a unit gains in one unit of `horizon`: one number, one for each row of the data, or
                one for each running row. The default is 1.
            replace: Whether a unit that fails is replaced at once by a new one, which may fail in its turn.
            until: The age after which a failure no longer counts, as at the end of a warranty. A replacement is
                covered for as long as the first unit would have been.
            shipments: Maps a future time to a number of new units. They are used as the running ones are.
            periods: How many equal periods to count the failures in. The default is one for each unit of a whole
                `horizon` up to 12, or up to 60 with `usage` or for counts. Otherwise it is 1.
            level, side, seed, priors: As for `intervals`.

        Returns:
            A `Forecast`.

        Example:
            >>> data = dw.Data([210, 480, 655, 820, 1130, 1200, 1200, 400, 700], censored=[0] * 5 + [1] * 4)
            >>> ahead = dw.fit(data, "weibull").forecast(1, usage=[100, 900, 500, 2000], replace=True)
            >>> round(ahead.expected, 2)
            3.83
        """
        self._require_distribution()
        refuse_weights("a prediction interval", self._problem.rows)
        family, draws = self._family, partial(self._draws, seed=checked_seed(seed), priors=priors)
        service = Service(usage, replace, until, shipments, periods)
        return forecast_for(family, self._estimate.u, draws, self.data, horizon, Request(level, side), service)

    def replacement(self, planned: float, failure: float, *, priors: Priors = None, seed: int = 0) -> Replacement:
        """The age at which to replace a working unit, so that the long-run cost is least.

        Args:
            planned: The cost of replacing a unit before it fails.
            failure: The whole cost of a failure, with its replacement.
            priors, seed: As for `intervals`. They act on the result's limits and `probability`.

        Returns:
            A `Replacement`. Its `age` is inf if it is best to run to failure.

        Example:
            >>> round(dw.fit([210, 480, 655, 820, 1130], "weibull").replacement(1, 5).age)
            369
        """
        self._require_distribution()
        return replacement_for(self, planned, failure, seed, priors)

    @property
    def _family(self) -> Family:
        return self._problem.model.family

    @property
    def _u(self) -> Vector:
        return self._estimate.u

    def _draws(self, size: int, seed: int, priors: Priors = None) -> Points:
        return self._problem.draws(size, seed, priors)

    def predictive(self, *, priors: Priors = None, seed: int = 0) -> Any:
        """The distribution of a new unit, averaged over the posterior. Unlike `dist`, it allows for what is not known.

        Args:
            priors, seed: As for `intervals`.

        Returns:
            A numpyro distribution, with `survival`, `icdf`, `sample` and the other methods of `dist`.

        Example:
            >>> fit = dw.fit([210, 480, 655, 820, 1130], "weibull")
            >>> round(float(fit.dist.cdf(100)), 2), round(float(fit.predictive().cdf(100)), 2)
            (0.01, 0.05)
        """
        u, weights = self._problem.plausible(priors, checked_seed(seed))
        return predictive_distribution(self._family, u.T, weights)

    @in_float64
    def likelihood_surface(self) -> dict[str, Array]:
        """The log-likelihood on a grid around its maximum, for drawing contours.

        The fit must have two free parameters, and a maximum that is not on a boundary.

        Returns:
            A dict of 2-D arrays: one for each parameter, including the derived ones, and "drop", which is how far the
            log-likelihood lies below its maximum.

        Example:
            >>> sorted(dw.fit([210, 480, 655, 820, 1130], "weibull").likelihood_surface())
            ['alpha', 'beta', 'drop', 'scale']
        """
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
        """Quantities at the estimate, without limits.

        Args:
            of: One or several quantities, as for `intervals`.

        Returns:
            A dict from each quantity's name to its value.

        Example:
            >>> round(dw.fit([210, 480, 655, 820, 1130], "weibull").values("B10")["B10"])
            278
        """
        family, u = self._problem.model.family, self._estimate.u
        return {q.name: float(q.values(family, u)) for q in self._quantities(of)}

    def to_frame(self) -> pd.DataFrame:
        """The estimates as a table.

        Returns:
            A frame with a row for each parameter: `parameter`, `estimate`, `se` and `remark`. The remark says if the
            parameter is "fixed", or "derived" from the others.

        Example:
            >>> dw.fit([210, 480, 655, 820, 1130], "weibull").to_frame()[["parameter", "estimate", "se"]].round(1)
              parameter  estimate     se
            0     scale     745.0  153.5
            1      beta       2.3    0.8
        """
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
    """Fit a family of distributions to one sample.

    Args:
        data: `Data`, or a column of numbers for a complete sample.
        family: A name such as "weibull" or "type1", a composition such as "cure(weibull)", or a distribution class.
        method: The estimator: "mle" (maximum likelihood), "mle_corrected", "spacings", "least_squares", "moments",
            "modified_moments", "proportion", "weibull_moments", "weibull_moments_adjusted", "posterior_mean",
            "posterior_median", or your own `dw.estimator`. docs/fitting.md says which suits which family.
        start: Where a discrete support begins, 0 or 1. By default it is the family's own, or 0 if the data hold a 0.
        fixed: Parameters to hold at given values, such as {"beta": 2}.
        **options: For the method. "least_squares" takes `ranks` ("mean", "median" or "exact_median") and `regress`
            ("y_on_x" or "x_on_y"). "posterior_mean" and "posterior_median" take `priors`.

    Returns:
        A `Fit`. If the estimate is on a boundary or inadmissible, it comes with an `EstimationWarning`.

    Raises:
        EstimationError: If no estimate exists, or the solver gives up.

    Example:
        >>> fit = dw.fit(dw.example("repair-times"), "type1")
        >>> {name: round(value, 3) for name, value in fit.params.items()}
        {'q': 0.621, 'beta': 0.729}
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
    if reason := against_second_component(result):
        warnings.warn(f"the second component may be chance: {reason}", EstimationWarning, stacklevel=3)
    return result


def against_second_component(pair: Fit) -> str:
    """The reason to doubt it, if there is one. Nearly every sample has some cluster that a second component can fit."""
    simpler = pair._problem.model.family.search.simpler
    if simpler is None or pair._estimate.cause != 0 or pair._problem.model.held:
        return ""
    problem = Problem(Model(simpler[0]), pair._problem.rows)
    single = Fit(pair.data, problem, MLE, problem.estimate(MLE))
    if single.bic < pair.bic:
        return f"{single.family} alone has the lower BIC, {single.bic:.1f} against {pair.bic:.1f}"
    return ""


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
    """Find limits without fitting first, which is useful where the likelihood has no maximum.

    "posterior", "hpd" and "weibayes" need no estimate. The other kinds then give NaN limits, and a note that says why.

    Args:
        data, family, fixed, start: As for `fit`.
        kinds, of, level, side, priors, seed, replicates: As for `Fit.intervals`.

    Returns:
        The same frame as `Fit.intervals`.

    Example:
        >>> running = dw.Data([500, 800, 1000, 1000, 1200], censored=True)  # Nothing has failed.
        >>> table = dw.intervals(running, "weibull", "weibayes", of="B10", side="lower", fixed={"beta": 2})
        >>> table[["lower", "upper"]].round()
           lower  upper
        0  390.0    inf
    """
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
    """Sample the posterior of a family's parameters by NUTS, the No-U-Turn Sampler.

    Args:
        data, family, start, fixed: As for `fit`.
        priors: A dict from parameters' names to numpyro distributions. One quantity, such as "B10", can stand in for
            the scale. The other parameters keep the weak defaults in docs/default-priors.md. "narrow" is a default
            that says more about beta.
        draws: The number of draws to keep from each chain.
        chains: The number of chains.
        seed: For the sampler.
        warmup: The number of tuning steps in each chain, which are not kept.
        target_accept: The acceptance rate that the tuning aims for. Raise it if there are divergences.
        pointwise: Whether to keep the groups that have an entry for each observation. By default they are kept up to
            50 million values.

    Returns:
        ArviZ data. Its pointwise log-likelihoods and predictive draws are named "x".

    Example:
        >>> draws = dw.posterior([210, 480, 655, 820, 1130], "weibull")
        >>> round(float(draws.posterior["beta"].median()))
        2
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
