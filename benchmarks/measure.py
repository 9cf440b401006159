"""Timing a call or a new process."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROOT, RELEASE = Path(__file__).parents[1], "d73314a"


def seconds(call, repeats=5):
    """The median of warm runs."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return float(np.median(times[1:]))


def seconds_in_turn(*calls, turns=5, repeats=5):
    """The same for several calls. They take turns, so that a slow spell of the machine falls on all alike."""
    return np.median([[seconds(call, repeats) for call in calls] for _ in range(turns)], axis=0)


def seconds_each(call, samples):
    with warnings.catch_warnings(action="ignore"):
        return seconds(lambda: [call(sample) for sample in samples], 1) / len(samples)


class Usage(NamedTuple):
    wall: float
    cores: float
    gigabytes: float


# The kernel's own peak figure for a child starts from its parent's size, so a small process stands between.
_WATCH = """
import os, resource, subprocess, sys, time
began = time.perf_counter()
done = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
assert 0 <= done.returncode <= int(os.environ["WORST_EXIT"]), done.stderr
wall, used = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
print(wall, (used.ru_utime + used.ru_stime) / wall, used.ru_maxrss * 1024 / 1e9)
"""


def new_process(*arguments, cache=None, worst_exit=0, program=sys.executable):
    environment = {
        name: value
        for name, value in os.environ.items()
        if name not in ("JAX_COMPILATION_CACHE_DIR", "DWJAX_CACHE", "PYTHONDONTWRITEBYTECODE")
    }
    environment |= {"WORST_EXIT": str(worst_exit)} | ({"XDG_CACHE_HOME": cache} if cache else {})
    command = [sys.executable, "-c", _WATCH, program, *arguments]
    return Usage(*map(float, subprocess.check_output(command, env=environment).split()))


def floor(runs=3):
    return min(new_process("-c", "import jax, numpyro, pandas").wall for _ in range(runs))


_TAKE_TURNS = """
import sys
for line in sys.stdin:
    began = clock()
    eval(line)
    print(clock() - began, flush=True)
"""


@contextmanager
def beside_release(setup):
    """Gives a function that times an expression, warm, in the last release and in this checkout. They take turns.

    `setup` is the code that each runs first. It defines `clock`.
    """
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        command, pipes = (
            [sys.executable, "-c", setup + _TAKE_TURNS],
            dict.fromkeys(["stdin", "stdout"], subprocess.PIPE),
        )
        workers = [
            subprocess.Popen(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}, text=True, **pipes)
            for folder in (old, ROOT)
        ]

        def once(worker, code):
            print(code, file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        def before_and_now(code, code_now=None, turns=5):
            codes = code, code_now or code
            return np.median([list(map(once, workers, codes)) for _ in range(turns + 1)][1:], axis=0)

        yield before_and_now
        for worker in workers:
            worker.communicate()


def report(work, value, *, at_least=None, at_most=None, detail=""):
    verdict = ""
    if at_least or at_most:
        met = value >= at_least if at_least else value <= at_most
        verdict = f"({'at least' if at_least else 'at most'} {at_least or at_most:g}: {'met' if met else 'MISSED'})"
    print(f"{work:62} {value:10.2f} {verdict:24} {detail}", flush=True)
