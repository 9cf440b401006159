"""Splitting a sample by a column: into separate groups, or into competing failure modes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dwjax._errors import InputError
from dwjax._files.bytes.grid import MAX_CELLS
from dwjax._files.cells import is_missing, words
from dwjax._files.roles.clues import names_reasons
from dwjax._files.roles.status import StatusColumn, says_running
from dwjax._files.rows.observations import Observations
from dwjax._files.table import Column

MAX_GROUPS = 10_000


def holds_modes(column: Column, sample: Observations, status: StatusColumn | None) -> bool:
    if status is not None and status.column is column:
        return True
    codes, labels = column.categories
    of_failed = {labels[code] for code in np.unique(codes[sample.rows[~sample.running]])}
    of_running = {labels[code] for code in np.unique(codes[sample.rows[sample.running]])}
    overlap = {label for label in of_failed & of_running if not is_missing(label)}
    if words.MODE_NAME.fullmatch(column.key) or names_reasons(column):
        # A bare "mode" that running units have too is how they were used.
        return column.key != "mode" or not overlap
    if overlap or not of_running or column.is_descriptive:
        return False
    are_suspensions = all(is_missing(label) or says_running(label) for label in of_running)
    return are_suspensions or len(of_running) == 1 < len(of_failed)


def split_groups(column: Column, sample: Observations) -> Iterator[tuple[str, Observations]]:
    codes, labels = column.names
    column.refuse(column.blank, "but --by needs a group for each row")
    if len(labels) > MAX_GROUPS:
        raise InputError(f"--by {column} gives {len(labels):,} groups, over the limit of {MAX_GROUPS:,}")
    codes = codes[sample.rows]
    parts = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    return ((label, sample.take(part)) for label, part in zip(labels, parts, strict=False) if len(part))


def split_modes(column: Column, sample: Observations) -> Iterator[tuple[str, Observations]]:
    """For each mode, all the units: one that failed otherwise outlived this mode until then."""
    if "limit" in sample.extras:
        raise InputError(f"--limit is on the whole unit's life, so --by {column} cannot fit its modes one at a time")
    modes = mode_labels(column, sample)
    names = list(dict.fromkeys(modes[~sample.running]))
    if not names:
        raise InputError(f"--by {column} names no failure mode, since no unit failed")
    if len(names) > (limit := min(MAX_GROUPS, MAX_CELLS // len(modes))):  # Each holds every row.
        raise InputError(f"--by {column} gives {len(names):,} modes, over the limit of {limit:,}")
    for name in names:
        own = modes == name
        lower = np.where(own, sample.lower, np.maximum(sample.lower, 0))
        yield name, replace(sample, lower=lower, upper=np.where(own, sample.upper, np.inf))


def mode_labels(column: Column, sample: Observations) -> np.ndarray:
    """Each observation's failure mode, or None if it is running."""
    codes, labels = column.names
    codes = codes[sample.rows]
    clash = np.array(list(map(says_running, labels)))[codes] & ~sample.running
    for row in sample.rows[clash][:1].tolist():
        raise InputError(f"{column.cell_at(row)}, but the row was read as a failure; correct it or its status")
    modes = np.array([label or "(no mode given)" for label in labels], object)[codes]
    modes[sample.running] = None
    return modes
