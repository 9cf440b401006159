"""A user's estimator or interval goes wherever ours go; and the methods and kinds that come from the posterior."""

import json
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as npd
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import dwjax as dw
from dwjax._cli.main import main
from dwjax._estimators import methods
from dwjax._intervals.fitted_samples import FittedSamples
from tests.samples import limits, weibull
from tests.trials.own_families import OwnType1

LIVES = weibull(0, 24)
DATA = dw.Data(np.minimum(LIVES, 14), censored=LIVES > 14)
TOTAL, FAILED = DATA.x.sum(), DATA.failures


@dw.estimator
def total_time(data):
    return {"scale": data.x.sum() / data.failures}


@dw.interval
def exact(data, level):
    """2 T / scale is a chi-square on 2 r degrees of freedom, if the test ends with a failure."""
    points = stats.chi2.ppf([0.5 + level / 2, 0.5 - level / 2], 2 * np.arange(1, data.n + 1)[:, None])
    return {"scale": 2 * data.x.sum() / jnp.asarray(points)[data.failures.astype(int) - 1]}


def test_an_estimator_in_a_fit_a_batch_a_group_and_a_bootstrap():
    fit = dw.fit(DATA, "exponential", method=total_time)
    assert fit.params == approx({"scale": TOTAL / FAILED}) and fit.method == "total_time"
    assert fit.loglik == approx(dw.fit(DATA, "exponential").loglik)
    table = dw.Data([2.0, 5, 9], counts=[3, 0, 1])  # It sees a row for each observation, and no padding.
    many = dw.fit_many([DATA, table, []], "exponential", method=total_time)
    assert many.params["scale"] == approx([TOTAL / FAILED, 15 / 4, np.nan], nan_ok=True) and many.failed == 1
    groups = dw.fit_groups(LIVES, np.arange(24) < 7, "exponential", method=total_time)
    assert groups.fits[True].params["scale"] == approx(LIVES[:7].mean())
    again = pickle.loads(pickle.dumps(fit))
    for kind in ("parametric", "resample"):  # It is the MLE, so it must follow ours on the same samples.
        ours = dw.fit(DATA, "exponential").bootstrap(100, kind=kind).params["scale"]
        assert again.bootstrap(100, kind=kind).params["scale"] == approx(ours)
    with jax.enable_x64(True):
        assert jax.jit(lambda data: dw.estimate(data, "exponential", method=total_time))(DATA).params == approx(
            fit.params
        )


def test_it_may_give_one_parameter_and_sees_no_order_that_the_user_did_not_give():
    first = dw.estimator(lambda data: {"beta": data.x[0]})
    fit = dw.fit([9, 2, 5, 2], "type1", method=first)
    assert fit.params == approx({"q": np.nan, "beta": 9}, nan_ok=True)
    with pytest.raises(dw.EstimationError, match="no value for q"):
        fit.gof()
    with pytest.warns(dw.EstimationWarning, match="resampled"):
        assert fit.bootstrap(1000).params["beta"].mean() == approx(4.5, abs=0.3)
    unit = dw.fit(np.r_[1.0, LIVES], "exponential", method=lambda x: {"scale": x[0]})
    assert stats.kstest(unit.bootstrap(500).params["scale"], stats.expon.cdf).pvalue > 0.01


def test_it_can_call_our_likelihood_and_is_read_afresh():
    shape = [2.0]
    held = dw.estimator(lambda data: dw.estimate(data, "weibull", fixed={"beta": shape[0]}).params)
    for shape[0] in (2.0, 3.0):
        scale = (np.sum(DATA.x ** shape[0]) / FAILED) ** (1 / shape[0])
        assert dw.fit(DATA, "weibull", method=held).params == approx({"scale": scale, "beta": shape[0]})


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda data: {"shape": 1.0}, ValueError, "'shape', which is none of scale, beta"),
        (lambda data: data.x.mean(), ValueError, "must return a dict"),
        (lambda data: {"beta": float(data.x[0])}, ValueError, "jax.numpy"),
        (lambda data: {"beta": jnp.nan}, dw.EstimationError, "no finite number"),
    ],
)
def test_a_bad_estimator_is_told_why(function, error, message):
    with pytest.raises(error, match=message):
        dw.fit(DATA, "weibull", method=dw.estimator(function))


def test_an_estimate_out_of_range_is_inadmissible():
    with pytest.warns(dw.EstimationWarning, match="outside its parameter's range"):
        assert dw.fit(DATA, "weibull", method=dw.estimator(lambda _: {"beta": -1})).status == dw.Status.INADMISSIBLE


def test_an_interval_in_a_fit_a_batch_a_group_and_an_analysis():
    expected = 2 * TOTAL / stats.chi2.ppf([[0.95, 0.05]], 2 * FAILED)
    fit = dw.fit(DATA, "exponential")
    table = fit.intervals([exact, "wald"], of=["scale", "B10"], level=0.9)
    assert limits(table)[:1] == approx(expected) and table["kind"].map(type).eq(str).all()
    assert np.isnan(limits(table)[2]).all() and "only for scale" in table["note"][2]
    assert limits(fit.intervals({"mine": exact}, side="lower")) == approx(np.array([[expected[0, 0], np.inf]]))
    assert limits(dw.fit_many([LIVES[:5], DATA], "exponential").intervals(exact, level=0.9))[1:] == approx(expected)
    assert limits(dw.fit_groups(DATA, ["a"] * 24, "exponential").intervals(exact, level=0.9)) == approx(expected)
    analysis = dw.analyse(DATA, "exponential", method=total_time, intervals=exact, level=0.9)
    assert limits(analysis.intervals)[:1] == approx(expected) and b"dwjax._" not in pickle.dumps(analysis)
    assert analysis.intervals["quantity"].tolist() == ["scale", "B10"]
    assert "only for scale" in analysis.intervals["note"][1]
    for kinds, message in {exact.function: "@dw.interval", dw.interval(lambda *_: {"scale": 1}): "pairs"}.items():
        with pytest.raises(ValueError, match=message):
            fit.intervals(kinds)
    with pytest.raises(ValueError, match="two kinds"):
        fit.intervals({"wald": exact})


def test_a_batch_s_intervals_are_each_fit_s():
    x = np.stack([weibull(seed, 24) for seed in range(3)])
    x[1] = 5
    fits, settings = dw.fit_many(x, "weibull"), {"kinds": ["wald", "profile"], "of": "B10", "side": "lower"}
    table, single = fits.intervals(**settings), dw.fit(x[2], "weibull").intervals(**settings)
    assert table["sample"].tolist() == [0, 0, 1, 1, 2, 2] and table["note"][2:4].str.contains("no spread").all()
    assert (
        limits(table)[4:] == approx(limits(single), rel=1e-5) and table["note"][4:].tolist() == single["note"].tolist()
    )
    assert pickle.loads(pickle.dumps(fits)).intervals(**settings).equals(table)
    replicates = dw.fit(x[0], "weibull").bootstrap(30)
    assert np.diff(limits(replicates.intervals(of="beta"))).ravel() == approx(2 * 1.959964 * replicates.se["beta"])
    x[0, 0] += 1
    for stale, message in {fits: "has been changed", replicates: "not kept its samples"}.items():
        with pytest.raises(ValueError, match=message):
            stale.intervals("profile")


def test_the_posterior_s_mean_median_and_shortest_interval_under_a_conjugate_prior():
    priors, known = {"scale": npd.InverseGamma(3.0, 20.0)}, stats.invgamma(3 + FAILED, scale=20 + TOTAL)
    for method, value in {"posterior_mean": known.mean(), "posterior_median": known.median()}.items():
        fit = dw.fit(DATA, "exponential", method=method, priors=priors)
        many = dw.fit_many([DATA] * 2, "exponential", method=method, priors=priors)
        assert [pickle.loads(pickle.dumps(fit)).params["scale"], *many.params["scale"]] == approx([value] * 3, rel=1e-3)
    below = optimize.minimize_scalar(lambda p: known.ppf(p + 0.95) - known.ppf(p), bounds=(0, 0.05)).x
    assert limits(fit.intervals("hpd", priors=priors))[0] == approx(known.ppf([below, below + 0.95]), rel=3e-3)
    assert limits(fit.intervals("hpd", side="lower")) == approx(limits(fit.intervals("posterior", side="lower")))


def test_the_shortest_interval_reaches_the_end_where_the_density_is_highest():
    priors, data = {"scale": npd.InverseGamma(1.0, 1.0)}, dw.Data([1.0, 1.0], censored=[0, 1])
    table = dw.intervals(data, "exponential", "hpd", of="S(9)", priors=priors)  # The rate is a gamma(2, 3).
    assert limits(table)[0] == approx([0, np.exp(-9 * stats.gamma(2, scale=1 / 3).ppf(0.05))], abs=2e-3)


def test_a_posterior_mean_of_two_parameters_and_one_that_does_not_exist():
    counts, priors = np.ceil(LIVES / 4), {"q": npd.Beta(2.0, 2.0), "beta": npd.Gamma(2.0, 1.0)}
    q, beta = np.meshgrid(np.linspace(0.3, 0.9999, 900), np.linspace(0.2, 4.5, 500))
    density = np.prod([q ** ((x - 1) ** beta) - q ** (x**beta) for x in counts], 0) * q * (1 - q) * beta * np.exp(-beta)
    means = [
        integrate.simpson(integrate.simpson(density * y)) / integrate.simpson(integrate.simpson(density))
        for y in (q, beta)
    ]
    assert [*dw.fit(counts, "type1", method="posterior_mean", priors=priors).params.values()] == approx(means, rel=1e-3)
    with pytest.raises(dw.EstimationError, match="posterior_median"):
        dw.fit([3.0], "exponential", method="posterior_mean", priors={"scale": npd.InverseGamma(0.01, 0.01)})
    with pytest.warns(dw.EstimationWarning, match="rests on the prior"):
        dw.fit([3, 3, 3], "type1", method="posterior_median", priors=priors)


def test_options_can_be_written_in_a_method_s_name(tmp_path, capsys):
    expected = dw.fit(LIVES, "weibull", method="least_squares", ranks="median", regress="x_on_y").params
    (tmp_path / "a.csv").write_text("hours\n" + "\n".join(map(str, LIVES.tolist())))
    flags = ["--method=least_squares(ranks=median, regress='x_on_y')", "--family=weibull", "--intervals=none", "--json"]
    assert main(["fit", str(tmp_path / "a.csv"), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["params"] == approx(expected)
    for method in ("least_squares(median)", "mle(ranks=mean)"):
        with pytest.raises(dw.InputError, match="option"):
            dw.fit(LIVES, "weibull", method=method)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gamma", "lognormal", "loglogistic", "negative_binomial", "type2"])
def test_moments_for_any_family_with_two_parameters(family):
    x = np.ceil(LIVES) if dw.family(family).discrete else LIVES**1.5  # The likeliest loglogistic has no variance.
    found = dw.fit(x, family, method="moments").params
    values = np.arange(1.0, 3000)
    hazards = np.minimum(found.get("c", 0) * values ** (found.get("beta", 1) - 1), 1)
    reference = {
        "gamma": lambda scale, shape: stats.gamma(shape, scale=scale),
        "lognormal": lambda scale, sigma: stats.lognorm(sigma, scale=scale),
        "loglogistic": lambda scale, shape: stats.fisk(shape, scale=scale),
        "negative_binomial": lambda mu, k: stats.nbinom(k, k / (k + mu)),
        "type2": lambda *_: stats.rv_discrete(values=(values, hazards * np.cumprod(np.r_[1, 1 - hazards[:-1]]))),
    }[family](*found.values())
    assert [reference.mean(), reference.var()] == approx([x.mean(), x.var()], rel=1e-6)
    if family == "negative_binomial":
        with pytest.raises(dw.EstimationError, match="the moment equations have no root"):
            dw.fit([4, 5, 5, 6, 4], family, method="moments")


def test_a_batch_of_moments_by_long_series_is_fitted_a_few_samples_at_a_time(monkeypatch):
    """A chunk of thousands of such samples would take gigabytes."""
    sizes = []

    def record(method, model, samples, *_):
        sizes.append(len(samples.x))
        raise InterruptedError

    for name in ("_in_turn", "_estimate_each"):
        monkeypatch.setattr(methods, name, record)
    with pytest.raises(InterruptedError):
        dw.fit_many(np.tile(np.ceil(LIVES), (5000, 1)), OwnType1, method="moments")
    assert 0 < max(sizes) <= 16


def test_the_jackknife_leaves_out_a_weighted_row_whole():
    from dwjax._intervals.cases import Request

    weights = 1.0 + np.arange(24) % 5
    mean = dw.estimator(lambda data: {"scale": (data.x * data.weights).sum() / data.weights.sum()})
    fit = dw.fit(dw.Data(LIVES, weights=weights), "exponential", method=mean)
    with jax.enable_x64(True):
        (left_out,) = FittedSamples.single(
            fit._problem, fit._method, fit._estimate, Request(0.95, "both")
        )._jackknives.values()
    assert np.exp(left_out[:, 0]) == approx((LIVES @ weights - LIVES * weights) / (weights.sum() - weights))
