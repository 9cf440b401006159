"""Running a user's function on a batch of samples. It sees one row for each observation, and no padding."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from dwjax._data import Data
from dwjax._likelihood.packing import MAX_UNITS, as_units, frequencies
from dwjax._likelihood.traced import as_traced_data
from dwjax._runtime.batching import chunk_size, join, padded
from dwjax._runtime.compiling import to_host
from dwjax._runtime.own_code import read_afresh
from dwjax._sample import Sample

# A user's function may call jax.numpy.linalg, which can deadlock when two threads run it on batches.
OWN_CODE = threading.Lock()


def on_units(each: Callable[[Sample], Any], samples: Sample) -> Any:
    """`each` is a kernel, which gets samples of one size at a time. Empty samples get NaN, or 0 in place of a code."""
    block = to_host(replace(samples, ordered=False, untied=False, span=0))
    sizes, units, parts, found = frequencies(block).sum(1).astype(int), as_units(block), [], []
    for size in np.unique(np.maximum(sizes, 1)).tolist():
        alike = np.flatnonzero(np.maximum(sizes, 1) == size)
        chunk = min(chunk_size(size, len(alike)), 1 << (len(alike) - 1).bit_length())
        for part in np.split(alike, range(chunk, len(alike), chunk)):
            with OWN_CODE:
                result = to_host(each(units.map_columns(itemgetter((padded(part, chunk), slice(size))))))
            parts.append(part)
            found.append(jax.tree.map(itemgetter(slice(len(part))), result))

    def in_order(column: np.ndarray) -> np.ndarray:
        column = column[np.argsort(np.concatenate(parts))]
        column[sizes == 0] = np.nan if column.dtype.kind == "f" else 0
        return column

    return jax.tree.map(in_order, join(found, len(sizes)))


def read_on_units(owner: Hashable, what: str, function: Callable[[Data], Any], rows: Sample) -> None:
    """Once for each call that a user makes, on a sample of the size and with the columns that theirs has."""
    size = int(min(max(frequencies(rows).sum(), 1), MAX_UNITS))
    like = rows.map_columns(lambda column: jax.ShapeDtypeStruct((size, *column.shape[1:]), column.dtype))
    read_afresh((owner, size, jax.tree.structure(like)), what, lambda units: function(as_traced_data(units)), like)
