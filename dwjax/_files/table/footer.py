"""Telling the totals, statistics and remarks below a table from its last rows of data.

A row is dropped only on proof. A hint gets a question, and anything weaker gets a note.
"""

import re
from functools import cache, cached_property, partial

import numpy as np

from dwjax._files.bytes.grid import Grid
from dwjax._files.cells import (
    Integers,
    is_datum,
    is_missing,
    is_number,
    month_of,
    parse,
    resembles_number,
    status_word,
    words,
)
from dwjax._files.guesses import Guess, decide
from dwjax._files.table.column import Column
from dwjax._files.table.questions import caution, question
from dwjax._files.write import quoted
from dwjax._notes import Note

FOOT_ROWS, _MODEL_ROWS = 30, 200
_PROOF, _HINT, _ODDITY = "proof", "hint", "oddity"
_shape = partial(re.sub, r"\d+", "0")


class _Foot:
    """What the closing rows are judged against."""

    def __init__(self, grid: Grid, body: Integers, names: list[str]) -> None:
        self.grid, self.body, first = grid, body, body[: min(_MODEL_ROWS, max(2, len(body) // 2))]
        # The first rows show each column's pattern.
        self.model = [Column(name, i + 1, grid.columns[i][first], grid.lines[first]) for i, name in enumerate(names)]
        self.leading = next((i for i, column in enumerate(self.model) if column.sample), 0)
        # How many rows an empty line sets apart. If there is one higher up too, that is just the file's habit.
        gaps = np.flatnonzero(np.diff(grid.lines[body[-_MODEL_ROWS:]]) > 1)
        below = min(len(body), _MODEL_ROWS) - 1 - gaps[0] if len(gaps) else 0
        self.apart = below if below <= FOOT_ROWS and 2 * below < len(body) else 0
        self.numbers = cache(lambda at, mark: parse(grid.columns[at], mark)[body])


class _ClosingRow:
    def __init__(self, foot: _Foot, count: int) -> None:
        self.foot, self.count, row = foot, count, foot.body[-count]
        self.cells, self.line = foot.grid.row(row), int(foot.grid.lines[row])
        self.filled = [cell for cell in self.cells if cell]
        texts = [(i, x) for i, x in enumerate(self.cells) if x and not (is_datum(x) or resembles_number(x))]
        self.texts, self.has_data = len(texts), len(texts) < len(self.filled)
        self.position, self.label = [*texts, (0, "")][0]  # Its first cell of text.
        self.is_new = (foot.grid.columns[self.position][foot.body[-_MODEL_ROWS:]] == self.label).sum() == 1
        self.leads = bool(self.label) and not any(self.cells[: self.position]) and not is_missing(self.label)
        self.gaps = sum(not x and not column.has_gaps for x, column in zip(self.cells, foot.model, strict=True))
        self.follows_gap = self.line > foot.grid.lines[foot.body[-count - 1]] + 1
        self.is_apart = count <= foot.apart

    def is_called(self, *patterns: re.Pattern[str]) -> bool:
        """Whether its label is such a word, and no category that other rows share, as "average" can be."""
        return self.is_new and any(pattern.fullmatch(self.label) for pattern in patterns)

    @cached_property
    def misfits(self) -> list[int]:
        """The columns of names or numbers, such as P1, P2, in which it has a word instead."""
        return [i for i, cell in enumerate(self.cells) if cell and _is_misfit(cell, self.foot.model[i], self.foot)]

    @property
    def lacks_its_name(self) -> bool:
        names = self.foot.model[self.foot.leading]
        are_names = names.is_named_label or names.holds_serials or (_are_numbered(names) and not names.is_numeric)
        return self.has_data and not self.cells[self.foot.leading] and not names.has_gaps and are_names

    @property
    def shape_count(self) -> int:
        """How many rows have its label's pattern, such as B0 for B10; 0 unless the first rows all have one other."""
        names = self.foot.grid.columns[self.position][self.foot.body[-_MODEL_ROWS:]].tolist()
        usual = {*map(_shape, self.foot.model[self.position].cells.tolist())}
        own = _shape(self.label)
        is_unlike = self.has_data and self.leads and len(usual) == 1 and "0" in min(usual) and own not in usual
        return [*map(_shape, names)].count(own) if is_unlike and len(self.foot.body) - self.count > 3 else 0

    @property
    def is_remark(self) -> bool:
        """Whether it is one piece of prose, such as "Source: maintenance log" or "(12 rows)"."""
        text = self.label
        if self.has_data or len(self.filled) > 1 or not re.search(r"[^\W\d]{2}", text) or is_missing(text):
            return False
        is_prose = len(text.split()) > 2 or (len(self.cells) > 1 and " " in text and not re.search(r"\d", text))
        return bool(re.match(r"\D+: |\(\d+ \D+\)$", text)) or (self.follows_gap and is_prose and not text[0].isdigit())

    def gives(self, *statistics: str) -> bool:
        """Whether each of its numbers is such a statistic of its column. One match among several is mere chance."""
        numbers = [(i, cell) for i, cell in enumerate(self.cells) if is_number(cell)]
        return bool(numbers) and all(any(self._is(statistics, *each, mark) for mark in ".,") for each in numbers)

    def _is(self, statistics: tuple[str, ...], position: int, cell: str, decimal: str) -> bool:
        column = self.foot.numbers(position, decimal)
        value = column[-self.count]
        above = column[: -self.count][np.isfinite(column[: -self.count])]
        is_total = self.is_called(words.TOTAL)
        digits = len(re.sub(r"\D", "", cell).lstrip("0"))
        # Labelled statistics may stand between the data and this row. Few rows or few digits could match by chance.
        ends = range(len(above), max(0 if is_total else 2, len(above) - (8 if self.label else 1)), -1)
        is_telling = {"mean": digits > 2, "sum": is_total or digits > 2 or value > max(9, 2 * above.max(initial=0))}
        summaries = [getattr(above[:end], name)() for end in ends for name in statistics if is_telling.get(name, True)]
        return bool(np.isclose(value, summaries, rtol=1e-9, atol=0.5 * 10.0 ** -len(cell.partition(decimal)[2])).any())


def _are_numbered(names: Column) -> bool:
    return max(len(names.sample) - 1, len(names.labels)) > 1 and all(re.search(r"\d", name) for name in names.sample)


def _is_misfit(cell: str, column: Column, foot: _Foot) -> bool:
    if re.search(r"\d", cell) or is_missing(cell) or is_datum(cell) or len(foot.model) == 1:
        return False
    if column.position - 1 <= foot.leading:
        return _are_numbered(column) or not (column.sample or column.name)
    are_names = column.is_named_label or not (column.is_numeric or column.is_date or column.has_gaps)
    return _are_numbered(column) and are_names and status_word(cell) not in words.FAILED | words.CENSORED


_SUMMARY = words.TOTAL, words.STATISTIC
_ANY_SUMMARY = *_SUMMARY, words.MINOR_STATISTIC
CLOSING_ROWS = [
    Guess("is a remark", lambda row: row.is_remark, _PROOF),
    Guess("names a statistic where the others have a number",
          lambda row: row.is_called(*_ANY_SUMMARY) and row.position in row.misfits, _PROOF),
    Guess("names a statistic, and gives it or nothing",
          lambda row: row.is_called(*_SUMMARY) and row.texts == 1 and (not row.has_data or row.gives("sum", "mean")),
          _PROOF),
    Guess("is unlike the others, and sums them",
          lambda row: (row.misfits or (row.gaps and not row.texts)) and row.gives("sum"), _PROOF),
    Guess("is labelled like a statistic", lambda row: row.is_called(*_SUMMARY) and row.leads, _HINT),
    Guess("has a word where the others have a number", lambda row: row.has_data and row.misfits, _HINT),
    Guess("lacks the name that the others have", lambda row: row.lacks_its_name, _HINT),
    Guess("has gaps, and averages the others",
          lambda row: row.gaps and not (row.texts or month_of(row.filled[0])) and row.gives("mean"), _HINT),
    Guess("is named unlike the others", lambda row: row.shape_count == 1, _HINT),
    Guess("is set apart, with few cells",
          lambda row: row.is_apart and row.has_data and len(row.filled) < max(2, 3 * row.gaps), _HINT),
    Guess("is set apart, and could sum up the others",
          lambda row: row.is_apart and row.gives("sum", "mean", "min", "max"), _HINT),
    Guess("is set apart", lambda row: row.is_apart and row.has_data, _ODDITY),
    Guess("starts a new series of names", lambda row: row.shape_count > 1, _ODDITY),
    Guess("has a new label, and could sum up the others",
          lambda row: row.texts == 1 and row.is_new and not re.search(r"\d", row.label)
          and status_word(row.label) not in words.FAILED | words.CENSORED
          and row.gives("sum", "mean", "min", "max"), _ODDITY),
]  # fmt: skip


def find_footer(grid: Grid, body: Integers, names: list[str]) -> tuple[int, list[Note]]:
    """How many closing rows are not data, and what is odd about the last that are."""
    foot, judged = _Foot(grid, body, names), []
    for count in range(1, min(FOOT_ROWS + 1, len(body))):
        row = _ClosingRow(foot, count)
        why, verdict = decide(CLOSING_ROWS, row)
        if not verdict and row.has_data and not row.is_called(*_ANY_SUMMARY):
            break
        judged.append((row, why, verdict))
    # Below a proof the table has ended, unless a row there could be a unit after all.
    footer = 0
    for row, _, verdict in judged:
        is_heading = row.is_remark and any(below.has_data for below, _, _ in judged[footer : row.count])
        if is_heading or (verdict != _PROOF and row.has_data and not (row.misfits or row.is_called(*_ANY_SUMMARY))):
            break
        footer = row.count if verdict == _PROOF else footer
    if not (odd := [(row, why) for row, why, verdict in judged[footer:] if verdict]):
        return footer, []
    row, why = odd[-1]
    doubt = f"line {row.line} ({quoted(row.label or row.filled[0])}) {why}"
    ends = f"--footer {row.count} if the data end before it"
    if any(verdict in (_PROOF, _HINT) for _, _, verdict in judged[footer:]):
        raise question(doubt, [ends, f"--footer {footer} if it is data too"])
    return footer, (
        [caution("closing_rows", f"{doubt}, and was read as data", ends)] if 2 * row.count < len(body) else []
    )
