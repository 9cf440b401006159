"""The reliability of a strength against a stress, from a fit of each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from operator import itemgetter
from typing import Any, cast

import jax
import numpy as np
from scipy.linalg import block_diag

from dwjax._arrays import Points, Scalar, Vector
from dwjax._errors import InputError, Refusal
from dwjax._estimators.methods import MLE
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._fitting.cloud import Cloud
from dwjax._formatting import number
from dwjax._intervals.bootstrap import acceleration_from, influence_each
from dwjax._intervals.cases import Cases, Request
from dwjax._notes import Note
from dwjax._numerics.links import onto
from dwjax._posterior.importance_sampling import even_shares
from dwjax._posterior.posterior import Posterior
from dwjax._posterior.priors import Priors
from dwjax._public import public
from dwjax._quantities.quantity import Formula, Quantity, evaluate, evaluate_draws
from dwjax._quantities.stress_strength import Pair, log_odds
from dwjax._results.base import Result
from dwjax._results.fit import Fit
from dwjax._runtime.compiling import in_float64

_PROBABILITY = Quantity("probability", Formula(log_odds), onto(0.0, 1.0))
_STEP = 1e-5
_POINTS = 4181  # A Fibonacci number, which pairs two lists most evenly.


@public
@dataclass(frozen=True, eq=False, repr=False)
class StressStrength(Result):
    """The result of `dw.stress_strength`. Its `intervals` are for the `probability`, and may be of any kind but
    "profile" and "weibayes". Their `priors` are a pair, for the strength and for the stress.

    Attributes:
        strength, stress: The two fits.

    Example:
        >>> strength, stress = (dw.fit(x, "exponential") for x in ([9, 14, 31, 22], [2, 5, 1, 8]))
        >>> dw.stress_strength(strength, stress).intervals()[["kind", "lower", "upper"]].round(2)
                kind  lower  upper
        0  posterior   0.52   0.95
    """

    _NAME = "the chance that a strength holds"

    strength: Fit
    stress: Fit

    @property
    def probability(self) -> float:
        """P(stress < strength), at the two estimates. For counts, a tie is a failure."""
        return float(in_float64(_PROBABILITY.values)(self._model.family, self._u))

    @property
    def recommended(self) -> str:
        return "posterior" if all(fit.data.weights is None for fit in self._fits) else "wald_log"

    @property
    def _fits(self) -> tuple[Fit, Fit]:
        return self.strength, self.stress

    @property
    def _model(self) -> Model:
        return Model(cast(Family, Pair(self.strength._family, self.stress._family)))

    @property
    def _u(self) -> Vector:
        return np.concatenate([fit._u for fit in self._fits])

    def _quantities(self, of: Any) -> list[Quantity]:
        if of not in (None, "probability", ["probability"]):
            raise InputError(f"a stress and a strength have only the quantity 'probability', not {of!r}")
        return [_PROBABILITY]

    def _cases(self, kinds: list[str], request: Request) -> Cases:
        maxima = cache(self._maxima)
        return Cases(
            self._model,
            RawEstimate(self._u[None], np.zeros(1, int)),
            maxima=maxima,
            refits=cache(lambda: self._refits(request)),
            posteriors=lambda: [self._posterior(request.priors, request.seed).as_cloud()],
            acceleration=lambda _: self._acceleration(maxima().u[0]),
        )

    def _maxima(self) -> RawEstimate:
        u, causes, _, covariances = zip(*(fit._problem.estimate(MLE) for fit in self._fits), strict=True)
        return RawEstimate(
            np.concatenate(u)[None], np.array([max(causes)]), np.zeros(1), block_diag(*covariances)[None]
        )

    def _acceleration(self, u: Vector) -> Scalar:
        """From each observation's influence on the maximum-likelihood estimate of the log odds."""
        steps = _STEP * np.eye(len(u))
        above, below = evaluate(self._model.family, _PROBABILITY.formula, np.array([u + steps, u - steps]))
        gradients = np.split((above - below) / (2 * _STEP), [len(self.strength._u)])
        influences, counts = [], []
        for fit, gradient in zip(self._fits, gradients, strict=True):
            sample, estimate = jax.tree.map(itemgetter(None), (fit._problem.sample, fit._problem.estimate(MLE)))
            influences.append(influence_each(fit._family, Formula("weighted sum", gradient), sample, estimate))
            counts.append(sample.counts)
        return acceleration_from(np.hstack(influences), np.hstack(counts))

    def _refits(self, request: Request) -> list[Cloud]:
        refits, notes = list[Points](), tuple[Note, ...]()
        for i, fit in enumerate(self._fits):
            fit._method.read(fit._problem.model, fit._problem.rows)
            settings = "parametric", 2 * request.seed + i, request.replicates  # The two must draw independently.
            estimates, own = fit._problem.bootstrap(fit._method, fit._estimate, *settings)
            refits, notes = [*refits, estimates.u], notes + own
        return [Cloud(np.array([0]), np.hstack(refits)[None], None, notes)]

    def _posterior(self, priors: Priors, seed: int, size: int | None = None) -> Posterior:
        each: Any = (priors, priors) if priors is None or isinstance(priors, str) else priors
        if not isinstance(each, tuple | list) or len(each) != 2:
            raise InputError("priors must be a pair here: those of the strength, and those of the stress")
        posteriors = [fit._posterior(own, seed) for fit, own in zip(self._fits, each, strict=True)]
        first, second = (_in_order(fit, own) for fit, own in zip(self._fits, posteriors, strict=True))
        partners = even_shares(_POINTS, 1)[:, 0].argsort().argsort()
        return Posterior.of_draws(np.hstack([first, second[partners]]), posteriors[0].notes + posteriors[1].notes)

    def __repr__(self) -> str:
        pair = f"a {self.stress.family} stress and a {self.strength.family} strength"
        return f"P(stress < strength) = {number(self.probability)}, for {pair}"


def _in_order(fit: Fit, posterior: Posterior) -> Points:
    """Equally likely points, from small values to large. Paired evenly, those leave less noise than random pairs."""
    typical = Formula("survival", float(np.median(fit.data.x[fit.data.x > 0])))
    order = np.argsort(evaluate_draws(fit._family, typical, posterior.u))
    return Posterior(posterior.u[order], posterior.weights[order]).resampled(_POINTS).u


def stress_strength(strength: Fit, stress: Fit) -> StressStrength:
    """The probability that a unit's strength exceeds the stress on it, if the two are independent.

    Args:
        strength, stress: A result of `dw.fit` for each, from separate samples. Their families may differ.

    Returns:
        A `StressStrength`, with the `probability` and its `intervals`.

    Example:
        >>> strength, stress = (dw.fit(x, "exponential") for x in ([9, 14, 31, 22], [2, 5, 1, 8]))
        >>> round(dw.stress_strength(strength, stress).probability, 3)
        0.826
    """
    for role, fit in (("strength", strength), ("stress", stress)):
        if not isinstance(fit, Fit):
            raise InputError(f"{role} must be a result of dw.fit, not a {type(fit).__name__}")
        if not fit._family.has_cdf:
            raise Refusal(Note("no_cdf", f"this needs a cdf, and {fit.family} has only a density"))
        fit._require_distribution()
    return StressStrength(strength, stress)
