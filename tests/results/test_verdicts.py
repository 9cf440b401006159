"""Hard data, and the answers of a plain SciPy likelihood."""

import warnings

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro.distributions import constraints
from pytest import approx
from scipy import optimize, stats

import dwjax as dw

pytestmark = pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")
BATHTUB = np.array([2, 9, 31, 75, 160, 340, 520, 640, 710, 780, 830, 880, 920, 970, 1030, 1110.0])
ZEROS = dw.Data(range(9), counts=[120, 14, 22, 27, 21, 13, 6, 2, 1])
EDGES = [100, 200, 300, 400, 500, 600, 1000]
TWO_POPULATIONS = [8, 11, 13, 15, 16, 18, 21, 24, 62, 75, 83, 90, 96, 101, 107, 113, 120, 128, 137, 150]
FITS = {
    "a threshold at a class edge": (
        "weibull3p",
        dw.Data.between(EDGES[:-1], EDGES[1:], counts=[20, 8, 5, 3, 2, 4]),
        [100, 173.064, 0.881694],
        -63.110668,
    ),
    "type II at c = 1": (
        "type2",
        dw.Data([3, 4, 5, 6, 7, 9, 12], counts=[12, 4, 2, 1, 1, 1, 1], entry=2),
        [1, 0.395917],
        -34.394539,
    ),
    "type II on intervals": (
        "type2",
        dw.Data.between([6, 5, 5, 2, 3, 5, 4, 5], [10, 7, 10, 5, 5, 8, 8, 8]),
        [3.82078e-5, 6.22762],
        -4.980409,
    ),
    "a Poisson's far tail": (
        "poisson",
        dw.Data([3, 8, 20, 41, 77, 150, 400, 400], censored=[0] * 6 + [1] * 2),
        [137.755],
        -725.592849,
    ),
    "right truncation": ("weibull", dw.Data([1, 2, 2.5, 3, 4, 4.5, 5, 7], limit=8), [4.274868, 2.024937], None),
    "weights": (
        "weibull",
        dw.Data([2.1, 3.4, 5, 6.2, 7.7, 9.5], censored=[0, 0, 1, 0, 0, 1], weights=[1.5, 0.5, 2.25, 1, 0.75, 1.2]),
        [8.532487, 1.760452],
        None,
    ),
    "rounding": ("weibull", dw.Data([0, 0, 1, 1, 1, 2, 2, 3, 3, 4, 5, 7], rounded_to=1), [2.557432, 1.156524], None),
    "rounding and a threshold": (
        "weibull3p",
        dw.Data(range(1, 7), counts=[20, 35, 25, 12, 6, 2], rounded_to=1),
        [0.555324, 2.238761, 1.732485],
        None,
    ),
    "extra zeros": ("zero_inflated(type1)", ZEROS, [0.516080, 0.969223, 2.442771], -347.512579),
    "a hurdle": ("hurdle(type1)", ZEROS, [0.530973, 0.887496, 1.873118], -348.030680),
    "a cure": (
        "cure(weibull)",
        dw.Data([3, 5, 6, 8, 11, 14, 19, 60], counts=[1] * 7 + [13], censored=[0] * 7 + [1]),
        [0.65, 10.686885, 1.933490],
        -33.804731,
    ),
    "two populations": (
        "mixture(weibull,weibull)",
        TWO_POPULATIONS,
        [0.399317, 17.50559, 3.587840, 114.9067, 4.703409],
        -93.027164,
    ),
    "two causes": ("first_of(weibull,weibull)", BATHTUB, [2201.891, 0.455213, 944.3178, 6.784966], -108.764832),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FITS)
def test_the_maximum_is_found(name):
    family, data, params, loglik = FITS[name]
    fit = dw.fit(data, family)
    assert list(fit.params.values()) == approx(params, rel=3e-5)
    assert loglik is None or fit.loglik == approx(loglik, abs=2e-6)
    assert (fit.status == dw.Status.BOUNDARY) == ("class edge" in name or family == "type2")


@pytest.mark.slow
def test_counts_truncated_at_both_ends():
    fit = dw.fit(dw.Data(range(2, 7), counts=[29, 30, 21, 13, 7], entry=1, limit=6), "type1", start=0)
    assert list(fit.params.values()) == approx([0.944502, 2.110936], rel=1e-5)


def test_sandwich_errors_match_the_formula_for_an_exponential():
    x, weights = np.random.default_rng(0).exponential(3, (2, 30))
    fit, mean = dw.fit(dw.Data(x, weights=weights), "exponential"), np.average(x, weights=weights)
    assert (fit.params["scale"], fit.se["scale"]) == approx(
        (mean, np.linalg.norm(weights * (x - mean)) / weights.sum())
    )
    assert fit.loglik == approx(weights @ stats.expon(scale=mean).logpdf(x))


def test_percentages_as_counts_are_offered_weights():
    with pytest.raises(ValueError, match=r"weights.*sample size"):
        dw.Data([1, 2], counts=[62.5, 37.5])


@pytest.mark.slow
def test_late_entry_can_send_beta_to_zero():
    data = dw.Data([11, 12, 13, 14, 15, 16, 18, 21, 26], counts=[9, 5, 3, 2, 1, 1, 1, 1, 1], entry=10)
    with pytest.raises(dw.EstimationError, match="beta runs to 0"):
        dw.fit(data, "type1")


@pytest.mark.slow
def test_a_shifted_exponential_starts_at_the_least_value():
    fit = dw.fit(BATHTUB, "weibull3p", fixed={"beta": 1})
    assert (fit.params["loc"], fit.params["scale"], fit.status) == (
        approx(2),
        approx(BATHTUB.mean() - 2),
        dw.Status.BOUNDARY,
    )


class TwoCauses(dw.ContinuousLifetime):
    arg_constraints = dict.fromkeys("abcd", constraints.positive)

    def cumulative_hazard(self, x):
        return jnp.power(x / self.a, self.b) + jnp.power(x / self.c, self.d)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e-6, 3.6e9])
def test_a_users_family_gets_the_same_fit_in_any_unit(unit):
    a, b, c, d = dw.fit(BATHTUB * unit, TwoCauses).params.values()
    causes = sorted([(b, a / unit), (d, c / unit)])
    assert np.ravel(causes) == approx([0.455213, 2201.891, 6.784966, 944.3178], rel=1e-5)


@pytest.mark.slow
def test_spacings_take_a_tie_for_its_class():
    x = np.round(20 * np.random.default_rng(1).weibull(3, (200, 60)) + 0.01).clip(1)
    assert np.mean(dw.fit_many(x, "weibull", method="spacings").params["scale"]) == approx(20, abs=0.2)


def test_pandas_columns_are_matched_by_index():
    t, c = pd.Series([2, 4, 6, 8, 10, 10, 10]), pd.Series([0, 0, 0, 0, 0, 1, 1])
    assert dw.fit(dw.Data(t, censored=c[::-1]), "weibull").params["beta"] == approx(1.92786, rel=1e-5)
    with pytest.raises(ValueError, match="different indexes"):
        dw.Data(t, censored=c.set_axis(range(1, 8)))


@pytest.mark.slow
def test_no_call_changes_the_warning_filters():
    before = warnings.filters[:]
    dw.regress("t ~ 1", {"t": BATHTUB}, "weibull")
    dw.analyse(BATHTUB, "weibull", intervals="none").to_html()
    assert warnings.filters == before


def test_yardsticks_on_public_data(public_data):
    bearings = public_data("ball_bearings").iloc[:, 0]
    table = dw.compare(bearings, ["exponential", "lognormal", "gamma", "loglogistic"], gof=False).set_index("family")
    expected = {"exponential": -121.434876, "lognormal": -113.128567, "gamma": -113.029281, "loglogistic": -113.372259}
    assert table["loglik"].to_dict() == approx(expected, abs=2e-6)
    shocks = public_data("shock_absorbers")
    fit = dw.fit(dw.Data(shocks.iloc[:, 0], censored=1 - shocks["failed"]), "lognormal")
    assert (np.log(fit.params["scale"]), fit.params["sigma"], fit.loglik) == approx((10.144771, 0.530068, -124.60855))


@pytest.mark.parametrize("family", ["geometric", "poisson", "negative_binomial"])
def test_count_yardsticks_on_the_bearing_cage(public_data, family):
    frame = public_data("bearing_cage")
    fit = dw.fit(dw.Data(frame["hours"], counts=frame["count"], censored=1 - frame["failed"]), family)
    mu, *spread = fit.params.values()
    law = {
        "geometric": lambda: stats.geom(1 - mu),
        "poisson": lambda: stats.poisson(mu),
        "negative_binomial": lambda: stats.nbinom(spread[0], spread[0] / (spread[0] + mu)),
    }[family]()
    terms = np.where(frame["failed"], law.logpmf(frame["hours"]), law.logsf(frame["hours"]))
    assert fit.loglik == approx(terms @ frame["count"])


def test_a_cure_among_the_non_smokers(public_data):
    frame = public_data("cycles_to_pregnancy").query("smoker == 0")
    fit = dw.fit(dw.Data(frame["cycles"], counts=frame["count"], censored=1 - frame["pregnant"]), "cure(type1)")
    assert [*fit.params.values(), fit.loglik] == approx([0.00767064, 0.578945, 0.807555, -891.718893], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "value"),
    [("MRL(80)", 43.345411), ("MTTF", 88.622693), ("eta", 100), ("F(50)", 0.221199), ("R(50)", 0.778801)],
)
def test_the_engineers_names(name, value):
    assert dw.fit([100.0], "weibull", fixed={"beta": 2}).values(name) == {name: approx(value, rel=1e-5)}


def test_the_mean_residual_life_of_counts():
    fit, x = dw.fit(dw.example("repair-times"), "type1"), np.arange(5, 5000)
    survival = fit.params["q"] ** x ** fit.params["beta"]
    assert fit.values("MRL(5)")["MRL(5)"] == approx(survival.sum() / survival[0])


@pytest.mark.slow
def test_a_threshold_just_beside_an_interval_end():
    lower = np.array([195, 425, 532, 2311, 7862, 9908, 12660, 17955.0])
    fit = dw.fit(dw.Data.between(lower, lower + 5678), "weibull3p")

    def loss(point):
        life = stats.weibull_min(point[2], *point[:2])
        return -np.log(life.sf(lower) - life.sf(lower + 5678)).sum()

    best = optimize.minimize(loss, [500, 9000, 1.3], method="Nelder-Mead", options={"fatol": 1e-10})
    assert fit.loglik == approx(-best.fun, abs=1e-8)
