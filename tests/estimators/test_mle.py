"""Maximum likelihood on inputs that break other software, and against SciPy."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx
from scipy import optimize, stats

import dwjax as dw
from benchmarks.robustness import shortfall
from tests.samples import CRAN, values, weibull


@pytest.mark.parametrize(
    ("data", "family", "cause"),
    [
        *(
            (x, family, "beta runs to infinity")
            for x in ([1, 1, 1, 2, 2], [5, 5, 6, 6], [7, 7, 7])
            for family in ("type1", "type2", "type3")
        ),
        ([10, 10, 10], "weibull", "beta runs to infinity"),
        ([4.0], "weibull", "one value"),
        ([], "weibull", "empty"),
        (dw.Data([3, 4], counts=[0, 0]), "type1", "empty"),
        (dw.Data([13760, 13467, 12011, 7798, 7928], censored=[0, 1, 1, 1, 1]), "weibull", "the largest time"),
        (dw.Data([1, 2, 3], censored=True), "weibull", "every row is censored"),
        (dw.Data([1, 1, 1, 5], censored=[0, 0, 0, 1]), "type1", "beta runs to 0"),
        ([500, 600, 700, 800], "weibull3p", "no interior maximum.*spacings"),
        (100 - weibull(0, 60, beta=0.8), "weibull3p", "loc runs to -inf"),
    ],
)
def test_says_when_no_estimate_exists(data, family, cause):
    with pytest.raises(dw.EstimationError, match=cause) as caught:
        dw.fit(data, family)
    assert caught.value.status is dw.Status.NO_ESTIMATE


def test_counts_so_large_that_q_rounds_to_one():
    x = np.ceil(weibull(1, 200, 1e6, 4))
    fit = dw.fit(x, "type1")
    beta, _, scale = stats.weibull_min.fit(x - 0.5, floc=0)
    assert (fit.params["q"], fit.params["beta"], float(fit.dist.scale)) == approx((1, beta, scale), rel=1e-4)
    assert f"{scale:.0f}"[:3] in repr(fit)
    assert fit.intervals("wald", of="scale").eval("lower < 1e6 < upper").all()


def test_type3_on_its_boundary():
    with pytest.warns(dw.EstimationWarning, match="boundary"):
        fit = dw.fit([0] * 7 + [1, 9, 30], "type3")
    assert (*values(fit), fit.status) == approx((0.900731, -1, dw.Status.BOUNDARY), abs=1e-6)
    table = fit.intervals(["wald", "profile"], of="beta")
    assert np.isnan(table["lower"][0]) and "boundary" in table["note"][0]
    assert table["lower"][1] == -1 < table["upper"][1] < 0


@pytest.mark.parametrize(
    ("data", "family", "fixed", "expected", "loglik"),
    [
        (
            dw.Data([1, 2, 3, 4, 5, 6], counts=[1] * 5 + [100], censored=[0] * 5 + [1]),
            "weibull",
            None,
            (71.83222, 1.215545),
            -28.970338,
        ),
        (dw.Data.between([1, 10, 100], [10, 100, 1000]), "weibull", None, (73.3931, 0.653056), -3.715218),
        ([3600, 4000, 2500, 4800, 5500], "weibull", {"beta": 3}, (4320.501, 3), None),
        ([3.1, 4.6, 5.6, 6.8], "weibull3p", None, (1.732572, 3.713416, 2.707304), None),
    ],
)
def test_hard_fits(data, family, fixed, expected, loglik):
    fit = dw.fit(data, family, fixed=fixed)
    assert values(fit) == approx(expected, rel=2e-6)
    assert loglik is None or fit.loglik == approx(loglik, abs=1e-6)
    assert fit.aic == approx(2 * (len(expected) - len(fixed or {})) - 2 * fit.loglik)


def test_fixed_scale_and_location_match_scipy():
    beta, _, _ = stats.weibull_min.fit(CRAN, floc=0, fscale=90)
    assert values(dw.fit(CRAN, "weibull", fixed={"scale": 90})) == approx([90, beta], rel=1e-4)
    beta, _, scale = stats.weibull_min.fit(CRAN, floc=10)
    fit = dw.fit(CRAN, "weibull3p", fixed={"loc": 10})
    assert (*values(fit), fit.se["loc"]) == approx([10, scale, beta, 0], rel=1e-4)
    with pytest.raises(dw.EstimationError, match="not below the first failure"):
        dw.fit(CRAN, "weibull3p", fixed={"loc": 15})


def test_every_kind_of_row_at_once_matches_scipy():
    lower, upper = np.array([[2, 2], [5, 5], [9, 9], [0, 3], [0, 6], [4, 8], [7, np.inf], [30, 31], [0, 42]]).T
    entry, counts = np.array([0, 1, 0, 0, 2, 0, 3, 29, 40]), np.array([1, 2, 1, 3, 1, 2, 2, 1, 1])

    def cost(logs):
        d = stats.weibull_min(np.exp(logs[1]), scale=np.exp(logs[0]))
        mass = np.where(lower == upper, d.pdf(lower), d.sf(np.maximum(lower, entry)) - d.sf(upper))
        return -counts @ (np.log(mass) - d.logsf(entry))

    best = optimize.minimize(cost, [2, 0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    fit = dw.fit(dw.Data.between(lower, upper, counts=counts, entry=entry), "weibull")
    assert (*values(fit), fit.loglik) == approx([*np.exp(best.x), -best.fun], rel=1e-6)


def test_a_tiny_survival_at_entry_has_no_floor():
    fit = dw.fit(dw.Data.between([0, 0, 2002], [2001, 2001, np.inf], entry=2000), "weibull", fixed={"beta": 1})
    # With s = exp(-1 / scale), the likelihood is (1 - s)^2 s^2, and S(entry) is 2^-2000.
    assert (fit.params["scale"], fit.loglik) == approx((1 / np.log(2), 4 * np.log(0.5)))


@pytest.mark.slow
def test_late_entry_in_a_summed_family_matches_its_log_prob(x64):
    x, entry, censored = np.array([[3, 1, 0], [5, 0, 0], [8, 4, 1], [9, 2, 0], [2, -1, 0], [14, 7, 0], [6, 6, 1]]).T
    fit = dw.fit(dw.Data(x, entry=entry, censored=censored), "type3")
    d = fit.dist
    assert fit.loglik == approx(
        float((np.where(censored, d.log_survival(x), d.log_prob(x)) - d.log_survival(entry)).sum())
    )


@pytest.mark.slow
@pytest.mark.parametrize("family", ["type1", "type2", "type3", "weibull"])
def test_no_independent_search_does_better(family):
    rng = np.random.default_rng(3)
    x = weibull(3, (300, 12), rng.uniform(2, 9, (300, 1)), 1.8)
    x, censored = x if family == "weibull" else np.ceil(x), rng.random(x.shape) < 0.25
    fits = dw.fit_many(x, family, censored=censored, start=None if family == "weibull" else 1)
    assert dw.Status.NOT_CONVERGED not in fits.status
    chosen = [*np.flatnonzero(fits.status == dw.Status.OK)[:8], *np.flatnonzero(fits.status == dw.Status.BOUNDARY)[:3]]
    assert max(abs(shortfall(family, x[i], censored[i], fits, i)) for i in chosen) < 1e-6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dw.fit([1, np.nan, 3], "weibull"), "row 1.*NaN"),
        (lambda: dw.fit([1, 2, -3], "type1"), "row 2.*-3"),
        (lambda: dw.fit([1, 2.5, 3], "type1"), "row 1.*2.5.*whole"),
        (lambda: dw.fit([1, 0, 3], "weibull"), "row 1.*must be positive.*type1"),
        (lambda: dw.fit([1, 0, 3], "type1", start=1), "row 1.*start=0"),
        (lambda: dw.fit([1, "a"], "type1"), "row 1.*'a'"),
        (lambda: dw.Data([1, 2, 3], counts=[1, 2]), "lengths differ"),
        (lambda: dw.Data([1, 2], entry=[0, 2]), "row 1.*enter before"),
        (lambda: dw.Data.between([1, 5], [2, 4]), "row 1.*less than lower"),
        (lambda: dw.fit([1, 2], "gumbel"), "unknown family"),
        (lambda: dw.fit([1, 2], "type1", fixed={"scale": 2}), "q, beta"),
        (lambda: dw.fit([1, 2], "type1", fixed={"q": 1.5}), "between 0 and 1"),
        (lambda: dw.fit([1, 2], "weibull", start=0), "continuous"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_fit_takes_any_column_and_is_immutable():
    x = [0, 1, 1, 2, 4, 7]
    fit = dw.fit(x, "type1")
    assert fit.start == 0 and "support from 0" in repr(fit) and "support from 0" in fit._repr_html_()
    for column in (np.array(x), pd.Series(x), pl.Series(x)):
        assert dw.fit(column, "type1").params == fit.params
    assert values(dw.fit(np.add(x, 1), "type1")) == approx(values(fit))
    fit.params["q"] = 0
    with pytest.raises(AttributeError):
        fit.loglik = 0
    assert pickle.loads(pickle.dumps(fit)).params["q"] == fit.params["q"] > 0


def test_expected_information(x64):
    scale, beta, g = 3.0, 1.7, 1 - np.euler_gamma
    exact = [[beta**2 / scale**2, -g / scale], [-g / scale, (np.pi**2 / 6 + g**2) / beta**2]]
    np.testing.assert_allclose(dw.expected_information(dw.Weibull(scale, beta), n=2), 2 * np.array(exact), rtol=1e-9)

    def mass(q, beta, x=np.arange(1, 300)):  # noqa: B008
        return q ** ((x - 1) ** beta) - q ** (x**beta)

    slopes = (
        np.array([mass(*(np.array([0.7, 1.1]) + h)) - mass(*(np.array([0.7, 1.1]) - h)) for h in 1e-6 * np.eye(2)])
        / 2e-6
    )
    np.testing.assert_allclose(
        dw.expected_information(dw.DiscreteWeibull(0.7, 1.1)), slopes / mass(0.7, 1.1) @ slopes.T, rtol=1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize(("family", "start"), [("type2", 1), ("type3", 0)])
def test_intervals_in_a_summed_family_match_its_masses(family, start, x64):
    lower, upper = np.array([-np.inf, -np.inf, 2, 3, 4, 5, 7, 9, 12]), np.array([3, 6, 5, 3, 300, 8, 7, np.inf, 15])
    entry = np.array([-np.inf, 2, 1, 1, -np.inf, 5, 3, 4, 6])
    fit = dw.fit(dw.Data.between(lower, upper, entry=entry), family, start=start)
    t = np.arange(start, 5000.0)
    mass = np.exp(fit.dist.log_prob(t))
    rows = [
        mass[((t > low) | (t == high)) & (t <= high) & (t > seen)].sum() / mass[t > seen].sum()
        for low, high, seen in zip(lower, upper, entry, strict=True)
    ]
    assert fit.loglik == approx(np.log(rows).sum())
