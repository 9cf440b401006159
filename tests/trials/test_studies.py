"""A study's figures against the exact distribution of its estimates."""

import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import dwjax as dw
from tests.accelerator import accelerator

SCALES, SIZE, REPLICATES = np.array([0.001, 3, 50]), 8, 30_000


@pytest.mark.parametrize("device", [nullcontext, accelerator])
def test_each_cell_of_an_exponential_study_has_its_exact_figures(device):
    """The estimate of the scale is the mean, so its ratio to the truth is a gamma variable."""
    with device():
        study = dw.study("exponential", [{"scale": each} for each in SCALES], SIZE, replicates=REPLICATES)
        percentiles = study.percentiles([5, 90])[["p5", "p90"]].to_numpy() / SCALES[:, None]
    ratio, reach = stats.gamma(SIZE, scale=1 / SIZE), stats.norm.ppf(0.975) / np.sqrt(SIZE)
    exact = {"bias": 0, "sd": ratio.std(), "rmse": ratio.std(), "joint_rmse": ratio.std(), "median": ratio.median()}
    for name, value in exact.items():
        assert (abs(study.point[name] - value * SCALES) < 3.5 * study.point[f"{name}_mcse"]).all(), name
    exact = {"coverage": ratio.cdf(1 / (1 - reach)) - ratio.cdf(1 / (1 + reach)), "average_length": 2 * reach * SCALES}
    for name, value in exact.items():
        assert (abs(study.coverage[name] - value) < 3.5 * study.coverage[f"{name}_mcse"]).all(), name
    assert percentiles == approx(np.tile(ratio.ppf([0.05, 0.9]), (3, 1)), rel=0.02)

    # The Monte Carlo errors are themselves right, by their large-sample formulas.
    errors = study.point[["bias_mcse", "sd_mcse", "median_mcse"]].to_numpy() / SCALES[:, None] * np.sqrt(REPLICATES)
    of_sd = ratio.std() * np.sqrt(2 + ratio.stats("k")) / 2
    assert errors.mean(0) == approx([ratio.std(), of_sd, 0.5 / ratio.pdf(ratio.median())], rel=0.12)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_lognormal_regression_with_about_6_failures_of_18():
    frame, truth = pd.DataFrame({"load": [-1.0, 0, 1]}), {"Intercept": 3, "load": -0.3, "sigma": 0.5}
    design = {"formula": "load", "frame": frame, "censor_at": 15.5, "replicates": 600}
    with warnings.catch_warnings(action="ignore", category=dw.EstimationWarning):
        study = dw.study("lognormal", truth, 18, intervals="posterior", **design)
    table = study.coverage
    assert (table["coverage"] + table["coverage_mcse"] > 0.93).all(), table["coverage"]
    # About 5% of the samples have failures at one load alone, and so no estimate. Few others may go without limits.
    assert (table["failed"] - study.point["failed"] <= 6).all() and (study.point["failed"] < 48).all()
