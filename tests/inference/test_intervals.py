"""Wald, profile and bootstrap intervals, on parameters and on derived quantities."""

import jax
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import dwjax as dw
from dwjax._families.catalog import FAMILIES
from dwjax._intervals.bootstrap import bca_shares, mle_acceleration, percentiles
from dwjax._intervals.cases import Cases
from dwjax._likelihood.packing import Layout, as_block, rows_of
from dwjax._simulation.replicates import map_replicates, simulated_like
from tests.samples import CRAN, limits, values, weibull

KINDS = ["wald", "wald_log", "profile", "bootstrap", "bca", "posterior"]


def test_the_default_table():
    fit = dw.fit(dw.example("repair-times"), "type1")
    table = fit.intervals()
    assert list(table) == ["quantity", "kind", "estimate", "lower", "upper", "note"]
    assert table["kind"].tolist() == ["wald", "bootstrap", "posterior"] * 2
    assert table.equals(fit.intervals()) and not table.equals(fit.intervals(seed=1))
    np.testing.assert_allclose(limits(table), np.repeat(limits(table)[::3], 3, axis=0), atol=0.07)


def test_b10_limits_match_an_independent_profile_and_delta_method():
    x = np.minimum(CRAN, 130)
    fit, censored, level = dw.fit(dw.Data(x, censored=CRAN > 130), "weibull"), CRAN > 130, -np.log(0.9)

    def drop(b10):
        def cost(beta):
            d = stats.weibull_min(beta, scale=b10 / level ** (1 / beta))
            return -np.where(censored, d.logsf(x), d.logpdf(x)).sum()

        return 2 * (fit.loglik + optimize.minimize_scalar(cost, bounds=(0.5, 9)).fun) - stats.chi2.ppf(0.9, 1)

    scale, beta = values(fit)
    b10, slopes = scale * level ** (1 / beta), np.array([1 / scale, -np.log(level) / beta**2])
    reach = stats.norm.ppf(0.95) * np.sqrt(slopes @ fit.cov @ slopes) * np.array([-1, 1])
    expected = [b10 * (1 + reach), b10 * np.exp(reach), [optimize.brentq(drop, 5, b10), optimize.brentq(drop, b10, 90)]]
    np.testing.assert_allclose(limits(fit.intervals(KINDS[:3], of="B10", level=0.9)), expected, rtol=1e-5)


@pytest.mark.slow
def test_limits_stay_in_range_and_discrete_quantiles_are_whole():
    fit = dw.fit([1, 2, 2, 3, 5, 9], "type1")
    table = fit.intervals(KINDS, of=["S(0)", "S(1)", "S(12)", {"own": lambda d: d.survival(12)}, "B10", "median"])
    assert table.eval("lower <= estimate <= upper").all()
    chances, quantiles = limits(table)[:24], limits(table)[24:]
    assert (chances[:6] == 1).all() and chances.min() == 0 and chances.max() == 1
    assert (quantiles % 1 == 0).all() and quantiles.min() == 1
    by_name = table.set_index(["quantity", "kind"])[["lower", "upper"]]
    np.testing.assert_allclose(
        by_name.loc["own"].drop(["wald_log", "bca"]), by_name.loc["S(12)"].drop(["wald_log", "bca"]), atol=2e-4
    )
    assert "use profile or posterior" in table["note"][6]


def test_derived_estimates_match_scipy():
    fit = dw.fit(CRAN, "weibull")
    scale, beta = values(fit)
    d = stats.weibull_min(beta, scale=scale)
    table = fit.intervals("wald", of=["mean", "sd", "median", "alpha", "B0.1", "S(30)", "h(30)"])
    expected = [d.mean(), d.std(), d.median(), scale**-beta, d.ppf(0.001), d.sf(30), d.pdf(30) / d.sf(30)]
    assert table["estimate"].tolist() == approx(expected)
    for curve, row in (("survival", 5), ("hazard", 6)):
        assert limits(fit.band([10, 30], curve, kind="wald"))[1] == approx(limits(table)[row])


def test_a_limit_that_does_not_exist_is_the_edge():
    table = dw.fit([3.1, 4.6, 5.6, 6.8], "weibull3p").intervals("profile")
    assert limits(table)[[0, 2]].tolist() == [[-np.inf, 3.1], [0, np.inf]]
    assert "no lower limit exists" in table["note"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "truth", "n", "of"),
    [("weibull", {"scale": 1.0, "beta": 1.5}, 50, "B10"), ("type3", {"c": 0.8, "beta": -0.25}, 20, "beta")],
)
def test_the_profile_search_ends_for_every_sample_that_has_an_estimate(family, truth, n, of):
    # The first takes steps as short as the solver's tolerance. The second meets beta = -1 just before its limit.
    study = dw.study(family, truth, n, intervals=["profile"], of=of, replicates=2000)
    assert study.coverage["used"].item() == study.point["used"].iloc[0] > 1900


@pytest.mark.slow
def test_a_threshold_does_not_hide_the_profile_limit_of_the_shape():
    def drop(beta, x, fit):
        def cost(log_gap):
            age = x - x.min() + np.exp(log_gap)
            return -stats.weibull_min.logpdf(age, beta, scale=np.mean(age**beta) ** (1 / beta)).sum()

        return 2 * (fit.loglik + optimize.minimize_scalar(cost, bounds=(-30, 5)).fun) - stats.chi2.ppf(0.95, 1)

    samples, found, expected = 1 + np.random.default_rng(0).weibull(3, (16, 20)), [], []
    for x in samples[dw.fit_many(samples, "weibull3p").status == dw.Status.OK]:
        fit = dw.fit(x, "weibull3p")
        found.append(fit.intervals("profile", of="beta")["lower"].item())
        exists = drop(1, x, fit) > 0  # Below 1 the likelihood is unbounded.
        expected.append(optimize.brentq(drop, 1, fit.params["beta"], (x, fit)) if exists else 0)
    assert found == approx(expected, rel=1e-3) and np.count_nonzero(expected) > 8


@pytest.mark.parametrize(
    ("family", "flagged"),
    [
        ("weibull", {("scale", "wald"), ("scale", "wald_log"), ("beta", "wald_log")}),
        ("type1", {("q", "wald"), ("beta", "wald_log")}),
        ("type3", {("c", "wald"), ("beta", "wald_log")}),
    ],
)
def test_wald_limits_that_fall_short_name_a_better_kind(family, flagged):
    x = np.ceil(6 * np.random.default_rng(0).weibull(1.5, 1000))
    for size, expected in ((15, flagged), (1000, set())):
        table = dw.fit(x[:size], family, start=None if family == "weibull" else 1).intervals(["wald", "wald_log"])
        noted = table[table["note"].str.contains("use profile or posterior")]
        assert set(zip(noted["quantity"], noted["kind"], strict=True)) == expected


def test_one_kind_failing_leaves_the_others():
    fit = dw.fit([500, 600, 700, 800], "weibull3p", method="weibull_moments_adjusted")
    wald, bootstrap = fit.intervals(["wald", "bootstrap"], of="beta").itertuples()
    assert np.isnan(wald.lower) and "no interior maximum" in wald.note
    assert bootstrap.lower < bootstrap.upper and "had no estimate" in bootstrap.note


def test_other_methods_have_their_own_bootstrap():
    fit = dw.fit(CRAN, "weibull", method="least_squares")
    wald, bootstrap, bca = fit.intervals(["wald", "bootstrap", "bca"], of="beta").itertuples()
    assert "from the likelihood" in wald.note and wald.estimate == dw.fit(CRAN, "weibull").params["beta"]
    assert bootstrap.estimate == fit.params["beta"]
    assert (bootstrap.lower, bootstrap.upper) == approx(
        np.quantile(fit.bootstrap().params["beta"], [0.025, 0.975], method="weibull")
    )
    assert bca.lower > bootstrap.lower  # Least squares is biased low.


@pytest.mark.slow
def test_bootstraps_have_the_right_spread_and_count_failures():
    for data, family in [
        (weibull(0, 60), "weibull"),
        (dw.Data([1, 2, 3, 4, 5], counts=[3e5, 3e5, 2e5, 1e5, 6e4]), "type1"),
    ]:
        fit = dw.fit(data, family)
        assert fit.bootstrap().params["beta"].std() == approx(fit.se["beta"], rel=0.12)
    x = weibull(0, 60)
    resampled = dw.fit(x, "weibull").bootstrap(kind="resample").params["beta"]
    by_numpy = dw.fit_many(np.random.default_rng(1).choice(x, (2000, 60)), "weibull").params["beta"]
    assert stats.ks_2samp(resampled, by_numpy).pvalue > 0.01

    fit = dw.fit([1, 1, 1, 2, 3], "type1")
    replicates = fit.bootstrap()
    assert len(replicates) == 2000 and replicates.failed > 500
    assert f"{replicates.failed:,} of 2,000" in fit.intervals("bootstrap")["note"][0]


def draws_like(data):
    source = simulated_like(FAMILIES["weibull"], Layout.ANY, rows_of(data), np.array([np.log(10), 1.5]), 0)
    block = map_replicates(lambda samples: samples, source, 500)
    return block, block.counts > 0


@pytest.mark.slow
def test_the_bootstrap_keeps_the_censoring_scheme():
    x, true = np.sort(weibull(4, 40)), stats.weibull_min(1.5, scale=10)
    block, live = draws_like(dw.Data(np.minimum(x, 9), censored=x > 9))
    assert set(block.x[block.censored]) == {9} and block.censored[live].mean() == approx(true.sf(9), abs=0.01)

    block, live = draws_like(dw.Data(np.minimum(x, x[24]), censored=x > x[24]))
    assert ((live & ~block.censored).sum(1) == 25).all()

    x, stops = weibull(4, 4000), weibull(5, 4000, 14)
    block, live = draws_like(dw.Data(np.minimum(x, stops), censored=x > stops))
    assert set(block.x[live & block.censored]) <= set(stops)
    assert block.censored[live].mean() == approx(1 / (1 + 1.4**1.5), abs=0.015)

    block, live = draws_like(dw.Data(x + 8, entry=8))
    assert stats.kstest(true.sf(block.x[live]) / true.sf(8), "uniform").pvalue > 0.01

    block, live = draws_like(dw.Data.between([0, 4, 12], [4, 12, np.inf], counts=[9, 20, 11]))
    assert set(zip(block.x[live], block.upper[live], strict=True)) == {(0, 4), (4, 12), (12, np.inf)}
    assert (block.x[live] == 4).mean() == approx(true.sf(4) - true.sf(12), abs=0.01)


@pytest.mark.slow
def test_overlapping_intervals_are_resampled_and_say_so():
    x = weibull(0, 30)
    fit = dw.fit(dw.Data.between(x, x + 2), "weibull")
    assert "resampled" in fit.intervals("bootstrap", replicates=99)["note"][0]
    with pytest.warns(dw.EstimationWarning, match="resampled"):
        fit.bootstrap(99)


def test_bca_matches_scipy(x64):
    # With beta held at 1 the estimate is the log of the mean, whose BCa interval SciPy knows.
    x = weibull(0, 60, beta=0.8)
    theirs = stats.bootstrap((x,), np.mean, random_state=0)
    fit = dw.fit(x, "weibull", fixed={"beta": 1})
    cases = Cases(
        fit._problem.model, jax.tree.map(lambda part: part[None], fit._estimate), as_block(fit._problem.sample)
    )
    acceleration = mle_acceleration(cases, *fit._quantities("scale"))
    assert acceleration == approx(stats.skew(x) / 6 / np.sqrt(60))
    replicates = theirs.bootstrap_distribution[None]
    ours = percentiles(replicates, bca_shares(replicates, x.mean()[None], acceleration, [0.025, 0.975]))
    assert ours[0] == approx(theirs.confidence_interval, rel=2e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kinds": "exact"}, "unknown kind"),
        ({"of": "B100"}, "between 0 and 100"),
        ({"of": "q"}, "unknown quantity"),
        ({"level": 95}, "between 0 and 1"),
        ({"replicates": 10**12}, "replicates"),
        ({"of": {"f": lambda d: float(d.mean)}}, "jax.numpy"),
    ],
)
def test_bad_requests_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        dw.fit(CRAN, "weibull").intervals(**settings)


@pytest.mark.slow
def test_an_infinite_estimate_gets_no_false_limits_and_a_fixed_one_is_exact():
    with pytest.warns(dw.EstimationWarning):
        fit = dw.fit([0] * 12 + [1, 1, 2, 5, 9, 30, 80, 200], "type3")
    row = fit.intervals("wald_log", of="mean").iloc[0]
    assert row["estimate"] == np.inf and np.isnan(row["lower"]) and "use posterior" in row["note"]
    row = dw.fit(CRAN, "weibull3p").intervals("profile", of="S(1)").iloc[0]  # Below the estimate of loc.
    assert row["estimate"] == 1 and np.isnan(row["lower"]) and "use posterior" in row["note"]
    assert limits(dw.fit(CRAN, "weibull", fixed={"beta": 2}).intervals("profile", of="beta")).tolist() == [[2, 2]]
