"""Deciding what each column is for: from the options, else where there is no doubt, else by asking."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from dwjax._files import suspects
from dwjax._files import vocabulary as words
from dwjax._files.candidates import Roles, find_lifetimes, span_choices
from dwjax._files.column import Column, find_named, folded
from dwjax._files.dates import is_date
from dwjax._files.groups import status_from_groups
from dwjax._files.marks import split_cell
from dwjax._files.options import COLUMN_OPTIONS, ColumnName, Options
from dwjax._files.questions import flag, leave_out, question
from dwjax._files.status import Status, by_coding, by_words, certain_status, status_question, words_in
from dwjax._files.table import Table

_STATUS_ROLES = ("event", "censored")


@dataclass
class Layout:
    """The part that each column plays, as far as it is known."""

    roles: Roles = field(default_factory=dict)
    spare: list[Column] = field(default_factory=list)  # Neither named nor ignored by the user.
    status: Status | None = None
    coded_marks: tuple[str, str] | None = None  # A role and its listed values, for marks in the values' own cells.

    @property
    def free(self) -> list[Column]:
        taken = [*self.roles.values(), self.status and self.status.column]
        return [column for column in self.spare if column not in taken and column.sample]

    @property
    def values(self) -> Column:
        return next(self.roles[role] for role in ("column", "upper", "until") if role in self.roles)


def assign(table: Table, options: Options) -> Layout:
    layout = _named_layout(table, options)
    roles = layout.roles
    if not roles.keys() & {"column", "lower", "since"}:
        if tallies := _two_tallies(layout, needs_values=True):
            roles |= tallies
        roles |= find_lifetimes(layout.free, roles, table.has_header)
    if "column" in roles:
        roles |= _two_tallies(layout, needs_values=False)
    if layout.status is None and layout.coded_marks is None and not _is_in_two_parts(roles):
        layout.status = _sure_status(layout)
    _detect_units(layout)
    _detect_counts(layout)
    _detect_entry(layout)
    _refuse_unused_suspensions(layout)
    if layout.status is None and layout.coded_marks is None and not _is_in_two_parts(roles):
        _refuse_possible_status(layout)
    return layout


def _is_in_two_parts(roles: Roles) -> bool:
    return "censored_times" in roles or "censored_counts" in roles


def _named_layout(table: Table, options: Options) -> Layout:
    names = [column.name for column in table.columns]

    def named(wanted: ColumnName, role: str) -> Column:
        return table.columns[find_named(wanted, names, f"--{role.replace('_', '-')}", "column")]

    layout = Layout(
        {role: named(name, role) for role in COLUMN_OPTIONS if (name := getattr(options, role)) is not None}
    )
    if (
        options.as_of is not None
        and not is_date(str(options.as_of))
        and folded(str(options.as_of)) in map(folded, names)
    ):
        layout.roles["as_of"] = named(str(options.as_of), "as_of")
    claims = dict(layout.roles)
    for role in _STATUS_ROLES:
        if (wanted := getattr(options, role)) is None:
            continue
        name, listed = _split_coding(wanted, names)
        column = named(name, role)
        if listed is not None and _carries_marks(column, layout.roles):
            layout.roles["column"] = claims["column"] = column
            layout.coded_marks = role, listed
            continue
        if column not in (layout.roles.get("by"), layout.roles.get("until")):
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


def _carries_marks(column: Column, roles: Roles) -> bool:
    """Whether a coding is about marks beside the lifetimes themselves, as in 900*."""
    if roles.keys() & {"column", "lower", "since"}:
        return roles.get("column") is column
    marked = [parts for cell in column.present if (parts := split_cell(cell)) and (parts.mark or parts.word)]
    return column.is_numeric and bool(marked)


def _two_tallies(layout: Layout, *, needs_values: bool) -> Roles:
    """The numbers that failed and that were suspended at each time."""
    if layout.status or layout.roles.keys() & {"counts", "censored_counts", "censored_times"}:
        return {}
    whole = [column for column in layout.free if column.is_numeric and column.is_whole]
    failures = [column for column in whole if words.FAILURES_NAME.fullmatch(column.key) and "time" not in column.key]
    suspensions = [column for column in whole if words.SUSPENSIONS_NAME.fullmatch(column.key)]
    if len(failures) != 1 or len(suspensions) != 1:
        return {}
    pair = failures + suspensions
    if all(suspects.holds_flags(column) and column.key in words.STATUS_NAMES for column in pair):
        return {}
    if needs_values and not any(column.names_a_lifetime and column.is_numeric for column in layout.free):
        return {}
    return {"counts": pair[0], "censored_counts": pair[1]}


def _sure_status(layout: Layout) -> Status | None:
    candidates = [c for c in layout.free if not c.is_date and len(c.labels) <= 50]
    certain = [status for column in candidates if (status := certain_status(column))]
    # Pass and fail may be the verdict of some other check, and modes only add detail.
    plain = [status for status in certain if not status.notes and not words_in(status.column) & words.UNHARMED]
    if not certain:
        return status_from_groups(layout.roles["by"]) if "by" in layout.roles else None
    first, *others = plain or certain
    for other in others:
        differs = first.fates != other.fates
        if differs.any():
            raise question(
                f"{other.column.cell_at(int(differs.argmax()))}, which contradicts {first.column}",
                [f"{flag(s.role.replace('status', 'event'), s.column)} to go by that one" for s in (first, other)],
            )
    sure = [status.column for status in certain]
    for column in layout.free:
        if column.key in words.STATUS_NAMES and column not in sure and not column.is_date:
            choice = f"{flag(first.role.replace('status', 'event'), first.column)} to go by {first.column}"
            raise question(f"{column} and {first.column} could each say who failed", [choice, leave_out(first.column)])
    return first


def _detect_units(layout: Layout) -> None:
    if "since" in layout.roles:
        return
    for column in layout.free:
        if "unit_column" not in layout.roles:
            is_beside = abs(column.position - layout.values.position) == 1
            if suspects.holds_units(column) and (is_beside or not layout.values.unit):
                layout.roles["unit_column"] = column
            elif suspects.could_be_units(column, layout.values):
                choices = [f"{flag('unit-column', column)} if it gives each row's unit", leave_out(column)]
                if layout.status is None:
                    raise status_question(column, also=choices[0])
                raise question(f"{column} could hold units, such as {column.labels[0]!r}", choices)
        if "multiplier" not in layout.roles and suspects.could_be_multiplier(column):
            choice = f"{flag('multiplier', column)} if the values are to be multiplied by it"
            raise question(f"{column} looks like a multiplier", [choice, leave_out(column)])


def _detect_counts(layout: Layout) -> None:
    if "counts" in layout.roles:
        return
    found = [c for c in layout.free if c.key in words.COUNT_NAMES or suspects.could_be_frequencies(c, layout.values)]
    named = [column for column in found if column.key in words.COUNT_NAMES or words.COUNT_HINT.search(column.key)]
    if not found:
        return
    first = (named or found)[0]
    has_fates = layout.status is not None or "lower" in layout.roles
    is_sure = first.key in words.COUNT_NAMES or (first.key in words.TALLY_NAMES and has_fates)
    # Beside years or dates, a count is more likely the thing to fit than a frequency.
    if len(named) == 1 and is_sure and suspects.mostly_whole(first) and layout.values.key not in ("year", "date"):
        layout.roles["counts"] = first
        return
    if not named and layout.status is None and suspects.could_be_status(first):
        raise status_question(first)
    choices = [f"{flag('counts', first)} if it says how often each row occurred"]
    if layout.status is None and "column" in layout.roles:
        choices += [
            f"{flag('counts', first)} {flag('censored-counts', other)} if they count failures and suspensions"
            for other in found[:4]
            if other is not first
        ]
    raise question(f"{first} looks like frequencies", [*choices, leave_out(first)])


def _detect_entry(layout: Layout) -> None:
    found = [column for column in layout.free if column.is_numeric and words.ENTRY_HINT.search(column.key)]
    if not found or "entry" in layout.roles:
        return
    first = found[0]
    numbers_the_rows = len(first.numbers) > 1 and first.numbers[0] in (0, 1) and (np.diff(first.numbers) == 1).all()
    if len(found) == 1 and first.key in words.ENTRY_NAMES and not numbers_the_rows:
        layout.roles["entry"] = first
        return
    choices = [f"{flag('entry', first)} if it is the age at which observation began"]
    if "column" in layout.roles and suspects.could_be_interval(first, layout.values):
        choices.append(f"{span_choices(first, layout.values)[0]} (and no --column)")
    raise question(f"{first} looks like late entry", [*choices, leave_out(first)])


def _refuse_unused_suspensions(layout: Layout) -> None:
    if layout.status or "column" not in layout.roles or _is_in_two_parts(layout.roles):
        return
    for column in layout.free:
        is_named = words.SUSPENSIONS_NAME.fullmatch(column.bare_key) or column.key in ("survivors", "surviving")
        if is_named and column.is_numeric and not suspects.holds_flags(column):
            choices = [f"{flag('censored-times', column)} if it lists the times of suspensions", leave_out(column)]
            if "counts" in layout.roles:
                choices.insert(0, f"{flag('censored-counts', column)} if it counts the units suspended at each time")
            if "counts" in layout.roles or not suspects.holds_codes(column):
                raise question(f"{column} could hold suspensions", choices)


def _refuse_possible_status(layout: Layout) -> None:
    found = list(filter(suspects.could_be_status, layout.free))
    if _values_show_fates(layout):
        found = [column for column in found if column.key in words.STATUS_NAMES or column.key == "type"]
    if found:
        first = max(found, key=lambda c: (bool(words.STATUS_HINT.search(c.key)), bool(words.REASON_HINT.search(c.key))))
        raise status_question(first, rivals=[column for column in found if column is not first])


def _values_show_fates(layout: Layout) -> bool:
    """Whether the lifetimes themselves say which units are still running."""
    values = layout.values
    if "until" in layout.roles:  # A date of removal does not say why.
        return words.STATUS_HINT.search(values.key) is not None
    if "upper" in layout.roles:
        return values.has_gaps or bool(np.isinf(values.numbers).any())
    return any(parts.mark in ("+", ">") for cell in values.present if (parts := split_cell(cell)))
