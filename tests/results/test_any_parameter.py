"""Regression for every family, and on any parameter."""

import pickle

import numpy as np
import numpyro.distributions as npd
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats
from scipy.special import expit

import dwjax as dw
from tests.samples import limits, values

RANDOM = np.random.default_rng(1)
FRAME = pd.DataFrame({"x": RANDOM.normal(size=120), "e": RANDOM.uniform(0.5, 2, 120)})
FRAME["k"] = RANDOM.negative_binomial(2, 2 / (2 + FRAME["e"] * np.exp(0.6 + 0.5 * FRAME["x"])))
FRAME["life"] = np.exp(2 + 0.3 * FRAME["x"]) * RANDOM.weibull(2, 120)
FRAME["cured"] = RANDOM.random(120) < expit(-0.5 + FRAME["x"])
X, K = FRAME["x"].to_numpy(), FRAME["k"].to_numpy()


def maximum(loglik, start):
    found = optimize.minimize(lambda p: -loglik(p).sum(), start, method="BFGS", options={"gtol": 1e-7})
    return found.x, -found.fun


@pytest.mark.parametrize(
    ("family", "expected"),
    [
        ("poisson", [0.375092, -0.175925, 0.936941, 0.289835, -1085.743296]),
        ("negative_binomial", [0.560674, -0.170638, 0.419723, 0.315423, 0.552525, -785.940062]),
    ],
)
def test_visits_to_a_doctor(public_data, family, expected):
    model = dw.regress("doctor ~ children + access + health", public_data("more/Doctor"), family)
    assert [*values(model), model.loglik] == approx(expected, rel=1e-5)


def test_a_hurdle_on_visits(public_data):
    model = dw.regress("doctor ~ health", public_data("more/Doctor"), "hurdle(type1)", terms={"p_zero": "health"})
    assert list(model.params) == ["Intercept", "health", "beta", "p_zero:Intercept", "p_zero:health"]
    expected = [0.733639, 0.171221, 0.802529, -0.0364188, -0.441074, -784.026868]
    assert [*values(model), model.loglik] == approx(expected, rel=1e-5)


def test_a_negative_binomial_with_an_exposure_and_a_formula_for_its_concentration():
    def loglik(p):
        mean, shape = FRAME["e"] * np.exp(p[0] + p[1] * X), np.exp(p[2] + p[3] * X)
        return stats.nbinom.logpmf(K, shape, shape / (shape + mean))

    model = dw.regress("k ~ x", FRAME, "negative_binomial", exposure="e", terms={"concentration": "x"})
    expected, height = maximum(loglik, np.zeros(4))
    assert values(model) == approx(expected, abs=1e-4) and model.loglik == approx(height)
    assert "log mu, and those of concentration: on log concentration" in repr(model)
    stored = pickle.loads(pickle.dumps(model))
    assert stored.predict({"x": [1.0], "e": [2.0]}).mu == approx(2 * np.exp(expected[:2].sum()), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["type2", "type3"])
def test_types_two_and_three_act_on_log_c(family):
    def loglik(p):
        t = np.arange(1, K.max() + 2)
        term = np.exp(p[0] + p[1] * X)[:, None] * t ** (p[2] - (family == "type2"))
        hazard = np.minimum(term, 1 - 1e-12) if family == "type2" else -np.expm1(-term)
        return np.log(hazard[np.arange(120), K]) + (np.log1p(-hazard) * (t <= K[:, None])).sum(1)

    model = dw.regress("k ~ x", FRAME, family)
    expected, height = maximum(loglik, [-1.5, 0, 1.0 * (family == "type2")])
    assert values(model) == approx(expected, abs=1e-4) and model.loglik == approx(height)


@pytest.mark.slow
def test_a_type_two_maximum_on_a_corner():
    x, k = np.repeat([0, 1], [18, 9]), np.repeat([1, 2, 3, 4, 1, 2, 3], [3, 4, 5, 6, 3, 3, 3])

    def loglik(p):
        t = np.arange(1, 5)
        hazard = np.minimum(np.exp(p[0] + p[1] * x)[:, None] * t ** (p[2] - 1), 1 - 1e-15)
        return (np.log(hazard[np.arange(27), k - 1]) + (np.log1p(-hazard) * (t < k[:, None])).sum(1)).sum()

    with pytest.warns(dw.EstimationWarning, match="corner"):
        model = dw.regress("k ~ x", {"k": k, "x": x}, "type2")
    best = optimize.differential_evolution(lambda p: -loglik(p), [(-4, 0), (-1, 2), (1, 4)], seed=0, tol=1e-10)
    assert values(model) == approx(best.x, abs=1e-4) and model.loglik == approx(-best.fun, abs=1e-5)
    for limit in limits(model.intervals("profile", of="x"))[0]:
        held = optimize.differential_evolution(
            lambda p, b=limit: -loglik([p[0], b, p[1]]), [(-5, 0), (1, 4)], seed=0, tol=1e-8
        )
        assert 2 * (held.fun - best.fun) == approx(3.8415, abs=0.05)


def test_a_cured_share_that_depends_on_a_column():
    running = FRAME["cured"] | (FRAME["life"] > 25)
    frame = FRAME.assign(t=FRAME["life"].where(~running, 25))

    def loglik(p):
        life, cured = stats.weibull_min(np.exp(p[2]), scale=np.exp(p[0] + p[1] * X)), expit(p[3] + p[4] * X)
        return np.log(np.where(running, cured + (1 - cured) * life.sf(25), (1 - cured) * life.pdf(frame["t"])))

    model = dw.regress("t ~ x", frame, "cure(weibull)", censored=running, terms={"p_cure": "x"})
    expected, height = maximum(loglik, [2, 0, 0.5, 0, 0])
    assert values(model) == approx([*expected[:2], np.exp(expected[2]), *expected[3:]], abs=1e-4)
    assert model.loglik == approx(height)
    share = model.predict_intervals({"x": [1.0]}, "wald_log", of="p_cure")
    assert share["estimate"].item() == approx(expit(expected[3:].sum()), abs=1e-4)
    assert 0 < share["lower"].item() < share["estimate"].item() < share["upper"].item() < 1


def test_shape_is_one_case_of_terms():
    by_shape, by_terms = (
        dw.regress("life ~ x", FRAME, "weibull", **way) for way in ({"shape": "x"}, {"terms": {"beta": "x"}})
    )
    assert values(by_shape) == approx(values(by_terms)) and list(by_terms.params)[2:] == ["beta:Intercept", "beta:x"]


@pytest.mark.slow
def test_a_held_coefficient_is_an_offset_with_every_kind_of_interval():
    held = dw.regress("life ~ x + e", FRAME, "weibull", fixed={"e": 0.1})
    offset = dw.regress("life ~ x", FRAME, "weibull", exposure=np.exp(0.1 * FRAME["e"]))
    assert held.fixed == approx({"e": 0.1}) and held.aic == approx(offset.aic)
    assert np.isnan(held.summary().loc["e", "pvalue"])
    kinds = ["wald", "profile", "bca"]
    assert limits(held.intervals(kinds, replicates=200)) == approx(
        limits(offset.intervals(kinds, replicates=200)), rel=1e-4
    )
    whole = dw.regress("life ~ x + e", FRAME, "weibull")
    test = whole.lr_test(held)
    assert (test.statistic, test.dof) == approx((2 * (whole.loglik - held.loglik), 1))
    with pytest.raises(ValueError, match="not nested"):
        held.lr_test(dw.regress("life ~ 1", FRAME, "weibull"))


@pytest.mark.slow
def test_a_class_with_no_scale_by_name():
    # numpyro's LogNormal has a `scale`, which is no scale of time.
    model = dw.regress("life ~ x", FRAME, npd.LogNormal)
    line, (squares,), *_ = np.polyfit(X, np.log(FRAME["life"]), 1, full=True)
    assert values(model) == approx([*line[::-1], np.sqrt(squares / 120)]) and "act on loc" in repr(model)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": {"scale": "x"}}, "main formula acts on scale already"),
        ({"terms": {"sigma": "x"}}, "beside scale, weibull has beta"),
        ({"terms": {"p_zero": "x"}}, r"'zero_inflated\(weibull\)' has one"),
        ({"terms": {"beta": "x"}, "shape": "e"}, "keep one"),
        ({"terms": {"beta": "(1|k)"}}, "belong in the main formula"),
        ({"terms": {"beta": "life ~ x"}}, "terms alone"),
        ({"terms": "x"}, "terms must map"),
        ({"terms": {"beta": "x + I(2 * x)"}}, "'beta:I\\(2 \\* x\\)' is collinear"),
        ({"fixed": {"scale": 2}}, "Intercept, x, beta"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        dw.regress("life ~ x", FRAME, "weibull", **options)
