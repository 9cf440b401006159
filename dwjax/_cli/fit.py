"""dwjax fit"""

from __future__ import annotations

import argparse

from dwjax._analysis.dataset import dataset_of
from dwjax._analysis.fit.analyse import analyse
from dwjax._analysis.fit.result import listening
from dwjax._cli.reporting import check_report, show, write_page
from dwjax._files.options import reading_options
from dwjax._reports.text import claims_text, details_text
from dwjax._runtime.progress import progress
from dwjax._status import EstimationError
from dwjax._warnings import warn

_OPTIONS = (
    *("family", "method", "start", "fixed", "intervals", "of"),
    *("level", "side", "replicates", "seed", "forecast", "priors"),
    *("replace", "warranty", "shipments", "periods", "spares", "costs", "contrast", "against"),
)


def run(arguments: argparse.Namespace) -> None:
    check_report(arguments)
    with progress("reading"):
        dataset = dataset_of(arguments.source, arguments.by, arguments.mode, reading_options(arguments))
    show(arguments, dataset.account(), aside=arguments.json)
    options = {name: getattr(arguments, name) for name in _OPTIONS}
    if arguments.json:
        analysis = analyse(dataset, **options)
        show(arguments, analysis.to_json())
    else:
        show(arguments, "")
        with listening(lambda claim: show(arguments, claims_text([claim]))):
            analysis = analyse(dataset, **options)
        show(arguments, f"\n{details_text(analysis._report())}")
    in_parts = [f"group '{label}': {text}" for label, part in analysis.parts.items() for text in part.warnings]
    for message in [*analysis.warnings, *in_parts]:
        warn(message)
    write_page(arguments, analysis._report())
    errors = [f"group '{label}': {part.error}" for label, part in analysis.parts.items() if part.error]
    if errors and analysis.modes is None:  # The whole unit has its answer all the same.
        raise EstimationError("; ".join(errors))
