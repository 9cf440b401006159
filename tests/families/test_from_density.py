"""Families from a mass or a density alone, or from a numpyro class; truncation; and zeros among continuous values."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as npd
import pytest
from jax.scipy.special import gammaln
from numpyro.distributions import constraints
from pytest import approx
from scipy import stats

import dwjax as dw
from dwjax.distributions import Poisson, Truncated, ZeroInflated
from tests.samples import PUMPS, limits, values

COUNTS = dw.Data([0, 1, 1, 2, 3, 3, 4, 5], censored=[0] * 7 + [1])


class Mass(dw.DiscreteLifetime):
    arg_constraints = {"rate": constraints.positive}  # noqa: RUF012
    start = 0

    def log_prob(self, x):
        return x * jnp.log(self.rate) - self.rate - gammaln(x + 1)


class Density(dw.ContinuousLifetime):
    arg_constraints = {"theta": constraints.positive}  # noqa: RUF012

    def log_prob(self, x):
        return -x / self.theta - jnp.log(self.theta)


class WithCdf(Density):
    def cdf(self, x):
        return -jnp.expm1(-x / self.theta)


def test_a_mass_alone_takes_censored_rows_by_its_sum():
    own, ours = dw.fit(COUNTS, Mass), dw.fit(COUNTS, "poisson")
    assert [*values(own), own.loglik, own.cov.item()] == approx([*values(ours), ours.loglik, ours.cov.item()])
    with jax.enable_x64(True):
        assert np.asarray(Mass(900.0).log_survival([800, 1200])) == approx(
            stats.poisson(900).logsf([800, 1200]), rel=1e-6
        )
        assert np.asarray(Mass(np.array([3.0, 900, 9000])).icdf(0.9)) == approx([5, 939, np.nan], nan_ok=True)
    with pytest.raises(ValueError, match="a row ends at 5000"):
        dw.fit(dw.Data([4900, 5000], censored=[0, 1]), Mass)


def test_a_density_alone():
    fit = dw.fit(PUMPS.x, Density)
    assert values(fit) == approx([PUMPS.x.mean()])
    table = fit.intervals(["wald", "bootstrap"], replicates=100)
    assert "resampled" in table["note"][1] and np.isfinite(limits(table)).all()
    assert "needs the distribution's cdf" in fit.intervals("wald", of="B10")["note"].item()
    with pytest.raises(ValueError, match="censored or truncated rows need a cdf"):
        dw.fit(PUMPS, Density)
    assert dw.fit(PUMPS, WithCdf).values("median")["median"] == approx(np.log(2) * PUMPS.x.sum() / 5)


def test_a_function_that_does_not_add_up_to_one():
    from_one = type(
        "FromOne", (dw.DiscreteLifetime,), {"arg_constraints": Mass.arg_constraints, "log_prob": Mass._given_log_prob}
    )
    with pytest.raises(ValueError, match=r"add up to 0\.72.*start = 0"):
        dw.fit([0, 1, 4], from_one)
    with pytest.raises(ValueError, match=r"add up to 1\.28"):
        dw.fit([1, 2, 4], type("Loose", (Density,), {"log_prob": lambda self, x: -x / self.theta}))


@pytest.mark.slow
def test_a_numpyro_class():
    fit = pickle.loads(pickle.dumps(dw.fit(PUMPS, npd.InverseGamma)))
    shape, _, scale = stats.invgamma.fit(stats.CensoredData(PUMPS.x[:5], right=PUMPS.x[5:]), 2, floc=0, scale=900)
    assert values(fit) == approx([shape, scale], rel=1e-4)
    assert fit.values("B10")["B10"] == approx(stats.invgamma(shape, scale=scale).ppf(0.1), rel=1e-4)
    assert float(pickle.loads(pickle.dumps(fit.dist)).concentration) == approx(shape, rel=1e-4)
    spread = dw.Data([0, 0, 1, 1, 2, 5, 9, 12], censored=[0] * 7 + [1])
    assert values(dw.fit(spread, npd.NegativeBinomial2)) == approx(
        values(dw.fit(spread, "negative_binomial")), rel=1e-6
    )


@pytest.mark.parametrize(("cls", "message"), [(npd.Normal, "positive numbers"), (npd.BinomialProbs, "one real number")])
def test_a_numpyro_class_that_is_no_lifetime(cls, message):
    with pytest.raises(ValueError, match=message):
        dw.fit([1, 2, 4], cls)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "theirs", "low", "high"),
    [
        (dw.Weibull(10.0, 2.0), stats.weibull_min(2, scale=10), 3, 12),
        (dw.Weibull(10.0, 2.0), stats.weibull_min(2, scale=10), 80, np.inf),
        (Poisson(4.0), stats.poisson(4), 0, 6),
        (dw.DiscreteWeibull(0.999, 1.0), stats.geom(0.001), 10, 900),
    ],
)
def test_truncated(x64, base, theirs, low, high):
    ours, mass = Truncated(base, low, high), theirs.sf(low) - theirs.sf(high)
    x = np.array([low, low + 1, min(high, low + 2), high + 1 if high < np.inf else low - 1])
    density = np.where((low < x) & (x <= high), (theirs.pmf if base.is_discrete else theirs.pdf)(x) / mass, 0)
    answers = jax.jit(lambda d: (d.log_prob(x), d.cdf(x), d.icdf(0.3), d.mean, d.sample(jax.random.key(0), (4000,))))
    log_density, cdf, quantile, mean, drawn = map(np.asarray, answers(ours))
    assert np.exp(log_density) == approx(density)
    assert cdf == approx(np.clip((theirs.sf(low) - theirs.sf(x)) / mass, 0, 1))
    assert quantile == approx(theirs.isf(theirs.sf(low) - 0.3 * mass))
    if high < np.inf:
        assert mean == approx(theirs.expect(lb=low + base.is_discrete, ub=high) / mass, rel=1e-6)
    assert low < drawn.min() and drawn.max() <= high and drawn.mean() == approx(mean, rel=0.03)
    with pytest.raises(ValueError, match="above low"):
        Truncated(base, 5, 5)


def test_zeros_among_continuous_values(x64):
    data = dw.Data([0, 0, 12.5, 30, 44.2, 61, 83.7, 120], censored=[0] * 7 + [1])
    fit = dw.fit(data, "zero_inflated(weibull)")
    assert values(fit) == approx([0.25, 71.5467, 1.39825], rel=1e-5)
    lower, upper = limits(fit.intervals("wald", of="S(0)"))[0]
    assert (lower, upper) == approx((0.75 - 1.959964 * (0.25 * 0.75 / 8) ** 0.5, 1))
    own, life = ZeroInflated(0.25, dw.Weibull(71.5467, 1.39825)), stats.weibull_min(1.39825, scale=71.5467)
    assert float(dw.log_likelihood(own, data)) == approx(fit.loglik)
    assert [float(own.mean), float(own.variance)] == approx(
        [0.75 * life.mean(), 0.75 * life.moment(2) - (0.75 * life.mean()) ** 2]
    )
    assert np.asarray(own.icdf([0.2, 0.625])) == approx([0, life.median()])
    with pytest.raises(ValueError, match=r"zero_inflated\(weibull\)"):
        dw.fit(data, "weibull")
    with pytest.raises(ValueError, match="put them outside"):
        dw.family("cure(zero_inflated(weibull))")


@pytest.mark.slow
def test_a_cdf_may_be_an_incomplete_gamma_function():
    class Mine(dw.ContinuousLifetime):
        arg_constraints = dict.fromkeys(["scale", "shape"], constraints.positive)

        def log_prob(self, x):
            return jax.scipy.stats.gamma.logpdf(x, self.shape, scale=self.scale)

        def cdf(self, x):
            return jax.scipy.special.gammainc(self.shape, x / self.scale)

    x = np.random.default_rng(0).gamma(3, 5, 40)
    mine, ours = (dw.fit(dw.Data(np.minimum(x, 20), censored=x > 20), family) for family in (Mine, "gamma"))
    assert mine.params == approx(ours.params, rel=1e-6) and mine.se == approx(ours.se, rel=1e-5)
