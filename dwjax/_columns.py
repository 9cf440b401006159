"""One column of numbers from a user, and errors that name the row at fault."""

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
