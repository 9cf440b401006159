"""Fit a file or a bundled example, and show its intervals side by side."""

from __future__ import annotations

import argparse
import os
import shlex
import sys
import warnings
from typing import Any

import pandas as pd

from dwjax._analysis.steps import Analysis, analyse
from dwjax._cli.common import assignments, frame_text, listed, print_json
from dwjax._files.options import add_reading_flags, reading_options
from dwjax._files.read import load
from dwjax._files.write import printable
from dwjax._results.display import number, text_table
from dwjax._results.examples import EXAMPLES, example
from dwjax._results.inputs import KINDS, checked_kinds, checked_level, checked_seed, whole
from dwjax._status import EstimationError, EstimationWarning


def values(text: str) -> dict[str, float]:
    return {name: value for name, (value,) in assignments(text).items()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="FILE|EXAMPLE", help="a CSV, TSV or .xlsx file, - for standard input, or an example"
    )
    parser.add_argument(
        "--family", metavar="F", help="type1, type2, type3, weibull or weibull3p (default: compare them)"
    )
    parser.add_argument("--method", metavar="M", default="mle", help="the estimator, or all (default mle)")
    parser.add_argument("--start", type=int, choices=[0, 1], help="where a discrete support starts")
    parser.add_argument("--fixed", type=values, metavar="VALUES", help="parameters to hold, such as beta=3")
    parser.add_argument("--intervals", type=listed, metavar="K,...", help=f"none, or any of {', '.join(KINDS)}")
    parser.add_argument("--of", type=listed, metavar="Q,...", help="quantities, such as mean,B10,'S(30)'")
    parser.add_argument("--level", type=float, default=0.95, help="the intervals' level (default 0.95)")
    parser.add_argument("--replicates", type=int, default=2000, help="bootstrap samples (default 2000)")
    parser.add_argument("--seed", type=int, default=0, help="the random seed (default 0)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--report", metavar="OUT.html", help="also write a self-contained page with plots")
    add_reading_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    _check(arguments)
    analyses = _samples(arguments.source, reading_options(arguments))
    for analysis in analyses:
        print(account(analysis), file=sys.stderr if arguments.json else sys.stdout, flush=True)
        analyse(analysis, arguments)
        if not arguments.json:
            print(_text(analysis, arguments.level), flush=True)
        for message in analysis.warnings:
            warnings.warn(_in_group(analysis, message), EstimationWarning, stacklevel=1)
    errors = [_in_group(analysis, analysis.error) for analysis in analyses if analysis.error]
    if arguments.json and (arguments.by or not errors):
        records = [_record(analysis, arguments) for analysis in analyses]
        print_json({"groups": records} if arguments.by else records[0])
    if arguments.report and len(errors) < len(analyses):
        from dwjax._analysis.page import write_report  # It loads Matplotlib.

        write_report(
            arguments.report, analyses, shlex.join(["dwjax", *arguments.argv]), arguments.level, arguments.seed
        )
        print(f"Wrote {printable(arguments.report)}.", file=sys.stderr)
    if errors:
        raise EstimationError("; ".join(errors))


def _check(arguments: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after the slow part."""
    checked_kinds(arguments.intervals or [])
    checked_level(arguments.level)
    checked_seed(arguments.seed)
    whole("--replicates", arguments.replicates)
    if report := arguments.report:
        if os.path.isdir(report) or not os.path.isdir(os.path.dirname(report) or "."):
            raise ValueError(f"--report {report}: name a file in a folder that exists")
        if os.path.exists(report) and os.path.exists(arguments.source) and os.path.samefile(report, arguments.source):
            raise ValueError(f"--report {report} would overwrite the data")


def _samples(source: str, options: dict[str, Any]) -> list[Analysis]:
    if source == "-" or os.path.exists(source):
        return [Analysis(reading.data, source, reading) for reading in load(source, **options)]
    if source not in EXAMPLES:
        raise ValueError(f"{source} is not a file, nor one of the examples {', '.join(EXAMPLES)}")
    if options:
        raise ValueError(f"--{next(iter(options))} is for files, and {source} is a bundled example")
    return [Analysis(example(source), source)]


def account(analysis: Analysis) -> str:
    if analysis.reading is not None:
        return analysis.reading.summary
    return f"Example {analysis.source}: {EXAMPLES[analysis.source].description}."


def _in_group(analysis: Analysis, message: str) -> str:
    group = analysis.reading and analysis.reading.group
    return f"group '{group}': {message}" if group else message


def _text(analysis: Analysis, level: float) -> str:
    sections = [""]
    if analysis.comparison is not None:
        table = analysis.comparison.dropna(axis=1, how="all")
        scores = {
            name: table[name].map("{:.2f}".format, na_action="ignore")
            for name in ("loglik", "aic", "bic")
            if name in table
        }
        sections.append(f"{_with_footnotes(table.assign(**scores))}\n{analysis.choice}".rstrip())
    if analysis.estimators is not None:
        sections.append(_with_footnotes(analysis.estimators))
    if analysis.fit is not None:
        sections.append(str(analysis.fit))
    if analysis.intervals is not None and len(analysis.intervals):
        sections.append(_side_by_side(analysis.intervals, level))
    if analysis.gof is not None:
        sections.append(f"Fit test: {analysis.gof}")
    return "\n\n".join(sections)[1:] + "\n"


def _with_footnotes(table: pd.DataFrame) -> str:
    notes = [f"  {', '.join(alike.iloc[:, 0])}: {note}" for note, alike in table.groupby("note", sort=False) if note]
    return "\n".join([frame_text(table.drop(columns="note")), *notes])


def _side_by_side(intervals: pd.DataFrame, level: float) -> str:
    rows = [
        [
            name,
            of_one["estimate"].iloc[0],
            *(f"{number(row.lower)} to {number(row.upper)}" for row in of_one.itertuples()),
        ]
        for name, of_one in intervals.drop_duplicates(["quantity", "kind"]).groupby("quantity", sort=False)
    ]
    notes = [
        f"  {kind} ({', '.join(alike['quantity'])}): {note}"
        for (kind, note), alike in intervals.groupby(["kind", "note"], sort=False)
        if note
    ]
    return "\n".join(
        [text_table([f"{100 * level:g}% intervals", "estimate", *intervals["kind"].unique()], rows), *notes]
    )


def _record(analysis: Analysis, arguments: argparse.Namespace) -> dict[str, Any]:
    record: dict[str, Any] = {"group": analysis.reading.group} if analysis.reading and arguments.by else {}
    if (fit := analysis.fit) is not None:
        names = ("family", "method", "n", "start", "params", "se", "loglik", "aic", "bic")
        record |= {name: getattr(fit, name) for name in names} | {"status": fit.status.name, "derived": fit.derived}
    return record | {
        "level": arguments.level,
        "seed": arguments.seed,
        "intervals": analysis.intervals,
        "gof": analysis.gof and vars(analysis.gof),
        "comparison": analysis.comparison,
        "choice": analysis.choice or None,
        "estimators": analysis.estimators,
        "read": analysis.reading and analysis.reading.as_dict(),
        "warnings": analysis.warnings,
        "error": analysis.error or None,
    }
