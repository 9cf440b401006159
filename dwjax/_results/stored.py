"""Results that hold data frames. They pickle them as plain values, which any version of pandas can open."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dwjax._display import Printed

_MARK = "dwjax frame"


class Stored(Printed):
    def __getstate__(self) -> dict[str, Any]:
        return {name: _plain(value) if isinstance(value, pd.DataFrame) else value for name, value in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_frames(state))


def with_frames(state: dict[str, Any]) -> dict[str, Any]:
    """Pickles of formats 1 and 2 hold the frames themselves."""
    marked = [name for name, value in state.items() if isinstance(value, dict) and _MARK in value]
    return state | {name: _frame(state[name]) for name in marked}


def _plain(frame: pd.DataFrame) -> dict[str, Any]:
    def values(column: pd.Series) -> tuple[str, np.ndarray]:
        is_numpy = isinstance(column.dtype, np.dtype)
        return str(column.dtype), column.to_numpy() if is_numpy else column.to_numpy(object, na_value=None)

    index = frame.index
    labels = range(index.start, index.stop, index.step) if isinstance(index, pd.RangeIndex) else index.tolist()
    return {_MARK: {name: values(column) for name, column in frame.items()}, "index": labels, "attrs": frame.attrs}


def _frame(plain: dict[str, Any]) -> pd.DataFrame:
    # "str" is how pandas 3 holds text, and each version is left to hold it in its own way.
    dtypes = {name: None if dtype == "str" else dtype for name, (dtype, _) in plain[_MARK].items()}
    frame = pd.DataFrame({name: pd.Series(values, dtype=dtypes[name]) for name, (_, values) in plain[_MARK].items()})
    frame.index, frame.attrs = pd.Index(plain["index"]), plain["attrs"]
    return frame
