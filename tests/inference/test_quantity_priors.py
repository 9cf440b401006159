"""Priors on quantities, predictive distributions, and censored data in ArviZ and numpyro."""

import pickle
from functools import cache

import arviz as az
import jax
import numpy as np
import numpyro
import numpyro.distributions as npd
import pytest
from numpyro.infer import MCMC, NUTS, Predictive
from pytest import approx
from scipy import stats

import dwjax as dw
from dwjax._cli.priors import read_priors
from tests.samples import PUMPS, limits, weibull

SHAPE = {"beta": npd.LogNormal(np.log(2), 0.4)}
PRIORS = {"B10": npd.LogNormal(np.log(400), 0.3)} | SHAPE


def test_a_prior_on_b10():
    fit = dw.fit(PUMPS, "weibull")
    found = fit.intervals("posterior", of=["B10", "beta"], priors=PRIORS)[["estimate", "lower", "upper"]]
    assert found.to_numpy() == approx(np.array([[370.3, 230.4, 566.4], [1.932, 1.219, 2.940]]), rel=2e-3)
    new = pickle.loads(pickle.dumps(fit.predictive(priors=PRIORS)))
    assert float(new.survival(1000)) == approx(0.4806, abs=3e-4)
    assert float(new.cdf(new.icdf(0.01))) == approx(0.01, rel=1e-3)
    drawn = np.asarray(new.sample(jax.random.key(0), (20_000,)))
    assert (drawn > 1000).mean() == approx(0.4806, abs=0.012) and drawn.mean() == approx(float(new.mean), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "name", "prior", "scale_at"),
    [
        ("weibull", "R(500)", npd.Beta(8, 2), lambda r, beta: 500 / (-np.log(r)) ** (1 / beta)),
        ("weibull", "B10", npd.Uniform(300, 500), lambda life, beta: life / (-np.log(0.9)) ** (1 / beta)),
        ("type1", "median", npd.Gamma(30, 0.03), lambda life, beta: life / np.log(2) ** (1 / beta)),
    ],
)
def test_against_a_grid_in_the_quantity_itself(family, name, prior, scale_at):
    """Such a grid needs no Jacobian."""
    frozen = {"R(500)": stats.beta(8, 2), "B10": stats.uniform(300, 200), "median": stats.gamma(30, scale=1 / 0.03)}
    shares = (np.arange(600) + 0.5) / 600
    value, beta = frozen[name].ppf(shares)[:, None], stats.lognorm(0.4, scale=2).ppf(shares)
    life = stats.weibull_min(beta[:, None], scale=scale_at(value, beta)[..., None])
    x = PUMPS.x[:5]
    weights = (life.pdf(x) if family == "weibull" else life.sf(x - 1) - life.sf(x)).prod(-1) * life.sf(1200)[
        ..., 0
    ] ** 2
    expected = [
        np.interp([0.025, 0.975], (w.cumsum() - w / 2) / w.sum(), y.ravel())
        for w, y in [(weights.sum(1), value), (weights.sum(0), beta)]
    ]
    found = dw.intervals(PUMPS, family, "posterior", of=[name, "beta"], priors={name: prior} | SHAPE)
    assert limits(found) == approx(np.array(expected), rel=4e-3)


@pytest.mark.parametrize(
    ("family", "names", "fixed", "message"),
    [
        ("weibull", ["B10", "scale"], None, "fixes one direction twice"),
        ("weibull", ["B10", "median"], None, "fixes one direction twice"),
        ("weibull", ["eta", "scale"], None, "fixes one direction twice"),
        ("type1", ["q", "B10"], None, "fixes one direction twice"),
        ("weibull", ["B10"], {"scale": 900}, "scale is fixed"),
        ("weibull", ["S(0)"], None, "says nothing"),
        ("weibull", ["B"], None, "can stand in for the scale"),
        ("mixture(weibull,weibull)", ["B10"], None, "no one scale"),
    ],
)
def test_priors_that_are_refused(family, names, fixed, message):
    with pytest.raises(ValueError, match=message):
        dw.model(PUMPS, family, priors=dict.fromkeys(names, npd.LogNormal(0, 1)), fixed=fixed)


def test_the_notation_of_the_command():
    found = read_priors(["B10 ~ LogNormal(log(400), 0.3), R(500)=beta(8,2)", "sd(x|g) ~ between(1, 4)"])
    assert (found["B10"].loc, found["R(500)"].concentration1) == approx((np.log(400), 8))
    assert float(found["sd(x|g)"].cdf(4.0)) == approx(0.975) and read_priors(["narrow"]) == "narrow"
    bad = ["B10", "", "B10 ~ Normal(1)", "B10 ~ Normal(1, -1)", "B10 ~ Uniform(2, 1)", "B10 ~ Normal(len('a'), 1)"]
    for text in [
        *bad,
        "B10 ~ open(1)",
        "B10 ~ LogNormal(2000, 0.3)",  # Without the log.
        "B10 ~ Normal(log(0), 1)",
        "a ~ Beta(1,1), a ~ Beta(1,1)",
        "B10 ~ Beta(1e999, 1)",
    ]:
        with pytest.raises(ValueError, match="--priors"):
            read_priors([text])


@cache
def censored_draws():
    lives, ends = weibull(3, 240, 1000.0, 2.0), np.resize([600.0, 900, 1300], 240)
    data = dw.Data(np.minimum(lives, ends), censored=lives > ends)
    return data, dw.posterior(data, "weibull", priors=PRIORS, draws=500, chains=2, warmup=200)


def test_arviz_sees_the_censoring():
    data, draws = censored_draws()
    assert np.array_equal(draws.constant_data["x"], ~data.censored)
    assert np.log(draws.prior["B10"]).std() == approx(0.3, rel=0.1) and "B10" in draws.log_prior
    again, lives = draws.posterior_predictive, np.asarray(draws.predictions["x"])
    assert float(again["censored"].mean()) == approx(data.censored.mean(), abs=0.04)
    assert np.array_equal(again["censored"], lives > np.asarray(again["x"]))
    pits = az.loo_pit(draws, y="x") if az.__version__ < "1" else az.loo_pit(draws)["x"]
    assert stats.kstest(np.asarray(pits), "uniform").pvalue > 0.05
    if az.__version__ >= "1":
        az.plot_ppc_censored(draws, num_samples=3)
        az.plot_ppc_censored(draws, group="predictions", extrapolation_factor=None, num_samples=3)


def test_the_plots_of_a_posterior():
    _, draws = censored_draws()
    *simulated, seen = dw.plot.predictive(draws, samples=20).lines
    at_800 = [line.get_ydata()[np.searchsorted(line.get_xdata(), 800) - 1] for line in [seen, *simulated]]
    assert np.mean(at_800[1:]) == approx(at_800[0], abs=0.05) and at_800[0] == approx(np.exp(-0.64), abs=0.07)
    for ax in (dw.plot.prior(draws), dw.plot.prior(dw.fit(PUMPS, "weibull"), priors=PRIORS)):
        x, density = ax.lines[0].get_data()
        expected = stats.lognorm.pdf(x, 0.3, scale=400) * (x if ax.get_xscale() == "log" else 1)
        assert density == approx(expected, abs=0.15 * expected.max())


@pytest.mark.slow
def test_numpyro_predicts_from_our_model_and_arviz_scores_it():
    model = dw.model(dw.Data(PUMPS.x, counts=[1] * 6 + [2], censored=PUMPS.censored), "type1", priors=PRIORS)
    before = Predictive(model, num_samples=2000)(jax.random.key(0))
    assert np.median(before["B10"]) == approx(400, rel=0.03) and before["x"].shape == (2000, 8)
    assert before["x"].max() == 1200 and (before["x"][before["x_censored"]] == 1200).all()
    assert before["x_censored"].mean() == approx(
        np.exp(-((1200 / before["scale"]) ** before["beta"])).mean(), abs=0.015
    )
    sampler = MCMC(NUTS(model), num_warmup=200, num_samples=400, progress_bar=False)
    sampler.run(jax.random.key(1))
    after = Predictive(model, sampler.get_samples())(jax.random.key(2))
    assert np.allclose(after["scale"], sampler.get_samples()["scale"], rtol=1e-4) and after["x"].std() > 100
    draws = az.from_numpyro(sampler, **({} if az.__version__ < "1" else {"log_likelihood": True}))
    assert np.asarray(draws.observed_data["x"]).tolist() == [*PUMPS.x, 1200]
    assert az.loo(draws, pointwise=True).pareto_k.shape == (8,)


def test_predictive_on_observe_keeps_each_rows_own_distribution():
    data = dw.Data([5.0, 60, 700], counts=[2, 1, 3], entry=[0, 50, 0])

    def model():
        dw.observe("t", dw.Weibull(numpyro.sample("k", npd.Delta(1.0)) * np.array([1.0, 10, 100]), 1.0), data)

    drawn = np.asarray(Predictive(model, num_samples=4000)(jax.random.key(0))["t"])
    assert drawn.mean(0) == approx([1, 1, 60, 100, 100, 100], rel=0.06) and abs(np.corrcoef(drawn.T)[0, 1]) < 0.05
