"""The posterior mean, the posterior median and the LINEX estimate, as methods of estimation."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dwjax._arrays import Array, Codes, Points, Scalar
from dwjax._errors import InputError
from dwjax._estimators.methods import EVERYTHING, INIT, WEIGHTS, HostMethod, log_likelihoods
from dwjax._families.model import Model, RawEstimate
from dwjax._fitting.cloud import Cloud
from dwjax._numerics.links import LOGLOG
from dwjax._numerics.stable import namespace
from dwjax._posterior import quadrature
from dwjax._posterior.posterior import weighted_quantiles
from dwjax._posterior.priors import Prior, prior_for
from dwjax._quantities.named import named_quantity
from dwjax._quantities.quantity import Quantity, evaluate_draws
from dwjax._runtime.batching import on_each
from dwjax._runtime.compiling import kernel
from dwjax._runtime.device_arrays import beside, placed, portable
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause

Clouds = Callable[[Prior, Sample, Codes], Iterator[Cloud]]  # The posteriors of those rows of a batch.

_MOST_PARAMETERS = 4  # A lattice in more dimensions misses the mass of nearly every posterior.


@portable()
def posterior_median(quantity: Quantity, coordinates: Array, weights: Array) -> Scalar:
    """As a coordinate, for each row."""
    return weighted_quantiles(coordinates, weights, np.array([[0.5]]))[:, 0]


@portable()
def posterior_mean(quantity: Quantity, coordinates: Array, weights: Array) -> Scalar:
    """As a coordinate. NaN where a few points far out in a tail decide it, as they do if it does not exist."""
    xp = namespace(coordinates)
    # A q can round to 1, and its complement cannot.
    values = -xp.expm1(-xp.exp(coordinates)) if quantity.link == LOGLOG else quantity.value(coordinates)
    mean = _mean(values, weights)
    return xp.log(-xp.log1p(-mean)) if quantity.link == LOGLOG else quantity.link.coordinate(mean)


@portable()
def linex(quantity: Quantity, coordinates: Array, weights: Array, a: float) -> Scalar:
    """-log(E exp(-a x)) / a, as a coordinate. It has the least expected loss exp(a e) - a e - 1, for an error e."""
    xp = namespace(coordinates)
    median = quantity.value(posterior_median(quantity, coordinates, weights))
    growth = _mean(xp.expm1(-a * (quantity.value(coordinates) - median[:, None])), weights)
    return quantity.link.coordinate(median - xp.log1p(growth) / a)


def _mean(values: Array, weights: Array) -> Scalar:
    xp = namespace(values)
    values = xp.where(weights > 1e-14, values, 0)
    mean = (weights * values).sum(1)
    pulls = weights * xp.abs(values - mean[:, None])
    heavy = (pulls.max(1) > pulls.sum(1) * 80 / weights.shape[1]) & (pulls.max(1) > 1e-3 * xp.abs(mean))
    return xp.where(heavy | xp.isinf(mean), np.nan, mean)


class PosteriorMethod(HostMethod):
    """`function` is one of the three above. Its options are `priors` and, for LINEX, `a`."""

    def __hash__(self) -> int:
        return hash(self.function)  # A dict of priors has no hash.

    def check(self, model: Model) -> None:
        if len(model.free) > _MOST_PARAMETERS:
            raise InputError(f"{self.name} takes at most {_MOST_PARAMETERS} free parameters; use dw.posterior")
        prior_for(model, dict(self.options).get("priors"))
        if self.function is linex and not (np.isfinite(self.asymmetry[0]) and self.asymmetry[0]):
            raise InputError("linex needs a number other than 0 for a, as in linex(a=0.5)")

    @property
    def option_names(self) -> set[str]:
        return {"priors", "a"} if self.function is linex else {"priors"}

    @property
    def asymmetry(self) -> tuple[float, ...]:
        """LINEX's `a`; nothing for the others."""
        try:
            return (float(dict(self.options)["a"]),) if self.function is linex else ()
        except (KeyError, TypeError, ValueError):
            return (np.nan,)

    def centres(
        self, model: Model, samples: Sample, used: int, quantities: list[Quantity], clouds: Clouds
    ) -> tuple[list[Scalar], Codes]:
        """For each quantity, each sample's coordinate; and each sample's cause."""
        known = np.asarray(_diagnose_each(model, samples))
        centres: list[Scalar] = [np.full(len(known), np.nan) for _ in quantities]
        prior = prior_for(model, dict(self.options).get("priors"))
        # Where the likelihood has no maximum, an improper prior leaves no posterior.
        is_improper = prior.name == "jeffreys" and not prior.earlier
        is_lost = known >= FIRST_WITHOUT_ESTIMATE if is_improper else known == Cause.EMPTY
        cause: Codes = np.where(is_lost, known, Cause.NOT_CONVERGED)
        for rows, u, weights, _ in clouds(prior, samples, np.flatnonzero(~is_lost[:used])):
            own = [
                self.function(q, evaluate_draws(model.family, q.formula, u), weights, *self.asymmetry)
                for q in quantities
            ]
            centres = placed(centres, rows, own)
            cause[rows] = np.where(known[rows] < FIRST_WITHOUT_ESTIMATE, 0, Cause.RESTS_ON_PRIOR)
        return centres, cause

    def values(
        self, model: Model, samples: Sample, used: int, quantities: list[Quantity], clouds: Clouds
    ) -> tuple[list[Scalar], Codes]:
        """The same on each quantity's own scale. The mean of a quantity is not its value at the parameters' means."""
        centres, cause = self.centres(model, samples, used, quantities, clouds)
        # The median of a whole number is whole, and its mean is not.
        scales = [replace(q, whole_from=None) if self.function is not posterior_median else q for q in quantities]
        return list(map(Quantity.value, scales, centres)), _unless_no_mean(cause, centres)

    def on_batch(self, model: Model, samples: Sample, used: int) -> RawEstimate:
        samples = replace(samples, ordered=False, untied=False)
        parameters = [named_quantity(model, name) for name in model.family.links]
        u, cause = _as_u(model, *self.centres(model, samples, used, parameters, _own_clouds))
        return RawEstimate(u, cause, beside(samples, log_likelihoods(model, samples, u)))


def _own_clouds(prior: Prior, samples: Sample, rows: Codes) -> Iterator[Cloud]:
    """As for intervals, one sample alone gets the fine lattice."""
    return quadrature.clouds(
        prior, samples, rows, quadrature.for_batch(prior) if len(samples.x) > 1 else quadrature.FINE
    )


@portable()
def _unless_no_mean(cause: Codes, centres: list[Scalar]) -> Codes:
    """A sample counts as estimated if any of the quantities has a mean."""
    xp = namespace(centres[0])
    return xp.where((cause < FIRST_WITHOUT_ESTIMATE) & xp.isnan(xp.stack(centres)).all(0), int(Cause.NO_MEAN), cause)


@portable()
def _as_u(model: Model, centres: list[Scalar], cause: Codes) -> tuple[Points, Codes]:
    xp = namespace(centres[0])
    lacking = (cause < FIRST_WITHOUT_ESTIMATE) & xp.isnan(xp.stack(centres)).any(0)
    cause = xp.where(lacking, int(Cause.NO_MEAN), cause)
    entries = [xp.where(cause < FIRST_WITHOUT_ESTIMATE, model.held.get(i, y), np.nan) for i, y in enumerate(centres)]
    return xp.stack(entries, 1), cause


POSTERIOR_METHODS = {
    f.__name__: PosteriorMethod(f, EVERYTHING - {WEIGHTS, INIT}) for f in (posterior_mean, posterior_median, linex)
}


@kernel()
def _diagnose_each(model: Model, samples: Sample) -> Codes:
    return on_each(lambda sample: model.family.diagnose(sample, model.held), samples)
