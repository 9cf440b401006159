"""Finding the column that says who failed, and refusing to pass over one that might."""

from __future__ import annotations

import numpy as np

from dwjax._files.cells import vocabulary as words
from dwjax._files.cells.marks import split_cell
from dwjax._files.roles import suspects
from dwjax._files.roles.plan import Layout
from dwjax._files.roles.status import Fate, Status, certain_status, status_question, words_in
from dwjax._files.rows.groups import status_from_groups, status_from_modes
from dwjax._files.table.column import Column
from dwjax._files.table.questions import flag, leave_out, question


def sure_status(layout: Layout) -> Status | None:
    candidates = [c for c in layout.free if not c.is_date and len(c.labels) <= 50]
    certain = [status for column in candidates if (status := certain_status(column))]
    # Pass and fail may be the verdict of some other check, and modes only add detail.
    plain = [status for status in certain if not status.notes and not words_in(status.column) & words.UNHARMED]
    if not certain:
        if _values_show_fates(layout):
            return None
        if "mode" in layout.roles:
            return status_from_modes(layout.roles["mode"])
        return status_from_groups(layout.roles["by"]) if "by" in layout.roles else None
    first, *others = plain or certain
    for other in others:
        differs = first.fates != other.fates
        if differs.any():
            raise question(
                f"{other.column.cell_at(int(differs.argmax()))}, which contradicts {first.column}",
                [f"{flag(s.role.replace('status', 'event'), s.column)} to go by that one" for s in (first, other)],
            )
    sure = [status.column for status in certain]
    for column in layout.free:
        if column.key in words.STATUS_NAMES and column not in sure and not column.is_date:
            choice = f"{flag(first.role.replace('status', 'event'), first.column)} to go by {first.column}"
            raise question(f"{column} and {first.column} could each say who failed", [choice, leave_out(first.column)])
    return first


def refuse_possible_status(layout: Layout) -> None:
    status = layout.status
    # A column that says "fail" throughout, under no telling name, may be the verdict of another check.
    is_settled = status and (status.fates.any() or words.STATUS_HINT.search(status.column.key))
    if status and is_settled and status.column not in layout.roles.values():
        return
    found = list(filter(suspects.could_be_status, layout.free))
    if status is not None and (status.fates == Fate.RUNNING).any():
        # The modes have said who failed, so only a status that disagrees with them matters.
        found = [c for c in found if words.STATUS_HINT.search(c.key) and _cuts_across(c, status)]
    elif _values_show_fates(layout):
        found = [column for column in found if column.key in words.STATUS_NAMES or column.key == "type"]
    if found:
        first = max(found, key=lambda c: (bool(words.STATUS_HINT.search(c.key)), bool(words.REASON_HINT.search(c.key))))
        raise status_question(first, rivals=[column for column in found if column is not first])


def _cuts_across(column: Column, status: Status) -> bool:
    codes, running = column.categories[0], status.fates == Fate.RUNNING
    return bool(np.isin(codes[running], codes[~running]).any())


def _values_show_fates(layout: Layout) -> bool:
    """Whether the lifetimes themselves say which units are still running."""
    values = layout.values
    if "until" in layout.roles:  # A date of removal does not say why.
        return words.STATUS_HINT.search(values.key) is not None
    if "upper" in layout.roles:
        return values.has_gaps or bool(np.isinf(values.numbers).any())
    return any(parts.mark in ("+", ">") for cell in values.present if (parts := split_cell(cell)))
