"""The columns of a log of repairs, and the signs that a file may be one."""

import numpy as np

from dwjax._files.cells import status_word, words
from dwjax._files.roles.plan import Plan
from dwjax._files.roles.status import FATES, Fate, by_labels, may_be_no_failure, says_running
from dwjax._files.table import Column, DataTable, flag, numbered_repairs, question
from dwjax._files.write import quoted
from dwjax._notes import Note

_FEWEST_SUMS = 4


def settle_log(plan: Plan) -> None:
    """With --repairable: the frequencies, and the events that start and end a watch. Helpers' columns are no rivals."""
    numeric = [column for column in plan.table.columns if column.is_numeric]
    plan.spare = [c for c in plan.spare if not (_numbers_the_repairs(c) or any(is_running_sum(x, c) for x in numeric))]
    tallies = [c for c in plan.free if _counts_repairs(c) or _flags_repairs(c)]
    has_ages = plan.roles.keys() & {"column", "lower", "since"} or any(
        c.names_a_lifetime and c.is_numeric for c in plan.free
    )
    if len(tallies) == 1 and has_ages and plan.is_open("counts"):
        plan.roles["counts"] = tallies[0]
    events = plan.status.column if plan.status else next(filter(_names_events, plan.free), None)
    if events is not None and "system" in plan.roles and "event" not in plan.options:
        _ask_about_openers(events, plan.roles["system"])
    if events is None or not _names_events(events):
        return
    codes, labels = events.categories
    is_start = np.array([status_word(label) in words.WATCH_STARTS for label in labels])
    if plan.status is not None:
        fates = np.zeros(len(labels), int)
        fates[codes] = plan.status.fates
    else:
        fates = np.array([status_word(label) in words.WATCH_ENDS or says_running(label) for label in labels], int)
        others = [label for label, is_mark in zip(labels, is_start | (fates > 0), strict=True) if not is_mark]
        if any(may_be_no_failure(label) and not words.REPAIRS_NAME.fullmatch(label) for label in others):
            return  # The question about who failed lists them.
    plan.status = by_labels(events, dict(zip(labels, map(Fate, np.where(is_start, Fate.RUNNING, fates)), strict=True)))
    plan.starts = is_start[codes]
    is_service = np.array([_is_service(label) for label in labels]) & (fates == Fate.RUNNING) & ~is_start
    plan.services = is_service[codes]
    dates = [column for column in plan.free if column.is_date]
    if is_start.any() and len(dates) == 1 and not has_ages:
        plan.roles |= {"since": dates[0], "until": dates[0]}
        plan.table.notes.append(Note("from_start", "each system's age counts from its first row"))


def _ask_about_openers(events: Column, system: Column) -> None:
    """An unknown word on each system's first row, and on no other, may be the start of its watch."""
    codes, labels = events.categories
    firsts = np.unique(system.categories[0], return_index=True)[1]
    label = labels[codes[0]]
    is_known = status_word(label) in words.WATCH_STARTS | words.FLAGS | FATES.keys() or words.REPAIRS_NAME.fullmatch(
        label
    )
    if len(firsts) > 1 and not is_known and np.array_equal(np.flatnonzero(codes == codes[0]), np.sort(firsts)):
        doubt = f"{events} is {quoted(label)} on each system's first row (write Start if its watch begins there)"
        raise question(doubt, [f"{flag('event', events, [label])} if it is a repair (list all the repairs' labels)"])


def _names_events(column: Column) -> bool:
    return _marks_a_watch(column) or any(map(words.REPAIRS_NAME.fullmatch, column.words))


def _is_service(label: str) -> bool:
    """Such as an inspection, which shows that the system was watched and does not end its record."""
    return bool(words.SERVICE.search(status_word(label)))


def _marks_a_watch(column: Column) -> bool:
    return not column.is_numeric and bool(column.words & (words.WATCH_STARTS | words.WATCH_ENDS))


def _counts_repairs(column: Column) -> bool:
    name = words.CUMULATIVE.sub("", column.key).strip()
    is_named = words.FAILURES_NAME.fullmatch(name) or words.REPAIRS_NAME.fullmatch(name)
    return bool(is_named) and "time" not in name and column.could_count


def _flags_repairs(column: Column) -> bool:
    return bool(words.REPAIRS_NAME.fullmatch(column.key)) and column.words == {"0", "1"}


def _numbers_the_repairs(column: Column) -> bool:
    """Whether it counts 1, 2, 3, from the top or within each system."""
    x = column.numbers if column.is_numeric and not column.names_a_lifetime else np.zeros(0)
    rises = np.diff(x) == 1
    is_system = column.could_name_systems and len(column.labels) < len(column.sample)
    return len(x) > 2 and x[0] == 1 and bool((rises | (x[1:] == 1)).all() and rises.mean() > 0.5) and not is_system


def is_running_sum(total: Column, gaps: Column) -> bool:
    """Whether each row adds its gap to the total above, or starts afresh. The file may have rounded both."""
    if total is gaps or not gaps.is_numeric or len(gaps.labels) < _FEWEST_SUMS or total.hints_count or gaps.hints_count:
        return False
    x, gap = total.numbers[1:], gaps.numbers[1:]
    with np.errstate(invalid="ignore"):
        adds = abs(total.numbers[:-1] + gap - x) <= 0.02 * np.median(abs(gap))
    return bool((adds | (x == gap)).all() and adds.sum() >= max(_FEWEST_SUMS - 1, len(x) / 3))


def flags_for_repairs(table: DataTable, system: Column | None) -> str:
    """All that a log needs, so that one answer is enough."""
    flags = ["--repairable", *([flag("system", system)] if system else [])]
    dates = [column for column in table.columns if column.is_date]
    has_ends = any(map(_marks_a_watch, table.columns)) or "as_of" in table.options
    return " ".join(flags + (["--as-of YYYY-MM-DD"] if len(dates) == 2 and not has_ends else []))


def offer_of_repairs(table: DataTable) -> str:
    """The first choice in any question about a file that may be a log. Empty if it shows no sign of that."""
    columns = table.columns
    system = next((column for column in columns if column.repeats_systems), None)
    flags = flags_for_repairs(table, system)
    numeric = [column for column in columns[:20] if column.is_numeric]
    if numbered_repairs(table):
        return "--repairable if each row lists one system's ages at its repairs"
    if totals := [total for total in numeric if any(is_running_sum(total, gaps) for gaps in numeric)]:
        return f"{flags} {flag('column', totals[0])} if that is a system's age at each repair"
    ages = [column for column in numeric if column.names_a_lifetime]
    if any(map(_counts_repairs, numeric)) and len(ages) == 1 and (system or (np.diff(ages[0].numbers) > 0).all()):
        return f"{flags} --rounded up if the rows count a system's repairs in each period"
    is_dated = sum(column.is_date for column in columns) == 2
    if (system and (any(map(_names_events, columns)) or is_dated)) or any(map(_marks_a_watch, columns)):
        return f"{flags} if it is"
    return ""
