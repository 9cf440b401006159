"""Any kind of data frame as a pandas one, and its columns as numbers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dwjax._columns import Floats, aligned, as_column
from dwjax._errors import InputError


def as_frame(frame: Any) -> pd.DataFrame:
    if isinstance(frame, pd.DataFrame | Mapping):
        renumbered = pd.DataFrame(frame).copy(deep=False)
        renumbered.index = pd.RangeIndex(len(renumbered))  # reset_index would copy every column.
        for name, dtype in renumbered.dtypes.items():
            if isinstance(dtype, pd.StringDtype):  # formulaic takes only objects for categories.
                renumbered[name] = renumbered[name].astype(object)
        return renumbered
    if not hasattr(frame, "get_columns"):
        raise InputError(f"expected a pandas or Polars data frame, not a {type(frame).__name__}")
    # Polars' own to_pandas would need pyarrow.
    columns = {column.name: column.to_numpy() for column in frame.get_columns()}
    for name, dtype in frame.schema.items():
        if type(dtype).__name__ == "Enum":
            columns[name] = pd.Categorical(columns[name], dtype.categories.to_list())
    return pd.DataFrame(columns)


def column_of(frame: Any, column: Any, role: str, blank: float | None = None) -> Floats | None:
    """A column given by its name or by its values. `blank` stands for a missing value, if those are allowed."""
    if column is None:
        return None
    if isinstance(column, str):
        frame = as_frame(frame)
        if column not in frame:
            raise InputError(f"{role}={column!r} is not a column; the columns are {', '.join(map(str, frame.columns))}")
        column, role = frame[column], f"column {column!r}"
    else:
        (column,) = aligned(pd.DataFrame(frame) if isinstance(frame, Mapping) else frame, column)
    if blank is not None:
        column = np.where(pd.isna(np.asarray(column)), blank, column)
    return as_column(column, role, len(as_frame(frame)))


def without_unused_levels(frame: pd.DataFrame) -> pd.DataFrame:
    """A filtered frame keeps the categories of the whole, which would each get a column of zeros."""
    categorical = [name for name, dtype in frame.dtypes.items() if isinstance(dtype, pd.CategoricalDtype)]
    trimmed = frame.copy(deep=False)
    for name in categorical:
        trimmed[name] = frame[name].cat.remove_unused_categories()
    return trimmed
