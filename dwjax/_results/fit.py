"""Fitting one sample."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Array
from dwjax._columns import as_column
from dwjax._data import as_data
from dwjax._display import text_table
from dwjax._errors import InputError, Refusal
from dwjax._estimators.methods import MLE, demands
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._fitting.problem import Problem, problem_for
from dwjax._hypothesis_tests.goodness_of_fit import checked_test, goodness_of_fit
from dwjax._hypothesis_tests.nested_families import nested_families_test
from dwjax._inputs.checks import checked_seed, refuse_weights, whole
from dwjax._intervals.cases import Request
from dwjax._intervals.contours import surface
from dwjax._notes import Note, worded
from dwjax._posterior.earlier import PosteriorAsPrior
from dwjax._posterior.evidence import log_evidence
from dwjax._posterior.priors import Priors, checked_for
from dwjax._public import public
from dwjax._quantities.named import defined_quantity
from dwjax._results.base import interval_frame
from dwjax._results.fitted_model import FittedModel
from dwjax._results.goodness_of_fit import GoodnessOfFit
from dwjax._results.life_model import LifeModel
from dwjax._results.method_lookup import choose_method
from dwjax._results.ratio_test import LikelihoodRatioTest, are_same_observations, reported
from dwjax._runtime.compiling import in_float64
from dwjax._status import Cause, EstimationError
from dwjax._warnings import warn


@public
class Fit(FittedModel, LifeModel):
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
    def gof(
        self, classes: Any = None, *, test: str | None = None, replicates: int = 999, seed: int = 0
    ) -> GoodnessOfFit:
        """Test whether the data could have come from the fitted family.

        By default, counts get a chi-square test where they allow one, and other data get a distance. A distance's
        p-value is simulated, by fitting samples that are tied and censored as the data are.

        Args:
            classes: For counts, the lower edges of the chi-square classes, such as [1, 2, 3, 5, 9]. By default, values
                are pooled until each class expects 5.
            test: "ks" (Kolmogorov-Smirnov), "anderson_darling", "cramer_von_mises" or "chi_square".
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
        self._method.read(self._problem.model, self._problem.rows)
        settings = classes, whole("replicates", replicates), checked_seed(seed), checked_test(test)
        found = goodness_of_fit(self._problem, self._method, self._estimate, *settings)
        return GoodnessOfFit(*found[:4], found.classes and pd.DataFrame(found.classes), worded(found.notes))

    @in_float64
    def lr_test(self, nested: Fit) -> LikelihoodRatioTest:
        """The likelihood-ratio test of a simpler model against this one, on the same data.

        The p-value is corrected by simulation on a small sample, and where the simpler model lies on a bound.

        Args:
            nested: A maximum-likelihood fit that holds some parameters fixed, or is of a family that is a special case
                or a limit of this one. The two fits may come in either order.

        Returns:
            The `statistic`, its degrees of freedom `dof`, and the `pvalue`.

        Example:
            >>> hours = [210, 480, 655, 820, 1130]
            >>> test = dw.fit(hours, "weibull").lr_test(dw.fit(hours, "exponential"))
            >>> round(test.statistic, 2), test.dof
            (3.63, 1)
        """
        if not isinstance(nested, Fit) or not are_same_observations(self.data, nested.data):
            raise InputError("a likelihood-ratio test needs two results of dw.fit on the same observations")
        if others := {self.method, nested.method} - {"mle"}:
            raise InputError(f"a likelihood-ratio test needs maximum-likelihood fits, and one is by {others.pop()}")
        refuse_weights("a likelihood-ratio test", self._problem.rows)
        small, large = sorted((self._problem, nested._problem), key=lambda problem: len(problem.model.free))
        return reported(nested_families_test(small, large))

    @in_float64
    def log_evidence(self, priors: Priors) -> float:
        """The log of the marginal likelihood. The difference between two models' is the log of their Bayes factor.

        Args:
            priors: A proper prior of your own for every free parameter, as in `dw.posterior`; or an `as_prior`. The
                default priors are refused, since they are centred on the data.

        Returns:
            The log of the likelihood's mean over the prior, to about 0.01.

        Example:
            >>> from numpyro.distributions import InverseGamma
            >>> round(dw.fit([3, 5, 10], "exponential").log_evidence({"scale": InverseGamma(2.0, 8.0)}), 2)
            -8.95
        """
        return log_evidence(self._problem, priors)

    def as_prior(self, priors: Priors = None) -> PosteriorAsPrior:
        """This fit's posterior, to pass as `priors` for later data from the same distribution.

        Args:
            priors: The priors for these data, as in `dw.posterior`. They may be an earlier `as_prior`.

        Returns:
            A prior for the same family, with the same parameters fixed.

        Example:
            >>> prior = dw.fit([210, 480, 655, 820, 1130], "weibull").as_prior()
            >>> later = dw.fit([390, 700], "weibull").intervals("posterior", of="beta", priors=prior)
            >>> round(later["estimate"].item(), 1)
            2.1
        """
        refuse_weights("a posterior", self._problem.rows)
        if self._problem.model.family.origin.base is not None:
            raise InputError("a threshold's posterior cannot be carried forward; fit all the data together instead")
        model = checked_for(self._problem, priors).model
        earlier, first = (priors._data, priors._priors) if isinstance(priors, PosteriorAsPrior) else ((), priors)
        return PosteriorAsPrior(model.family, model.held, (*earlier, self.data), first)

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
            raise InputError(f"curve must be 'survival' or 'hazard', not {curve!r}")
        times = as_column(np.atleast_1d(x), "x")
        points = [defined_quantity(self._problem.model.family, curve, time) for time in times.tolist()]
        rows = self._interval_rows(points, kind and [kind], Request(level, "both", seed))
        table = interval_frame(rows, self.recommended).drop(columns=["quantity", "kind"])
        table.insert(0, "x", times)
        return table

    @property
    def _family(self) -> Family:
        return self._problem.model.family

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
    init: Mapping[str, float] | None = None,
    **options: Any,
) -> Fit:
    """Fit a family of distributions to one sample.

    Args:
        data: `Data`, or a column of numbers for a complete sample.
        family: A name such as "weibull" or "type1", a composition such as "cure(weibull)", or a distribution class.
        method: The estimator: "mle" (maximum likelihood), "mle_corrected", "spacings", "least_squares", "moments",
            "modified_moments", "proportion", "weibull_moments", "weibull_moments_adjusted", "cramer_von_mises",
            "anderson_darling", "cdf_least_squares", "cdf_weighted_least_squares", "percentiles", "posterior_mean",
            "posterior_median", "linex", or your own `dw.estimator` or `dw.objective`. docs/fitting.md says which suits
            which family.
        start: Where a discrete support begins, 0 or 1. By default it is the family's own, or 0 if the data hold a 0.
        fixed: Parameters to hold at given values, such as {"beta": 2}.
        init: One more starting point for the solver, such as {"q": 0.7}. The best of all its results is kept.
        **options: For the method. "least_squares" takes `ranks` ("mean", "median" or "exact_median") and `regress`
            ("y_on_x" or "x_on_y"). The five that minimise a distance take `ties` ("mid" or "ignore"). The Bayesian
            ones take `priors`, and "linex" needs `a`.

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
    problem = problem_for(data, family, start, fixed, init)
    chosen = choose_method(method, problem.model, demands(problem.model, [problem.rows]), options)
    chosen.read(problem.model, problem.rows)
    estimate = problem.require(chosen)
    if estimate.cause != 0:
        status = Cause(int(estimate.cause)).status.name.lower()
        warn(f"{status} estimate: {problem.explain(chosen, estimate.cause)}")
    result = Fit(data, problem, chosen, estimate)
    if reason := against_second_component(result):
        warn(f"the second component may be chance: {reason}")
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
