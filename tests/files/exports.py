"""Made-up exports in many languages, codings and layouts, each with the rows that it stands for."""

import io
import itertools
import re
from datetime import date, timedelta
from typing import NamedTuple

import openpyxl

MIXED = "412 980+ 1530 2210 2600+ 655 3100+ 1875 1240 2950+"
COMPLETE = "412 980 1530 2210 2600 655 3100 1875 1240 2950"
AS_OF = date(2025, 6, 30)


class Export(NamedTuple):
    content: bytes
    rows: str  # As in "12 15+ 10..20 30+*4 50@20": exact, running, an interval, a frequency, late entry.
    encoding: str = "utf-8"
    answers: tuple = ()  # What a user who knows the data picks at each question.

    def answered(self, *answers):
        return self._replace(answers=answers)


def text(content, rows=MIXED, *, encoding="utf-8"):
    return Export(content.encode(encoding), rows, encoding)


def table(header, line, rows=MIXED, *, foot="", **how):
    """One line for each row. `<a~b|c>` is a or b, in turn, for a failure and c for a running unit."""
    lines, turns = [header], {False: itertools.count(), True: itertools.count()}
    for i, row in enumerate(rows.split(), 1):
        t, running = int(row.rstrip("+")), row.endswith("+")
        turn = next(turns[running])
        pieces = re.split(r"<([^<>|]*\|[^<>|]*)>", line)
        for at in range(1, len(pieces), 2):
            options = pieces[at].split("|")[running].split("~")
            pieces[at] = options[turn % len(options)]
        end = AS_OF - timedelta(0 if running else 37 * i)
        lines.append(
            "".join(pieces).format(i=i, t=t, serial=48000 + 7919 * i % 9973, start=end - timedelta(t), end=end)
        )
    return text("\n".join(lines) + "\n" + foot, rows, **how)


def sheet(export, style=None):
    """The same cells, split at semicolons, in a workbook."""
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for line in export.content.decode().splitlines():
        book.active.append([int(cell) if cell.isdecimal() else cell or None for cell in line.split(";")])
    if style:
        style(book.active)
    book.save(saved)
    return export._replace(content=saved.getvalue())


def marked(change):
    """A style that changes the lifetimes' cells of the running units, in the first column."""

    def style(cells):
        for line, row in enumerate(MIXED.split(), 2):
            if row.endswith("+"):
                change(cells.cell(line, 1))

    return style
