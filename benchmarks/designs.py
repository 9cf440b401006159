"""Studies of a user's own design beside the built-in ones, and the shared grid beside the solver."""

from unittest import mock

import jax
import numpy as np
import pandas as pd

import dwjax as dw
from benchmarks.measure import report, seconds_each, seconds_in_turn

COPIED = {
    "type1": ({"q": 0.7, "beta": 1.2}, dw.DiscreteWeibull),
    "weibull": ({"scale": 3, "beta": 1.2}, dw.Weibull),
}


def own_designs():
    for family, (truth, distribution) in COPIED.items():

        def simulate(key, params, n, distribution=distribution):
            return dw.Data(distribution(**params).sample(key, (n,)))

        def study(simulate=None, family=family, truth=truth):
            return dw.study(family, truth, 50, replicates=100_000, simulate=simulate)

        own, built_in = seconds_in_turn(lambda f=simulate, g=study: g(f), study, turns=3, repeats=2)
        report(f"simulate over the built-in design, {family}", own / built_in, at_most=3, detail=f"{10 * own:.1f} µs")


def regression():
    random, truth = np.random.default_rng(0), {"Intercept": 1, "x": 0.3, "C(g)[T.b]": -0.5, "beta": 2}
    frame = pd.DataFrame({"x": np.linspace(0, 1, 50), "g": np.resize(["a", "b"], 50)})
    lives = np.exp(1 + 0.3 * frame["x"] - 0.5 * (frame["g"] == "b")).to_numpy() * random.weibull(2, (100, 50))
    loop = seconds_each(lambda y: dw.regress("y ~ x + C(g)", frame.assign(y=y), "weibull").se, lives)
    ours = seconds_each(lambda _: dw.study("weibull", truth, 50, formula="x + C(g)", frame=frame), [0]) / 5000
    detail = f"{1e6 * ours:.0f} µs against {1e3 * loop:.1f} ms"
    report("a regression study against a loop over dw.regress", loop / ours, at_least=50, detail=detail)


def agreement(family):
    """On 100,000 samples, with scales from 0.4 to 30 and shapes from 0.5 to 6. Half are censored."""
    random, estimates, errors, statuses = np.random.default_rng(0), [], [], 0
    for n, censored in zip([5, 5, 10, 10, 20, 20, 50, 50, 200, 200], [False, True] * 5, strict=True):
        scale, beta = np.exp(random.uniform(np.log([0.4, 0.5]), np.log([30, 6]), (10_000, 2))).T[..., None]
        x, end = np.ceil(scale * random.weibull(beta, (10_000, n))), np.ceil(1.2 * scale) if censored else np.inf
        new = dw.fit_many(np.minimum(x, end), family, censored=x > end, start=1)
        with mock.patch("dwjax._estimators.matrices.has_grid", lambda _: False):
            old = dw.fit_many(np.minimum(x, end), family, censored=x > end, start=1)
        statuses += (new.status != old.status).sum()
        for name in new.params:
            estimates.append(np.abs(new.params[name] - old.params[name]) / np.maximum(np.abs(old.params[name]), 0.1))
            errors.append(np.abs(new.se[name] / old.se[name] - 1))
    estimates, errors = np.concatenate(estimates), np.concatenate(errors)
    report(f"{family} on the grid: statuses that differ from the solver's", statuses)
    report("  the largest difference in an estimate, in 1e-8", 1e8 * np.nanmax(estimates), at_most=1)
    detail = f"{(errors > 1e-6).sum():,} of {np.isfinite(errors).sum():,} are above 1"
    report("  in a standard error, in 1e-6", 1e6 * np.nanmax(errors), at_most=1, detail=detail)


def run():
    with jax.enable_x64(True):
        own_designs()
    regression()
    for family in ("type1", "type3"):
        agreement(family)
