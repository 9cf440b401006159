"""NUTS and quadrature, against reference values and against each other."""

import warnings

import jax
import numpy as np
import numpyro.distributions as nd
import pytest
from pytest import approx
from scipy import stats

import dwjax as dw
from dwjax._likelihood.packing import as_block
from dwjax._posterior import quadrature
from dwjax._posterior.laplace import laplace_frames
from dwjax._posterior.priors import prior_for
from tests.samples import CRAN, limits, weibull

with warnings.catch_warnings(action="ignore"):
    import arviz as az

SHARES = [0.025, 0.5, 0.975]


def assert_quantiles(draws, expected):
    """The share of draws below each expected quantile is right, within 4 Monte Carlo standard errors."""
    for share, value in zip(SHARES, expected, strict=True):
        assert float((draws < value).mean()) == approx(share, abs=4 * np.sqrt(share * (1 - share) / (0.4 * draws.size)))


def grid_quantiles(grid, log_density):
    """Quantiles of the parameter that runs down a grid's first axis."""
    density = np.exp(log_density - log_density.max()).sum(1)
    return np.interp(SHARES, (density.cumsum() - density / 2) / density.sum(), grid[:, 0])


@pytest.mark.parametrize(
    ("name", "q", "beta"),
    [
        ("electronic-components", (0.9554, 0.9922, 0.99917), (1.348, 2.033, 2.896)),
        ("repair-times", (0.4825, 0.6155, 0.7350), (0.5345, 0.7162, 0.9175)),
    ],
)
def test_reference_posteriors(name, q, beta):
    fit, priors = dw.fit(dw.example(name), "type1"), {"q": nd.Uniform(0, 1), "beta": nd.LogNormal(0, 1)}
    draws = fit.posterior(priors=priors, draws=10_000, pointwise=False).posterior
    assert_quantiles(draws["q"], q)
    assert_quantiles(draws["beta"], beta)
    table = fit.intervals("posterior", priors=priors)
    np.testing.assert_allclose(table[["lower", "estimate", "upper"]], [q, beta], rtol=1.5e-3)


@pytest.mark.slow
def test_default_run_mixes_works_with_arviz_and_compiles_once(compilations):
    data = dw.example("electronic-components")
    idata = dw.posterior(data, "type1")
    assert set(az.summary(idata).index) == {"q", "beta", "scale"}
    for name in ("q", "beta"):
        assert float(az.ess(idata)[name]) >= 2000 and float(az.rhat(idata)[name]) < 1.01
    assert not idata.sample_stats["diverging"].any()
    assert az.loo(idata, pointwise=True).pareto_k.size == 20
    (az.plot_ppc if az.__version__ < "1" else az.plot_ppc_dist)(idata)
    q, beta = (float(idata.posterior[name][0, 0]) for name in ("q", "beta"))
    assert idata.log_likelihood["x"].values[0, 0] == approx(np.log(q ** (data.x - 1) ** beta - q**data.x**beta))
    assert float(idata.posterior_predictive["x"].mean()) == approx(data.x.mean(), rel=0.05)

    compilations.clear()
    again = dw.posterior(dw.example("repair-times"), "type1", seed=1)
    assert not compilations
    assert again.log_likelihood["x"].shape == (4, 1000, 46)


@pytest.mark.parametrize(
    "data", [dw.Data([3, 7, 9], censored=[0, 0, 1]), dw.Data(np.minimum(CRAN, 45), censored=CRAN > 45)]
)
@pytest.mark.slow
def test_quadrature_agrees_with_long_nuts_runs_and_ignores_the_unit(data):
    fit = dw.fit(data, "weibull")
    table, draws = (
        fit.intervals("posterior"),
        fit.posterior(draws=10_000, target_accept=0.97, pointwise=False).posterior,
    )
    for row in table.itertuples():
        assert_quantiles(draws[row.quantity], [row.lower, row.estimate, row.upper])
    rescaled = dw.fit(dw.Data(data.x * 1e9, censored=data.censored), "weibull").intervals("posterior")
    np.testing.assert_allclose(limits(rescaled), limits(table) * [[1e9], [1]], rtol=1e-6)


def test_a_conjugate_prior_gives_the_known_posterior():
    x = weibull(0, 8)
    table = dw.fit(x, "weibull", fixed={"beta": 1}).intervals("posterior", priors={"scale": nd.InverseGamma(3.0, 20.0)})
    assert limits(table)[0] == approx(stats.invgamma.ppf([0.025, 0.975], 11, scale=20 + x.sum()), rel=1e-3)


@pytest.mark.slow
def test_bounded_priors_by_scale_cause_no_divergence():
    x, priors = np.ceil(weibull(1, 50, 1e6, 4)), {"scale": nd.Uniform(1e5, 1e6), "beta": nd.Uniform(1.0, 3.5)}
    with warnings.catch_warnings(action="error", category=dw.EstimationWarning):
        draws = dw.posterior(x, "type1", priors=priors, pointwise=False).posterior
    scale, beta = np.meshgrid(np.linspace(7e5, 1e6, 601)[1::2], np.linspace(2, 3.5, 601)[1::2])
    density = np.exp(stats.weibull_min.logpdf(x[:, None, None], beta, scale=scale).sum(0) + 700)
    for name, grid in (("scale", scale), ("beta", beta)):
        assert float(draws[name].mean()) == approx(np.average(grid, weights=density), rel=5e-3)


def test_quadrature_notices_a_lattice_that_misses_the_mass(x64):
    problem = dw.fit(dw.example("repair-times"), "type1")._problem
    prior, samples = prior_for(problem.model, None), as_block(problem.sample)
    frame = jax.tree.map(np.asarray, laplace_frames(prior, samples))
    tries = [
        frame,
        frame._replace(centre=frame.centre + 1),
        frame._replace(root=frame.root / 4),
        frame._replace(root=frame.root * 30),
    ]
    assert [bool(quadrature._integrate_each(prior, samples, f, quadrature.FINE)[0].holds[0]) for f in tries] == [
        True,
        False,
        False,
        False,
    ]


@pytest.mark.slow
def test_trouble_is_reported():
    with pytest.warns(dw.EstimationWarning, match="diverged"):
        dw.posterior([1, 2, 3, 9], "type1", target_accept=0.02)
    with pytest.warns(dw.EstimationWarning, match="rests on the prior"):
        dw.posterior([5, 5, 6, 6], "type1")
    with pytest.raises(ValueError, match="free parameters are scale, beta"):
        dw.posterior(CRAN, "weibull", priors={"shape": nd.Exponential(1.0)})


@pytest.mark.slow
def test_a_threshold_stays_below_the_first_failure():
    table = dw.fit(CRAN, "weibull3p").intervals("posterior")
    assert table["upper"][0] < 15 and table.eval("lower < estimate < upper").all()
    assert table["estimate"][2] == approx(2.2, abs=0.4) and "R-hat" not in table["note"][0]


@pytest.mark.parametrize(
    "prior", [nd.Uniform(0.0, 20.0), nd.HalfNormal(10.0), nd.TruncatedNormal(0.0, 10.0, high=30.0)]
)
@pytest.mark.slow
def test_a_prior_on_the_threshold_may_reach_past_the_first_failure(prior):
    x = 5 + weibull(1, 30)
    with warnings.catch_warnings(action="error", category=dw.EstimationWarning):
        draws = dw.posterior(
            x, "weibull3p", fixed={"beta": 2}, priors={"loc": prior, "scale": nd.LogNormal(2.0, 1.0)}, pointwise=False
        ).posterior
    least = max(getattr(prior.support, "lower_bound", -15), -15)
    loc, scale = np.meshgrid(np.linspace(least, x.min(), 1201)[1::2], np.linspace(5, 35, 401)[1::2], indexing="ij")
    log_prior = np.asarray(prior.log_prob(loc)) + stats.lognorm.logpdf(scale, 1, scale=np.exp(2))
    loglik = stats.weibull_min.logpdf(x[:, None, None], 2, loc, scale).sum(0)
    assert_quantiles(draws["loc"], grid_quantiles(loc, loglik + log_prior))


@pytest.mark.slow
def test_a_prior_that_rules_out_the_data_is_refused():
    fit, priors = dw.fit(CRAN, "weibull3p"), {"loc": nd.Uniform(20.0, 30.0)}
    with pytest.raises(dw.EstimationError, match="check the priors against the data"):
        fit.posterior(priors=priors)
    table = fit.intervals("posterior", priors=priors)
    assert table["lower"].isna().all() and table["note"].str.contains("check the priors").all()


LOGIT_NORMAL = nd.TransformedDistribution(nd.Normal(40.0, 8.0), nd.transforms.SigmoidTransform())


@pytest.mark.parametrize(
    ("prior", "log_density"),  # Of y = log(-log q), which is log(1 - q) here.
    [
        (nd.Uniform(0.5, 1.0), lambda y: y),
        (nd.Beta(2.0, 0.5), lambda y: y / 2),
        (LOGIT_NORMAL, lambda y: stats.norm.logpdf(-y, 40, 8)),
    ],
)
@pytest.mark.slow
def test_a_prior_on_q_holds_where_q_rounds_to_one(prior, log_density):
    x = np.ceil(weibull(1, 50, 1e6, 4))
    table = dw.fit(x, "type1").intervals("posterior", of="beta", priors={"q": prior, "beta": nd.LogNormal(0, 1)})
    beta, scale = np.meshgrid(np.linspace(1, 6, 500), np.geomspace(5e5, 2e6, 200), indexing="ij")
    log_prior = log_density(-beta * np.log(scale)) + np.log(beta) + stats.lognorm.logpdf(beta, 1)
    loglik = stats.weibull_min.logpdf(x[:, None, None] - 0.5, beta, scale=scale).sum(0)
    expected = grid_quantiles(beta, loglik + log_prior)
    np.testing.assert_allclose(table[["lower", "estimate", "upper"]], [expected], rtol=2e-3)
