"""numpyro's distributions in our likelihood, and ours in numpyro's constructions."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import numpyro
import numpyro.distributions as npd
import pytest
from numpyro.infer.util import log_density
from pytest import approx
from scipy import stats

import dwjax as dw
from dwjax import distributions as d
from tests.samples import PUMPS


def running(x):
    return dw.Data([x], censored=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("make", "data", "expected"),
    [
        (lambda a: npd.Pareto(200 * a, 2.0), running(100), 0),
        (lambda a: npd.Pareto(200 * a, 2.0), dw.Data([300], entry=100), stats.pareto(2, scale=200).logpdf(300)),
        (lambda a: npd.Pareto(200 * a, 2.0), running(1e7), stats.pareto(2, scale=200).logsf(1e7)),
        (lambda a: npd.Normal(a, 1.0), running(0), stats.norm(1).logsf(0)),
        (lambda a: npd.Normal(a, 1.0), running(20), stats.norm(1).logsf(20)),
        (lambda a: npd.Weibull(250 * a, 2.0), running(1200), -23.04),
        (lambda a: npd.Gamma(3.0, a), dw.Data.between([50], [51]), np.log(-np.diff(stats.gamma(3).sf([50, 51]))[0])),
        (lambda a: npd.Gompertz(0.1, a), running(7), stats.gompertz(0.1).logsf(7)),
        (lambda a: npd.Uniform(2.0, 5 * a), dw.Data.between([1, 3], [3, 9]), np.log(2 / 9)),
        (lambda a: npd.Poisson(3 * a), running(40), float(mp.log(mp.gammainc(41, 0, 3, regularized=True)))),
    ],
)
def test_outside_the_support_and_far_in_a_tail_in_float32(make, data, expected):
    value, slope = jax.jit(jax.value_and_grad(lambda a: dw.log_likelihood(make(a), data)))(1.0)
    assert float(value) == approx(expected, rel=2e-4, abs=1e-6) and np.isfinite(slope)


SHARED = {
    "ZeroInflated": (lambda **share: d.ZeroInflated(base=d.DiscreteWeibull(0.9, 1.5, start=0), **share), "p_zero", 0),
    "Cure": (lambda **share: d.Cure(base=d.Weibull(3.0, 1.5), **share), "p_cure", np.inf),
    "DiscreteCure": (lambda **share: d.DiscreteCure(base=d.DiscreteWeibull(0.9, 1.5), **share), "p_cure", np.inf),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SHARED)
def test_a_share_near_one_keeps_its_gradient(name):
    make, share, usual = SHARED[name]
    x = np.array([usual, 2.0])
    by_logits = jax.jit(jax.value_and_grad(lambda logit: make(logits=logit).log_prob(x).sum()))
    value, slope = by_logits(18.0)
    assert (float(value), float(slope)) == approx((float(make(**{share: 0.0}).log_prob(2.0)) - 18, -1), rel=1e-5)
    assert float(by_logits(0.0)[0]) == approx(float(make(**{share: 0.5}).log_prob(x).sum()), rel=1e-5)
    assert np.isfinite(jax.grad(lambda logit: make(**{share: jax.nn.sigmoid(logit)}).log_prob(usual))(18.0))


def test_a_unit_that_never_fails_has_its_probability():
    cure, plain = d.Cure(0.2, d.Weibull(3.0, 1.5)), d.Weibull(3.0, 1.5)
    laws = [cure, d.Shifted(1.0, cure), d.Mixture(0.5, cure, plain), d.FirstOf(cure, cure), d.FirstOf(cure, plain)]
    assert np.exp([law.log_prob(np.inf) for law in laws]) == approx([0.2, 0.2, 0.1, 0.04, 0], rel=1e-5)


def test_a_traced_weibull_in_a_mixture():
    def mixed(parts):
        return npd.MixtureSameFamily(npd.Categorical(jnp.array([0.3, 0.7])), parts).log_prob(jnp.array([1.0, 2, 3]))

    exact = stats.weibull_min(2, scale=[1, 4]).pdf([[1], [2], [3]]) @ [0.3, 0.7]
    assert np.exp(jax.jit(mixed)(dw.Weibull(jnp.array([1.0, 4.0]), 2.0))) == approx(exact, rel=1e-5)
    assert float(npd.biject_to(dw.Weibull(1.0, 2.0, 5.0).support)(0.0)) == 6


def test_counts_in_a_plate_of_rows():
    data, scales = dw.Data([1.0, 2, 5], counts=[3, 1, 2], censored=[0, 0, 1]), np.array([1.0, 2, 4])

    def model():
        with numpyro.plate("rows", 3):
            dw.observe("x", dw.Weibull(scales, 2.0), data)

    law = stats.weibull_min(2, scale=scales)
    exact = np.where(data.censored, law.logsf(data.x), law.logpdf(data.x)) @ data.counts
    assert float(log_density(model, (), {}, {})[0]) == approx(exact, rel=1e-5)


@pytest.mark.slow
def test_an_improper_prior_gives_draws_without_the_prior_groups():
    flat = npd.ImproperUniform(npd.constraints.positive, (), ())
    draws = dw.posterior(PUMPS, "exponential", priors={"scale": flat})
    assert float(draws.posterior["scale"].median()) == approx(stats.invgamma(4, scale=PUMPS.x.sum()).median(), rel=0.05)
    assert draws.log_likelihood["x"].shape == (4, 1000, 7) and not hasattr(draws, "prior")
