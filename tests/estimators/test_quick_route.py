"""What a batch does to save time changes no answer."""

import jax
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, special, stats

import dwjax as dw
from benchmarks.other_families import Dagum
from benchmarks.quick_route import both_ways, faults, wide_samples
from tests.trials import own_families as own


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize("family", [own.InverseWeibull, own.MarshallOlkin])
def test_it_finds_the_maximum_that_the_search_from_many_starts_does(family):
    quick, searched = both_ways(family, wide_samples(family, 384, seed=1))
    assert not np.any(faults(quick, searched)) and (quick.status == 0).mean() > 0.7


@pytest.mark.slow
@pytest.mark.optimised
def test_a_first_peak_that_is_not_the_highest_is_passed_over():
    x = np.ceil(5 * np.random.default_rng(0).weibull(1.4, (96, 40)))
    fits = dw.fit_many(x, own.Transmuted)

    def peak_from(lam, sample):
        def loss(w):
            survival = special.expit(w[0]) ** np.array([sample - 1, sample]) ** np.exp(w[1])
            survival *= 1 - w[2] + w[2] * survival
            return -np.log(np.maximum(survival[0] - survival[1], 1e-300)).sum()

        return -optimize.minimize(loss, [2, 0.3, lam], bounds=[(-5, 9), (-2, 2), (-1, 1)], tol=1e-12).fun

    peaks = np.array([[peak_from(lam, sample) for lam in (0, -0.9, 0.7)] for sample in x])
    assert (peaks.max(1) > peaks[:, 0] + 0.01).sum() > 10  # So one climb from the middle would not do.
    assert (fits.loglik > peaks.max(1) - 1e-4).all()


@pytest.mark.slow
@pytest.mark.optimised
def test_a_peak_that_a_limit_of_the_family_outdoes_is_no_estimate():
    samples = np.array([[9, 2, 1, 1, 3], [2, 1, 8, 3, 21]])
    for x, peak in zip(samples, [(4.2112, 1.943, 0.3154), (5.1659, 1.3988, 0.6368)], strict=True):
        at_peak = stats.burr(*peak[1:], scale=peak[0])
        limit = stats.powerlaw(0.4, scale=x.max())  # Where a Dagum goes, as a grows and p shrinks.
        assert np.log((limit.cdf(x) - limit.cdf(x - 1)) / (at_peak.cdf(x) - at_peak.cdf(x - 1))).sum() > 0.5
    assert (dw.fit_many(samples.repeat(40, 0), Dagum).status == dw.Status.NO_ESTIMATE).all()


def test_units_that_leave_together_have_the_likelihood_of_their_rows():
    lives = np.random.default_rng(0).gamma(2, 3, (70, 20))
    ends = np.sort(lives)[:, 11:12]
    fits = dw.fit_many(np.minimum(lives, ends), "gamma", censored=lives > ends)
    fitted = stats.gamma(fits.params["shape"][:, None], scale=fits.params["scale"][:, None])
    assert fits.loglik == approx(np.where(lives > ends, fitted.logsf(ends), fitted.logpdf(lives)).sum(1), rel=1e-9)


class Kinked(dw.ContinuousLifetime):
    arg_constraints = {"rate": own.constraints.positive}  # noqa: RUF012

    def cumulative_hazard(self, x):
        return self.rate * (x + 4 * jax.numpy.maximum(x - 0.7, 0))


@pytest.mark.parametrize(
    ("distribution", "inverse"),
    [
        (dw.distributions.Gamma(2.0, 0.6), lambda level: stats.gamma.isf(np.exp(-level), 0.6, scale=2)),
        (Kinked(1.0), lambda level: np.minimum(level, (level + 2.8) / 5)),  # No series follows its corner.
    ],
)
def test_draws_from_a_table_of_quantiles_are_the_quantiles(distribution, inverse, x64):
    levels = np.geomspace(1e-5, 40, 300)
    drawn = jax.jit(lambda levels: distribution._for_many_draws()._inverse_hazard(levels))(levels)
    assert np.asarray(drawn) == approx(inverse(levels), rel=1e-8)


@pytest.mark.parametrize(("c", "beta"), [(0.2, 1.2), (0.9, 0.5), (0.05, 0.6), (1e-6, 2.0), (1e-24, 9.0)])
def test_the_moments_that_type2_is_matched_by_are_those_of_its_masses(c, beta, x64):
    t = np.arange(1.0, 200_000)
    masses = -np.diff(np.r_[1, np.cumprod(1 - np.minimum(c * t ** (beta - 1), 1))])
    mean, variance = jax.jit(dw.DiscreteWeibull2._mean_and_variance)(dw.DiscreteWeibull2(c, beta))
    assert (mean, variance) == approx((masses @ t, masses @ (t - masses @ t) ** 2), rel=1e-7)
