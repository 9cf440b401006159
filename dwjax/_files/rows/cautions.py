"""What a reading may have got wrong, such as taking repairs for lives. It gives a question or a note."""

import math
import re

import numpy as np

from dwjax._errors import InputError
from dwjax._files.cells import Floats, is_missing, words
from dwjax._files.options import AS_LAST_REPAIR, folded
from dwjax._files.roles.clues import is_shaped_like_counts
from dwjax._files.roles.plan import Plan
from dwjax._files.roles.repair_logs import flags_for_repairs, is_running_sum
from dwjax._files.rows.observations import Observations
from dwjax._files.table import FOOT_ROWS, Column, caution, flag, leave_out, offer, question
from dwjax._files.write import quoted
from dwjax._notes import Note, Remedy

_LARGEST_SMALL_COUNT = 20  # Up to here, ties come by chance.


def cautions(whole: Observations, plan: Plan) -> list[Note]:
    _ask_about_stray_rows(plan)
    notes = _about_the_remarks(whole, plan)
    free = plan.free
    x = whole.lower
    if "column" in plan.roles and not plan.is_in_two_parts:
        if np.count_nonzero(x) > 5 and np.isfinite(x[-1]) and np.isclose(x[-1], x[:-1].sum(), atol=0):
            notes.append(caution("last_sums", "the last value is the sum of the others", "--footer 1 if it is a total"))
        if plan.status is None and (x == whole.upper).all() and not whole.extras:
            notes += _about_the_largest(x, plan)
    if plan.status is None and not whole.running.any():
        choices = [f"--censored C=VALUE if {column} says otherwise" for column in free if _might_tell(column)]
        notes += [caution("all_failed", "every row was read as a failure", choice) for choice in choices[:1]]
    if plan.is_open("counts"):
        choices = [offer("counts", column) for column in free if is_shaped_like_counts(column, plan.values)]
        notes += [caution("one_unit_a_row", "each row was read as one unit", choice) for choice in choices[:1]]
    if plan.is_open("mode") and "by" not in plan.roles:
        modes = [flag("mode", c) for c in [*free, *plan.used.values()] if words.MODE_NAME.fullmatch(c.key)]
        notes += [caution("modes", "failure modes were not told apart", f"{each} to fit each") for each in modes]
    unmet = [mark for mark in plan.options.factors if f"factor {mark}" not in plan.options.heeded]
    return notes + [Note("absent_mark", f"no value has the mark or unit {quoted(mark)}") for mark in unmet]


def _might_tell(column: Column) -> bool:
    is_prose = column.position > 1 and not (column.is_numeric or column.is_date or column.is_descriptive)
    return is_prose or column.has_gaps or 1 < len(column.labels) <= min(6, len(column.sample) // 2)


def _ask_about_stray_rows(plan: Plan) -> None:
    """Among names such as P1 and P2, a mere word may head a subtotal or a target, in whatever language."""
    for column in plan.free:
        numbered = sum(bool(re.search(r"\d", cell)) for cell in column.present)
        if not (column.position == 1 or column.is_named_label) or 3 * numbered < 2 * len(column.sample):
            continue
        cells = column.cells[: -FOOT_ROWS if "footer" in plan.options else None]  # There the user has answered.
        for start in range(0, len(cells), 1 << 16):
            part = cells[start : start + (1 << 16)].astype("U32")
            codes = part.view(np.uint32).reshape(len(part), -1)
            for row in start + np.flatnonzero(~((codes - ord("0")) < 10).any(axis=1) & (part != "")):
                if not is_missing(cells[row]) and not re.search(r"\d", cells[row]):
                    doubt = f"{column.cell_at(int(row))}, unlike the other rows; delete the row if it is no unit"
                    raise question(doubt, [f"{flag('ignore', column)} if every row is one"])


def _about_the_remarks(whole: Observations, plan: Plan) -> list[Note]:
    """A title or a footnote may tell of units that have no row."""
    table, notes = plan.table, []
    for line, text in table.remarks.items():
        said, is_below = words.plain(text), line > plan.values.lines[0]
        size = max((int(before or after) for before, after in words.SAMPLE_SIZE.findall(said)), default=0)
        tells = words.CENSORED_REMARK.search(said) or words.OTHER_UNITS.search(said)
        units = whole.extras["counts"].sum() if "counts" in whole.extras else len(whole.rows)
        if not whole.running.any() and (tells or size > units) and (is_below or table.header_line):
            settled = f"--footer {table.skipped['totals']}" if is_below else f"--header {table.header_line}"
            doubt = f"line {line} ({quoted(text)}) may tell of units that did not fail, but no row is one"
            raise question(f"{doubt}; list them with a mark, as in 2000+", [f"{settled} only if there are none"])
        if len(re.findall(r"[^\W\d]+", said)) > 2 and (is_below or tells):
            notes.append(Note("remark", f"line {line} was skipped: {quoted(text)}"))
    return notes[:3]


def _about_the_largest(x: Floats, plan: Plan) -> list[Note]:
    """Ties at the top of otherwise distinct values are a code, or the end of a test."""
    largest, rest = x.max(), x[x < x.max()]
    ties = len(x) - len(rest)
    shown = f"{largest:.15g}"
    column = plan.values
    is_named = "column" in plan.options
    if len(rest) < 3:
        return []
    if re.fullmatch(r"9{3,}", shown) and largest > 3 * rest.max():
        doubt = f"{column.cell_at(x == largest)}, which looks like a code for no value"
        if not is_named:
            raise question(f"{doubt}; correct such rows", [f"{flag('column', column)} only if it is a real value"])
        return [Note("code_for_none", doubt)]
    running = f"{flag('censored', column, [shown])} if the test ended with them still running"
    for other in plan.free:
        if other.is_numeric and (other.numbers == largest).all():
            raise question(f"some values of {column} reach {other}", [running, offer("limit", other), leave_out(other)])
    if ties > 2 and 10 * len(np.unique(rest[:1000])) >= 9 * len(rest[:1000]):
        doubt = f"{ties:,} rows share the largest value"
        if not is_named and largest > _LARGEST_SMALL_COUNT:
            raise question(doubt, [running, f"{flag('column', column)} if they all failed then"])
        return [caution("shared_largest", doubt, running)]
    return []


_AS_REPAIRS = Note("as_repairs", "each failure is a repair, and a censored row ends its system's record")
_AT_LAST_REPAIR = Note("last_repair", "a record with no such row ends at its last repair")
_LEAST_ORDERS = 6  # Rising ages tell nothing unless the rows could have come in this many orders.


def about_repairs(whole: Observations, plan: Plan) -> list[Note]:
    """A note with the code "repairs" is one that `dwjax fit` asks as a question."""
    labels = [column for column in plan.free if column.repeats_systems]
    if plan.options["repairable"]:
        told = [_AT_LAST_REPAIR] if plan.options["as_of"] == AS_LAST_REPAIR else []
        return [_AS_REPAIRS, *told, *_about_the_systems(plan, labels)]
    is_plain = plan.roles.keys() & {"column", "since"} and "entry" not in plan.roles and not plan.table.roles
    if plan.covariates is not None or not is_plain or (whole.has_intervals and "rounded" not in plan.options):
        return []
    values = ages = plan.values
    is_called_so = words.CUMULATIVE.search(values.key) and "column" not in plan.options
    rising = [c for c in labels if "counts" not in whole.extras and _orders_if_rising(c, whole, plan) >= _LEAST_ORDERS]
    sums = [c for c in plan.free if c.is_numeric and (is_running_sum(values, c) or is_running_sum(c, values))]
    if sums:
        ages, gaps = (values, sums[0]) if is_running_sum(values, sums[0]) else (sums[0], values)
        doubt = f"{ages} is the running sum of {gaps}"
    elif rising or is_called_so:
        doubt = f"{values} rises within each {rising[0]}, or falls" if rising else f"{values} is called cumulative"
    else:
        return []
    repairs = flags_for_repairs(plan.table, next(iter(rising or labels), None))
    repairs += "" if ages is values else f" {flag('column', ages)}"
    lives = [*([flag("column", values)] if is_called_so else []), *(flag("ignore", c) for c in rising + sums)]
    choices = (
        f"{repairs} if these are a system's ages at its repairs",
        f"{' '.join(lives)} if each row is a separate life",
    )
    return [Note("repairs", doubt, tuple(Remedy("give", choice, choice) for choice in choices))]


def _about_the_systems(plan: Plan, labels: list[Column]) -> list[Note]:
    system, values = plan.roles.get("system"), plan.values
    if system is None and labels:
        raise question(f"{labels[0]} may name several systems", [offer("system", labels[0]), leave_out(labels[0])])
    if system is not None:
        system.refuse(system.blank, "but --system needs a system for each row")
        spellings: dict[str, str] = {}
        for label in system.categories[1]:
            if (other := spellings.setdefault(folded(label), label)) != label:
                raise InputError(f"{system} has both {quoted(other)} and {quoted(label)}; spell each system one way")
    for total in plan.table.columns:
        if total.is_numeric and is_running_sum(total, values):
            raise question(f"{values} holds the times between repairs", [f"{flag('column', total)} for the ages"])
    codes = plan.system_codes[: len(values.numbers)]
    order = np.argsort(codes, kind="stable")
    steps = np.diff(values.numbers[order])[np.diff(codes[order]) == 0]
    if not ((steps < 0).any() and (steps > 0).any()):
        return []
    if words.BETWEEN_HINT.search(values.key):
        raise InputError(f"{values} holds the times between repairs; add a column of their running sum, the ages")
    return [Note("unordered", "the ages are out of order; they were read as ages from new, not as times between")]


def _orders_if_rising(column: Column, whole: Observations, plan: Plan) -> int:
    codes = column.categories[0][whole.rows]
    order = np.argsort(codes, kind="stable")
    is_same = np.diff(codes[order]) == 0
    steps = np.diff(whole.lower[order])[is_same]
    since = plan.roles.get("since")
    if since and is_same.any() and not np.diff(since.categories[0][whole.rows][order])[is_same].any() and steps.any():
        return _LEAST_ORDERS  # A unit that began once has ended more than once.
    if (steps < 0).any() == (steps > 0).any():  # A log may list the newest first.
        return 0
    return math.prod(math.factorial(min(rows, 9)) for rows in np.sort(np.bincount(codes))[-9:].tolist())
