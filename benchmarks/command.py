"""A new process, in floors: the time that it takes to import JAX, numpyro and pandas."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import floor, new_process, report

SHARED = Path(__file__).parents[2] / "shared" / "data"  # The public data sets, if they are there.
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


def seconds_until(words, source, cache):
    """From the start of `dwjax fit` until it prints a line that begins with these words."""
    unset = ("JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if name not in unset} | {"DWJAX_CACHE": cache}
    command, began = [sys.executable, "-m", "dwjax", "fit", source], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        (seconds,) = [time.perf_counter() - began for line in process.stdout if line.startswith(words)]
    return seconds


def public_data(folder):
    """Each with no flags and an empty store. A file about which the reader has a question ends at once."""
    for path in sorted(SHARED.rglob("*.csv")):
        usage = new_process("-m", "dwjax", "fit", path, cache=f"{folder}/{path.stem}", worst_exit=2)
        report(f"dwjax fit {path.name}, empty cache", usage.wall / floor(1), at_most=20)
        report("  its peak memory, GB", usage.gigabytes, at_most=1.5)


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
        pumps = Path(folder, "pumps.csv")
        pumps.write_text("hours,status\n210,F\n480,F\n655,F\n820,F\n1130,F\n1200,S\n1200,S\n")
        for name, source in {"pumps.csv": pumps, "repair-times": "repair-times"}.items():
            cold = [fit(source, cache=f"{folder}/{name}-{i}") for i in range(3)]
            in_turn_with_floor(f"dwjax fit {name}, empty cache", cold, 5)
            early = [partial(seconds_until, "B10, the", source, f"{folder}/{name}-early{i}") for i in range(3)]
            in_turn_with_floor("  until it prints B10", early, 3.5)
            plain = warm("  second run", fit(source), 1.4)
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

        public_data(folder)

        life, path = 0.01 + 1000 * np.random.default_rng(0).weibull(1.5, 10**6), Path(folder, "rows.csv")
        pd.DataFrame({"hours": np.minimum(life, 1500).round(2), "failed": (life < 1500) * 1}).to_csv(path, index=False)
        usage = new_process("-m", "dwjax", "fit", path, "--report", page, cache=folder)
        report("a million rows with a report, first run", usage.wall / floor(), detail=f"peak {usage.gigabytes:.2f} GB")
        report("  its page, MB", page.stat().st_size / 1e6, at_most=2)
