"""The posterior mean and median, as methods of estimation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import jax
import numpy as np

from dwjax._arrays import Array, Codes, Scalar
from dwjax._estimators.methods import EVERYTHING, WEIGHTS, HostMethod, log_likelihoods
from dwjax._families.model import Model, RawEstimate
from dwjax._inference import quadrature
from dwjax._inference.cases import Cloud
from dwjax._inference.credible import weighted_quantiles
from dwjax._inference.named import named_quantity
from dwjax._inference.priors import prior_for
from dwjax._inference.quantity import Quantity, evaluate_draws
from dwjax._numerics.links import LOGLOG
from dwjax._runtime.compiling import kernel, to_host
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause

_MOST_PARAMETERS = 4  # A lattice in more dimensions misses the mass of nearly every posterior.


def posterior_median(quantity: Quantity, coordinates: Array, weights: Array) -> Scalar:
    """As a coordinate, for each row."""
    return weighted_quantiles(coordinates, weights, np.full((len(weights), 1), 0.5))[:, 0]


def posterior_mean(quantity: Quantity, coordinates: Array, weights: Array) -> Scalar:
    """As a coordinate. NaN where a few points far out in a tail decide it, as they do if it does not exist."""
    with np.errstate(all="ignore"):
        # A q can round to 1, and its complement cannot.
        values = -np.expm1(-np.exp(coordinates)) if quantity.link == LOGLOG else quantity.value(coordinates)
        values = np.where(weights > 1e-14, values, 0)
        mean = (weights * values).sum(1)
        pulls = weights * np.abs(values - mean[:, None])
        heavy = (pulls.max(1) > pulls.sum(1) * 80 / weights.shape[1]) & (pulls.max(1) > 1e-3 * np.abs(mean))
        found = np.log(-np.log1p(-mean)) if quantity.link == LOGLOG else quantity.link.coordinate(mean)
    return np.where(heavy, np.nan, found)


class PosteriorMethod(HostMethod):
    """`function` is one of the two above. Its one option is `priors`."""

    def __hash__(self) -> int:
        return hash(self.function)  # A dict of priors has no hash.

    def check(self, model: Model) -> None:
        if len(model.free) > _MOST_PARAMETERS:
            raise ValueError(f"{self.name} takes at most {_MOST_PARAMETERS} free parameters; use dw.posterior")
        prior_for(model, dict(self.options).get("priors"))

    def centres(self, model: Model, samples: Sample, wanted: int, quantities: list[Quantity]) -> tuple[Array, Codes]:
        """Each sample's coordinate for each quantity, and its cause."""
        known = np.asarray(_diagnose_each(model, samples))
        found = np.full((len(known), len(quantities)), np.nan)
        cause = np.where(known == Cause.EMPTY, known, Cause.NOT_CONVERGED)
        for rows, u, weights, _ in self._clouds(model, samples, np.flatnonzero(known[:wanted] != Cause.EMPTY)):
            for column, quantity in zip(found.T, quantities, strict=True):
                column[rows] = self.function(quantity, evaluate_draws(model.family, quantity.formula, u), weights)
            cause[rows] = np.where(known[rows] < FIRST_WITHOUT_ESTIMATE, 0, Cause.RESTS_ON_PRIOR)
        return found, cause

    def value(self, quantity: Quantity, centres: Scalar) -> Scalar:
        """The median of a whole number is whole, and its mean is not."""
        return (quantity.link if self.function is posterior_mean else quantity).value(centres)

    def _clouds(self, model: Model, samples: Sample, rows: Codes) -> Iterator[Cloud]:
        """As for intervals, one sample alone gets the fine lattice."""
        points = quadrature.COARSE if len(model.free) <= 2 and len(samples.x) > 1 else quadrature.FINE
        return quadrature.clouds(prior_for(model, dict(self.options).get("priors")), samples, rows, points)

    def on_batch(self, model: Model, samples: Sample, wanted: int) -> RawEstimate:
        samples = replace(samples, ordered=False, untied=False)
        u, cause = self.centres(model, samples, wanted, [named_quantity(model, name) for name in model.family.links])
        cause = np.where((cause < FIRST_WITHOUT_ESTIMATE) & np.isnan(u).any(1), Cause.NO_MEAN, cause)
        for i, held in model.held.items():
            u[:, i] = held
        u[cause >= FIRST_WITHOUT_ESTIMATE] = np.nan
        return RawEstimate(u, cause, to_host(log_likelihoods(model, samples, u)))


POSTERIOR_METHODS = {f.__name__: PosteriorMethod(f, EVERYTHING - {WEIGHTS}) for f in (posterior_mean, posterior_median)}


@kernel()
def _diagnose_each(model: Model, samples: Sample) -> Codes:
    return jax.vmap(lambda sample: model.family.diagnose(sample, model.held))(samples)
