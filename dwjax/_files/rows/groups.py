"""Splitting a sample by a column: into separate groups, or into competing failure modes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dwjax._files.bytes.grid import MAX_CELLS
from dwjax._files.cells import vocabulary as words
from dwjax._files.roles.status import (
    Status,
    by_modes,
    certain_status,
    is_mechanism,
    may_be_no_failure,
    says_running,
    status_question,
    status_word,
)
from dwjax._files.rows.observations import Sample
from dwjax._files.table.column import Column, is_missing

MAX_GROUPS = 10_000
_NO_MODE = "(no mode given)"


def status_from_modes(column: Column) -> Status:
    """A row with a mode failed, unless the label is like "planned", "none" or 0."""
    modes = [label for label in column.labels if not says_running(label)]
    if any(may_be_no_failure(x) or status_word(x) in words.CENSORED | words.UNHARMED | words.FALSE for x in modes):
        raise status_question(column, needed_by="mode")
    return by_modes(column)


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
        raise status_question(column, needed_by="by")
    return None


def _is_code(label: str) -> bool:
    """Whether the label is like A or M2, and unlike S, C or 0."""
    return re.fullmatch(r"[ABDE]|[A-Z]+ ?[1-9]", label) is not None


def _names_reasons(column: Column) -> bool:
    """Unlike "failure mode", "operating mode" is a condition of use."""
    return bool(words.REASON_HINT.search(column.key.replace("mode", "")) or re.search(r"\bfail", column.key))


def holds_modes(column: Column, sample: Sample, status: Status | None) -> bool:
    if status is not None and status.column is column:
        return True
    codes, labels = column.categories
    of_failed, of_running = (
        {labels[code] for code in np.unique(codes[sample.rows[side]])} for side in (~sample.running, sample.running)
    )
    overlap = {label for label in of_failed & of_running if not is_missing(label)}
    if words.MODE_NAME.fullmatch(column.key) or _names_reasons(column):
        # A bare "mode" that running units have too is how they were used.
        return column.key != "mode" or not overlap
    if overlap or not of_running or column.is_descriptive:
        return False
    are_suspensions = all(is_missing(label) or says_running(label) for label in of_running)
    return are_suspensions or len(of_running) == 1 < len(of_failed)


def split_groups(column: Column, sample: Sample) -> Iterator[tuple[str, Sample]]:
    codes, labels = column.categories
    if "" in labels:
        raise column.error(int(column.blank.argmax()), "but --by needs a group for each row")
    _check_count(column, len(labels), MAX_GROUPS)
    codes = codes[sample.rows]
    parts = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    for label, part in zip(labels, parts, strict=False):
        if len(part):
            yield label, sample.take(part)


def split_modes(column: Column, sample: Sample) -> Iterator[tuple[str, Sample]]:
    """For each mode, all the units: one that failed otherwise outlived this mode until then."""
    if "limit" in sample.extras:
        raise ValueError(f"--limit is on the whole unit's life, so --by {column} cannot fit its modes one at a time")
    modes = mode_labels(column, sample)
    names = list(dict.fromkeys(modes[~sample.running]))
    if not names:
        raise ValueError(f"--by {column} names no failure mode, since no unit failed")
    _check_count(column, len(names), min(MAX_GROUPS, MAX_CELLS // len(modes)))  # Each holds every row.
    for name in names:
        own = modes == name
        lower = np.where(own, sample.lower, np.maximum(sample.lower, 0))
        yield name, replace(sample, lower=lower, upper=np.where(own, sample.upper, np.inf))


def mode_labels(column: Column, sample: Sample) -> NDArray[np.object_]:
    """Each observation's failure mode, or None if it is running."""
    codes, labels = column.categories
    codes = codes[sample.rows]
    clash = np.array(list(map(says_running, labels)))[codes] & ~sample.running
    if clash.any():
        raise column.error(sample.rows[clash.argmax()], "but the row was read as a failure; correct it or its status")
    modes = np.array([label or _NO_MODE for label in labels], object)[codes]
    modes[sample.running] = None
    return modes


def _check_count(column: Column, groups: int, limit: int) -> None:
    if groups > limit:
        raise ValueError(f"--by {column} gives {groups:,} groups, over the limit of {limit:,}")
