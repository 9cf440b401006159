"""What numpyro asks of a distribution, for each of ours."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import numpyro
import pytest
from numpy.testing import assert_allclose
from numpyro import distributions as npd
from numpyro.contrib.control_flow import scan
from numpyro.distributions.batch_util import vmap_over
from numpyro.infer.util import log_density
from pytest import approx
from scipy import integrate, special, stats

from dwjax import distributions as d

pytestmark = pytest.mark.usefixtures("x64")
# Each from a parameter near 0.5 and a second one near 1.5.
MAKERS = {
    "Weibull": lambda a, b, **k: d.Weibull(10 * a, b, **k),
    "DiscreteWeibull": d.DiscreteWeibull,
    "DiscreteWeibull2": lambda a, b, **k: d.DiscreteWeibull2(a / 5, b, **k),
    "DiscreteWeibull3": lambda a, b, **k: d.DiscreteWeibull3(a / 5, b, **k),
    "Exponential": lambda a, b, **k: d.Exponential(a * b, **k),
    "LogNormal": d.LogNormal,
    "Gamma": d.Gamma,
    "LogLogistic": lambda a, b, **k: d.LogLogistic(a, 2 * b, **k),
    "Geometric": lambda a, b, **k: d.Geometric(a / b, **k),
    "Poisson": lambda a, b, **k: d.Poisson(a * b, **k),
    "NegativeBinomial": d.NegativeBinomial,
    "Shifted": lambda a, b, **k: d.Shifted(a, d.Weibull(3.0, b), **k),
    "Cure": lambda a, b, **k: d.Cure(a, d.Weibull(3.0, b), **k),
    "ZeroInflated": lambda a, b, **k: d.ZeroInflated(a, d.DiscreteWeibull(0.9, b, start=0), **k),
    "ZeroInflated, as a hurdle": lambda a, b, **k: d.ZeroInflated(a, d.DiscreteWeibull(0.9, b), **k),
    "Hurdle": lambda a, b, **k: d.Hurdle(a, d.Poisson(b), **k),
    "Mixture": lambda a, b, **k: d.Mixture(a, d.Weibull(3.0, b), d.Weibull(1.0, 2.0), **k),
    "FirstOf": lambda a, b, **k: d.FirstOf(d.Weibull(10 * a, 2.0), d.Weibull(3.0, b), **k),
}
A, B, X = np.array([0.4, 0.6]), np.array([1.2, 1.7]), np.array([[1.0, 3], [2, 4]])


@pytest.mark.slow
@pytest.mark.parametrize("name", MAKERS)
def test_shapes_and_transformations(name):
    make = MAKERS[name]
    one = jax.jit(lambda a, b, x: make(a, b).log_prob(x))
    expected = np.array([[one(a, b, x) for b, x in zip(B, row, strict=True)] for a, row in zip(A, X, strict=True)])

    def model():
        def step(_, row):
            with numpyro.plate("pair", 2):
                numpyro.sample("x", make(row[0], B), obs=row[1])
            return None, None

        scan(step, None, (A, X))

    @jax.jit
    def ways(a):
        with jax.numpy_rank_promotion("raise"):
            whole = make(a[:, None], B[None])
            assert whole.batch_shape == (2, 2)
            assert jax.eval_shape(lambda key: whole.expand((3, 2, 2)).sample(key, (5,)), jax.random.key(0)).shape == (
                5,
                3,
                2,
                2,
            )
            return {
                "batch": whole.log_prob(X),
                "made under vmap": jax.vmap(lambda one: make(one, B))(a).log_prob(X),
                "mapped": jax.vmap(lambda row, x: row.log_prob(x))(jax.vmap(lambda one: make(one, B))(a), X),
                "expanded": whole.expand((3, 2, 2)).log_prob(X[None])[1],
            }, [whole.to_event(2).log_prob(X), whole.mask(X < 9).log_prob(X).sum(), log_density(model, (), {}, {})[0]]

    each, totals = ways(A)
    for way, found in each.items():
        assert_allclose(found, expected, err_msg=way)
    assert_allclose(totals, expected.sum())


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in MAKERS if name != "Cure"])
def test_entropy_and_mode(name):
    law, x = MAKERS[name](0.5, 1.5), np.arange(200.0)
    if not law.is_discrete:
        x = (0.5 if name == "Shifted" else 0) + np.geomspace(1e-9, 1e4, 20001)
    entropy, mode, logs = jax.jit(lambda law: (law.entropy(), law.mode, law.log_prob(x)))(law)
    terms = special.entr(np.exp(logs))
    assert float(entropy) == approx(terms.sum() if law.is_discrete else integrate.simpson(terms, x=x), rel=1e-5)
    assert float(mode) == approx(x[np.argmax(logs)], rel=2e-3, abs=1e-6)


@pytest.mark.parametrize("name", [name for name in MAKERS if name != "Shifted"])
def test_arguments_are_validated(name):
    with pytest.raises(ValueError):
        MAKERS[name](-0.5, 1.5, validate_args=True)
    with pytest.warns(UserWarning, match="Out-of-support"):
        MAKERS[name](0.5, 1.5, validate_args=True).log_prob(-1.0)


def test_vmap_over():
    law = d.Weibull(A, 2.0)
    found = jax.vmap(lambda one: one.log_prob(1.0), (vmap_over(law, scale=0),))(law)
    assert_allclose(np.ravel(found), stats.weibull_min(2, scale=A).logpdf(1))


def test_scan_with_a_plate():
    def model():
        def step(_, row):
            with numpyro.plate("pair", 2):
                numpyro.sample("y", d.Weibull(row[0], jnp.array([0.5, 3])), obs=row[1])
            return None, None

        scan(step, None, (jnp.array([2.0, 20]), jnp.array([[1.0, 9], [2, 30]])))

    assert float(log_density(model, (), {}, {})[0]) == approx(-96.773212)


def test_numpyros_wrappers():
    choice, counts = npd.Categorical(jnp.array([0.3, 0.7])), d.DiscreteWeibull(0.7, 1.3, start=0)
    parts = [d.DiscreteWeibull(q, 1.3) for q in (0.7, 0.35)]
    for mixed in (
        npd.MixtureSameFamily(choice, d.DiscreteWeibull(jnp.array([0.7, 0.35]), 1.3)),
        npd.MixtureGeneral(choice, parts),
    ):
        assert float(mixed.log_prob(2)) == approx(-1.2817, abs=1e-4)
    assert float(npd.ZeroInflatedDistribution(counts, gate=0.2).log_prob(0)) == approx(np.log(0.2 + 0.8 * 0.3))
    hurdle = npd.HurdleDistribution(counts, gate=0.2).log_prob(jnp.arange(2))
    assert np.exp(hurdle) == approx([0.2, 0.8 * (0.7 - 0.7**2**1.3) / 0.7], rel=1e-5)
    assert float(npd.RightCensoredDistribution(d.Weibull(3.0, 2.0), censored=True).log_prob(6.0)) == approx(-4)


@pytest.mark.parametrize("start", [0, 1])
def test_the_count_yardsticks_means_and_variances(start):
    mu = np.array([1e-3, 6, 1e9])
    for ours, theirs in [
        (d.Poisson(mu, start=start), stats.poisson(mu, loc=start)),
        (d.NegativeBinomial(mu, 0.01, start=start), stats.nbinom(0.01, 0.01 / (0.01 + mu), loc=start)),
    ]:
        assert_allclose([ours.mean, ours.variance], theirs.stats(), rtol=1e-12)


def test_closed_forms():
    assert float(d.Weibull(2.0, 3.0).entropy()) == approx(0.979345, abs=1e-6)
    p, q = stats.weibull_min(3, scale=2), stats.weibull_min(1.5, scale=4)
    assert float(npd.kl_divergence(d.Weibull(2.0, 3.0), d.Weibull(4.0, 1.5))) == approx(
        p.expect(lambda x: p.logpdf(x) - q.logpdf(x), ub=12)
    )


@pytest.mark.parametrize(
    ("law", "reference", "x"),
    [
        (lambda: d.Gamma(2.0, 3.5), lambda x: mp.gammainc(3.5, x / 2, regularized=True), [1e-3, 4, 40, 5000]),
        (lambda: d.Gamma(1.0, 3e4), lambda x: mp.gammainc(3e4, x, regularized=True), [29_500, 30_001, 31_000]),
        (lambda: d.LogNormal(2.0, 0.1), lambda x: mp.ncdf(-mp.log(x / 2) / 0.1), [1.5, 2, 4, 5000]),
        (lambda: d.Poisson(137.0), lambda x: mp.gammainc(x + 1, 0, 137, regularized=True), [100, 137, 400, 5000]),
        (
            lambda: d.NegativeBinomial(6.0, 2.0),
            lambda x: mp.betainc(x + 1, 2, 0, 0.75, regularized=True),
            [0, 6, 90, 5000],
        ),
    ],
)
def test_far_tails_match_mpmath(law, reference, x):
    with mp.workdps(40):
        expected = [float(mp.log(reference(mp.mpf(value)))) for value in x]
    assert_allclose(jax.jit(lambda x: law().log_survival(x))(np.array(x, float)), expected, rtol=1e-7)


def test_importing_them_is_light():
    script = (
        "import sys; from dwjax.distributions import Weibull; print({'pandas', 'jaxopt', 'formulaic'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"set()"


def test_numpyros_conventions():
    smooth = d.LogNormal(2.0, 0.5), d.Gamma(2.0, 3.0), d.Shifted(1.0, d.Weibull(2.0, 3.0))
    assert all(law.has_rsample for law in smooth) and not (
        d.Poisson(2.0).has_rsample or d.Cure(0.2, smooth[0]).has_rsample
    )
    slope = jax.grad(lambda scale: d.LogNormal(scale, 0.5).rsample(jax.random.key(0), (9,)).mean())(2.0)
    assert float(slope) == approx(float(smooth[0].sample(jax.random.key(0), (9,)).mean()) / 2)
    cured = d.DiscreteCure(0.5, d.DiscreteWeibull(0.7, 1.2))
    assert cured.support(cured.sample(jax.random.key(0), (50,))).all() and not cured.support(np.array([0, 1.5])).any()
    free = jax.jit(lambda law: npd.biject_to(law.support)(0.0))(d.Truncated(d.Weibull(3.0, 2.0), 1.0))
    assert float(free) == 2
