"""One pass over a worksheet's XML.

openpyxl's own pass drops merged ranges, hidden rows, and the difference between an empty cell and a formula with no
result, unless it holds the whole sheet in memory.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

from openpyxl.utils import column_index_from_string, range_boundaries

from dwjax._files.bytes.formats import CellStyle
from dwjax._files.bytes.grid import NO_RESULT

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
        builder, row, held = TreeBuilder(), -1, 0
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
        raise ValueError("a row has no end")

    def _row(self, cells: Element, row: int, namespace: str) -> Iterator[Cell]:
        column, value_tag, formula_tag = -1, namespace + "v", namespace + "f"
        for cell in cells:
            place, kind, style = cell.get("r"), cell.get("t", "n"), int(cell.get("s") or 0)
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
                text, is_number = self.styles[style].shown(text), not self.styles[style].is_time
            elif text and kind in ("s", "b"):
                text = self.strings[int(text)] if kind == "s" else str(text in ("1", "true"))
            if text := text.strip():
                yield column, row, style, is_number, text
