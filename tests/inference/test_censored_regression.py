"""A regression's default posterior under censoring, against a plain grid over the manual's formula."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dwjax as dw

LOAD, STOP = np.resize([-1.0, 1.0], 24), 14.0  # With the column of ones, it is orthonormal already.
LIVES = np.exp(3 - 0.3 * LOAD) * np.random.default_rng(1).weibull(2, 24)


def limits_on_a_grid(times, failed):
    logs = np.log(times)
    line = LOAD * (LOAD @ logs) / len(logs) / max(failed.mean(), 0.5)
    about_line, overall = (failed.sum() / (failed | (y >= y[failed].mean())).sum() for y in (logs - line, logs))
    axes = np.linspace(1.5, 7, 221), np.linspace(-3, 2, 151), np.linspace(-1.5, 2.5, 121)
    intercept, slope, log_beta = np.meshgrid(*axes, indexing="ij", sparse=True)
    density = 2 * (1 - about_line) * log_beta - ((intercept - logs.mean()) ** 2 + slope**2) / 50
    chance = 0
    for y, load, has_failed in zip(logs, LOAD, failed, strict=True):
        z, at_stop = (np.exp(log_beta) * (at - intercept - slope * load) for at in (y, np.log(STOP)))
        density = density + has_failed * (z + log_beta) - np.exp(z)
        chance = chance - np.expm1(-np.exp(at_stop))
    weights = np.exp(density - density.max()) * chance ** np.sqrt(1 - overall)
    margins = weights.sum((1, 2)), weights.sum((0, 2)), weights.sum((0, 1))
    limits = [np.interp([0.025, 0.975], (m.cumsum() - m / 2) / m.sum(), x) for m, x in zip(margins, axes, strict=True)]
    return np.array([*limits[:2], np.exp(limits[2])])


@pytest.mark.slow
def test_the_limits_are_those_of_the_documented_factors():
    frame = pd.DataFrame({"t": np.minimum(LIVES, STOP), "load": LOAD, "running": LIVES > STOP})
    table = dw.regress("t ~ load", frame, "weibull", censored="running").intervals("posterior")
    expected = limits_on_a_grid(frame["t"].to_numpy(), LIVES <= STOP)
    assert table[["lower", "upper"]].to_numpy() == approx(expected, abs=0.04)
