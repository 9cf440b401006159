import argparse
import importlib
import os
import platform

import jax

import dwjax  # noqa: F401  Before JAX starts, so that this process does not claim most of a GPU.

SPEED = ["fits", "sweep", "studies", "designs", "device", "regression", "models", "command", "bounds", "release"]
SPEED += ["bayesian", "planning", "fleets", "host", "own_families", "paper"]
STATISTICS = [
    "robustness",
    "quick_route",
    "wrappers",
    "calibration",
    "coverage",
    "trials",
    "progressive",
    "laws",
    "bayesian_levels",
    "advice",
]

parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Run these on a quiet machine.")
parser.add_argument("parts", nargs="*", default=SPEED, help=f"from {SPEED} (the default) and {STATISTICS}; or h100")
chosen, options = parser.parse_known_args()  # A part may have options of its own, as `device` has.
print(f"Python {platform.python_version()}, JAX {jax.__version__}, {os.cpu_count()} cores, {jax.default_backend()}")
for part in chosen.parts:
    print(f"\n== {part} ==", flush=True)
    importlib.import_module(f"benchmarks.{part}").run(*options)
