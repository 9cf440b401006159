"""Reading who failed from a column, by its words or by the user's coding; and asking for a coding."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dwjax._display import printable
from dwjax._errors import InputError
from dwjax._files.cells import Integers, Mask, is_missing, is_number, status_word, words
from dwjax._files.options import flag_of, folded
from dwjax._files.table import Column, flag, offer, question
from dwjax._files.write import quoted
from dwjax._notes import Note

FOOTNOTE_MARKS = ("*", "†", "+")
_MOST_SHOWN, _FULL_STOP = 8, re.compile(r"(?<=\w)\.$")


class Fate(IntEnum):
    FAILED = 0
    RUNNING = 1
    FAILED_BEFORE = 2
    FAILED_WITHIN = 3


_WORDS = (words.FAILED, words.CENSORED | words.UNHARMED, words.LEFT, words.INTERVAL)  # For each fate.
FATES = {word: fate for fate, known in zip(Fate, _WORDS, strict=True) for word in known}
_TOLD = ("failed", "censored", "failed before the time", "failed within the interval")


@dataclass(frozen=True)
class StatusColumn:
    column: Column  # Where it was read.
    role: str  # The flag that gives 1 and 0 their meaning; "status" if words or a list of values do.
    fates: Integers  # A Fate for each row.
    notes: Sequence[Note] = ()  # How the labels were read, where that is not plain.

    def says(self, *fates: Fate) -> Mask:
        """The rows that have one of these fates in so many words, and not by a blank."""
        return np.isin(self.fates, fates) & ~self.column.blank


def says_running(label: str) -> bool:
    """Whether the label is a plain word for a suspension. A lone S or C may be anything."""
    return len(label) > 1 and status_word(label) in words.CENSORED


def is_mechanism(label: str) -> bool:
    return words.MECHANISM.fullmatch(status_word(label)) is not None


def may_be_no_failure(label: str) -> bool:
    patterns = (words.NOT_A_MECHANISM, words.CENSORED_REMARK, words.SOUND_REMARK)
    return is_missing(label) or any(pattern.search(status_word(label)) for pattern in patterns)


def meanings(present: set[str], role: str) -> dict[str, Fate]:
    """Words such as "failed" keep their meaning whatever true means."""
    if role == "status":
        return FATES
    true = {"event": Fate.FAILED, "censored": Fate.RUNNING, "left_censored": Fate.FAILED_BEFORE}[role]
    false = Fate.RUNNING if role == "event" else Fate.FAILED
    # Beside T, F is false. Beside N, S is sí or sim.
    letters = {letter: fate for letter, fate, other in (("f", false, "t"), ("s", true, "n")) if other in present}
    return FATES | dict.fromkeys(words.TRUE, true) | dict.fromkeys(words.FALSE, false) | letters


def by_words(column: Column, role: str) -> StatusColumn:
    codes, labels = column.categories
    meaning = meanings(column.words, role)
    fates = np.array([meaning.get(status_word(label), -1) for label in labels])[codes]
    if (fates < 0).any():
        doubt = f"{column.cell_at(fates < 0)}, which is not a known status ({_holdings(column)})"
        raise question(doubt, left_codings(column) if role == "left_censored" else codings(column))
    return StatusColumn(column, role, fates)


def by_coding(column: Column, role: str, listed: str) -> StatusColumn:
    """The listed values have the flag's meaning, and the others the opposite, unless a known word says more."""
    chosen, notes = _listed_labels(column, role, listed)
    fates = {}
    for label in column.categories[1]:
        known = FATES.get(status_word(label), Fate.FAILED)
        if role == "left_censored":
            fates[label] = Fate.FAILED_BEFORE if label in chosen else known
        elif (label in chosen) == (role == "event") or (label not in chosen and status_word(label) in words.LEFT_NAMES):
            fates[label] = Fate.FAILED if known == Fate.RUNNING else known
        else:
            fates[label] = Fate.RUNNING
    return by_labels(column, fates, notes)


def _listed_labels(column: Column, role: str, listed: str) -> tuple[set[str], list[Note]]:
    labels = column.categories[1]
    chosen, absent = match_listed(listed, labels)
    if absent == [listed] and listed in (*FOOTNOTE_MARKS, footnote_mark(column)):
        chosen = {label for label in labels if listed in label}
        absent = [] if chosen else absent
    others = [label for label in labels if label not in chosen]
    misspelt = [value for value in absent if difflib.get_close_matches(value, others[:100], cutoff=0.8)]
    if misspelt or not chosen:
        value = quoted((misspelt or absent)[0])
        raise InputError(f"{flag_of(role)}: {column} has no value {value}; {_holdings(column)}")
    return chosen, [Note("absent_status", f"no row has the status {quoted(value)}") for value in absent]


def by_modes(column: Column) -> StatusColumn:
    """Every label is a failure mode, but for blanks and words for a suspension."""
    return by_labels(column, {x: Fate(not x or says_running(x)) for x in column.categories[1]})


def by_labels(column: Column, fates: dict[str, Fate], notes: Sequence[Note] = ()) -> StatusColumn:
    codes, labels = column.categories
    sides = {told: [label for label in labels if fates[label] == fate] for fate, told in zip(Fate, _TOLD, strict=True)}
    key = " and ".join(f"{_shown(side)} as {told}" for told, side in sides.items() if side)
    of_rows = np.array([fates[label] for label in labels])[codes]
    return StatusColumn(column, "status", of_rows, [Note("coding", f"read {key}"), *notes])


def match_listed(listed: str, labels: Sequence[str]) -> tuple[set[str], list[str]]:
    """The labels that a comma-separated list names, and the values in it that name none."""
    exact, loose = set(labels), dict[str, list[str]]()
    for label in labels:
        loose.setdefault(_loosely(label), []).append(label)
    pieces = listed.split(",")
    chosen = set()
    absent = []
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
    return status_word(label) if is_number(label := label.strip()) else _FULL_STOP.sub("", folded(printable(label)))


def status_doubt(column: Column, sign: str = "") -> str:
    evidence = f"({sign}; {_holdings(column)})" if sign else f"({_holdings(column)})"
    subject = f"{column.cell_at(column.blank)}, so it" if column.blank.any() else column
    return f"{subject} could say who failed {evidence}"


def codings(column: Column) -> list[str]:
    """The likeliest ways in which the column could say who is still running."""
    labels = column.categories[1]
    if "" not in labels and column.holds_flags:
        event, censored = flag("event", column), flag("censored", column)
        return [f"{event} if 1, true or yes means failed", f"{censored} if it means censored"]
    if len(labels) <= 2:
        named = sorted(filter(None, labels), key=lambda label: status_word(label) not in words.FAILED)
        choices = [f"{flag('event', column, [label])} if {quoted(label)} means failed" for label in named]
        return choices + ([f"{flag('censored', column, named)} if it means still running"] if len(named) == 1 else [])
    if mark := footnote_mark(column):
        censored = flag("censored", column, [mark])
        event = flag("event", column, [mark])
        return [f"{censored} if {quoted(mark)} marks a unit still running", f"{event} if it marks a failure"]
    running = [label for label in labels if says_running(label) or may_be_no_failure(label)][:_MOST_SHOWN]
    failed = [label for label in labels if status_word(label) in words.FAILED or is_mechanism(label)][:_MOST_SHOWN]
    lists = [("censored", running), ("event", failed)]
    if not column.is_date:
        certain = [label for label in running if not label or says_running(label)]
        lists += [("event", [""])] if "" in labels and not column.is_numeric else []
        for label in _commonest(column):
            lists += [("censored", [*certain, label])] if label not in certain + failed else []
            lists += [("event", [label])] if label not in running and not failed else []
    outcomes = {"event": "failed", "censored": "did not fail"}
    choices = [f"{flag(role, column, values)} if only those rows {outcomes[role]}" for role, values in lists if values]
    # Among many labels, a guess at a single one is seldom right.
    choices = list(dict.fromkeys(choices))[: 8 if len(labels) <= 4 else 4]
    return [f"{first} (list any values, with commas between)" for first in choices[:1]] + choices[1:]


def left_codings(column: Column) -> list[str]:
    """A choice for each of the labels that could mean left-censored."""
    known = [label for label in column.labels if status_word(label) in words.LEFT]
    unknown = [label for label in column.labels if status_word(label) not in FATES or status_word(label) == "f"]
    return [offer("left_censored", column, [label]) for label in (known or unknown)[:_MOST_SHOWN]]


def footnote_mark(column: Column) -> str | None:
    """A mark that some of the names carry, as in A7* or A7 (NF)."""
    for mark in FOOTNOTE_MARKS:
        marked = sum(cell.endswith(mark) or cell.startswith(mark) for cell in column.sample)
        if 0 < marked < len(column.sample) and mark not in column.labels and len(column.labels) > 2:
            return mark
    tails = {match[1].strip() if (match := re.search(r"\d(\D*)$", label)) else None for label in column.labels}
    tail = max(tails, key=bool) or "" if len(tails) == 2 and "" in tails else ""
    return tail if len(tail) > 1 else None


def _commonest(column: Column) -> list[str]:
    codes, labels = column.categories
    return [labels[code] for code in np.argsort(-np.bincount(codes), kind="stable")[:_MOST_SHOWN]]


def _holdings(column: Column) -> str:
    labels = column.categories[1]
    return f"it holds {_shown(labels if len(labels) <= _MOST_SHOWN else _commonest(column), len(labels))}"


def _shown(labels: Sequence[str], total: int = 0) -> str:
    more = max(total, len(labels)) - _MOST_SHOWN
    listed = ", ".join(quoted(label) if label else "blanks" for label in labels[:_MOST_SHOWN])
    return f"{listed} and {more:,} more" if more > 0 else listed
