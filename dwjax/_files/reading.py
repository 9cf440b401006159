"""What was read from a file, and how to say so."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dwjax._data import Data
from dwjax._files.bytes.grid import Integers
from dwjax._files.cells.units import Measures
from dwjax._files.write import printable, quoted

ROLE_LABELS = {
    "column": "values",
    "lower": "lower ends",
    "upper": "upper ends",
    "since": "start",
    "until": "end",
    "as_of": "last seen",
    "censored_times": "censored values",
    "censored": "status, 1 = censored",
    "event": "status, 1 = failed",
    "status": "status",
    "counts": "frequencies",
    "censored_counts": "censored frequencies",
    "at_risk": "numbers at risk",
    "weights": "weights",
    "unit_column": "units",
    "multiplier": "multipliers",
    "entry": "late entry",
    "limit": "limits",
    "mode": "failure modes",
    "by": "groups",
}


@dataclass(frozen=True, eq=False)
class Reading:
    """One sample and its origin. A column without a name is given by its position."""

    data: Data
    group: str | None
    file: str
    sheet: str | None
    columns: dict[str, str | int]
    unused: list[str | int]
    skipped: dict[str, int]
    notes: list[str]
    lines: Integers = field(repr=False)
    name: str | None = None  # The values' header, without its unit.
    unit: str | None = None
    measures: Measures | None = None  # What the header and unit say of the values.
    by_mode: bool = False  # Whether `group` is a failure mode, and `data` holds every unit.
    modes: NDArray[np.object_] | None = field(default=None, repr=False)  # With `mode`: a label, or None, for each row.

    def line_of(self, row: int) -> int:
        """The file's line, or the sheet's row, that a row of `data` came from."""
        return int(self.lines[row])

    @property
    def rows(self) -> int:
        """How many of the file's rows were used. One may hold both failures and suspensions."""
        in_two_parts = self.columns.keys() & {"censored_times", "censored_counts", "at_risk"}
        return len(np.unique(self.lines) if in_two_parts else self.lines)

    def as_dict(self) -> dict[str, Any]:
        """Plain values for JSON. `failures`, `censored` and `interval_censored` add up to `n`."""
        data = self.data
        failures = int(data.counts[~data.censored].sum())
        censored = int(data.counts[data.upper == np.inf].sum())
        return {
            "file": self.file,
            "sheet": self.sheet,
            "group": self.group,
            "by_mode": self.by_mode,
            "name": self.name,
            "unit": self.unit,
            "measures": self.measures,
            "columns": dict(self.columns),
            "unused_columns": list(self.unused),
            "rows": self.rows,
            "n": data.n,
            "failures": failures,
            "censored": censored,
            "interval_censored": data.n - failures - censored,
            "skipped": dict(self.skipped),
            "notes": list(self.notes),
        }

    @property
    def summary(self) -> str:
        """Two lines that are safe to print: the columns used, then the rows found."""
        origin = printable(self.file)
        for kind, name in (("sheet", self.sheet), ("mode" if self.by_mode else "group", self.group)):
            origin += "" if name is None else f", {kind} {quoted(name)}"
        used = ", ".join(f"{_shown(name)} ({ROLE_LABELS[role]})" for role, name in self.columns.items())
        if self.unused:
            used += f"; {unused_note(self.unused)}"
        notes = [note for note in self.notes if note != unused_note(self.unused)]

        facts = self.as_dict()
        found = _counted(facts["rows"], "row")
        if facts["n"] != facts["rows"] or "counts" in self.columns:
            found += f", {_counted(facts['n'], 'observation')}"
        failure = "exact failure" if facts["interval_censored"] else "failure"
        found += f": {_counted(facts['failures'], failure)}, {facts['censored']:,} censored"
        if facts["interval_censored"]:
            found += f", {facts['interval_censored']:,} failed within an interval"
        reasons = ", ".join(f"{count:,} {why}" for why, count in self.skipped.items())
        skipped = f"{_counted(sum(self.skipped.values()), 'row')} skipped" + (reasons and f" ({reasons})")
        return f"Read {origin}: {used}.\n{'; '.join([found, skipped, *notes])}."


def unused_note(names: list[str | int]) -> str:
    return f"not used: {', '.join(map(_shown, names))}"


def _shown(name: str | int) -> str:
    return quoted(name) if isinstance(name, str) else f"column {name}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
