"""What is to be analysed, from a file, an example or the caller's own data."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dwjax._arrays import Codes, Flags
from dwjax._columns import RowError, aligned
from dwjax._data import Data, as_data
from dwjax._display import printable
from dwjax._errors import InputError
from dwjax._files.options import FOR_FIT, OPTIONS
from dwjax._files.write import account_text
from dwjax._imports import load
from dwjax._inputs.checks import positive
from dwjax._inputs.examples import EXAMPLES, example
from dwjax._inputs.labels import joined, rows_of_groups, split
from dwjax._notes import Note, worded
from dwjax._rounding import checked_direction, steps_taken, unrounded

if TYPE_CHECKING:
    from dwjax._files.account import Reading
    from dwjax._files.frame import FrameReading

_MOST_ROWS_KEPT = 5000


@dataclass(frozen=True, eq=False)
class Dataset:
    data: Data  # Of all groups.
    title: str = "data"  # It holds no folder.
    name: str | None = None  # What the values are called.
    unit: str | None = None  # Theirs.
    measures: str | None = None  # "amount" or "count", if a file's header says which.
    example: str | None = None  # The name of a bundled example.
    groups: dict[Any, Data] | None = None  # By label.
    modes: Any = None  # A label for each row.
    reading: Reading | None = None  # Of the whole file.
    readings: dict[Any, Reading] = field(default_factory=dict)  # Of each group.
    rows: dict[Any, Codes] = field(default_factory=dict)  # Each group's, in `data`.
    usage: Any = None  # A number, or one for each row.
    repairable: bool = False  # Whether the values are ages at repairs.
    systems: Any = None  # Then a label for each row, if there are several.
    is_rounding_known: bool = False  # Whether the caller or the layout has said how the values were rounded.

    @property
    def removed(self) -> Flags | None:
        """The censored rows whose units were taken out of service, if a file shows any."""
        return None if self.reading is None else self.reading.removed

    def unrounded(self, rounded: str | None, step: float | None) -> Dataset:
        """With each failure as the interval that it stands for. The arguments are as for `Data`."""
        data, direction = self.data, checked_direction(rounded, step)
        if direction != "no":
            if data.censored.all():
                raise InputError("--rounded and --rounded-to are for exact failures, and there are none")
            step = None if step is None else positive("--rounded-to", step, "number")
            codes = np.zeros(len(data.x), int)
            for code, rows in enumerate(self.rows.values()):
                codes[rows] = code
            steps = steps_taken(data.lower, data.upper, data.counts, step, codes)
            data = data._with_ends(*unrounded(data.lower, data.upper, direction, steps))
        groups = self.groups and {label: data._rows(rows) for label, rows in self.rows.items()}
        return replace(self, data=data, groups=groups, is_rounding_known=True)

    def tabulated(self) -> Dataset:
        """Many rows in a few intervals, as a row for each. Rows that carry anything of their own stay apart."""
        data = self.data
        is_chart = self.reading is not None and self.reading.shipments is not None
        others = self.groups, self.modes, self.systems, self.removed, data.entry, data.limit, data.weights
        has_others = is_chart or self.repairable or np.ndim(self.usage) or any(each is not None for each in others)
        if has_others or len(data.x) <= _MOST_ROWS_KEPT or not data.censored.all():
            return self
        ends, which = np.unique(np.c_[data.lower, data.upper].view(complex).ravel(), return_inverse=True)
        return replace(self, data=Data.between(ends.real, ends.imag, counts=np.bincount(which, data.counts)))

    def account_notes(self, with_folder: bool = True) -> list[Note]:
        """What was read. `account_text` puts the first note on a line of its own."""
        if self.reading is not None:
            return self.reading.account_notes(self.reading.file if with_folder else self.title)
        return [Note("read", f"Example {name}: {EXAMPLES[name].description}") for name in filter(None, [self.example])]

    def account(self, with_folder: bool = True) -> str:
        return account_text(self.account_notes(with_folder))


@contextmanager
def naming_lines(source: Reading | FrameReading | None) -> Iterator[None]:
    """An error about a row then names its line in the file, if the data came from one."""
    try:
        yield
    except RowError as error:
        if source is None:
            raise
        raise InputError(f"{source.file}: line {source.line_of(error.row)}: {error.problem}") from None


def dataset_of(source: Any, by: Any, mode: Any, reading: dict[str, Any]) -> Dataset:
    reading = {name: value for name, value in (reading | {"by": by, "mode": mode}).items() if value is not None}
    if not reading.get("repairable", True):
        del reading["repairable"]
    if "repairable" in reading and reading.keys() & {"by", "mode"}:
        raise InputError("--repairable fits one process to all the rows, so it cannot go with --by or --mode")
    is_name = isinstance(source, str | os.PathLike)
    if hasattr(source, "read") or (is_name and (source == "-" or os.path.exists(source))):
        return _from_file(source, reading)
    if reading.keys() & {"rounded", "rounded_to"}:
        rounding = reading.pop("rounded", None), reading.pop("rounded_to", None)
        return dataset_of(source, by, mode, reading).unrounded(*rounding)
    if unknown := reading.keys() - OPTIONS.keys():
        raise TypeError(f"there is no option {unknown.pop()!r}")
    if is_name:
        if source not in EXAMPLES:
            raise InputError(f"{source} is not a file, nor one of the examples {', '.join(EXAMPLES)}")
        if reading:
            raise InputError(
                f"--{next(iter(reading)).replace('_', '-')} is for files, and {source} is a bundled example"
            )
        return Dataset(example(source), source, unit=EXAMPLES[source].unit, example=source)
    if others := reading.keys() - {"by", "mode", "unit", *FOR_FIT}:
        raise TypeError(f"{others.pop()}= is for files; describe data of your own with dw.Data")
    data, name = as_data(source), getattr(source, "name", None)
    groups = None if by is None else split(source, by)
    modes = None if mode is None else aligned(source, mode)[0]
    dataset = Dataset(data, name=str(name) if name else None, unit=reading.get("unit"), groups=groups, modes=modes)
    if "system" in reading and "repairable" not in reading:
        raise InputError("system= names the systems of repairs; give repairable=True too")
    usage, systems = aligned(source, reading.get("usage"), reading.get("system"))
    is_divided = np.ndim(usage) and (by is not None or "repairable" in reading)
    if is_divided and len(usage := np.asarray(usage)) != len(data.x):
        raise InputError(f"give one usage for each of the {len(data.x):,} rows, not {len(usage):,}")
    rows = {} if by is None else rows_of_groups(source, by)
    return replace(dataset, rows=rows, usage=usage, repairable="repairable" in reading, systems=systems)


def _from_file(path: Any, options: dict[str, Any]) -> Dataset:
    readings = load("dwjax._files.read").load(path, **options)  # An example has no need of the reader.
    whole = readings[0]
    groups = None
    rows = dict[Any, Any]()
    if of_repairs := [note for note in whole.notes if note.code == "repairs"]:
        raise InputError(f"{printable(whole.file)}: {worded(of_repairs[:1], 'command')}")
    if whole.by_mode:
        whole = _with_modes_joined(readings)
    elif whole.group is not None:
        groups = {part.group: part.data for part in readings}
        lines = np.concatenate([part.lines for part in readings])
        names = "modes", "usage", "shipments", "removed"
        columns = {name: [getattr(part, name) for part in readings] for name in names}
        each_row: dict[str, Any] = {
            name: np.concatenate(parts) for name, parts in columns.items() if parts[0] is not None
        }
        whole = replace(whole, group=None, data=joined(list(groups.values())), lines=lines, **each_row)
        ends = np.cumsum([len(part.lines) for part in readings])
        rows = dict(zip(groups, np.split(np.arange(len(lines)), ends[:-1]), strict=True))
    usage = float(options["usage"]) if "usage" in options and whole.usage is None else whole.usage
    return Dataset(
        whole.data,
        title=os.path.basename(whole.file),
        name=whole.name,
        unit=whole.unit,
        measures=whole.measures,
        groups=groups,
        modes=whole.modes,
        reading=whole,
        readings={part.group: part for part in readings if part.group is not None},
        rows=rows,
        usage=usage,
        repairable="repairable" in options,
        systems=whole.systems,
        is_rounding_known=whole.is_rounding_known,
    )


def _with_modes_joined(readings: list[Reading]) -> Reading:
    """Each reading holds every unit, with the failures of its own mode alone."""
    data = readings[0].data
    lower = data.lower.copy()
    upper = data.upper.copy()
    modes = np.full(len(data.x), None, object)
    for part in readings:
        own = part.data.upper < np.inf
        lower[own], upper[own], modes[own] = part.data.lower[own], part.data.upper[own], part.group
    whole = Data.between(lower, upper, counts=data.counts, entry=data.entry, weights=data.weights)
    return replace(readings[0], group=None, data=whole, modes=modes)
