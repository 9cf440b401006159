"""The parts that the user has given to columns."""

from __future__ import annotations

from dataclasses import dataclass, field

from dwjax._files.cells.dates import is_date
from dwjax._files.cells.marks import split_cell
from dwjax._files.cells.numerals import fits
from dwjax._files.options import COLUMN_OPTIONS, ColumnName, Options
from dwjax._files.roles.lifetimes import Roles
from dwjax._files.roles.status import Status, by_coding, by_words
from dwjax._files.table.column import Column, find_named, folded
from dwjax._files.table.tabulate import Table

_STATUS_ROLES = ("event", "censored")


@dataclass
class Layout:
    """The part that each column plays, as far as it is known."""

    roles: Roles = field(default_factory=dict)
    spare: list[Column] = field(default_factory=list)  # Neither named nor ignored by the user.
    status: Status | None = None
    coded_marks: tuple[str, str] | None = None  # A role and its listed values, for marks in the values' own cells.
    inspected_once: bool = False  # Whether a failure came at some time before the row's value.

    @property
    def free(self) -> list[Column]:
        taken = [*self.roles.values(), self.status and self.status.column]
        return [column for column in self.spare if column not in taken and column.sample]

    @property
    def values(self) -> Column:
        return next(self.roles[role] for role in ("column", "upper", "until") if role in self.roles)

    @property
    def is_in_two_parts(self) -> bool:
        """Whether failures and suspensions have columns of their own, so that no status is needed."""
        return bool(self.roles.keys() & {"censored_times", "censored_counts", "at_risk"})


def named_layout(table: Table, options: Options) -> Layout:
    names = [column.name for column in table.columns]

    def named(wanted: ColumnName, role: str) -> Column:
        return table.columns[find_named(wanted, names, f"--{role.replace('_', '-')}", "column")]

    layout = Layout(
        {role: named(name, role) for role in COLUMN_OPTIONS if (name := getattr(options, role)) is not None}
    )
    if options.upper is not None and options.lower is None:
        layout.roles["column"], layout.inspected_once = layout.roles.pop("upper"), True
    if (
        options.as_of is not None
        and not is_date(str(options.as_of))
        and folded(str(options.as_of)) in map(folded, names)
    ):
        layout.roles["as_of"] = named(str(options.as_of), "as_of")
    if options.limit_column is not None:
        layout.roles["limit"] = named(options.limit_column, "limit")
    claims = dict(layout.roles)
    for role in _STATUS_ROLES:
        if (wanted := getattr(options, role)) is None:
            continue
        name, listed = _split_coding(wanted, names)
        column = named(name, role)
        if listed is not None and _carries_marks(column, layout.roles, table, listed):
            layout.roles["column"] = claims["column"] = column
            layout.coded_marks = role, listed
            continue
        if column not in map(layout.roles.get, ("by", "mode", "until")):
            claims[role] = column
        if list(claims.values()).count(column) == 1:
            layout.status = by_words(column, role) if listed is None else by_coding(column, role, listed)
    ignore = () if options.ignore is None else options.ignore
    taken = {named(wanted, "ignore"): "ignore" for wanted in ([ignore] if isinstance(ignore, str | int) else ignore)}
    for role, column in claims.items():
        if taken.setdefault(column, role) != role:
            raise ValueError(
                f"{column} is given to both --{taken[column]} and --{role}".replace("censored_", "censored-")
            )
    layout.spare = [column for column in table.columns if column not in taken]
    return layout


def _split_coding(wanted: ColumnName, names: list[str]) -> tuple[ColumnName, str | None]:
    """A column, and any values after it. The column's name may have an equals sign of its own."""
    known = set(map(folded, names))
    if not isinstance(wanted, str) or "=" not in wanted or folded(wanted) in known:
        return wanted, None
    signs = [index for index, char in enumerate(wanted) if char == "="]
    sign = max((index for index in signs if folded(wanted[:index]) in known), default=signs[0])
    return wanted[:sign], wanted[sign + 1 :]


def _carries_marks(column: Column, roles: Roles, table: Table, listed: str) -> bool:
    """Whether a coding is about the lifetimes themselves, as in 900*."""
    if roles.keys() & {"column", "lower", "since"}:
        return roles.get("column") is column
    if not column.is_numeric:
        return False
    is_marked = any((parts := split_cell(cell)) and (parts.mark or parts.word) for cell in column.present)
    has_rival = any(other.is_numeric or other.is_date for other in table.columns if other is not column)
    return is_marked or listed == "-" or not has_rival or (column.names_a_lifetime and fits(listed, "."))
