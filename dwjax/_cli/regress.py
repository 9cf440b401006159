"""dwjax regress"""

from __future__ import annotations

import argparse
from functools import partial

from dwjax._analysis.regression import analyse_regression
from dwjax._cli.reporting import check_report, show, write_report
from dwjax._files.options import reading_options
from dwjax._public import load
from dwjax._runtime.progress import progress

_OPTIONS = ("at", "of", "level", "side", "seed", "replicates", "shape", "method", "start", "exposure")


def run(arguments: argparse.Namespace) -> None:
    check_report(arguments)
    reading, options = reading_options(arguments), {name: getattr(arguments, name) for name in _OPTIONS}
    options |= {"kind": arguments.intervals, "is_plotted": bool(arguments.report)}
    with progress("fitting"):
        found = analyse_regression(arguments.source, arguments.formula, arguments.family, reading, **options)
    show(arguments, found.account(found.source.file), aside=arguments.json)
    show(arguments, found.to_json() if arguments.json else f"\n{found}")
    if arguments.report:
        write_report(arguments, partial(load("dwjax._analysis.regression_page").page, found))
