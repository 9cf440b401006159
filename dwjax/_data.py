"""Observed lifetimes or counts, checked once on the way in."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class RowError(ValueError):
    """Bad input in one row. File readers use `row` (from 0) to name the line instead."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(row, problem)
        self.row, self.problem = row, problem

    def __str__(self) -> str:
        return f"row {self.row} (counting from 0): {self.problem}"


def refuse(bad: NDArray[np.bool_], name: str, values: Floats, reason: str) -> None:
    """Raise for the first row where `bad` holds."""
    if bad.any():
        row, others = int(bad.argmax()), int(bad.sum()) - 1
        more = f" ({others} more like it)" if others else ""
        raise RowError(row, f"{name} is {values[row]:.15g}, but {reason}{more}")


def as_column(values: Any, name: str, rows: int | None = None) -> Floats:
    """A float64 copy of a list, array or series with no missing values."""
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    if isinstance(values, str | bytes | dict | set):
        raise ValueError(f"{name} must be a column of numbers, not a {type(values).__name__}")
    try:
        raw = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be one column of numbers; for several samples use fit_many") from None
    if raw.ndim == 2 and raw.shape[1] == 1:
        raw = raw[:, 0]
    if raw.ndim == 0 and rows is not None:
        raw = np.broadcast_to(raw, rows)
    if raw.ndim != 1:
        hint = "; for several samples use fit_many" if raw.ndim > 1 else ""
        raise ValueError(f"{name} must be one column of numbers, but has shape {raw.shape}{hint}")
    if raw.dtype.kind in "mMc":
        raise ValueError(f"{name} holds {raw.dtype} values; convert them to plain numbers in one unit")
    if rows is not None and len(raw) != rows:
        raise RowError(min(rows, len(raw)), f"lengths differ: {name} has {len(raw)} rows, the data {rows}")
    try:
        column = raw.astype(np.float64)
    except (TypeError, ValueError):
        row = next(i for i, cell in enumerate(raw) if not _is_number(cell))
        raise RowError(row, f"{name} is {str(raw[row])!r}, which is not a number") from None
    refuse(np.isnan(column), name, column, "missing values (NaN) cannot be fitted; remove or fill the row")
    return column


def _is_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True


def _refuse_negative_limit(values: Floats, name: str) -> None:
    # -1 and -inf both say "no lower limit" for counts that start at 0.
    bad = (values < 0) & (values != -1) & (values != -np.inf)
    refuse(bad, name, values, "it cannot be negative; write -inf for no limit")
    refuse(values == np.inf, name, values, "it must be finite")


class Data:
    """A sample of lifetimes or counts. Immutable.

    `counts` gives each row's frequency. A `censored` row means X > x. A row with an `entry` was
    observed only because X > entry. Every row is stored as lower < X <= upper, equal ends being exact.
    """

    __slots__ = ("counts", "entry", "lower", "upper")
    lower: Floats
    upper: Floats
    counts: Floats
    entry: Floats | None

    def __init__(self, x: Any, *, counts: Any = None, censored: Any = None, entry: Any = None) -> None:
        lower = upper = as_column(x, "x")
        refuse(lower < 0, "x", lower, "lifetimes and counts cannot be negative")
        refuse(lower == np.inf, "x", lower, "it must be finite; mark a unit that has not failed as censored")
        if censored is not None:
            flags = as_column(censored, "censored", len(lower))
            refuse((flags != 0) & (flags != 1), "censored", flags, "it must be true or false (1 or 0)")
            upper = np.where(flags == 1, np.inf, lower)
        self._store(lower, upper, counts, entry)

    @classmethod
    def between(cls, lower: Any, upper: Any, *, counts: Any = None, entry: Any = None) -> Data:
        """Rows known to satisfy lower < X <= upper. Equal ends are exact; either end may be infinite."""
        low = as_column(lower, "lower")
        high = as_column(upper, "upper", len(low))
        _refuse_negative_limit(low, "lower")
        refuse(high < 0, "upper", high, "lifetimes and counts cannot be negative")
        refuse(high < low, "upper", high, "it cannot be less than lower")
        data = cls.__new__(cls)
        data._store(low, high, counts, entry)
        return data

    def _store(self, lower: Floats, upper: Floats, counts: Any, entry: Any) -> None:
        if counts is None:
            counts = np.ones(len(lower))
        else:
            counts = as_column(counts, "counts", len(lower))
            bad = (counts < 0) | (counts != np.floor(counts)) | (counts == np.inf)
            refuse(bad, "counts", counts, "a frequency must be a whole number, 0 or more")
        if entry is not None:
            entry = as_column(entry, "entry", len(lower))
            _refuse_negative_limit(entry, "entry")
            late = np.where(upper == np.inf, (entry > lower) & (lower > 0), entry >= upper)
            refuse(late, "entry", entry, "a unit must enter before it fails or is censored")
        for name, column in (("lower", lower), ("upper", upper), ("counts", counts), ("entry", entry)):
            if column is not None:
                column.setflags(write=False)
            object.__setattr__(self, name, column)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Data is immutable; build a new one")

    def __getstate__(self) -> tuple[Any, ...]:
        return self.lower, self.upper, self.counts, self.entry

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._store(*state)

    @property
    def x(self) -> Floats:
        """Each row's value; for a censored row, the value that X is known to exceed."""
        return self.lower

    @property
    def censored(self) -> NDArray[np.bool_]:
        """Which rows are not exact."""
        return self.lower != self.upper

    @property
    def n(self) -> int:
        """The number of observations: the sum of the counts."""
        return int(self.counts.sum())

    def __repr__(self) -> str:
        censored = int(self.counts[self.censored].sum())
        late = "" if self.entry is None else ", late entry"
        return f"Data(n={self.n}, rows={len(self.lower)}, censored={censored}{late})"


def as_data(data: Any) -> Data:
    return data if isinstance(data, Data) else Data(data)
