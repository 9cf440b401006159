"""Warranty charts: a row for each shipment, and a column for each month of returns."""

import math
from dataclasses import replace

import numpy as np

from dwjax._errors import InputError
from dwjax._files.bytes.grid import check_shape
from dwjax._files.cells import ORDERS, TEXT, Integers, Month, month_of, months_in_turn, words
from dwjax._files.table.column import Column
from dwjax._files.table.questions import flag, question
from dwjax._files.table.tabulate import DataTable
from dwjax._files.table.values import plain_numbers
from dwjax._notes import Note

_NAMES = {"column": "age (months)", "lower": "from age (months)", "upper": "to age (months)"}
_NAMES |= {"counts": "returned", "censored_counts": "still in service"}
_FEWEST_BLANKS, _FALLS_EXPECTED = 3, 6
_AGES = {
    "up": "a return in the k-th month has an age between k - 1 and k",
    "nearest": "units are sold all through a month, and so have half a month of use by its end",
    "no": "a return in the k-th month has an age of exactly k",
}


def unfold_chart(table: DataTable) -> DataTable:
    """A chart as a row for each shipment and age, with its numbers returned and still in service. Else the table."""
    for columns in (table.columns, table.columns[::-1]):
        if run := months_in_turn([column.name for column in columns]):
            break
    by_month = [columns[index] for index in run]
    months = list(run.values())
    others = [c for c in table.columns if c not in by_month and not words.TOTAL.fullmatch(c.name.partition(" ")[0])]
    dated = [column for column in others if run and column.sample and month_of(column.sample[0], *ORDERS)]
    sizes = [column for column in others if dated and column not in dated and _could_be_shipped(column)]
    if not sizes or table.options.keys() & {"column", "upper", "since"}:
        return table
    if words.CUMULATIVE.search(words.plain(" ".join(table.remarks.values()))):
        raise InputError("the chart's title calls it cumulative; give the returns in each month alone")
    is_confirmed = "at_risk" in table.options
    shipped = _shipped(table, sizes)
    by_month = _months_so_far(by_month, table)
    months = months[: len(by_month)]
    returns = np.column_stack([_units(column, table) for column in by_month])
    ages = np.arange(len(months)) - _months_shipped(dated[0], months, table)[:, None]
    for column, early in zip(by_month, ((ages < 0) & (returns > 0)).T, strict=True):
        column.refuse(early, f"but that is before {dated[0]}; if this is no warranty chart, give --column")
    if not is_confirmed and _only_rise(ages, returns):
        doubt = "no shipment's returns ever fall from one month to the next, so they look cumulative"
        raise question(f"{doubt}; list each month's alone", [f"{flag('at_risk', shipped)} only if they are so already"])
    left = plain_numbers(shipped, table, whole=True) - returns.sum(axis=1)
    shipped.refuse(np.clip(left, 0, 2**53).round() != left, "but a number shipped must be whole, and cover its returns")
    # A chart that has a 0 for the first shipment's own month would have shown any returns in such months.
    has_own_month = returns[ages == 0].any() or (ages[:, 0].max() == 0 and "0" in by_month[0].cells[ages[:, 0] == 0])
    rounding = table.options.pop("rounded", "nearest" if has_own_month else "up")
    if rounding not in _AGES or "rounded_to" in table.options:
        raise InputError(f"a warranty chart is in whole months, and takes only --rounded {', '.join(_AGES)}")
    covered = _months_covered(ages, np.column_stack([column.blank for column in by_month]))
    is_last = ages == np.minimum(ages[:, -1:], covered)  # That month's row also holds the units still in service.
    rows, at = np.nonzero((returns > 0) | is_last)
    check_shape(len(rows), len(others) + 3)
    if rounding == "nearest":
        edges = np.r_[0, _first_edge(np.where(ages <= covered, ages, -1), returns), np.arange(1, ages.max() + 1) + 0.5]
        made = {"lower": edges[ages[rows, at]], "upper": edges[ages[rows, at] + 1]}
    else:
        month = ages[rows, at] + returns[ages == 0].any()
        made = {"lower": np.maximum(month - 1, 0), "upper": month} if rounding == "up" else {"column": month}
    made |= {
        "counts": returns[rows, at].astype(np.int64),
        "censored_counts": is_last[rows, at] * left[rows].astype(np.int64),
    }
    lines, is_stored = shipped.lines[rows], np.ones(len(rows), bool)
    roles = {
        role: Column(_NAMES[role], position, made[role].astype(TEXT), lines, is_stored)
        for position, role in enumerate(made, len(table.columns) + 1)
    }
    fact = f"read as a warranty chart of {shipped} against returns since {dated[0]}, in which {_AGES[rounding]}"
    if covered < ages.max():
        fact += f"; the cells are blank beyond month {covered} after shipment, so the units' records end there"
    # The other columns describe each shipment, so they can still be groups or covariates.
    columns = [column.take(rows) for column in others if column is not shipped] + list(roles.values())
    notes = [*table.notes, Note("chart", fact)]
    return replace(table, columns=columns, roles=roles, months_at=dated[0].position, notes=notes)


def _could_be_shipped(column: Column) -> bool:
    return column.is_numeric and not (column.names_a_lifetime and not words.SHIPPED_HINT.search(column.key))


def _months_so_far(by_month: list[Column], table: DataTable) -> list[Column]:
    """A chart may have columns ready for the months to come."""
    last = max((place for place, column in enumerate(by_month) if column.sample), default=len(by_month) - 1)
    empty, ignored = by_month[last + 1 :], table.ignored
    if any(column not in ignored for column in empty):
        doubt = f"the chart is blank from {empty[0]} on (write 0 there if nothing came back)"
        raise question(doubt, [f"{' '.join(flag('ignore', column) for column in empty)} if those months are to come"])
    if empty:
        table.options["ignore"] = [column.position for column in ignored if column not in empty]
    return by_month[: last + 1]


def _months_covered(ages: np.ndarray, is_blank: np.ndarray) -> int:
    """Returns that are filled in up to some age and blank beyond it have stopped with the warranty."""
    last = int(ages[~is_blank].max(initial=0))
    is_band = not is_blank[(ages > 0) & (ages <= last)].any() and (ages > last).sum() >= _FEWEST_BLANKS
    return last if is_band and last else int(ages.max())


def _only_rise(ages: np.ndarray, returns: np.ndarray) -> bool:
    """Whether chance alone would have made several months' counts lower than the month before, and none is."""
    before, after = (part[ages[:, :-1] >= 0] for part in (returns[:, :-1], returns[:, 1:]))
    scores = (after - before + 0.5) / np.sqrt(2 * np.maximum(after + before, 1e-9))
    return bool((after >= before).all()) and sum(map(math.erfc, scores.tolist())) / 2 >= _FALLS_EXPECTED


def _first_edge(ages: np.ndarray, returns: np.ndarray) -> float:
    """The age by which as many units fail as do within their month of sale.

    That is half a month at a constant hazard. If the chance of failing grows as age^b, it is (1 + b)^(-1 / b), and
    the rest of the chart shows b well enough. The later edges lie within 0.03 of a half for b from 0.3 to 2.
    """
    covered = ages >= 0
    so_far = (np.bincount(ages[covered], returns[covered]) / np.bincount(ages[covered])).cumsum()
    if len(so_far) < 3 or not 0 < so_far[1] < so_far[-1]:
        return 0.5
    power = np.clip(np.log(so_far[-1] / so_far[1]) / np.log((len(so_far) - 0.5) / 1.5), 0.3, 3)
    return round(float((1 + power) ** (-1 / power)), 2)


def _shipped(table: DataTable, sizes: list[Column]) -> Column:
    if "at_risk" in table.options:
        return table.column(table.options.pop("at_risk"), "at_risk")
    named = [column for column in sizes if words.SHIPPED_HINT.search(column.key)]
    if len(named) == 1 or len(sizes) == 1:
        return (named or sizes)[0]
    choices = [f"{flag('at_risk', column)} if it holds the numbers shipped" for column in (named or sizes)[:8]]
    raise question("this is a warranty chart, with several columns of numbers beside its months", choices)


def _units(column: Column, table: DataTable) -> np.ndarray:
    """A month's returns. A blank or a dash is none."""
    counts = plain_numbers(column, table, whole=True, zeros=np.strings.strip(column.cells, "-\u2013\u2014") == "")
    column.refuse(np.clip(counts, 0, 2**53).round() != counts, "but a number of returns must be whole, from 0 up")
    return counts


def _months_shipped(column: Column, months: list[Month], table: DataTable) -> Integers:
    """Each row's month, counted from the first month of returns."""
    given, (year, month) = table.options.heed("dates"), months[0]
    readings = [[month_of(cell, order) for cell in column.cells.tolist()] for order in ([given] if given else ORDERS)]
    best_reading = max(
        readings, key=lambda each: (all(each), len(set(each)))
    )  # The other order gives one month throughout.
    column.refuse(np.array([each is None for each in best_reading]), "which is not a month like the others")
    years, names = np.array(best_reading).T
    if year and years.all():
        counted = 12 * (years - year) + names - month
    else:  # Names alone are the first such months that the chart covers; in a long chart they run on in order.
        counted = (names - month + 1) % 12 - 1
        counted += 12 * np.append(0, np.cumsum(np.diff(counted) < 0)) * (len(months) > 11)
    problem = "but the chart must show a shipment's returns from its first month on; add the months or delete the row"
    column.refuse((counted < -1) | (counted >= len(months)), problem)
    return counted
