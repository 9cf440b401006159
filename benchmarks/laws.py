"""The laws of tests/laws, on the whole product of families, kinds of row and kinds of interval."""

import os
import subprocess
import sys
from pathlib import Path


def run():
    command = [sys.executable, "-m", "pytest", "-q", "-n", "auto", "--dist", "worksteal", "tests/laws"]
    subprocess.run(command, cwd=Path(__file__).parents[1], env=os.environ | {"DWJAX_LAWS": "all"}, check=True)
