"""The coverage of a random slope's spread, and simulation-based calibration under a prior on B10."""

import warnings

import numpy as np
from scipy import stats

import dwjax as dw
from benchmarks.bayesian import PRIORS, sloped, with_slopes
from dwjax._fitting.problem import problem_for


def slopes(sets=100):
    hits, divergences = [], []
    for seed in range(sets):
        with warnings.catch_warnings(action="ignore", category=dw.EstimationWarning):
            model = with_slopes(sloped(seed), seed=seed, chains=2, draws=500, warmup=300)
        table = model.intervals(of=["sd(x|g)", "sd(g)", "x"], level=0.9)
        hits.append((table["lower"] < [0.3, 0.5, -0.5]) & (table["upper"] > [0.3, 0.5, -0.5]))
        divergences.append(model.divergences)
    print(f"of {sets} 90% intervals, these covered sd(x|g), sd(g) and x: {np.sum(hits, 0)}")
    print(f"{np.count_nonzero(divergences)} fits had divergences, {sum(divergences)} in all of {1000 * sets:,} draws")


def ranks(sets=1000):
    random, found = np.random.default_rng(0), []
    for _ in range(sets):
        life, beta = (np.exp(random.normal(prior.loc, prior.scale)) for prior in PRIORS.values())
        x = life / (-np.log(0.9)) ** (1 / beta) * random.weibull(beta, 7)
        data = dw.Data(np.minimum(x, 1200), censored=x > 1200)
        u = problem_for(data, "weibull", None, None).draws(999, 0, PRIORS)
        found.append([(u[:, 0] + np.log(-np.log(0.9)) / u[:, 1] < np.log(life)).sum(), (u[:, 1] < beta).sum()])
    for name, column in zip(PRIORS, np.transpose(found), strict=True):
        tallies = np.bincount(column // 100, minlength=10)
        print(f"ranks of {name} in tenths: {tallies}, p = {stats.chisquare(tallies).pvalue:.2f}")


def run():
    ranks()
    slopes()
