"""The evidence, LINEX estimates, Jeffreys's prior and sequential updating, against closed forms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpyro import distributions as dist
from pytest import approx
from scipy import special, stats

import dwjax as dw
from tests.samples import limits

COUNTS, TAILS = np.array([3, 0, 4, 2, 6, 1, 3]), [0.025, 0.975]
GAMMA = {"rate": dist.Gamma(2.0, 0.5)}
LIVES = 50 * np.random.default_rng(0).weibull(2, 14)


def poisson_evidence(x):
    shape, rate = 2 + x.sum(), 0.5 + len(x)
    return 2 * np.log(0.5) + special.gammaln(shape) - shape * np.log(rate) - special.gammaln(x + 1).sum()


def test_the_evidence_of_a_poisson():
    assert dw.fit(COUNTS, "poisson").log_evidence(GAMMA) == approx(poisson_evidence(COUNTS), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["weibull", "exponentiated(weibull)"])
def test_the_evidence_is_the_mean_likelihood_over_the_prior(family):
    """The normal prior on beta reaches below 0, so it counts as cut off there."""
    priors = {"scale": dist.LogNormal(4.0, 0.3), "beta": dist.Normal(1.0, 1.0), "gamma": dist.Uniform(0.5, 2.0)}
    shares = stats.qmc.Sobol(3, seed=0).random(1 << 16).T[..., None]
    scale, beta = np.exp(stats.norm.ppf(shares[0], 4, 0.3)), stats.truncnorm.ppf(shares[1], -1, np.inf, 1)
    gamma = 1 if family == "weibull" else 0.5 + 1.5 * shares[2]
    expected = np.log(np.mean(np.exp(stats.exponweib.logpdf(LIVES, gamma, beta, scale=scale).sum(1))))
    fit = dw.fit(LIVES, family)
    assert fit.log_evidence({name: priors[name] for name in fit.params}) == approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        (None, "scale and beta, since the default ones are centred on the data"),
        ({"beta": dist.Gamma(2.0, 1.0)}, "own for scale,"),
        ("jeffreys", "Jeffreys"),
        ({"beta": dist.Gamma(2.0, 1.0), "scale": dist.ImproperUniform(dist.constraints.positive, (), ())}, "proper"),
    ],
)
def test_the_evidence_needs_proper_priors(priors, message):
    with pytest.raises(dw.InputError, match=message):
        dw.fit(LIVES, "weibull").log_evidence(priors)


@pytest.mark.parametrize("a", [0.5, -2, 8])
def test_the_linex_estimate_of_a_poisson(a):
    exact = (2 + COUNTS.sum()) * np.log1p(a / (0.5 + len(COUNTS))) / a
    assert dw.fit(COUNTS, "poisson", method=f"linex(a={a})", priors=GAMMA).params["rate"] == approx(exact, rel=1e-3)


def test_linex_says_when_it_has_no_value():
    with pytest.raises(
        dw.EstimationError
    ):  # An exponential's scale has a power tail, which no exp(x) can be averaged over.
        dw.fit([3, 5, 10], "exponential", method="linex", a=-1)
    for method in ("linex", "linex(a=0)", "linex(a=big)"):
        with pytest.raises(dw.InputError, match="a number other than 0"):
            dw.fit(COUNTS, "poisson", method=method)


def test_updating_in_steps_is_conjugate():
    first, second, third = (dw.fit(x, "poisson") for x in np.split(COUNTS, [3, 5]))
    prior = pickle.loads(pickle.dumps(second.as_prior(first.as_prior(GAMMA))))
    exact = stats.gamma.ppf(TAILS, 2 + COUNTS.sum(), scale=1 / (0.5 + len(COUNTS)))
    assert limits(third.intervals("posterior", priors=prior))[0] == approx(exact, rel=1e-3)
    assert third.log_evidence(prior) == approx(poisson_evidence(COUNTS) - poisson_evidence(COUNTS[:5]), abs=1e-3)
    with pytest.raises(dw.InputError, match="only for the same family"):
        dw.fit(COUNTS, "geometric").intervals("posterior", priors=prior)


@pytest.mark.slow
def test_two_steps_from_the_default_prior_give_the_posterior_of_all_the_data():
    prior, later = dw.fit(LIVES[:9], "weibull").as_prior(), dw.fit(LIVES[9:], "weibull")
    together = limits(dw.fit(LIVES, "weibull").intervals("posterior"))
    assert limits(later.intervals("posterior", priors=prior)) == approx(together, rel=3e-3)
    draws = later.posterior(priors=prior)
    assert np.quantile(draws.posterior["beta"], TAILS) == approx(together[1], rel=0.06)
    earlier = limits(dw.fit(LIVES[:9], "weibull").intervals("posterior", of="beta"))[0]
    assert np.quantile(draws.prior["beta"], TAILS) == approx(earlier, rel=0.12)


@pytest.mark.slow
@pytest.mark.optimised
def test_jeffreys_prior_has_its_known_posteriors():
    exact = stats.gamma.ppf(TAILS, COUNTS.sum() + 0.5, scale=1 / len(COUNTS))
    assert limits(dw.fit(COUNTS, "poisson").intervals("posterior", priors="jeffreys"))[0] == approx(exact, rel=1e-3)
    # For a lognormal it is 1 / sigma^2, under which the sum of squares has n degrees of freedom and not n - 1.
    exact = np.sqrt(len(LIVES) * np.log(LIVES).var() / stats.chi2.isf(TAILS, len(LIVES)))
    table = dw.fit(LIVES, "lognormal").intervals("posterior", of="sigma", priors="jeffreys")
    assert limits(table)[0] == approx(exact, rel=3e-3)
    draws = dw.posterior(LIVES, "lognormal", priors="jeffreys").posterior["sigma"]
    assert np.quantile(draws, TAILS) == approx(exact, rel=0.05)


@pytest.mark.parametrize(
    ("data", "family", "message"),
    [
        (dw.Data([5, 9], censored=[1, 1]), "weibull", "every row is censored"),
        (dw.Data([5, 5]), "weibull", "no spread"),
        (dw.Data.between([0, 0, 0, 3, 5, 9], [4, 8, 12, np.inf, np.inf, np.inf]), "weibull", "two positive times"),
        (dw.Data(LIVES + 9, entry=np.full(14, 8.0)), "weibull", "truncated"),
        (LIVES, "weibull3p", "support moves"),
    ],
)
def test_jeffreys_prior_is_refused_where_the_posterior_may_be_improper(data, family, message):
    with pytest.raises(ValueError, match=message):
        dw.posterior(data, family, priors="jeffreys")


@pytest.mark.slow
def test_a_typical_group_has_no_random_effect():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"lot": np.repeat(list("abcdef"), 6), "x": random.normal(size=36)})
    frame["t"] = np.repeat(random.lognormal(3, 0.8, 6), 6) * random.weibull(3, 36)
    model = dw.regress("t ~ x + (1 | lot)", frame, "weibull", method="posterior", draws=300, chains=2)
    typical = limits(model.predict_intervals({"x": [0.0]}, of="scale", effects="none"))[0]
    assert typical == approx(np.exp(np.quantile(model.posterior().posterior["Intercept"], TAILS)), rel=0.02)
    new = limits(model.predict_intervals({"x": [0.0], "lot": ["z"]}, of="scale"))[0]
    assert new[0] < typical[0] and typical[1] < new[1]
