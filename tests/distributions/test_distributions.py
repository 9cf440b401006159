"""One table of distributions, checked against mpmath."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import numpyro
import pytest
from numpyro.infer import Predictive
from scipy import stats

import dwjax as dw

mp.mp.dps = 60


HEAD = 1000


def power_sum(beta, n, first=1):
    """Term by term up to HEAD; beyond it, Euler-Maclaurin is good to 40 digits."""
    total = mp.fsum(mp.mpf(j) ** beta for j in range(first, min(n, HEAD) + 1))
    if n <= HEAD:
        return total

    def primitive(j):
        corrections = (
            mp.bernoulli(k) / mp.factorial(k) * mp.ff(beta, k - 1) * j ** (beta - k + 1) for k in range(2, 22, 2)
        )
        return (mp.log(j) if beta == -1 else j ** (beta + 1) / (beta + 1)) + j**beta / 2 + mp.fsum(corrections)

    return total + primitive(mp.mpf(n)) - primitive(mp.mpf(HEAD))


def type1_log_prob(scale, beta, x):
    low, high = (mp.mpf(x - 1) / scale) ** beta, (mp.mpf(x) / scale) ** beta
    return -low + log1mexp(high - low)


def log1mexp(h):
    return mp.log(-mp.expm1(-h)) if h < 1 else mp.log1p(-mp.exp(-h))


def type2_log_prob(c, beta, x):
    def step(j):
        return -mp.log1p(-c * mp.mpf(j) ** (beta - 1))

    if c * mp.mpf(max(x - 1, 1)) ** (beta - 1) >= 1:
        return -mp.inf
    total = mp.fsum(step(j) for j in range(1, min(x - 1, HEAD) + 1))
    # Further out the hazard is small, and -log(1 - h) = h + h^2/2 + ...
    total += mp.fsum(c**k / k * power_sum(k * (beta - 1), x - 1, HEAD + 1) for k in range(1, 14))
    return mp.log(min(1, c * mp.mpf(x) ** (beta - 1))) - total


def type3_log_prob(c, beta, x):
    return log1mexp(c * mp.mpf(x) ** beta) - c * power_sum(beta, x - 1)


def weibull_log_prob(scale, beta, x):
    return mp.log(beta / scale) + (beta - 1) * mp.log(x / scale) - (x / scale) ** beta


POINTS = [1, 2, 5, 9, 10, 13, 14, 17, 50, 65, 66, 70, 101, 1000, 10**5, 10**7]
FAMILIES = {
    "type1": (
        lambda a, b: dw.DiscreteWeibull(scale=a, beta=b),
        type1_log_prob,
        [(2.4, 1.2), (1e6, 4), (1e6, 100), (0.01, 0.05), (0.05, 1.1), (1e12, 0.3), (30, 25)],
    ),
    "type2": (
        dw.DiscreteWeibull2,
        type2_log_prob,
        [(0.3, 0.7), (0.9, 0.05), (1e-9, 1.9), (1e-3, 1), (0.011, 2), (1e-20, 3.3), (0.001, 1.1)],
    ),
    "type3": (
        lambda a, b: dw.DiscreteWeibull3(a, b, start=1),
        type3_log_prob,
        [(0.36, 0.07), (0.9, -1), (2, -0.9999), (1e-12, 1.5), (40, -0.5), (1e-40, 30), (1e-3, 0)],
    ),
    "weibull": (dw.Weibull, weibull_log_prob, [(1, 1), (1e6, 40), (1e-100, 0.5), (1e100, 3), (5, 0.02)]),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_log_prob_matches_mpmath_and_has_finite_derivatives(family, x64):
    build, exact, cases = FAMILIES[family]

    def log_prob(params, x):
        return build(jnp.exp(params[0]), params[1]).log_prob(x)

    values = jax.jit(lambda a, b, x: build(a, b).log_prob(x))
    derivatives = jax.jit(jax.vmap(lambda *at: (jax.grad(log_prob)(*at), jax.hessian(log_prob)(*at)), (None, 0)))
    for a, b in cases:
        expected = np.array([float(exact(mp.mpf(a), mp.mpf(b), x)) for x in POINTS])
        np.testing.assert_allclose(values(float(a), float(b), np.array(POINTS, float)), expected, rtol=1e-10)
        for derivative in derivatives(jnp.array([np.log(a), b]), np.array(POINTS, float)):
            assert np.isfinite(derivative[np.isfinite(expected)]).all()


def test_type3_sum_holds_when_beta_dwarfs_x(x64):
    for beta, x in [(900.0, 100), (60.0, 14), (100.0, 30), (300.0, 60)]:
        c = mp.mpf(x) ** -beta
        dist = dw.DiscreteWeibull3._unchecked(_log_c=float(mp.log(c)), beta=beta, start=1)
        assert float(dist.log_survival(x)) == pytest.approx(float(-c * power_sum(beta, x)), rel=1e-10)


@jax.jit
def pseudo_hazard(dist, x):
    return dist.pseudo_hazard(x)


def summed_moments(dist, last):
    x = np.arange(dist.start, last, dtype=float)
    steps = np.asarray(pseudo_hazard(dist, x), np.longdouble)
    mass = np.exp(-np.r_[0, np.cumsum(steps)[:-1]]) * -np.expm1(-steps)
    mean = (mass * x).sum()
    return mean, (mass * (x - mean) ** 2).sum(), (mass / np.maximum(x, 1)).sum(), (mass * x**3).sum()


@jax.jit
def moments(dist):
    return dist.mean, dist.variance, dist.moment(-1), dist.moment(3)


MOMENT_CASES = [
    *(dw.DiscreteWeibull(scale=a, beta=b) for a, b in [(2, 1.2), (2, 0.35), (1e5, 4), (900, 300), (5.3, 60), (250, 9)]),
    *(dw.DiscreteWeibull2(a, b) for a, b in [(0.3, 0.7), (0.1, 2), (1e-7, 2.5), (0.6, 0.4), (1e-30, 12)]),
    *(dw.DiscreteWeibull3(a, b, start=1) for a, b in [(0.4, -0.25), (0.6, -0.6), (1e-9, 1), (1e-60, 25)]),
]


@pytest.mark.slow
@pytest.mark.parametrize("dist", MOMENT_CASES)
def test_moments_match_long_sums(dist, x64):
    np.testing.assert_allclose(moments(dist), np.array(summed_moments(dist, 600_000), float), rtol=1e-8)


@pytest.mark.slow
def test_heavy_tailed_moments_match_mpmath(x64):
    rate = -mp.log(mp.mpf(0.99))
    head = mp.fsum(mp.exp(-rate * mp.sqrt(x)) for x in range(1, 200))
    mean = head + mp.sumem(lambda x: mp.exp(-rate * mp.sqrt(x)), [200, mp.inf])
    assert float(dw.DiscreteWeibull(0.99, 0.5, start=0).mean) == pytest.approx(float(mean), rel=1e-8)
    assert float(mean) == pytest.approx(19800, rel=1e-3)

    harmonic = np.cumsum([1 / mp.mpf(n) for n in range(1, HEAD + 1)])
    for c in (1.02, 1.5, 3.0):
        # H_n = euler + log(m) + 1 / (24 m^2) + O(m^-4), with m = n + 1/2.
        tail = mp.exp(-c * mp.euler) * (mp.zeta(c, HEAD + 1.5) - c / 24 * mp.zeta(c + 2, HEAD + 1.5))
        mean = mp.fsum(mp.exp(-c * total) for total in harmonic) + tail
        assert float(dw.DiscreteWeibull3(c, -1.0).mean) == pytest.approx(float(mean), rel=1e-8)


@pytest.mark.slow
def test_moments_that_do_not_exist_are_infinite(x64):
    mean, variance, inverse, _ = moments(dw.DiscreteWeibull3(np.array([0.5, 1, 1.5, 2, 2.5]), -1.0))
    assert np.isinf(mean).tolist() == [True, True, False, False, False]
    assert np.isinf(variance).tolist() == [True, True, True, True, False]
    assert np.isinf(inverse).all()
    assert dw.Weibull(2.0, 0.8).moment(-1) == np.inf
    assert dw.DiscreteWeibull2(1e-200, 0.1).mean == np.inf  # It exists, but all the mass is beyond the largest float.


@pytest.mark.parametrize(("scale", "beta", "loc"), [(2, 1.5, 0), (3, 0.2, 1), (1, 1e5, 0), (5, 12, 40)])
def test_weibull_moments_match_mpmath(scale, beta, loc, x64):
    dist, first, second = dw.Weibull(scale, beta, loc), *(scale**k * mp.gamma(1 + mp.mpf(k) / beta) for k in (1, 2))
    root = mp.quad(lambda h: mp.exp(-h) * mp.sqrt(loc + scale * h ** (1 / mp.mpf(beta))), [0, 1, 10, 200])
    expected = [loc + first, second - first**2, second + 2 * loc * first + loc**2, root, loc + first / 4 ** (1 / beta)]
    actual = [dist.mean, dist.variance, dist.moment(2), dist.moment(0.5), dist.weibull_moment(4)]
    np.testing.assert_allclose(actual, np.array(expected, float), rtol=1e-8)


TYPICAL = {
    "type1": (lambda a, b: dw.DiscreteWeibull(a, b), 0.8, 0.9),
    "type1 from 0": (lambda a, b: dw.DiscreteWeibull(scale=a, beta=b, start=0), 6.0, 2.0),
    "type2": (dw.DiscreteWeibull2, 0.05, 1.7),
    "type3": (dw.DiscreteWeibull3, 0.4, -0.4),
    "weibull": (lambda a, b: dw.Weibull(a, b, 0.5), 6.0, 1.5),
}
NAMES = [pytest.param(name, marks=[pytest.mark.slow] if name in ("type2", "type3") else []) for name in TYPICAL]


@pytest.mark.parametrize("family", NAMES)
def test_functions_agree_with_each_other_and_draws_with_the_cdf(family, x64):
    build, a, b = TYPICAL[family]
    dist, x = build(a, b), np.arange(1.0, 13)

    @jax.jit
    def evaluate(d):
        draws = d.sample(jax.random.key(1), (20_000,))
        below = d.cdf(draws - 1) if d.is_discrete else d.cdf(draws)
        return d.icdf(d.cdf(x)), d.survival(x) + d.cdf(x), d.hazard(x), jnp.exp(d.log_prob(x)), below, d.cdf(draws)

    quantiles, total, hazard, density, below, through = evaluate(dist)
    np.testing.assert_allclose(quantiles, x)
    np.testing.assert_allclose(total, 1)
    np.testing.assert_allclose(hazard, density / dist.survival(x - dist.is_discrete))
    if dist.is_discrete:
        np.testing.assert_allclose(dist.pseudo_hazard(x), dist.log_survival(x - 1) - dist.log_survival(x))
    uniform = below + np.random.default_rng(0).random(20_000) * (through - below)
    assert stats.kstest(uniform, "uniform").pvalue > 0.01


@pytest.mark.parametrize("family", NAMES)
def test_float32_broadcasts_and_differentiates(family):
    build, a, b = TYPICAL[family]

    def evaluate(params):
        dist = build(params[0] * jnp.array([[1.0], [0.9]]), params[1] * jnp.ones(3))
        return jnp.stack([dist.log_prob(4), dist.mean, dist.cdf(4)])

    def plain(params):
        dist = build(*params)
        return jnp.stack([dist.log_prob(4), dist.mean, dist.cdf(4)])

    single = jax.jit(evaluate)(jnp.array([a, b])), jax.jit(jax.jacrev(plain))(jnp.array([a, b]))
    with jax.enable_x64(True):
        at, value = np.array([a, b]), jax.jit(evaluate)
        slopes = [(value(at + step) - value(at - step))[:, 0, 0] / 2e-6 for step in 1e-6 * np.eye(2)]
        double = np.asarray(value(at)), np.transpose(slopes)
    assert single[0].shape == (3, 2, 3)
    assert single[0].dtype == jnp.float32
    np.testing.assert_allclose(single[0], double[0], rtol=1e-4)
    np.testing.assert_allclose(single[1], double[1], rtol=1e-3)


@pytest.mark.parametrize("family", NAMES)
def test_serves_in_a_numpyro_model(family):
    build, a, b = TYPICAL[family]

    def model():
        beta = numpyro.sample("beta", numpyro.distributions.Uniform(b - 0.01, b + 0.01))
        with numpyro.plate("units", 500):
            numpyro.sample("x", build(a, beta))

    draws = Predictive(model, num_samples=40)(jax.random.key(0))["x"]
    assert draws.shape == (40, 500)
    assert float(jnp.mean(draws <= 3)) == pytest.approx(float(build(a, b).cdf(3)), abs=0.015)


@pytest.mark.slow
def test_edges_of_the_support():
    far = jax.value_and_grad(lambda q: dw.DiscreteWeibull(q, 2.0, start=0).log_prob(100))(0.3)
    assert far == pytest.approx((-12039.728, 1e4 / 0.3), rel=1e-6)
    assert dw.Weibull(1, 1).log_prob(0) == 0
    type1 = dw.DiscreteWeibull(0.5, 1)
    assert type1.log_prob(np.array([0, 1.5, -3, np.inf])).tolist() == [-np.inf] * 4
    assert type1.cdf(np.array([-np.inf, 0.9, 1.9, np.inf])).tolist() == pytest.approx([0, 0, 0.5, 1])
    assert type1.icdf(np.array([0, 0.5, 0.51, 1])).tolist() == [1, 1, 2, np.inf]
    assert np.isnan([type1.icdf(1.5), type1.cdf(np.nan), type1.log_prob(np.nan)]).all()
    type2 = dw.DiscreteWeibull2(0.1, 2)
    assert (type2.icdf(1.0), type2.cdf(10), type2.hazard(10), type2.log_prob(11)) == (10, 1, 1, -np.inf)


def test_type1_gives_both_q_and_scale():
    assert dw.DiscreteWeibull(0.7, 1.2).scale == pytest.approx((-np.log(0.7)) ** (-1 / 1.2))
    assert dw.DiscreteWeibull(scale=3, beta=2).q == pytest.approx(np.exp(-1 / 9))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: dw.DiscreteWeibull(1.0, 2), "q must be"),
        (lambda: dw.DiscreteWeibull(0.5, 2, scale=1), "exactly one"),
        (lambda: dw.DiscreteWeibull(0.5, 2, start=2), "start must be"),
        (lambda: dw.DiscreteWeibull2(1.2, 2), "c must be"),
        (lambda: dw.DiscreteWeibull3(1, [0, -1.5]), "beta must be at least -1, not -1.5"),
        (lambda: dw.Weibull(-1, 2), "scale must be"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
