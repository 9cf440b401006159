"""Every trial of tests/trials at its full size, as one table with the worst row first. It fails if a row does."""

import argparse
import sys
import time

import pandas as pd

from tests.trials.trials import TRIALS, run_trial

_UNLIKELY = 0.002  # Among some hundreds of rows, a chance above this is no evidence.


def run(*arguments):
    parser = argparse.ArgumentParser(prog="python -m benchmarks trials", description=__doc__)
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="the trials whose names begin so")
    parser.add_argument("--samples", type=int, help="for each trial, in place of its own number")
    options, rows = parser.parse_args(arguments), []
    for name in TRIALS:
        if name.startswith(tuple(options.only)):
            began, scores = time.time(), run_trial(name, options.samples)
            shares = ", ".join(f"{score.what} {score.share:.3f}" for score in scores)
            print(f"{name} ({time.time() - began:.0f} s): {shares}", flush=True)
            rows += [
                (name, s.what, s.share, s.answered, s.unanswered, "{:g} to {:g}".format(*s.allowed), s.chance)
                for s in scores
            ]
    table = pd.DataFrame(rows, columns=["trial", "score", "share", "of", "no answer", "allowed", "chance"])
    print(table.sort_values("chance").to_string(index=False, float_format="{:.3f}".format))
    if failed := (table["chance"] < _UNLIKELY).sum():
        sys.exit(f"{failed} of {len(table)} rows are outside what is allowed, beyond Monte Carlo error")
