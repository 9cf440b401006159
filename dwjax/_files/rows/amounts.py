"""A column of lifetimes: each cell's number, its unit, and any mark of censoring."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from dwjax._data import Floats
from dwjax._files.bytes.grid import TEXT, Mask, Texts
from dwjax._files.cells import vocabulary as words
from dwjax._files.cells.marks import ABOVE, BELOW, Parts, clock, split_cell
from dwjax._files.cells.numerals import fits, is_number, parse
from dwjax._files.cells.units import MAGNITUDES, Unit, known_unit, unit_of
from dwjax._files.options import Options
from dwjax._files.roles.status import match_listed, status_word
from dwjax._files.table.column import Column, is_missing
from dwjax._files.table.questions import flag, question
from dwjax._files.table.tabulate import Table
from dwjax._files.table.values import parse_numbers, refuse_unread
from dwjax._files.write import quoted


@dataclass
class Amounts:
    column: Column
    values: Floats  # NaN where a cell may be, and is, missing.
    unit: Unit | None
    # The rest are None in a column of plain numbers.
    marks: Texts | None = None  # Each is empty, or in ABOVE or BELOW.
    words: Texts | None = None
    range_ends: Floats | None = None
    notes: list[str] = field(default_factory=list)

    def scale(self, factors: Floats | float) -> None:
        self.values = self.values * factors
        if self.range_ends is not None:
            self.range_ends = self.range_ends * factors


def read_amounts(
    column: Column, table: Table, options: Options, *, gaps: bool = False, coding: tuple[str, str] | None = None
) -> Amounts:
    """`gaps` lets cells be missing. `coding` is a role and its listed marks."""
    if coding is None and all(map(is_number, column.present)):
        values, decimal = parse_numbers(column, column.cells, table, options.decimal)
        unread = _unread(column, values, gaps)
        if not any(split_cell(cell) and not is_number(cell) for cell in column.cells[unread].tolist()):
            refuse_unread(column, unread, decimal)
            _ask_about_negatives(column, values)
            return Amounts(column, values, column.unit)
    codes, labels = column.categories
    if any(map(clock, column.present)):
        return _durations(column, gaps)
    parts = [split_cell(label) or Parts("") for label in labels]
    numbers, marks, suffixes, ends = (np.array(part, TEXT)[codes] for part in zip(*parts, strict=True))
    values, decimal = parse_numbers(column, numbers, table, options.decimal)
    amounts = Amounts(column, values, column.unit, marks, suffixes)
    unread = _unread(column, values, gaps)
    if (ends != "").any():
        amounts.range_ends = parse_numbers(column, ends, table, decimal)[0]
        unread |= (ends != "") & ~(amounts.range_ends >= values)
    refuse_unread(column, unread, decimal)
    _settle_marks(amounts, marks, suffixes, options, coding)
    return amounts


def _ask_about_negatives(column: Column, values: Floats) -> None:
    """Some reliability programs mark a suspension with a minus sign."""
    negative = values < -1
    if negative.sum() > 1 and np.isfinite(values).all() and (values > 0).any():
        doubt = f"{column.cell_at(int(negative.argmax()))}, but lifetimes and counts cannot be negative"
        raise question(doubt, [f"{flag('censored', column, ['-'])} if a minus sign marks a unit still running"])


def _unread(column: Column, values: Floats, gaps: bool) -> Mask:
    unread = np.isnan(values)
    if gaps:
        unread &= ~column.blank
        unread[unread] = [not is_missing(cell) or _is_broken_formula(cell) for cell in column.cells[unread].tolist()]
    return unread


def _is_broken_formula(cell: str) -> bool:
    return cell.startswith("#") and cell.upper() != "#N/A"


def _durations(column: Column, gaps: bool) -> Amounts:
    codes, labels = column.categories
    found = [clock(label) or (float(label) if label.isdecimal() else np.nan, "") for label in labels]
    values = np.array([value for value, _ in found])[codes]
    refuse_unread(column, _unread(column, values, gaps), ".")
    in_minutes = column.unit == unit_of("minutes") and all(cell.count(":") < 2 for cell in column.sample)
    marks = np.array([mark for _, mark in found], TEXT)[codes]
    return Amounts(column, values, unit_of("minutes" if in_minutes else "hours"), marks)


def _settle_marks(
    amounts: Amounts, marks: Texts, suffixes: Texts, options: Options, coding: tuple[str, str] | None
) -> None:
    """Give every symbol and suffix a meaning, leaving only marks of censoring and units."""
    column, filled = amounts.column, ~np.isnan(amounts.values)
    for mark, factor in options.factors.items():
        for texts in (marks, suffixes):
            amounts.scale(np.where(texts == mark, factor, 1))
            texts[texts == mark] = ""
    letters = set(suffixes[filled].tolist())
    if coding is None and len(letters) > 1 and {status_word(x) for x in letters} == {"f", "s"}:
        coding = "censored", "s"
    if coding is not None:
        _apply_coding(amounts, marks, suffixes, *coding)
    symbols = sorted(set(marks.tolist()) - {"", *ABOVE, *BELOW})
    letters = set(suffixes[filled].tolist())
    if magnitudes := sorted(letters & MAGNITUDES.keys()):
        meanings = " ".join(flag("factor", f"{mark}={MAGNITUDES[mark]}") for mark in magnitudes)
        cell = column.cell_at(int((suffixes == magnitudes[0]).argmax()))
        raise question(f"{cell}, which may be a multiple", [f"{meanings} if so, or with other numbers"])
    # A word on only some of the values may be a status, whatever else it spells.
    doubtful = [x for x in sorted(letters) if x and (not known_unit(x) or status_word(x) in words.CENSORED)]
    is_one_unit = len(letters) == 1 and not (doubtful and status_word(doubtful[0]) in words.CENSORED - {"s"})
    are_units = "" not in letters and all(map(known_unit, letters))
    if symbols or (doubtful and not is_one_unit and not are_units and not (options.unit and known_unit(doubtful[0]))):
        mark = (symbols or doubtful)[0]
        row = int(((marks == mark) | (suffixes == mark)).argmax())
        choices = [
            f"{flag('censored', column, [x])} if {quoted(x)} marks a unit still running"
            for x in (symbols or doubtful)[:4]
        ]
        choices.append(f"{flag('event', column, [mark])} if {quoted(mark)} marks a failure")
        choices.append(
            f"{flag('factor', f'{mark}=1')} if it changes nothing (or with the number that it multiplies by)"
        )
        raise question(f"{column.cell_at(row)}, and {quoted(mark)} has no certain meaning", choices)


def _apply_coding(amounts: Amounts, marks: Texts, suffixes: Texts, role: str, listed: str) -> None:
    if listed == "-":
        marks[amounts.values < 0] = "-"
        amounts.values = np.abs(amounts.values)
    chosen, absent = match_listed(listed, sorted({*marks.tolist(), *suffixes.tolist()}))
    named = np.zeros(len(marks), bool)
    for value in absent:  # It may be a value itself, such as the time at which a test was stopped.
        if not fits(value, ".") or not (same := amounts.values == parse(np.array([value], TEXT), ".")).any():
            raise ValueError(f"--{role}: no value in {amounts.column} is, or is marked, {quoted(value)}")
        named |= same
    for mark in chosen:
        named |= (marks == mark) | (suffixes == mark) if mark else (marks == "") & (suffixes == "")
    for texts in (marks, suffixes):
        if any((texts == mark).any() for mark in chosen if mark):
            for mark in set(texts.tolist()):
                # The opposite letter, such as the F beside an S, is settled too.
                is_opposite = texts is suffixes and len(mark) == 1 and not (mark.islower() and known_unit(mark))
                if mark in chosen or is_opposite or status_word(mark) in words.FAILED | words.CENSORED:
                    texts[texts == mark] = ""
    marks[named if role == "censored" else ~named] = "+"
    amounts.notes.append(f"values with {quoted(listed)} were read as {'failed' if role == 'event' else 'censored'}")
