"""Finding the columns that hold the lifetimes: one, two ends of intervals, two dates, or two lists."""

from __future__ import annotations

import re
from itertools import combinations, permutations

import numpy as np

from dwjax._files.cells import vocabulary as words
from dwjax._files.cells.dates import ORDERS, parse_date
from dwjax._files.cells.marks import clock
from dwjax._files.roles import suspects
from dwjax._files.table.column import Column
from dwjax._files.table.questions import flag, question
from dwjax._files.write import quoted

Roles = dict[str, Column]  # Keyed by option name.


def find_lifetimes(free: list[Column], given: Roles, has_header: bool) -> Roles:
    numeric = [column for column in free if column.is_numeric]
    dates = [column for column in free if column.is_date]
    has_counts = bool(given.keys() & {"counts", "weights"}) or any(map(_is_tally, numeric))
    values = _narrow([column for column in numeric if not _has_other_role(column, has_header)], free, has_counts)
    if len(dates) > 1 and not any(column.names_a_lifetime for column in values):
        return _date_roles(dates, values)
    if lists := _two_lists(numeric, values):
        return lists
    lowers = [column for column in values if column.bare_key in words.LOWER_NAMES]
    uppers = [column for column in values if column.bare_key in words.UPPER_NAMES]
    if len(lowers) == len(uppers) == 1 and not any(c.names_a_lifetime for c in values if c not in lowers + uppers):
        return {"lower": lowers[0], "upper": uppers[0]}
    if len(values) == 2 and (ends := _interval_ends(values, free, has_counts)):
        return ends
    if len(values) > 1:
        raise _choice(values, has_header)
    if values:
        return {"column": _checked(values[0], free, has_counts)}
    if len(numeric) == 1 and not _is_label(numeric[0], has_header):
        return {"column": _checked(numeric[0], free, has_counts)}
    if len(numeric) == 2:
        # A frequency table whose values are named "count", or are as few as a status's.
        first, second = numeric
        tallies = words.FREQUENCY_NAMES if first.key in words.COUNT_NAMES else words.COUNT_NAMES
        if second.key in tallies and first.key not in words.STATUS_NAMES and not _is_label(first, has_header):
            return {"column": first}
    if len(numeric) > 1:
        raise _choice(numeric, has_header)
    if numeric:
        raise _not_a_lifetime(numeric[0], "looks like a serial number", free)
    examples = [f"{column} holds {quoted(column.sample[0])}" for column in free if column.sample]
    raise ValueError(
        f"found no column of numbers, nor two of dates ({', '.join(examples[:5]) or 'none is left'}); "
        "--delimiter sets how lines are split"
    )


def _is_tally(column: Column) -> bool:
    return column.key in words.COUNT_NAMES | words.TALLY_NAMES or suspects.holds_shares(column)


def _is_label(column: Column, has_header: bool) -> bool:
    if column.name:
        return suspects.is_named_label(column)
    return has_header and column.position == 1 and column.is_whole and len(column.labels) == len(column.sample)


def _has_other_role(column: Column, has_header: bool) -> bool:
    if _is_label(column, has_header) or _is_tally(column) or column.key in words.ENTRY_NAMES | words.STATUS_NAMES:
        return True
    if words.AT_RISK_NAME.fullmatch(column.key):
        return True
    if words.CUMULATIVE.search(column.key) and not column.names_a_lifetime:
        return True
    if column.names_a_lifetime and len(column.labels) > 1:
        return False
    is_coded_status = words.STATUS_HINT.search(column.key) and suspects.holds_codes(column) and len(column.labels) < 4
    return suspects.holds_flags(column) or bool(is_coded_status and not words.COUNTED.search(column.key))


def _narrow(values: list[Column], free: list[Column], has_counts: bool) -> list[Column]:
    """Drop what is plainly no lifetime, where another column plainly is one."""
    if named := [c for c in values if c.names_a_lifetime and not clock(c.present[0])]:
        values = [c for c in values if c in named or not clock(c.present[0])]  # Times of day.
    has_status = any(suspects.could_be_status(column) for column in free if column not in values)
    # Numbers from 1 may be periods, and then a column of whole numbers beside them is their frequencies.
    sure = has_status or any(column.names_a_lifetime or not column.is_whole for column in values)
    serials = [
        column
        for column in values
        if not column.names_a_lifetime
        and suspects.looks_like_serials(column)
        and (
            column.is_descriptive or (sure and not has_counts) or (len(column.cells) > 5 and column.numbers.min() > 100)
        )
    ]
    if len(serials) < len(values) or sum(column.is_date for column in free) > 1:
        values = [column for column in values if column not in serials]
    if named and not has_status:  # These get a question of their own.
        return [
            column
            for column in values
            if column in named or not (column.is_whole and suspects.could_be_status(column) and not column.has_gaps)
        ]
    return values


def _checked(column: Column, free: list[Column], has_counts: bool) -> Column:
    """The only column of numbers, unless the lifetimes may be in one that could not be read."""
    others = [other for other in free if other is not column and other.sample]
    if column.names_a_lifetime or not others:
        return column
    if suspects.looks_like_serials(column) and not has_counts and not words.COUNTED.search(column.key):
        raise _not_a_lifetime(column, "looks like a serial number", free)
    if column.is_descriptive or (words.DATE_HINT.search(column.key) and not has_counts):
        raise _not_a_lifetime(column, "is not named like a lifetime", free)
    for other in others:
        has_digits = all(re.search(r"\d", cell) for cell in other.present)
        is_compound = all(re.match(r"\d+ ?[^\W\d]+\.? ?\d", cell) for cell in other.present)
        if (
            other.present
            and not (other.is_numeric or other.is_date)
            and has_digits
            and (other.names_a_lifetime or is_compound)
        ):
            raise _not_a_lifetime(
                column, f"is the only column of numbers, as {other} holds {quoted(other.present[0])}", free
            )
    return column


def _not_a_lifetime(column: Column, why: str, free: list[Column]) -> ValueError:
    needs = ", and a lifetime needs two dates" if any(other.is_date for other in free) else ""
    return question(f"{column} {why}{needs}", [f"{flag('column', column)} only if it does hold the values to fit"])


def _date_roles(dates: list[Column], values: list[Column]) -> Roles:
    pairs = [(first, last) for first, last in permutations(dates[:5], 2) if _comes_before(first, last)]
    pairs = pairs or [(dates[0], dates[1])]
    rivals = [column for column in values if not column.is_descriptive]
    if len(dates) == 2 and not rivals:
        return {"since": pairs[0][0], "until": pairs[0][1]}
    choices = [f"{flag('since', a)} {flag('until', b)} for the days between those" for a, b in pairs[:6]]
    choices += [f"{flag('column', column)} if it holds the lifetimes" for column in rivals[:6]]
    raise question(f"the lifetimes could come from {', '.join(map(str, (dates + rivals)[:12]))}", choices)


def _comes_before(first: Column, last: Column) -> bool:
    for order in ORDERS:
        start, end = (np.array([parse_date(cell, order) for cell in c.cells[:200]], float) for c in (first, last))
        if (start < end).sum() > 4 * (start > end).sum():
            return True
    return False


def _two_lists(numeric: list[Column], values: list[Column]) -> Roles:
    """Failure times in one column and suspension times in another, each perhaps with its frequencies."""
    failures = [column for column in numeric if words.FAILURES_NAME.fullmatch(column.bare_key)]
    suspensions = [column for column in numeric if words.SUSPENSIONS_NAME.fullmatch(column.bare_key)]
    if not failures or len(failures) != len(suspensions) or any(c not in failures + suspensions for c in values):
        return {}
    tallies = [bool(re.match(r"(?:number|num|no|n|#|qty) ", c.key)) for c in failures + suspensions]
    if tallies == [False, False] and not suspects.holds_flags(suspensions[0]):
        return {"column": failures[0], "censored_times": suspensions[0]}
    if tallies == [False, True, False, True]:
        return dict(zip(("column", "counts", "censored_times", "censored_counts"), failures + suspensions, strict=True))
    return {}


def _interval_ends(values: list[Column], free: list[Column], has_counts: bool) -> Roles:
    has_status = any(
        suspects.could_be_status(column) for column in free if column not in values and not _is_tally(column)
    )
    for lower, upper in (values, values[::-1]):
        # With a status they may be entry and exit; without frequencies, a machine's successive runs.
        if has_counts and not has_status and suspects.are_bins(lower, upper):
            return {"lower": lower, "upper": upper}
    return {}


def _choice(values: list[Column], has_header: bool) -> ValueError:
    ranked = sorted(values, key=lambda column: not column.names_a_lifetime)[:8]
    single = [f"{flag('column', column)} to fit that one" for column in ranked if not column.blank.any()]
    paired = [inspection_choice(column) for column in ranked if words.INSPECTION_HINT.search(column.key)]
    for first, second in combinations(values[:4], 2):
        is_named = words.START_HINT.search(first.key) and words.END_HINT.search(second.key)
        if suspects.could_be_interval(first, second) and (is_named or suspects.are_bins(first, second)):
            # One end alone would give a wrong fit.
            single = [
                choice for choice in single if not choice.startswith((flag("column", first), flag("column", second)))
            ]
            paired += span_choices(first, second)
        elif all(map(suspects.holds_day_numbers, (first, second))) and suspects.could_be_interval(first, second):
            paired.append(
                f"{flag('since', first)} {flag('until', second)} if they are a spreadsheet's numbers for days"
            )
        elif len(values) == 2:
            paired += _choices_for_two(first, second)
    if not has_header:
        paired.append("--delimiter list if they are all one sample")
    choices = single + paired or [f"{flag('column', column)} to fit that one" for column in ranked]
    return question(f"several columns hold numbers ({', '.join(map(str, values[:30]))})", choices)


def inspection_choice(column: Column) -> str:
    return f"{flag('upper', column)} if each failure came at some time before that inspection"


def span_choices(first: Column, second: Column) -> list[str]:
    return [
        f"{flag('lower', first)} {flag('upper', second)} if each failure lies between them",
        f"{flag('entry', first)} {flag('column', second)} if they are the ages when observation began and ended",
        f"{flag('since', first)} {flag('until', second)} if the lifetime is their difference",
    ]


def _choices_for_two(first: Column, second: Column) -> list[str]:
    choices = []
    if suspects.could_be_interval(first, second):
        choices += span_choices(first, second)
    if second.is_whole and not second.has_gaps:
        choices.append(f"{flag('column', first)} {flag('counts', second)} for values and their frequencies")
    if first.has_gaps or second.has_gaps or words.STATUS_HINT.search(second.key):
        choices += [
            f"{flag('column', a)} {flag('censored-times', b)} if {a} lists failures and {b} suspensions"
            for a, b in ((first, second), (second, first))
        ]
    return choices
