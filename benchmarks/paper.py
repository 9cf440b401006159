"""The study of a paper on an own family with three parameters, and what each of its parts costs."""

import argparse
import tempfile
import warnings

import jax
import numpy as np
from scipy import optimize, special

import dwjax as dw
from benchmarks.measure import ROOT, new_process, report, seconds_each, seconds_in_turn
from tests.trials.own_families import Exponentiated

TRUTH = {"q": 0.7, "beta": 0.9, "gamma": 2.5}
DISTANCES = ["cdf_least_squares", "cdf_weighted_least_squares", "cramer_von_mises", "anderson_darling", "percentiles"]
TRUTHS, SIZES = [TRUTH | {"q": q, "gamma": gamma} for q in (0.7, 0.85) for gamma in (1, 2.5)], [50, 100, 200]
TESTS = {"LR": {"gamma": 1}}


def parts():
    def study(**settings):
        return lambda: dw.study(Exponentiated, TRUTH, 50, replicates=2048, intervals=[], progress=False, **settings)

    calls = study(), study(tests=TESTS), *(study(methods=method) for method in DISTANCES)
    mle, tested, *distances = seconds_in_turn(*calls, turns=1, repeats=1)
    report("a likelihood-ratio test, over the MLE alone", tested / mle, at_most=3, detail=f"{mle / 2048e-6:.0f} µs")
    for method, seconds in zip(DISTANCES, distances, strict=True):
        report(f"{method}, over the MLE", seconds / mle, at_most=10)


def by_scipy(x):
    """Six estimates and the null's, each from one start, and no limits. That is less than the study does."""
    values, frequencies = np.unique(x, return_counts=True)
    shares = (np.cumsum(frequencies) - frequencies / 2) / len(x)

    def cdfs(w):
        return (1 - special.expit(w[0]) ** np.array([values, values - 1]) ** np.exp(w[1])) ** np.exp(w[2])

    def likelihood(w):
        return -frequencies @ np.log(np.subtract(*cdfs(w)))

    def distance(w):
        return frequencies @ (cdfs(w).mean(0) - shares) ** 2

    optimize.minimize(lambda w: likelihood([*w, 0]), np.zeros(2))
    return [optimize.minimize(loss, np.zeros(3)) for loss in [likelihood, *[distance] * len(DISTANCES)]]


def whole(replicates):
    script = f"import sys; sys.path.insert(0, {str(ROOT)!r})\nfrom benchmarks.paper import *\n"
    script += "dw.study(Exponentiated, TRUTHS, SIZES, methods=['mle', *DISTANCES], intervals=['wald', 'profile'], "
    script += f"tests=TESTS, replicates={replicates})"
    with tempfile.TemporaryDirectory() as cache:
        used = new_process("-c", script, cache=cache)
    report(f"12 cells of {replicates:,} replicates, cold, in minutes", used.wall / 60, at_most=10)
    report("the same, in GB", used.gigabytes, at_most=1)
    counts = np.asarray(Exponentiated(**TRUTH).sample(jax.random.key(0), (20, 100)), float)
    report("a SciPy loop with no limits, in minutes", 12 * replicates * seconds_each(by_scipy, counts) / 60)


def run(*arguments):
    parser = argparse.ArgumentParser(prog="python -m benchmarks paper", description=__doc__)
    parser.add_argument("--replicates", type=int, default=5000)
    replicates = parser.parse_args(arguments).replicates
    warnings.simplefilter("ignore")
    parts()
    whole(replicates)
