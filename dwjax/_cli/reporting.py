"""Printing the answer, and writing the page that --report asks for."""

from __future__ import annotations

import argparse
import os
import shlex
import sys
from collections.abc import Callable

from dwjax._files.write import printable, write_text
from dwjax._runtime.progress import progress


def check_report(arguments: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after the slow part."""
    if report := arguments.report:
        if os.path.isdir(report) or not os.path.isdir(os.path.dirname(report) or "."):
            raise ValueError(f"--report {report}: name a file in a folder that exists")
        if os.path.exists(report) and os.path.exists(arguments.source) and os.path.samefile(report, arguments.source):
            raise ValueError(f"--report {report} would overwrite the data")


def show(arguments: argparse.Namespace, text: str, *, aside: bool = False) -> None:
    """A page is still wanted after `head` has closed the pipe."""
    try:
        print(text, file=sys.stderr if aside else sys.stdout, flush=True)
    except BrokenPipeError:
        if not arguments.report:
            raise


def write_report(arguments: argparse.Namespace, page: Callable[[str], str]) -> None:
    """The page is for other people, so the command on it names no folder."""
    names = {path: os.path.basename(path) for path in (arguments.source, arguments.report)}
    names[f"--report={arguments.report}"] = f"--report={names[arguments.report]}"
    with progress("drawing"):
        write_text(arguments.report, page(shlex.join(["dwjax", *(names.get(word, word) for word in arguments.argv)])))
    print(f"Wrote {printable(arguments.report)}.", file=sys.stderr)
