"""Under JAX's default float32, a distribution's members are still right; and an own formula keeps its digits."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpyro.distributions import constraints
from pytest import approx
from scipy import special, stats

import dwjax as dw
from dwjax import distributions as d
from dwjax._numerics.in_logs import in_logs
from tests.trials.own_families import InverseWeibull


def test_fitted_distributions_with_a_narrow_spread():
    assert float(dw.fit([480, 488, 492, 496, 498, 500, 502, 504, 508, 512, 520], "gamma").dist.variance) == approx(
        114.24, rel=1e-4
    )
    assert float(dw.fit([498.5, 499.2, 499.8, 500.1, 500.4, 500.9, 501.5], "gamma").dist.mean) == approx(
        500.057, rel=1e-5
    )
    assert float(dw.fit([5e6, 1e7, 1.5e7], "geometric").dist.mean) == approx(1e7, rel=1e-5)
    truncated = stats.truncweibull_min(2, 1, 1.01, scale=1000)
    assert float(d.Truncated(dw.Weibull(1000, 2), 1000, 1010).variance) == approx(truncated.var(), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lambda: d.Gamma(2e-3, 2.5e5), stats.gamma(2.5e5, scale=2e-3)),
        (lambda: d.Gamma(1e9, 0.2), stats.gamma(0.2, scale=1e9)),
        (lambda: d.Poisson(1e7), stats.poisson(1e7)),
        (lambda: d.NegativeBinomial(1e6, 1e5), stats.nbinom(1e5, 1 / 11)),
        (lambda: d.Geometric(1 - 1e-7), stats.geom(1e-7)),
        (lambda: d.LogNormal(1e6, 1e-4), stats.lognorm(1e-4, scale=1e6)),
        (lambda: d.LogLogistic(1e6, 900.0), stats.fisk(900, scale=1e6)),
        (lambda: d.Weibull(1e7, 800.0), stats.weibull_min(800, scale=1e7)),
        (lambda: d.Shifted(1e6, d.Exponential(0.5)), stats.expon(1e6, 0.5)),
    ],
)
def test_members_match_scipy_at_extreme_parameters(ours, theirs):
    dist, p = ours(), np.array([0.001, 0.3, 0.999])
    x = theirs.ppf(p)
    logs = theirs.logpmf(x) if dist.is_discrete else theirs.logpdf(x)
    members = [dist.mean, dist.variance, dist.icdf(p), dist.cdf(x), dist.survival(x), dist.log_prob(x)]
    assert {each.dtype for each in members} == {np.dtype("float32")}
    assert np.hstack(members) == approx(np.hstack([*theirs.stats(), x, theirs.cdf(x), theirs.sf(x), logs]), rel=1e-4)


def test_traced_code_has_a_poissons_cdf_too():
    assert float(jax.jit(lambda rate: d.Poisson(rate).cdf(1e7))(1e7)) == approx(0.500084, abs=1e-4)


@pytest.mark.parametrize(("beta", "expected"), [(4.05, 110.968), (4.01, 496.5), (4.0, np.inf)])
def test_a_moment_that_barely_exists(beta, expected):
    assert float(InverseWeibull(0.3, beta).moment(4)) == approx(expected, rel=1e-4)


def test_a_continuous_one_that_barely_exists():
    class Lomax(dw.ContinuousLifetime):
        arg_constraints = {"a": constraints.positive}  # noqa: RUF012

        def cumulative_hazard(self, x):
            return self.a * jnp.log1p(x)

    assert float(Lomax(6.02).moment(6)) == approx(720 * special.gamma(0.02) / special.gamma(6.02), rel=1e-4)


@pytest.mark.parametrize(
    "formula",
    [
        lambda m, q, x: -m.log(q) * x**3,
        lambda m, q, x: -m.log(1 - (1 - q ** (x**3)) ** 0.5),
        lambda m, q, x: -m.log1p(-((-m.expm1(m.log(q) * x**3)) ** 2.5)),
        lambda m, q, x: (1 - m.exp(x / 1e7)) ** 2 + (q - 1) * x**3 / (q * q),  # 1 - exp is negative here.
    ],
)
def test_a_formula_keeps_the_digits_of_numbers_near_1(formula, x64):
    def ours(log_q, x):
        return in_logs(lambda: formula(jnp, jnp.exp(log_q), x))

    with mp.workdps(120):
        for x in (1e6, 1e7, 4e7):
            exact = [
                formula(mp, mp.exp(mp.mpf(-1e-21)), mp.mpf(x)),
                mp.diff(lambda t: formula(mp, mp.exp(mp.mpf(-1e-21)), t), x),
            ]
            assert [*map(float, jax.value_and_grad(ours, 1)(-1e-21, x))] == approx(
                [*map(float, exact)], rel=1e-9, abs=0
            )


def test_a_negative_binomial_tends_to_the_poisson_so_its_predictive_has_quantiles():
    x = np.array([0.0, 2, 4, 9, 30])
    assert np.asarray(d.NegativeBinomial(3.9, 1e18).survival(x)) == approx(stats.poisson.sf(x, 3.9), rel=1e-5, abs=0)
    new = dw.fit([0, 1, 2, 2, 3, 3, 4, 5, 7, 9], "negative_binomial").predictive()
    assert new.icdf(np.array([0.1, 0.5, 0.9])).tolist() == [1, 3, 7]


@pytest.mark.parametrize("wrapper", [d.ZeroInflated, d.Hurdle])
@pytest.mark.parametrize("rate", [0.5, 2e4])
def test_the_moments_of_counts_whose_zeros_lie_far_from_the_rest(wrapper, rate):
    x, law = np.arange(30_000), wrapper(0.2, d.Poisson(rate))
    masses = 0.8 * stats.poisson.pmf(x, rate) / (1 if wrapper is d.ZeroInflated else -np.expm1(-rate))
    masses[0] = 1 - masses[1:].sum()
    expected = [mean := masses @ x, masses @ (x - mean) ** 2, special.entr(masses).sum()]
    assert np.array([law.mean, law.variance, law.entropy()]) == approx(expected, rel=1e-5)
