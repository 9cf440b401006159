"""Intervals and regressions on wrappers, against likelihoods written with SciPy."""

import numpy as np
import numpyro.distributions as npd
import pytest
from pytest import approx
from scipy import optimize, stats

import dwjax as dw
from tests.laws.cases import Case
from tests.samples import limits, values

pytestmark = pytest.mark.slow


def cured(data, share, scale, beta):
    law = stats.weibull_min(beta, scale=scale)
    return np.log(np.where(data.censored, share + (1 - share) * law.sf(data.x), (1 - share) * law.pdf(data.x)))


def hurdled(data, share, scale, beta):
    before, after = stats.weibull_min(beta, scale=scale).sf(data.x - 1), stats.weibull_min(beta, scale=scale).sf(data.x)
    return np.log(np.where(data.upper == 0, share, (1 - share) * np.where(data.censored, after, before - after)))


def mixed(data, share, scale, beta, other_scale, other_beta):
    laws = stats.weibull_min(beta, scale=scale), stats.weibull_min(other_beta, scale=other_scale)
    first, second = (np.where(data.censored, law.sf(data.x), law.pdf(data.x)) for law in laws)
    return np.log(share * first + (1 - share) * second)


TERMS = {"cure(weibull)": cured, "hurdle(type1)": hurdled, "mixture(weibull,weibull)": mixed}


def best(loglik, start):
    with np.errstate(all="ignore"):
        found = optimize.minimize(lambda p: np.nan_to_num(-loglik(p), nan=1e9), start, method="BFGS")
    return found.x, -found.fun


@pytest.mark.parametrize("family", list(TERMS)[:2])
def test_every_kind_of_interval(family):
    data, terms = Case(family).data, TERMS[family]
    fit, z = dw.fit(data, family), stats.norm.ppf(0.9)
    top, steps = np.array([values(fit)[0], *fit.values(["scale", "beta"]).values()]), np.eye(3) * 1e-3

    def loglik(point):
        return terms(data, *point) @ data.counts

    def drop(beta):
        return 2 * (loglik(top) - best(lambda rest: loglik([*rest, beta]), top[:2])[1]) - z**2

    corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    hessian = [[sum(a * b * loglik(top + a * i + b * j) for a, b in corners) / 4e-6 for i in steps] for j in steps]
    reach, beta = z * np.sqrt(-np.linalg.inv(hessian)[2, 2]) * np.array([-1, 1]), top[2]
    profile = [optimize.brentq(drop, beta, beta + 2 * side, xtol=1e-4) for side in reach]
    table = fit.intervals(["wald", "wald_log", "profile"], of="beta", level=0.8)
    np.testing.assert_allclose(limits(table), [beta + reach, beta * np.exp(reach / beta), profile], rtol=1e-3)

    axes = np.linspace(0.05, 0.6, 25), top[1] * np.linspace(0.6, 1.6, 40), beta * np.linspace(0.4, 1.8, 120)
    density = np.exp(terms(data, *(grid[..., None] for grid in np.meshgrid(*axes, indexing="ij"))) @ data.counts).sum(
        (0, 1)
    )
    flat = {
        name: npd.Uniform(axis[0], axis[-1])
        for name, axis in zip([next(iter(fit.params)), "scale", "beta"], axes, strict=True)
    }
    exact = np.interp([0.1, 0.9], (density.cumsum() - density / 2) / density.sum(), axes[2])
    assert limits(fit.intervals("posterior", of="beta", level=0.8, priors=flat))[0] == approx(exact, rel=0.025)

    random, end = np.random.default_rng(0), data.x.max()
    lives, is_apart = top[1] * random.weibull(beta, (1000, data.n)), random.random((1000, data.n)) < top[0]
    lives = np.where(is_apart, 0, np.ceil(lives)) if fit.start == 0 else np.where(is_apart, np.inf, lives)
    again = dw.fit_many(np.minimum(lives, end), family, censored=lives > end).params["beta"]
    percentile, bca = limits(fit.intervals(["bootstrap", "bca"], of="beta", level=0.8, replicates=1000))
    assert percentile == approx(np.nanquantile(again, [0.1, 0.9]), rel=0.04) and bca == approx(profile, rel=0.06)


@pytest.mark.parametrize("family", TERMS)
def test_a_regression(family):
    plain = Case(family).data
    z = np.cos(np.arange(len(plain.x)))
    stretched = plain.x * np.exp(0.3 * z)
    data = dw.Data(np.ceil(stretched) if "type1" in family else stretched, counts=plain.counts, censored=plain.censored)
    model = dw.regress("t ~ z", {"t": data.x, "z": z}, family, counts=data.counts, censored=data.censored)
    fit = dw.fit(plain, family)
    start = [
        0.3,
        *(values(fit) if "type1" not in family else [values(fit)[0], *fit.values(["scale", "beta"]).values()]),
    ]

    def loglik(point):
        slope, *params = point
        params[1::2] = [scale * np.exp(slope * z) for scale in params[1::2]]
        return TERMS[family](data, *params) @ data.counts

    point, height = best(loglik, start)
    assert (model.loglik, model.params["z"]) == approx((height, point[0]), abs=1e-3) and model.loglik > height - 1e-7
