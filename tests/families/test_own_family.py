"""Families defined outside the package, from public names alone."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpyro.distributions import constraints
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy import optimize, stats

import dwjax as dw
from tests.samples import limits, values


class InverseWeibull(dw.DiscreteLifetime):
    arg_constraints = {"q": constraints.unit_interval, "beta": constraints.positive}  # noqa: RUF012

    def cumulative_hazard(self, x):
        return -jnp.log(-jnp.expm1(jnp.log(self.q) * x**-self.beta))


class Burr(dw.ContinuousLifetime):
    arg_constraints = dict.fromkeys(["scale", "c", "d"], constraints.positive)

    def cumulative_hazard(self, x):
        return self.d * jnp.log1p((x / self.scale) ** self.c)


class BetaGeometric(dw.DiscreteLifetime):
    arg_constraints = {"a": constraints.positive, "b": constraints.positive}  # noqa: RUF012

    def discrete_hazard(self, x):
        return self.a / (self.a + self.b + x - 1)


COUNTS = np.ceil(stats.invweibull.rvs(2.0, scale=np.sqrt(-np.log(0.2)), size=(3, 250), random_state=0))
TIMES = stats.burr12.rvs(3, 1.5, scale=20, size=(3, 250), random_state=0)


def test_a_cumulative_hazard_gives_a_whole_distribution(x64):
    p = np.array([0.01, 0.5, 0.999])
    ours = jax.jit(lambda d: (d.icdf(p), d.log_prob(7.0), d.mean, d.sample(jax.random.key(0), (5000,))))
    burr = stats.burr12(3, 1.5, scale=20)
    quantiles, log_prob, mean, draws = ours(Burr(20.0, 3.0, 1.5))
    assert [*quantiles, log_prob, mean] == approx([*burr.ppf(p), burr.logpdf(7), burr.mean()])
    assert stats.kstest(draws, burr.cdf).pvalue > 0.01

    quantiles, log_prob, mean, _ = ours(InverseWeibull(q=0.2, beta=0.9))
    assert quantiles.tolist() == np.ceil((np.log(p) / np.log(0.2)) ** (-1 / 0.9)).tolist()
    assert (log_prob, mean) == approx((np.log(0.2**7**-0.9 - 0.2**6**-0.9), np.inf))


def test_a_discrete_hazard_defines_a_family_too():
    x = 1 + stats.betanbinom.rvs(1, 3, 5, size=400, random_state=1)
    best = optimize.minimize(
        lambda p: -stats.betanbinom.logpmf(x - 1, 1, *p).sum(), [3, 5], method="Nelder-Mead", tol=1e-9
    )
    assert values(dw.fit(x, BetaGeometric)) == approx(best.x, rel=1e-5)


@pytest.mark.parametrize(
    ("family", "samples", "truth", "rival", "log_prob"),
    [
        (
            InverseWeibull,
            COUNTS,
            {"q": 0.2, "beta": 2.0},
            "type1",
            lambda x, q, b: np.log(q**x**-b - q ** np.maximum(x - 1, 1e-9) ** -b),
        ),
        (
            Burr,
            TIMES,
            {"scale": 20.0, "c": 3.0, "d": 1.5},
            "weibull",
            lambda x, s, c, d: stats.burr12.logpdf(x, c, d, scale=s),
        ),
    ],
)
@pytest.mark.slow
@pytest.mark.optimised
def test_works_everywhere(family, samples, truth, rival, log_prob):
    x = samples[0]
    best = optimize.minimize(lambda p: -log_prob(x, *p).sum(), list(truth.values()), method="Nelder-Mead", tol=1e-9)
    fit = dw.fit(x, family)
    assert values(fit) == approx(best.x, rel=1e-5)
    assert [column[0] for column in dw.fit_many(samples, family).params.values()] == approx(best.x, rel=1e-5)

    name = list(truth)[1]
    kinds = ["wald", "profile", *(["bootstrap", "posterior"] if family is InverseWeibull else [])]
    table = fit.intervals(kinds, of=name)
    assert np.abs(limits(table) - limits(table)[0]).max() < fit.se[name]
    assert dw.compare(x, [rival, family], gof=False)["family"].tolist() == [family.__name__, rival]
    if family is Burr:  # The tools that compile most are shared out between the two families.
        draws = fit.posterior(pointwise=False, draws=300, chains=2, warmup=200).posterior[name]
        assert float(draws.median()) == approx(fit.params[name], abs=fit.se[name] / 2)
        assert fit.gof(replicates=199).pvalue > 0.01
        return
    study = dw.study(family, truth, 250, replicates=500, of=name)
    assert study.coverage["coverage"].item() == approx(0.95, abs=0.03)
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster, Client(cluster) as client:
        remote = dw.study(family, truth, 250, replicates=500, of=name, executor=client.get_executor())
    assert_frame_equal(remote.point, study.point)


def test_a_guess_at_which_the_formula_overflows_is_not_the_likeliest():
    class Chen(dw.ContinuousLifetime):
        arg_constraints = {"lam": constraints.positive, "beta": constraints.positive}  # noqa: RUF012

        def cumulative_hazard(self, x):
            return self.lam * jnp.expm1(x**self.beta)

    x = np.log1p(np.random.default_rng(0).exponential(size=(168, 25))[167] / 0.2) ** (1 / 0.6)
    assert dw.fit(x, Chen).params == approx({"lam": 0.1610, "beta": 0.7824}, abs=1e-4)  # By SciPy.
