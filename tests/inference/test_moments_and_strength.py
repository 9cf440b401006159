"""Moments as quantities, and the chance that a strength exceeds a stress."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import dwjax as dw
from tests.samples import limits
from tests.trials import own_families as own

NAMES = ["variance", "sd", "dispersion", "skewness", "kurtosis"]


def spread_over(law, size=60):
    return law.ppf((np.arange(size) + 0.5) / size)


def type1_law(q, beta):
    t = np.arange(1, 3000)
    return stats.rv_discrete(values=(t, q ** (t - 1.0) ** beta - q**t**beta))


CASES = {
    "weibull": (stats.weibull_min(1.5, scale=9), lambda scale, beta: stats.weibull_min(beta, scale=scale)),
    "lognormal": (stats.lognorm(1e-3, scale=9), lambda scale, sigma: stats.lognorm(sigma, scale=scale)),
    "weibull3p": (stats.weibull_min(3, 900, 9), lambda loc, scale, beta: stats.weibull_min(beta, loc, scale)),
    "negative_binomial": (stats.nbinom(3, 0.4), lambda mu, k: stats.nbinom(k, k / (k + mu))),
    "type1": (stats.nbinom(3, 0.4, loc=1), type1_law),
    own.Burr: (stats.burr12(4, 2.5), lambda scale, c, d: stats.burr12(c, d, scale=scale)),
}


@pytest.mark.slow
@pytest.mark.parametrize("family", CASES)
def test_the_moments_are_scipys(family):
    truth, law = CASES[family]
    fit = dw.fit(spread_over(truth), family)
    mean, variance, skewness, excess = law(*fit.params.values()).stats(moments="mvsk")
    expected = [variance, variance**0.5, variance / mean, skewness, excess + 3]
    assert list(fit.values(NAMES).values()) == approx(expected, rel=1e-5)


@pytest.mark.parametrize(("beta", "finite"), [(0.8, 0), (1.5, 0), (2.5, 3), (3.5, 4), (4.5, 5)])
def test_a_moment_that_does_not_exist_is_no_number(beta, finite):
    fit = dw.fit([1, 2, 4], "loglogistic", fixed={"beta": beta})
    assert np.isfinite(list(fit.values(NAMES).values())).tolist() == [i < finite for i in range(5)]


@pytest.mark.slow
def test_the_limits_on_a_weibulls_skewness_are_those_of_its_shape():
    fit = dw.fit(spread_over(stats.weibull_min(1.5), 30), "weibull")
    kinds = ["profile", "bootstrap", "posterior"]
    expected = stats.weibull_min(limits(fit.intervals(kinds, of="beta"))[:, ::-1]).stats("s")
    assert limits(fit.intervals(kinds, of="skewness")) == approx(expected, rel=2e-3)
    constant = dw.fit([1, 2, 4], "exponential").intervals(["wald", "profile"], of="kurtosis")
    assert limits(constant) == approx(np.full((2, 2), 9))


def test_stress_and_strength_limits_are_exact_for_exponentials():
    random = np.random.default_rng(0)
    strength, stress = 9 * random.exponential(size=12), 2 * random.exponential(size=7)
    result = dw.stress_strength(dw.fit(strength, "exponential"), dw.fit(stress, "exponential"))
    ratio = stress.mean() / strength.mean()
    assert result.probability == approx(1 / (1 + ratio))
    exact = 1 / (1 + ratio / stats.f.ppf([0.025, 0.975], 14, 24))
    assert limits(pickle.loads(pickle.dumps(result)).intervals())[0] == approx(exact, abs=0.002)
    by_delta = 1 / (1 + ratio * np.exp(np.array([1, -1]) * 1.959964 * np.sqrt(1 / 12 + 1 / 7)))
    assert limits(result.intervals("wald_log"))[0] == approx(by_delta, rel=1e-5)
    # BCa is not exact, since its acceleration comes from the sample. This is its limit for endless replicates.
    influence = np.r_[(strength / strength.mean() - 1) / 12, (1 - stress / stress.mean()) / 7]
    acceleration, bias = (influence**3).sum() / 6 / (influence**2).sum() ** 1.5, stats.norm.ppf(stats.f.cdf(1, 24, 14))
    z = bias + np.array([-1, 1]) * 1.959964
    by_bca = 1 / (1 + ratio / stats.f.ppf(stats.norm.cdf(bias + z / (1 - acceleration * z)), 24, 14))
    assert limits(result.intervals("bca", replicates=8000))[0] == approx(by_bca, abs=0.008)


@pytest.mark.slow
@pytest.mark.parametrize(("median", "sigma"), [(9, 0.01), (9, 2), (0.05, 0.3)])
def test_two_lognormals(median, sigma):
    """The stress is far narrower than the strength, far wider, and far below it."""
    fits = [dw.fit(spread_over(stats.lognorm(s, scale=m)), "lognormal") for m, s in ((10, 0.7), (median, sigma))]
    (first, wide), (second, narrow) = (fit.params.values() for fit in fits)
    failing = stats.norm.sf(np.log(first / second) / np.hypot(wide, narrow))
    assert 1 - dw.stress_strength(*fits).probability == approx(failing, rel=1e-4)


@pytest.mark.slow
def test_counts_tie_and_may_meet_times():
    strength, stress = dw.fit(spread_over(stats.poisson(6)), "poisson"), dw.fit([1, 1, 2, 3, 5, 9], "geometric")
    times, k = dw.fit([1.5, 4.0, 7.5], "exponential"), np.arange(200)
    masses = stats.poisson.pmf(k, strength.params["rate"])
    below = stats.geom.cdf(k - 1, 1 - stress.params["q"])
    assert dw.stress_strength(strength, stress).probability == approx(masses @ below)
    above = stats.geom.sf(k, 1 - stress.params["q"])
    assert dw.stress_strength(stress, strength).probability == approx(masses @ above)
    assert dw.stress_strength(strength, times).probability == approx(masses @ stats.expon.cdf(k, scale=13 / 3))


@pytest.mark.slow
def test_a_strength_that_never_fails_holds():
    data = dw.Data([2, 3, 4, 5, 7, 40, 40], censored=[0] * 5 + [1] * 2)
    strength, stress = dw.fit(data, "cure(weibull)"), dw.fit([1.5, 4.0, 70.5], "exponential")
    share, scale, beta = strength.params.values()
    inner = integrate.quad(lambda y: stats.expon.pdf(y, scale=76 / 3) * np.exp(-((y / scale) ** beta)), 0, 99)[0]
    assert dw.stress_strength(strength, stress).probability == approx(share + (1 - share) * inner)
