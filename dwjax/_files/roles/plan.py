"""The part that each column plays, beginning with those that the user has named."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dwjax._errors import InputError
from dwjax._files.bytes.grid import NO_RESULT
from dwjax._files.cells import Integers, Mask, is_date, split_cell
from dwjax._files.cells.numerals import fits
from dwjax._files.options import ROLES, ColumnName, Options, flag_of, folded
from dwjax._files.roles.status import StatusColumn, by_coding, by_words
from dwjax._files.table import Column, DataTable, leave_out, question

Cast = dict[str, Column]  # The column that plays each role.

_CODED = ("left_censored", "event", "censored")  # The roles whose flags can list values.


@dataclass
class Plan:
    table: DataTable
    roles: Cast  # All but the status.
    covariates: Collection[Column] | None = None  # The columns that a formula uses; None unless it is a regression.
    spare: list[Column] = field(default_factory=list)  # Neither named nor ignored by the user.
    status: StatusColumn | None = None  # Who failed.
    left: StatusColumn | None = None  # Who failed before their time, if a flag or a name says so.
    coded_marks: dict[str, str] = field(default_factory=dict)  # By role, the listed marks in the values' own cells.
    inspected_once: bool = False  # Whether a failure came at some time before the row's value.
    starts: Mask | None = None  # In a log of repairs, the rows at which a watch starts.
    services: Mask | None = None  # And those of planned work, which is no repair.

    @property
    def options(self) -> Options:
        return self.table.options

    @property
    def used(self) -> Cast:
        """Every role, with the status, in the order of the table of roles."""
        roles = dict(self.roles) | ({"event": self.status.column} if self.status else {})
        key = {"event": self.status.role} if self.status and self.status.role != "left_censored" else {}
        return {key.get(role, role): roles[role] for role in ROLES if role in roles}

    @property
    def free(self) -> list[Column]:
        taken = set(self.used.values())
        return [column for column in self.spare if column not in taken and column.sample]

    @property
    def values(self) -> Column:
        return next(self.roles[role] for role in ("column", "upper", "until") if role in self.roles)

    @property
    def system_codes(self) -> Integers:
        """For each row of a log of repairs."""
        return self.roles["system"].names[0] if "system" in self.roles else np.zeros(len(self.values.cells), int)

    @property
    def is_in_two_parts(self) -> bool:
        """Whether failures and suspensions have columns of their own, so that no status is needed."""
        return bool(self.roles.keys() & {"censored_times", "censored_counts", "at_risk"})

    @property
    def needs_status(self) -> bool:
        """Whether neither the user nor the layout has said who is still running."""
        return not self.options.keys() & {"event", "censored"} and not self.is_in_two_parts

    @cached_property
    def values_show_fates(self) -> bool:
        """Whether the lifetimes themselves say which units are still running."""
        if "until" in self.roles:  # A date of removal does not say why.
            return self.values.hints_status
        if "upper" in self.roles:
            return self.values.has_gaps or float("inf") in self.values.numbers
        return any(parts.mark in ("+", ">") for cell in self.values.present if (parts := split_cell(cell)))

    def is_open(self, role: str) -> bool:
        """Whether no column has the role yet, and nothing rules it out."""
        taken = {*self.roles, *self.options, *(["event"] if self.status else [])}
        clashes = role in taken or taken & {*ROLES[role].excludes} or any(role in ROLES[x].excludes for x in self.roles)
        return not clashes and not (self.covariates is not None and ROLES[role].not_in_regression)


def named_plan(table: DataTable, covariates: Collection[Column] | None) -> Plan:
    options = table.options
    names = [column.name for column in table.columns]
    as_of = str(options["as_of"])  # Like a limit, it may be a value itself.
    is_column = {"as_of": not is_date(as_of) and folded(as_of) in map(folded, names), "limit": options.limit_is_column}
    is_column["usage"] = options.usage_is_column
    given = [role for role in ROLES if role in options and role not in _CODED and is_column.get(role, True)]
    plan = Plan(table, table.roles | {role: table.column(options[role], role) for role in given}, covariates)
    listed = {role: _split_coding(options[role], names) for role in _CODED if role in options}
    coded = {role: table.column(name, role) for role, (name, _) in listed.items()}
    ignored = table.ignored
    _refuse_uncalculated([c for c in table.columns if c not in ignored], {*plan.roles.values(), *coded.values()})
    taken = dict.fromkeys(ignored, "ignore")
    if used := [column for column in covariates or () if column in taken]:
        raise InputError(f"{used[0]} is given to --ignore, but the formula uses it")
    for role, column in plan.roles.items():
        _claim(taken, column, role)
    if "upper" in plan.roles and "lower" not in plan.roles:
        plan.roles["column"], plan.inspected_once = plan.roles.pop("upper"), True
    for role, column in coded.items():
        _take_coding(plan, taken, column, role, listed[role][1])
    plan.spare = [column for column in table.columns if column not in taken and column not in (covariates or ())]
    return plan


def _claim(taken: dict[Column, str], column: Column, role: str) -> None:
    if taken.setdefault(column, role) != role:
        raise InputError(f"{column} is given to both {flag_of(taken[column])} and {flag_of(role)}")


def _take_coding(plan: Plan, taken: dict[Column, str], column: Column, role: str, listed: str | None) -> None:
    if listed is not None and _carries_marks(column, plan, listed):
        _claim(taken, column, "upper" if plan.inspected_once else "column")
        plan.roles["column"], plan.coded_marks[role] = column, listed
        return
    if taken.get(column) not in ("by", "mode", "until", "left_censored"):  # These can say who failed as well.
        _claim(taken, column, role)
    status = by_words(column, role) if listed is None else by_coding(column, role, listed)
    if role == "left_censored":
        plan.left, plan.roles[role] = status, column
    else:
        plan.status = status


def _refuse_uncalculated(columns: list[Column], named: set[Column]) -> None:
    """A formula with no result could hold anything: a status, a count or the lifetimes."""
    uncalculated = [
        column for column in columns if column.stored_numbers is not None and (column.cells == NO_RESULT).any()
    ]
    if uncalculated:
        line = uncalculated[0].lines[(uncalculated[0].cells == NO_RESULT).argmax()]
        advice = "open the workbook and save it again"
        doubt = f"line {line}: {uncalculated[0]} is a formula with no saved result; {advice}"
        raise (
            InputError(doubt)
            if named & {*uncalculated} or uncalculated == columns
            else question(doubt, [leave_out(*uncalculated)])
        )


def _split_coding(sought: ColumnName, names: list[str]) -> tuple[ColumnName, str | None]:
    """A column, and any values after it. The column's name may have an equals sign of its own."""
    known = set(map(folded, names))
    if not isinstance(sought, str) or "=" not in sought or folded(sought) in known:
        return sought, None
    signs = [index for index, char in enumerate(sought) if char == "="]
    sign = max((index for index in signs if folded(sought[:index]) in known), default=signs[0])
    return sought[:sign], sought[sign + 1 :]


def _carries_marks(column: Column, plan: Plan, listed: str) -> bool:
    """Whether a coding is about the lifetimes themselves, as in 900*."""
    if plan.roles.keys() & {"column", "lower", "since"}:
        return plan.roles.get("column") is column
    is_marked = any((parts := split_cell(cell)) and (parts.mark or parts.word) for cell in column.present)
    has_rival = any(other.is_numeric or other.is_date for other in plan.table.columns if other is not column)
    names_a_value = column.names_a_lifetime and fits(listed, ".")
    return column.is_numeric and (is_marked or listed == "-" or not has_rival or names_a_value)
