"""What was read from a file, and how to say so."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dwjax._data import Data
from dwjax._files.grid import Integers
from dwjax._files.write import printable, quoted

ROLE_LABELS = {
    "column": "values",
    "lower": "lower ends",
    "upper": "upper ends",
    "censored": "status, 1 = censored",
    "event": "status, 1 = failed",
    "status": "status",
    "counts": "frequencies",
    "entry": "late entry",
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

    def line_of(self, row: int) -> int:
        """The file's line, or the sheet's row, that a row of `data` came from."""
        return int(self.lines[row])

    def as_dict(self) -> dict[str, Any]:
        """Plain values for JSON. `failures`, `censored` and `interval_censored` add up to `n`."""
        data = self.data
        failures = int(data.counts[~data.censored].sum())
        censored = int(data.counts[data.upper == np.inf].sum())
        return {
            "file": self.file,
            "sheet": self.sheet,
            "group": self.group,
            "columns": dict(self.columns),
            "unused_columns": list(self.unused),
            "rows": len(self.lines),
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
        for kind, name in (("sheet", self.sheet), ("group", self.group)):
            origin += "" if name is None else f", {kind} {quoted(name)}"
        used = ", ".join(f"{_shown(name)} ({ROLE_LABELS[role]})" for role, name in self.columns.items())
        if self.unused:
            more = f" and {len(self.unused) - 8} more" if len(self.unused) > 8 else ""
            used += f"; not used: {', '.join(map(_shown, self.unused[:8]))}{more}"

        facts = self.as_dict()
        found = _counted(facts["rows"], "row")
        if "counts" in self.columns:
            found += f", {_counted(facts['n'], 'observation')}"
        failure = "exact failure" if facts["interval_censored"] else "failure"
        found += f": {_counted(facts['failures'], failure)}, {facts['censored']:,} censored"
        if facts["interval_censored"]:
            found += f", {facts['interval_censored']:,} failed within an interval"
        reasons = ", ".join(f"{count:,} {why}" for why, count in self.skipped.items())
        skipped = f"{_counted(sum(self.skipped.values()), 'row')} skipped" + (reasons and f" ({reasons})")
        return f"Read {origin}: {used}.\n{'; '.join([found, skipped, *self.notes])}."


def _shown(name: str | int) -> str:
    return quoted(name) if isinstance(name, str) else f"column {name}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
