"""What was read from a file, and how to say so."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dwjax._data import Data
from dwjax._display import printable
from dwjax._files.cells import Integers, Measures
from dwjax._files.options import ROLES
from dwjax._files.rows.assemble import Assembly
from dwjax._files.rows.groups import mode_labels
from dwjax._files.rows.observations import Observations
from dwjax._files.table import Column, plain_numbers
from dwjax._files.write import account_text, quoted
from dwjax._formatting import counted
from dwjax._notes import Note

_Part = tuple[str | None, Observations, Data]  # A group's label, or None, and its rows in both forms.


@dataclass(frozen=True, eq=False)
class Reading:
    """One sample and its origin. A column without a name is given by its position."""

    data: Data
    group: str | None  # With `by`, the label of this group or mode.
    file: str  # As the user named it.
    sheet: str | None  # Of a workbook.
    columns: dict[str, str | int]  # The column in each role.
    unused: list[str | int]  # The columns with something in them and no role.
    skipped: dict[str, int]  # For each reason, how many rows were not read.
    notes: list[Note]  # What was taken for granted.
    lines: Integers = field(repr=False)  # The file's line for each row of `data`.
    name: str | None = None  # The values' header, without its unit.
    unit: str | None = None  # That of every value.
    measures: Measures | None = None  # What the header and unit say of the values.
    by_mode: bool = False  # Whether `group` is a failure mode, and `data` holds every unit.
    modes: np.ndarray | None = field(default=None, repr=False)  # With `mode`: a label, or None, for each row.
    systems: np.ndarray | None = field(default=None, repr=False)  # With `system`: a label for each row.
    usage: np.ndarray | None = field(default=None, repr=False)  # With a column for it: that of each running row.
    shipments: np.ndarray | None = field(default=None, repr=False)  # In a warranty chart: each row's month.
    is_rounding_known: bool = False  # Whether a flag or the layout has said how the values were rounded, if at all.
    removed: np.ndarray | None = field(default=None, repr=False)  # The censored rows that left service, if any did.

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases stored each note as a sentence, and the unused columns among them."""
        notes = [Note("stored", note) if isinstance(note, str) else note for note in state["notes"]]
        vars(self).update(state, notes=[note for note in notes if [note.fact] != _unused(state["unused"])])

    def line_of(self, row: int) -> int:
        """The file's line, or the sheet's row, that a row of `data` came from."""
        return int(self.lines[row])

    def as_dict(self) -> dict[str, Any]:
        """Plain values for JSON. `failures`, `censored` and `interval_censored` add up to `n`."""
        data = self.data
        failures, censored = (int(data.counts[rows].sum()) for rows in (~data.censored, data.upper == np.inf))
        # One of the file's rows may hold both failures and suspensions.
        in_two_parts = self.columns.keys() & {"censored_times", "censored_counts", "at_risk", "system"}
        origin = ("file", "sheet", "group", "by_mode", "name", "unit", "measures")
        return {name: getattr(self, name) for name in origin} | {
            "columns": dict(self.columns),
            "unused_columns": list(self.unused),
            "rows": len(np.unique(self.lines) if in_two_parts else self.lines),
            "n": data.n,
            "failures": failures,
            "censored": censored,
            "interval_censored": data.n - failures - censored,
            "skipped": dict(self.skipped),
            "notes": [*map(str, self.notes), *_unused(self.unused)],
        }

    def account_notes(self, file: str) -> list[Note]:
        """The columns used, the rows found, and then the notes. All are safe to print."""
        origin = printable(file)
        for kind, name in (("sheet", self.sheet), ("mode" if self.by_mode else "group", self.group)):
            origin += "" if name is None else f", {kind} {quoted(name)}"
        used = (f"{_shown(x)} ({ROLES[role].label if role in ROLES else role})" for role, x in self.columns.items())
        facts = self.as_dict()
        contents = counted(facts["rows"], "row")
        if facts["n"] != facts["rows"] or "counts" in self.columns:
            contents += f", {counted(facts['n'], 'observation')}"
        failure = "exact failure" if facts["interval_censored"] else "failure"
        contents += f": {counted(facts['failures'], failure)}, {facts['censored']:,} censored"
        if facts["interval_censored"]:
            contents += f", {facts['interval_censored']:,} failed within an interval"
        reasons = ", ".join(f"{count:,} {why}" for why, count in self.skipped.items())
        skipped = f"{counted(sum(self.skipped.values()), 'row')} skipped" + (reasons and f" ({reasons})")
        read = "; ".join([f"Read {origin}: {', '.join(used)}", *_unused(self.unused)])
        return [Note("read", read), Note("rows", contents), Note("skipped", skipped), *self.notes]

    @property
    def summary(self) -> str:
        return account_text(self.account_notes(self.file))


def describe(file: str, assembly: Assembly, parts: list[_Part], *, by_mode: bool = False) -> list[Reading]:
    plan = assembly.plan
    table = assembly.plan.table
    mode = assembly.plan.roles.get("mode")
    system = assembly.plan.roles.get("system")
    used = plan.used
    taken = {*plan.used.values(), *(plan.covariates or ())}
    taken |= {column for column in table.columns if column.position == table.months_at}
    columns = {role: column.name or column.position for role, column in used.items()}
    unused = [c.name or c.position for c in table.columns if c.sample and c not in taken]
    about = (file, table.sheet, columns, unused, table.skipped, assembly.notes)
    readings = []
    months = next((column for column in table.columns if column.position == table.months_at), None)
    usage = _usage(plan.roles["usage"], assembly) if "usage" in plan.roles else None
    for label, part, data in parts:
        lines = plan.values.lines[part.rows]
        modes = mode_labels(mode, part) if mode else None
        systems = np.array(system.names[1], object)[system.names[0][part.rows]] if system else None
        shipments = None if months is None else months.cells[part.rows].astype(object)
        each_row = modes, systems, None if usage is None else usage[part.rows], shipments
        named = assembly.name, assembly.unit, assembly.measures
        reading = Reading(data, label, *about, lines, *named, by_mode, *each_row, assembly.is_rounding_known)
        readings.append(replace(reading, removed=assembly.removed[part.rows]) if assembly.removed.any() else reading)
    return readings


def _usage(column: Column, assembly: Assembly) -> np.ndarray:
    """A unit that has failed or been removed needs none, so its cell may be blank."""
    needed = np.zeros(len(column.cells), bool)
    needed[assembly.whole.rows[assembly.whole.running]] = True
    usage = plain_numbers(column, assembly.plan.table, zeros=(~needed | assembly.removed) & column.blank)
    column.refuse((usage < 0) | (usage == np.inf), "but a unit's use must be finite, and 0 or more")
    return usage


def _unused(names: list[str | int]) -> list[str]:
    return [f"not used: {', '.join(map(_shown, names))}"] if names else []


def _shown(name: str | int) -> str:
    return quoted(name) if isinstance(name, str) else f"column {name}"
