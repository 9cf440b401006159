"""dwjax regress"""

from __future__ import annotations

import argparse
import os
from functools import partial

from dwjax._analysis.regression import Asked, analyse_regression
from dwjax._cli.reporting import check_report, show, write_report
from dwjax._files.options import reading_options
from dwjax._public import load
from dwjax._runtime.progress import progress

_OF_MODEL = ("shape", "terms", "fixed", "method", "start", "exposure")
_OF_ANSWER = ("at", "of", "level", "side", "seed", "replicates", "priors", "steps")


def run(arguments: argparse.Namespace) -> None:
    check_report(arguments)
    if arguments.report and arguments.steps:
        check_report(argparse.Namespace(report=arguments.report, source=arguments.steps))
    given = {name: getattr(arguments, name) for name in _OF_ANSWER}
    asked = Asked(**given, kind=arguments.intervals, is_plotted=bool(arguments.report))
    reading, options = reading_options(arguments), {name: getattr(arguments, name) for name in _OF_MODEL}
    with progress("fitting"):
        found = analyse_regression(arguments.source, arguments.formula, arguments.family, reading, asked, options)
    if arguments.steps:  # The page names no folder.
        arguments.argv = [word.replace(arguments.steps, os.path.basename(arguments.steps)) for word in arguments.argv]
    show(arguments, found.account(found.source.file), aside=arguments.json)
    show(arguments, found.to_json() if arguments.json else f"\n{found}")
    if arguments.report:
        write_report(arguments, partial(load("dwjax._analysis.regression_page").page, found))
