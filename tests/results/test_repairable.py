"""Repairable systems, against formulas and the exact laws for one system."""

import numpy as np
import pytest
from scipy import stats

import dwjax as dw

TIMES, SYSTEMS = np.array([30, 95, 140, 175, 198, 60, 130, 160, 110.0]), np.array(list("AAAAABBBC"))
ENDS = {"A": 200, "B": 180, "C": 120}


@pytest.fixture(scope="module")
def process():
    return dw.fit_repairable(TIMES, SYSTEMS, ends=ENDS)


def histories(rng, rates, ends, beta=1.5):
    counts = rng.poisson(rates * ends**beta)
    systems = np.arange(len(ends)).repeat(counts)
    return ends[systems] * rng.uniform(size=len(systems)) ** (1 / beta), systems, dict(enumerate(ends))


def test_three_systems(process):
    assert process.params == pytest.approx({"scale": 98.4234, "beta": 2.00755}, rel=3e-6)
    assert process.loglik == pytest.approx(-43.241536, abs=1e-6)
    assert process.intervals(of="MTBF(200)")["estimate"][0] == pytest.approx(23.9979, rel=3e-6) == process.mtbf
    assert process.forecast(50).expected == pytest.approx(5.98906, rel=2e-6)
    assert list(process.mcf) == ["time", "mcf", "lower", "upper"]
    assert process.mcf["mcf"].iloc[-1] == pytest.approx(13 / 3)


@pytest.mark.slow
def test_it_is_a_weibull_with_late_entry_even_with_ties():
    process = dw.fit_repairable([*TIMES, 95, 110], [*SYSTEMS, "A", "C"], ends=ENDS | {"D": 70})
    lives = dw.fit(process._records.as_lives(), "weibull")
    assert (process.params, process.se) == (pytest.approx(lives.params), pytest.approx(lives.se, rel=1e-5))
    assert process.loglik == pytest.approx(lives.loglik)
    ours = process.intervals(["wald_log", "profile"], of="MTBF(200)")
    theirs = lives.intervals(["wald_log", "profile"], of="h(200)")
    np.testing.assert_allclose(ours[["lower", "upper"]], 1 / theirs[["upper", "lower"]], rtol=1e-4)


@pytest.mark.parametrize("n", [2, 3, 10, 500])
@pytest.mark.parametrize("end", [None, 1.0])
def test_one_system_has_the_exact_limits(n, end):
    process = dw.fit_repairable(np.random.default_rng(n).uniform(size=n) ** 2, ends=end)
    law, row = stats.chi2(2 * n - 2 * (end is None)), process.intervals(of="beta").iloc[0]
    assert [row.lower, row.upper] == pytest.approx(row.estimate * law.ppf([0.025, 0.975]) / (2 * n), rel=0.005)
    statistic = 2 * n / row.estimate
    assert process.trend.pvalue == pytest.approx(2 * min(law.cdf(statistic), law.sf(statistic)))


def test_the_bootstrap_watches_as_the_data_were():
    stopped, timed = (dw.fit_repairable(TIMES[:5], ends=end) for end in (None, 200))
    pivots = 10 * stopped.params["beta"] / stopped.bootstrap(4000).params["beta"]
    assert stats.kstest(pivots, stats.chi2(8).cdf).pvalue > 0.01
    scale, beta = timed.bootstrap(4000).params.values()
    repairs = np.nan_to_num((200 / scale) ** beta)  # At the estimate, the expected number is the observed one.
    assert (repairs.mean(), repairs.var()) == pytest.approx((5, 5), rel=0.06)
    assert "had no estimate" in timed.intervals(["bootstrap", "bca", "hpd"])["note"][0]


def test_the_mcf_allows_for_unlike_systems():
    rng = np.random.default_rng(0)
    times, systems, ends = histories(rng, rng.gamma(1, 3, 30), rng.uniform(0.5, 2, 30))
    process = dw.fit_repairable(times := np.ceil(times * 20) / 20, systems, ends={i: t + 0.05 for i, t in ends.items()})
    table, watched = process.mcf, np.array([process.ends[i] for i in range(30)])[:, None] >= np.unique(times)
    repairs = np.array([[np.sum((systems == i) & (times == t)) for t in table["time"]] for i in range(30)])
    steps = repairs.sum(0) / watched.sum(0)
    variance = ((watched * (repairs - steps) / watched.sum(0)).cumsum(1) ** 2).sum(0) * 30 / 29
    np.testing.assert_allclose(table["mcf"], steps.cumsum())
    np.testing.assert_allclose(
        (np.log(table["upper"] / table["mcf"]) * table["mcf"] / 1.959964)[5:] ** 2, variance[5:], 1e-6
    )
    assert "systems differ" in process.note and "systems differ" in process.intervals()["note"][0]


def test_the_tests_keep_their_level_and_see_a_bathtub():
    rng, rejected = np.random.default_rng(1), []
    for seed in range(300):
        times, systems, ends = histories(rng, 4, rng.uniform(0.5, 2, 6), beta=1)
        process = dw.fit_repairable(times, systems, ends=ends)
        rejected.append(
            [process.gof(replicates=99, seed=seed).pvalue <= 0.1, process.trend.pvalue < 0.1, bool(process.note)]
        )
    assert np.mean(rejected, 0) == pytest.approx([0.1, 0.1, 0], abs=0.04)
    assert dw.fit_repairable(rng.beta(0.2, 0.2, 80), ends=1).gof().pvalue < 0.01


def test_a_forecast_at_a_known_shape_is_negative_binomial():
    process = dw.fit_repairable(np.arange(0.5, 4000), ends=4000)
    ahead = process.forecast(4, usage={"system": 10})
    assert [ahead.lower, ahead.upper] == pytest.approx(stats.nbinom(2000, 50 / 51).ppf([0.025, 0.975]), abs=1)
    assert ahead.periods["expected"].tolist() == pytest.approx([10] * 4, rel=1e-3)


def test_censored_rows_end_the_records(process):
    data = dw.Data([*TIMES, *ENDS.values()], censored=[0] * 9 + [1] * 3)
    assert dw.fit_repairable(data, [*SYSTEMS, *ENDS]).params == process.params
    with pytest.raises(ValueError, match=r"row 10 .* has ended already"):
        dw.fit_repairable(data)


@pytest.mark.parametrize(
    ("times", "systems", "ends", "message"),
    [
        (TIMES, SYSTEMS, ENDS | {"B": 150}, "row 7 .* 160 comes after the record of 'B' ends, at 150"),
        (TIMES, SYSTEMS, {"A": 200}, "no age for the system 'B'"),
        (TIMES, None, ENDS, "give `systems` too"),
        (TIMES, SYSTEMS, [200, 180, 120], "map each system"),
        ([0, 5], None, None, "row 0 .* must be positive"),
        ([1, 5], ["A", None], None, "row 1 .* label is missing"),
        ([5, 5], None, None, "beta would be infinite"),
        ([], None, 9, "there is no repair"),
    ],
)
def test_refusals(times, systems, ends, message):
    with pytest.raises((ValueError, dw.EstimationError), match=message):
        dw.fit_repairable(times, systems, ends=ends)


def test_a_forecast_past_counting_is_refused():
    with pytest.raises(ValueError, match="take a shorter horizon"):
        dw.fit_repairable([30, 95, 140, 175, 198], ends=200).forecast(1e30)
