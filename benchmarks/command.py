"""A new process, in floors: the time that it takes to import JAX, numpyro and pandas."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import floor, new_process, report

SCRIPT = (
    "import numpy, dwjax; print(dwjax.fit(numpy.random.default_rng({0}).weibull(2, 30 + {0}), 'weibull').intervals())"
)
SURVREG = "library(survival); fit <- survreg(Surv(rweibull(31, 2)) ~ 1); print(confint(fit))"


def lots(path):
    rng = np.random.default_rng(0)
    lot = np.repeat(np.arange(500), rng.integers(15, 41, 500))
    pd.DataFrame({"hours": (0.1 + 900 * rng.weibull(2, len(lot))).round(1), "lot": [f"L{i}" for i in lot]}).to_csv(
        path, index=False
    )
    return path


def in_turn_with_floor(work, runs, most=None, less=0.0):
    """Each run follows a floor of its own, since a machine's speed drifts."""
    unit, seconds = np.median([(floor(1), run()) for run in runs], axis=0)
    report(work, seconds / unit - less, at_most=most, detail=f"{seconds:.2f} s, at a floor of {unit:.2f} s")
    return seconds / unit


def run():
    with tempfile.TemporaryDirectory() as folder:
        page, groups = Path(folder, "page.html"), lots(Path(folder, "lots.csv"))

        def process(*arguments, cache=folder, **settings):
            return lambda: new_process(*arguments, cache=cache, **settings).wall

        def fit(*arguments, **settings):
            return process("-m", "dwjax", "fit", *arguments, **settings)

        def warm(work, run, most=None, less=0.0):
            run()
            return in_turn_with_floor(work, [run] * 3, most, less)

        warm("dwjax fit --help", fit("--help"), 0.25)
        cold = [fit("repair-times", cache=f"{folder}/empty{i}") for i in range(3)]
        in_turn_with_floor("dwjax fit repair-times, empty cache", cold, 5)
        plain = warm("  second run", fit("repair-times"), 1.6)
        warm("  what --report adds", fit("repair-times", "--report", page), 3, less=plain)
        first, *later = (process("-c", SCRIPT.format(seed)) for seed in range(4))
        in_turn_with_floor("a script with default intervals, first run", [first])
        in_turn_with_floor("  second run, on other data", later, 1.6)
        if shutil.which("Rscript"):
            warm("  R's survreg with Wald intervals", process("-e", SURVREG, program="Rscript"))
        by_lot = fit(groups, "--by=lot", "--family=weibull", "--intervals=wald,profile")
        warm("500 groups, wald and profile, second run", by_lot, 4)
        warm("  with --by alone, second run", fit(groups, "--by=lot"), 30)
        fit(groups, "--by=lot", "--report", page)()
        report("  its page, MB", page.stat().st_size / 1e6, at_most=2)

        life, path = 0.01 + 1000 * np.random.default_rng(0).weibull(1.5, 10**6), Path(folder, "rows.csv")
        pd.DataFrame({"hours": np.minimum(life, 1500).round(2), "failed": (life < 1500) * 1}).to_csv(path, index=False)
        usage = new_process("-m", "dwjax", "fit", path, "--report", page, cache=folder)
        report("a million rows with a report, first run", usage.wall / floor(), detail=f"peak {usage.gigabytes:.2f} GB")
        report("  its page, MB", page.stat().st_size / 1e6, at_most=2)
