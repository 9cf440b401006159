"""A file as a regression takes it: the observations of any fit, and beside them the other columns as a DataFrame."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._files.account import Reading, describe
from dwjax._files.bytes.opening import FileOrPath, name_of
from dwjax._files.cells import ABOVE, clock, is_missing, known_unit, split_cell, unit_of
from dwjax._files.options import OPTIONS, Options, flag_of
from dwjax._files.read import observe, open_table
from dwjax._files.rows.assemble import Assembly
from dwjax._files.rows.lifetimes import read_amounts
from dwjax._files.table import Column, DataTable


class FormulaColumns(NamedTuple):
    """What a formula needs of a file."""

    name: str | None  # The response, if it is one name and no expression. The file need not have such a column.
    responses: list[str]  # The file's columns that the response uses.
    covariates: list[str]  # Those that the other terms use.
    labels: list[str]  # Those of them that are used only as categories.


@dataclass(frozen=True, eq=False)
class FrameReading:
    covariates: dict[str, np.ndarray]  # For each observation. Numbers are floats, and the rest strings or missing.
    response: str  # The name of the column that the observations make.
    file: str  # As the user named it.
    needed: FormulaColumns
    assembly: Assembly = field(repr=False)  # The observations, and how they were read.

    @cached_property
    def frame(self) -> pd.DataFrame:
        whole = self.assembly.whole
        # A formula needs a finite response. For counts and lifetimes alike, -1 says that there is no lower end.
        lower = np.maximum(whole.lower, -1 if self.needed.name else 0) if whole.has_intervals else whole.lower
        return pd.DataFrame(self.covariates | {self.response: lower})

    @property
    def observed(self) -> dict[str, Any]:
        """How each row was observed, as the keywords of `regress`."""
        whole = self.assembly.whole
        return whole.extras | ({"upper": whole.upper} if whole.has_intervals else {"censored": whole.running})

    def with_ends(self, data: Data) -> FrameReading:
        whole = replace(self.assembly.whole, lower=data.lower, upper=data.upper)
        return replace(self, assembly=replace(self.assembly, whole=whole))

    @property
    def unit(self) -> str | None:
        return self.assembly.unit if len(self.needed.responses) < 2 else None

    def line_of(self, row: int) -> int:
        return int(self.assembly.plan.values.lines[self.assembly.whole.rows[row]])

    def reading(self, data: Data) -> Reading:
        """The account of the file, given the Data that the formula made of it."""
        return describe(self.file, self.assembly, [(None, self.assembly.whole, data)])[0]


def load_frame(
    path: FileOrPath, given: Mapping[str, Any], columns_of: Callable[[list[str]], FormulaColumns]
) -> FrameReading:
    """`columns_of` is told the names of the columns. Only the response is held to the rules for lifetimes."""
    options = Options(**given)
    options.heed("decimal")  # Even if the lifetimes come from dates, the covariates have numbers.
    for name in (name for name in OPTIONS if name in options):
        if reason := OPTIONS[name].not_in_regression:
            raise InputError(f"{flag_of(name)} makes no sense in a regression, since {reason}")
    with open_table(path, options) as table:
        numbered = {c: f"{c.name or 'column'}_{c.position}" for c in table.columns if c.shares_name or not c.name}
        columns = {numbered.get(column, column.name): column for column in table.columns}
        needed = columns_of(list(columns))
        responses = [columns[name] for name in needed.responses]
        # Of several columns in one expression, one stands for the lifetimes, and the others are as covariates.
        values = next((column for column in responses if column.names_a_lifetime), responses[0] if responses else None)
        used = [column for name, column in columns.items() if name in needed.covariates or column in responses]
        _name_the_values(table, values)
        assembly, _ = observe(table, used, check=needed.name is not None)
        _check_the_response(assembly, needed, values, columns)
        cells = {
            name: _labels(column, table) if name in needed.labels else _covariate(column, table, column in used)
            for name, column in columns.items()
            if column is not values
        }
    response = needed.name or next(name for name in columns if columns[name] is values)
    covariates = {name: each[assembly.whole.rows] for name, each in cells.items()}
    return FrameReading(covariates, response, name_of(path), needed, assembly)


def load_covariates(path: FileOrPath, used: Callable[[list[str]], list[str]]) -> pd.DataFrame:
    """A file with no response, for a study. `used` picks the columns from their names."""
    with open_table(path, Options()) as table:
        needed = used([column.name for column in table.columns])
        if shared := [column for column in table.columns if column.name in needed and column.shares_name]:
            raise InputError(f"two columns are named {shared[0].name!r}; rename one")
        return pd.DataFrame({column.name: _covariate(column, table, column.name in needed) for column in table.columns})


def _name_the_values(table: DataTable, values: Column | None) -> None:
    """The response is as --column; or as --lower, beside an --upper that names another column."""
    options = table.options
    if values is None or values in table.roles.values() or options.keys() & {"column", "lower", "since"}:
        return
    if "upper" not in options:
        options["column"] = values.position
    elif table.column(options["upper"], "upper") is not values:
        options["lower"] = values.position


def _check_the_response(
    assembly: Assembly, needed: FormulaColumns, values: Column | None, columns: dict[str, Column]
) -> None:
    plan, options = assembly.plan, assembly.plan.options
    sources = [c for role, c in plan.roles.items() if role in ("column", "lower", "upper", "until", "censored_times")]
    # A new name is for lifetimes that no one column holds. Otherwise it is more likely a slip.
    is_made = len(sources) > 1 or "since" in plan.roles or plan.table.roles or options.keys() & {"column", "upper"}
    if values is None and not (needed.name and is_made):
        raise InputError(f"the formula's response is not among the columns, which are {', '.join(map(repr, columns))}")
    if values is not None and values not in sources:
        raise InputError(f"the response is {values}, but the flags take the lifetimes from {plan.values}; rename it")
    changes = options.keys() & {"unit", "unit_column", "multiplier", "factor", "since", "censored_times"}
    is_bounded = assembly.whole.has_intervals and not ("upper" in options and "lower" in plan.roles)
    if needed.name is None and (is_bounded or (changes and len(needed.responses) > 1)):
        raise InputError("a response that is converted, or has intervals, must be one name and no expression")


def _covariate(column: Column, table: DataTable, is_used: bool) -> np.ndarray:
    """Numbers, of any sign, if most cells are numbers. If some then are not, that matters only where they are used."""
    if "\u2212" in "".join(column.sample):
        column = replace(column, cells=np.strings.replace(column.cells, "\u2212", "-"))
    if not column.is_date and 2 * sum(map(_is_quantity, column.present)) > len(column.present):
        try:
            amounts = read_amounts(column, replace(table, options=Options(decimal=table.options["decimal"])), gaps=True)
            amounts.refuse_marks()
            named = () if amounts.words is None else set(amounts.words[~np.isnan(amounts.values)].tolist())
            if len({unit_of(word) if word else amounts.unit for word in named}) > 1:
                raise InputError(f"{column} mixes units, and only the response can be converted; write it in one unit")
            return amounts.values
        except InputError:
            if is_used:
                raise
    return _as_text(column, is_used)


def _labels(column: Column, table: DataTable) -> np.ndarray:
    """Numbers keep their order as levels. But labels such as 1.10, 007 and 1E2 would be changed by that, or merged."""
    values = _covariate(column, table, is_used=False)
    if values.dtype.kind != "f":
        return _as_text(column)
    codes, labels = column.categories
    numbers = values[np.unique(codes, return_index=True)[1]].tolist()
    written = [(label, x) for label, x in zip(labels, numbers, strict=True) if not np.isnan(x)]
    plain = [(label, x) for label, x in written if re.fullmatch(r"[-+\d.eE]+", label)]
    is_changed = any(label.removesuffix(".0") != repr(x).removesuffix(".0") for label, x in plain)
    return _as_text(column) if is_changed or len({x for _, x in written}) < len(written) else values


def _as_text(column: Column, is_used: bool = True) -> np.ndarray:
    codes, labels = column.names if is_used else column.categories
    # "None" and "unknown" may be levels, such as no treatment.
    kept = [None if is_missing(label) and label.casefold() not in ("none", "unknown") else label for label in labels]
    return np.array(kept, object)[codes]


def _is_quantity(cell: str) -> bool:
    """Labels such as 18-25, <18 and 2B are categories."""
    if (parts := split_cell(cell)) is None:
        return clock(cell) is not None
    return not parts.upper and parts.mark in ("", *ABOVE) and (not parts.word or known_unit(parts.word) is not None)
