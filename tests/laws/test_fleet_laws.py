"""The laws, for forecasts, replacement, contrasts and repairs."""

import inspect
import pickle

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest

import dwjax as dw
import dwjax.plot
from dwjax._fleets.fleet import Service
from dwjax._intervals.cases import Request
from dwjax._results.forecast import forecast_for
from dwjax._runtime.compiling import in_float64

X, RUNNING = np.array([210, 480, 655, 820, 1130, 1200, 1200, 400, 700.0]), np.arange(9) > 4
COUNTS, USAGE, LABELS = np.array([1, 2, 1, 1, 3, 9, 2, 8, 5]), np.linspace(100, 900, 9), np.array(list("ababababa"))
DATA = dw.Data(X, censored=RUNNING, counts=COUNTS)


def answers(x, running, counts, usage, labels, unit=1.0):
    """With times divided by the unit."""
    data = dw.Data(x * unit, censored=running, counts=counts)
    fit, process = (
        dw.fit(data, "weibull"),
        dw.fit_repairable(dw.Data(x * unit, counts=counts), labels, ends=1300 * unit),
    )
    ahead = fit.forecast(3, usage=usage * unit, replace=True, until=2500 * unit, shipments={1: 5})
    policy, contrast = fit.replacement(1, 5), dw.fit_groups(data, labels, "weibull").contrast(against="a")
    return np.r_[
        ahead.periods[["expected", "lower", "upper"]].to_numpy().ravel(),
        policy.age / unit,
        policy.intervals().loc[1, ["lower", "upper"]].to_numpy(float) * unit,
        contrast.loc[0, ["ratio", "lower", "upper", "probability"]].to_numpy(float),
        process.intervals(of=["scale", "MTBF"])[["estimate", "lower", "upper"]].to_numpy().ravel() / unit,
        process.mcf["upper"],
        process.trend.pvalue,
        process.forecast(100 * unit, periods=1).upper,
    ]


def test_counts_order_and_unit_change_nothing():
    columns, rows = (X, RUNNING, COUNTS, USAGE, LABELS), np.arange(9).repeat(COUNTS)
    usual = answers(*columns)
    np.testing.assert_allclose(answers(X[rows], RUNNING[rows], None, USAGE[rows], LABELS[rows]), usual, rtol=0.01)
    np.testing.assert_allclose(answers(*(column[::-1] for column in columns)), usual, rtol=0.01)
    np.testing.assert_allclose(answers(*columns, unit=1e-4), usual, rtol=0.01)


def test_neutral_settings_and_other_ways_give_the_plain_forecast():
    fit = dw.fit(DATA, "weibull")
    plain = fit.forecast(300)
    for other in (
        fit.forecast(3, usage=100),
        fit.forecast(300, usage=np.ones(9), until=1e9, shipments={5: 0}),
    ):
        assert (other.expected, other.lower, other.upper) == pytest.approx((plain.expected, plain.lower, plain.upper))
    assert dw.fit_modes(DATA, ["a"] * 9, "weibull").replacement(1, 5).age == pytest.approx(fit.replacement(1, 5).age)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["cure(weibull)", "weibull3p", "lognormal", "type2", "hurdle(type1)"])
@pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")
def test_any_family_forecasts_the_replacements_that_its_own_draws_give(family):
    rng = np.random.default_rng(3)
    lives = np.ceil(3 + 9 * rng.weibull(2, 48)) * (rng.uniform(size=48) > 0.2 * family.startswith("hurdle"))
    seen = np.where(np.arange(48) % 3, 25, 8)
    lives[:9] += 99 * family.startswith("cure")
    fit = dw.fit(dw.Data(np.minimum(lives, seen), censored=lives > seen), family)
    grid = np.arange(0, 80.0, 1 if fit.start is not None else 0.02)
    cdf, left = np.asarray(fit.dist.cdf(grid)), np.full((2000, int((lives > seen).sum())), 30.0)

    def drawn(shares):
        return np.r_[grid, np.inf][np.searchsorted(cdf, shares)]

    ages, count = seen[lives > seen], 0
    left -= drawn(rng.uniform(np.interp(ages, grid, cdf), 1, left.shape)) - ages
    while (left >= 0).any():
        count, left = count + (left >= 0).sum() / 2000, left - drawn(rng.uniform(size=left.shape))
    given = fit._family, fit._u, lambda size: np.tile(fit._u, (32, 1)), fit.data, 30  # A posterior would be slow.
    found = in_float64(forecast_for)(*given, Request(0.95, "both"), Service(replace=True))
    assert found.expected == pytest.approx(count, rel=0.03) and found.lower <= count <= found.upper
    policy = fit.replacement(1, 10)
    assert (policy.age == np.inf) == family.startswith("cure") and policy.cost_rate <= policy.run_to_failure


def made():
    fit, process = dw.fit(DATA, "weibull"), dw.fit_repairable(X, LABELS, ends=1300)
    return fit, dw.fit_groups(DATA, LABELS, "weibull"), fit.replacement(1, 5), process


def calls():
    """Each, with the settings in which every argument has a say."""
    fit, groups, policy, process = made()
    modes, ahead = dw.fit_modes(DATA, ["a"] * 9, "weibull"), fit.forecast(300)
    return {
        "Fit.forecast": (fit.forecast, {"horizon": 300}),
        "Modes.forecast": (modes.forecast, {"horizon": 300}),
        "Forecast.spares": (ahead.spares, {}),
        "Fit.replacement": (fit.replacement, {"planned": 1, "failure": 5}),
        "Modes.replacement": (modes.replacement, {"planned": 1, "failure": 5}),
        "Replacement.intervals": (policy.intervals, {"kinds": ["bootstrap", "posterior"], "replicates": 64}),
        "Replacement.curve": (policy.curve, {}),
        "Groups.contrast": (groups.contrast, {}),
        "fit_repairable": (dw.fit_repairable, {"times": X}),
        "Repairable.intervals": (process.intervals, {"kinds": ["bootstrap", "posterior"]}),
        "Repairable.bootstrap": (process.bootstrap, {}),
        "Repairable.gof": (process.gof, {}),
        "Repairable.mean_cumulative": (process.mean_cumulative, {}),
        "Repairable.forecast": (process.forecast, {"horizon": 300}),
    }


VALUES = {"usage": 2, "replace": True, "until": 900, "shipments": {0: 9}, "periods": 2, "level": 0.6, "side": "upper"}
VALUES |= {"seed": 1, "priors": "narrow", "chance": 0.5, "kinds": "posterior"}
VALUES |= {"replicates": 50, "of": "beta", "against": "b", "systems": LABELS, "ends": 1500, "starts": 100}
# A posterior of two parameters is a lattice, so the seed only reorders it. It acts on those that are sampled.
UNSEEDED = ("Fit.forecast", "Modes.forecast", "Fit.replacement", "Modes.replacement", "Groups.contrast")
UNSEEDED += ("Repairable.forecast",)
WITHOUT_PRIORS = ("Modes.forecast", "Modes.replacement", "Repairable.intervals", "Repairable.forecast")
REFUSED = {(name, "priors"): "takes no priors" for name in WITHOUT_PRIORS}
REFUSED |= {("Repairable.forecast", "replace"): "not replaced"}


def shown(result):
    if isinstance(result, dw.Forecast):
        return result.periods.to_csv() + result._moments.sum().round(6).to_csv()
    if isinstance(result, dw.Replacement):
        result = result.intervals()
    return result.to_csv() if isinstance(result, pd.DataFrame) else repr(getattr(result, "params", result))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")
def test_each_argument_changes_the_result_or_is_refused():
    for name, (call, settings) in calls().items():
        usual, parameters = shown(call(**settings)), inspect.signature(call).parameters.values()
        for argument in (each.name for each in parameters if each.default is not each.empty):
            if argument == "seed" and name in UNSEEDED:
                continue
            changed = settings | {argument: VALUES[argument]}
            if reason := REFUSED.get((name, argument)):
                with pytest.raises(dw.InputError, match=reason):
                    call(**changed)
            else:
                assert shown(call(**changed)) != usual, (name, argument)


def test_results_pickle_with_public_names_alone_and_can_be_drawn():
    fit, _, policy, process = made()
    ahead = fit.forecast(3, usage=USAGE, replace=True, shipments={1: 5})
    drawn = {dw.plot.forecast: ahead, dw.plot.replacement: policy, dw.plot.mcf: process}
    for draw, result in drawn.items():
        assert draw(result, ax=matplotlib.figure.Figure().subplots()).lines
        stored = pickle.dumps(result)
        assert b"pandas" not in stored and b"dwjax._" not in stored
        assert shown(pickle.loads(stored)) == shown(result) and repr(pickle.loads(stored)) == repr(result)
    assert pickle.loads(pickle.dumps(ahead)).spares(0.9) == ahead.spares(0.9)
    bars = dw.plot.forecast(ahead, by_period=True, ax=matplotlib.figure.Figure().subplots()).patches
    assert [bar.get_height() for bar in bars] == ahead.periods["expected"].tolist()
