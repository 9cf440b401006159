"""Regression beyond the two Weibulls, and on frames that once tripped it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dwjax as dw

SITES = pd.DataFrame({"t": [31, 22, 25, 14, 17, 9, 12, 6], "age": range(20, 60, 5), "site": list("nsnsnsns")})


def test_a_failed_prediction_leaves_no_trace():
    model = dw.regress("t ~ age + site", SITES, "weibull")
    with pytest.raises(ValueError, match="age"):
        model.predict(SITES.assign(age="old"))
    assert model.predict(SITES).scale[:2] == approx([37.7734, 20.9928], rel=1e-5)


@pytest.mark.slow
def test_a_group_of_one_zero_has_no_estimate():
    frame = pd.DataFrame({"y": [0, 1, 2, 3, 4, 5, 0], "k": [447, 132, 42, 21, 3, 2, 1], "g": list("aaaaaab")})
    with pytest.raises(dw.EstimationError, match="'g' is 'b'"):
        dw.regress("y ~ g", frame, "type1", counts="k")


@pytest.mark.slow
def test_column_types():
    plain = list(dw.regress("t ~ site", SITES, "weibull").params.values())
    digits = SITES.assign(site=pd.array(list("17171717"), "string"))
    unused = SITES.assign(site=pd.Categorical(SITES["site"], ["e", "n", "s"]))
    for frame in (digits, unused):
        assert list(dw.regress("t ~ site", frame, "weibull").params.values()) == approx(plain)
    with pytest.raises(ValueError, match="'day' holds dates"):
        dw.regress("t ~ day", SITES.assign(day=pd.date_range("2020", periods=8)), "weibull")


def test_no_argument_is_ignored():
    model = dw.regress("t ~ site", SITES, "weibull")
    for call in (lambda: model.predict(exposure=2), lambda: model.predict(SITES, exposure=2)):
        with pytest.raises(ValueError, match="exposure"):
            call()
    for formula, options in {"t ~ (1|site)": {}, "t ~ age": {"priors": {}}, "t ~ site": {"draws": 9}}.items():
        with pytest.raises(ValueError, match="method='posterior'"):
            dw.regress(formula, SITES, "weibull", **options)


@pytest.mark.slow
def test_a_series_is_matched_by_index():
    flags = pd.Series([1, 1, 0, 1, 1, 0, 1, 1])
    assert dw.regress("t ~ age", SITES[::-1], "weibull", event=flags).params == approx(
        dw.regress("t ~ age", SITES, "weibull", event=flags.to_numpy()).params
    )


def test_intervals():
    frame = pd.DataFrame(
        {
            "lower": [None, 2, 3, 5, 8, 0, 1, 2, 4, 6],
            "upper": [3, 5, 6, 9, None, 2, 3, 4, 7, np.inf],
            "g": [0] * 5 + [1] * 5,
        }
    )
    model = dw.regress("lower ~ g", frame, "weibull", upper="upper")
    assert [*model.params.values(), model.loglik] == approx([1.79473, -0.317426, 1.59158, -12.4832], rel=1e-5)


def test_a_lognormal_regression_is_least_squares_on_logs():
    model = dw.regress("t ~ age", SITES, "lognormal")
    line, (squares,), *_ = np.polyfit(SITES["age"], np.log(SITES["t"]), 1, full=True)
    assert list(model.params.values()) == approx([*line[::-1], np.sqrt(squares / 8)])


def test_a_censored_lognormal_regression(public_data):
    model = dw.regress(
        "hours ~ temperature + voltage", public_data("capacitor_regression"), "lognormal", event="failed"
    )
    assert [*model.params.values(), model.loglik] == approx(
        [13.288698, -0.0284463, -0.00629124, 0.527199, -243.619585], rel=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("family", ["exponential", "cure(weibull)"])
def test_a_regression_on_a_constant_is_the_plain_fit(family):
    x = np.r_[SITES["t"], [90] * 5]
    model, fit = dw.regress("t ~ 1", {"t": x}, family, censored=x == 90), dw.fit(dw.Data(x, censored=x == 90), family)
    params = model.params
    assert {"scale": np.exp(params.pop("Intercept"))} | params == approx(fit.params, rel=1e-5)
