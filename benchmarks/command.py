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


def run():
    with tempfile.TemporaryDirectory() as folder:
        unit, page, groups = floor(), Path(folder, "page.html"), lots(Path(folder, "lots.csv"))
        print(f"The floor is {unit:.2f} s.")

        def fit(*arguments, runs=1):
            return min(new_process("-m", "dwjax", "fit", *arguments, cache=folder).wall for _ in range(runs))

        def show(work, seconds, most=None):
            report(work, seconds / unit, at_most=most, detail=f"{seconds:.2f} s")

        show("dwjax fit --help", fit("--help", runs=3), 0.25)
        show("dwjax fit repair-times, empty cache", fit("repair-times"), 5)
        show("  second run", warm := fit("repair-times", runs=3), 1.6)
        show("  what --report adds", fit("repair-times", "--report", page, runs=3) - warm, 3)
        first, *later = (new_process("-c", SCRIPT.format(seed), cache=folder).wall for seed in range(4))
        show("a script with default intervals, first run", first)
        show("  second run, on other data", min(later), 1.6)
        if shutil.which("Rscript"):
            show(
                "  R's survreg with Wald intervals",
                min(new_process("-e", SURVREG, program="Rscript").wall for _ in range(2)),
            )
        show(
            "500 groups, wald and profile, second run",
            fit(groups, "--by=lot", "--family=weibull", "--intervals=wald,profile", runs=3),
            4,
        )
        show("  with --by alone, second run", fit(groups, "--by=lot", runs=2), 30)
        fit(groups, "--by=lot", "--report", page)
        report("  its page, MB", page.stat().st_size / 1e6, at_most=2)

        life, path = 0.01 + 1000 * np.random.default_rng(0).weibull(1.5, 10**6), Path(folder, "rows.csv")
        pd.DataFrame({"hours": np.minimum(life, 1500).round(2), "failed": (life < 1500) * 1}).to_csv(path, index=False)
        usage = new_process("-m", "dwjax", "fit", path, "--report", page, cache=folder)
        report("a million rows with a report, first run", usage.wall / unit, detail=f"peak {usage.gigabytes:.2f} GB")
        report("  its page, MB", page.stat().st_size / 1e6, at_most=2)
