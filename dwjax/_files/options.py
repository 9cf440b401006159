"""What a caller can say about a file, as keywords and as command-line flags."""

from __future__ import annotations

import argparse
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from numbers import Real
from typing import Any

ColumnName = str | int
Factors = str | Sequence[str] | Mapping[str, float]

# The options that name one column, and nothing more.
COLUMN_OPTIONS = (
    "column", "lower", "upper", "since", "until", "counts", "censored_times", "censored_counts",
    "at_risk", "entry", "unit_column", "multiplier", "weights", "mode", "by",
)  # fmt: skip


@dataclass(frozen=True)
class Options:
    column: ColumnName | None = None
    counts: ColumnName | None = None
    censored: ColumnName | None = None
    event: ColumnName | None = None
    entry: ColumnName | None = None
    lower: ColumnName | None = None
    upper: ColumnName | None = None
    by: ColumnName | None = None
    ignore: ColumnName | Sequence[ColumnName] | None = None
    sheet: str | int | None = None
    header: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    since: ColumnName | None = None
    until: ColumnName | None = None
    as_of: str | date | None = None
    dates: str | None = None
    censored_times: ColumnName | None = None
    censored_counts: ColumnName | None = None
    unit: str | None = None
    unit_column: ColumnName | None = None
    multiplier: ColumnName | None = None
    factor: Factors | None = None
    footer: int | None = None
    at_risk: ColumnName | None = None
    mode: ColumnName | None = None
    limit: str | float | None = None
    weights: ColumnName | None = None
    rounded_to: float | None = None

    def __post_init__(self) -> None:
        if self.censored is not None and self.event is not None:
            raise ValueError("give --censored or --event, not both")
        if self.lower is not None and self.upper is None:
            raise ValueError("give --lower and --upper together")
        if (self.since is None) != (self.until is None):
            raise ValueError("give --since and --until together")
        if sum(source is not None for source in (self.column, self.upper, self.since)) > 1:
            raise ValueError("give only one of --column, --lower with --upper, and --since with --until")
        has_status = self.censored is not None or self.event is not None
        if has_status and (self.censored_times is not None or self.censored_counts is not None):
            raise ValueError("--censored-times and --censored-counts take the place of --censored and --event")
        if self.at_risk is not None and (has_status or self.censored_times is not None):
            raise ValueError("--at-risk takes the place of --censored, --event and --censored-times")
        if self.rounded_to is not None and not _is_positive(self.rounded_to):
            raise ValueError(f"--rounded-to must be a positive number, not {self.rounded_to!r}")
        if self.limit is not None and self.limit_column is None and not _is_positive(_number(self.limit)):
            raise ValueError(f"--limit must be a column's name or a positive number, not {self.limit!r}")
        if self.dates not in (None, "day-first", "month-first"):
            raise ValueError(f"--dates must be day-first or month-first, not {self.dates!r}")
        if self.unit is not None and not (isinstance(self.unit, str) and self.unit.strip()):
            raise ValueError(f"--unit must name a unit, such as hours, not {self.unit!r}")
        if self.footer is not None and (type(self.footer) is not int or self.footer < 0):
            raise ValueError(f"--footer must be a number of rows, not {self.footer!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal must be '.' or ',', not {self.decimal!r}")
        if self.header is not None and (type(self.header) is not int or self.header < 0):
            raise ValueError(f"--header must be a line number, or 0 for no header, not {self.header!r}")

    @property
    def limit_column(self) -> str | None:
        """A number is the limit itself, never a column's position."""
        return self.limit if isinstance(self.limit, str) and math.isnan(_number(self.limit)) else None

    @property
    def factors(self) -> dict[str, float]:
        """What each mark or unit multiplies a value by."""
        given = self.factor or ()
        if isinstance(given, Mapping):
            given = [f"{mark}={number}" for mark, number in given.items()]
        factors = {}
        for pair in given.split(",") if isinstance(given, str) else ",".join(given).split(","):
            if pair:
                mark, _, number = pair.rpartition("=")
                factors[mark] = _number(number)
                if not mark or not _is_positive(factors[mark]):
                    raise ValueError(f"--factor takes a mark and a positive number, such as k=1000, not {pair!r}")
        return factors


def _number(given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError):
        return math.nan


def _is_positive(number: Any) -> bool:
    return isinstance(number, Real) and not isinstance(number, bool) and 0 < float(number) < math.inf


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    columns = parser.add_argument_group("columns", "Give C as a name, in any case, or a position from 1.")
    columns.add_argument("--column", metavar="C", help="the lifetimes or counts to fit")
    columns.add_argument("--counts", metavar="C", help="how many times each row was observed")
    status = columns.add_mutually_exclusive_group()
    status.add_argument(
        "--censored", metavar="C[=V,...]", help="a status where the values V, or else 1, true and yes, mean censored"
    )
    status.add_argument(
        "--event", metavar="C[=V,...]", help="a status where the values V, or else 1, true and yes, mean failed"
    )
    columns.add_argument("--censored-times", metavar="C", help="the times of suspensions, listed apart")
    columns.add_argument("--censored-counts", metavar="C", help="the numbers suspended; --counts is those that failed")
    columns.add_argument("--at-risk", metavar="C", help="a life table's numbers at risk; --counts is those that failed")
    columns.add_argument("--weights", metavar="C", help="sampling weights, or shares of an unknown total")
    columns.add_argument("--mode", metavar="C", help="each failure's mode; blank for a unit still running")
    columns.add_argument("--limit", metavar="C|N", help="a row was seen only because it failed by this age")
    columns.add_argument("--entry", metavar="C", help="the age at which each unit came under observation")
    columns.add_argument("--lower", metavar="C", help="the lower ends of intervals, lower < X <= upper")
    columns.add_argument(
        "--upper", metavar="C", help="the upper ends, inf or empty if running; alone, ages at inspection"
    )
    columns.add_argument("--by", metavar="C", help="fit each group, or each failure mode, in this column")
    columns.add_argument("--ignore", metavar="C", action="append", help="a column not to use; repeatable")

    times = parser.add_argument_group("dates and units")
    times.add_argument("--since", metavar="C", help="the dates, or meter readings, at which lives began")
    times.add_argument("--until", metavar="C", help="those at which they ended; empty if still running")
    times.add_argument("--as-of", metavar="DATE", help="the day on which running units were seen, or a column of days")
    times.add_argument("--dates", choices=["day-first", "month-first"], help="how to read 03/04/2021")
    times.add_argument("--rounded-to", metavar="N", type=float, help="each failure stands for an interval this wide")
    times.add_argument("--unit", metavar="U", help="the unit to convert to, such as hours")
    times.add_argument("--unit-column", metavar="C", help="each row's unit")
    times.add_argument("--multiplier", metavar="C", help="a number to multiply each row's value by")
    times.add_argument("--factor", metavar="MARK=N", action="append", help="what a suffix means, as k=1000; repeatable")

    layout = parser.add_argument_group("file format", "Detected unless given.")
    layout.add_argument("--sheet", metavar="S", help="the workbook's sheet: a name, or a position from 1")
    layout.add_argument("--header", metavar="LINE", type=int, help="the line of column names; 0 for none")
    layout.add_argument("--footer", metavar="ROWS", type=int, help="how many closing rows are not data")
    layout.add_argument("--delimiter", metavar="D", help="one character, or tab, space, list or none")
    layout.add_argument("--decimal", metavar="MARK", choices=[".", ","], help="the decimal mark: . or ,")
    layout.add_argument("--encoding", metavar="NAME", help="the text encoding, such as cp1251")


def reading_options(namespace: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords for `load`."""
    given = {field.name: getattr(namespace, field.name) for field in fields(Options)}
    return {name: value for name, value in given.items() if value is not None}
