"""dwjax regress"""

from __future__ import annotations

import argparse
import os

from dwjax._analysis.regress.analyse import analyse_regression
from dwjax._analysis.regress.report import regression_report
from dwjax._analysis.regress.settings import RegressSettings
from dwjax._cli.reporting import check_report, show, show_report
from dwjax._files.options import reading_options
from dwjax._files.write import account_text
from dwjax._runtime.progress import progress

_OF_MODEL = ("shape", "terms", "fixed", "method", "start", "exposure")
_OF_ANSWER = ("at", "of", "level", "side", "seed", "replicates", "priors", "steps")


def run(arguments: argparse.Namespace) -> None:
    check_report(arguments)
    if arguments.report and arguments.steps:
        check_report(argparse.Namespace(report=arguments.report, source=arguments.steps))
    flags = {name: getattr(arguments, name) for name in _OF_ANSWER}
    settings = RegressSettings(**flags, kind=arguments.intervals, is_plotted=bool(arguments.report))
    reading = reading_options(arguments)
    options = {name: getattr(arguments, name) for name in _OF_MODEL}
    with progress("fitting"):
        analysis = analyse_regression(arguments.source, arguments.formula, arguments.family, reading, settings, options)
    if arguments.steps:  # The page names no folder.
        arguments.argv = [word.replace(arguments.steps, os.path.basename(arguments.steps)) for word in arguments.argv]
    account = account_text(analysis.account_notes(analysis.source.file))
    show(arguments, account if arguments.json else f"{account}\n", aside=arguments.json)
    show_report(arguments, regression_report(analysis))
