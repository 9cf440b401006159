"""Observed lifetimes or counts, checked once on the way in."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dwjax._columns import (
    Floats,
    aligned,
    as_column,
    checked_columns,
    device_columns,
    index_of,
    is_traced,
    refuse,
    refuse_negative_limit,
)
from dwjax._errors import InputError
from dwjax._imports import load
from dwjax._public import public
from dwjax._rounding import Steps, checked_direction, rounded_ends, steps_taken, unrounded

_COLUMNS = ("lower", "upper", "counts", "entry", "limit", "weights")


class Form(NamedTuple):
    """What is known of the rows without looking at them, which is all that JAX knows when it traces."""

    censored: bool  # Whether some rows may not be exact.
    intervals: bool  # Whether some of those may have a finite upper end.
    counted: bool  # Whether some counts may not be 1.


@public
class Data:
    """A sample of lifetimes or counts, checked when it is made. Immutable.

    Every row is stored as lower < X <= upper, and equal ends mean an exact value. The columns are the attributes
    `lower`, `upper`, `counts`, `entry`, `limit` and `weights`.

    `Data` is a JAX pytree, and its columns may be traced. Their values cannot be checked then, so invalid ones give a
    status in `estimate`, and NaN in `log_likelihood`.

    Args:
        x: The values, as a list, an array or a series. Each other argument is a column of the same length, or one
            value for all rows. pandas columns are matched by their index.
        counts: How many units each row stands for.
        censored: True where the unit had not failed by x, so that X > x.
        entry: The age at which the unit came under observation. It is in the data only because X > entry.
        limit: The row is in the data only because X <= limit.
        weights: Sampling weights. Multiplying them all by the same number changes no estimate.
        rounded_to: The step to which failures were rounded. Each then stands for an interval of that width, cut off
            at 0. By default it is the step that the values show.
        rounded: Which way they were rounded. With a step of 1, a failure at 3 lies in (2, 3] if "up", in (2.5, 3.5]
            if "nearest", and in [3, 4) if "down". `rounded_to` alone means "nearest". With "all-up" and "all-down",
            the ages of running units were rounded in that way too.

    Raises:
        InputError: If a value is missing, negative or impossible. The message gives its row.

    Example:
        >>> data = dw.Data([210, 480, 1200], counts=[1, 1, 5], censored=[False, False, True])
        >>> data.n, data.failures, data.running
        (7, 2, 5)
    """

    __slots__ = ("_form", "_index", "_is_checked", "counts", "entry", "limit", "lower", "upper", "weights")
    lower: Floats
    upper: Floats
    counts: Floats
    entry: Floats | None
    limit: Floats | None
    weights: Floats | None
    _index: Any  # Of the pandas columns that it was made from, so that labels can be matched to its rows.
    _form: Form
    _is_checked: bool  # Whether the columns are NumPy's, and valid. Those that come from JAX may be anything.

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
        rounded: str | None = None,
    ) -> None:
        direction = checked_direction(rounded, rounded_to)
        is_rounded = direction != "no"
        given = x, counts, censored, entry, limit, weights, rounded_to
        counts, censored, entry, limit, weights, rounded_to = aligned(*given)
        if is_traced(*given):
            if is_rounded and rounded_to is None:
                raise InputError("traced values cannot show their step, so give rounded_to")
            columns = {"counts": counts, "entry": entry, "limit": limit, "weights": weights, "rounded_to": rounded_to}
            self._store_unchecked(**device_columns(x=x, censored=censored, **columns), direction=direction)
            return
        form = Form(censored is not None or is_rounded, is_rounded, counts is not None)
        lower = upper = as_column(x, "x")
        refuse(lower < 0, "x", lower, "lifetimes and counts cannot be negative")
        refuse(lower == np.inf, "x", lower, "it must be finite; mark a unit that has not failed as censored")
        if censored is not None:
            flags = as_column(censored, "censored", len(lower))
            refuse((flags != 0) & (flags != 1), "censored", flags, "it must be true or false (1 or 0)")
            upper = np.where(flags == 1, np.inf, lower)
        if rounded_to is not None:
            rounded_to = width = as_column(rounded_to, "rounded_to", len(lower))
            refuse((width < 0) | (width == np.inf), "rounded_to", width, "a width must be finite, and 0 or more")
        if is_rounded:
            frequencies = 1 if counts is None else as_column(counts, "counts", len(lower))
            lower, upper = unrounded(lower, upper, direction, steps_taken(lower, upper, frequencies, rounded_to))
        self._store(checked_columns(lower, upper, counts, entry, limit, weights), index_of(*given), form)

    def _store_unchecked(
        self, x: Any, counts: Any, censored: Any = None, rounded_to: Any = None, direction: str = "no", **extras: Any
    ) -> None:
        """A row that cannot be written as an interval gets a NaN, which is invalid too."""
        jnp = load("jax.numpy")
        lower = x
        upper = x
        valid = x >= 0
        if censored is not None:
            upper = jnp.where(censored == 1, np.inf, x)
            valid = valid & ((censored == 0) | (censored == 1))
        if rounded_to is not None:
            valid = valid & (rounded_to >= 0) & (rounded_to < np.inf)
            lower, upper = rounded_ends(x, upper, direction, Steps(rounded_to, rounded_to), jnp)
        form = Form(censored is not None or rounded_to is not None, rounded_to is not None, counts is not None)
        columns = [jnp.where(valid, lower, np.nan), upper, jnp.ones_like(x) if counts is None else counts]
        self._assign([*columns, *map(extras.get, _COLUMNS[3:])], form)

    @classmethod
    def between(
        cls, lower: Any, upper: Any, *, counts: Any = None, entry: Any = None, limit: Any = None, weights: Any = None
    ) -> Data:
        """Make a sample from intervals, each known to satisfy lower < X <= upper.

        Args:
            lower: The last age at which the unit was seen working. Use -inf for no limit where X can be 0 or less.
            upper: The first age at which it was seen failed, or inf if it is still running. Equal ends are exact.
            counts, entry, limit, weights: As for `Data`.

        Returns:
            The `Data`.

        Example:
            >>> dw.Data.between([0, 100, 200], [100, 200, np.inf], counts=[2, 5, 13]).failures
            7
        """
        given = lower, upper, counts, entry, limit, weights
        upper, counts, entry, limit, weights = matched = aligned(*given)
        form = Form(True, True, counts is not None)
        if is_traced(*given):
            low, high, times, *extras = device_columns(**dict(zip(_COLUMNS, [lower, *matched], strict=True))).values()
            return unchecked(form, [low, high, load("jax.numpy").ones_like(low) if times is None else times, *extras])
        low = as_column(lower, "lower")
        high = as_column(upper, "upper", len(low))
        refuse_negative_limit(low, "lower")
        refuse(high < 0, "upper", high, "lifetimes and counts cannot be negative")
        refuse(high < low, "upper", high, "it cannot be less than lower")
        data = cls.__new__(cls)
        data._store(checked_columns(low, high, counts, entry, limit, weights), index_of(*given), form)
        return data

    def _store(self, columns: Sequence[Any], index: Any = None, form: Form | None = None) -> None:
        for column in columns:
            if column is not None:
                column.setflags(write=False)
        self._assign(columns, form or least_form(*columns[:3]), index, is_checked=True)

    def _assign(self, columns: Sequence[Any], form: Form, index: Any = None, is_checked: bool = False) -> None:
        others = {"_form": form, "_index": index, "_is_checked": is_checked}
        for name, value in [*itertools.zip_longest(_COLUMNS, columns), *others.items()]:
            object.__setattr__(self, name, value)
        if "jax" in sys.modules:
            make_pytree()

    @property
    def _columns(self) -> list[Any]:
        return [getattr(self, name) for name in _COLUMNS]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Data is immutable; build a new one")

    def __getstate__(self) -> tuple[Any, ...]:
        index = self._index  # As plain values, which any version of pandas can take.
        if hasattr(index, "tolist"):
            index = range(index.start, index.stop, index.step) if hasattr(index, "step") else index.tolist()
        return *self._columns, index, *([] if self._is_checked else [tuple(self._form)])

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        columns, rest = state[: len(_COLUMNS)], state[len(_COLUMNS) :]  # Earlier formats have fewer entries.
        if len(rest) > 1:
            self._assign(columns, Form(*rest[1]))
        else:
            self._store(columns, *rest)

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
        return _total(self.counts) if self._form.counted else self.counts.shape[-1]

    @property
    def failures(self) -> int:
        """The number of observations that are known to have failed."""
        ended = self.upper < np.inf
        return _total(self.counts * (ended if self.limit is None else ended | (self.limit < np.inf)))

    @property
    def running(self) -> int:
        """The number of observations that had not failed when last seen."""
        return self.n - self.failures

    @property
    def complete(self) -> bool:
        """Whether every observation is exact, with no truncation and no weight."""
        irregular = self.censored & (self.counts != 0)
        irregular |= False if self.entry is None else self.entry >= 0
        irregular |= False if self.limit is None else self.limit < np.inf
        return self.weights is None and _total(irregular) == 0

    def _rows(self, chosen: Any, index: Any = None) -> Data:
        """Some of the rows, with another index or none."""
        data = Data.__new__(Data)
        data._store([None if column is None else column[chosen] for column in self._columns], index)
        return data

    def _with_ends(self, lower: Floats, upper: Floats) -> Data:
        data = Data.__new__(Data)
        data._store(checked_columns(lower, upper, *self._columns[2:]), self._index)
        return data

    @property
    def _extras(self) -> dict[str, Floats | None]:
        return {"late entry": self.entry, "right-truncated": self.limit, "weighted": self.weights}

    def __repr__(self) -> str:
        late = "".join(f", {text}" for text, column in self._extras.items() if column is not None)
        if not self._is_checked:
            return f"Data(shape={getattr(self.lower, 'shape', None)}, unchecked{late})"
        return f"Data(n={self.n}, rows={len(self.lower)}, censored={int(self.counts[self.censored].sum())}{late})"


def _total(counts: Any) -> Any:
    """An int, unless it is traced or there is one for each of a batch of samples."""
    total = counts.sum(-1)
    return total if is_traced(total) or total.ndim else int(total)


def least_form(lower: Floats, upper: Floats, counts: Floats) -> Form:
    inexact = lower != upper
    return Form(bool(inexact.any()), bool((upper[inexact] < np.inf).any()), bool((counts != 1).any()))


def unchecked(form: Form, columns: Sequence[Any]) -> Data:
    data = Data.__new__(Data)
    data._assign(columns, form)
    return data


def on_device(x: Any, counts: Any, censored: Any) -> Data:
    """Unchecked, even if the columns are not traced."""
    data = Data.__new__(Data)
    counts, censored = aligned(x, counts, censored)
    data._store_unchecked(**device_columns(x=x, counts=counts, censored=censored))
    return data


@cache
def make_pytree() -> None:
    load("jax.tree_util").register_pytree_node(Data, lambda data: (data._columns, data._form), unchecked)


def as_data(data: Any) -> Data:
    """Checked, as all but the pure functions need."""
    if isinstance(data, Data) and data._is_checked:
        return data
    if is_traced(*(data._columns if isinstance(data, Data) else [data])):
        raise InputError("the data are traced; under jit or vmap, use dw.estimate, dw.log_likelihood or dw.observe")
    if not isinstance(data, Data):
        return Data(data)
    lower, upper, *others = data._columns
    columns = dict(zip(_COLUMNS[2:], others, strict=True))
    if data._form.intervals:
        return Data.between(lower, upper, **columns)
    return Data(lower, censored=upper == np.inf if data._form.censored else None, **columns)
