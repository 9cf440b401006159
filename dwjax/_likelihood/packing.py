"""From checked data to the padded samples that kernels take. All on the host, a block of samples at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from typing import Any

import jax
import numpy as np

from dwjax._arrays import Array, Rows, Scalar
from dwjax._data import Data
from dwjax._errors import Refusal
from dwjax._families.family import Family
from dwjax._notes import Note
from dwjax._numerics.stable import namespace
from dwjax._runtime.batching import bucket, span_for
from dwjax._sample import Sample

MAX_UNITS = 50_000_000
_NARROW = 12  # Most tables of small counts fit this, at three quarters of the cost of the least bucket.
_WHEN_ABSENT: dict[str, Any] = {"x": 1, "counts": 1, "censored": False, "weights": 1}
_WHEN_ABSENT |= {"upper": np.inf, "entry": -np.inf, "limit": np.inf}


class Layout(Enum):
    """The form of sample that an estimator works fastest on, or needs."""

    ANY = "any"
    ORDERED = "ordered"
    UNITS = "ordered, with one observation to a row"
    AS_GIVEN = "in the order given, with one observation to a row"


BY_UNITS = (Layout.UNITS, Layout.AS_GIVEN)


def mean_weight(data: Data) -> float:
    if data.weights is None or not (data.counts * data.weights).any():
        return 1.0
    return float(np.average(data.weights, weights=data.counts))


def rows_of(data: Data) -> Sample:
    """The data's rows in their own order, with only the columns that say something."""
    x = data.lower
    upper = data.upper
    entry = data.entry
    limit = data.limit
    counts = data.counts
    weights = data.weights
    if weights is not None:
        # At a mean of 1 the solver's tolerances hold, and the unit of the weights has no say.
        weights = weights / mean_weight(data)
        counts = counts * weights
    limit = None if limit is None or (limit == np.inf).all() else limit
    upper = upper if limit is None else np.minimum(upper, limit)
    seen = counts > 0
    censored = None if x is upper else (x != upper) & seen
    if censored is None or not censored.any():
        censored = None
    if x is not upper:
        x = np.where(x >= 0, x, np.where(seen, -np.inf, 0))
    entry = None if entry is None or (entry < 0).all() else np.where(entry < 0, -np.inf, entry)
    has_intervals = censored is not None and (upper[censored] < np.inf).any()
    x = x if entry is None else np.maximum(x, entry)
    return Sample(x, counts, censored, upper if has_intervals else None, entry, limit=limit, weights=weights)


def frequencies(rows: Sample) -> Rows:
    """The number of observations in each row, whatever their weight."""
    if rows.weights is None:
        return rows.counts
    xp = namespace(rows.counts)
    return xp.rint(rows.counts / xp.where(rows.weights > 0, rows.weights, 1))


def as_block(rows: Sample) -> Sample:
    return rows.map_columns(lambda column: column[None])


def stack(samples: Sequence[Sample]) -> Sample:
    """Samples of any lengths as one block. It has each column that any of them has."""
    lengths = np.array([len(sample.x) for sample in samples])
    columns: dict[str, Any] = {}
    for name, absent in _WHEN_ABSENT.items():
        parts = [getattr(sample, name) for sample in samples]
        if any(part is not None for part in parts):
            filled = (np.full(n, absent) if part is None else part for part, n in zip(parts, lengths, strict=True))
            columns[name] = np.concatenate(list(filled))
    return _spread(Sample(**columns), lengths)


def end_to_end(blocks: Sequence[Sample]) -> Sample:
    """Blocks of as many samples each, as one in which a sample has the rows of them all."""
    columns: dict[str, Any] = {}
    for name, absent in _WHEN_ABSENT.items():
        parts = [(getattr(block, name), block.x.shape) for block in blocks]
        if any(part is not None for part, _ in parts):
            columns[name] = np.hstack([np.full(shape, absent) if part is None else part for part, shape in parts])
    return Sample(**columns)


def _spread(flat: Sample, lengths: Array, width: int = 1) -> Sample:
    """Cut one run of rows into samples. Padding repeats a sample's last row, which keeps it in order."""
    if not len(flat.x):
        flat = jax.tree.map(lambda column: np.ones(1, column.dtype), flat)
    place = np.arange(max(width, int(lengths.max())))
    source = (lengths.cumsum() - lengths)[:, None] + np.minimum(place, lengths[:, None] - 1)
    block = flat.map_columns(lambda column: column[source])
    return replace(block, counts=block.counts * (place < lengths[:, None]))


def _flat(block: Sample) -> Sample:
    return block.map_columns(lambda column: column.reshape(-1, *column.shape[2:]))


def _sorted(block: Sample) -> Sample:
    if block.complete and block.weights is None and (block.counts == 1).all():
        return replace(block, x=np.sort(block.x), ordered=True)
    order = np.lexsort((block.x,) if block.censored is None else (block.censored, block.x))
    return replace(jax.tree.map(lambda column: np.take_along_axis(column, order, 1), block), ordered=True)


def _tabulated(block: Sample) -> Sample:
    """Merge equal rows that are neighbours. The block has no covariates."""
    is_new = np.ones(block.x.shape, bool)
    is_new[:, 1:] = block.x[:, 1:] != block.x[:, :-1]
    for column in (block.censored, block.upper, block.entry, block.limit, block.weights):
        if column is not None:
            is_new[:, 1:] |= column[:, 1:] != column[:, :-1]
    firsts, flat = np.flatnonzero(is_new), _flat(block)
    table = replace(flat.map_columns(lambda column: column[firsts]), counts=np.add.reduceat(flat.counts, firsts))
    return _spread(table, is_new.sum(1))


def as_tables(block: Sample) -> Sample:
    """Samples of many units that are mostly alike, in far fewer rows. Merging first leaves less to sort."""
    tables = _tabulated(_sorted(_tabulated(block)))
    return widened(tables, bucket(tables.x.shape[1], single=True))


def as_units(block: Sample) -> Sample:
    """One row for each observation."""
    if (frequencies(block) == 1).all():
        return block
    repeats = frequencies(block).astype(int)
    if repeats.sum(1).max() > MAX_UNITS:
        raise Refusal(Note("too_large", f"this needs a row for each observation, and the limit is {MAX_UNITS:,}"))
    units = jax.tree.map(lambda column: np.repeat(column, repeats.ravel(), axis=0), _flat(block))
    counts = np.ones(len(units.x)) if units.weights is None else units.weights
    return _spread(replace(units, counts=counts), repeats.sum(1))


def widened(block: Sample, width: int) -> Sample:
    rows = block.x.shape[1]
    if rows == width:
        return block

    def longer(column: Array) -> Array:
        wide = np.empty_like(column, shape=(len(column), width, *column.shape[2:]))
        wide[:, :rows], wide[:, rows:] = column, column[:, -1:]
        return wide

    block = block.map_columns(longer)
    block.counts[:, rows:] = 0
    return block


def can_tabulate(family: Family, sample: Sample) -> bool:
    others = sample.upper, sample.entry, sample.limit, sample.weights, sample.covariates
    return family.discrete and all(column is None for column in others)


def can_span(family: Family, sample: Sample) -> bool:
    """A running sum is then added up once, and a user's formula is spared the care that huge counts need."""
    is_own_formula = family.discrete and family.is_own and isinstance(family.spec, type)
    return (family.summed or is_own_formula) and sample.limit is None


def span_of(family: Family, last: float, single: bool) -> int:
    """Where no table is made, the longest will do for all, which saves compiling."""
    return span_for(last + 1 if family.summed else max(last + 1, 2048), single)


def last_time(sample: Sample) -> Scalar:
    """The largest finite end of any row."""
    xp = namespace(sample.x)
    upper = 0 if sample.upper is None else xp.where(sample.upper < np.inf, sample.upper, 0)
    return xp.nanmax(xp.maximum(sample.x, upper))


def _ends_at_once(block: Sample) -> bool:
    if block.censored is None or block.upper is not None or block.truncated or block.covariates is not None:
        return False
    return bool((~block.censored | (block.x == block.x.max(1, keepdims=True))).all())


def pack(family: Family, layout: Layout, block: Sample, single: bool = False, exact: bool = False) -> Sample:
    """A block in the given layout, padded to a bucket unless `exact`. Tables vary in width, so they always are."""
    if not block.x.shape[1]:
        block = _spread(_flat(block), np.zeros(len(block.x), int))
    if layout is Layout.AS_GIVEN:
        return as_units(block)
    if can_tabulate(family, block):
        block = _tabulated(_sorted(block))
    elif layout is not Layout.ANY:
        block = _sorted(block)
        untied = (block.x[:, 1:] > block.x[:, :-1]) | (block.counts[:, 1:] == 0)
        if block.censored is not None:
            untied |= block.censored[:, 1:]
        block = replace(block, untied=bool(untied.all() and block.counts.max() <= 1))
    if layout is Layout.UNITS:
        block = as_units(block)
    block = replace(block, ends_at_once=not (single or family.discrete) and _ends_at_once(block))
    if can_span(family, block):
        block = replace(block, span=span_of(family, float(last_time(block)), single))
    if exact:
        width = block.x.shape[1]
        return widened(block, _NARROW if width <= _NARROW else bucket(width)) if can_tabulate(family, block) else block
    return widened(block, bucket(block.x.shape[1], single))


def pack_one(family: Family, layout: Layout, rows: Sample) -> Sample:
    return pack(family, layout, as_block(rows), single=True).map_columns(lambda column: column[0])
