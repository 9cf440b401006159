"""One column of a file, and what its name and the shape of its cells show."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dwjax._errors import InputError
from dwjax._files.cells import DAY_NUMBERS, Floats, Integers, Mask, Texts, is_date, parse, resembles_number, words
from dwjax._files.cells.marks import is_missing, is_value, status_word
from dwjax._files.cells.units import Unit, known_unit, split_header, unit_of
from dwjax._files.write import quoted

_SAMPLE_CELLS, _FEW_LABELS = 1000, 6
_FEWEST_LETTERS = 3  # Different ones, in a word.
_LEGEND = re.compile(r"[(\[](?:0/1|1/0|[yj]/n|yes/no|ja/nein|true/false)[)\]]$", re.IGNORECASE)  # It adds nothing.


@dataclass(eq=False)
class Column:
    name: str  # Its cell in the header, or empty.
    position: int  # From 1.
    cells: Texts  # One for each row of data.
    lines: Integers  # Each row's line in the file.
    stored_numbers: Mask | None = None  # In a workbook, the cells that have no decimal mark to guess.
    units_row: str = ""  # Its cell in a row of units below the header.
    shares_name: bool = False  # Whether another column has the same name.

    def __str__(self) -> str:
        return quoted(self.name) if self.name else f"column {self.position}"

    def cell_at(self, where: Mask | int) -> str:
        """Words for the cell in one row, or in the first of some."""
        row = where if isinstance(where, int) else where.argmax()
        return f"line {self.lines[row]}: {self} is {quoted(self.cells[row]) if self.cells[row] else 'empty'}"

    def take(self, rows: Integers) -> Column:
        stored = None if self.stored_numbers is None else self.stored_numbers[rows]
        return replace(self, cells=self.cells[rows], lines=self.lines[rows], stored_numbers=stored)

    def refuse(self, bad: Mask, problem: str) -> None:
        if bad.any():
            raise InputError(f"{self.cell_at(bad)}, {problem}")

    @cached_property
    def key(self) -> str:
        """The name in the vocabulary's form."""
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
        has_unit = self.unit is not None and known_unit(self.unit.name) is not None
        is_named = has_unit or self.key in words.TIME_NAMES or words.AMOUNT.search(self.key) is not None
        return is_named and not words.DATE_HINT.search(self.key)

    @property
    def hints_status(self) -> bool:
        return words.STATUS_HINT.search(self.key) is not None

    @property
    def hints_count(self) -> bool:
        return words.COUNT_HINT.search(self.key) is not None and not self.is_named_label

    @property
    def is_named_label(self) -> bool:
        """Whether the header calls it a serial number or row index."""
        return bool(words.LABEL_NAME.fullmatch(self.key)) and self.key not in ("number", "num") and not self.unit

    @property
    def could_name_systems(self) -> bool:
        return bool(self.is_named_label or words.SYSTEM_NAME.fullmatch(self.bare_key)) and not self.blank.any()

    @property
    def repeats_systems(self) -> bool:
        """Whether it could name several systems, of which some have several rows."""
        return self.could_name_systems and 1 < len(self.categories[1]) < len(self.cells)

    @cached_property
    def is_descriptive(self) -> bool:
        """Whether it is named for something about a unit other than its fate, such as a site."""
        last_word = self.bare_key.rpartition(" ")[2]  # Only that tells: "pump condition" is no name of a pump.
        is_named = words.DESCRIPTIVE.search(last_word) or words.LABEL_NAME.fullmatch(self.key)
        return bool(is_named) and not self.hints_status and not words.REASON_HINT.search(self.key)

    @cached_property
    def respellings(self) -> dict[str, str]:
        """From ACME and acme to Acme, if that is the commonest. Codes such as Aa and AA may differ on purpose."""
        codes, labels = self.categories
        usual, respelt = dict[str, str](), {}
        for label in (labels[code] for code in np.argsort(-np.bincount(codes), kind="stable")):
            is_word = len({*filter(str.isalpha, label.lower())}) >= _FEWEST_LETTERS
            if is_word and label in (label.lower(), label.upper(), label.title(), label.capitalize()):
                respelt[label] = usual.setdefault(label.lower(), label)
        return {label: spelling for label, spelling in respelt.items() if label != spelling}

    @cached_property
    def names(self) -> tuple[Integers, list[str]]:
        """The `categories` of a column of groups or systems, with one spelling for each."""
        codes, labels = self.categories
        places = dict[str, int]()
        joined = [places.setdefault(self.respellings.get(label, label), len(places)) for label in labels]
        return np.array(joined, int)[codes], list(places)

    @cached_property
    def blank(self) -> Mask:
        return self.cells == ""

    @cached_property
    def sample(self) -> list[str]:
        """Filled cells from all along the column."""
        filled = np.flatnonzero(~self.blank)
        return self.cells[filled[np.linspace(0, len(filled) - 1, min(len(filled), _SAMPLE_CELLS), dtype=int)]].tolist()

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
        with_point, with_comma = (parse(self.cells[:_SAMPLE_CELLS], decimal) for decimal in ".,")
        return np.where(np.isnan(with_point), with_comma, with_point)

    @cached_property
    def is_whole(self) -> bool:
        values = self.numbers[np.isfinite(self.numbers)]
        return len(values) > 0 and bool((values % 1 == 0).all())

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

    @cached_property
    def words(self) -> set[str]:
        """The labels in the vocabulary's form."""
        return set(map(status_word, self.labels))

    @property
    def holds_flags(self) -> bool:
        return self.words <= words.FLAGS

    @property
    def holds_codes(self) -> bool:
        """Whether it holds a few small whole numbers, such as 0/1, 1/2 or 10/20."""
        if self.holds_flags or not self.is_whole or self.unit is not None or self.names_a_lifetime:
            return self.holds_flags
        distinct, largest = len(self.words), np.nanmax(np.abs(self.numbers))
        few = distinct <= 2 if 9 < largest < 100 else distinct <= 3 and largest <= 9
        return few and len(self.cells) > distinct + 1

    @property
    def holds_serials(self) -> bool:
        """Whether the numbers count up, have leading zeros, or are long and nearly alike."""
        x = self.numbers
        if not self.is_whole or not np.isfinite(x).all() or len(np.unique(x)) < max(len(x), 3):
            return False
        if np.ptp(x) == len(x) - 1 or (len(x) > 5 and np.median(np.diff(x)) == 1 == np.diff(x).min()):
            return True
        same_length = len(set(map(len, self.sample))) == 1 and all(map(str.isdecimal, self.sample))
        return same_length and (self.sample[0].startswith("0") or bool(np.ptp(x) < x.min() / 20))

    @property
    def holds_day_numbers(self) -> bool:
        """Whether it could be dates that have lost their format."""
        values = self.numbers[~np.isnan(self.numbers)]
        in_range = len(values) > 0 and DAY_NUMBERS[0] < values.min() and values.max() < DAY_NUMBERS[1]
        return bool(in_range) and not self.names_a_lifetime

    @property
    def could_count(self) -> bool:
        return self.is_whole and not (self.has_gaps or self.holds_flags or self.names_a_lifetime)

    @property
    def could_be_modes(self) -> bool:
        is_labelled = 1 < len(self.labels) <= 20 and not self.is_date and not self.holds_flags
        return bool(words.MODE_NAME.fullmatch(self.key)) or (is_labelled and self.has_gaps)

    def lies_below(self, other: Column) -> bool:
        return not (self.numbers > other.numbers).any() and bool((self.numbers < other.numbers).any())

    @property
    def could_be_times(self) -> bool:
        return self.is_numeric and not (self.hints_count or self.is_descriptive or self.holds_codes)
