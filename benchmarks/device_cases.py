"""What `python -m benchmarks device` runs. Each case gives figures, and how far another device's may lie from them."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size
from numpyro.distributions import constraints

import dwjax as dw
from dwjax._estimators.methods import METHODS, methods_of
from dwjax._hypothesis_tests.distances import TITLES
from dwjax._intervals.kinds import KINDS, needing
from dwjax._posterior.point_estimates import POSTERIOR_METHODS
from tests.laws.truths import FAMILIES, truth_of
from tests.trials.own_families import Exponentiated

SIZE, WORKERS = 50, "two workers, with their start"
COUNTS, TIMES = ("type1", {"q": 0.7, "beta": 1.2}), ("weibull", {"scale": 3, "beta": 1.2})


class Figures(NamedTuple):
    values: np.ndarray
    tolerances: np.ndarray


def nearly_equal(values):
    """The solver stops at a step of 1e-6, and standard errors are computed just before that step."""
    values = np.asarray(values, float).ravel()
    return Figures(values, 1e-4 * np.abs(values) + 1e-8)


def figures_of(study):
    """Every device draws the same samples, so a figure must agree to a small part of its Monte Carlo error.

    Rounding can still send a rare sample to another maximum, or to none. There is room for one such in a small study.
    """
    replicates, figures = study.status.iloc[0, -len(dw.Status) :].sum(), {}
    share = 0.05 + 4 / np.sqrt(replicates)
    for table, names in (
        (study.point, ["bias", "sd", "median"]),
        (study.coverage, ["coverage", "average_length"]),
        (study.power, ["rejected"]),
    ):
        for name in names:
            values, errors = table[[name, f"{name}_mcse"]].to_numpy(float).T
            one_sample = 1.5 / replicates if name in ("coverage", "rejected") else 0
            figures[name] = Figures(values, np.nan_to_num(share * errors + 1e-6 * abs(values)) + one_sample)
    counts = np.r_[
        study.status.iloc[:, -len(dw.Status) :].to_numpy(float).ravel(), study.coverage["used"].to_numpy(float)
    ]
    figures["counts"] = Figures(counts, np.full(len(counts), 1 + replicates / 1000))
    correlations = study.correlations["correlation"].to_numpy(float)
    return figures | {"correlations": Figures(correlations, np.full(len(correlations), share / np.sqrt(replicates)))}


class Check(NamedTuple):
    """The samples are what the times are divided among."""

    samples: int
    run: Callable[[], dict[str, Figures]]


def study(family, params, replicates, **settings):
    run = partial(dw.study, family, params, SIZE, replicates=replicates, progress=False, **settings)
    return Check(replicates * (len(params) if isinstance(params, list) else 1), lambda: figures_of(run()))


def families():
    def of_family(name):
        family = dw.family(name)
        stop = 45 if "p_cure" in family.links else None  # Some of its units never fail.
        return study(name, truth_of(name), 512 if family.search.tries > 2 else 8192, censor_at=stop)

    return {name: of_family(name) for name in FAMILIES}


def with_options(method):
    return "linex(a=0.5)" if method == "linex" else method


def methods():
    def of_method(name):
        family = next(each for each in ("type1", "weibull", "weibull3p") if name in methods_of(dw.family(each)))
        return study(family, dict([COUNTS, TIMES]).get(family) or truth_of(family), 16_384, methods=name, intervals=[])

    bayesian = {name: study(*COUNTS, 1024, methods=with_options(name), intervals=[]) for name in POSTERIOR_METHODS}
    return {name: of_method(name) for name in METHODS} | bayesian


def kinds():
    def of_kind(name):
        if name == "weibayes":
            return study(*TIMES, 16_384, intervals=name, fixed={"beta": 1.2}, censor_at=2)
        is_dear = needing("refits", [name]) or needing("posteriors", [name])
        return study(*COUNTS, 1024 if is_dear else 16_384, intervals=name, of=["q", "beta", "S(3)"])

    others = {"bootstrap(least_squares)": study(*TIMES, 256, intervals="bootstrap(least_squares)")}
    return {name: of_kind(name) for name in KINDS} | others


class Fisk(dw.ContinuousLifetime):
    arg_constraints = dict.fromkeys(["scale", "k"], constraints.positive)

    def cumulative_hazard(self, x):
        return jnp.log1p((x / self.scale) ** self.k)


def lognormal_lives(key, params, n):
    return params["scale"] * jnp.exp(jax.random.normal(key, (n,)) / params["beta"])


@dw.estimator
def from_logs(data):
    return {"beta": 1.28 / jnp.log(data.x).std()}


@dw.interval
def extremes(data, level):
    return {"scale": (data.x.min(), data.x.max())}


@dw.objective
def squares(dist, data):
    return jnp.sum((dist.cdf(data.x) - 0.5) ** 2 - dist.log_prob(data.x))


def above_the_mean(data):
    return jnp.mean(data.x > data.x.mean()) / 7


def with_workers():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        return study("weibull", [TIMES[1], {"scale": 1, "beta": 3}], 200_000, executor=executor).run()


def designs():
    own_code = {"simulate": lognormal_lives, "methods": ["least_squares", from_logs], "intervals": extremes}
    coefficients, frame = {"Intercept": 1, "load": -0.5, "beta": 2}, {"load": [0, 1, 2]}
    small_cells = [{"q": q, "beta": 1.2} for q in np.linspace(0.3, 0.7, 15)]
    return {
        "an own family": study(Fisk, {"scale": 3, "k": 2}, 2048),
        "an own family of three parameters": study(Exponentiated, {"q": 0.7, "beta": 0.9, "gamma": 2.5}, 1024),
        "an own family's posterior": study(Fisk, {"scale": 3, "k": 2}, 64, intervals="posterior"),
        "an own design, estimator and interval": study(*TIMES, 8192, **own_code),
        "a regression's study": study("weibull", coefficients, 4096, formula="load", frame=frame),
        "censored counts": study(*COUNTS, 8192, censor_at=4),
        "a censored gamma": study("gamma", truth_of("gamma"), 512, censor_at=45),
        "counts with a long tail": study("type1", {"q": 0.95, "beta": 0.7}, 8192),
        "an own objective": study(*TIMES, 2048, methods=squares, intervals=[]),
        "moments as quantities": study(*COUNTS, 1024, of=["variance", "dispersion", "skewness", "kurtosis"]),
        "tests": study(*COUNTS, 256, tests=[{"LR": {"beta": 1}}, *TITLES, above_the_mean], bootstrap=99),
        "15 small cells": study("type1", small_cells, 5000),
        WORKERS: Check(400_000, with_workers),
    }


@cache
def lives():
    return 3 * np.random.default_rng(0).weibull(1.2, (20_000, SIZE))


def batch(family):
    fits = dw.fit_many(np.ceil(lives()) if dw.family(family).discrete else lives(), family)
    return {"estimates": nearly_equal([*fits.params.values()]), "errors": nearly_equal([*fits.se.values()])}


estimate_each = jax.jit(jax.vmap(lambda x: dw.estimate(x, "weibull").params))


def under_vmap():
    with jax.enable_x64(True):
        return {name: nearly_equal(values) for name, values in estimate_each(lives()).items()}


def regression():
    frame = pd.DataFrame(lives()[:, :3], columns=["t", "a", "b"]).eval("t = t * exp(0.1 * a)")
    model = dw.regress("t ~ a + log(b)", frame, "weibull")
    return {"coefficients": nearly_equal([*model.params.values()]), "errors": nearly_equal([*model.se.values()])}


def one_fit():
    limits = dw.fit(lives()[0], "weibull").intervals(of="B10")[["lower", "upper"]].to_numpy().ravel()
    return {"limits": Figures(limits, 0.002 * limits)}  # A posterior's limit can move to the lattice's next point.


def sampler():
    """Rounding soon parts two chains, so their means agree only within Monte Carlo error."""
    posterior = dw.posterior(lives()[0], "weibull").posterior
    draws = np.stack([posterior[name].to_numpy() for name in ("scale", "beta")], -1)
    return {"means": Figures(draws.mean((0, 1)), 6 * draws.std((0, 1)) / np.sqrt(effective_sample_size(draws)))}


def fits():
    return {
        **{f"fit_many, {family}": Check(20_000, partial(batch, family)) for family in ("type1", "weibull")},
        "vmap(dw.estimate)": Check(20_000, under_vmap),
        "a regression on 20,000 rows": Check(1, regression),
        "one fit, with the default intervals": Check(1, one_fit),
        "NUTS": Check(1, sampler),
    }


def long_studies(is_accelerator):
    """At a hundredth of their size on a CPU, which would take too long to compare with itself."""
    many, each_cell = (100_000_000, 500_000) if is_accelerator else (1_000_000, 5000)
    paper = partial(dw.reproduce, "type1", replicates=each_cell, progress=False)
    return {
        "type1 with Wald limits": study(*COUNTS, many),
        "the type I paper": Check(60 * each_cell, lambda: figures_of(paper())),
    }


def checks(is_accelerator):
    """By part, and then by name."""
    parts = {part.__name__: part() for part in (families, methods, kinds, designs, fits)}
    return parts | {"long": long_studies(is_accelerator)}
