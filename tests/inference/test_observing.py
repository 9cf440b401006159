"""Progressive censoring, failure modes of counts, and very large fleets."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import dwjax as dw
from tests.samples import limits, values

SCHEMES = {"even": [4] * 8, "early": [20] + [0] * 9, "uneven": [0, 0, 9, 0, 0, 0, 3, 0, 0, 0, 0, 6]}


def progressive(removals, size, seed=0, beta=2.0):
    """By running the test itself: at each failure, some of the survivors are taken off at random."""
    random, samples = np.random.default_rng(seed), []
    for _ in range(size):
        alive, times = random.weibull(beta, len(removals) + sum(removals)), []
        for removed in removals:
            times.append(alive.min())
            alive = random.permutation(alive[alive > times[-1]])[removed:]
        samples.append(dw.Data(times * 2, counts=[1] * len(times) + removals, censored=np.repeat([0, 1], len(times))))
    return samples


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_correction_removes_the_bias(scheme):
    samples = progressive(SCHEMES[scheme], 3000)
    plain, corrected = (
        dw.fit_many(samples, "weibull", method=method).params["beta"] for method in ("mle", "mle_corrected")
    )
    assert abs(corrected.mean() / 2 - 1) < 0.03 < 0.08 < plain.mean() / 2 - 1


def test_the_posterior_gives_the_exact_conditional_limits():
    (data,), beta = progressive(SCHEMES["even"], 1), np.geomspace(0.05, 50, 100_001)
    density = beta**7 * np.prod(data.x[:8]) ** beta / (data.x ** beta[:, None] @ data.counts) ** 8
    exact = np.interp([0.025, 0.975], density.cumsum() / density.sum(), beta)
    assert limits(dw.fit(data, "weibull").intervals("posterior", of="beta"))[0] == approx(exact, rel=3e-3)


@pytest.mark.parametrize("method", ["mle", "least_squares"])
def test_the_bootstrap_withdraws_as_the_test_did(method):
    samples = progressive(SCHEMES["even"], 1500)
    fit = dw.fit(samples[0], "weibull", method=method)
    ratios = fit.bootstrap(1500).params["beta"] / fit.params["beta"]
    assert stats.ks_2samp(ratios, dw.fit_many(samples, "weibull", method=method).params["beta"] / 2).pvalue > 0.01


@pytest.mark.slow
def test_the_fit_test_keeps_its_level():
    each = enumerate(progressive(SCHEMES["uneven"], 150))
    pvalues = [dw.fit(data, "weibull").gof(replicates=199, seed=seed).pvalue for seed, data in each]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_the_hazards_of_counts_add():
    """Labels given at random say nothing, so the whole unit must be the plain fit."""
    random = np.random.default_rng(0)
    x = random.geometric(0.5, 20_000)
    data = dw.Data(np.minimum(x, 6), censored=x > 6)
    modes, plain = dw.fit_modes(data, random.choice(list("AABC"), 20_000), "geometric"), dw.fit(data, "geometric")
    assert float(pickle.loads(pickle.dumps(modes.dist)).cdf(2)) == approx(1 - values(plain)[0] ** 2, rel=1e-5)
    ours, theirs = (each.intervals(["wald", "posterior"], of="mean") for each in (modes, plain))
    assert ours["estimate"].tolist() == approx(theirs["estimate"].tolist(), rel=1e-3)
    assert np.diff(limits(ours)) == approx(np.diff(limits(theirs)), rel=0.03)
    ours, theirs = modes.forecast(2), plain.forecast(2)
    assert (ours.expected, ours.lower, ours.upper) == approx((theirs.expected, theirs.lower, theirs.upper), abs=1)


@pytest.mark.parametrize("running", [1e6, 1e10, 1e15])
def test_three_failures_in_a_vast_fleet(running):
    """The likelihood of beta is then beta^3 prod(t)^beta, with times as shares of the fleet's age."""
    data = dw.Data([200, 500, 800, 1000], counts=[1, 1, 1, running], censored=[0, 0, 0, 1])
    row = dw.fit(data, "weibull").intervals("posterior", of="beta").iloc[0]
    exact = stats.gamma(3, scale=-1 / np.log(0.2 * 0.5 * 0.8)).ppf([0.025, 0.5, 0.975])
    assert row[["lower", "estimate", "upper"]].tolist() == approx(exact, rel=0.15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dw.Data([1, 2], counts=[1, 1e19]), r"row 1 .*less than 2\^53"),
        (lambda: dw.Data([1, 2, 3], counts=[5e15] * 3), r"row 1 .*less than 2\^53"),
        (lambda: dw.Data.between([1, 1], [9, 9], entry=[0, 5], limit=[9, 4]), "row 1 .*enter before its limit"),
    ],
)
def test_impossible_rows_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
