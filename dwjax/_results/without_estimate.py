"""What can be had without fitting first, and so even where the likelihood has no maximum."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, logsumexp

from dwjax._arrays import Points
from dwjax._data import Data, as_data
from dwjax._estimators.methods import MLE, estimate_cause
from dwjax._families.family import Family
from dwjax._fitting.problem import Problem, problem_for
from dwjax._fleets.fleet import Service
from dwjax._intervals.cases import Request
from dwjax._intervals.fitted_samples import FittedSamples
from dwjax._intervals.recommendation import recommended_for
from dwjax._posterior.draws import sample_posterior
from dwjax._posterior.posterior import Posterior, posterior_of
from dwjax._posterior.priors import Priors
from dwjax._quantities.lookup import quantities_of
from dwjax._quantities.quantity import Quantity
from dwjax._results.life_model import FleetModel
from dwjax._runtime.compiling import in_float64
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause, EstimationError
from dwjax._warnings import warn


@dataclass(frozen=True, eq=False)
class Unfitted(FleetModel):
    """Its forecasts are limits alone. They agree with "weibayes" limits if those apply, and else rest on the prior."""

    data: Data
    _problem: Problem

    @property
    def recommended(self) -> str:
        return recommended_for(self._problem)

    @property
    def _family(self) -> Family:
        return self._problem.model.family

    @property
    def _u(self) -> None:
        return None

    def _quantities(self, of: Any) -> list[Quantity]:
        return quantities_of(self._problem.model, of, self._problem.estimate(MLE).u[None])

    def _cases(self, kinds: list[str], request: Request) -> FittedSamples:
        return FittedSamples.single(self._problem, MLE, self._problem.estimate(MLE), request)

    def _fleet(self, service: Service) -> tuple[Data, Service]:
        return self.data, service

    def _posterior(self, priors: Priors, seed: int, size: int | None = None) -> Posterior:
        assert size is not None
        if self.recommended == "weibayes" and priors is None and self.data.limit is None:
            return Posterior.of_draws(_weibayes_draws(float(self._problem.model.held[1]), self.data, seed, size))
        return posterior_of(self._problem, priors, seed).drawn(size, seed)


def _weibayes_draws(beta: float, data: Data, seed: int, size: int) -> Points:
    """With no failure, the upper limits on scale^-beta are the quantiles of an exponential over the total of t^beta."""
    ages = np.maximum(data.lower, 0)
    entry = 0 if data.entry is None else np.maximum(data.entry, 0)
    with np.errstate(all="ignore"):
        exposure = logsumexp(beta * np.log(ages), b=data.counts * np.nan_to_num(1 - (entry / ages) ** beta))
    if not np.isfinite(exposure):
        raise EstimationError("no forecast: no unit has failed, and none has run for any time")
    shares = np.random.default_rng(seed).permutation((np.arange(size) + 0.5) / size)
    return np.c_[(exposure - np.log(gammaincinv(1, shares))) / beta, np.full(size, beta)]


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
    result = Unfitted(data, problem_for(data, family, start, fixed))
    return result.intervals(kinds, of=of, level=level, seed=seed, replicates=replicates, priors=priors, side=side)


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
            that says more about beta. It may also be "jeffreys", or an earlier fit's `as_prior`.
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
        warn(f"the posterior rests on the prior: {reason}")
    settings = {"draws": draws, "chains": chains, "seed": seed, "warmup": warmup, "target_accept": target_accept}
    return sample_posterior(problem, priors=priors, pointwise=pointwise, **settings)
