"""Time and memory with no flags and an empty cache, on the files that are hardest on the defaults."""

import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import dwjax as dw
from benchmarks.measure import floor, new_process, report, seconds, seconds_each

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
    limits(show)
    small_batches()


def limits(show):
    """Each refusal runs under a cap on memory. Most of that cap is address space that JAX reserves and never uses."""
    capped = "import resource, runpy; resource.setrlimit(resource.RLIMIT_AS, (6 << 30,) * 2); "
    capped += "runpy.run_module('dwjax', run_name='__main__')"
    random, five = np.random.default_rng(0), "mixture(weibull," * 4 + "weibull" + ")" * 4
    with tempfile.TemporaryDirectory() as folder:
        for levels, rows in ((30_000, 30_000), (300, 3000)):
            lots = [f"lot{row % levels}x" for row in range(rows)]
            pd.DataFrame({"hours": random.weibull(2, rows), "lot": lots}).to_csv(f"{folder}/{levels}.csv", index=False)
        for work, line, floors in (
            ("refusing 30,000 levels", ["regress", f"{folder}/30000.csv", "hours ~ lot"], 3),
            ("refusing five components", ["fit", "repair-times", "--family", five], 3),
            ("a regression on 300 levels", ["regress", f"{folder}/300.csv", "hours ~ lot"], 15),
        ):
            with tempfile.TemporaryDirectory() as cache:
                show(work, new_process("-c", capped, *line, cache=cache, worst_exit=2), floors, 1)


def small_batches():
    x = 3 + 9 * np.random.default_rng(0).weibull(2, (600, 30))
    for family in ("weibull", "weibull3p", "gamma", "type2", "hurdle(type2)", "mixture(weibull,weibull)"):
        samples, excess = np.ceil(x) if "type2" in family else x, []
        one = seconds_each(partial(_fit, family=family), samples[:40])
        for k in (1, 17, 100, 600):
            excess.append(seconds(partial(dw.fit_many, samples[:k], family), 3) - 2 * k * one)
        report(f"fit_many less twice the single fits, ms: {family}", 1e3 * max(excess), at_most=50)


def _fit(sample, family):
    with suppress(dw.EstimationError):
        dw.fit(sample, family)
