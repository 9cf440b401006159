"""The coverage of each kind of interval, and whether its notes tell the truth, for docs/accuracy.md."""

from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import optimize, special

import dwjax as dw
from dwjax._estimators.methods import MLE, estimate_each
from dwjax._families.time_axis import stops_at_failure
from dwjax._intervals import recommendation
from dwjax._simulation.draws import keys_for, simulate
from dwjax._studies.design import make_design
from dwjax._studies.reproduce import paper
from dwjax.plot._style import series

ROOT = Path(__file__).parents[1]
OUT = ROOT / "build" / "coverage"  # A second run loads from here.
KINDS = ["posterior", "profile", "bca", "wald_log", "wald", "bootstrap"]
SHAPES, SEED = (0.3, 2.2, 40.0), 2026


class Case(NamedTuple):
    group: str
    label: str
    family: str
    truths: list[dict]
    n: int | list[int]
    of: list[str]
    censoring: dict = {}  # noqa: RUF012
    replicates: int = 3000


def weibull(group, label, n, censoring):
    """The time of censoring is 1, and the scale is set to give this share of failures."""
    (name, value), *_ = censoring.items() or [(None, None)]

    def scale(beta):
        if name == "censor_at":
            return (-np.log1p(-value)) ** (-1 / beta)
        if name == "censor_within":
            survive = lambda h: special.gamma(1 + 1 / beta) * special.gammainc(1 / beta, h) / h ** (1 / beta)  # noqa: E731
            return np.exp(-optimize.brentq(lambda y: 1 - survive(np.exp(y)) - value, -9, 60) / beta)
        return 1.0

    truths = [{"scale": float(f"{scale(beta):.6g}"), "beta": beta} for beta in SHAPES]
    censoring = {name: 1.0} if name in ("censor_at", "censor_within") else censoring
    return Case(group, label, "weibull", truths, n, ["scale", "beta", "B10"], censoring)


def grid(first, pairs):
    return [{first: a, "beta": beta} for a, beta in pairs]


CASES = [
    *(weibull("weibull, complete", f"n = {n}", n, {}) for n in (5, 10, 20, 50)),
    *(
        weibull("weibull, to the r-th failure", f"{r} of {n}", n, {"censor_after": r})
        for r, n in ((3, 30), (8, 40), (20, 60))
    ),
    *(weibull("weibull, to a time", f"{r} of 100", 100, {"censor_at": r / 100}) for r in (5, 15)),
    *(weibull("weibull, scattered", f"{n // 3} of {n}", n, {"censor_within": 1 / 3}) for n in (15, 60)),
    Case("type1", "grid", "type1", paper("type1").params, [10, 20, 50, 100], ["q", "beta"]),
    Case(
        "type2",
        "grid",
        "type2",
        grid("c", [(0.3, 0.8), (0.1, 1.0), (0.02, 2.0)]),
        30,
        ["c", "beta"],
        {"censor_at": 60},
        1000,
    ),
    Case(
        "type3",
        "grid",
        "type3",
        grid("c", [(0.1, 0.75), (0.4, 0.0), (0.8, -0.25)]),
        [10, 50],
        ["c", "beta"],
        {},
        2000,
    ),
    Case(
        "weibull3p",
        "grid",
        "weibull3p",
        [{"loc": 1.0, "scale": 1.0, "beta": b} for b in (1.5, 3.0)],
        30,
        ["loc", "beta", "B10"],
        {},
        600,
    ),
]


def measured(case, name, **settings):
    out = OUT / f"{case.group} {case.label} {name}".replace(" ", "_")
    shared = {"of": case.of, "replicates": case.replicates, "seed": SEED, "methods": [], "bootstrap": 299}
    table = dw.study(case.family, case.truths, case.n, out=out, **shared, **case.censoring, **settings).coverage
    return table.assign(group=case.group, label=case.label)


def with_notes(case, table):
    """The share of each cell's samples on which a row has a warning, and their mean number of failures."""
    unused = dict.fromkeys(["start", "priors", "censor_at", "censor_after", "intervals", "of"])
    design = make_design(
        case.family,
        case.truths,
        n=case.n,
        methods="mle",
        level=0.95,
        replicates=1,
        bootstrap=999,
        seed=0,
        **unused | case.censoring,
    )
    model, noted, failures = design.model, [], []
    for cell in design.cells:
        with jax.enable_x64(True):
            samples = simulate(model.family, cell.test, np.tile(cell.u, (256, 1)), keys_for([1], np.arange(256)))
            found, counts = jax.tree.map(np.asarray, (estimate_each(MLE, model, samples), samples.failures.sum(1)))
            stopped = (counts == cell.n) | np.asarray(jax.vmap(stops_at_failure)(samples))
        fits = [
            recommendation.Evidence(int(counts[i]), cell.n, model.values(found.u[i]), stopped[i])
            for i in np.flatnonzero(found.cause == 0)
        ]
        noted += [
            np.mean([bool(recommendation.caveat(model, kind, name, fit)) for fit in fits])
            for kind in KINDS
            for name in case.of
        ]
        failures += [counts.mean()] * (len(KINDS) * len(case.of))
    return table.assign(noted=noted, failures=failures)


def draw(table):
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for ax, name in zip(figure.subplots(1, 2, sharey=True), ("beta", "B10"), strict=True):
        ax.axhline(0.95, color="0.6", linewidth=0.8)
        for i, kind in enumerate(KINDS):
            rows = table[(table["kind"] == kind) & (table["parameter"] == name)]
            least = rows.groupby(pd.cut(rows["failures"], [0, 3.5, 6.5, 12, 30, 99]), observed=True).agg(
                {"failures": "mean", "coverage": "min"}
            )
            ax.plot(least["failures"], least["coverage"], label=kind, **series(i))
        ax.set(xscale="log", xlabel="failures", title=f"95% intervals for {name}", ylim=(0.5, 1))
        ax.minorticks_off()
        ax.set_xticks([3, 5, 10, 20, 50], ["3", "5", "10", "20", "50"])
        ax.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("least coverage")
    figure.axes[1].legend(frameon=False, ncols=2, loc="lower right")
    figure.savefig(ROOT / "docs" / "images" / "coverage.png", dpi=100)


def run():
    pd.set_option("display.width", 200, "display.max_columns", 20)
    table = pd.concat([with_notes(case, measured(case, "all", intervals=KINDS)) for case in CASES], ignore_index=True)
    table.to_csv(OUT / "coverage.csv", index=False)
    continuous = table[table["group"].str.startswith("weibull,")]
    draw(continuous)
    for statistic in ("min", "max"):
        print(statistic, table.pivot_table("coverage", "group", "kind", statistic, sort=False).round(3), sep="\n")
    signed = continuous.query("kind == 'posterior' and parameter != 'scale' and failures >= 4")["coverage"]
    print(f"posterior, beta and B10, 4 or more failures: {signed.min():.3f} to {signed.max():.3f}")
    print("samples with no interval:", table.groupby(["group", "kind"], sort=False)["failed"].max().unstack(), sep="\n")

    silent, sound = table.query("coverage < 0.9 and noted < 0.5"), table.query("coverage >= 0.94")
    print(
        f"under 0.90 with no note: {len(silent)} of {(table['coverage'] < 0.9).sum()} entries",
        silent.dropna(axis=1, how="all").to_string(),
        sep="\n",
    )
    print(f"rows with a note where the coverage is 0.94 or more: {sound['noted'].mean():.3f}")
    print(sound.groupby("kind")["noted"].agg(["mean", "count"]).round(3))

    # A one-sided 95% limit is an end of the 90% interval.
    few = [case for case in CASES if case.label in ("n = 5", "8 of 40", "5 of 100", "5 of 15")]
    ends = pd.concat(
        [measured(case._replace(truths=case.truths[1:2]), "ends", intervals="posterior", level=0.9) for case in few]
    )
    ends = ends[ends["parameter"] != "scale"]
    print(f"one-sided posterior limits: lower {1 - ends['above'].max():.3f}, upper {1 - ends['below'].max():.3f}")
