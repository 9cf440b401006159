"""The factor by which a default posterior allows for censoring. The reasons are in docs/default-priors.md."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import jax.numpy as jnp

from dwjax._arrays import Rows, Scalar, Vector
from dwjax._families.family import CovariateDesign, Family
from dwjax._families.time_axis import (
    at_typical_failure,
    failures_of,
    log_times,
    shift_of,
    stops_at_failure,
    withdraws_at_failures,
)
from dwjax._numerics.stable import slope
from dwjax._sample import Sample


def share_failed(start: int | None, sample: Sample, times: Rows, counted: Rows) -> Scalar:
    """The `counted` failures, as a share of the units that failed or outlived the typical failure on these log times.

    It is 1 if units were taken off only at failures, since the prior for a complete sample then gives exact limits.
    """
    late = times >= at_typical_failure(sample, times)
    share = counted.sum() / jnp.maximum(jnp.where(late, sample.counts, sample.failures).sum(), 1e-9)
    if start is not None:
        return share
    return jnp.where(stops_at_failure(sample) | withdraws_at_failures(replace(sample, covariates=None)), 1, share)


def has_factor(base: Family) -> bool:
    """Whether a regression on it is one of a scale, with at most a shape beside it."""
    has_shape = len(base.links) == 2 and (base.roles.shape is not None or base.is_own)
    return len(base.roles.scales) == 1 and base.has_cdf and (len(base.links) == 1 or has_shape)


def regression_factor(design: CovariateDesign, sample: Sample, line: Rows, size: int) -> Callable[[Vector], Scalar]:
    """Its log, as a function of u. `line` is a rough fit to the log times, and `size` counts the free coefficients.

    Where most units are censored, each coefficient with a flat prior takes one failure's worth from the slope on
    Weibull paper, and each but the first takes as much from the chance of failing. This gives both back.
    """
    start, covariates = design.base.start, sample.covariates
    assert covariates is not None
    times, failures = log_times(start, sample), failures_of(sample)
    about_line = share_failed(start, sample, times - line, sample.failures)
    overall = share_failed(start, sample, times, sample.failures)
    # With no more failures than coefficients, the factor would outweigh the data.
    spare = jnp.maximum(failures.size - size, 0)
    of_slope = jnp.minimum(size * (1 - about_line), spare)
    of_chance = jnp.minimum((size - 1) * jnp.sqrt(jnp.maximum(1 - overall, 0)), spare)

    typical_time = at_typical_failure(sample, times)
    typical_row = failures.counts @ covariates / jnp.maximum(failures.size, 1e-9)
    outlived = replace(sample, counts=(sample.counts - sample.failures) * (times >= typical_time))
    end = jnp.where(outlived.size > 0, outlived.mean(times), sample.greatest(times))

    def age(log_time: Scalar) -> Scalar:
        return jnp.exp(log_time) if start is None else jnp.ceil(jnp.exp(log_time) - 1e-6) - shift_of(start)

    def log_factor(u: Vector) -> Scalar:
        def log_hazard(shift: Scalar) -> Scalar:
            return jnp.log(-design.distribution(u, typical_row, -shift).log_survival(age(typical_time)))

        steepness = slope(log_hazard, jnp.zeros(()))[1]
        chance = sample.mean(-jnp.expm1(design.distribution(u, covariates).log_survival(age(end))))
        return _log_power(steepness, of_slope) + _log_power(chance, of_chance)

    return log_factor


def _log_power(base: Scalar, power: Scalar) -> Scalar:
    return jnp.where(power > 0, power * jnp.log(jnp.where(power > 0, base, 1)), 0)
