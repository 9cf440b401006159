"""Running a user's function on a batch of samples. It sees one row for each observation, and no padding."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from dwjax._arrays import Array, Codes
from dwjax._data import Data
from dwjax._likelihood.device_packing import sizes_of, spread_to_units
from dwjax._likelihood.packing import MAX_UNITS, as_units, frequencies
from dwjax._likelihood.traced_data import as_traced_data
from dwjax._numerics.stable import namespace
from dwjax._runtime.batching import bucket, chunk_size
from dwjax._runtime.device_arrays import beside, is_resident, placed, portable
from dwjax._runtime.devices import on_cpu
from dwjax._runtime.own_code import read_afresh
from dwjax._sample import Sample

# A user's function may call jax.numpy.linalg, which can deadlock when two threads run it on batches.
OWN_CODE = threading.Lock()
_FEW = 32  # Samples in a chunk, where a full one would be mostly padding.


@portable()
def first_samples(samples: Sample, used: int) -> Sample:
    """With the padding after them emptied, so that no function is run on it."""
    places = namespace(samples.counts).arange(len(samples.x))
    return replace(samples, counts=samples.counts * (places < used)[:, None])


def on_units(each: Callable[[Sample, int], Any], samples: Sample) -> Any:
    """`each` is a kernel, which gets samples of one size at a time, and their number before any padding.

    Empty samples get NaN, or 0 in place of a code.
    """
    block = beside(samples, replace(samples, ordered=False, untied=False, span=0))
    sizes, answers = np.asarray(sizes_of(block)), None
    units = spread_to_units(block, bucket(int(sizes.max()))) if is_resident(block) else as_units(block)
    for size in np.unique(sizes[sizes > 0]).tolist() or [1]:
        alike = np.flatnonzero(sizes == size)  # If there are none, the kernel still shows the form of its answers.
        chunk = chunk_size(size, len(alike))
        chunk = min(chunk, 1 if len(alike) < 2 else _FEW if 4 * len(alike) <= chunk and on_cpu() else chunk)
        for rows in np.split(alike, range(chunk, len(alike), chunk)):
            with OWN_CODE:
                part = jax.block_until_ready(each(_first_units(units, np.resize(rows, chunk), size), len(rows)))
            blank = partial(_blank, len(sizes))
            answers = placed(jax.tree.map(blank, part) if answers is None else answers, rows, beside(block, part))
    return answers


@portable(2)
def _first_units(units: Sample, rows: Codes, size: int) -> Sample:
    return units.map_columns(itemgetter((rows, slice(size))))


def _blank(count: int, like: Array) -> np.ndarray:
    return np.full((count, *like.shape[1:]), np.nan if like.dtype.kind == "f" else 0, like.dtype)


def read_on_units(owner: Hashable, what: str, function: Callable[[Data], Any], rows: Sample) -> None:
    """Once for each call that a user makes, on a sample of the size and with the columns that theirs has."""
    size = int(min(max(frequencies(rows).sum(), 1), MAX_UNITS))
    like = rows.map_columns(lambda column: jax.ShapeDtypeStruct((size, *column.shape[1:]), column.dtype))
    read_afresh((owner, size, jax.tree.structure(like)), what, lambda units: function(as_traced_data(units)), like)
