import json
import math
from pathlib import Path

import numpy as np
import numpyro.distributions as npd
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import dwjax as dw

CLAIM = {"reliability": 0.9, "at": 100, "beta": 1.5}
PUMPS = dw.Data([210, 480, 655, 820, 1130, 1200, 1200], censored=[0] * 5 + [1] * 2)
SURPYVAL = json.loads(Path(__file__).with_name("surpyval.json").read_text())["rows"]


def plan(**settings):
    return dw.plan_demonstration(**CLAIM | settings)


def test_the_worked_example():
    assert [plan(duration=48, failures=k).units for k in (0, 1)] == [86, 136]
    assert plan(units=20).duration == approx(126.434, abs=5e-4)
    chances = [plan(duration=48).pass_probability(dw.Weibull(scale, 1.5)) for scale in (1000, 3000)]
    assert chances == approx([0.404785, 0.840253], abs=1e-6)
    assert str(plan(duration=48)).startswith("Test 86 units for a time of 48 each.")


def test_fifty_settings_agree_with_surpyval():
    assert len(SURPYVAL) == 50
    for given, (units, duration, passing, shown) in SURPYVAL:
        claim = {name: given[name] for name in ("reliability", "at", "beta", "level", "failures")}
        ours, beta = dw.plan_demonstration(**claim, duration=given["duration"]), given["beta"]
        truth = dw.Weibull(given["at"] / (-math.log(given["reliability"]) / given["better"]) ** (1 / beta), beta)
        assert ours.units == units
        assert dw.plan_demonstration(**claim, units=given["units"]).duration == approx(duration, rel=1e-9)
        assert ours.pass_probability(truth) == approx(passing, rel=1e-8)
        assert ours.if_beta(1.25 * beta)["reliability"].item() == approx(shown, rel=1e-9)


@pytest.mark.parametrize("failures", [0, 3])
def test_a_planned_duration_asks_for_the_same_units(failures):
    for units in range(5, 300, 7):
        assert plan(duration=plan(units=units, failures=failures).duration, failures=failures).units == units


def test_whole_cycles_round_up():
    counted, barely = plan(units=20, cycles=True), dw.DiscreteWeibull(0.9 ** (100**-1.5), 1.5)
    assert counted.duration == 127 and "127 cycles" in str(counted)
    assert counted.pass_probability(barely) == approx(0.9 ** (20 * 1.27**1.5))
    with pytest.warns(dw.EstimationWarning, match="cycles=True"):
        assert plan(units=20).pass_probability(barely) > 0.05


@pytest.mark.parametrize(
    ("truth", "failing"),
    [
        (dw.distributions.LogNormal(400.0, 0.9), stats.lognorm(0.9, scale=400).cdf(48)),
        (npd.Gamma(2.0, 0.004), stats.gamma(2, scale=250).cdf(48)),
        (dw.distributions.Cure(0.9, dw.Weibull(100, 1)), 0.1 * stats.expon.cdf(0.48)),
        (dw.distributions.Poisson(65.0), stats.poisson(65).cdf(48)),
        (dw.Weibull(100, 2, loc=50), 0),
        (dw.Weibull(np.array([500.0, 900]), 2), stats.weibull_min(2, scale=[500, 900]).cdf(48)),
    ],
)
def test_any_truth(truth, failing):
    assert plan(duration=48, failures=1).pass_probability(truth) == approx(stats.binom.cdf(1, 136, failing), rel=1e-5)


def test_a_fit_is_averaged_over_its_posterior():
    fit, test = dw.fit(PUMPS, "weibull"), plan(duration=48)
    priors = {"scale": npd.LogNormal(7, 0.5), "beta": npd.LogNormal(0.5, 0.4)}
    log_scale, log_beta = np.meshgrid(np.linspace(4.5, 9.5, 301), np.linspace(-1.5, 2.5, 301))
    lives = stats.weibull_min(np.exp(log_beta)[..., None], scale=np.exp(log_scale)[..., None])
    logs = np.where(PUMPS.censored, lives.logsf(PUMPS.x), lives.logpdf(PUMPS.x)).sum(-1)
    weights = np.exp(logs) * stats.norm.pdf(log_scale, 7, 0.5) * stats.norm.pdf(log_beta, 0.5, 0.4)
    expected = np.average(lives.sf(48)[..., 0] ** 86, weights=weights)
    assert test.pass_probability(fit.predictive(priors=priors)) == approx(expected, abs=2e-3)
    assert test.pass_probability(fit) == approx(test.pass_probability(fit.predictive()), abs=1e-6)
    assert test.pass_probability(fit) < test.pass_probability(fit.dist) - 0.05


def test_a_wrong_beta():
    short, long = plan(duration=48), plan(units=20)
    (row,) = short.if_beta([2]).itertuples()
    assert row.reliability == approx(0.05 ** (1 / (86 * 0.48**2)))
    assert (row.level, row.units) == approx((1 - 0.9 ** (86 * 0.48**2), plan(duration=48, beta=2).units))
    assert short.if_beta()["level"].is_monotonic_decreasing and long.if_beta()["level"].is_monotonic_increasing
    assert "really higher" in short._claims()[-1].text and "really lower" in long._claims()[-1].text
    assert "Beware" not in str(plan(duration=100)) and {*plan(duration=100).if_beta()["units"]} == {29}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reliability": 1, "duration": 100}, r"reliability of 1.* 2,995 units .* 99.900%"),
        ({"reliability": 1}, "reliability of 1"),
        ({"reliability": 90, "units": 5}, "such as 0.9"),
        ({"reliability": math.nan, "units": 5}, "reliability must be"),
        ({}, "give one of units and duration.* 29 units"),
        ({"units": 20, "duration": 100}, r"not both.* 86.0%"),
        ({"units": 2, "failures": 2}, "allow at most 1, or test at least 3"),
        ({"duration": 1e-6}, r"even a test of 1,000,000,000 units .* longer duration"),
        ({"units": 5, "beta": 1e-5}, "check beta"),
        ({"units": 5, "beta": 0}, "beta must be"),
        ({"units": 5.5}, "units must be a whole"),
        ({"units": 5, "failures": -1}, "failures must be"),
        ({"units": 5, "level": 95}, "level must"),
        ({"duration": math.inf}, "duration must be"),
        ({"duration": 4.5, "cycles": True}, "whole number of cycles"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ValueError, match=message):
        plan(**settings)


def test_a_truth_must_be_a_distribution():
    with pytest.raises(ValueError, match="truth must be a distribution"):
        plan(units=5).pass_probability({"scale": 3})


def test_the_curve():
    ax = dw.plot.passing(plan(duration=48, failures=1), dw.Weibull(1000, 1.5), ax=Figure().subplots())
    x, y = ax.lines[0].get_data()
    assert y == approx(stats.binom.cdf(1, 136, 1 - x ** (0.48**1.5)))
    assert ax.lines[-1].get_ydata()[0] == approx(stats.binom.cdf(1, 136, stats.weibull_min(1.5).cdf(0.048)))
