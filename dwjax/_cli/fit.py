"""dwjax fit"""

from __future__ import annotations

import argparse
import warnings

from dwjax._analysis.analysis import analyse
from dwjax._analysis.subject import subject_of
from dwjax._cli.reporting import check_report, show, write_report
from dwjax._files.options import reading_options
from dwjax._runtime.progress import progress
from dwjax._status import EstimationError, EstimationWarning

_OPTIONS = (
    *("family", "method", "start", "fixed", "intervals", "of"),
    *("level", "side", "replicates", "seed", "forecast", "priors"),
)


def run(arguments: argparse.Namespace) -> None:
    check_report(arguments)
    with progress("reading"):
        subject = subject_of(arguments.source, arguments.by, arguments.mode, reading_options(arguments))
    show(arguments, subject.account(), aside=arguments.json)
    analysis = analyse(subject, **{name: getattr(arguments, name) for name in _OPTIONS})
    show(arguments, analysis.to_json() if arguments.json else f"\n{analysis}")
    in_parts = [f"group '{label}': {text}" for label, part in analysis.parts.items() for text in part.warnings]
    for message in [*analysis.warnings, *in_parts]:
        warnings.warn(message, EstimationWarning, stacklevel=1)
    if arguments.report:
        write_report(arguments, analysis.to_html)
    errors = [f"group '{label}': {part.error}" for label, part in analysis.parts.items() if part.error]
    if errors and analysis.modes is None:  # The whole unit has its answer all the same.
        raise EstimationError("; ".join(errors))
