"""Compiles every program of `python -m benchmarks device` for an H100, on a machine that has no GPU.

It needs `pip install "jax[cuda13]"` and JAX_PLATFORMS=cpu. The CPU runs each check as if it were a card of 8 GB, and
XLA's plan for the H100 decides whether a batch goes in pieces. It fails if a program calls the host, or is too large.
"""

import os
import re
import sys
import time
import warnings
from contextlib import suppress
from typing import NamedTuple

import jax
from jax.experimental import topologies
from jax.extend.core import jaxpr_as_fun

from benchmarks import device_cases
from benchmarks.measure import report
from dwjax._runtime import compiling, devices
from dwjax._runtime.devices import device_memory
from dwjax._runtime.kernel_cache import SWITCH
from tests.laws.truths import FAMILIES, truth_of

H100 = """
platform_name: "CUDA"  device_description_str: "H100"  dnn_version_info { major: 9 }
gpu_device_info {
  cuda_compute_capability { major: 9 }  core_count: 132  fpus_per_core: 128  clock_rate_ghz: 1.98
  device_memory_size: 85000000000  memory_bandwidth: 3352320000000  l2_cache_size: 52428800
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 232448  shared_memory_per_core: 233472
  registers_per_block_limit: 65536  registers_per_core_limit: 65536
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
}
"""
_FITTING = ("whole_chunk", "_estimate_each")


class Plan(NamedTuple):
    name: str
    seconds: float
    scratch: int  # In bytes.
    total: int  # With its arguments and results.
    host_calls: list[str]


class Fitting(Exception):
    """The study has reached its fit, which the CPU would take too long over."""


def plan_of(traced, device):
    placed, began = jax.sharding.SingleDeviceSharding(device), time.perf_counter()
    shapes = [jax.ShapeDtypeStruct(each.shape, each.dtype, sharding=placed) for each in traced.jaxpr.in_avals]
    program = jax.jit(jaxpr_as_fun(traced.jaxpr)).lower(*shapes).compile()
    seconds, sizes = time.perf_counter() - began, program.memory_analysis()
    total = sizes.temp_size_in_bytes + sizes.argument_size_in_bytes + sizes.output_size_in_bytes
    calls = re.findall(r'custom_call_target="[^"]*callback|is_host_transfer=true| (?:in|out)feed\(', program.as_text())
    return Plan(traced.fun_name, seconds, sizes.temp_size_in_bytes, total, calls)


def full_chunks():
    """The checks are too small to fill a card. These fits do, and include those that need the most devices."""
    censored = {
        f"{name}, censored": device_cases.study(name, truth_of(name), 1 << 17, censor_at=45) for name in FAMILIES
    }
    return censored | {"type2 by moments": device_cases.study("type2", truth_of("type2"), 1 << 17, methods="moments")}


def run():
    (device,) = topologies.get_topology_desc(platform="cuda", target_config=H100, topology="1x1x1").devices
    os.environ[SWITCH], jax.default_backend = "off", lambda: "gpu"
    plans, fit = list[Plan](), devices.compiled_to_fit

    def planned(traced, options):
        plan = plan_of(traced, device)
        return (traced, plan), plan.scratch

    def compiled_to_fit(trace, options):
        traced, plan = fit(trace, options)
        plans.append(plan)
        if stops and plan.name in _FITTING:
            raise Fitting
        return traced.lower().compile(options)

    def show(name, new):
        largest = max(new, key=lambda plan: plan.total, default=None)
        detail = f"{len(new)} new programs in {sum(plan.seconds for plan in new):.0f} s"
        report(f"{name}: GB", largest.total / 1e9 if largest else 0, detail=detail)

    devices._planned, compiling.compiled_to_fit = planned, compiled_to_fit
    checks = {name: check for part in device_cases.checks(False).values() for name, check in part.items()}
    del checks[device_cases.WORKERS]  # Its programs are the Weibull's, in other processes.
    for stops, chosen in ((False, checks), (True, full_chunks())):
        print("\nAs far as a full chunk's fit" if stops else "The check")
        for name, check in chosen.items():
            first = len(plans)
            with warnings.catch_warnings(action="ignore"), suppress(Fitting):
                check.run()
            show(name, plans[first:])
        if not stops:
            with jax.enable_x64(True):  # This one is the user's own program, and not a kernel of ours.
                plans.append(plan_of(device_cases.estimate_each.trace(device_cases.lives()), device))
            show("vmap(dw.estimate), itself", plans[-1:])
            show("All of the check", plans)

    largest, calling = max(plans, key=lambda plan: plan.total), [plan.name for plan in plans if plan.host_calls]
    allowed = device_memory() / 2  # A process runs two programs at once.
    report(f"The largest of {len(plans)} programs: GB", largest.total / 1e9, at_most=allowed / 1e9, detail=largest.name)
    report("Programs that call the host", len(calling), detail=", ".join(calling))
    if calling or largest.total > allowed:
        sys.exit(1)
