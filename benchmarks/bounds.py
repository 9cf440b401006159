"""Time and memory with no flags and an empty cache, on the files that are hardest on the defaults."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import floor, new_process, report

ROOT = Path(__file__).parents[1]
FLEET = next(ROOT.glob("tests/files/**/fleet.csv"))


def cold(*arguments):
    with tempfile.TemporaryDirectory() as cache:
        return new_process("-m", "dwjax", "fit", *arguments, cache=cache, worst_exit=2)


def run():
    unit = floor()

    def show(work, usage, floors, gigabytes=1.5):
        verdict = "met" if usage.gigabytes <= gigabytes else "MISSED"
        report(
            work, usage.wall / unit, at_most=floors, detail=f"{usage.gigabytes:.2f} GB (at most {gigabytes}: {verdict})"
        )

    for path in [FLEET, *sorted(ROOT.parent.glob("shared/data/*.csv"))]:
        show(path.name, cold(path), 20)
    show("fleet.csv, --family type2", cold(FLEET, "--family=type2"), 40)
    with tempfile.TemporaryDirectory() as folder:
        path, fleet = Path(folder, "large.csv"), pd.read_csv(FLEET)
        fleet.assign(**{fleet.columns[-1]: 100 * fleet.iloc[:, -1]}).to_csv(path, index=False)
        show("fleet.csv with 100 times the units", cold(path), 20)
        path.write_text((",".join("1" * 101) + "\n") * 10**6)
        show("refusing 101 million cells", cold(path), 5, 0.5)
