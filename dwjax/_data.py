"""Observed lifetimes or counts, checked once on the way in."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dwjax._public import load, public

Floats = NDArray[np.float64]

_COLUMNS = ("lower", "upper", "counts", "entry", "limit", "weights")
LARGEST_COUNT = 2.0**53  # Beyond it, floats skip whole numbers.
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


def index_of(*columns: Any) -> Any:
    """The index of the first that has one: a pandas object, or `Data` made from one."""
    indexes = (each._index if isinstance(each, Data) else _own_index(each) for each in columns)
    return next((index for index in indexes if index is not None), None)


def _own_index(column: Any) -> Any:
    return column.index if hasattr(column, "iloc") else None


def aligned(first: Any, *others: Any) -> list[Any]:
    """pandas objects in the row order of the first that has an index. Matching by position would mix up the units."""
    index = index_of(first, *others)

    def in_order(column: Any) -> Any:
        if not hasattr(column, "iloc") or len(column) != len(index):
            return column
        wanted = load("pandas").Index(index, tupleize_cols=True) if isinstance(index, range | list) else index
        if column.index.equals(wanted):
            return column
        if not (column.index.is_unique and wanted.is_unique and column.index.isin(wanted).all()):
            advice = "to match them by position, pass .to_numpy() of each"
            raise ValueError(f"the pandas columns have different indexes, so their rows cannot be matched; {advice}")
        return column.reindex(wanted)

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


def _checked(lower: Floats, upper: Floats, counts: Any, entry: Any, limit: Any, weights: Any) -> list[Floats | None]:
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
        _refuse_negative_limit(entry, "entry")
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


@public
class Data:
    """A sample of lifetimes or counts. Immutable.

    `counts` gives each row's frequency. A `censored` row means X > x. A row with an `entry` was
    observed only because X > entry. Every row is stored as lower < X <= upper, equal ends being exact.

    A row with a `limit` was observed only because X <= limit. `weights` are sampling weights, of any size.
    With `rounded_to`, each failure stands for the interval of that width around it, cut off at 0.
    """

    __slots__ = ("_index", "counts", "entry", "limit", "lower", "upper", "weights")
    lower: Floats
    upper: Floats
    counts: Floats
    entry: Floats | None
    limit: Floats | None
    weights: Floats | None
    _index: Any  # Of the pandas columns that it was made from, so that labels can be matched to its rows.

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
        given = x, counts, censored, entry, limit, weights, rounded_to
        counts, censored, entry, limit, weights, rounded_to = aligned(*given)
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
        self._store(_checked(lower, upper, counts, entry, limit, weights), index_of(*given))

    @classmethod
    def between(
        cls, lower: Any, upper: Any, *, counts: Any = None, entry: Any = None, limit: Any = None, weights: Any = None
    ) -> Data:
        """Rows known to satisfy lower < X <= upper. Equal ends are exact; either end may be infinite."""
        given = lower, upper, counts, entry, limit, weights
        upper, counts, entry, limit, weights = aligned(*given)
        low = as_column(lower, "lower")
        high = as_column(upper, "upper", len(low))
        _refuse_negative_limit(low, "lower")
        refuse(high < 0, "upper", high, "lifetimes and counts cannot be negative")
        refuse(high < low, "upper", high, "it cannot be less than lower")
        data = cls.__new__(cls)
        data._store(_checked(low, high, counts, entry, limit, weights), index_of(*given))
        return data

    def _store(self, columns: Sequence[Floats | None], index: Any = None) -> None:
        for name, column in itertools.zip_longest(_COLUMNS, columns):
            if column is not None:
                column.setflags(write=False)
            object.__setattr__(self, name, column)
        object.__setattr__(self, "_index", index)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Data is immutable; build a new one")

    def __getstate__(self) -> tuple[Any, ...]:
        index = self._index  # As plain values, which any version of pandas can take.
        if hasattr(index, "tolist"):
            index = range(index.start, index.stop, index.step) if hasattr(index, "step") else index.tolist()
        return *(getattr(self, name) for name in _COLUMNS), index

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._store(state[: len(_COLUMNS)], *state[len(_COLUMNS) :])  # Earlier formats have fewer entries.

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

    def _rows(self, chosen: Any, index: Any = None) -> Data:
        """Some of the rows, with another index or none."""
        columns, data = (getattr(self, name) for name in _COLUMNS), Data.__new__(Data)
        data._store([None if column is None else column[chosen] for column in columns], index)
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
