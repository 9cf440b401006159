"""Finding the columns that hold the lifetimes: one, two ends of intervals, two dates, or two lists."""

import re
from itertools import permutations

import numpy as np

from dwjax._files.cells import ORDERS, clock, parse_date, words
from dwjax._files.guesses import Guess, decide
from dwjax._files.options import ROLES
from dwjax._files.roles import clues
from dwjax._files.roles.plan import Cast, Plan
from dwjax._files.table import Column, Question, flag, offer, question
from dwjax._files.write import quoted


class _Pool:
    """The columns to choose from."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.free, self.has_header = plan, plan.free, plan.table.header_line is not None
        self.numeric = [column for column in self.free if column.is_numeric]
        self.dates = [column for column in self.free if column.is_date]
        self.has_counts = bool(plan.roles.keys() & {"counts", "weights"}) or any(map(_is_tally, self.numeric))
        # Those of numbers that nothing rules out.
        self.values = self._narrowed([c for c in self.numeric if not self.is_label(c) and not _has_other_role(c)])

    def is_label(self, column: Column) -> bool:
        """R and pandas leave their row index unnamed."""
        is_index = self.has_header and column.position == 1 and len(column.labels) == len(column.sample)
        return column.is_named_label if column.name else is_index and column.is_whole

    def has_status(self, values: list[Column]) -> bool:
        others = (column for column in self.free if column not in values and not _is_tally(column))
        return self.plan.status is not None or any(map(clues.status_sign, others))

    def _narrowed(self, values: list[Column]) -> list[Column]:
        """Drop what is plainly no lifetime, where another column plainly is one."""
        if named := [c for c in values if c.names_a_lifetime and not clock(c.present[0])]:
            values = [c for c in values if c in named or not clock(c.present[0])]  # Times of day.
        has_status = self.has_status(values)
        # Numbers from 1 may be periods, and then a column of whole numbers beside them is their frequencies.
        sure = not self.has_counts and (has_status or any(c.names_a_lifetime or not c.is_whole for c in values))
        days = [column for column in values if column.holds_day_numbers and not column.is_descriptive]
        days = days if len(days) + len(self.dates) > 1 else []  # Two dates can look like serial numbers.
        serials = [c for c in values if c.holds_serials and not c.names_a_lifetime and c not in days]
        serials = [c for c in serials if c.is_descriptive or sure or (len(c.cells) > 5 and c.numbers.min() > 100)]
        if len(serials) < len(values) or len(self.dates) > 1:
            values = [column for column in values if column not in serials]
        if named and not has_status:  # These get a question of their own.
            return [c for c in values if c in named or not (c.is_whole and clues.status_sign(c) and not c.has_gaps)]
        return values


def _is_tally(column: Column) -> bool:
    return column.key in words.COUNT_NAMES | words.TALLY_NAMES or clues.holds_shares(column)


def _has_other_role(column: Column) -> bool:
    is_named = column.key in words.ENTRY_NAMES | words.STATUS_NAMES or words.AT_RISK_NAME.fullmatch(column.key)
    is_coded = column.hints_status and column.holds_codes and not words.COUNTED.search(column.key)
    is_status = (column.holds_flags or is_coded) and not (column.names_a_lifetime and len(column.labels) > 1)
    return bool(is_named or is_status or _is_tally(column) or clues.is_cumulative(column))


def _two_dates(pool: _Pool) -> Cast:
    dates = pool.dates
    if len(dates) < 2 or any(column.names_a_lifetime for column in pool.values):
        return {}
    pairs = [pair for pair in permutations(dates[:5], 2) if _comes_before(*pair)] or [(dates[0], dates[1])]
    rivals = [column for column in pool.values if not column.is_descriptive]
    if len(dates) == 2 and not rivals:
        return {"since": pairs[0][0], "until": pairs[0][1]}
    choices = [offer("since", first, beside=last) for first, last in pairs[:6]]
    choices += [offer("column", column) for column in rivals[:6]]
    raise question(f"the lifetimes could come from {', '.join(map(str, (dates + rivals)[:12]))}", choices)


def _comes_before(first: Column, last: Column) -> bool:
    for order in ORDERS:
        start, end = (np.array([parse_date(cell, order) for cell in c.cells[:200]], float) for c in (first, last))
        if (start < end).sum() > 4 * (start > end).sum():
            return True
    return False


def _two_lists(pool: _Pool) -> Cast:
    """Failure times in one column and suspension times in another, each perhaps with its frequencies."""
    numeric = sorted(pool.numeric, key=lambda column: bool(words.NUMBER_OF.match(column.key)))  # Times, then tallies.
    failures = [c for c in numeric if words.FAILURES_NAME.fullmatch(c.bare_key)]
    suspensions = [c for c in numeric if words.SUSPENSIONS_NAME.fullmatch(c.bare_key)]
    if not failures or len(failures) != len(suspensions) or any(c not in failures + suspensions for c in pool.values):
        return {}
    tallies = [bool(words.NUMBER_OF.match(c.key)) for c in failures + suspensions]
    if tallies == [False, False] and not suspensions[0].holds_flags:
        return {"column": failures[0], "censored_times": suspensions[0]}
    roles = ("column", "counts", "censored_times", "censored_counts")
    return dict(zip(roles, failures + suspensions, strict=True)) if tallies == [False, True, False, True] else {}


def _named_ends(pool: _Pool) -> Cast:
    lowers = [column for column in pool.values if column.bare_key in words.LOWER_NAMES]
    uppers = [column for column in pool.values if column.bare_key in words.UPPER_NAMES]
    has_rival = any(column.names_a_lifetime for column in pool.values if column not in lowers + uppers)
    return {"lower": lowers[0], "upper": uppers[0]} if len(lowers) == len(uppers) == 1 and not has_rival else {}


def _bins(pool: _Pool) -> Cast:
    # With a status they may be entry and exit; without frequencies, a machine's successive runs.
    could_be = len(pool.values) == 2 and pool.has_counts and not pool.has_status(pool.values)
    pairs = permutations(pool.values) if could_be else ()
    return next(({"lower": lower, "upper": upper} for lower, upper in pairs if clues.are_bins(lower, upper)), {})


def _only_one(pool: _Pool) -> Cast:
    """The only column of numbers, unless it does not look the part or the lifetimes may be in one that is unread."""
    if len(pool.values or pool.numeric) != 1:
        return {}
    (column,) = pool.values or pool.numeric
    if words.INSPECTION_HINT.search(column.key):
        choices = [offer("upper", column), f"{flag('column', column)} --rounded up if each came since the one before"]
        choices.append(f"{flag('column', column)} if it came just then")
        raise question(f"{column} may give only when failures were found", choices)
    why = "looks like a serial number" if pool.is_label(column) else ""
    if len(pool.free) > 1 and not column.names_a_lifetime:
        why = why or decide(NO_LIFETIMES, column, pool)[0]
    if not why:
        return {"column": column}
    choices = [f"{flag('column', column)} only if it does hold the values to fit"]
    choices += [offer("column", other) for other in pool.numeric if other.key in words.COUNT_NAMES and other != column]
    if column.holds_day_numbers and pool.dates:
        pairs = permutations([pool.dates[0], column])
        choices += [offer("since", first, beside=last) for first, last in pairs if not first.has_gaps]
    raise question(f"{column} {why}{', and a lifetime needs two dates' * bool(pool.dates)}", choices)


def _could_be_unread_lifetimes(column: Column) -> bool:
    is_like = re.compile(r"\d" if column.names_a_lifetime else r"^\d+ ?[^\W\d]+\.? ?\d").search  # As 3d 4h is.
    return bool(column.present) and not (column.is_numeric or column.is_date) and all(map(is_like, column.present))


def _counts_with_frequencies(pool: _Pool) -> Cast:
    """A frequency table whose values are named "count", or are as few as a status's."""
    if pool.values or len(pool.numeric) != 2:
        return {}
    first, second = pool.numeric
    tallies = words.FREQUENCY_NAMES if first.key in words.COUNT_NAMES else words.COUNT_NAMES
    is_table = second.key in tallies and first.key not in words.STATUS_NAMES and not pool.is_label(first)
    return {"column": first} if is_table else {}


LIFETIMES = [
    Guess("two dates", _two_dates),
    Guess("two lists", _two_lists),
    Guess("ends that are named so", _named_ends),
    Guess("ends that make bins", _bins),
    Guess("one column of numbers", _only_one),
    Guess("counts with their frequencies", _counts_with_frequencies),
]
NO_LIFETIMES = [
    Guess("looks like a serial number",
          lambda c, pool: c.holds_serials and not pool.has_counts and not words.COUNTED.search(c.key)),
    Guess("is not named like a lifetime",
          lambda c, pool: c.is_descriptive or (words.DATE_HINT.search(c.key) and not pool.has_counts)),
    Guess("could be a spreadsheet's numbers for days", lambda c, pool: c.holds_day_numbers and pool.dates),
    Guess("is the only column that reads as numbers, but another may hold the lifetimes",
          lambda _, pool: any(map(_could_be_unread_lifetimes, pool.free))),
]  # fmt: skip


def find_lifetimes(plan: Plan) -> Cast:
    pool = _Pool(plan)
    if roles := decide(LIFETIMES, pool)[1]:
        return roles
    if rivals := pool.values or pool.numeric:
        raise question(f"several columns hold numbers ({', '.join(map(str, rivals[:30]))})", _choices(rivals, pool))
    examples = ", ".join(f"{column} holds {quoted(column.sample[0])}" for column in pool.free[:5]) or "none is left"
    raise Question(f"found no column of numbers, nor two of dates ({examples}); --delimiter sets how lines are split")


def _choices(rivals: list[Column], pool: _Pool) -> list[str]:
    """Each column alone, and each reading of two that the table of roles allows."""
    ranked = sorted(rivals, key=lambda column: (not column.names_a_lifetime, column.is_descriptive))
    days = [column for column in rivals if column.holds_day_numbers][:4]
    alone = [c for c in ranked[:8] if not c.blank.any()] + [c for c in pool.numeric if c.key in words.COUNT_NAMES]
    paired = [offer("upper", column) for column in ranked[:8] if words.INSPECTION_HINT.search(column.key)]
    paired += [offer("since", first, beside=last) for first, last in permutations(days, 2) if first.lies_below(last)]
    for values, other in permutations(ranked[:4], 2):
        is_named = words.START_HINT.search(other.key) and words.END_HINT.search(values.key)
        are_ends = other.lies_below(values) and (is_named or clues.are_bins(other, values))
        if are_ends:  # One end alone would give a wrong fit.
            alone = [column for column in alone if column not in (values, other)]
        # Beside a column that is named for lifetimes, the others are not offered as lifetimes in pairs too.
        if are_ends or values.names_a_lifetime or not (ranked[0].names_a_lifetime or values.is_descriptive):
            paired += _readings(other, values, pool, are_ends=bool(are_ends))
    paired = list(dict.fromkeys(paired))[:12]
    paired += [] if pool.has_header else ["--delimiter list if they are all one sample"]
    return [*dict.fromkeys(offer("column", c) for c in alone), *paired] or [offer("column", c) for c in ranked[:8]]


def _readings(other: Column, values: Column, pool: _Pool, *, are_ends: bool) -> list[str]:
    allowed = [name for name, role in ROLES.items() if role.fits and role.fits(other, values)]
    allowed += ["lower", "since", "entry"] if are_ends else []
    barred = {
        "mode",
        "censored_counts",
        "at_risk",
        *(["counts"] if pool.has_counts else []),
    }  # Those come with the next question.
    barred |= ROLES.keys() - {"lower", "since", "censored_times"} if values.blank.any() else set()
    return [offer(name, other, beside=values) for name in allowed if name not in barred and pool.plan.is_open(name)]
