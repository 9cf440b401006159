"""Bringing every lifetime in a file to one unit."""

import numpy as np

from dwjax._files.cells import MAGNITUDES, Mask, Unit, known_unit, unit_of
from dwjax._files.options import Options
from dwjax._files.rows.amounts import Amounts
from dwjax._files.table import Column, flag, question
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
    target, shown = unit_of(options["unit"]), quoted(unit_of(options["unit"]).name)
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
            raise ValueError(f"--unit-column {unit_column} holds too many different values to be units")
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


def _mixed(column: Column, units: list[Unit], partly: bool) -> ValueError:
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
