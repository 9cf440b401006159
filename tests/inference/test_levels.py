"""Intervals and tests keep their level with few failures."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import dwjax as dw

STEEP = dw.Data([386, 401, 409, 409], counts=[1, 1, 1, 27], censored=[0, 0, 0, 1])
RUNNING = dw.Data([500, 800, 1000, 1000, 1200], censored=True)


def test_the_default_prior_gives_the_exact_conditional_limits():
    """Lawless's limits for beta, whose density is known up to a constant."""
    beta, logs = np.geomspace(0.01, 1000, 200_001), np.log(STEEP.x / 409)
    density = beta**2 * np.exp(beta * logs[:3].sum()) / (np.exp(np.outer(beta, logs)) @ STEEP.counts) ** 3
    exact = np.interp([0.025, 0.975], density.cumsum() / density.sum(), beta)
    fit = dw.fit(STEEP, "weibull")
    assert fit.params["beta"] == approx(39.44, abs=0.005)
    assert fit.intervals("posterior", of="beta")[["lower", "upper"]].iloc[0].tolist() == approx(exact, rel=0.02)
    narrow = fit.intervals("posterior", of="beta", priors="narrow")
    assert narrow[["lower", "upper"]].iloc[0].tolist() == approx([1.80, 33.85], rel=0.005)


def test_ties_from_rounding_are_no_misfit():
    gof = dw.fit(dw.Data(range(14, 24), counts=[1, 1, 3, 5, 9, 13, 14, 10, 3, 1]), "weibull").gof()
    assert gof.pvalue > 0.2 and "rounded" in gof.note


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize("scheme", ["scattered", "late entry", "inspections", "rounded and stopped"])
def test_a_true_model_gets_uniform_p_values(scheme):
    random, pvalues = np.random.default_rng(0), []
    for seed in range(200):
        x, time = random.weibull(1.5, 60), random.uniform(0, 1.1, 60)
        data = {
            "scattered": dw.Data(np.minimum(x, time), censored=x > time),
            "late entry": dw.Data((time**1.5 + x**1.5) ** (1 / 1.5), entry=time),
            "inspections": dw.Data.between(np.floor(2 * x) / 2, np.floor(2 * x + 1) / 2),
            "rounded and stopped": dw.Data(np.round(10 * x**0.5).clip(1, 10), censored=x**0.5 > 1.05),
        }[scheme]
        pvalues.append(dw.fit(data, "weibull").gof(replicates=199, seed=seed).pvalue)
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01 and 4 <= np.sum(np.array(pvalues) <= 0.05) <= 18


@pytest.mark.parametrize(("level", "bound"), [(0.9, 1371.311), (0.95, 1202.244)])
def test_weibayes_with_no_failure(level, bound):
    table = dw.intervals(RUNNING, "weibull", ["weibayes", "wald"], level=level, side="lower", fixed={"beta": 2})
    assert table[["lower", "upper"]].iloc[0].tolist() == [approx(bound), np.inf]
    assert np.isnan(table["lower"][1]) and "censored" in table["note"][1]


def test_weibayes_needs_a_beta():
    assert "assumed beta" in dw.intervals(RUNNING, "weibull", "weibayes")["note"][0]


@pytest.mark.slow
def test_a_one_sided_limit_is_an_end_of_a_shorter_interval():
    fit, kinds = (
        dw.fit(np.random.default_rng(0).weibull(2, 15), "weibull"),
        ["wald", "wald_log", "profile", "bootstrap", "bca", "posterior"],
    )
    both, lower, upper = (
        fit.intervals(kinds, of="R(0.5)", level=level, side=side)
        for level, side in [(0.9, "both"), (0.95, "lower"), (0.95, "upper")]
    )
    assert (lower["lower"].tolist(), upper["upper"].tolist()) == (
        approx(both["lower"].tolist()),
        approx(both["upper"].tolist()),
    )
    assert {*lower["upper"]} == {1} and {*upper["lower"]} == {0}


@pytest.mark.slow
def test_a_study_of_one_sided_weibayes_limits(tmp_path):
    """At most one failure rejects a scale of 1 where 4.74 are expected, so the limit's coverage is known."""
    settings = {"censor_at": 0.25, "fixed": {"beta": 2}, "side": "lower", "of": "scale", "replicates": 4000}
    study = dw.study("weibull", {"scale": 1, "beta": 2}, 80, intervals="weibayes", out=tmp_path, **settings)
    assert study.coverage["coverage"].item() == approx(stats.binom(80, -np.expm1(-1 / 16)).sf(1), abs=0.01)
    stored = json.loads((tmp_path / "study.json").read_text())
    assert (stored["format"], stored["design"]["prior"], study.coverage["used"].item()) == (4, "default", 4000)
    with pytest.raises(ValueError, match="prior"):
        dw.study(
            "weibull", {"scale": 1, "beta": 2}, 80, intervals="weibayes", out=tmp_path, priors="narrow", **settings
        )


@pytest.mark.slow
def test_a_study_does_not_depend_on_jax_s_flags():
    script = "import dwjax; print(dwjax.study('weibull', {'scale': 1, 'beta': 2}, 9, replicates=50).point['mean'][1])"
    flags = {"JAX_THREEFRY_PARTITIONABLE": "0", "JAX_DEFAULT_PRNG_IMPL": "rbg", "DWJAX_CACHE": "off"}
    flagged = subprocess.check_output([sys.executable, "-c", script], env=os.environ | flags)
    assert float(flagged) == dw.study("weibull", {"scale": 1, "beta": 2}, 9, replicates=50).point["mean"][1]


@pytest.mark.slow
def test_exact_median_ranks():
    x = [16, 34, 53, 75, 93, 120]
    for regress, expected in {"y_on_x": [76.3170, 1.43018], "x_on_y": [76.0821, 1.44287]}.items():
        fit = dw.fit(x, "weibull", method="least_squares", ranks="exact_median", regress=regress)
        assert list(fit.params.values()) == approx(expected, rel=5e-6)


@pytest.mark.slow
def test_the_correction_holds_at_the_eighth_failure_of_forty():
    study = dw.study(
        "weibull", {"scale": 1, "beta": 2}, 40, censor_after=8, methods="mle_corrected", intervals=[], of="beta"
    )
    assert abs(study.point["relative_bias_percent"].item()) < 4


@pytest.mark.slow
def test_a_kind_that_falls_short_says_so():
    few, many = (
        dw.fit(data, "weibull").intervals(["wald_log", "profile", "posterior"], of="B10")
        for data in (STEEP, np.random.default_rng(0).weibull(2, 300))
    )
    assert ["use posterior" in note for note in few["note"]] == [True, True, False] and not any(many["note"])
    assert (few.attrs["recommended"], many.attrs["recommended"]) == ("posterior", "profile")
