"""What a caller can say about a file, as keywords and as command-line flags."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

ColumnName = str | int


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

    def __post_init__(self) -> None:
        if self.censored is not None and self.event is not None:
            raise ValueError("give --censored or --event, not both")
        if (self.lower is None) != (self.upper is None):
            raise ValueError("give --lower and --upper together")
        if self.lower is not None and (self.column, self.censored, self.event) != (None, None, None):
            raise ValueError("--lower and --upper take the place of --column, --censored and --event")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal must be '.' or ',', not {self.decimal!r}")
        if self.header is not None and (type(self.header) is not int or self.header < 0):
            raise ValueError(f"--header must be a line number, or 0 for no header, not {self.header!r}")


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    columns = parser.add_argument_group("columns", "Give C as a name, in any case, or a position from 1.")
    columns.add_argument("--column", metavar="C", help="the lifetimes or counts to fit")
    columns.add_argument("--counts", metavar="C", help="how many times each row was observed")
    status = columns.add_mutually_exclusive_group()
    status.add_argument("--censored", metavar="C", help="a status where 1, true or yes means censored")
    status.add_argument("--event", metavar="C", help="a status where 1, true or yes means failed")
    columns.add_argument("--entry", metavar="C", help="the age at which each unit came under observation")
    columns.add_argument("--lower", metavar="C", help="the lower ends of intervals, lower < X <= upper")
    columns.add_argument("--upper", metavar="C", help="the upper ends; inf or empty if still running")
    columns.add_argument("--by", metavar="C", help="treat each group in this column separately")
    columns.add_argument("--ignore", metavar="C", action="append", help="a column not to use; repeatable")

    layout = parser.add_argument_group("file format", "Detected unless given.")
    layout.add_argument("--sheet", metavar="S", help="the workbook's sheet: a name, or a position from 1")
    layout.add_argument("--header", metavar="LINE", type=int, help="the line of column names; 0 for none")
    layout.add_argument("--delimiter", metavar="D", help="one character, or tab, space, list or none")
    layout.add_argument("--decimal", metavar="MARK", choices=[".", ","], help="the decimal mark: . or ,")
    layout.add_argument("--encoding", metavar="NAME", help="the text encoding, such as cp1251")


def reading_options(namespace: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords for `load`."""
    given = {field.name: getattr(namespace, field.name) for field in fields(Options)}
    return {name: value for name, value in given.items() if value is not None}
