"""Bringing every lifetime in a file to one unit."""

from __future__ import annotations

import numpy as np

from dwjax._files.bytes.grid import Mask
from dwjax._files.cells.units import MAGNITUDES, Unit, known_unit, unit_of
from dwjax._files.options import Options
from dwjax._files.rows.amounts import Amounts
from dwjax._files.table.column import Column
from dwjax._files.table.questions import flag, question
from dwjax._files.write import quoted
from dwjax._notes import Note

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
    for amounts, rows, unit in shares:
        if unit is not None and unit != target:
            if unit.kind != target.kind:
                factor = flag("factor", f"{unit.name}=NUMBER")
                raise question(
                    f"{amounts.column.cell_at(rows)}, in {quoted(unit.name)}, "
                    f"which does not convert to {quoted(target.name)}",
                    [f"{factor} for how many {quoted(target.name)} make one"],
                )
            amounts.scale(np.where(rows, unit.size / target.size, 1))
    others = [quoted(unit.name) for unit in units if unit != target]
    return target, [Note("converted", f"{', '.join(others)} converted to {quoted(target.name)}")] if others else []


def units_in(amounts: Amounts) -> set[Unit | None]:
    return {unit for _, _, unit in _shares(amounts, None, Options())}


def _shares(amounts: Amounts, unit_column: Column | None, options: Options) -> list[_Share]:
    rest = ~np.isnan(amounts.values)
    written: list[tuple[str, Mask]] = []
    if amounts.words is not None:
        written += [(word, amounts.words == word) for word in dict.fromkeys(amounts.words.tolist())]
    if unit_column is not None:
        if len(unit_column.categories[1]) > 50:
            raise ValueError(f"--unit-column {unit_column} holds too many different values to be units")
        written += [(label, unit_column.cells == label) for label in unit_column.labels]
    if amounts.unit is not None:
        written.append((amounts.unit.name, rest))
    marks = {unit_of(mark): mark for mark in options.factors}
    shares: list[_Share] = []
    for text, rows in written:
        if text and (rows := rows & rest).any():
            rest = rest & ~rows
            if unit_of(text) in marks:
                amounts.scale(np.where(rows, options.factor(marks[unit_of(text)]), 1))
            else:
                shares.append((amounts, rows, unit_of(text)))
    if rest.any():
        shares.append((amounts, rest, None))
    return shares


def _mixed(column: Column, units: list[Unit], partly: bool) -> ValueError:
    listed = ", ".join([*(quoted(unit.name) for unit in units[:8]), *(["none"] if partly else [])])
    choices = []
    for target in units[:3]:
        # Units that dwjax cannot convert need the user's own numbers.
        unknown = [unit.name for unit in units[:8] if unit.kind != target.kind or unit.name in MAGNITUDES]
        if known_unit(target.name) or not any(known_unit(unit.name) for unit in units):
            flags = [
                flag("unit", target.name),
                *(flag("factor", f"{x}={MAGNITUDES.get(x, 'NUMBER')}") for x in unknown),
            ]
            choices.append(f"{' '.join(flags)} to convert all to {quoted(target.name)}")
    bare = ", and a bare number is taken to be in the unit given" if partly else ""
    return question(f"{column} mixes units ({listed}){bare}", choices)
