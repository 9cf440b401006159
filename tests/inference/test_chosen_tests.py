"""A chosen test of fit, and the likelihood-ratio test between fits."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions import constraints
from pytest import approx
from scipy import stats

import dwjax as dw

pytestmark = pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")
LIVES = 7 * np.random.default_rng(4).weibull(1.3, 45)


@pytest.mark.parametrize(("test", "theirs"), [("ks", "ks"), ("cramer_von_mises", "cvm"), ("anderson_darling", "ad")])
def test_statistic_and_pvalue_are_scipys(test, theirs):
    ours = dw.fit(LIVES, "exponential").gof(test=test, replicates=4000)
    expected = stats.goodness_of_fit(stats.expon, LIVES, known_params={"loc": 0}, statistic=theirs, rng=0)
    assert ours.statistic == approx(expected.statistic) and ours.pvalue == approx(expected.pvalue, abs=0.025)


def test_the_distances_for_counts():
    x = np.ceil(LIVES)
    fit, k = dw.fit(x, "geometric"), np.arange(1, 400)
    cdf = stats.geom.cdf(k, 1 - fit.params["q"])
    gaps = (x[:, None] <= k).mean(0) - cdf
    assert fit.gof(test="ks").statistic == approx(np.abs(gaps).max())
    assert fit.gof(test="anderson_darling").test == "Anderson-Darling"
    table = dw.compare(x, ["geometric"], test="ks")
    assert table["pvalue"].item() == fit.gof(test="ks").pvalue != fit.gof().pvalue


def test_chi_square_on_times_has_equally_likely_classes():
    result = dw.fit(LIVES, "exponential").gof(test="chi_square")
    observed = np.histogram(stats.expon.cdf(LIVES, scale=LIVES.mean()), 9, (0, 1))[0]
    assert result.statistic == approx(stats.chisquare(observed).statistic)
    assert stats.chi2.sf(result.statistic, 7) - 0.06 < result.pvalue < stats.chi2.sf(result.statistic, 8) + 0.06


def test_a_test_that_does_not_suit_is_refused():
    fit = dw.fit(dw.Data.between(np.floor(LIVES), np.ceil(LIVES)), "weibull")
    for settings, message in [({"test": "ks"}, "anderson_darling"), ({"test": "shapiro"}, "choose one of ks")]:
        with pytest.raises(ValueError, match=message):
            fit.gof(**settings)


def test_in_a_large_sample_the_ratio_is_chi_square_however_the_null_is_written():
    x = np.random.default_rng(0).weibull(1.04, 2000)
    larger = dw.fit(x, "weibull")
    for nested in (dw.fit(x, "exponential"), dw.fit(x, "weibull", fixed={"beta": 1})):
        statistic = 2 * (larger.loglik - stats.expon.logpdf(x, scale=x.mean()).sum())
        assert larger.lr_test(nested) == nested.lr_test(larger) == approx((statistic, 1, stats.chi2.sf(statistic, 1)))


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("larger", "nested", "fixed"),
    [
        ("negative_binomial", "poisson", None),
        ("zero_inflated(poisson)", "poisson", None),
        ("zero_inflated(poisson)", "zero_inflated(poisson)", {"p_zero": 0}),
    ],
)
def test_on_a_bound_the_pvalue_is_halved(larger, nested, fixed):
    x = np.random.default_rng(3).negative_binomial(25, 25 / 27, 1500)
    test = dw.fit(x, larger).lr_test(dw.fit(x, nested, fixed=fixed))
    assert test.statistic > 0.3 and test.pvalue == approx(stats.chi2.sf(test.statistic, 1) / 2, rel=0.3, abs=0.003)


class Growing(dw.DiscreteLifetime):
    arg_constraints = {"q": constraints.unit_interval, "c": constraints.greater_than_eq(1)}  # noqa: RUF012

    def cumulative_hazard(self, x):
        return -jnp.log(self.q) * x * self.c**x


@pytest.mark.slow
def test_an_own_familys_closed_bound_can_be_fixed_and_tested():
    x = np.ceil(LIVES)
    held = dw.fit(x, Growing, fixed={"c": 1})
    assert held.params["c"] == 1 and held.loglik == approx(stats.geom.logpmf(x, 1 / x.mean()).sum())
    test = dw.fit(x, Growing).lr_test(held)
    assert test.statistic > 0.3 and 0.4 < test.pvalue / stats.chi2.sf(test.statistic, 1) < 1.5
    with pytest.raises(dw.InputError, match="between 0 and 1"):
        dw.fit(x, Growing, fixed={"q": 1})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("larger", "other", "fixed"),
    [
        ("lognormal", "exponential", None),
        ("weibull", "lognormal", None),
        ("gamma", "weibull", {"beta": 1.2}),
        ("type1", "exponential", None),
        ("type1", "poisson", None),
    ],
)
def test_models_that_are_not_nested_are_refused(larger, other, fixed):
    x = np.ceil(LIVES)
    with pytest.raises(dw.InputError, match="not nested"):
        dw.fit(x, larger).lr_test(dw.fit(x, other, fixed=fixed))


def test_other_data_or_methods_are_refused():
    fit = dw.fit(LIVES, "weibull")
    with pytest.raises(dw.InputError, match="same observations"):
        fit.lr_test(dw.fit(LIVES[1:], "exponential"))
    with pytest.raises(dw.InputError, match="one is by moments"):
        dw.fit(LIVES, "weibull", method="moments").lr_test(dw.fit(LIVES, "exponential"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")
@pytest.mark.optimised
def test_a_poisson_is_nested_in_the_negative_binomial_whatever_its_mean():
    for total in range(125, 146):
        x = np.bincount(np.arange(total) % 30)  # Less spread than a Poisson's, so the larger family gains nothing.
        assert dw.fit(x, "negative_binomial").lr_test(dw.fit(x, "poisson")).pvalue == 1
