"""The roles that a file leaves in no doubt."""

import re

import numpy as np

from dwjax._errors import InputError
from dwjax._files.cells import status_word, words
from dwjax._files.guesses import Guess, decide
from dwjax._files.roles import clues, status
from dwjax._files.roles.plan import Cast, Plan
from dwjax._files.roles.status import FATES, Fate, StatusColumn, may_be_no_failure, says_running
from dwjax._files.table import Column, flag, leave_out, question


def find_tallies(plan: Plan) -> Cast:
    """The numbers that failed at each time, with those that were suspended or at risk."""
    if not plan.needs_status or plan.left or "counts" in plan.roles:
        return {}
    whole = [column for column in plan.free if column.is_numeric and column.is_whole]
    failures = [column for column in whole if words.FAILURES_NAME.fullmatch(column.key) and "time" not in column.key]
    suspensions = [column for column in whole if words.SUSPENSIONS_NAME.fullmatch(column.key)]
    at_risk = [column for column in whole if words.AT_RISK_NAME.fullmatch(column.key)]
    if len(failures) != 1 or len(suspensions) > 1 or len(at_risk) > 1 or not suspensions + at_risk:
        return {}
    if not at_risk and failures[0].key in words.STATUS_NAMES and all(c.holds_flags for c in failures + suspensions):
        return {}
    roles = {"counts": failures, "censored_counts": suspensions, "at_risk": at_risk}
    return {role: columns[0] for role, columns in roles.items() if columns}


def _units(plan: Plan) -> Column | None:
    near = (c for c in plan.free if abs(c.position - plan.values.position) == 1 or not plan.values.unit)
    return None if "since" in plan.roles else next(filter(clues.holds_units, near), None)


def _frequencies(plan: Plan) -> Column | None:
    named = [column for column in plan.free if clues.is_named_for_counts(column)]
    values = plan.values
    if len(named) != 1 or not clues.mostly_whole(named[0]):
        return None
    has_fates = plan.status is not None or "lower" in plan.roles or plan.values_show_fates
    # Beside years, doses or plots, a count is more likely the thing to fit than a frequency.
    is_table = has_fates or values.names_a_lifetime or words.COUNTED.search(values.key) or "column" in plan.options
    is_design = len(values.labels) < len(values.sample) or (values.holds_serials and values.numbers[0] == 1)
    is_response = values.key in ("year", "date") or (is_design and not is_table and named[0].key in ("count", "counts"))
    is_sure = named[0].key in words.COUNT_NAMES or (named[0].key in words.TALLY_NAMES and has_fates)
    return named[0] if is_sure and not is_response else None


def _entry(plan: Plan) -> Column | None:
    candidates = [column for column in plan.free if column.is_numeric and words.ENTRY_HINT.search(column.key)]
    ages = candidates[0].numbers if candidates else np.empty(0)
    numbers_the_rows = len(ages) > 1 and ages[0] in (0, 1) and (np.diff(ages) == 1).all()
    return (
        candidates[0]
        if len(candidates) == 1 and candidates[0].key in words.ENTRY_NAMES and not numbers_the_rows
        else None
    )


# Each gives the column that plays the role in its verdict.
CERTAIN_ROLES = [
    Guess("every cell is a known unit", _units, "unit_column"),
    Guess("one column is named for frequencies", _frequencies, "counts"),
    Guess("one column is named for late entry", _entry, "entry"),
]


def _flags_under(column: Column, names: frozenset[str], role: str) -> StatusColumn | None:
    is_plain = column.key in names and column.words <= status.meanings(column.words, role).keys()
    return status.by_words(column, role) if is_plain else None


def _known_words(column: Column) -> StatusColumn | None:
    """They mean the same under any header. But left and right alone are sides, unless the header says otherwise."""
    labels = column.words
    is_plain = all(len(word) > 1 for word in labels) and not labels <= words.SIDES
    # With no word for a failure beside it, "ok" may be the verdict of some other check.
    has_failures = any(FATES.get(word, Fate.RUNNING) != Fate.RUNNING for word in labels)
    if not labels <= FATES.keys() or (labels & words.UNHARMED and not has_failures) or labels == {"left"}:
        return None
    if labels & words.UNHARMED and is_plain and not column.hints_status:  # Then the account spells it out.
        return status.by_labels(column, {label: FATES[status_word(label)] for label in column.categories[1]})
    return status.by_words(column, "status") if is_plain or column.hints_status else None


def _known_letters(column: Column) -> StatusColumn | None:
    """Under a name such as size, a lone S or an F and a C may be anything."""
    labels = column.words
    are_usual = labels in ({"f"}, {"f", "s"}) or ("f" in labels and labels & {"nf", "rc"} and labels <= FATES.keys())
    are_usual = are_usual or (labels == {"f", "c"} and column.key in ("category", "type", "code"))
    return status.by_words(column, "status") if are_usual and not column.is_descriptive else None


def _modes_and_suspensions(column: Column) -> StatusColumn | None:
    modes = [label for label in column.labels if not says_running(label)]
    is_plain = len(modes) < len(column.labels) and not any(map(may_be_no_failure, modes))
    return status.by_modes(column) if is_plain and words.MODE_NAME.fullmatch(column.key) else None


CERTAIN_STATUS = [
    Guess("flags under a name for failure", lambda c: _flags_under(c, words.EVENT_NAMES, "event")),
    Guess("flags under a name for censoring", lambda c: _flags_under(c, words.CENSORED_NAMES, "censored")),
    Guess("flags under a name for left censoring", lambda c: _flags_under(c, words.LEFT_NAMES, "left_censored")),
    Guess("known words", _known_words),
    Guess("known letters", _known_letters),
    Guess("modes beside a word for a suspension", _modes_and_suspensions),
]


def _certain_status(column: Column) -> StatusColumn | None:
    """The column as a status, if it can be read in only one way."""
    could_be = column.sample and not column.is_date and len(column.labels) <= 50 and not column.blank.any()
    return decide(CERTAIN_STATUS, column)[1] if could_be else None


def settle_status(plan: Plan) -> None:
    candidates = (
        [] if plan.is_in_two_parts else [c for c in plan.free if plan.needs_status or c.key in words.LEFT_NAMES]
    )
    certain = list(filter(None, map(_certain_status, candidates)))
    for left in [each for each in certain if each.role == "left_censored"]:
        certain.remove(left)
        if "left_censored" not in plan.options:
            plan.left, plan.roles["left_censored"] = left, left.column
    if not plan.needs_status:
        return
    if plan.left:  # Its other codes may not all be failures.
        rest = {*map(status_word, set(plan.left.column.cells[plan.left.fates != Fate.FAILED_BEFORE].tolist()))}
        if len(rest) > 1 and rest - FATES.keys() - words.FALSE:
            raise _ask_who_failed(plan.left.column)
        certain = [plan.left, *certain] if (plan.left.fates == Fate.RUNNING).any() else certain
    if certain:
        plan.status = _agreed(certain, plan)
    elif not plan.values_show_fates and "mode" in plan.roles:
        plan.status = _from_modes(plan.roles["mode"])
    elif not plan.values_show_fates and "by" in plan.roles:
        plan.status = _from_groups(plan.roles["by"])


def _agreed(certain: list[StatusColumn], plan: Plan) -> StatusColumn:
    going_by = {x.column: f"{flag(x.role.replace('status', 'event'), x.column)} to go by {x.column}" for x in certain}
    # Pass and fail may be the verdict of some other check, and modes only add detail.
    first, *others = [x for x in certain if not x.notes and not x.column.words & words.UNHARMED] or certain
    for other in others:
        if (differs := first.fates != other.fates).any():
            doubt = f"{other.column.cell_at(differs)}, which contradicts {first.column}"
            raise question(doubt, [going_by[first.column], going_by[other.column]])
    for column in plan.free:
        if column.key in words.STATUS_NAMES and column not in going_by and not column.is_date:
            doubt = f"{column} and {first.column} could each say who failed"
            raise question(doubt, [going_by[first.column], leave_out(first.column)])
    return first


def _ask_who_failed(column: Column) -> InputError:
    all_failed = f"{flag('event', column, column.labels[:50])} if all of those are failures"
    return question(status.status_doubt(column), [*status.codings(column), all_failed])


def _from_modes(column: Column) -> StatusColumn:
    """A row with a mode failed, unless the label is like "planned", "none" or 0."""
    modes = [label for label in column.labels if not says_running(label)]
    if any(may_be_no_failure(x) or status_word(x) in words.CENSORED | words.UNHARMED | words.FALSE for x in modes):
        raise _ask_who_failed(column)
    return status.by_modes(column)


def _from_groups(column: Column) -> StatusColumn | None:
    """With no other status, a --by column of failure modes must also say who failed."""
    if certain := _certain_status(column):
        return certain
    names_modes = words.MODE_NAME.fullmatch(column.key)
    is_code = re.compile(r"[ABDE]|[A-Z]+ ?[1-9]").fullmatch  # Like A or M2, and unlike S, C or 0.
    if names_modes and all(status.is_mechanism(x) or says_running(x) or is_code(x) for x in column.labels):
        return status.by_modes(column)
    if column.is_descriptive:
        return None
    if column.blank.any():
        raise question(f"{status.status_doubt(column)}, and --by needs a group for each row", status.codings(column))
    if names_modes or clues.names_reasons(column) or any(map(says_running, column.labels)):
        raise _ask_who_failed(column)
    return None
