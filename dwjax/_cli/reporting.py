"""Printing the answer, and writing the page that --report asks for."""

from __future__ import annotations

import argparse
import os
import shlex
import sys

from dwjax._display import printable
from dwjax._errors import InputError
from dwjax._files.write import write_text
from dwjax._imports import load
from dwjax._reports.json import as_json
from dwjax._reports.report import Report
from dwjax._reports.text import as_text
from dwjax._runtime.progress import progress


def check_report(arguments: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after the slow part."""
    if report := arguments.report:
        if os.path.isdir(report) or not os.path.isdir(os.path.dirname(report) or "."):
            raise InputError(f"--report {report}: name a file in a folder that exists")
        if os.path.exists(report) and os.path.exists(arguments.source) and os.path.samefile(report, arguments.source):
            raise InputError(f"--report {report} would overwrite the data")


def show(arguments: argparse.Namespace, text: str, *, aside: bool = False) -> None:
    """A page is still wanted after `head` has closed the pipe."""
    try:
        print(text, file=sys.stderr if aside else sys.stdout, flush=True)
    except BrokenPipeError:
        if not arguments.report:
            raise


def show_report(arguments: argparse.Namespace, report: Report) -> None:
    show(arguments, as_json(report) if arguments.json else as_text(report))
    write_page(arguments, report)


def write_page(arguments: argparse.Namespace, report: Report) -> None:
    """If --report asks for one. The page is for other people, so the command on it names no folder."""
    if not arguments.report:
        return
    names = {path: os.path.basename(path) for path in (arguments.source, arguments.report) if path}
    names[f"--report={arguments.report}"] = f"--report={names[arguments.report]}"
    command = shlex.join(["dwjax", *(names.get(word, word) for word in arguments.argv)])
    with progress("drawing"):
        write_text(arguments.report, load("dwjax._reports.page").as_page(report, command))
    print(f"Wrote {printable(arguments.report)}.", file=sys.stderr)
