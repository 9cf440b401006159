"""The estimators that minimise a distance, against SciPy's minimum of each textbook formula."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, special, stats

import dwjax as dw
from tests.samples import values
from tests.trials import own_families as own


def ranks(x):
    return np.arange(1, len(x) + 1), len(x)


def weighted(x, law):
    i, n = ranks(x)
    return np.sum((n + 1) ** 2 * (n + 2) / (i * (n - i + 1)) * (law.cdf(x) - i / (n + 1)) ** 2)


def anderson_darling(x, law):
    i, n = ranks(x)
    return -n - np.sum((2 * i - 1) * (law.logcdf(x) + law.logsf(x[::-1]))) / n


FORMULAS = {
    "cramer_von_mises": lambda x, law: np.sum((law.cdf(x) - (2 * ranks(x)[0] - 1) / (2 * len(x))) ** 2),
    "anderson_darling": anderson_darling,
    "cdf_least_squares": lambda x, law: np.sum((law.cdf(x) - ranks(x)[0] / (len(x) + 1)) ** 2),
    "cdf_weighted_least_squares": weighted,
    "percentiles": lambda x, law: np.sum((x - law.ppf(ranks(x)[0] / (len(x) + 1))) ** 2),
}
each_method = pytest.mark.parametrize("method", FORMULAS)
LIVES = 4000 * np.random.default_rng(0).weibull(1.7, 40)


def by_scipy(method, x, law, start):
    def loss(logs):
        return np.log(FORMULAS[method](np.sort(x), law(*np.exp(logs))))

    options = {"xatol": 1e-9, "fatol": 1e-14, "maxfev": 5000}
    return np.exp(optimize.minimize(loss, np.log(start), method="Nelder-Mead", options=options).x)


def weibull(scale, beta):
    return stats.weibull_min(beta, scale=scale)


@each_method
def test_continuous_values_with_ties(method):
    x = np.round(LIVES, -2)
    expected, (distinct, counts) = by_scipy(method, x, weibull, [4000, 2]), np.unique(x, return_counts=True)
    assert values(dw.fit(x, "weibull", method=method)) == approx(expected, rel=1e-6)
    assert values(dw.fit(dw.Data(distinct, counts=counts), "weibull", method=method)) == approx(expected, rel=1e-6)


@pytest.mark.slow
@each_method
def test_an_own_family_of_three_parameters(method):
    x = stats.burr12(3, 1.5, scale=20).ppf((np.arange(60) + np.random.default_rng(1).random(60)) / 60)
    expected = by_scipy(method, x, lambda scale, c, d: stats.burr12(c, d, scale=scale), [20, 3, 1.5])
    assert values(dw.fit(x, own.Burr, method=method)) == approx(expected, rel=1e-4)


@each_method
def test_the_papers_form_for_counts_is_the_continuous_formula(method):
    x = np.ceil(LIVES / 1000)
    fit = dw.fit(x, "type1", method=f"{method}(ties=ignore)")
    assert [fit.derived["scale"], fit.params["beta"]] == approx(by_scipy(method, x, weibull, [4, 2]), rel=1e-6)


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("family", ["type1", "negative_binomial"])
def test_it_recovers_the_truth_from_many_counts(method, family):
    random = np.random.default_rng(2)
    counts = np.ceil(2 * random.weibull(1.3, 50_000)) if family == "type1" else random.negative_binomial(3, 0.6, 50_000)
    truth = [np.exp(-(0.5**1.3)), 1.3] if family == "type1" else [2, 3]
    tolerance = 0.015 if family == "type1" else 0.05
    assert values(dw.fit(counts, family, method=method)) == approx(truth, rel=tolerance)
    if family == "type1":
        assert values(dw.fit(counts, family, method=method, ties="ignore")) != approx(truth, rel=0.1)


@dw.objective
def minus_loglik(dist, data):
    return -1e-9 * dw.log_likelihood(dist, data)  # The unit of an objective has no say.


def test_an_objective_is_a_method_like_any_other():
    data = dw.Data(np.minimum(LIVES, 5000), censored=LIVES > 5000)
    ours, usual = dw.fit(data, "weibull", method=minus_loglik), dw.fit(data, "weibull")
    assert values(pickle.loads(pickle.dumps(ours))) == approx(values(usual), rel=1e-6)
    assert ours.bootstrap(40).params["beta"].std() == approx(usual.se["beta"], rel=0.4)
    point = dw.study("weibull", {"scale": 2, "beta": 2}, 20, methods=["mle", minus_loglik], replicates=40).point
    assert point["bias"][2:].tolist() == approx(point["bias"][:2].tolist(), rel=1e-4)


def test_an_objective_with_no_minimum_or_no_number_says_so():
    with pytest.raises(dw.EstimationError, match="no least value"):
        dw.fit(LIVES, "weibull", method=dw.objective(lambda dist, data: dist.cdf(data.x).sum()))
    with pytest.raises(dw.InputError, match="one number"):
        dw.fit(LIVES, "weibull", method=dw.objective(lambda dist, data: dist.cdf(data.x)))


def test_censored_rows_are_refused_with_the_methods_that_take_them():
    with pytest.raises(ValueError, match=r"cannot use censored rows.*mle, mle_corrected"):
        dw.fit(dw.Data(LIVES, censored=LIVES > 5000), "weibull", method="cramer_von_mises")


class TwoPeaks(dw.ContinuousLifetime):
    """An exponential whose rate is nearly 0.5, and can be 1 only near a = 14."""

    arg_constraints = {"a": own.constraints.real}  # noqa: RUF012

    def cumulative_hazard(self, x):
        return x * (0.5 - 0.2 * jnp.tanh(self.a) ** 2 + 0.7 * jnp.exp(-((self.a - 14) ** 2)))


def test_init_is_one_more_start():
    x = -np.log(special.expit(np.linspace(-3, 3, 9)))
    x /= 1.25 * x.mean() * 0.9
    assert dw.fit(x, TwoPeaks).params["a"] == approx(0, abs=1e-4)
    fit = dw.fit(x, TwoPeaks, init={"a": 13})
    assert fit.loglik > dw.fit(x, TwoPeaks).loglik + 0.1 and fit.params["a"] == approx(14, abs=0.01)
    assert values(dw.fit(LIVES, "weibull", init={"beta": 40})) == approx(values(dw.fit(LIVES, "weibull")))
    for settings, message in [({"method": "moments"}, "starting point"), ({"fixed": {"beta": 2}}, "is fixed")]:
        with pytest.raises(ValueError, match=message):
            dw.fit(LIVES, "weibull", init={"beta": 2}, **settings)


def test_an_exponentiated_weibull_is_scipys():
    law = stats.exponweib(2.5, 1.4, scale=300)
    x = law.ppf((np.arange(80) + np.random.default_rng(3).random(80)) / 80)
    gamma, beta, _, scale = stats.exponweib.fit(x, 2.5, 1.4, floc=0, scale=300)
    fit = dw.fit(x, "exponentiated(weibull)")
    assert values(fit) == approx([gamma, scale, beta], rel=1e-3)
    fitted = stats.exponweib(fit.params["gamma"], fit.params["beta"], scale=fit.params["scale"])
    assert fit.loglik == approx(fitted.logpdf(x).sum())
    assert list(fit.values(["mean", "B10"]).values()) == approx([fitted.mean(), fitted.ppf(0.1)])


@pytest.mark.parametrize(
    "text", ["discretised(poisson)", "discretised(weibull3p)", "discretised(mixture(gamma,gamma))"]
)
def test_what_cannot_be_discretised(text):
    with pytest.raises(dw.InputError, match="discretised"):
        dw.family(text)
