"""Dispatch, exit codes and the compilation cache."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from dwjax._cli import fit, reproduce, study
from dwjax._files.write import printable
from dwjax._results.display import text_table
from dwjax._results.examples import EXAMPLES, example
from dwjax._status import EstimationError
from dwjax._version import __version__

NO_ESTIMATE, BAD_INPUT, CLOSED_PIPE = 1, 2, 141


def main(argv: Sequence[str] | None = None) -> int:
    argv = list(sys.argv[1:] if argv is None else argv)
    arguments = _parser().parse_args(argv, argparse.Namespace(argv=argv))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python complains as it exits.
        return CLOSED_PIPE
    except EstimationError as error:
        return _fail(error, NO_ESTIMATE)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error, BAD_INPUT)
    except ValueError as error:
        return _fail(error, BAD_INPUT)
    except MemoryError:
        return _fail("out of memory; try fewer rows or replicates", BAD_INPUT)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dwjax", description="Discrete and continuous Weibull models.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"dwjax {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in (("fit", fit), ("study", study), ("reproduce", reproduce)):
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    commands.add_parser("examples", help="List the bundled data sets.").set_defaults(run=_list_examples)
    return parser


def _list_examples(_: argparse.Namespace) -> None:
    rows = [[name, entry.family, example(name).n, entry.description] for name, entry in EXAMPLES.items()]
    print(text_table(["example", "family", "n", ""], rows))


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"dwjax: warning: {printable(message)}", file=sys.stderr)


def _fail(problem: object, code: int) -> int:
    print(f"dwjax: {printable(problem)}", file=sys.stderr)
    return code
