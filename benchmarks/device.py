"""A study on JAX's default device, such as a GPU, beside the same study on the CPU."""

import os
import subprocess
import sys

from benchmarks.measure import report

SCRIPT = """
import time, jax, dwjax as dw
for _ in range(2):  # The first run compiles.
    began = time.perf_counter()
    study = dw.study({!r}, {!r}, 50, replicates=1_000_000)
print(time.perf_counter() - began, study.point["mean"].iloc[-1], jax.default_backend())
"""


def run():
    for family, truth in {"type1": {"q": 0.7, "beta": 1.2}, "weibull": {"scale": 3, "beta": 1.2}}.items():
        command = [sys.executable, "-c", SCRIPT.format(family, truth)]
        settings = {"JAX_PLATFORMS": "cpu"}, {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
        runs = [subprocess.check_output(command, env=os.environ | each, text=True).split() for each in settings]
        (on_cpu, mean, _), (elsewhere, other_mean, backend) = runs
        detail = f"{float(elsewhere):.2f} s against {float(on_cpu):.2f} s; "
        detail += f"the means of beta differ by {abs(float(other_mean) - float(mean)):.0e}"
        report(
            f"a million {family} replicates: times faster on the {backend}",
            float(on_cpu) / float(elsewhere),
            detail=detail,
        )
