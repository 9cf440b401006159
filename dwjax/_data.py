"""Observed lifetimes or counts, checked once on the way in."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dwjax._public import public

Floats = NDArray[np.float64]

_COLUMNS = ("lower", "upper", "counts", "entry", "limit", "weights")
_SHARES = "; give percentages or shares as weights, and mind that the sample size is then unknown"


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


def aligned(first: Any, *others: Any) -> list[Any]:
    """pandas objects in the row order of the first of them. Matching those by position would mix up the units."""
    indexes = [column.index for column in (first, *others) if hasattr(column, "reindex")]

    def in_order(column: Any) -> Any:
        if not hasattr(column, "reindex") or column.index.equals(indexes[0]) or len(column) != len(indexes[0]):
            return column
        if not (column.index.is_unique and indexes[0].is_unique and column.index.isin(indexes[0]).all()):
            raise ValueError(
                "the pandas columns have different indexes, so their rows cannot be matched; "
                "to match them by position, pass .to_numpy() of each"
            )
        return column.reindex(indexes[0])

    return list(map(in_order, others))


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


@public
class Data:
    """A sample of lifetimes or counts. Immutable.

    `counts` gives each row's frequency. A `censored` row means X > x. A row with an `entry` was
    observed only because X > entry. Every row is stored as lower < X <= upper, equal ends being exact.

    A row with a `limit` was observed only because X <= limit. `weights` are sampling weights, of any size.
    With `rounded_to`, each failure stands for the interval of that width around it, cut off at 0.
    """

    __slots__ = ("counts", "entry", "limit", "lower", "upper", "weights")
    lower: Floats
    upper: Floats
    counts: Floats
    entry: Floats | None
    limit: Floats | None
    weights: Floats | None

    def __init__(
        self,
        x: Any,
        *,
        counts: Any = None,
        censored: Any = None,
        entry: Any = None,
        limit: Any = None,
        weights: Any = None,
        rounded_to: Any = None,
    ) -> None:
        columns = aligned(x, counts, censored, entry, limit, weights, rounded_to)
        counts, censored, entry, limit, weights, rounded_to = columns
        lower = upper = as_column(x, "x")
        refuse(lower < 0, "x", lower, "lifetimes and counts cannot be negative")
        refuse(lower == np.inf, "x", lower, "it must be finite; mark a unit that has not failed as censored")
        if censored is not None:
            flags = as_column(censored, "censored", len(lower))
            refuse((flags != 0) & (flags != 1), "censored", flags, "it must be true or false (1 or 0)")
            upper = np.where(flags == 1, np.inf, lower)
        if rounded_to is not None:
            width = as_column(rounded_to, "rounded_to", len(lower))
            refuse((width < 0) | (width == np.inf), "rounded_to", width, "a width must be finite, and 0 or more")
            half = np.where(upper == lower, width / 2, 0)
            lower, upper = np.maximum(lower - half, 0), upper + half
        self._store(lower, upper, counts, entry, limit, weights)

    @classmethod
    def between(
        cls, lower: Any, upper: Any, *, counts: Any = None, entry: Any = None, limit: Any = None, weights: Any = None
    ) -> Data:
        """Rows known to satisfy lower < X <= upper. Equal ends are exact; either end may be infinite."""
        upper, counts, entry, limit, weights = aligned(lower, upper, counts, entry, limit, weights)
        low = as_column(lower, "lower")
        high = as_column(upper, "upper", len(low))
        _refuse_negative_limit(low, "lower")
        refuse(high < 0, "upper", high, "lifetimes and counts cannot be negative")
        refuse(high < low, "upper", high, "it cannot be less than lower")
        data = cls.__new__(cls)
        data._store(low, high, counts, entry, limit, weights)
        return data

    def _store(
        self, lower: Floats, upper: Floats, counts: Any, entry: Any, limit: Any = None, weights: Any = None
    ) -> None:
        if counts is None:
            counts = np.ones(len(lower))
        else:
            counts = as_column(counts, "counts", len(lower))
            hint = _SHARES if (counts != np.floor(counts)).any() else ""
            bad = (counts < 0) | (counts != np.floor(counts)) | (counts == np.inf)
            refuse(bad, "counts", counts, "a frequency must be a whole number, 0 or more" + hint)
        if entry is not None:
            entry = as_column(entry, "entry", len(lower))
            _refuse_negative_limit(entry, "entry")
            late = np.where(upper == np.inf, (entry > lower) & (lower > 0), entry >= upper)
            refuse(late, "entry", entry, "a unit must enter before it fails or is censored")
        if limit is not None:
            limit = as_column(limit, "limit", len(lower))
            beyond = np.where(lower == upper, limit < lower, limit <= lower)
            reason = "the row was seen only because it failed by its limit, so it cannot lie beyond"
            refuse(beyond, "limit", limit, reason)
        if weights is not None:
            weights = as_column(weights, "weights", len(lower))
            refuse((weights < 0) | (weights == np.inf), "weights", weights, "a weight must be finite, and 0 or more")
        for name, column in zip(_COLUMNS, (lower, upper, counts, entry, limit, weights), strict=True):
            if column is not None:
                column.setflags(write=False)
            object.__setattr__(self, name, column)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Data is immutable; build a new one")

    def __getstate__(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in _COLUMNS)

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

    @property
    def failures(self) -> int:
        """The number of observations that are known to have failed."""
        ends = self.upper if self.limit is None else np.minimum(self.upper, self.limit)
        return int(self.counts[ends < np.inf].sum())

    @property
    def running(self) -> int:
        """The number of observations that had not failed when last seen."""
        return self.n - self.failures

    @property
    def complete(self) -> bool:
        """Whether every observation is exact, with no truncation and no weight."""
        late = self.entry is not None and (self.entry >= 0).any()
        truncated = late or (self.limit is not None and (self.limit < np.inf).any())
        return not (truncated or self.weights is not None or self.counts[self.censored].any())

    def _rows(self, chosen: Any, upper: Floats | None = None) -> Data:
        """Some of the rows, perhaps with other upper ends."""
        columns = [self.lower, self.upper if upper is None else upper, *self.__getstate__()[2:]]
        data = Data.__new__(Data)
        for name, column in zip(_COLUMNS, columns, strict=True):
            part = None if column is None else column[chosen]
            if part is not None:
                part.setflags(write=False)
            object.__setattr__(data, name, part)
        return data

    @property
    def _extras(self) -> dict[str, Floats | None]:
        return {"late entry": self.entry, "right-truncated": self.limit, "weighted": self.weights}

    def __repr__(self) -> str:
        censored = int(self.counts[self.censored].sum())
        late = "".join(f", {text}" for text, column in self._extras.items() if column is not None)
        return f"Data(n={self.n}, rows={len(self.lower)}, censored={censored}{late})"


def as_data(data: Any) -> Data:
    return data if isinstance(data, Data) else Data(data)
