"""Data that several test files use."""

import numpy as np

import dwjax as dw

# A model's reconstruction of Harter and Moore's sample, not read from print. It gives Cran's figures.
CRAN = np.array([15, 20, 27, 42, 42, 43, 44, 46, 64, 65, 65, 68, 68, 71, 74, 75, 75, 76, 77, 78, 92, 95, 100, 102.0])
CRAN = np.r_[CRAN, 102, 112, 113, 116, 117, 124, 124, 126, 127, 134, 149, 152, 153, 161, 168, 205]
PUMPS = dw.Data([210, 480, 655, 820, 1130, 1200, 1200], censored=[0] * 5 + [1] * 2)


def weibull(seed, size, scale=10.0, beta=1.5):
    return scale * np.random.default_rng(seed).weibull(beta, size)


def values(fit):
    return list(fit.params.values())


def limits(table):
    return table[["lower", "upper"]].to_numpy()
