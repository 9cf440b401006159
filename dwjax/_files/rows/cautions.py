"""What a reading took for granted, where that is too likely to be right to ask about."""

from __future__ import annotations

import re

import numpy as np

from dwjax._data import Floats
from dwjax._files.cells import vocabulary as words
from dwjax._files.options import Options
from dwjax._files.roles.plan import Layout
from dwjax._files.rows.assemble import Assembly
from dwjax._files.table.column import Column
from dwjax._files.table.questions import flag, leave_out, question
from dwjax._files.table.tabulate import Table
from dwjax._files.write import quoted

_LARGEST_SMALL_COUNT = 20  # Up to here, ties come by chance.


def cautions(whole: Assembly, table: Table, layout: Layout, options: Options) -> list[str]:
    notes, sample = _about_the_remarks(whole, table, layout), whole.sample
    if "column" in layout.roles and not layout.is_in_two_parts:
        x = sample.lower
        if np.count_nonzero(x) > 5 and np.isclose(x[-1], x[:-1].sum(), atol=0):
            notes.append("the last value is the sum of the others (give --footer 1 if it is a total)")
        if layout.status is None and (x == sample.upper).all() and not sample.extras:
            notes += _about_the_largest(x, layout, options)
    if layout.status is None and not sample.running.any():
        doubtful = list(filter(_might_tell, layout.free))
        if doubtful:
            notes.append(f"every row was read as a failure (give --censored C=VALUE if {doubtful[0]} says otherwise)")
    if not layout.roles.keys() & {"mode", "by"}:
        for column in [*layout.free, *([layout.status.column] if layout.status else [])]:
            if words.MODE_NAME.fullmatch(column.key):
                notes.append(f"failure modes were not told apart (give {flag('mode', column)} to fit each)")
    return notes


def _might_tell(column: Column) -> bool:
    is_prose = column.position > 1 and not (column.is_numeric or column.is_date or column.is_descriptive)
    return is_prose or column.has_gaps or 1 < len(column.labels) <= min(6, len(column.sample) // 2)


def _about_the_remarks(whole: Assembly, table: Table, layout: Layout) -> list[str]:
    """A title or a footnote may tell of units that have no row."""
    lines, notes = layout.values.lines, []
    for line, text in table.remarks.items():
        said, is_below = words.plain(text), line > lines[0]
        sizes = [int(before or after) for before, after in words.SAMPLE_SIZE.findall(said)]
        tells = words.CENSORED_REMARK.search(said) or words.OTHER_UNITS.search(said)
        if not whole.sample.running.any() and (tells or any(size > whole.data.n for size in sizes)):
            settled = f"--footer {table.skipped['totals']}" if is_below else f"--header {table.header_line}"
            if is_below or table.header_line:
                doubt = f"line {line} ({quoted(text)}) may tell of units that did not fail, but no row is one"
                raise question(f"{doubt}; list them with a mark, as in 2000+", [f"{settled} only if there are none"])
        if len(re.findall(r"[^\W\d]+", said)) > 2 and (is_below or tells):
            notes.append(f"line {line} was skipped: {quoted(text)}")
    return notes[:3]


def _about_the_largest(x: Floats, layout: Layout, options: Options) -> list[str]:
    """Ties at the top of otherwise distinct values are a code, or the end of a test."""
    largest, rest = x.max(), x[x < x.max()]
    ties, shown, column = len(x) - len(rest), f"{largest:.15g}", layout.values
    if len(rest) < 3:
        return []
    if re.fullmatch(r"9{3,}", shown) and largest > 3 * rest.max():
        doubt = f"{column.cell_at(int(x.argmax()))}, which looks like a code for no value"
        if options.column is None:
            raise question(f"{doubt}; correct such rows", [f"{flag('column', column)} only if it is a real value"])
        return [doubt]
    running = f"{flag('censored', column, [shown])} if the test ended with them still running"
    for other in layout.free:
        if other.is_numeric and (other.numbers == largest).all():
            raise question(f"some values of {column} reach {other}", [running, leave_out(other)])
    if ties > 2 and 10 * len(np.unique(rest[:1000])) >= 9 * len(rest[:1000]):
        doubt = f"{ties:,} rows share the largest value"
        if options.column is None and largest > _LARGEST_SMALL_COUNT:
            raise question(doubt, [running, f"{flag('column', column)} if they all failed then"])
        return [f"{doubt} (give {running})"]
    return []
