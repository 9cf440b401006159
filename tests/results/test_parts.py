"""Groups, failure modes and forecasts."""

import pickle

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy import stats

import dwjax as dw

TIMES = np.array([12, 30, 55, 190, 140, 240, 260, 300, 300])
MODES = dw.Data(TIMES, censored=TIMES == 300), [*"AAAABBB", None, ""]


def test_modes_and_the_whole_unit():
    modes = pickle.loads(pickle.dumps(dw.fit_modes(*MODES, "weibull")))
    a, b = (list(modes.fits[mode].params.values()) for mode in "AB")
    assert a + b == approx([513.046, 0.674662, 308.121, 3.60581], rel=1e-5)
    table = modes.intervals(of="B10").set_index("kind")
    life = table.loc["wald_log", "estimate"]
    assert (life / a[0]) ** a[1] + (life / b[0]) ** b[1] == approx(-np.log(0.9))
    assert float(modes.dist.cdf(life)) == approx(0.1, rel=1e-4)
    # Mode B hardly strikes so early, so the whole unit's limits are nearly A's.
    own = modes.fits["A"].intervals(["wald_log", "posterior"], of="B10")
    assert table["lower"].tolist() == approx(own["lower"].tolist(), rel=0.35)


def test_a_rare_mode_is_reported_and_still_counts():
    modes = dw.fit_modes(MODES[0], [*"AAAABBC", None, None], "weibull")
    assert list(modes.fits) == ["A", "B"] and "too few" in modes.table["note"].iloc[2]
    others = sum(float(fit.dist.log_survival(100.0)) for fit in modes.fits.values())
    assert float(modes.dist.log_survival(100.0)) == approx(others - 100 / TIMES.sum(), rel=1e-5)


def test_a_failure_needs_a_mode():
    with pytest.raises(ValueError, match=r"row 1 .*no mode"):
        dw.fit_modes(MODES[0], ["A", None, *"AABBB", None, None], "weibull")


def test_device_g(public_data):
    frame = public_data("device_g_modes")
    data = dw.Data(frame["kilocycles"], censored=frame["mode"] == "Suspended")
    fits = dw.fit_modes(data, frame["mode"], "weibull").fits
    assert [*fits["Surge"].params.values(), *fits["Wearout"].params.values()] == approx(
        [449.4689, 0.670993, 340.3842, 4.337282], rel=1e-5
    )
    blind = dw.fit(data, "first_of(weibull,weibull)")
    assert [*blind.params.values(), blind.loglik] == approx(
        [346.7185, 0.742606, 338.6864, 6.795341, -140.949518], rel=1e-5
    )


def test_the_tests_between_groups(public_data):
    frame = public_data("capacitor_regression")
    tests = dw.fit_groups(dw.Data(frame["hours"], censored=1 - frame["failed"]), frame["voltage"], "weibull").tests
    np.testing.assert_allclose(tests[["statistic", "dof"]], [[6.720117, 3], [24.989147, 6]], atol=2e-6)
    assert (tests["pvalue"] > [0.081374, 0.000343]).all()  # Those of chi-square. The trials check their level.


@pytest.mark.slow
def test_groups_in_a_batch_match_single_fits():
    random = np.random.default_rng(0)
    labels = np.r_[random.integers(3, size=200), [3] * 3]
    x = np.r_[random.weibull(2, 200), [1.0] * 3] * (1 + labels)
    groups = pickle.loads(pickle.dumps(dw.fit_groups(x, labels, "weibull")))
    assert sorted(groups.fits) == [0, 1, 2] and "no spread" in groups.table["note"].iloc[-1]
    table = groups.intervals(["wald", "profile", "posterior"], of="B10")
    for label in groups.fits:
        single = dw.fit(x[labels == label], "weibull").intervals(["wald", "profile", "posterior"], of="B10")
        assert_frame_equal(
            table[table["group"] == label].drop(columns="group").reset_index(drop=True), single, rtol=0.01
        )
    kept = {"x": x[:200], "g": labels[:200].astype(str)}
    common = dw.regress("x ~ g", kept, "weibull")
    ratio = dw.regress("x ~ g", kept, "weibull", shape="g").lr_test(common)
    assert groups.tests.loc["common shape"].tolist()[:3] == approx(list(ratio), abs=1e-6)
    assert "left out" in groups.tests["note"].iloc[0]


def test_the_bearing_cages_next_300_hours(public_data):
    frame = public_data("bearing_cage")
    fit = dw.fit(dw.Data(frame["hours"], counts=frame["count"], censored=1 - frame["failed"]), "weibull")
    assert fit.forecast(300).expected == approx(5.0582, abs=1e-4)


def test_a_forecast_is_the_conjugate_one_for_a_constant_hazard():
    """The rate's posterior is a gamma, so a count among many units is negative binomial."""
    data = dw.Data([10.0, 100], counts=[12, 100_000], censored=[0, 1])
    forecast = dw.fit(data, "exponential").forecast(250, level=0.9)
    assert forecast.expected == approx(30, rel=1e-3)
    assert [forecast.lower, forecast.upper] == approx(stats.nbinom(12, 1 / 3.5).ppf([0.05, 0.95]), abs=1)


def test_a_forecast_needs_running_units_and_a_horizon():
    with pytest.raises(ValueError, match="still running"):
        dw.fit(TIMES, "weibull").forecast(10)
    with pytest.raises(ValueError, match="positive"):
        dw.fit(MODES[0], "weibull").forecast(-1)


@pytest.mark.slow
def test_modes_with_a_threshold_are_given_without_a_whole_unit():
    lives = 100 + 50 * np.random.default_rng(0).weibull(3, (2, 200))
    x, labels = lives.min(0), np.array(["A", "B"])[lives.argmin(0)]
    analysis = dw.analyse(x, "weibull3p", mode=labels, intervals="profile")
    alone = dw.fit(dw.Data(x, censored=labels != "A"), "weibull3p")
    assert analysis.parts["A"].fit.params == approx(alone.params, rel=1e-5)
    assert analysis.intervals is None and len(analysis.parts["A"].intervals) == 3
    assert all("each mode alone" in text for text in (str(analysis), analysis.to_json(), analysis.to_html()))
    with pytest.raises(ValueError, match="cannot be joined"):
        analysis.modes.intervals()
    with pytest.raises(ValueError, match="no forecast"):
        dw.analyse(x, "weibull3p", mode=labels, intervals="none", forecast=10)
