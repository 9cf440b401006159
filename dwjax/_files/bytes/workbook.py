"""Taking the cells from one sheet of an .xlsx workbook, with what their styles show of them."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from typing import IO, Any
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser, fromstring

import numpy as np
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import WINDOWS_EPOCH, from_excel
from openpyxl.xml.constants import ARC_ROOT_RELS, ARC_STYLE

from dwjax._errors import InputError
from dwjax._files.bytes.grid import NO_RESULT, Grid, check_shape
from dwjax._files.cells import TEXT, Texts, is_datum, is_number, known_unit, split_cell, words
from dwjax._files.options import find_named
from dwjax._files.write import quoted
from dwjax._imports import quietly
from dwjax._notes import Note

_FATES = words.FAILED | words.CENSORED | {""}
_BLACK = (1, 8, "FF000000", "00000000")  # In the theme, in the palette, and spelt out.
# Quoted text, an escaped character, padding, a colour or condition, the digits, or any other character.
_TOKEN = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^]]*\]|(General|[#0?][#0?,.]*(?:E[+-]0+)?)|(.)', re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?\d+\.?\d*)\]")
# The numbered formats whose text depends on the language: East Asian and Thai dates, and then their times.
_LOCAL_FORMATS = dict.fromkeys([*range(27, 32), 36, *range(50, 59), *range(71, 75), 77, 81], "yyyy-mm-dd")
_LOCAL_FORMATS |= dict.fromkeys([32, 33, 34, 35, 75, 76, 78, 80], "h:mm:ss") | {79: "[h]:mm:ss"}
_STRICT = b"purl.oclc.org/ooxml/"
_LAST_DAY = 2_950_000  # Near the end of the year 9999.


class CellStyle:
    def __init__(self, number_format: str, look: list[str], epoch: datetime) -> None:
        self.is_time, self._is_duration = is_date_format(number_format), is_timedelta_format(number_format)
        self._epoch = epoch
        self._sections: list[tuple[re.Match[str] | None, str, str]] = []  # A condition, and the text round a number.
        for section in [] if self.is_time else re.findall(r'(?:"[^"]*"|\\.|[^;])+', number_format):
            before, after = _literals(section)
            parts = split_cell(f"{before}1{after}")
            condition = _CONDITION.search(section)
            # Text that we cannot read may still set some rows apart, as a colour does.
            if not parts or not (condition or known_unit(parts.word) or words.plain(parts.word) in _FATES):
                look = [*look, f"shown as {before}1{after}"]
                before = ""
                after = ""
            self._sections.append((condition, before, after))
        self.look = " ".join(look) or "plain"

    def shown(self, stored: str) -> str:
        """A stored number as text, in full, with any mark that the sheet shows beside it."""
        number = float(stored)
        if self.is_time and 0 <= number < _LAST_DAY:
            minutes, seconds = divmod(round(number * 86_400, 3), 60)
            duration = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
            return duration if self._is_duration else str(from_excel(number, self._epoch)).removesuffix(" 00:00:00")
        text = "#VALUE!" if self.is_time else stored if stored.isdecimal() else repr(number).removesuffix(".0")
        for condition, before, after in self._sections if number >= 0 else ():
            bound = float(condition[2]) if condition else number
            if not condition or ("<" if number < bound else ">" if number > bound else "=") in condition[1]:
                return before + text + after
        return text


def _literals(section: str) -> tuple[str, str]:
    """The text before and after the digits."""
    sides, digits = ["", ""], ""
    for text, escaped, placeholder, bare in _TOKEN.findall(section):
        digits += placeholder
        sides[bool(digits)] += text + escaped + bare.strip("@%")
    # A closing comma shows thousands, so the k in 0,"k" is not about the stored number.
    return sides[0].strip(), (re.sub(r"[^\W\d]", "", sides[1]) if digits.endswith(",") else sides[1]).rstrip()


def cell_styles(tree: Any, epoch: datetime) -> list[CellStyle]:
    """The styles in a workbook's stylesheet, if it has one, in the order that cells number them."""
    sheet = Stylesheet() if tree is None else Stylesheet.from_tree(tree)
    formats = _LOCAL_FORMATS | BUILTIN_FORMATS | sheet.custom_formats
    fonts = [*sheet.fonts, None]
    fills = [*sheet.fills, None]
    styles = [(formats.get(x.numFmtId) or "", _look(fonts[x.fontId], fills[x.fillId])) for x in sheet.cellXfs.xf]
    return [CellStyle(number_format, look, epoch) for number_format, look in styles or [("", [])]]


def _look(font: Any, fill: Any) -> list[str]:
    parts = [name for name, key in (("bold", "b"), ("italic", "i"), ("struck", "strike")) if getattr(font, key, False)]
    if font and font.color and font.color.value not in _BLACK:
        parts.append(f"text {str(font.color.value)[-6:]}")
    if getattr(fill, "patternType", None):
        parts.append(f"fill {str(fill.fgColor.value)[-6:]}")
    return parts


Cell = tuple[int, int, int, bool, str]  # Column and row from 0, style, whether it is stored as a number, and text.

_MOST_BYTES_HELD = 64_000_000  # Far more than any row takes, or all that follows the rows.


@dataclass
class SheetScan:
    strings: Sequence[str]  # The workbook's shared texts, which cells give by number.
    styles: Sequence[CellStyle]  # Likewise its styles.
    hidden_rows: int = 0
    merged: list[tuple[int, ...]] = field(default_factory=list)  # Left, top, right and bottom, from 1.
    zeros: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))  # By column, formulas that gave 0.
    computed: set[int] = field(default_factory=set)  # The columns in which some formula gave anything else.

    def cells(self, xml: IO[bytes]) -> Iterator[Cell]:
        """The cells that hold something. The other fields are complete once the last has been taken."""
        builder = TreeBuilder()
        row = -1
        held = 0
        tree, parser = builder.start("tree", {}), XMLParser(target=builder)  # The rows can be taken as it grows.
        while held <= _MOST_BYTES_HELD:
            parser.feed(chunk := xml.read(1 << 12))
            rows, held = tree.find("*/{*}sheetData"), held + len(chunk)
            while rows is not None and len(rows) > bool(chunk):  # The last may be cut short.
                row, held = int(float(rows[0].get("r", row + 2))) - 1, 0
                self.hidden_rows += rows[0].get("hidden") in ("1", "true")
                yield from self._row(rows[0], row, rows.tag.removesuffix("sheetData"))
                del rows[0]
            if not chunk:
                parser.close()
                self.merged = [(*map(int, range_boundaries(x.get("ref"))),) for x in tree.iterfind("*/*/{*}mergeCell")]
                return
        raise InputError("a row has no end")

    def _row(self, cells: Element, row: int, namespace: str) -> Iterator[Cell]:
        column = -1
        value_tag = namespace + "v"
        formula_tag = namespace + "f"
        for cell in cells:
            place = cell.get("r")
            kind = cell.get("t", "n")
            style = int(cell.get("s") or 0)
            column = column_index_from_string(place.rstrip("0123456789")) - 1 if place else column + 1
            text, is_number = cell.findtext(value_tag) or "", False
            if cell.find(formula_tag) is not None:
                if not text and kind != "str":
                    text, kind = NO_RESULT, "str"
                elif text == "0":
                    self.zeros[column].append(row)
                else:
                    self.computed.add(column)
            if kind == "inlineStr":  # Its pieces, without the guides to pronunciation.
                pieces = [*cell.iterfind(f"*/{namespace}t"), *cell.iterfind(f"*/{namespace}r/{namespace}t")]
                text = "".join(piece.text or "" for piece in pieces)
            elif text and kind == "n":
                text = self.styles[style].shown(text)
                is_number = not self.styles[style].is_time
            elif text and kind in ("s", "b"):
                text = self.strings[int(text)] if kind == "s" else str(text in ("1", "true"))
            if text := text.strip():
                yield column, row, style, is_number, text


MAX_EXPANDED_BYTES = 500_000_000

_BATCH_CELLS = 1 << 14
_KINDS: list[Any] = [np.uint16, np.uint32, np.uint16, bool, TEXT]  # Of the parts of a Cell.


class _Book:
    """All of a workbook but its cells."""

    def __init__(self, file: IO[bytes]) -> None:
        reader = ExcelReader(file, read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        self.archive, self.strings = reader.archive, reader.shared_strings
        sheets = [(sheet, link.target) for sheet, link in reader.parser.find_sheets() if "chartsheet" not in link.Type]
        self.parts = {sheet.name: part for sheet, part in sheets if part in reader.valid_files}
        self.visible = [sheet.name for sheet, _ in sheets if sheet.name in self.parts and sheet.state == "visible"]
        stylesheet = fromstring(self.archive.read(ARC_STYLE)) if ARC_STYLE in reader.valid_files else None
        self.styles = cell_styles(stylesheet, reader.wb.epoch)
        self.day_zero = (reader.wb.epoch - WINDOWS_EPOCH).days
        # A writer that cannot calculate asks for it on opening. openpyxl would report that of every workbook.
        settings = fromstring(self.archive.read(reader.parser.workbook_part_name)).find("{*}calcPr")
        self.awaits_calculation = settings is not None and settings.get("fullCalcOnLoad") in ("1", "true")

    def has_data(self, title: str, is_data: Callable[[str], bool]) -> bool:
        with _opening(), self.archive.open(self.parts[title]) as xml:
            first_cells = islice(SheetScan(self.strings, self.styles).cells(xml), 4 * _BATCH_CELLS)
            rows = (row for _, row, _, is_stored, text in first_cells if is_stored or is_data(text))
            first = next(rows, None)
            return any(row != first for row in rows)


def split_workbook(file: IO[bytes], sheet_name: str | int | None) -> Grid:
    with _opening(), zipfile.ZipFile(file) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
        is_strict = ARC_ROOT_RELS in archive.namelist() and _STRICT in archive.open(ARC_ROOT_RELS).read(1 << 16)
    if is_strict:
        raise InputError("this is a Strict Open XML workbook; save it again as an ordinary .xlsx workbook, or as CSV")
    if expanded > MAX_EXPANDED_BYTES:
        limit = f"over the limit of {MAX_EXPANDED_BYTES / 1e6:,.0f} MB"
        raise InputError(f"the workbook expands to {expanded / 1e6:,.0f} MB, {limit}; save the sheet as CSV")
    with _opening():
        book = _Book(file)
    title = _choose(book, sheet_name)
    scan = SheetScan(book.strings, book.styles)
    texts, stored, styles = _dense(book, title, scan)
    # XlsxWriter stores 0 for each formula, unless it was told the result.
    for column in scan.zeros.keys() - scan.computed if book.awaits_calculation else ():
        texts[column, scan.zeros[column]], stored[column, scan.zeros[column]] = NO_RESULT, False
    notes = _fill_merged(texts, stored, scan.merged)
    if scan.hidden_rows:
        notes.append(Note("hidden_rows", f"hidden rows were read too ({scan.hidden_rows:,})"))
    width, height = texts.shape
    grid = Grid(list(texts), np.arange(1, height + 1), np.full(height, width, np.int16), sheet=title, notes=notes)
    grid.stored_numbers, grid.styles, grid.looks = list(stored), list(styles), ["", *(s.look for s in book.styles)]
    grid.day_zero = book.day_zero
    return grid


def _dense(book: _Book, title: str, scan: SheetScan) -> list[np.ndarray]:
    """The texts, which of them are stored numbers, and 1 more than each one's style; indexed by column and row."""
    batches, width, height = [], 0, 0
    cells = scan.cells(book.archive.open(book.parts[title]))
    while True:
        with _opening():
            if not (batch := list(islice(cells, _BATCH_CELLS))):
                break
            batches.append([np.array(part, kind) for part, kind in zip(zip(*batch, strict=True), _KINDS, strict=True)])
        # Only filled cells are held so far, so a far one is refused before the space up to it is made.
        width = max(width, int(batches[-1][0].max()) + 1)
        height = max(height, int(batches[-1][1].max()) + 1)
        check_shape(height, width)
    if not batches:
        raise InputError("the file is empty")
    height = max([height, *(bottom for _, top, _, bottom in scan.merged if top <= height)])
    check_shape(height, width)
    texts, stored, styles = (np.zeros((width, height), kind) for kind in (TEXT, bool, np.uint16))
    while batches:
        columns, rows, style, is_stored, text = batches.pop()
        texts[columns, rows], stored[columns, rows], styles[columns, rows] = text, is_stored, style + 1
    return [texts, stored, styles]


def _fill_merged(texts: Texts, stored: np.ndarray, merged: list[tuple[int, ...]]) -> list[Note]:
    """In rows of data, every cell of a merged range has its value. Titles and names stay where they are."""
    width, height = texts.shape
    ranges = [(left - 1, top - 1, right, end) for left, top, right, end in merged if left <= width and top <= height]
    if not ranges:
        return []
    check_shape(sum((min(right, width) - left) * (end - top) for left, top, right, end in ranges), 1)
    own_cells, is_data = (texts != "").sum(axis=0), stored.sum(axis=0) > 0
    for top, end in {(top, end) for _, top, _, end in ranges}:
        is_data[top:end] |= is_data[top] or any(map(is_datum, texts[:, top].tolist()))
    # Where every unit is two or more rows high, the rows with no cell of their own are only its height.
    if (repeats := is_data & (own_cells == 0)).sum() >= (is_data & ~repeats).sum():
        is_data &= ~repeats
    for left, top, right, end in ranges:
        rows = top + np.flatnonzero(is_data[top:end])
        right = right if own_cells[top] > 1 else left + 1  # A cell that has its row to itself is a title.
        texts[left:right, rows], stored[left:right, rows] = texts[left, top], stored[left, top]
    repeated = np.flatnonzero(is_data & repeats)[:1] + 1
    return [
        Note("merged_rows", f"rows of merged cells alone, as on line {row}, were read as units") for row in repeated
    ]


@contextmanager
def _opening() -> Iterator[None]:
    try:
        with quietly():  # Its warnings concern styles and extensions.
            yield
    except MemoryError:
        raise
    except Exception:  # A damaged archive can fail in any of several libraries.
        raise InputError("this is not a readable .xlsx workbook; save it as .xlsx or CSV") from None


def _choose(book: _Book, sheet_name: str | int | None) -> str:
    titles = list(book.parts)
    if sheet_name is not None or len(titles) == 1:
        return titles[find_named(1 if sheet_name is None else sheet_name, titles, "--sheet", "sheet")]
    with_data = [title for title in book.visible if book.has_data(title, is_number)]
    with_data = with_data or [title for title in book.visible if book.has_data(title, is_datum)]
    if len(with_data) != 1:
        cause = "several sheets hold numbers" if with_data else "no sheet clearly holds the data"
        raise InputError(f"{cause}; choose one of {', '.join(map(quoted, with_data or titles))} with --sheet")
    return with_data[0]
