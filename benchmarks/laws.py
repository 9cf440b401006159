"""The laws of tests/laws, on the whole product of families, kinds of row and kinds of interval. It takes hours."""

import os
import subprocess
import sys
from pathlib import Path


def run():
    settings = {"DWJAX_LAWS": "all", "JAX_DISABLE_MOST_OPTIMIZATIONS": "0"}
    command = [sys.executable, "-m", "pytest", "-q", "-n", "auto", "--dist", "worksteal", "tests/laws"]
    subprocess.run(command, cwd=Path(__file__).parents[1], env=os.environ | settings, check=True)
