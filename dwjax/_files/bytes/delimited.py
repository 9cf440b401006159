"""Splitting text into cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from dwjax._errors import InputError
from dwjax._files.bytes.grid import Block, Grid, check_shape, stack
from dwjax._files.cells import is_date, is_number, is_value, marks_that_fit
from dwjax._files.cells.numerals import BLOCK_ROWS
from dwjax._files.write import quoted

_ONE_COLUMN = "\x1f"  # A delimiter that no text contains.
_END = "\0"  # A last line of our own: only an unclosed quote can swallow it.
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": _ONE_COLUMN}
_EXCEL_HINT = re.compile(r'"?sep=([^"\w\n])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_R_INDEX = re.compile(r"^ *\[\d+\] ", re.MULTILINE)
_JSON = re.compile(r'\s*\[?\s*\{\s*"')
_ROW_COUNT = re.compile(r"\n(?:\(\d+ rows?(?: affected)?\)|\d+ rows? (?:in set|selected).*)\s*$")  # Database shells.
_PASTED_FROM_CODE = re.compile(r"\s*(?:\[|c?\()([-+.,eE\d\s]*+)[\])]\s*")


def split_text(text: str, delimiter: str | None, decimal: str | None) -> Grid:
    if hint := _EXCEL_HINT.match(text):
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    check_shape(text.count("\n"), 1)
    if pasted := _PASTED_FROM_CODE.fullmatch(text):
        text = "\n" * text.count("\n", 0, pasted.start(1)) + pasted[1]
        delimiter = delimiter or "list"
    if _R_INDEX.match(text.lstrip("\n")):
        text, delimiter = _R_INDEX.sub("", text), delimiter or "list"
    if _JSON.match(text):
        raise InputError("the file is JSON; save the table as CSV")
    if ending := _ROW_COUNT.search(text, max(0, len(text) - 100)):
        text = text[: ending.start()]
    delimiter = delimiter_of(text, delimiter, decimal)
    if delimiter == "list":
        return stack(_list_blocks(text, decimal), len(text) // 2 + 1)
    if len(delimiter) != 1 or delimiter in '"\n\r\0.' or delimiter.isalnum():
        raise InputError(f"--delimiter must be one separator, or tab, space, list or none, not {quoted(delimiter)}")
    one_line = _list_on_one_line(text, delimiter)
    grid = stack(one_line, len(one_line[0][0])) if one_line else stack(_blocks(text, delimiter), text.count("\n") + 2)
    grid.delimiter = delimiter
    grid.quotes_first_cell = text[-10_000:].rstrip().rpartition("\n")[2].startswith('"')
    return grid


def delimiter_of(text: str, given: str | None, decimal: str | None) -> str:
    return _detect(text, decimal) if given is None else _NAMED.get(given.lower(), given)


def _list_blocks(text: str, decimal: str | None) -> Iterator[Block]:
    """One sample, written several values to a line."""
    value = re.compile(r"[^\s;]*[^\s;,]" if decimal == "," else r"[^\s;,]+")
    lines = enumerate(text.split("\n"), 1)
    cells = (([match[0]], number) for number, line in lines for match in value.finditer(line))
    while block := list(islice(cells, BLOCK_ROWS)):
        yield [row for row, _ in block], [number for _, number in block]


def _list_on_one_line(text: str, delimiter: str) -> list[Block]:
    line = text.strip()
    if "\n" in line:
        return []
    cells = line.split() if delimiter == " " else line.rstrip(delimiter).split(delimiter)
    if sum(is_number(cell.strip()) for cell in cells[:100]) < 2:
        return []
    # In "hours: 12, 15, 18" the first value is not part of the name.
    cells[:1] = re.split(r"(?<=\D)[:=](?=.)", cells[0], maxsplit=1)
    return [([[cell] for cell in cells], [text.count("\n", 0, text.index(line)) + 1] * len(cells))]


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    lines = map(_tidy_spaces, lines) if delimiter == " " else lines
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _tidy_spaces(line: str) -> str:
    line = line.replace("\t", " ").strip(" \n")
    if not line.startswith("# "):
        return line + "\n"
    # NumPy writes its header after "# ". A comment with numbers in it is not one.
    return "\n" if any(map(is_number, line.split())) else line[2:] + "\n"


def _blocks(text: str, delimiter: str) -> Iterator[Block]:
    # StringIO would take four bytes a character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode("utf-8", "replace")), "utf-8")
    reader = _reader(chain(lines, [_END]), delimiter)
    while True:
        first = reader.line_num + 1
        try:
            rows = list(islice(reader, BLOCK_ROWS))
        except csv.Error:
            raise InputError(f"line {reader.line_num}: a cell is too long; is a quote left open above it?") from None
        if not rows:
            return
        starts = np.arange(first, first + len(rows))
        if reader.line_num != starts[-1]:
            breaks = np.array([sum(cell.count("\n") for cell in row) for row in rows])
            starts += breaks.cumsum() - breaks
            for index in np.flatnonzero(breaks):
                _check_quotes(rows[index], starts[index], delimiter)
        yield (rows[:-1], starts[:-1]) if rows[-1] == [_END] else (rows, starts)


def _check_quotes(row: list[str], line: int, delimiter: str) -> None:
    """Refuse a quoted cell that has swallowed other rows, as inch or ditto marks can."""
    for position, cell in enumerate(row):
        inner_rows = [text.split(delimiter) for text in cell.split("\n")[1:]]
        if _END in cell or any(len(inner) > max(position, 1) and any(map(is_number, inner)) for inner in inner_rows):
            raise InputError(f"line {line}: a quote opens and takes in the rows below; close or remove it")


def _detect(text: str, decimal: str | None) -> str:
    sample = [line[:10_000] for line in islice(filter(str.strip, text[:500_000].split("\n")), 300)]
    data = [line for line in sample if re.search(r"\d", line)]
    if not data:
        return ","
    bare = _bare_numbers(sample)
    # A whole file of 120 340 560 is three values, since one would be no sample.
    if bare is not None and not (len(sample) == 1 and max(map(sample[0].strip().count, ", ")) > 1):
        return _delimiter_of_bare_numbers(*bare, decimal)
    # The right delimiter leaves the most characters in cells that are numbers. Ties go to the first.
    scores = {mark: _numeric_characters(data, mark) for mark in "\t;|," if _splits_most(data, mark)}
    best = max(scores, key=scores.__getitem__, default=None)
    if _splits_most(data, " "):
        spaced = _numeric_characters(data, " ")
        # In "212 h" the space is inside the value, unless the header has two names too.
        has_two_names = len(names := _split(sample[0], " ")) == 2 and not names[1].startswith(("(", "["))
        is_one_value = all(is_value(line.strip()) for line in data[1:]) and not has_two_names
        if best is None and is_one_value and len(sample) > 1:
            return _ONE_COLUMN
        if best is None and (len(sample) == 1 or spaced > _numeric_characters(data, _ONE_COLUMN)):
            return " "
        words_with_commas = [word for line in sample for word in line.split() if "," in word]
        inside_numbers = all(is_number(word) and word.strip(",") == word for word in words_with_commas)
        if best == "," and spaced > scores[best] and inside_numbers:
            if decimal == ",":
                return " "
            raise InputError(f"split {quoted(data[-1])} at commas or spaces? Give --delimiter , or --delimiter space")
    # Rows may leave out their last cells, so that few of them show the delimiter.
    return best or next((mark for mark in "\t;|," if sum(mark in line for line in sample) > 1), _ONE_COLUMN)


def _split(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(_reader([line], delimiter), [])]


def _splits_most(lines: list[str], delimiter: str) -> bool:
    return 2 * sum(len(_split(line, delimiter)) > 1 for line in lines) >= len(lines)


def _numeric_characters(lines: list[str], delimiter: str) -> int:
    return sum(len(cell) for line in lines for cell in _split(line, delimiter) if is_number(cell) or is_date(cell))


def _bare_numbers(sample: list[str]) -> tuple[str, list[str]] | None:
    """The line above and the lines themselves, if nearly each could be a single number."""
    lines = [line.strip(" ") for line in sample]
    first = next((index for index, line in enumerate(lines) if is_number(line)), None)
    if first is None:
        return None
    above = lines[first - 1] if first else ""
    numbers = list(filter(is_number, lines))
    others = [line for line in lines if not is_number(line) and any(map(is_number, re.split("[,;\t|]", line)))]
    if len(others) * 10 > len(numbers) or any(map(is_number, re.split("[,;\t|]", above))):
        return None
    return above, numbers


def _delimiter_of_bare_numbers(above: str, numbers: list[str], decimal: str | None) -> str:
    """Decide whether lines such as 1,204 or 1 204 hold one number or two."""
    if named := [mark for mark in "\t;|" if mark in above]:
        return named[0]
    marks = marks_that_fit(numbers)
    doubt = f"is {quoted(numbers[0])} one number or two?"
    if len(_split(above, ",")) > 1 and not (decimal == "," and "," in marks):
        return ","
    if all("," in line for line in numbers):
        if decimal is not None:
            return _ONE_COLUMN if decimal in marks else ","
        if not marks:
            return _ONE_COLUMN if above else ","
        if not above or all(line.endswith((",0", ",1")) for line in numbers):  # That could be a status.
            as_one = "--decimal , for a decimal comma, or --decimal . for a thousands separator"
            raise InputError(f"{doubt} Give --delimiter , for two columns, {as_one}")
    elif all(" " in line for line in numbers) and len(above.split()) in (0, len(numbers[0].split())):
        raise InputError(f"{doubt} Give --delimiter none for one, or --delimiter space for two columns")
    return _ONE_COLUMN
