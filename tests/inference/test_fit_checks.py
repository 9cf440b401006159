"""gof, compare and location_check."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import dwjax as dw
from tests.samples import CRAN, values, weibull


def test_classes_are_pooled_from_the_left():
    for data in (dw.example("repair-times"), dw.Data(np.ceil(weibull(1, 200, 1e6, 4)))):
        test = dw.fit(data, "type1").gof()
        table = test.table
        assert table["expected"].min() >= 5 and table["expected"].iloc[:-1].max() < 18
        assert (table["observed"].sum(), table["expected"].sum()) == approx((data.n, data.n))
        assert (test.statistic, test.pvalue) == approx(stats.chisquare(table["observed"], table["expected"], ddof=2))


def test_counts_censored_together_fall_in_the_last_class():
    x = np.ceil(weibull(0, 300, 5))
    fit = dw.fit(dw.Data(np.minimum(x, 6), censored=x > 6), "type1")
    assert fit.gof().table.iloc[-1][["class", "observed"]].tolist() == ["7+", (x > 6).sum()]
    with pytest.raises(ValueError, match="censored at 6"):
        fit.gof([1, 2, 3, 9])
    with pytest.raises(ValueError, match="where the support does"):
        fit.gof([2, 3, 4])


def test_with_too_few_classes_the_p_value_is_simulated():
    data = dw.example("electronic-components")
    fit = dw.fit(data, "type1")
    test, (q, beta), t = fit.gof(), values(fit), np.arange(200)
    grid = np.linspace(0, 1, 200_001)
    empirical = np.interp(grid, 1 - q**t**beta, (data.x[:, None] <= t).mean(0))
    assert test.statistic == approx(20 * integrate.trapezoid((empirical - grid) ** 2, grid), rel=1e-4)
    assert test.dof is None and 0.1 < test.pvalue < 0.9
    assert dw.fit([1] * 7 + [9] * 7, "type1").gof().pvalue < 0.01


@pytest.mark.slow
def test_anderson_darling_matches_scipy():
    # The log of a Weibull is a Gumbel, whose 5% point for A^2 is 0.757 / (1 + 0.2 / sqrt(n)).
    x = np.exp(np.random.default_rng(11).normal(size=40))
    scale, beta = values(fit := dw.fit(x, "weibull"))
    theirs = stats.goodness_of_fit(stats.gumbel_l, np.log(x), n_mc_samples=999, random_state=0)
    assert fit.gof().statistic == approx(theirs.statistic, rel=1e-6)
    assert fit.gof().pvalue == approx(theirs.pvalue, abs=0.04)

    fit = dw.fit(dw.Data(np.minimum(x, 2), censored=x > 2), "weibull")
    scale, beta = values(fit)
    cdf = stats.weibull_min(beta, scale=scale).cdf
    grid = (np.arange(400_000) + 0.5) / 400_000 * cdf(2)
    empirical = np.searchsorted(np.sort(cdf(x)), grid) / 40
    assert fit.gof().statistic == approx(40 * cdf(2) * np.mean((empirical - grid) ** 2 / grid / (1 - grid)), rel=1e-3)


@pytest.mark.slow
def test_tests_hold_their_size_and_have_power():
    samples = weibull(0, (200, 60))
    gof = [dw.fit(x, "weibull").gof(replicates=199, seed=i).pvalue for i, x in enumerate(samples)]
    location = [dw.location_check(x, replicates=199, seed=i).pvalue for i, x in enumerate(samples)]
    assert min(stats.kstest(pvalues, "uniform").pvalue for pvalues in (gof, location)) > 0.01
    assert dw.location_check(samples[0] + 10).pvalue < 0.01


def test_location_check_gives_crans_figures():
    check = dw.location_check(CRAN)
    assert [*check.two_parameter.values(), check.loc_over_scale] == approx(
        [104.625807, 2.264346, -3.623146 / 108.655077], rel=1e-6
    )
    assert check.pvalue > 0.3


def test_compare_ranks_counts_against_yardsticks():
    data = dw.example("software-failures")
    x, table = np.repeat(data.x, data.counts.astype(int)), dw.compare(data).set_index("family")
    assert table["aic"].is_monotonic_increasing and len(table) == 6

    def negative_binomial(size):
        return -stats.nbinom.logpmf(x, size, size / (size + x.mean())).sum()

    expected = {
        "geometric": stats.geom.logpmf(x + 1, 1 / (1 + x.mean())).sum(),
        "poisson": stats.poisson.logpmf(x, x.mean()).sum(),
        "negative_binomial": -optimize.minimize_scalar(negative_binomial, bounds=(0.1, 9)).fun,
    }
    assert table["loglik"][list(expected)].to_dict() == approx(expected)
    assert table["pvalue"]["poisson"] < 0.001 < 0.2 < table["pvalue"]["type3"]


def test_compare_keeps_failures_and_never_mixes_masses_with_densities():
    table = dw.compare([500.5, 600, 700, 800], gof=False)
    assert table[["family", "status"]].to_numpy().tolist() == [["weibull", "OK"], ["weibull3p", "NO_ESTIMATE"]]
    assert "no interior maximum" in table["note"][1]
    with pytest.raises(ValueError, match="mass cannot be ranked against a density"):
        dw.compare([1, 2, 5], ["type1", "weibull"])
