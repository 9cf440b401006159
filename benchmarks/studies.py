"""The papers' studies beside SurPyval, and a long study's time and memory."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import surpyval

import dwjax as dw
from benchmarks.measure import new_process, report, seconds, seconds_each
from dwjax._studies.reproduce import paper

LONG = "import dwjax as dw; dw.study('type1', {{'q': 0.7, 'beta': 1.2}}, 50, replicates={})"


def surpyval_seconds():
    """For the MLE alone on the type I study, from 5 samples of each cell that have an estimate."""
    rng, samples = np.random.default_rng(0), []
    for truth in paper("type1").params:
        for n in (10, 20, 50, 100):
            x = np.ceil((rng.exponential(size=(60, n)) / -np.log(truth["q"])) ** (1 / truth["beta"]))
            samples += list(x[np.ptp(x, axis=1) > 1][:5])
    return seconds_each(surpyval.DiscreteWeibull.fit, samples) * 300_000


def cold(*arguments):
    with tempfile.TemporaryDirectory() as cache:
        return new_process("-m", "dwjax", "reproduce", "--seed=2026", *arguments, cache=cache).wall


def show_agreement(comparison):
    judged = comparison[comparison["known"].isna()]
    print(judged.groupby("table")["agrees"].agg(["sum", "count"]))
    print(judged[~judged["agrees"]].dropna(axis=1, how="all").to_string())


def run():
    peer, first = surpyval_seconds(), cold("type1")
    report(
        "type I study, cold, against SurPyval",
        peer / first,
        at_least=150,
        detail=f"{peer:,.0f} s against {first:.1f} s",
    )
    warm = seconds(lambda: dw.reproduce("type1", seed=2026), 1)
    report("type I study, warm", peer / warm, at_least=1000, detail=f"{warm:.2f} s")
    with tempfile.TemporaryDirectory() as out:
        everything = cold(f"--out={out}")
        show_agreement(pd.concat(map(pd.read_csv, sorted(Path(out).glob("*-comparison.csv")))))
    report("all four studies over type I, cold", everything / first, at_most=4, detail=f"{everything:.1f} s")

    short, long = (new_process("-c", LONG.format(replicates)) for replicates in (10**6, 10**7))
    report(
        "10 million replicates over 1 million",
        long.wall / short.wall,
        at_most=11,
        detail=f"{long.wall:.1f} s, {short.wall:.1f} s",
    )
    report("  cores busy", long.cores)
    report("  peak GB", long.gigabytes, at_most=1)
