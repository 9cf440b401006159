"""dwjax regress"""

from __future__ import annotations

import argparse
from functools import partial

from dwjax._analysis.regression import analyse_regression
from dwjax._cli.reporting import check_report, show, write_report
from dwjax._files.frame import FRAME_OPTIONS
from dwjax._files.write import printable
from dwjax._public import load
from dwjax._runtime.progress import progress

_OPTIONS = ("at", "of", "level", "side", "seed", "shape", "method", "start", "upper", "exposure")


def run(arguments: argparse.Namespace) -> None:
    check_report(arguments)
    given = vars(arguments)
    reading, options = (
        {name: given[name] for name in FRAME_OPTIONS if given[name] is not None},
        {name: given[name] for name in _OPTIONS},
    )
    with progress("fitting"):
        found = analyse_regression(
            arguments.source, arguments.formula, arguments.family, reading, kind=arguments.intervals, **options
        )
    show(arguments, printable(found.account(found.source.file)), aside=arguments.json)
    show(arguments, found.to_json() if arguments.json else f"\n{found}")
    if arguments.report:
        write_report(arguments, partial(load("dwjax._analysis.regression_page").page, found))
