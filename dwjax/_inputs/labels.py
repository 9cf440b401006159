"""A label for each row: its group, or its failure mode."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Codes
from dwjax._data import aligned


def coded(labels: Any, given: Any, rows: int) -> tuple[Codes, list[Any]]:
    """Each row's place among the distinct labels, in order of first appearance; -1 for a blank."""
    (labels,) = aligned(given, labels)
    column = np.asarray(labels, object)
    if column.shape != (rows,):
        raise ValueError(f"give one label for each of the {rows} rows, not labels of shape {column.shape}")
    codes, names = pd.factorize(np.where(pd.isna(column), "", column))
    blank = np.array([isinstance(name, str) and not name.strip() for name in names], bool)
    places = np.where(blank, -1, np.cumsum(~blank) - 1)
    return places[codes], [name.item() if isinstance(name, np.generic) else name for name in names[~blank]]
