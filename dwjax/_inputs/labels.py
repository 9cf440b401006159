"""Dividing data by a label for each row: its group, or its failure mode."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Codes
from dwjax._columns import RowError, aligned
from dwjax._data import Data, as_data
from dwjax._errors import InputError
from dwjax._status import EstimationError

_MOST_MODES = 20


def coded(labels: Any, given: Any, rows: int) -> tuple[Codes, list[Any]]:
    """Each row's place among the distinct labels, in order of first appearance; -1 for a blank."""
    (labels,) = aligned(given, labels)
    column = np.asarray(labels, object)
    if column.shape != (rows,):
        raise InputError(f"give one label for each of the {rows} rows, not labels of shape {column.shape}")
    codes, names = pd.factorize(np.where(pd.isna(column), "", column))
    blank = np.array([isinstance(name, str) and not name.strip() for name in names], bool)
    places = np.where(blank, -1, np.cumsum(~blank) - 1)
    return places[codes], [name.item() if isinstance(name, np.generic) else name for name in names[~blank]]


def joined(samples: list[Data]) -> Data:
    absent = {"counts": 1.0, "entry": -np.inf, "limit": np.inf, "weights": 1.0}

    def whole(name: str) -> Any:
        parts = [(getattr(data, name), len(data.x)) for data in samples]
        return np.concatenate([np.full(size, absent[name]) if part is None else part for part, size in parts])

    given = [name for name in absent if any(getattr(data, name) is not None for data in samples)]
    return Data.between(whole("lower"), whole("upper"), **{name: whole(name) for name in given})


def split(given: Any, labels: Any) -> dict[Any, Data]:
    data = as_data(given)
    return {name: data._rows(rows) for name, rows in rows_of_groups(given, labels).items()}


def rows_of_groups(given: Any, labels: Any) -> dict[Any, Codes]:
    codes, names = coded(labels, given, len(as_data(given).x))
    if not len(codes):
        raise InputError("there are no rows to group")
    if (codes < 0).any():
        raise RowError(int(codes.argmin()), "the group's label is missing; remove or fill the row")
    order = np.argsort(codes, kind="stable")
    return dict(zip(names, np.split(order, np.bincount(codes).cumsum()[:-1]), strict=True))


def by_mode(given: Any, labels: Any, discrete: bool) -> dict[Any, Data]:
    """For each mode, the data with the other modes' failures as suspensions."""
    data = as_data(given)
    if data.limit is not None:
        raise InputError("right-truncated rows were seen because of any mode, so the modes cannot be fitted apart")
    codes, names = coded(labels, given, len(data.x))
    failed = (data.upper < np.inf) & (data.counts > 0)
    if (unnamed := failed & (codes < 0)).any():
        raise RowError(int(unnamed.argmax()), "this failure has no mode; give it a label, such as 'unknown'")
    modes = np.unique(codes[failed]).tolist()
    if not modes:
        raise EstimationError("no estimate for any mode: every row is censored")
    if len(modes) > _MOST_MODES:
        raise InputError(f"there are {len(modes):,} failure modes, and the limit is {_MOST_MODES}; merge the rare ones")
    return {names[mode]: _suspending(data, failed & (codes != mode), discrete) for mode in modes}


def _suspending(data: Data, others: Any, discrete: bool) -> Data:
    lower = np.maximum(data.lower, 0 if data.entry is None else np.maximum(data.entry, 0))
    middle = (lower + data.upper) / 2
    lower = np.where(others, np.ceil(middle) if discrete else middle, data.lower)
    return Data.between(
        lower, np.where(others, np.inf, data.upper), counts=data.counts, entry=data.entry, weights=data.weights
    )
