"""The command's start-up, and its time and memory on large files."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import new_process, report


def run():
    with tempfile.TemporaryDirectory() as folder:

        def command(*arguments):
            return new_process("-m", "dwjax", "fit", *arguments, cache=folder)

        first = command("repair-times").wall
        pairs = [
            (command("repair-times").wall, new_process("-c", "import jax, numpyro, pandas").wall) for _ in range(2)
        ]
        later, imports = np.median(pairs, axis=0)
        detail = f"{later:.1f} s against {imports:.1f} s; the first run took {first:.1f} s"
        report("dwjax fit repair-times over the bare imports", later / imports, at_most=4, detail=detail)

        for rows in (10**6, 10**7):
            life, path = 0.01 + 1000 * np.random.default_rng(0).weibull(1.5, rows), Path(folder, "rows.csv")
            pd.DataFrame({"hours": np.minimum(life, 1500).round(2), "failed": (life < 1500) * 1}).to_csv(
                path, index=False
            )
            usage = command(path, "--family", "weibull")
            report(f"seconds to read and fit {rows:,} rows", usage.wall, detail=f"peak {usage.gigabytes:.2f} GB")
