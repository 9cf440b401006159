"""Forecasts for a real fleet, the age to replace at, and contrasts, against formulas and simulation."""

import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import dwjax as dw
from dwjax._fleets.failure_counts import Outlook, count_quantiles
from dwjax._fleets.fleet import Service, fleet_of
from dwjax._intervals.cases import Request
from dwjax._results.forecast import forecast_for
from dwjax._runtime.compiling import in_float64

FLEET = dw.Data([210, 480, 655, 820, 1130, 1200, 1200, 400, 700], censored=[0] * 5 + [1] * 4)
AGES, USAGE = FLEET.x[5:], np.array([100, 900, 500, 2000])
CHART = "Shipped in,Units shipped,Feb,Mar,Apr\nJan,200,2,5,7\nFeb,180,,3,4\nMar,240,,,3\n"


@pytest.fixture(scope="module")
def fit():
    return dw.fit(FLEET, "weibull")


@pytest.fixture(scope="module")
def chart():
    return dw.fit(dw.read(io.StringIO(CHART)), "type1")


def known(scale, beta):
    """A fit whose estimate is just this Weibull."""
    return dw.fit(scale * np.array([0.5, 1.5]) ** (1 / beta), "weibull", fixed={"beta": beta})


def simulated(life, ages, gains, rng, size=40_000):
    """Failures with replacement, by replicate and column of `gains`. A negative gain is a unit yet to come."""
    counts = np.zeros((size, gains.shape[1]))
    for age, own in zip(ages, gains, strict=True):
        clock = life.isf(rng.uniform(size=size) * life.sf(age)) - age
        while (clock <= own[-1]).any():
            counts += clock[:, None] <= own
            clock = clock + life.isf(rng.uniform(size=size))
    return counts


class WholeWeibull:
    def __init__(self, scale, beta):
        self.sf = (base := stats.weibull_min(beta, scale=scale)).sf
        self.isf = lambda share: np.ceil(base.isf(share))


@pytest.mark.parametrize(
    ("given", "failures"), [({}, 2.46407), ({"until": 1500}, 1.78026), ({"replace": True}, 3.83395)]
)
def test_each_unit_has_its_own_use(fit, given, failures):
    assert fit.forecast(1, usage=USAGE, **given).expected == pytest.approx(failures, rel=1e-5)


def test_usage_is_for_each_row_or_each_running_row_and_is_matched_by_index():
    frame = pd.DataFrame(
        {"t": FLEET.x, "on": FLEET.censored, "use": np.r_[[np.nan] * 5, USAGE]}, index=list("abcdefghi")
    )
    fit = dw.fit(dw.Data(frame["t"], censored=frame["on"]), "weibull")
    for usage in (frame["use"].to_numpy(), frame["use"][::-1], frame["use"].dropna()[::-1], [None] * 5 + [*USAGE]):
        assert fit.forecast(1, usage=usage).expected == pytest.approx(2.46407, rel=1e-5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"usage": [1, 2, -3, 4]}, "row 7 .* usage is -3"),
        ({"usage": [1, 2, np.nan, 4]}, "row 7 .* usage is nan"),
        ({"usage": [1, 2]}, "usage has 2 values"),
        ({"usage": -1}, "usage must be a positive"),
        ({"until": 0}, "until must be a positive"),
        ({"replace": "no"}, "replace must be True or False"),
        ({"shipments": {5: 10}}, "before the horizon"),
        ({"shipments": {0: 1.5}}, "must be a whole number"),
        ({"shipments": [1, 2]}, "shipments must map"),
        ({"periods": 0}, "periods must be"),
        ({"usage": 1e9, "replace": True}, "so many times"),
    ],
)
def test_a_forecast_refuses(fit, given, message):
    with pytest.raises(ValueError, match=message):
        fit.forecast(2, **given)


@pytest.mark.parametrize(("beta", "whole"), [(0.6, False), (2.5, False), (12, False), (1.6, True)])
def test_replacements_have_the_moments_of_a_simulation(fit, chart, beta, whole):
    scale, family = (9, chart._family) if whole else (900, fit._family)
    ages, usage, until = np.round(AGES * scale / 1200), USAGE * scale / 900, 7 * scale
    life = WholeWeibull(scale, beta) if whole else stats.weibull_min(beta, scale=scale)
    u, ends = np.array([-beta * np.log(scale) if whole else np.log(scale), beta]), np.arange(1.0, 5)
    fleet, _ = fleet_of(dw.Data(ages, censored=True), Service(usage, True, until), 4, whole)
    outlook = Outlook(family, fleet, ends, ends, True)
    expected, _ = in_float64(outlook.expected)(u, False)
    _, variance = in_float64(outlook.moments)(u, expected, np.tile(u, (32, 1)))
    counts = simulated(life, ages, np.minimum(np.outer(usage, ends), until - ages[:, None]), np.random.default_rng(0))
    counts = np.c_[counts, np.diff(counts, prepend=0)]
    np.testing.assert_allclose(expected, counts.mean(0), rtol=0.015)
    np.testing.assert_allclose(variance[0], counts.var(0), rtol=0.12, atol=0.05)


def test_shipments_join_as_new_units_that_are_used_as_the_others_are(fit):
    life, before = stats.weibull_min(fit.params["beta"], scale=fit.params["scale"]), fit.forecast(3, usage=USAGE)
    after = fit.forecast(3, usage=USAGE, shipments={1: 40, 2.5: 8})
    added = [0, 40 * life.cdf(USAGE).mean(), 40 * life.cdf(2 * USAGE).mean() + 8 * life.cdf(USAGE / 2).mean()]
    np.testing.assert_allclose((after.periods["expected"] - before.periods["expected"]).cumsum(), added, atol=1e-9)
    assert (after.shipped, after.by_row["units"].tolist()) == (48, [1, 1, 1, 1, 40, 8])
    np.testing.assert_allclose(after.by_row[[1, 2, 3]].sum(), after.periods["expected"])


def test_a_large_fleet_is_merged_without_bias(fit):
    rng, failures = np.random.default_rng(1), 1000
    units, usage = dw.Data(rng.uniform(0, 900, 6000), censored=True), rng.lognormal(4, 1, 6000)

    def draws(size):
        rates = stats.gamma(failures, scale=1e-6).ppf((rng.permutation(size) + 0.5) / size)
        return np.c_[-np.log(rates), np.ones(size)]

    given = np.array([np.log(1000), 1]), draws, units, 6, Request(0.95, "both"), Service(usage, True)
    ahead, mean = in_float64(forecast_for)(fit._family, *given), 6 * usage.sum() / 1000
    assert ahead.expected == pytest.approx(mean, rel=2e-3)  # At a constant hazard the count is Poisson.
    limits = stats.nbinom(failures, failures / (failures + mean)).ppf([0.025, 0.975])
    np.testing.assert_allclose([ahead.lower, ahead.upper], limits, rtol=0.005)


def test_quantiles_of_wide_and_narrow_counts():
    laws, shares = [stats.nbinom(3, 0.2), stats.binom(30, 0.4), stats.poisson(7)], np.array([0.025, 0.5, 0.975])
    mean, variance = np.array([law.stats() for law in laws]).T[:, None]
    np.testing.assert_array_equal(count_quantiles(mean, variance, shares, np.inf).T, [law.ppf(shares) for law in laws])


def test_spares_are_the_one_sided_limit(fit):
    ahead, bound = (fit.forecast(3, usage=USAGE, replace=True, **kw) for kw in ({}, {"level": 0.9, "side": "upper"}))
    assert ahead.spares(0.5) < ahead.spares(0.9) == bound.upper < ahead.spares(0.975) == ahead.upper
    with pytest.raises(ValueError, match="between 0 and 1"):
        ahead.spares(95)


def test_a_warranty_chart_gives_returns_by_shipment_and_month(chart):
    assert (chart.derived["scale"], chart.params["beta"]) == pytest.approx((15.3701, 1.59791), rel=1e-5)
    ahead, life = chart.forecast(3, until=5), stats.weibull_min(1.59791, scale=15.3701)
    assert ahead.periods["expected"][0] == pytest.approx(19.7883, rel=1e-5)
    january = 186 * -np.diff(life.sf([3, 4, 5, 5])) / life.sf(3)
    np.testing.assert_allclose(ahead.by_row.loc[0, [1, 2, 3]], january, rtol=1e-4)


def test_no_failure_gives_an_upper_bound_if_beta_is_assumed():
    unfailed = dw.Data([500], counts=[10_000], censored=[1])
    ahead = dw.analyse(unfailed, "weibull", fixed={"beta": 2}, forecast=1500).forecast
    assert np.isnan(ahead.expected) and ahead.upper == stats.nbinom(1, 1 / 16).ppf(0.95) and "at most" in repr(ahead)
    with pytest.raises(dw.EstimationError):
        dw.analyse(unfailed, "weibull", forecast=1500)


def test_the_best_age_of_a_known_weibull():
    policy = known(1000, 2.5).replacement(1, 5)
    assert (policy.age, policy.cost_rate, policy.run_to_failure) == pytest.approx(
        (493.047, 0.00346204, 0.0056353), 2e-6
    )
    assert policy.saving == pytest.approx(1 - 0.00346204 / 0.0056353, 1e-5) and policy.probability == 1
    # With beta held, the best age is a fixed multiple of the scale.
    limits, scale = policy.intervals().iloc[0], known(1000, 2.5).intervals("posterior").iloc[0]
    assert [limits.lower, limits.upper] == pytest.approx([0.493047 * scale.lower, 0.493047 * scale.upper], rel=0.02)


@pytest.mark.parametrize(("beta", "planned"), [(1, 1), (0.6, 1), (2.5, 5), (2.5, 9)])
def test_never_replace_without_wear_or_a_dearer_failure(beta, planned):
    policy = known(1000, beta).replacement(planned, 5)
    assert (policy.age, policy.saving, policy.probability) == (np.inf, 0, 0) and repr(policy).startswith("Never")
    assert policy.cost_rate == pytest.approx(5 / stats.weibull_min(beta, scale=1000).mean())


def test_a_count_is_replaced_at_a_whole_age(chart):
    ages, policy = np.arange(1, 200), chart.replacement(1, 5)
    survival = stats.weibull_min(chart.params["beta"], scale=chart.derived["scale"]).sf
    costs = (5 - 4 * survival(ages)) / survival(ages - 1).cumsum()
    assert (policy.age, policy.cost_rate) == pytest.approx((ages[costs.argmin()], costs.min()))
    np.testing.assert_allclose(policy.curve()["cost_rate"][:20], costs[:20])


def test_the_chance_that_replacing_pays_is_nearly_that_of_wear(fit):
    chance = fit.replacement(1, 1000).probability
    assert fit.intervals("posterior", of="beta", level=chance, side="lower")["lower"][0] == pytest.approx(1, abs=0.05)
    with pytest.raises(ValueError, match="planned must be a positive cost"):
        fit.replacement(0, 5)


@pytest.mark.slow
def test_modes_are_replaced_as_a_whole_unit():
    modes = dw.fit_modes(FLEET, list("abbab") + [None] * 4, "weibull")
    lives = [stats.weibull_min(part.params["beta"], scale=part.params["scale"]) for part in modes.fits.values()]

    def survival(age):
        return lives[0].sf(age) * lives[1].sf(age)

    best = optimize.minimize_scalar(
        lambda t: (9 - 8 * survival(t)) / integrate.quad(survival, 0, t)[0], bounds=(9, 2e3)
    )
    policy = modes.replacement(1, 9)
    assert (policy.age, policy.cost_rate) == pytest.approx((best.x, best.fun), rel=1e-4)
    whole_unit = SimpleNamespace(sf=survival, isf=inverse(survival))
    counts = simulated(whole_unit, AGES, USAGE[:, None], np.random.default_rng(0))
    assert modes.forecast(1, usage=USAGE, replace=True).expected == pytest.approx(counts.mean(), rel=0.01)


def inverse(survival):
    ages = np.linspace(0, 2e4, 20_001)
    return lambda share: np.interp(-share, -survival(ages), ages)


def test_a_contrast_of_exponential_means_has_the_f_law():
    x = np.random.default_rng(2).exponential(size=40) * np.repeat([1, 2], [15, 25])
    groups = dw.fit_groups(x, ["a"] * 15 + ["b"] * 25, "weibull", fixed={"beta": 1})
    row, law, ratio = groups.contrast("mean").iloc[0], stats.f(30, 50), x[15:].mean() / x[:15].mean()
    assert (row.group, row.against, row.ratio) == ("b", "a", pytest.approx(ratio))
    assert [row.lower, row.upper] == pytest.approx(ratio * law.ppf([0.025, 0.975]), rel=0.02)
    assert row.probability == pytest.approx(law.sf(1 / ratio), abs=0.005)
    assert groups.contrast("mean", against="b")["upper"][0] == pytest.approx(1 / row.lower, rel=1e-3)


def test_a_group_without_an_estimate_has_no_contrast():
    groups = dw.fit_groups(FLEET, list("ababaccab"), "weibull")
    table = groups.contrast()
    assert table["probability"].isna().tolist() == [False, True, True] and "'c' has no estimate" in table["note"][1]
    for given, message in (({"against": "z"}, "the groups are"), ({"of": ["B10", "mean"]}, "one quantity")):
        with pytest.raises(ValueError, match=message):
            groups.contrast(**given)


def test_small_groups_that_cannot_be_simulated_get_a_note():
    x = np.random.default_rng(0).weibull(2, 21)
    groups = dw.fit_groups(dw.Data.between(0.7 * x, 1.3 * x), ["a"] * 7 + ["b"] * 14, "weibull")
    assert groups.tests["note"].str.contains("rough formula, since the intervals overlap").all()


@pytest.mark.parametrize(("horizon", "usage", "periods"), [(12, None, 12), (50, None, 1), (50, 2, 50), (2.5, 2, 1)])
def test_a_horizon_is_split_unasked_only_where_its_units_are_likely_to_be_periods(horizon, usage, periods):
    fit = dw.fit(dw.Data([210, 480, 655, 820, 1130, 1200, 1200], censored=[0] * 5 + [1] * 2), "weibull")
    assert len(fit.forecast(horizon, usage=usage).periods) == periods
