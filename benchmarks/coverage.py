"""The coverage of each kind of interval: the figures and the picture in docs/which-interval.md."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import dwjax as dw
from dwjax._api.inputs import KINDS

ROOT = Path(__file__).parents[1]
OUT = ROOT / "build" / "coverage"  # A second run loads from here.
SMALLER = {
    "type3": [{"c": 0.1, "beta": 0.75}, {"c": 0.4, "beta": 0.0}, {"c": 0.8, "beta": -0.25}],
    "weibull": [{"scale": 1.0, "beta": 1.5}],
}


def show(study):
    table = study.coverage
    groups = table.groupby("kind", sort=False)
    summary = groups["coverage"].agg(["min", "median", "max", lambda c: c.between(0.93, 0.985).sum(), "count"])
    lengths = table.pivot_table("average_length", ["parameter", "n"], "kind", sort=False)
    print(study, summary.round(3), lengths.round(3), groups[["failed", "unbounded"]].sum(), sep="\n", flush=True)
    print(table.pivot_table("coverage", ["parameter", "n"], "kind", "min", sort=False).round(3))


def run():
    pd.set_option("display.width", 120)
    study = dw.reproduce("type1-intervals", out=OUT / "type1")
    show(study)
    figure = Figure(figsize=(10, 4), layout="constrained")
    for ax, parameter in zip(figure.subplots(1, 2, sharey=True), ("q", "beta"), strict=True):
        dw.plot.coverage(study, parameter, ax=ax)
    figure.savefig(ROOT / "docs" / "images" / "coverage.png", dpi=90)
    for family, grid in SMALLER.items():
        of = [*grid[0], *["B10", "S(1)"] * (family == "weibull")]
        show(dw.study(family, grid, [10, 30], intervals=KINDS, of=of, replicates=1000, bootstrap=499, out=OUT / family))
