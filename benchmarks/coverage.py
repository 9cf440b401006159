"""The coverage of each kind of interval: the figures and the picture in docs/which-interval.md."""

import itertools
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import dwjax as dw
from dwjax._results.inputs import KINDS

ROOT = Path(__file__).parents[1]
OUT = ROOT / "build" / "coverage"  # A second run loads from here.
SHAPES = [{"scale": 1.0, "beta": beta} for beta in (0.7, 1.5, 4.0)]
SMALLER = {
    "weibull": ("weibull", SHAPES, ["scale", "beta", "B10", "S(0.9)"], {}),
    # About half of the units survive this long.
    "weibull-censored": ("weibull", SHAPES, ["scale", "beta", "B10", "S(0.9)"], {"censor_at": 0.8}),
    "type1-derived": ("type1", [{"q": 0.9, "beta": 1.5}, {"q": 0.7, "beta": 0.8}], ["scale", "median", "S(5)"], {}),
    "type3": ("type3", [{"c": 0.1, "beta": 0.75}, {"c": 0.4, "beta": 0.0}, {"c": 0.8, "beta": -0.25}], None, {}),
}


def show(study):
    table = study.coverage
    groups = table.groupby("kind", sort=False)
    summary = groups["coverage"].agg(["min", "max", "count"])
    summary["from 0.93 to 0.985"] = table["coverage"].between(0.93, 0.985).groupby(table["kind"]).sum()
    print(study, summary.join(groups[["failed", "unbounded"]].sum()).round(4), sep="\n")
    for column, statistic in (("average_length", "mean"), ("coverage", "min")):
        print(statistic, column)
        print(
            table.pivot_table(column, ["parameter", "n"], "kind", statistic, sort=False).to_string(
                float_format="{:.3g}".format
            ),
            flush=True,
        )


def exact_coverage(truth, n, kind, largest=14, rarest=1e-8):
    """With no Monte Carlo error: every sample but the rarest is fitted, and weighted by its probability."""
    x = np.arange(1, largest + 1)
    chances = -np.diff(truth["q"] ** (np.r_[0, x] ** truth["beta"]))
    samples = np.array(list(itertools.combinations_with_replacement(x, n)), np.int8)
    counts = np.stack([(samples == value).sum(1) for value in x], 1)
    weights = stats.multinomial.pmf(counts, n, chances / chances.sum()) * chances.sum() ** n
    samples, weights = samples[weights > rarest], weights[weights > rarest]
    has_estimate = dw.fit_many(samples, "type1").status == dw.Status.OK
    tables = [dw.fit(sample, "type1").intervals(kind, of=list(truth)) for sample in samples[has_estimate]]
    covered = [(table["lower"] <= [*truth.values()]) & (table["upper"] >= [*truth.values()]) for table in tables]
    coverage = dict(zip(truth, np.average(covered, 0, weights[has_estimate]).round(5).tolist(), strict=True))
    print(f"exact {kind} coverage at {truth}, n = {n}: {coverage}; probability left out {1 - weights.sum():.1g}")


def run():
    for name, (family, grid, of, settings) in SMALLER.items():
        print(f"\n-- {name} --")
        settings = settings | {"of": of, "replicates": 2000, "bootstrap": 499, "out": OUT / name}
        show(dw.study(family, grid, [10, 20, 50], intervals=KINDS, **settings))

    print("\n-- type1 --")
    study = dw.reproduce("type1-intervals", out=OUT / "type1")
    show(study)
    figure = Figure(figsize=(10, 4), layout="constrained")
    for ax, parameter in zip(figure.subplots(1, 2, sharey=True), ("q", "beta"), strict=True):
        dw.plot.coverage(study, parameter, ax=ax)
    figure.savefig(ROOT / "docs" / "images" / "coverage.png", dpi=90)
    highest = study.coverage.query("kind == 'posterior'").nlargest(3, "coverage")
    print(highest[["q", "beta", "n", "parameter", "coverage", "coverage_mcse"]])
    # This cell lies within its Monte Carlo error of 0.985.
    exact_coverage({"q": 0.3, "beta": 1.0}, 10, "posterior")
