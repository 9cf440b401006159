"""Between `Data` and the likelihood's rows, on the device, where nothing can be refused for its value."""

from __future__ import annotations

from dataclasses import replace

import jax.numpy as jnp

from dwjax._arrays import Flags, Rows
from dwjax._columns import LARGEST_COUNT
from dwjax._data import Data, Form, make_pytree, unchecked
from dwjax._errors import InputError
from dwjax._families.family import Family
from dwjax._sample import Sample

make_pytree()  # For data that were made before JAX was loaded.


def traced_rows(data: Data, start: int | None, has_zeros: bool) -> tuple[Sample, Flags]:
    """What `packing.rows_of` gives, but for the weights, which are left apart; and which rows are valid.

    An invalid row becomes a harmless one. `start` is where a discrete support starts.
    """
    columns = [None if column is None else jnp.asarray(column, float) for column in data._columns]
    lower, upper, counts, entry, limit, weights = columns
    assert lower is not None and upper is not None and counts is not None
    upper = upper if data._form.censored else lower
    usable = _are_usable(lower, upper, entry, limit, start) & ((upper > 0) | (has_zeros or start is not None))
    valid = (counts == 0) | (usable & (counts > 0) & (counts < jnp.inf))
    if weights is not None:
        valid &= (weights >= 0) & (weights < jnp.inf)
    x = jnp.where(usable, jnp.where(lower < 0, -jnp.inf, lower), 1)
    upper = jnp.where(usable, upper, 1)
    if limit is not None:
        limit = jnp.where(usable, limit, jnp.inf)
        upper = jnp.minimum(upper, limit)
    censored = x != upper if data._form.censored else None
    if entry is not None:
        entry = jnp.where(usable & (entry >= 0), entry, -jnp.inf)
        x = jnp.where(entry > x, entry, x)
    closed = data._form.intervals or (censored is not None and limit is not None)
    return Sample(x, counts, censored, upper if closed else None, entry, limit=limit, weights=weights), valid


def _are_usable(lower: Rows, upper: Rows, entry: Rows | None, limit: Rows | None, start: int | None) -> Flags:
    """The rules of `Data` and of `checks.check_values`."""

    def is_lower_end(times: Rows) -> Flags:
        return ((times >= 0) & (times < jnp.inf)) | (times == -1) | (times == -jnp.inf)

    usable = is_lower_end(lower) & (upper >= lower) & (upper >= (start or 0))
    if entry is not None:
        usable &= is_lower_end(entry) & jnp.where(upper == jnp.inf, (entry <= lower) | (lower <= 0), entry < upper)
    if limit is not None:
        usable &= jnp.where(lower == upper, limit >= lower, limit > lower) & (True if entry is None else limit > entry)
    for times in [] if start is None else [lower, upper, entry, limit]:
        if times is not None:
            usable &= (times == jnp.floor(times)) & ((times < LARGEST_COUNT) | (times == jnp.inf))
    return usable


def traced_sample(data: Data, family: Family) -> tuple[Sample, Flags]:
    """With the weights scaled and joined to the counts, as estimators take them; and whether every row is valid."""
    rows, valid = traced_rows(data, family.start, family.row_family.origin.has_zeros)
    if rows.weights is not None:
        weights = rows.weights / rows.mean(rows.weights)
        rows = replace(rows, counts=rows.counts * weights, weights=weights)
    return rows, valid.all()


def as_traced_data(units: Sample) -> Data:
    """From rows that are one observation each."""
    form = Form(units.censored is not None, units.upper is not None, counted=False)
    columns = units.x, units.upper_ends, jnp.ones_like(units.x), units.entry, units.limit, units.weights
    return unchecked(form, columns)


def refuse_batch(data: Data) -> None:
    if data.x.ndim != 1 or not len(data.x):
        raise InputError(f"the data must be one sample, but have shape {data.x.shape}; for several, use jax.vmap")
