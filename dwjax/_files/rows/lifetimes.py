"""A column of lifetimes: each cell's number, its unit and any mark of censoring; and bringing them to one unit."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from dwjax._errors import InputError
from dwjax._files.cells import MAGNITUDES, TEXT, Floats, Mask, Texts, Unit, is_number, known_unit, parse, unit_of, words
from dwjax._files.cells.marks import ABOVE, BELOW, Parts, clock, is_missing, split_cell, status_word
from dwjax._files.cells.numerals import fits
from dwjax._files.options import Options, flag_of
from dwjax._files.roles.status import FATES, match_listed
from dwjax._files.table import Column, DataTable, flag, offer, parse_numbers, question, refuse_unread
from dwjax._files.write import quoted
from dwjax._notes import Note


@dataclass
class Amounts:
    column: Column  # Where they were read.
    values: Floats  # NaN where a cell may be, and is, missing.
    unit: Unit | None  # That of the header.
    marks: Texts | None = None  # Each is empty, or in ABOVE or BELOW. This and the next two are None if all are plain.
    words: Texts | None = None  # The unit that a cell names, if any.
    range_ends: Floats | None = None  # The 200 of 100-200; NaN in other rows.
    notes: list[Note] = field(default_factory=list)  # What was taken for granted.
    ended_early: Mask | None = None  # Where some rows have no end date: the others, if they end before --as-of.

    def marked(self, *marks: str) -> Mask:
        is_marked = np.zeros(len(self.values), bool)
        for mark in marks if self.marks is not None else ():
            is_marked |= self.marks == mark
        return is_marked

    def refuse_marks(self) -> None:
        ranged = False if self.range_ends is None else ~np.isnan(self.range_ends)
        self.column.refuse(self.marked(*ABOVE, *BELOW) | ranged, "but a plain value is needed here")

    def scale(self, factors: Floats | float) -> None:
        self.values = self.values * factors
        if self.range_ends is not None:
            self.range_ends = self.range_ends * factors


def read_amounts(
    column: Column, table: DataTable, gaps: bool = False, codings: dict[str, str] | None = None
) -> Amounts:
    """`gaps` lets cells be missing. `codings` has, for some roles, the marks that the user listed."""
    if not codings and all(map(is_number, column.present)):
        values, decimal = parse_numbers(column, column.cells, table)
        unread = _unread(column, values, gaps)
        if not any(split_cell(cell) and not is_number(cell) for cell in column.cells[unread].tolist()):
            refuse_unread(column, unread, decimal)
            return Amounts(column, values, column.unit)
    codes, labels = column.categories
    if any(map(clock, column.present)):
        return _durations(column, gaps)
    parts = [split_cell(label) or Parts("") for label in labels]
    numbers, marks, suffixes, ends = (np.array(part, TEXT)[codes] for part in zip(*parts, strict=True))
    values, decimal = parse_numbers(column, numbers, table)
    amounts = Amounts(column, values, column.unit, marks, suffixes)
    unread = _unread(column, values, gaps)
    if (ends != "").any():
        amounts.range_ends = parse_numbers(column, ends, table, decimal)[0]
        unread |= (ends != "") & ~(amounts.range_ends >= values)
    refuse_unread(column, unread, decimal)
    _settle_marks(amounts, marks, suffixes, table.options, codings or {})
    return amounts


def _unread(column: Column, values: Floats, gaps: bool) -> Mask:
    unread = np.isnan(values)
    if gaps:
        unread &= ~column.blank
        cells = column.cells[unread].tolist()  # A formula's error, such as #DIV/0!, is no gap.
        unread[unread] = [not is_missing(cell) or (cell[0] == "#" and cell.upper() != "#N/A") for cell in cells]
    return unread


def _durations(column: Column, gaps: bool) -> Amounts:
    codes, labels = column.categories
    durations = [clock(label) or (float(label) if label.isdecimal() else np.nan, "") for label in labels]
    values = np.array([value for value, _ in durations])[codes]
    refuse_unread(column, _unread(column, values, gaps), ".")
    in_minutes = column.unit == unit_of("minutes") and all(cell.count(":") < 2 for cell in column.sample)
    marks = np.array([mark for _, mark in durations], TEXT)[codes]
    return Amounts(column, values, unit_of("minutes" if in_minutes else "hours"), marks)


def _settle_marks(amounts: Amounts, marks: Texts, suffixes: Texts, options: Options, codings: dict[str, str]) -> None:
    """Give every symbol and suffix a meaning, leaving only marks of censoring and units."""
    column, filled = amounts.column, ~np.isnan(amounts.values)
    for mark, texts in product(options.factors, (marks, suffixes)):
        if (rows := texts == mark).any():
            amounts.scale(np.where(rows, options.factor(mark), 1))
            texts[rows] = ""
    for role, listed in codings.items():
        _apply_coding(amounts, marks, suffixes, role, listed)
    if {status_word(x) for x in set(suffixes[filled & ~amounts.marked(*BELOW)].tolist())} == {"f", "s"}:
        _apply_coding(amounts, marks, suffixes, "censored", "s")
    symbols = sorted(set(marks.tolist()) - {"", *ABOVE, *BELOW})
    letters = set(suffixes[filled].tolist())
    if magnitudes := sorted(letters & MAGNITUDES.keys()):
        meanings = " ".join(flag("factor", f"{mark}={MAGNITUDES[mark]}") for mark in magnitudes)
        cell = column.cell_at(suffixes == magnitudes[0])
        raise question(f"{cell}, which may be a multiple", [f"{meanings} if so, or with other numbers"])
    # A word on only some of the values may be a status, whatever else it spells.
    doubtful = [x for x in sorted(letters) if x and (not known_unit(x) or status_word(x) in words.CENSORED)]
    is_one_unit = len(letters) == 1 and not (doubtful and status_word(doubtful[0]) in words.CENSORED - {"s"})
    are_units = "" not in letters and all(map(known_unit, letters))
    is_converted = doubtful and "unit" in options and known_unit(doubtful[0])
    if unsettled := symbols or ([] if are_units or is_one_unit or is_converted else doubtful):
        mark = unsettled[0]
        cell = column.cell_at((marks == unsettled[0]) | (suffixes == unsettled[0]))
        choices = [f"{flag('censored', column, [x])} if {quoted(x)} marks a unit still running" for x in unsettled[:4]]
        choices += [f"{flag('event', column, [mark])} if it marks a failure", offer("left_censored", column, [mark])]
        choices += [f"{flag('factor', f'{mark}=1')} if it changes nothing (or with the number that it multiplies by)"]
        raise question(f"{cell}, and {quoted(mark)} has no certain meaning", choices)


def _apply_coding(amounts: Amounts, marks: Texts, suffixes: Texts, role: str, listed: str) -> None:
    if listed == "-":
        marks[amounts.values < 0] = "-"
        amounts.values = np.abs(amounts.values)
    chosen, absent = match_listed(listed, sorted({*marks.tolist(), *suffixes.tolist()}))
    named = np.zeros(len(marks), bool)
    for value in absent:  # It may be a value itself, such as the time at which a test was stopped.
        if not fits(value, ".") or not (same := amounts.values == parse(np.array([value], TEXT), ".")).any():
            raise InputError(f"{flag_of(role)}: no value in {amounts.column} is, or is marked, {quoted(value)}")
        named |= same
    for mark in chosen:
        named |= (marks == mark) | (suffixes == mark) if mark else (marks == "") & (suffixes == "")
    for texts in (marks, suffixes):
        present = set(texts.tolist())
        for mark in present if present & chosen - {""} else ():
            # The opposite letter, such as the F beside an S, is settled too.
            is_letter = texts is suffixes and len(mark) == 1 and not (mark.islower() and known_unit(mark))
            if mark in chosen or (role != "left_censored" and (is_letter or status_word(mark) in FATES)):
                texts[texts == mark] = ""
    rows = ~named if role == "event" else named
    mark = "<=" if role == "left_censored" else "+"
    others = amounts.marked(*(ABOVE if role == "left_censored" else BELOW))
    amounts.column.refuse(named & others & (role != "event"), f"which contradicts {flag_of(role)}")
    marks[rows & ~others] = mark
    told = {"event": "failed", "censored": "censored", "left_censored": "failed before the time"}[role]
    amounts.notes.append(Note("coding", f"values with {quoted(listed)} were read as {told}"))


_Share = tuple[Amounts, Mask, Unit | None]  # The rows of a column that are in one unit.


def to_one_unit(columns: list[Amounts], unit_column: Column | None, options: Options) -> tuple[Unit | None, list[Note]]:
    """Convert the columns in place; return their unit, and what was done."""
    shares = [share for amounts in columns for share in _shares(amounts, unit_column, options)]
    units = list(dict.fromkeys(unit for _, _, unit in shares if unit is not None))
    if "unit" not in options:
        # Only some cells naming their unit suggests that the others are in another.
        bare = [amounts for amounts, _, unit in shares if unit is None]
        partly = any(unit and any(amounts is other for other in bare) for amounts, _, unit in shares)
        if len(units) > 1 or partly:
            raise _mixed(columns[0].column, units, partly)
        return units[0] if units else None, []
    target = unit_of(options["unit"])
    shown = quoted(unit_of(options["unit"]).name)
    for amounts, rows, unit in shares:
        if unit is not None and unit.kind != target.kind:
            doubt = f"{amounts.column.cell_at(rows)}, in {quoted(unit.name)}, which does not convert to {shown}"
            raise question(doubt, [f"{flag('factor', f'{unit.name}=NUMBER')} for how many {shown} make one"])
        if unit is not None and unit != target:
            amounts.scale(np.where(rows, unit.size / target.size, 1))
    others = [quoted(unit.name) for unit in units if unit != target]
    return target, [Note("converted", f"{', '.join(others)} converted to {shown}")] if others else []


def _shares(amounts: Amounts, unit_column: Column | None, options: Options) -> list[_Share]:
    rest, own = ~np.isnan(amounts.values), amounts.words
    written = [] if own is None else [(word, own == word) for word in dict.fromkeys(own.tolist())]
    if unit_column is not None:
        if len(unit_column.categories[1]) > 50:
            raise InputError(f"--unit-column {unit_column} holds too many different values to be units")
        written += [(label, unit_column.cells == label) for label in unit_column.labels]
    written += [(amounts.unit.name, rest)] if amounts.unit else []
    marks = {unit_of(mark): mark for mark in options.factors}
    shares: list[_Share] = []
    for text, rows in written:
        if text and (rows := rows & rest).any():
            rest = rest & ~rows
            if unit_of(text) in marks:
                amounts.scale(np.where(rows, options.factor(marks[unit_of(text)]), 1))
            else:
                shares.append((amounts, rows, unit_of(text)))
    return [*shares, (amounts, rest, None)] if rest.any() else shares


def _mixed(column: Column, units: list[Unit], partly: bool) -> InputError:
    listed = ", ".join([*(quoted(unit.name) for unit in units[:8]), *(["none"] if partly else [])])
    choices = []
    for target in units[:3]:
        # Units that dwjax cannot convert need the user's own numbers.
        unknown = [unit.name for unit in units[:8] if unit.kind != target.kind or unit.name in MAGNITUDES]
        if known_unit(target.name) or not any(known_unit(unit.name) for unit in units):
            factors = "".join(" " + flag("factor", f"{x}={MAGNITUDES.get(x, 'NUMBER')}") for x in unknown)
            choices.append(f"{flag('unit', target.name)}{factors} to convert all to {quoted(target.name)}")
    bare = ", and a bare number is taken to be in the unit given" if partly else ""
    return question(f"{column} mixes units ({listed}){bare}", choices)
