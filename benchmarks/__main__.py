import argparse
import importlib
import os
import platform

import jax

SPEED = ["fits", "costs", "studies", "designs", "device", "regression", "models", "command", "bounds", "release"]
SPEED += ["bayesian", "planning", "fleets"]
STATISTICS = [
    "robustness",
    "wrappers",
    "calibration",
    "coverage",
    "ties",
    "progressive",
    "laws",
    "bayesian_levels",
    "advice",
]

parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Run these on a quiet machine.")
parser.add_argument("parts", nargs="*", default=SPEED, help=f"from {SPEED} (the default) and {STATISTICS}")
print(f"Python {platform.python_version()}, JAX {jax.__version__}, {os.cpu_count()} cores, {jax.default_backend()}")
for part in parser.parse_args().parts:
    print(f"\n== {part} ==", flush=True)
    importlib.import_module(f"benchmarks.{part}").run()
