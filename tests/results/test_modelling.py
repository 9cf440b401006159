"""Our likelihood and model in the caller's numpyro code, and the way on to ArviZ."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
import pytest
from numpyro import distributions as npd
from numpyro.infer.util import log_density
from pytest import approx
from scipy import special, stats

import dwjax as dw
from dwjax._imports import load

DATA = dw.Data.between(
    [2, 3, 5, 1, 8], [2, np.inf, 7, 1, 8], counts=[1, 2, 1, 3, 1], entry=[0, 1, 0, 0, 4], limit=[np.inf] * 4 + [9]
)


def terms_of(law):
    last = law.logpdf(8) - np.log(law.sf(4) - law.sf(9))
    return np.repeat(
        [law.logpdf(2), law.logsf(3) - law.logsf(1), np.log(law.sf(5) - law.sf(7)), law.logpdf(1), last],
        [1, 2, 1, 3, 1],
    )


@pytest.mark.parametrize("make", [dw.Weibull, npd.Weibull])
def test_the_likelihood_of_any_data(x64, make):
    expected = terms_of(stats.weibull_min(1.5, scale=4))
    assert np.asarray(dw.log_likelihood(make(4.0, 1.5), DATA, pointwise=True)) == approx(expected)
    slope = (terms_of(stats.weibull_min(1.5, scale=4 + 1e-6)) - expected).sum() / 1e-6
    found = jax.jit(jax.value_and_grad(lambda scale: dw.log_likelihood(make(scale, 1.5), DATA)))(4.0)
    assert list(map(float, found)) == approx([expected.sum(), slope], rel=1e-4)


@pytest.mark.slow
def test_a_far_tail_is_not_clipped():
    running = dw.Data([11], censored=[True])
    mixed = npd.MixtureSameFamily(npd.Categorical(jnp.array([0.5, 0.5])), dw.Weibull(jnp.array([3.0, 1.0]), 4.12))
    assert float(log_density(lambda: dw.observe("t", dw.Weibull(3.0, 4.12), running), (), {}, {})[0]) == approx(
        -211.251, abs=1e-3
    )
    assert float(dw.log_likelihood(mixed, running)) == approx(-211.251 + np.log(0.5), abs=1e-3)


def test_a_batch_must_fit_the_rows():
    with pytest.raises(ValueError, match="number of rows"):
        dw.log_likelihood(dw.Weibull(jnp.ones(3), 2.0), DATA)
    with pytest.raises(ValueError, match="whole numbers"):
        dw.log_likelihood(dw.DiscreteWeibull(0.5, 2.0), [1.5])


@pytest.mark.slow
def test_the_model_is_the_one_that_posterior_samples():
    x = 3e4 * np.random.default_rng(0).weibull(2, 12)
    sampler = numpyro.infer.MCMC(
        numpyro.infer.NUTS(dw.model(x, "weibull")), num_warmup=300, num_samples=3000, progress_bar=False
    )
    sampler.run(jax.random.key(0))
    for row in dw.intervals(x, "weibull", "posterior", level=0.8).itertuples():
        assert np.quantile(sampler.get_samples()[row.quantity], [0.1, 0.9]) == approx([row.lower, row.upper], rel=0.04)
    assert load("arviz").from_numpyro(sampler, log_likelihood=True).log_likelihood["x"].shape == (1, 3000, 12)


@pytest.mark.slow
def test_the_arviz_workflow(tmp_path):
    az, random = load("arviz"), np.random.default_rng(0)
    frame = pd.DataFrame({"v": random.uniform(1, 3, 40), "chain": random.normal(size=40)})
    frame["t"] = np.exp(4 / frame["v"]) * random.weibull(2, 40)
    priors = {"chain": npd.Normal(0.5, 2.0), "beta": npd.Gamma(4.0, 2.0)}
    draws = dw.regress("t ~ I(1/v) + chain", frame, "weibull", method="posterior", priors=priors).posterior()
    assert stats.kstest(np.ravel(draws.prior["chain_"]), stats.norm(0.5, 2).cdf).pvalue > 0.01
    assert stats.kstest(np.ravel(draws.prior["beta"]), stats.gamma(4, scale=0.5).cdf).pvalue > 0.01
    assert np.ravel(draws.log_prior["beta"]) == approx(
        stats.gamma(4, scale=0.5).logpdf(np.ravel(draws.posterior["beta"]))
    )
    assert draws.prior_predictive["x"].shape == (1, 1000, 40)

    pickle.loads(pickle.dumps(draws))
    draws.to_netcdf(str(tmp_path / "draws.nc"))
    back = az.from_netcdf(str(tmp_path / "draws.nc"))
    assert float(back.posterior["I(1 \u2215 v)"].median()) == approx(4, abs=1)
    assert az.compare({"none": dw.posterior(frame["t"], "weibull"), "stress": back}).index[0] == "stress"


@pytest.mark.slow
def test_a_posterior_exists_where_no_maximum_does():
    frame = pd.DataFrame({"t": [3, 5, 6, 9, 12, 12, 12], "failed": [1] * 4 + [0] * 3, "g": list("aaaabbb")})
    model = dw.regress(
        "t ~ g", frame, "weibull", event="failed", method="posterior", priors={"g[T.b]": npd.Normal(0, 1)}
    )
    effect = model.intervals(of="g[T.b]").iloc[0]
    assert 0 < effect["lower"] < model.params["g[T.b]"] < effect["upper"] < 3


@pytest.fixture(scope="module")
def batches():
    random = np.random.default_rng(3)
    frame = pd.DataFrame({"lot": np.repeat(list("abcdefghijkl"), 5)})
    life = np.exp(2 + np.repeat(random.normal(0, 0.6, 12), 5)) * random.exponential(size=60)
    frame = frame.assign(t=np.minimum(life, 15), failed=life < 15)
    priors = {"Intercept": npd.Normal(2.0, 2.0), "sd(lot)": npd.HalfNormal(1.0)}
    return frame, dw.regress("t ~ (1|lot)", frame, "exponential", event="failed", method="posterior", priors=priors)


@pytest.mark.slow
def test_random_intercepts_match_a_marginal_likelihood_by_quadrature(batches):
    frame, model = batches
    totals, (nodes, weights) = frame.groupby("lot").sum(), special.roots_hermitenorm(80)
    mean, spread = np.meshgrid(np.linspace(0.5, 4, 140), np.linspace(0.005, 2.5, 250), indexing="ij")
    log_scale = mean[..., None] + spread[..., None] * nodes
    density = stats.norm(2, 2).pdf(mean) * stats.norm.pdf(spread)
    for time, failures in totals.to_numpy():
        density *= np.exp(-failures * log_scale - time * np.exp(-log_scale)) @ weights
    for row, grid, mass in zip(
        model.intervals(level=0.8).itertuples(), (mean[:, 0], spread[0]), (density.sum(1), density.sum(0)), strict=True
    ):
        exact = np.interp([0.1, 0.5, 0.9], (mass.cumsum() - mass / 2) / mass.sum(), grid)
        assert [row.lower, row.estimate, row.upper] == approx(exact, abs=0.04)
    assert model.divergences == 0


@pytest.mark.slow
def test_a_new_group_is_less_certain_than_a_known_one(batches):
    frame, model = batches
    model = pickle.loads(pickle.dumps(model))
    known, new = model.predict_intervals({"lot": ["a", "z"]}, of="scale").itertuples()
    assert new.upper / new.lower > known.upper / known.lower and "new group" in new.note
    draws = model.posterior()
    scales = np.exp(draws.posterior["Intercept"] + draws.posterior["1|lot"].sel(lot_level="a"))
    assert known.estimate == approx(float(scales.median()), rel=0.01)
    expected = -frame["failed"][0].astype(int) * np.log(scales) - frame["t"][0] / scales
    assert np.ravel(draws.log_likelihood["x"][..., 0]) == approx(np.ravel(expected))
