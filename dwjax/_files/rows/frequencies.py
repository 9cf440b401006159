"""How many units each row stands for: frequencies, weights, and suspensions that are counted apart."""

import numpy as np

from dwjax._files.cells import Floats, Mask
from dwjax._files.roles.plan import Plan
from dwjax._files.rows.lifetimes import Amounts
from dwjax._files.rows.observations import Observations
from dwjax._files.table import (
    Column,
    DataTable,
    leave_out,
    offer,
    parse_numbers,
    plain_numbers,
    question,
    refuse_unread,
)


def frequencies(column: Column, table: DataTable, zeros: Mask | None = None) -> Floats:
    partial = np.strings.endswith(column.cells, "%")
    if not partial.any():
        counts = plain_numbers(column, table, whole=True, zeros=zeros)
        partial = (counts != np.floor(counts)) & (counts > 0)
        if not partial.any():
            return counts
    doubt = f"{column.cell_at(partial)}, but a frequency must be a whole number"
    raise question(doubt, [f"{offer('weights', column)}, in place of any --counts"])


def weights(column: Column, table: DataTable) -> Floats:
    values, decimal = parse_numbers(column, np.strings.rstrip(column.cells, "% \u00a0\u202f"), table)
    refuse_unread(column, np.isnan(values), decimal)
    return np.where(np.strings.endswith(column.cells, "%"), values / 100, values)


def with_suspensions(failures: Observations, own_times: Amounts | None, plan: Plan) -> Observations:
    """The failures, then suspensions that have a column of their own: of times, of frequencies, or both."""
    lower = failures.lower
    upper = failures.upper
    tallies = []
    suspended = np.where(upper < np.inf, upper, lower) if own_times is None else own_times.values
    for role, times in (("counts", lower), ("censored_counts", suspended)):
        tally = np.where(np.isnan(times), 0.0, 1.0)
        if column := plan.roles.get(role):
            tally = frequencies(column, plan.table, zeros=column.blank)
            unpaired = np.where(np.isnan(times), tally != 0, column.blank & (own_times is not None))
            column.refuse(unpaired, "but each time needs a frequency, and each frequency a time")
        tallies.append(tally)
    if column := plan.roles.get("at_risk"):
        # Those who neither failed in a row nor were at risk in the next.
        at_risk = frequencies(column, plan.table)
        left = at_risk - tallies[0] - np.append(at_risk[1:], 0)
        wrong = (left < 0) | np.append(np.diff(suspended) <= 0, False)
        column.refuse(wrong, "but a life table's times must rise, and no unit may join it late")
        # The last row's survivors are seldom listed among the suspensions.
        if "censored_counts" in plan.roles and (differs := np.append(False, (left != tallies[1])[:-1])).any():
            raise question(f"{column.cell_at(differs)}, which is not what the row above leaves", [leave_out(column)])
        tallies[1] = left
    failed, running = (np.flatnonzero(tally) for tally in tallies)
    rows = np.append(failed, running)
    counts = np.append(tallies[0][failed], tallies[1][running])
    upper = np.append(upper[failed], np.full(len(running), np.inf))
    return Observations(rows, np.append(lower[failed], suspended[running]), upper, {"counts": counts})
