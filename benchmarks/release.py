"""Warm work beside commit 7be1dad, in turns. Each figure is its time over ours."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import report

ROOT = Path(__file__).parents[1]
WORKER = """
import sys, time, warnings, numpy as np, dwjax as dw
warnings.simplefilter("ignore")
times = (-np.log(0.7)) ** (-1 / 1.2) * np.random.default_rng(0).weibull(1.2, (100_000, 50))
counts, truth = np.ceil(times), {"q": 0.7, "beta": 1.2}
fit = dw.fit(counts[0], "type1")
def on_dask(held=[]):
    from distributed import Client
    if not held:
        held.append(Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None))
    grid = [{"q": q, "beta": 1.2} for q in np.linspace(0.5, 0.9, 300)]
    dw.study("type1", grid, 20, replicates=200, executor=held[0].get_executor())
for line in sys.stdin:
    began = time.perf_counter()
    eval(line)
    print(time.perf_counter() - began, flush=True)
"""
WORK = {
    "fit_many, 100,000 samples of 50, type1": ("dw.fit_many(counts, 'type1').se", 2),
    "  weibull": ("dw.fit_many(times, 'weibull').se", 2),
    "one fit, type1, n = 50": ("[dw.fit(x, 'type1').se for x in counts[:300]]", 2.5),
    "a type I study cell, 200,000 replicates": ("dw.study('type1', truth, 50, replicates=200_000)", 2),
    "intervals on the mean, type1": ("dw.fit(counts[0], 'type1').intervals(of='mean')", 5),
    "a posterior interval": ("[dw.fit(x, 'weibull').intervals('posterior') for x in times[:20]]", 1 / 1.5),
    "weibull3p, mle": ("dw.fit_many(1 + times[:2048] ** 0.5, 'weibull3p')", 2),
    "  spacings": ("dw.fit_many(1 + times[:1024] ** 0.5, 'weibull3p', method='spacings')", 5),
    "300 small cells on Dask": ("on_dask()", 4),
}


def run(work=WORK):
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", "7be1dad"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            subprocess.Popen(
                [sys.executable, "-c", WORKER], cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}, **pipes
            )
            for folder in (old, ROOT)
        ]

        def seconds(worker, code):
            print(code, file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        for name, (code, target) in work.items():
            turns = [[seconds(worker, code) for worker in workers] for _ in range(3 if "Dask" in name else 6)]
            before, now = np.median(turns[1:], axis=0)
            report(name, before / now, at_least=round(target, 2), detail=f"{before:.3f} s against {now:.3f} s")
        for worker in workers:
            worker.communicate()
