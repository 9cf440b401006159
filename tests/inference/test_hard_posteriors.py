"""Posteriors that are far from round, against plain grids; and the default prior of an own family."""

# ruff: noqa: RUF012
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro import distributions as npd
from numpyro.distributions import constraints
from numpyro.infer.util import log_density
from pytest import approx
from scipy import special, stats

import dwjax as dw
from dwjax._families.catalog import find_family
from dwjax._posterior.prior_draws import prior_draws
from dwjax._posterior.priors import prior_for
from tests.samples import PUMPS, limits
from tests.trials.own_families import Exponentiated, OwnType1

FLEET = dw.Data([210, 330, 380, 440, 480, 500], counts=[1] * 5 + [995], censored=[0] * 5 + [1])
WIDE = {"scale": npd.LogNormal(6, 8), "beta": npd.LogNormal(0, 2)}


class Fisk(dw.ContinuousLifetime):
    """Nothing tells dwjax that this is the log-logistic, whose ridge it knows."""

    arg_constraints = dict.fromkeys(["scale", "beta"], constraints.positive)

    def cumulative_hazard(self, x):
        return jnp.log1p((x / self.scale) ** self.beta)


@pytest.mark.parametrize(
    ("family", "priors", "expected"),
    [("loglogistic", None, [898, 41_300]), ("loglogistic", WIDE, [920, 35_300]), (Fisk, WIDE, [920, 35_300])],
)
def test_a_curved_ridge_keeps_its_tail(family, priors, expected):
    assert limits(dw.intervals(FLEET, family, "posterior", of="B10", priors=priors))[0] == approx(expected, rel=0.03)


class Folded(dw.ContinuousLifetime):
    """Its likelihood has one peak at a and another at -a."""

    arg_constraints = {"a": constraints.real, "beta": constraints.positive}

    def cumulative_hazard(self, x):
        return (x / self.a**2) ** self.beta


@pytest.mark.slow
def test_two_peaks_get_their_own_weights():
    x, priors = 4 * np.random.default_rng(0).weibull(4, 40), {"a": npd.Normal(1, 2), "beta": npd.LogNormal(1, 1)}
    a, beta = np.meshgrid(np.linspace(-3, 3, 1200), np.linspace(1, 9, 200))
    logs = stats.weibull_min.logpdf(x[:, None, None], beta, scale=a**2).sum(0)
    weights = special.softmax(logs + stats.norm.logpdf(a, 1, 2) + stats.lognorm.logpdf(beta, 1, scale=np.e))
    below = weights.sum(0).cumsum()
    expected = np.interp([0.025, 0.975], below, a[0])
    assert expected[0] < -1.5 and expected[1] > 1.5
    assert limits(dw.intervals(x, Folded, "posterior", of="a", priors=priors))[0] == approx(expected, abs=0.01)


def written_as(constraint, hazard):
    members = {"arg_constraints": {"a": constraint, "b": constraints.positive}, "cumulative_hazard": hazard}
    return type("Mine", (dw.ContinuousLifetime,), members)


WEIBULLS = {
    "a scale": written_as(constraints.positive, lambda self, x: (x / self.a) ** self.b),
    "a rate": written_as(constraints.positive, lambda self, x: self.a * x**self.b),
    "a chance": written_as(constraints.unit_interval, lambda self, x: -jnp.log(self.a ** (x**self.b))),
    "a location and spread": written_as(constraints.real, lambda self, x: jnp.exp((jnp.log(x) - self.a) / self.b)),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", WEIBULLS)
def test_the_default_prior_ignores_the_form_and_the_unit(form):
    expected = limits(dw.intervals(PUMPS, "weibull", "posterior", of=["B10", "median"]))
    for unit in (1, 1e4):
        data = dw.Data(PUMPS.x * unit, censored=PUMPS.censored)
        table = dw.intervals(data, WEIBULLS[form], "posterior", of=["B10", "median"])
        assert limits(table) / unit == approx(expected, rel=0.06)


@pytest.mark.slow
def test_an_own_type1_whose_q_rounds_to_1_has_the_built_in_limits():
    x = np.ceil(1000 * np.random.default_rng(0).weibull(6, 50))
    own, ours = (dw.fit(x, family).intervals("posterior", of=["beta", "B10"]) for family in (OwnType1, "type1"))
    assert limits(own) == approx(limits(ours), rel=3e-3)
    problems = [dw.fit(x, family)._problem for family in (OwnType1, "type1")]
    own, ours = (prior_draws(prior_for(each.model, None), each.sample, 4000, 0)[0][:, 1] for each in problems)
    assert np.quantile(own, [0.2, 0.8]) == approx(np.quantile(np.log(ours), [0.2, 0.8]), abs=0.3)  # Of log beta.


def test_a_family_whose_parameters_cannot_be_told_apart_keeps_a_plain_prior():
    assert not find_family(written_as(constraints.positive, lambda self, x: self.a * self.b * x)).prior.on_outline


@pytest.mark.slow
@pytest.mark.optimised
def test_three_parameters_have_a_posterior_mean():
    priors = {"q": npd.Beta(2, 2), "beta": npd.Gamma(2, 2), "gamma": npd.Gamma(2, 1)}
    settings = {"methods": "posterior_mean", "intervals": [], "priors": priors, "replicates": 16, "of": "beta"}
    (row,) = dw.study(Exponentiated, {"q": 0.7, "beta": 0.9, "gamma": 2.5}, 100, **settings).point.itertuples()
    assert row.failed == 0 and abs(row.bias - 0.012) < 3 * row.bias_mcse


@pytest.mark.parametrize(
    ("family", "priors", "expected"),
    [
        ("type1", {"q": npd.Beta(2, 2), "beta": npd.Gamma(2, 2)}, -103.330),
        ("lognormal", None, None),
        ("lognormal", {"sigma": npd.Normal(0.5, 1)}, None),
    ],
)
def test_the_models_density_integrates_to_the_evidence(family, priors, expected, x64):
    x = dw.example("repair-times") if expected else dw.Data([2.0, 3, 7, 9, 15, 4, 6, 30])
    if expected is None:
        (mu, step), (log_sigma, other) = np.linspace(-3, 7, 500, retstep=True), np.linspace(-2, 2, 400, retstep=True)
        sigma = np.exp(log_sigma)[:, None]
        logs = stats.lognorm.logpdf(x.x[:, None, None], sigma, scale=np.exp(mu)).sum(0)
        flat = -np.log(np.log(1e4) + np.sqrt(2 * np.pi))
        of_sigma = stats.truncnorm.logpdf(sigma, -0.5, np.inf, 0.5) + np.log(sigma) if priors else flat
        expected = special.logsumexp(logs + of_sigma + stats.norm.logpdf(mu, np.log(x.x).mean(), 10), b=step * other)
    model, axis = dw.model(x, family, priors=priors), np.linspace(-9, 9, 121)
    logs = jax.jit(jax.vmap(lambda z: log_density(model, (), {}, {"z": z})[0]))(
        np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2)
    )
    assert special.logsumexp(logs, b=(axis[1] - axis[0]) ** 2) == approx(expected, abs=3e-3)
