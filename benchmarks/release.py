"""Warm work beside the last release, in turns. Each figure is its time over ours."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import report

ROOT, RELEASE = Path(__file__).parents[1], "698c7bb"
WORKER = """
import sys, time, warnings, jax, numpyro, numpy as np, dwjax as dw
warnings.simplefilter("ignore")
times = (-np.log(0.7)) ** (-1 / 1.2) * np.random.default_rng(0).weibull(1.2, (100_000, 50))
counts, truth = np.ceil(times), {"q": 0.7, "beta": 1.2}
lots, frame = np.arange(25_000) % 500, {"t": times[:, 0], "a": times[:, 1], "b": times[:, 2]}
thirds = np.asarray(dw.DiscreteWeibull3(0.2, 0.6).sample(jax.random.key(0), counts.shape), float)
cured = np.where(times[:2000] > 4, 9, times[:2000])
class Fisk(dw.ContinuousLifetime):
    arg_constraints = dict.fromkeys(["scale", "k"], numpyro.distributions.constraints.positive)
    def cumulative_hazard(self, x):
        return jax.numpy.log1p((x / self.scale) ** self.k)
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
    "fit_many, 100,000 samples of 50, type1": "dw.fit_many(counts, 'type1').se",
    "  type3": "dw.fit_many(thirds, 'type3').se",
    "  weibull": "dw.fit_many(times, 'weibull').se",
    "one fit, type1, n = 50": "[dw.fit(x, 'type1').se for x in counts[:300]]",
    "a type I study cell, 200,000 replicates": "dw.study('type1', truth, 50, replicates=200_000)",
    "a type I bootstrap, 2,000 replicates": "[dw.fit(x, 'type1').bootstrap() for x in counts[:30]]",
    "intervals on the mean, type1": "dw.fit(counts[0], 'type1').intervals(of='mean')",
    "a posterior interval": "[dw.fit(x, 'weibull').intervals('posterior') for x in times[:20]]",
    "weibull3p, mle": "dw.fit_many(1 + times[:2048] ** 0.5, 'weibull3p')",
    "  spacings": "dw.fit_many(1 + times[:1024] ** 0.5, 'weibull3p', method='spacings')",
    "fit_many, 300 samples, weibull": "[dw.fit_many(times[:300], 'weibull') for _ in range(50)]",
    "one fit, cure(weibull)": "[dw.fit(dw.Data(x, censored=x == 9), 'cure(weibull)') for x in cured[:100]]",
    "  fit_many": "dw.fit_many(cured, 'cure(weibull)', censored=cured == 9)",
    "one fit, a user's family": "[dw.fit(x, Fisk) for x in times[:100]]",
    "  fit_many, likewise": "dw.fit_many(times[:5000], Fisk)",
    "Wald limits on B10": "[dw.fit(x, 'weibull').intervals('wald', of='B10') for x in times[:100]]",
    "500 groups, with profile limits": "dw.fit_groups(times[:500].ravel(), lots, 'weibull').intervals()",
    "regression, 100,000 rows": "dw.regress('t ~ a + log(b)', frame, 'weibull')",
    "300 small cells on Dask": "on_dask()",
}
FASTER = dict(zip([*WORK][:6], [3, 2, 1, 1, 2.5, 2], strict=True))  # The rest may be 15% slower.


def run(work=WORK):
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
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

        for name, code in work.items():
            turns = [[seconds(worker, code) for worker in workers] for _ in range(3 if "Dask" in name else 6)]
            before, now = np.median(turns[1:], axis=0)
            report(name, before / now, at_least=FASTER.get(name, 0.87), detail=f"{now:.3f} s against {before:.3f} s")
        for worker in workers:
            worker.communicate()
