"""How many units each row stands for: frequencies, weights, and suspensions that are counted apart."""

from __future__ import annotations

import numpy as np

from dwjax._data import Floats
from dwjax._files.bytes.grid import Integers
from dwjax._files.cells.numerals import contains
from dwjax._files.options import Options
from dwjax._files.roles.plan import Layout
from dwjax._files.rows.amounts import Amounts
from dwjax._files.table.column import Column
from dwjax._files.table.questions import leave_out, question, weights_choice
from dwjax._files.table.tabulate import Table
from dwjax._files.table.values import parse_numbers, plain_numbers, refuse_unread


def frequencies(column: Column, table: Table, options: Options, blank: float = np.nan) -> Floats:
    partial = contains(column.cells, "%")
    if not partial.any():
        counts = plain_numbers(column, table, options.decimal, whole=True, blank=blank)
        partial = (counts != np.floor(counts)) & (counts > 0)
        if not partial.any():
            return counts
    doubt = f"{column.cell_at(int(partial.argmax()))}, but a frequency must be a whole number"
    raise question(doubt, [f"{weights_choice(column)}, in place of any --counts"])


def weights(column: Column, table: Table, options: Options) -> Floats:
    values, decimal = parse_numbers(column, np.strings.rstrip(column.cells, "% \u00a0\u202f"), table, options.decimal)
    refuse_unread(column, np.isnan(values), decimal)
    return np.where(contains(column.cells, "%"), values / 100, values)


def with_suspensions(
    lower: Floats, upper: Floats, amounts: dict[str, Amounts], table: Table, layout: Layout, options: Options
) -> tuple[Integers, Floats, Floats, Floats]:
    """The failures, then suspensions that have a column of their own: of times, of frequencies, or both."""
    own_times = "censored_times" in amounts
    suspended = amounts["censored_times"].values if own_times else np.where(upper < np.inf, upper, lower)
    tallies = []
    for role, times in (("counts", lower), ("censored_counts", suspended)):
        tally = np.where(np.isnan(times), 0.0, 1.0)
        if column := layout.roles.get(role):
            tally = frequencies(column, table, options, blank=0)
            unpaired = (np.isnan(times) & (tally != 0)) | (own_times & ~np.isnan(times) & column.blank)
            if unpaired.any():
                raise column.error(int(unpaired.argmax()), "but each time needs a frequency, and each frequency a time")
        tallies.append(tally)
    if column := layout.roles.get("at_risk"):
        left = _leavers(column, frequencies(column, table, options), tallies[0], suspended)
        # The last row's survivors are seldom listed among the suspensions.
        if "censored_counts" in layout.roles and (differs := (left != tallies[1])[:-1]).any():
            doubt = f"{column.cell_at(int(differs.argmax()) + 1)}, which is not what the row above leaves"
            raise question(doubt, [leave_out(column)])
        tallies[1] = left
    failed, running = (np.flatnonzero(tally) for tally in tallies)
    return (
        np.concatenate([failed, running]),
        np.concatenate([lower[failed], suspended[running]]),
        np.concatenate([upper[failed], np.full(len(running), np.inf)]),
        np.concatenate([tallies[0][failed], tallies[1][running]]),
    )


def _leavers(column: Column, at_risk: Floats, failed: Floats, times: Floats) -> Floats:
    """In a life table, those who neither failed in a row nor were at risk in the next."""
    left = at_risk - failed - np.append(at_risk[1:], 0)
    wrong = (left < 0) | np.append(np.diff(times) <= 0, False)
    if wrong.any():
        raise column.error(int(wrong.argmax()), "but a life table's times must rise, and no unit may join it late")
    return left
