"""dwjax fit"""

from __future__ import annotations

import argparse
import warnings
from contextlib import suppress

from dwjax._analysis.analysis import analyse
from dwjax._analysis.subject import subject_of
from dwjax._analysis.telling import listening
from dwjax._analysis.text import details_text, sentence_text
from dwjax._cli.reporting import check_report, show, write_report
from dwjax._files.options import reading_options
from dwjax._runtime.progress import progress
from dwjax._status import EstimationError, EstimationWarning

_OPTIONS = (
    *("family", "method", "start", "fixed", "intervals", "of"),
    *("level", "side", "replicates", "seed", "forecast", "priors"),
    *("replace", "warranty", "shipments", "periods", "spares", "costs", "contrast", "against"),
)


def _take_until_as_warranty(arguments: argparse.Namespace) -> None:
    """`Fit.forecast` calls the end of a warranty `until`. Beside --since, that flag names a column instead."""
    if arguments.until is not None and arguments.since is None and arguments.forecast and arguments.warranty is None:
        with suppress(ValueError):
            arguments.warranty, arguments.until = float(arguments.until), None


def run(arguments: argparse.Namespace) -> None:
    check_report(arguments)
    _take_until_as_warranty(arguments)
    with progress("reading"):
        subject = subject_of(arguments.source, arguments.by, arguments.mode, reading_options(arguments))
    show(arguments, subject.account(), aside=arguments.json)
    options = {name: getattr(arguments, name) for name in _OPTIONS}
    if arguments.json:
        analysis = analyse(subject, **options)
        show(arguments, analysis.to_json())
    else:
        show(arguments, "")
        with listening(lambda sentence: show(arguments, sentence_text(sentence))):
            analysis = analyse(subject, **options)
        show(arguments, f"\n{details_text(analysis)}")
    in_parts = [f"group '{label}': {text}" for label, part in analysis.parts.items() for text in part.warnings]
    for message in [*analysis.warnings, *in_parts]:
        warnings.warn(message, EstimationWarning, stacklevel=1)
    if arguments.report:
        write_report(arguments, analysis.to_html)
    errors = [f"group '{label}': {part.error}" for label, part in analysis.parts.items() if part.error]
    if errors and analysis.modes is None:  # The whole unit has its answer all the same.
        raise EstimationError("; ".join(errors))
