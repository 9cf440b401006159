"""Checking a user's columns of numbers, with errors that name the row at fault."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dwjax._errors import InputError
from dwjax._imports import load

Floats = NDArray[np.float64]

LARGEST_COUNT = 2.0**53  # Beyond it, floats skip whole numbers.
_SHARES = "; give percentages or shares as weights, and mind that the sample size is then unknown"


class RowError(InputError):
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
        raise InputError(f"{name} must be a column of numbers, not a {type(values).__name__}")
    try:
        raw = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be one column of numbers; for several samples use fit_many") from None
    if raw.ndim == 2 and raw.shape[1] == 1:
        raw = raw[:, 0]
    if raw.ndim == 0 and rows is not None:
        raw = np.broadcast_to(raw, rows)
    if raw.ndim != 1:
        hint = "; for several samples use fit_many" if raw.ndim > 1 else ""
        raise InputError(f"{name} must be one column of numbers, but has shape {raw.shape}{hint}")
    if raw.dtype.kind in "mMc":
        raise InputError(f"{name} holds {raw.dtype} values; convert them to plain numbers in one unit")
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


def index_of(*columns: Any) -> Any:
    """The index of the first that has one: a pandas object, or `Data` made from one."""
    indexes = (column.index if hasattr(column, "iloc") else getattr(column, "_index", None) for column in columns)
    return next((index for index in indexes if index is not None), None)


def aligned(first: Any, *others: Any) -> list[Any]:
    """pandas objects in the row order of the first that has an index. Matching by position would mix up the units."""
    index = index_of(first, *others)

    def in_order(column: Any) -> Any:
        if not hasattr(column, "iloc") or len(column) != len(index):
            return column
        order = load("pandas").Index(index, tupleize_cols=True) if isinstance(index, range | list) else index
        if column.index.equals(order):
            return column
        if not (column.index.is_unique and order.is_unique and column.index.isin(order).all()):
            advice = "to match them by position, pass .to_numpy() of each"
            raise InputError(f"the pandas columns have different indexes, so their rows cannot be matched; {advice}")
        return column.reindex(order)

    return list(map(in_order, others))


def refuse_negative_limit(values: Floats, name: str) -> None:
    # -1 and -inf both say "no lower limit" for counts that start at 0.
    bad = (values < 0) & (values != -1) & (values != -np.inf)
    refuse(bad, name, values, "it cannot be negative; write -inf for no limit")
    refuse(values == np.inf, name, values, "it must be finite")


def checked_columns(
    lower: Floats, upper: Floats, counts: Any, entry: Any, limit: Any, weights: Any
) -> list[Floats | None]:
    if counts is None:
        counts = np.ones(len(lower))
    else:
        counts = as_column(counts, "counts", len(lower))
        hint = _SHARES if (counts != np.floor(counts)).any() else ""
        bad = (counts < 0) | (counts != np.floor(counts)) | (counts == np.inf)
        refuse(bad, "counts", counts, "a frequency must be a whole number, 0 or more" + hint)
        refuse(counts.cumsum() >= LARGEST_COUNT, "counts", counts, "the frequencies must add up to less than 2^53")
    if entry is not None:
        entry = as_column(entry, "entry", len(lower))
        refuse_negative_limit(entry, "entry")
        late = np.where(upper == np.inf, (entry > lower) & (lower > 0), entry >= upper)
        refuse(late, "entry", entry, "a unit must enter before it fails or is censored")
    if limit is not None:
        limit = as_column(limit, "limit", len(lower))
        beyond = np.where(lower == upper, limit < lower, limit <= lower)
        reason = "the row was seen only because it failed by its limit, so it cannot lie beyond"
        refuse(beyond, "limit", limit, reason)
        if entry is not None:
            refuse(limit <= entry, "limit", limit, "a unit must enter before its limit")
    if weights is not None:
        weights = as_column(weights, "weights", len(lower))
        refuse((weights < 0) | (weights == np.inf), "weights", weights, "a weight must be finite, and 0 or more")
    return [lower, upper, counts, entry, limit, weights]


def is_traced(*columns: Any) -> bool:
    jax = sys.modules.get("jax")  # Reading a file does without JAX.
    return jax is not None and any(issubclass(kind, jax.core.Tracer) for kind in {*map(type, columns)})


def device_columns(**given: Any) -> dict[str, Any]:
    """Columns that may be traced, so that only their shapes can be checked."""
    jnp, (first, x) = load("jax.numpy"), next(iter(given.items()))
    columns: dict[str, Any] = {
        name: None if column is None else jnp.asarray(column, float) for name, column in given.items()
    }
    if (x := columns[first]).ndim != 1 or not len(x):
        raise InputError(f"{first} must be one sample, but has shape {x.shape}; for several, use jax.vmap")
    for name, column in columns.items():
        if column is not None and column.shape not in ((), x.shape):
            raise InputError(f"{name} has shape {column.shape}, but {first} has shape {x.shape}")
    return {name: None if column is None else jnp.broadcast_to(column, x.shape) for name, column in columns.items()}
