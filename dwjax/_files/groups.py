"""Splitting a sample by a column: into separate groups, or into competing failure modes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dwjax._data import Data
from dwjax._files import vocabulary as words
from dwjax._files.column import Column, is_missing
from dwjax._files.grid import MAX_CELLS, Integers
from dwjax._files.status import Status, by_modes, certain_status, is_mechanism, says_running, status_question

MAX_GROUPS = 10_000


class Group(NamedTuple):
    name: str | None
    data: Data
    rows: Integers  # Of the table.


def status_from_groups(column: Column) -> Status | None:
    """With no other status, a --by column of failure modes must also say who failed."""
    if status := certain_status(column):
        return status
    names_modes = words.MODE_NAME.fullmatch(column.key)
    if names_modes and all(is_mechanism(label) or says_running(label) or _is_code(label) for label in column.labels):
        return by_modes(column)
    if column.is_descriptive:
        return None
    hinted = names_modes or _names_reasons(column)
    if hinted or column.blank.any() or any(map(says_running, column.labels)):
        raise status_question(column, is_by=True)
    return None


def _is_code(label: str) -> bool:
    """Whether the label is like A or M2, and unlike S, C or 0."""
    return re.fullmatch(r"[ABDE]|[A-Z]+ ?[1-9]", label) is not None


def _names_reasons(column: Column) -> bool:
    """Unlike "failure mode", "operating mode" is a condition of use."""
    return bool(words.REASON_HINT.search(column.key.replace("mode", "")) or re.search(r"\bfail", column.key))


def holds_modes(column: Column, data: Data, rows: Integers, status: Status | None) -> bool:
    if status is not None and status.column is column:
        return True
    codes, labels = column.categories
    running = data.upper == np.inf
    of_failed, of_running = ({labels[code] for code in np.unique(codes[rows][side])} for side in (~running, running))
    overlap = {label for label in of_failed & of_running if not is_missing(label)}
    if words.MODE_NAME.fullmatch(column.key) or _names_reasons(column):
        # A bare "mode" that running units have too is how they were used.
        return column.key != "mode" or not overlap
    if overlap or not of_running or column.is_descriptive:
        return False
    return all(is_missing(label) or says_running(label) for label in of_running) or len(of_running) == 1 < len(
        of_failed
    )


def split_groups(column: Column, data: Data, rows: Integers) -> Iterator[Group]:
    codes, labels = column.categories
    if "" in labels:
        raise column.error(int(column.blank.argmax()), "but --by needs a group for each row")
    _check_count(column, len(labels), MAX_GROUPS)
    codes = codes[rows]
    parts = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    for label, part in zip(labels, parts, strict=False):
        entry = None if data.entry is None else data.entry[part]
        subset = Data.between(data.lower[part], data.upper[part], counts=data.counts[part], entry=entry)
        yield Group(label, subset, rows[part])


def split_modes(column: Column, data: Data, rows: Integers) -> Iterator[Group]:
    """For each mode, all the units: one that failed otherwise outlived this mode until then."""
    codes, labels = column.categories
    codes = codes[rows]
    modes = np.unique(codes[data.upper < np.inf]).tolist()
    if not modes:
        raise ValueError(f"--by {column} names no failure mode, since no unit failed")
    _check_count(column, len(modes), min(MAX_GROUPS, MAX_CELLS // len(rows)))  # Each holds every row.
    for code in modes:
        own = codes == code
        lower = np.where(own, data.lower, np.maximum(data.lower, 0))
        sample = Data.between(lower, np.where(own, data.upper, np.inf), counts=data.counts, entry=data.entry)
        yield Group(labels[code] or "(no mode given)", sample, rows)


def _check_count(column: Column, groups: int, limit: int) -> None:
    if groups > limit:
        raise ValueError(f"--by {column} gives {groups:,} groups, over the limit of {limit:,}")
