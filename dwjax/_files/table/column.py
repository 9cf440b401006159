"""One column of a file, and what its name and the shape of its cells show."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np

from dwjax._data import Floats
from dwjax._files.bytes.grid import Integers, Mask, Texts
from dwjax._files.cells import vocabulary as words
from dwjax._files.cells.dates import NO_DATE, is_date
from dwjax._files.cells.marks import is_value
from dwjax._files.cells.numerals import parse, resembles_number
from dwjax._files.cells.units import Unit, known_unit, split_header, unit_of
from dwjax._files.write import quoted

_SAMPLE_CELLS = 1000
_FEW_LABELS = 6
_LEGEND = re.compile(r"[(\[](?:0/1|1/0|[yj]/n|yes/no|ja/nein|true/false)[)\]]$", re.IGNORECASE)  # It adds nothing.


@dataclass(eq=False)
class Column:
    name: str
    position: int
    cells: Texts
    lines: Integers
    stored_numbers: Mask | None
    units_row: str = ""  # Its cell in a row of units below the header.
    shares_name: bool = False

    def __str__(self) -> str:
        return quoted(self.name) if self.name else f"column {self.position}"

    def error(self, row: int, problem: str) -> ValueError:
        return ValueError(f"{self.cell_at(row)}, {problem}")

    def cell_at(self, row: int) -> str:
        return f"line {self.lines[row]}: {self} is {quoted(self.cells[row]) if self.cells[row] else 'empty'}"

    @cached_property
    def key(self) -> str:
        return words.plain(_LEGEND.sub("", self.name) or self.name)

    @cached_property
    def bare_key(self) -> str:
        """The key without anything in brackets."""
        return words.plain(re.split(r"[(\[]", self.name)[0])

    @cached_property
    def unit(self) -> Unit | None:
        below = re.sub(r".*[(\[]", "", self.units_row).strip(")]-: ")
        return unit_of(below) if below else split_header(self.name)[1]

    @cached_property
    def names_a_lifetime(self) -> bool:
        if words.DATE_HINT.search(self.key):
            return False
        has_unit = self.unit is not None and known_unit(self.unit.name) is not None
        return has_unit or self.key in words.TIME_NAMES or words.AMOUNT.search(self.key) is not None

    @cached_property
    def is_descriptive(self) -> bool:
        """Whether it is named for something about a unit other than its fate, such as a site."""
        if words.STATUS_HINT.search(self.key) or words.REASON_HINT.search(self.key):
            return False
        # Only the last word tells: "pump condition" is no name of a pump.
        return bool(words.DESCRIPTIVE.search(self.bare_key.rpartition(" ")[2]) or words.LABEL_NAME.fullmatch(self.key))

    @cached_property
    def blank(self) -> Mask:
        return self.cells == ""

    @cached_property
    def sample(self) -> list[str]:
        """Filled cells from all along the column."""
        filled = np.flatnonzero(~self.blank)
        count = min(len(filled), _SAMPLE_CELLS)
        return self.cells[filled[np.linspace(0, len(filled) - 1, count, dtype=int)]].tolist()

    @cached_property
    def present(self) -> list[str]:
        """The sample without n/a and the like."""
        return [cell for cell in self.sample if not is_missing(cell)]

    @cached_property
    def has_gaps(self) -> bool:
        return bool(self.blank.any()) or len(self.present) < len(self.sample)

    @cached_property
    def is_date(self) -> bool:
        cells = self.present[:: max(1, len(self.present) // 50)]
        dates = sum(map(is_date, cells))
        if cells and all(map(str.isdecimal, cells)):  # 20190114 may be a number of cycles.
            return dates == len(cells) and not self.names_a_lifetime
        return 2 * dates > len(cells)

    @cached_property
    def is_numeric(self) -> bool:
        # Generous, so that a damaged column is reported instead of being passed over for another.
        values = sum(resembles_number(cell) or is_value(cell) for cell in self.present)
        return 3 * values > len(self.present) and not self.is_date

    @cached_property
    def numbers(self) -> Floats:
        """The first rows, roughly parsed, to judge the column's shape by. NaN where there is no number."""
        head = self.cells[:_SAMPLE_CELLS]
        with_point = parse(head, ".")
        return np.where(np.isnan(with_point), parse(head, ","), with_point)

    @cached_property
    def is_whole(self) -> bool:
        found = self.numbers[np.isfinite(self.numbers)]
        return len(found) > 0 and bool((found % 1 == 0).all())

    @cached_property
    def categories(self) -> tuple[Integers, list[str]]:
        """Each row's code, and the distinct cells in order of appearance."""
        if len(set(self.sample)) <= _FEW_LABELS:  # Comparing whole arrays is then much faster.
            codes, labels = np.full(len(self.cells), -1), list[str]()
            while len(labels) <= 2 * _FEW_LABELS:
                label = self.cells[codes.argmin()]
                codes[self.cells == label] = len(labels)
                labels.append(label)
                if codes.min() >= 0:
                    return codes, labels
        labels = list(dict.fromkeys(self.cells))
        code_of = {label: code for code, label in enumerate(labels)}
        return np.fromiter(map(code_of.__getitem__, self.cells), np.int64, len(self.cells)), labels

    @cached_property
    def labels(self) -> list[str]:
        """The distinct filled cells; of a column with very many, those in the sample."""
        sampled = list(dict.fromkeys(self.sample))
        return sampled if len(sampled) > 50 else [label for label in self.categories[1] if label]


def is_missing(cell: str) -> bool:
    return bool(words.MISSING.fullmatch(cell) or NO_DATE.fullmatch(cell)) and not cell.startswith("=")


def find_named(wanted: str | int, names: Sequence[str], flag: str, kind: str) -> int:
    """The index of a column or sheet given by name, in any letter case, or by position from 1."""
    if isinstance(wanted, bool) or not isinstance(wanted, str | Integral):
        raise ValueError(f"{flag} takes a {kind}'s name or position, not a {type(wanted).__name__}")
    if isinstance(wanted, str):
        for form in (str, folded):
            found = [index for index, name in enumerate(names) if form(name) == form(wanted)]
            if len(found) > 1:
                raise ValueError(f"several {kind}s are named {quoted(wanted)}; give {flag} a position from 1")
            if found:
                return found[0]
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    listed = ", ".join(f"{index} {quoted(name)}" for index, name in enumerate(names[:30], 1))
    raise ValueError(f"{flag} {quoted(wanted)}: no such {kind}; the {kind}s are {listed}")


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
