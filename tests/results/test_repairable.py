"""Repairable systems, against formulas and the exact laws for one system."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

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


# Each spell is a system, a start and an end.
SPELLS = [("A", 50, 120), ("A", 150, 260), ("B", 0, 90), ("B", 100, 200), ("C", 80, 300)]


def with_gaps(step=None):
    rng, rows = np.random.default_rng(5), []
    for system, start, end in SPELLS:
        ages = rng.uniform(
            start**1.5, end**1.5, rng.poisson((end**1.5 - start**1.5) / (50 if system == "A" else 200))
        ) ** (1 / 1.5)
        highs = np.ceil(ages / step) * step if step else ages
        rows += [(system, start, high - (step or 0), high) for high in highs] + [(system, start, end, np.inf)]
    systems, entry, lower, upper = map(np.array, zip(*rows, strict=True))
    repairs = upper < np.inf
    process = dw.fit_repairable(dw.Data.between(lower, upper, entry=entry), systems)
    return process, systems[repairs], lower[repairs], upper[repairs]


def loglik(log_scale, beta, lower, upper):
    def by(age):
        return (age / np.exp(log_scale)) ** beta

    each = beta * by(upper) / upper if (lower == upper).all() else by(upper) - by(lower)
    return np.log(each).sum() - sum(by(end) - by(start) for _, start, end in SPELLS)


@pytest.mark.parametrize("step", [None, 10])
def test_gaps_and_periods_against_a_plain_likelihood(step):
    process, _, *ends = with_gaps(step)
    best = optimize.minimize(lambda u: -loglik(*u, *ends), [3, 1], method="Nelder-Mead", options={"xatol": 1e-9})
    assert (np.log(process.params["scale"]), process.params["beta"]) == pytest.approx(best.x, rel=1e-5)
    assert process.loglik == pytest.approx(-best.fun)
    steps = 1e-4 * np.eye(2)
    curvature = [
        [sum(i * j * loglik(*best.x + i * a + j * b, *ends) for i in (-1, 1) for j in (-1, 1)) / 4e-8 for a in steps]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(-np.array(curvature)))) * [process.params["scale"], 1]
    assert list(process.se.values()) == pytest.approx(errors, rel=1e-3)
    limits = process.intervals(["posterior", "wald"], of="beta")[["lower", "upper"]].to_numpy()
    assert limits[0] == pytest.approx(limits[1], abs=0.05)
    assert pickle.loads(pickle.dumps(process)).params == process.params


def test_the_mean_cumulative_function_with_gaps_against_its_definition():
    process, systems, ages, _ = with_gaps()
    times = np.sort(ages)
    watched = np.array([sum((low < times) & (times <= high) for s, low, high in SPELLS if s == each) for each in "ABC"])
    repaired = np.array([np.isin(times, ages[systems == each]) for each in "ABC"])
    rises = 1 / watched.sum(0)
    between = ((watched * rises * (repaired - rises)).cumsum(1) ** 2).sum(0) * 3 / 2
    reach = stats.norm.ppf(0.975) * np.sqrt(np.maximum(between, (rises**2).cumsum())) / rises.cumsum()
    assert process.mcf["upper"].to_numpy() == pytest.approx(rises.cumsum() * np.exp(reach))
    assert (between > (rises**2).cumsum()).any()
    assert dw.fit(process._records.as_lives(), "weibull").params == pytest.approx(process.params)


def test_starts_are_as_entries_and_a_count_of_0_extends_a_record():
    late = dw.fit_repairable(
        [2600, 3900, 4700, 1500, 2800, 3400],
        list("AAABBC"),
        starts={"A": 2000, "B": 0, "C": 1000},
        ends={"A": 5000, "B": 3000, "C": 4000},
    )
    assert list(late.params.values()) == pytest.approx([2904.10, 2.24868], rel=1e-5)
    assert "needs exact ages" in late.intervals("bootstrap")["note"][0]
    assert dw.fit_repairable(dw.Data([100, 200, 300], counts=[4, 2, 0], rounded="up")).age == 300
    with pytest.raises(dw.InputError, match=r"row 1 .* before the record starts, at 50"):
        dw.fit_repairable([60, 30], starts=50)
    with pytest.raises(dw.EstimationError, match="beta would be 0"):
        dw.fit_repairable([101, 102, 104], starts=100, ends=900)
