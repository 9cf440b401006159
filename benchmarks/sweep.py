"""The warm processor time of one sample, in µs, for every family, method, kind of interval and way of censoring.

Each of those is varied in turn, through each interface and at two sample sizes. `--all` times every combination, which
takes hours. The tables are those of docs/performance.md, and the worst rows come last.
"""

import argparse
import itertools
import sys
import time
import warnings
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

import dwjax as dw
from benchmarks.device_cases import with_options
from dwjax._estimators.methods import methods_of
from dwjax._hypothesis_tests.distances import TITLES
from dwjax._intervals.kinds import KINDS
from dwjax._posterior.point_estimates import POSTERIOR_METHODS
from tests.laws.truths import FAMILIES, truth_of
from tests.trials import own_families as own

SMALL, LARGE = 50, 2000
OWN = {
    "own, 2 parameters": (own.OwnType1, {"q": 0.75, "beta": 1.3}),
    "own, 3 parameters": (own.Exponentiated, {"q": 0.7, "beta": 0.9, "gamma": 2.5}),
    "own, continuous": (own.Gompertz, {"a": 0.03, "b": 0.1}),
}
MODELS = {name: (name, truth_of(name)) for name in FAMILIES} | OWN
MODELS["type1, a long tail"] = "type1", {"q": 0.95, "beta": 0.7}
INTERFACES = ("study", "fit_many", "estimate", "fit")
MOMENTS = ("variance", "dispersion", "skewness", "kurtosis")
CENSORING = ("none", "censor_at", "censor_after", "censor_within", "removals")


class Row(NamedTuple):
    family: str
    method: str = "mle"
    kind: str = "wald"
    censoring: str = "none"
    interface: str = "study"
    n: int = SMALL
    extra: str = ""  # A test, or a quantity.


def methods_for(name):
    return [*methods_of(dw.family(MODELS[name][0])), *map(with_options, POSTERIOR_METHODS)]


def tables():
    """For each: the fields of its rows and of its columns, and the cases."""
    ways = [(each, SMALL) for each in INTERFACES] + [("study", LARGE)]
    weibulls = ["type1", "type2", "type3", "weibull", "weibull3p"]
    kinds = [kind for kind in KINDS if kind != "weibayes"]  # That one needs no fit.
    three = ["type1", "weibull", "own, 2 parameters"]
    return {
        "families": ("family", ["interface", "n"], [Row(f, interface=i, n=n) for f in MODELS for i, n in ways]),
        "methods": ("method", "family", [Row(f, method) for f in weibulls for method in methods_for(f)]),
        "kinds": ("kind", "family", [Row(f, kind=kind) for f in three for kind in kinds]),
        "extras": ("extra", "family", [Row(f, extra=each) for f in three[:2] for each in ["LR", *TITLES, *MOMENTS]]),
        "censoring": ("censoring", "family", [Row(f, censoring=c) for f in [*three, "gamma"] for c in CENSORING]),
    }


def every_row():
    for name in MODELS:
        for method, kind in [*((each, "wald") for each in methods_for(name)), *(("mle", each) for each in KINDS)]:
            for rest in itertools.product(CENSORING, INTERFACES, (SMALL, LARGE)):
                if rest[1] == "study" or (kind == "wald" and rest[0] in CENSORING[:2]):
                    yield Row(name, method, kind, *rest)


def work_for(row):
    """A function that does that many samples."""
    given, truth = MODELS[row.family]
    family = dw.family(given)
    with jax.enable_x64(True):
        distribution = family.distribution([link.coordinate(truth[name]) for name, link in family.links.items()])
        shares = np.r_[0.6 * (1 - truth.get("p_cure", 0)), np.random.default_rng(0).random(4095)]
        stop, *pool = np.asarray(jax.jit(distribution.icdf)(shares))
    settings = {"censor_at": stop, "censor_after": row.n * 3 // 5, "censor_within": 3 * stop}
    settings["removals"] = [1] * (row.n // 2)
    censoring = "censor_at" if "p_cure" in truth and row.censoring == "none" else row.censoring
    if row.interface == "study":
        design = {} if censoring == "none" else {censoring: settings[censoring]}
        design |= {"methods": row.method, "intervals": row.kind if row.method == "mle" else [], "progress": False}
        if row.extra in MOMENTS:
            design["of"] = row.extra
        elif row.extra:
            design["tests"] = {row.extra: {"beta": 1} if row.extra == "LR" else row.extra}
        return lambda count: dw.study(given, truth, row.n, replicates=count, **design)

    lives = np.random.default_rng(1).choice(pool, ((1 << 20) // row.n, row.n))
    x, running = (lives, None) if censoring == "none" else (np.minimum(lives, stop), lives > stop)
    flags = [None] * len(x) if running is None else running
    keywords = {"method": row.method, "start": family.start}
    estimate = jax.jit(jax.vmap(lambda x, running: dw.estimate(x, given, censored=running, **keywords)))

    def by_fit(count):
        for i in range(count):
            try:
                dw.fit(dw.Data(x[i % len(x)], censored=flags[i % len(x)]), given, **keywords)
            except dw.EstimationError:
                continue

    def by_estimate(count):
        with jax.enable_x64(True):
            for _ in range(0, count, 256):
                jax.block_until_ready(estimate(x[:256], None if running is None else running[:256]))

    def by_fit_many(count):
        rows = np.arange(count) % len(x)
        return dw.fit_many(x[rows], given, censored=None if running is None else running[rows], **keywords).se

    return {"fit": by_fit, "estimate": by_estimate, "fit_many": by_fit_many}[row.interface]


def cost(row):
    """The batch grows until it takes a tenth of a second. Each size may compile afresh, so few are tried."""
    work = work_for(row)
    is_dear = row.n == LARGE or row.extra in TITLES or "refits" in KINDS[row.kind].needs
    count = {"fit": 16, "estimate": 256}.get(row.interface, 64 if is_dear else 1024)
    while True:
        work(count)
        began = time.process_time()
        work(count)
        seconds = time.process_time() - began
        if seconds > 0.1:
            return 1e6 * seconds / count
        count *= 8


def run(*arguments):
    parser = argparse.ArgumentParser(prog="python -m benchmarks sweep", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(tables()), default=list(tables()), help="which tables")
    parser.add_argument("--all", action="store_true")
    options, costs = parser.parse_args(arguments), {}
    everything = {"all": (["family", "method", "kind", "censoring"], ["interface", "n"], every_row())}
    warnings.simplefilter("ignore")
    for down, across, rows in (everything if options.all else {name: tables()[name] for name in options.only}).values():
        records = []
        for row in rows:
            try:
                costs[row] = costs.get(row) or cost(row)
            except dw.InputError:  # The method or the kind does not take such data.
                continue
            print(f"{costs[row]:.3g} {tuple(row)}", file=sys.stderr, flush=True)
            records.append(row._asdict() | {"cost": costs[row]})
        table = pd.DataFrame(records).pivot_table("cost", down, across, sort=False)
        print(table.to_csv(sep="|", float_format=lambda each: f"{float(f'{each:.2g}'):,g}"), flush=True)
    for row in sorted(costs, key=lambda row: -costs[row] / row.n)[:5]:
        print(f"{costs[row]:12,.0f} µs  {row}")
