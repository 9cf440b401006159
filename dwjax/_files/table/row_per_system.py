"""A log of repairs with a row for each system, and a column for its first repair, its second, and so on."""

import re
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from dwjax._files.bytes.grid import check_shape
from dwjax._files.cells import TEXT, is_number, is_value, words
from dwjax._files.options import AS_LAST_REPAIR
from dwjax._files.table.column import Column
from dwjax._files.table.questions import flag, question
from dwjax._files.table.tabulate import DataTable
from dwjax._notes import Note


def numbered_repairs(table: DataTable) -> list[Column]:
    """Two or more neighbouring columns whose names differ only by a number, and whose values rise along each row."""
    for stem, alike in groupby(table.columns, lambda column: re.sub(r"\d+(?:st|nd|rd|th)?", "#", column.name)):
        run = sorted((c for c in alike if c.sample), key=lambda c: list(map(int, re.findall(r"\d+", c.name))))
        is_numbered = "#" in stem and len(run) > 1 and all(column.is_numeric for column in run)
        if is_numbered and not any((later.numbers < earlier.numbers).any() for earlier, later in pairwise(run)):
            return run
    return []


def unfold_systems(table: DataTable) -> DataTable:
    """Such a table as a row for each repair, and one for the end of each record. Any other stays as it is."""
    options = table.options
    if options.keys() & {"column", "upper", "since"} or not (repairs := numbered_repairs(table)):
        return table
    others = [column for column in table.columns if column not in repairs and column.sample]
    end = _end_of_record(table, others, repairs)
    sources = [*repairs, *filter(None, [end])]
    cells = np.column_stack([np.where(np.strings.strip(c.cells, "-\u2013\u2014") == "", "", c.cells) for c in sources])
    if end is None:
        repairs[0].refuse((cells == "").all(1), "so that system needs the age to which it was watched; give --as-of")
    else:
        codes, labels = end.categories
        end.refuse(~np.array(list(map(is_value, labels)))[codes], "but each record needs an age as its end")
        cells[:, -1] = np.strings.add(np.strings.rstrip(end.cells, "+"), "+")
    rows, at = np.nonzero(cells != "")
    check_shape(len(rows), len(others) + 2)
    lines, first = repairs[0].lines[rows], len(table.columns) + 1
    stored = None if repairs[0].stored_numbers is None else np.array([c.stored_numbers for c in sources])[at, rows]
    unit = repairs[0].unit or (end and end.unit)
    roles = {"column": Column(f"age ({unit.name})" if unit else "age", first, cells[rows, at], lines, stored)}
    kept = {column: column.take(rows) for column in others if column is not end}
    if "system" not in options:
        named = [c for c in kept if c.could_name_systems and len(c.categories[1]) == len(c.cells)]
        roles["system"] = kept.pop(named[0]) if named else Column("line", first + 1, lines.astype(TEXT), lines)
    if starts := [column for column in kept if words.START_HINT.search(column.key) and column.is_numeric]:
        roles["entry"] = kept.pop(starts[0])
    fact = f"read as a row for each system, with its repairs from {repairs[0]} to {repairs[-1]}"
    note = Note("row_per_system", fact + (f" and the end of its record in {end}" if end in others else ""))
    return replace(table, columns=[*kept.values(), *roles.values()], roles=roles, notes=[*table.notes, note])


def _end_of_record(table: DataTable, others: list[Column], repairs: list[Column]) -> Column | None:
    given = str(table.options.pop("as_of", ""))
    if is_number(given):
        return replace(repairs[0], cells=np.full(len(repairs[0].cells), given, TEXT))
    if given:
        return None if given == AS_LAST_REPAIR else table.column(given, "as_of")
    ignored = table.ignored
    later = [c for c in others if c.is_numeric and not c.could_name_systems and c not in ignored]
    later = [c for c in later if not any((each.numbers > c.numbers).any() for each in repairs)]
    if len(later) == 1 and (later[0].names_a_lifetime or words.END_HINT.search(later[0].key)):
        return later[0]
    if later:
        choices = [f"{flag('as_of', column)} if it holds the age to which each was watched" for column in later[:4]]
        raise question("this log has a row for each system, and the ends of their records are unclear", choices)
    return None
