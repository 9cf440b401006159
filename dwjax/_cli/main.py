"""Dispatch, and exit codes."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from dwjax._cli.flags import parser
from dwjax._display import printable
from dwjax._errors import InputError, Refusal
from dwjax._imports import load
from dwjax._notes import worded

NO_ESTIMATE, BAD_INPUT, CLOSED_PIPE = 1, 2, 141
_FEW_REPLICATES = 10_000


def main(argv: Sequence[str] | None = None, *, owns_process: bool = False) -> int:
    argv = list(sys.argv[1:] if argv is None else argv)
    arguments = parser().parse_args(argv, argparse.Namespace(argv=argv))
    command = load(f"dwjax._cli.{arguments.command}")  # Only now is JAX worth its time.
    from dwjax._status import EstimationError

    if owns_process and _is_one_analysis(arguments):
        load("dwjax._runtime.compiler_options").hurry()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            if getattr(arguments, "priors", None):
                arguments.priors = load("dwjax._cli.priors").read_priors(arguments.priors)
            command.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python complains as it exits.
        return CLOSED_PIPE
    except EstimationError as error:
        return _fail(worded([error._note], "command"), NO_ESTIMATE)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error, BAD_INPUT)
    except InputError as error:
        return _fail(worded([error.note], "command") if isinstance(error, Refusal) else error, BAD_INPUT)
    except MemoryError:
        return _fail("out of memory; try fewer rows or replicates", BAD_INPUT)
    return 0


def _is_one_analysis(arguments: argparse.Namespace) -> bool:
    """Of a single sample, so that no kernel runs more than a few times."""
    return arguments.command == "fit" and arguments.by is None and arguments.replicates <= _FEW_REPLICATES


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"dwjax: warning: {printable(message)}", file=sys.stderr)


def _fail(problem: object, code: int) -> int:
    print(f"dwjax: {printable(problem)}", file=sys.stderr)
    return code
