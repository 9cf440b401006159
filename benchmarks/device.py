"""Checks JAX's default device, such as a GPU, against one CPU, and times both. It fails if they disagree."""

import argparse
import json
import multiprocessing
import os
import resource
import sys
import tempfile
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax
import numpy as np

from benchmarks.device_cases import checks
from dwjax._runtime.devices import on_cpu
from dwjax._runtime.kernel_cache import SWITCH

_ROW = "{:40} {:>11} {:>9} {:>9} {:>9} {:>8} {:>8}  {}"


def timed(part, name, is_accelerator):
    check, began = checks(is_accelerator)[part][name], time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        return check.run(), time.perf_counter() - began


def use_one_cpu(cache):
    os.environ.update({"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "1", SWITCH: cache})  # For its own workers.
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_num_cpu_devices", 1)


def peak_gigabytes():
    """So far: of the fullest device, or of this process if the device keeps no record."""
    if peaks := [stats["peak_bytes_in_use"] for each in jax.local_devices() if (stats := each.memory_stats())]:
        return max(peaks) / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def disagreements(ours, reference):
    """A line for each kind of figure that is too far from the CPU's."""
    lines = []
    for name, (expected, tolerances) in reference.items():
        values = ours[name].values
        with np.errstate(invalid="ignore"):
            agrees = (abs(values - expected) <= tolerances) | np.isclose(values, expected, 0, 0, equal_nan=True)
        if wrong := np.flatnonzero(~agrees).tolist():
            example = f"{values[wrong[0]]:.8g} for {expected[wrong[0]]:.8g}"
            lines.append(f"{name}: {len(wrong)} of {len(values)} differ, such as {example}")
    return lines


def compare(cpu, *case):
    """Both compile at once. The warm runs take turns, so that neither disturbs the other."""
    warming = cpu.submit(timed, *case)
    _, first = timed(*case)
    reference, cpu_seconds = warming.result()
    if cpu_seconds < 60:  # A longer run is nearly all work, and the check has no time for another.
        reference, cpu_seconds = cpu.submit(timed, *case).result()
    figures, seconds = timed(*case)
    times = {"seconds": seconds, "compile_seconds": max(first - seconds, 0), "cpu_seconds": cpu_seconds}
    return times | {"peak_gb": peak_gigabytes(), "faults": disagreements(figures, reference)}


def show(row):
    if "seconds" not in row:
        print(f"{row['name']:40} FAILED\n{row['faults'][0]}", flush=True)
        return
    times = [f"{row[key]:.3f}" for key in ("compile_seconds", "seconds", "cpu_seconds")]
    verdict = "DISAGREES in " + "; ".join(row["faults"]) if row["faults"] else "agrees"
    ratio, peak = f"{row['cpu_seconds'] / row['seconds']:.1f}", f"{row['peak_gb']:.2f}"
    print(_ROW.format(row["name"], f"{row['samples']:,}", *times, ratio, peak, verdict), flush=True)


def run(*arguments):
    is_accelerator, devices = not on_cpu(), [each.device_kind for each in jax.local_devices()]
    parts = checks(is_accelerator)
    parser = argparse.ArgumentParser(prog="python -m benchmarks device", description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="NAME", help=f"parts, from {', '.join(parts)}; or single checks")
    parser.add_argument("--json", type=Path, default=Path("device.json"), help="where to save the results")
    options = parser.parse_args(arguments)
    chosen = {*(options.only or parts)}
    if unknown := chosen - {*parts, *(name for part in parts.values() for name in part)}:
        parser.error(f"there is no part or check named {min(unknown)!r}")
    cases = [(part, name) for part in parts for name in parts[part] if chosen & {part, name}]

    record, began = {"devices": devices, "jax": jax.__version__, "cores": os.cpu_count(), "checks": []}, time.time()
    print(f"On {', '.join(devices)}, beside one CPU device. Times are in seconds.")
    print(_ROW.format("", "samples", "compiling", "warm", "the CPU", "faster", "peak GB", ""), flush=True)
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as empty, ProcessPoolExecutor(1, spawn, use_one_cpu, (f"{empty}/cpu",)) as cpu:
        os.environ[SWITCH] = f"{empty}/device"  # So that everything is compiled.
        for part, name in cases:
            row = {"part": part, "name": name, "samples": parts[part][name].samples}
            try:
                row |= compare(cpu, part, name, is_accelerator)
            except Exception:  # Time on a GPU is scarce, so one run should show every fault.
                row["faults"] = [traceback.format_exc()]
            show(row)
            record["checks"].append(row)
            options.json.write_text(json.dumps(record, indent=1))
    failed = [row["name"] for row in record["checks"] if row["faults"]]
    print(f"{len(cases) - len(failed)} of {len(cases)} agree, in {time.time() - began:.0f} s. Saved {options.json}.")
    if failed:
        sys.exit(f"These failed: {', '.join(failed)}")
