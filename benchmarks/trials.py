"""Every trial of tests/trials at its full size, as one table with the worst row first. It fails if a row does.

A second table sums up each model, for docs/accuracy.md.
"""

import argparse
import sys
import time

import pandas as pd

from tests.trials.scores import COVERS, COVERS_WHOLE, REJECTS
from tests.trials.trials import TRIALS, run_trial

_UNLIKELY = 0.002  # Among some hundreds of rows, a chance above this is no evidence.
_MEASURES = {COVERS: "coverage", COVERS_WHOLE: "coverage of a whole number", REJECTS: "false rejections"}


def run(*arguments):
    parser = argparse.ArgumentParser(prog="python -m benchmarks trials", description=__doc__)
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="the trials whose names begin so")
    parser.add_argument("--samples", type=int, help="for each trial, in place of its own number")
    options = parser.parse_args(arguments)
    scores = {}
    for name in TRIALS:
        if name.startswith(tuple(options.only)):
            began = time.time()
            scores[name] = run_trial(name, options.samples)
            shares = ", ".join(f"{score.what} {score.share:.3f}" for score in scores[name])
            print(f"{name} ({time.time() - began:.0f} s): {shares}", flush=True)
    report(scores)


def report(scores):
    rows = [
        (name, s.what, s.share, s.answered, s.unanswered, s.allowed, s.chance) for name in scores for s in scores[name]
    ]
    table = pd.DataFrame(rows, columns=["trial", "score", "share", "of", "no answer", "allowed", "chance"])
    print(table.sort_values("chance").to_string(index=False, float_format="{:.3f}".format))
    print(by_model(table).to_string(float_format="{:.3f}".format))
    if failed := (table["chance"] < _UNLIKELY).sum():
        sys.exit(f"{failed} of {len(table)} rows are outside what is allowed, beyond Monte Carlo error")


def by_model(table):
    table = table.assign(
        model=table["trial"].str.partition(":")[0],
        measure=table["allowed"].map(_MEASURES.get),
        samples=table["of"] + table["no answer"],
    )
    return table.groupby(["measure", "model"]).agg(
        fewest_samples=("samples", "min"),
        most_samples=("samples", "max"),
        least=("share", "min"),
        greatest=("share", "max"),
        most_unanswered=("no answer", "max"),
    )
