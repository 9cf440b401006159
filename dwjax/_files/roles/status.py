"""Reading who failed from a column, by its words or by the user's coding."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dwjax._files.bytes.grid import Integers
from dwjax._files.cells import vocabulary as words
from dwjax._files.cells.numerals import is_number
from dwjax._files.table.column import Column, folded, is_missing
from dwjax._files.table.questions import flag, leave_out, question
from dwjax._files.write import printable, quoted

FLAGS = words.TRUE | words.FALSE
FOOTNOTE_MARKS = ("*", "†", "+")
_MOST_SHOWN = 8


class Fate(IntEnum):
    FAILED = 0
    RUNNING = 1
    FAILED_BEFORE = 2
    FAILED_WITHIN = 3


_FATES = {
    **dict.fromkeys(words.FAILED, Fate.FAILED),
    **dict.fromkeys(words.CENSORED | words.UNHARMED, Fate.RUNNING),
    **dict.fromkeys(words.LEFT, Fate.FAILED_BEFORE),
    **dict.fromkeys(words.INTERVAL, Fate.FAILED_WITHIN),
}


@dataclass(frozen=True)
class Status:
    column: Column
    role: str  # "event" or "censored" where 1 and 0 need that key, else "status".
    fates: Integers
    notes: Sequence[str] = ()


def status_word(cell: str) -> str:
    """A status cell in the vocabulary's form; 1.0 and 1,0 become 1."""
    if not is_number(cell):
        return cell if "?" in cell else words.plain(cell) or cell
    try:
        return f"{float(cell.replace(',', '.')):.17g}"
    except ValueError:
        return cell


def words_in(column: Column) -> set[str]:
    return set(map(status_word, column.labels))


def says_running(label: str) -> bool:
    """Whether the label is a plain word for a suspension. A lone S or C may be anything."""
    return len(label) > 1 and status_word(label) in words.CENSORED


def is_mechanism(label: str) -> bool:
    return words.MECHANISM.fullmatch(status_word(label)) is not None


def may_be_no_failure(label: str) -> bool:
    word = status_word(label)
    return is_missing(label) or any(
        pattern.search(word) for pattern in (words.NOT_A_MECHANISM, words.CENSORED_REMARK, words.SOUND_REMARK)
    )


def by_words(column: Column, role: str) -> Status:
    """Words such as "failed" keep their meaning whatever true means."""
    codes, labels = column.categories
    meaning = _meanings(words_in(column), role)
    for code, label in enumerate(labels):
        if status_word(label) not in meaning:
            doubt = f"{column.cell_at(int((codes == code).argmax()))}, which is not a known status"
            raise question(f"{doubt} ({_holdings(column)})", _codings(column))
    return Status(column, role, np.array([meaning[status_word(label)] for label in labels])[codes])


def _meanings(found: set[str], role: str) -> dict[str, Fate]:
    if role == "status":
        return _FATES
    true, false = (Fate.FAILED, Fate.RUNNING) if role == "event" else (Fate.RUNNING, Fate.FAILED)
    meaning = _FATES | dict.fromkeys(words.TRUE, true) | dict.fromkeys(words.FALSE, false)
    if "t" in found:  # Beside T, F is false.
        meaning["f"] = false
    if "n" in found:  # Beside N, S is sí or sim.
        meaning["s"] = true
    return meaning


def by_coding(column: Column, role: str, listed: str) -> Status:
    """The listed values are failures for "event", suspensions for "censored"; all others are the opposite."""
    labels = column.categories[1]
    chosen, absent = match_listed(listed, labels)
    if absent == [listed] and listed in (*FOOTNOTE_MARKS, footnote_mark(column)):
        chosen = {label for label in labels if listed in label}
        absent = [] if chosen else absent
    others = [label for label in labels if label not in chosen]
    misspelt = [value for value in absent if difflib.get_close_matches(value, others[:100], cutoff=0.8)]
    if misspelt or not chosen:
        raise ValueError(f"--{role}: {column} has no value {quoted((misspelt or absent)[0])}; {_holdings(column)}")
    failed = set(chosen if role == "event" else others)
    return _by_failed_labels(column, failed, [f"no row has the status {quoted(value)}" for value in absent])


def by_modes(column: Column) -> Status:
    """Every label is a failure mode, but for blanks and words for a suspension."""
    return _by_failed_labels(column, {x for x in column.categories[1] if x and not says_running(x)}, [])


def _by_failed_labels(column: Column, failed: set[str], notes: list[str]) -> Status:
    codes, labels = column.categories
    fates = np.array([Fate.FAILED if label in failed else Fate.RUNNING for label in labels])
    sides = {"failed": [x for x in labels if x in failed], "censored": [x for x in labels if x not in failed]}
    key = " and ".join(f"{_shown(side, _MOST_SHOWN)} as {fate}" for fate, side in sides.items() if side)
    return Status(column, "status", fates[codes], [f"read {key}", *notes])


def match_listed(listed: str, labels: Sequence[str]) -> tuple[set[str], list[str]]:
    """The labels that a comma-separated list names, and the values in it that name none."""
    exact, loose = set(labels), dict[str, list[str]]()
    for label in labels:
        loose.setdefault(_loosely(label), []).append(label)
    pieces, chosen, absent = listed.split(","), set(), []
    while pieces:
        # A label may have commas of its own, so the longest run of pieces that names one wins.
        for end in range(len(pieces), 0, -1):
            value = ",".join(pieces[:end])
            is_list_of_codes = end > 1 and is_number(value) and value not in exact
            if not is_list_of_codes and _loosely(value) in loose:
                chosen.update(loose[_loosely(value)])
                break
        else:
            absent.append(pieces[0])
        del pieces[:end]
    return chosen, absent


def _loosely(label: str) -> str:
    return status_word(label.strip()) if is_number(label.strip()) else folded(printable(label))


def certain_status(column: Column) -> Status | None:
    """The column as a status, if it can be read in only one way."""
    found = words_in(column)
    if not found or column.blank.any():
        return None
    for role, names in (("event", words.EVENT_NAMES), ("censored", words.CENSORED_NAMES)):
        if column.key in names and found <= _meanings(found, role).keys():
            return by_words(column, role)
    hinted = words.STATUS_HINT.search(column.key)
    if found <= _FATES.keys():
        if found & (words.UNHARMED | words.LEFT) and not (hinted and found & (words.FAILED | words.INTERVAL)):
            return None
        # Under another name, a lone S or an F and a C may be sizes or temperature scales.
        letters = found in ({"f"}, {"f", "s"}) or bool("f" in found and found & {"nf", "rc"})
        letters |= found == {"f", "c"} and column.key in ("category", "type", "code")
        telling = (letters and not column.is_descriptive) or all(len(word) > 1 for word in found)
        return by_words(column, "status") if telling or hinted else None
    if words.MODE_NAME.fullmatch(column.key) and any(map(says_running, column.labels)):
        modes = [label for label in column.labels if not says_running(label)]
        return None if any(map(may_be_no_failure, modes)) else by_modes(column)
    return None


def status_question(
    column: Column, *, rivals: Sequence[Column] = (), needed_by: str = "", also: str = ""
) -> ValueError:
    doubt = f"{column} could say who failed ({_holdings(column)})"
    if column.blank.any():
        need = "but --by needs a group for each row, and" if needed_by == "by" else "so"
        doubt = f"{column.cell_at(int(column.blank.argmax()))}, {need} it could say who failed ({_holdings(column)})"
    if rivals:
        doubt += f", as could {', '.join(map(str, rivals[:5]))}"
    choices = _codings(column)
    for rival in rivals[:2]:
        choices += _codings(rival)[:2]
    if also:
        choices.append(also)
    if needed_by:
        if needed_by == "mode" or not column.blank.any():
            choices.append(f"{flag('event', column, column.labels)} if all of those are failures")
        return question(doubt, choices)
    if words.MODE_NAME.fullmatch(column.key):
        choices.append(f"{flag('mode', column)} to fit each failure mode, a blank being a unit still running")
    if column.is_whole and not column.has_gaps and not words_in(column) <= FLAGS:
        choices.append(f"{flag('counts', column)} if it says how often each row occurred")
    return question(doubt, [*choices, leave_out(column)])


def _codings(column: Column) -> list[str]:
    labels = column.categories[1]
    if "" not in labels and words_in(column) <= FLAGS:
        return [
            f"{flag('event', column)} if 1, true or yes means failed",
            f"{flag('censored', column)} if it means censored",
        ]
    if len(labels) <= 2:
        named = sorted(filter(None, labels), key=lambda label: status_word(label) not in words.FAILED)
        choices = [f"{flag('event', column, [label])} if {quoted(label)} means failed" for label in named]
        if len(named) == 1:
            choices.append(f"{flag('censored', column, named)} if it means still running")
        return choices
    if mark := footnote_mark(column):
        return [
            f"{flag('censored', column, [mark])} if {quoted(mark)} marks a unit still running",
            f"{flag('event', column, [mark])} if it marks a failure",
        ]
    running = [label for label in labels if says_running(label) or may_be_no_failure(label)][:_MOST_SHOWN]
    failed = [label for label in labels if status_word(label) in words.FAILED or is_mechanism(label)][:_MOST_SHOWN]
    guesses = [("censored", running), ("event", failed)]
    if not column.is_date:
        certain = [label for label in running if not label or says_running(label)]
        guesses += [("censored", [*certain, x]) for x in _commonest(column) if x not in certain + failed]
        if "" in labels and not column.is_numeric:
            guesses.insert(2, ("event", [""]))
        if column.is_numeric:
            guesses += [("event", [label]) for label in _commonest(column)[:4] if label]
    choices = [
        f"{flag(role, column, values)} if only those rows {'failed' if role == 'event' else 'did not fail'}"
        for role, values in guesses
        if values
    ]
    choices[0] += " (list any values, with commas between)"
    distinct: dict[str, str] = {}
    for choice in choices:
        distinct.setdefault(choice.partition(" if only")[0], choice)
    # Among many labels, a guess at a single one is seldom right.
    return list(distinct.values())[: None if len(labels) <= 4 else 3]


def footnote_mark(column: Column) -> str | None:
    """A mark that some of the names carry, as in A7* or A7 (NF)."""
    for mark in FOOTNOTE_MARKS:
        marked = sum(cell.endswith(mark) or cell.startswith(mark) for cell in column.sample)
        if 0 < marked < len(column.sample) and mark not in column.labels and len(column.labels) > 2:
            return mark
    tails = {found[1].strip() if (found := re.search(r"\d(\D*)$", label)) else None for label in column.labels}
    if len(tails) == 2 and "" in tails and len(tail := max(tails, key=bool) or "") > 1:
        return tail
    return None


def _commonest(column: Column) -> list[str]:
    codes, labels = column.categories
    return [labels[code] for code in np.argsort(-np.bincount(codes), kind="stable")[:_MOST_SHOWN]]


def _holdings(column: Column) -> str:
    labels = column.categories[1]
    return f"it holds {_shown(labels if len(labels) <= _MOST_SHOWN else _commonest(column), _MOST_SHOWN, len(labels))}"


def _shown(labels: Sequence[str], most: int, total: int | None = None) -> str:
    more = (total or len(labels)) - most
    listed = ", ".join(quoted(label) if label else "blanks" for label in labels[:most])
    return f"{listed} and {more:,} more" if more > 0 else listed
