"""The speed of forecasts and of repairable systems, and the coverage of their limits.

The peer is SurPyval, in the Python that PEERS names, or else in this one.
"""

import os
import subprocess
import sys
from unittest.mock import patch

import numpy as np
from scipy import stats

import dwjax as dw
from benchmarks.measure import floor, new_process, report, seconds

FLEETS, UNITS = 500, 250
_PEER = """
import time, numpy as np
from surpyval.recurrent import CrowAMSAA
x, times = np.sort(1000 * np.random.default_rng(0).uniform(size=10_000) ** (1 / 0.7)), []
for _ in range(4):
    began = time.perf_counter()
    CrowAMSAA.fit(x)
    times.append(time.perf_counter() - began)
print(np.median(times[1:]))
"""


def large_fleet(n):
    """A call that forecasts from a new fit, so that its posterior is paid for too."""
    rng = np.random.default_rng(1)
    lives, ages, usage = 2000 * rng.weibull(2, n), rng.uniform(0, 900, n), rng.lognormal(4, 0.7, n)
    data = dw.Data(np.minimum(lives, ages), censored=lives > ages)
    return lambda: dw.fit(data, "weibull").forecast(12, usage=usage, replace=True)


def speed():
    small, large = (seconds(large_fleet(n), 3) for n in (100_000, 1_000_000))
    report(
        "fit and forecast 100,000 units with replacement, floors", small / floor(), at_most=3, detail=f"{small:.2f} s"
    )
    report("ten times the units, times as long", large / small, at_most=12)
    used = new_process("-c", "from benchmarks.fleets import large_fleet; large_fleet(100_000)()")
    report("the forecast of 100,000 units, GB", used.gigabytes, at_most=1)
    x = np.sort(1000 * np.random.default_rng(0).uniform(size=10_000) ** (1 / 0.7))
    ours = seconds(lambda: dw.fit_repairable(x).params)
    peer = subprocess.run([os.environ.get("PEERS", sys.executable), "-c", _PEER], capture_output=True, text=True)
    if peer.returncode:
        report("10,000 repairs, ms", 1000 * ours, detail="SurPyval did not run")
    else:
        ratio = float(peer.stdout) / ours
        report("10,000 repairs, times faster than SurPyval", ratio, at_least=10, detail=f"{1000 * ours:.2f} ms")


def is_covered(rng, beta, failures):
    """Ages are uniform up to 1, and uses lognormal around 1. None if the fleet has had under two failures."""
    scale = (UNITS / failures / (beta + 1)) ** (1 / beta)
    ages, lives, usage = rng.uniform(size=UNITS), scale * rng.weibull(beta, UNITS), rng.lognormal(0, 0.7, UNITS)
    running = lives > ages
    if UNITS - running.sum() < 2:
        return None
    ahead = dw.fit(dw.Data(np.minimum(lives, ages), censored=running), "weibull").forecast(1, usage=usage, replace=True)
    left, count = (usage - (lives - ages))[running], 0
    while len(left := left[left >= 0]):
        count, left = count + len(left), left - scale * rng.weibull(beta, len(left))
    return ahead.lower <= count <= ahead.upper


def coverage():
    rng = np.random.default_rng(2)
    for beta, failures in ((2.0, 5), (3.0, 50), (0.8, 15)):
        hits = []
        with patch("dwjax._results.forecast._STEPS", 1):  # The curve's shorter horizons only cost time here.
            while len(hits) < FLEETS:
                hits += [hit for hit in [is_covered(rng, beta, failures)] if hit is not None]
        report(f"95% forecasts that cover, %: beta {beta}, about {failures} failures", 100 * np.mean(hits))


def exact_limits():
    worst = 0
    for n in (2, 3, 5, 10, 30, 100, 10_000):
        for end in (None, 1):
            row = dw.fit_repairable(np.random.default_rng(n).uniform(size=n), ends=end).intervals(of="beta").iloc[0]
            exact = row.estimate * stats.chi2(2 * n - 2 * (end is None)).ppf([0.025, 0.975]) / (2 * n)
            worst = max(worst, *abs(np.array([row.lower, row.upper]) / exact - 1))
    report("one system's limits on beta, % from the exact ones at worst", 100 * worst, at_most=2)


def run():
    speed()
    exact_limits()
    coverage()
