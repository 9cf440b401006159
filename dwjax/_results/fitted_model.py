"""What a plain fit and a regression have in common: one sample, and the estimate from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dwjax._arrays import Vector
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._estimators.methods import Method
from dwjax._families.model import Model, RawEstimate
from dwjax._fitting.problem import Problem
from dwjax._inputs.checks import checked_seed, whole
from dwjax._intervals.cases import Request
from dwjax._intervals.fitted_samples import FittedSamples
from dwjax._intervals.kinds import DEFAULT_KINDS
from dwjax._intervals.recommendation import recommended_for
from dwjax._likelihood.packing import mean_weight, rows_of
from dwjax._notes import worded
from dwjax._posterior.draws import sample_posterior
from dwjax._posterior.posterior import Posterior, posterior_of, small_posterior
from dwjax._posterior.priors import Priors
from dwjax._quantities.lookup import quantities_of
from dwjax._quantities.quantity import Quantity
from dwjax._results.base import Result
from dwjax._results.fit_many import Fits, describe
from dwjax._results.method_lookup import restored
from dwjax._runtime.compiling import in_float64
from dwjax._status import Cause, Status
from dwjax._warnings import warn


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(Result):
    _USUAL_KINDS = DEFAULT_KINDS

    data: Data
    _problem: Problem
    _method: Method
    _estimate: RawEstimate

    def __getstate__(self) -> dict[str, Any]:
        """Plain values and public names, so that a pickle outlives our private classes."""
        model, method = self._problem.model, self._method.stored
        state = {"data": self.data, "family": model.family, "held": model.held, "method": method}
        return state | {
            "covariates": self._problem.rows.covariates,
            "estimate": tuple(self._estimate),
            "init": model.init,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_problem" not in state:  # Pickles of format 1 hold the attributes themselves.
            rows = replace(rows_of(state["data"]), covariates=state["covariates"])
            problem = Problem(Model(state["family"], state["held"], state.get("init", {})), rows)
            method = restored(*state["method"])
            estimate = RawEstimate(*state["estimate"])
            state = {"data": state["data"], "_problem": problem, "_method": method, "_estimate": estimate}
        vars(self).update(state)

    @property
    def family(self) -> str:
        """The name of the fitted family."""
        return self._problem.model.family.name

    @property
    def method(self) -> str:
        """The name of the estimator."""
        return self._method.name

    @property
    def start(self) -> int | None:
        """Where a discrete support starts; None for a continuous one."""
        return self._problem.model.family.start

    @property
    def n(self) -> int:
        """The number of observations, whether failed or not."""
        return self.data.n

    @property
    def status(self) -> Status:
        """How the fit turned out. `note` gives the reason if it is not OK."""
        return Cause(int(self._estimate.cause)).status

    @property
    def note(self) -> str:
        """Why the status is not OK."""
        return str(Cause(int(self._estimate.cause)).note(self.start))

    @property
    def params(self) -> dict[str, float]:
        """The estimate of each parameter by name, including those that were fixed."""
        return {name: float(value) for name, value in self._problem.model.values(self._estimate.u).items()}

    @property
    def se(self) -> dict[str, float]:
        """Standard errors, from the observed information: 0 if fixed, NaN on a boundary or for methods but mle."""
        return {name: float(value) for name, value in self._problem.model.standard_errors(self._estimate).items()}

    @property
    def cov(self) -> np.ndarray:
        """The covariance of the parameters, in the order of `params`."""
        return np.asarray(self._problem.model.covariance(self._estimate))

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate. With weights, it is the weighted sum."""
        return float(self._estimate.loglik) * mean_weight(self.data)

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 k - 2 loglik for k free parameters. Any weights are first scaled to a mean of 1."""
        return 2 * len(self._problem.model.free) - 2 * float(self._estimate.loglik)

    @property
    def bic(self) -> float:
        """The Bayesian criterion, k log(n) - 2 loglik. Any weights are first scaled to a mean of 1."""
        return float(np.log(self.n)) * len(self._problem.model.free) - 2 * float(self._estimate.loglik)

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held at given values."""
        return {name: y for i, (name, y) in enumerate(self.params.items()) if i in self._problem.model.held}

    @property
    def recommended(self) -> str:
        """The kind of interval that keeps its level best on data like these, at a fair cost."""
        return recommended_for(self._problem)

    @property
    def _u(self) -> Vector:
        return self._estimate.u

    def _quantities(self, of: Any) -> list[Quantity]:
        return quantities_of(self._problem.model, of, self._u)

    def _cases(self, kinds: list[str], request: Request) -> FittedSamples:
        return FittedSamples.single(self._problem, self._method, self._estimate, request)

    def _posterior(self, priors: Priors, seed: int, size: int | None = None) -> Posterior:
        posterior = posterior_of(self._problem, priors, seed)
        return posterior if size is None else posterior.drawn(size, seed)

    def _small_posterior(self, priors: Priors, seed: int) -> Posterior:
        return small_posterior(self._problem, priors, seed)

    @in_float64
    def bootstrap(self, replicates: int = 2000, *, kind: str = "parametric", seed: int = 0) -> Fits:
        """Fit the same model, by the same method, to many new samples.

        Args:
            replicates: The number of samples.
            kind: "parametric" simulates them from this fit, censored as the data were. "resample" draws the data's
                rows with replacement.
            seed: For the draws.

        Returns:
            `Fits`, with an entry for each replicate. Those that failed stay in it, with their status.

        Example:
            >>> again = dw.fit([210, 480, 655, 820, 1130], "weibull").bootstrap(200)
            >>> again.params["beta"].shape, again.failed
            ((200,), 0)
        """
        if kind not in ("parametric", "resample"):
            raise InputError(f"kind must be 'parametric' or 'resample', not {kind!r}")
        replicates = whole("replicates", replicates)
        self._method.read(self._problem.model, self._problem.rows)
        estimates, notes = self._problem.bootstrap(
            self._method, self._estimate, kind, checked_seed(seed), replicates, True
        )
        if notes:
            warn(worded(notes))
        return Fits(self._problem.model, estimates, self.method)

    def posterior(self, **settings: Any) -> Any:
        """Sample the posterior of this model, on these data, by NUTS.

        Args:
            **settings: `priors`, `draws`, `chains`, `seed`, `warmup`, `target_accept` and `pointwise`, as for
                `dw.posterior`.

        Returns:
            ArviZ data, as from `dw.posterior`.

        Example:
            >>> draws = dw.fit([210, 480, 655, 820, 1130], "weibull").posterior()
            >>> draws.posterior["beta"].shape  # Chains by draws.
            (4, 1000)
        """
        return sample_posterior(self._problem, **settings)

    def _footer(self) -> str:
        scores = f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        return scores if self.status is Status.OK else f"{scores}\n{self.status.name}: {self.note}"

    def _heading(self) -> str:
        data, model = self.data, describe(self._problem.model, self.method)
        running = int(data.counts[data.upper == np.inf].sum())
        within = int(data.counts[data.censored].sum()) - running
        parts = {f"{running:,} censored": running, f"{within:,} failed within an interval": within}
        parts |= {text: column is not None for text, column in data._extras.items()}
        return ", ".join([model, f"n = {self.n:,}", *(text for text, applies in parts.items() if applies)])
