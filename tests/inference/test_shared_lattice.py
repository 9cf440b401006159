"""A study's posteriors, on the lattice that a cell shares."""

import jax
import numpy as np
import pytest
from numpyro import distributions
from pytest import approx
from scipy import stats

import dwjax as dw
from dwjax._families.model import Model
from dwjax._posterior.posterior import weighted_quantiles
from dwjax._posterior.priors import prior_for
from dwjax._posterior.shared_lattice import clouds, shared_lattice
from dwjax._sample import Sample
from tests.trials.own_families import OwnType1


def test_an_exponential_study_has_the_exact_limits_of_each_replicate():
    """With a gamma prior on the rate, which is an inverse gamma on the scale, the posterior is conjugate."""
    prior = {"scale": distributions.InverseGamma(3.0, 8.0)}
    methods = ["mle", "posterior_mean"]
    study = dw.study(
        "exponential", {"scale": 5}, 12, methods=methods, intervals="posterior", priors=prior, replicates=300
    )
    mle, mean = study.estimates()["estimate"].to_numpy().reshape(-1, 2).T
    exact = stats.invgamma(15, scale=8 + 12 * mle[:, None])
    assert study.limits()[["lower", "upper"]].to_numpy() == approx(exact.ppf([0.025, 0.975]), rel=0.005)
    assert mean == approx(exact.mean()[:, 0], rel=0.001)


@pytest.mark.slow
def test_a_method_keeps_its_own_prior_in_a_study_of_another():
    def means(**settings):
        study = dw.study("weibull", {"scale": 5, "beta": 2}, 12, intervals=[], replicates=40, of="beta", **settings)
        return study.estimates()["estimate"].to_numpy()

    usual, narrow = means(methods={"a": "posterior_mean", "b": "posterior_mean(priors=narrow)"}).reshape(-1, 2).T
    assert narrow == approx(means(methods="posterior_mean", priors="narrow"), rel=1e-3)
    assert narrow != approx(usual, rel=1e-3)


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("family", "scale", "beta", "stop"),
    [("weibull", 3e4, 1.5, 3e4), ("type1", 2, 1.2, None), ("type1", 70, 0.7, 200), (OwnType1, 4, 1.3, None)],
)
def test_it_gives_what_a_fit_of_each_sample_does(family, scale, beta, stop):
    family = dw.family(family)
    lives = scale * np.random.default_rng(0).weibull(beta, (96, 30))
    lives = np.ceil(lives) if family.discrete else lives
    lives[-1] = np.round(9 * lives[-1])  # Unlike the rest, so it must be left for a lattice of its own.
    x, running = (lives, None) if stop is None else (np.minimum(lives, stop), lives > stop)
    samples, prior = Sample(x, np.ones_like(x), running), prior_for(Model(family), None)
    with jax.enable_x64(True):
        lattice = shared_lattice(prior, samples.map_columns(lambda column: column[:32]))
        (cloud,) = clouds(prior, lattice, samples, np.arange(32, 96))
    assert len(cloud.rows) > 55 and 95 not in cloud.rows
    ends = family.links["beta"].value(weighted_quantiles(cloud.u[..., 1], cloud.weights, np.array([[0.025, 0.975]])))
    errors = []
    for row, limits in zip(cloud.rows[:12], ends, strict=False):
        data = dw.Data(x[row], censored=None if running is None else running[row])
        own = dw.fit(data, family).intervals("posterior", of="beta")[["lower", "upper"]].to_numpy()[0]
        errors.append(np.abs(limits - own) / np.ptp(own))
    assert np.median(errors) < 0.006 and np.max(errors) < 0.02


@pytest.mark.parametrize("size", [1, 31, 32, 100])
def test_weighted_quantiles_are_those_of_the_points_repeated(size):
    random = np.random.default_rng(size)
    values, repeats, shares = random.normal(size=(1, size)), random.integers(1, 6, (4, size)), random.random((1, 9))
    quantiles = weighted_quantiles(values, repeats / repeats.sum(1, keepdims=True), shares)
    expected = [np.quantile(values[0].repeat(row), shares[0], method="inverted_cdf") for row in repeats]
    assert quantiles.tolist() == np.array(expected).tolist()
