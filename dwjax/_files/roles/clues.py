"""What a column could be, judged by the shape of its cells first and its name second."""

import re
from collections import Counter

import numpy as np

from dwjax._files.cells import MAGNITUDES, known_unit, words
from dwjax._files.guesses import Guess, decide
from dwjax._files.roles.status import footnote_mark, is_mechanism, says_running
from dwjax._files.table import Column

_FEW = 12


def status_sign(column: Column) -> str:
    """Why the column could say who failed. Empty if it could not."""
    if column.key in words.STATUS_NAMES:
        return "its name says so"
    if column.is_date:
        return "some of its dates are missing" if column.has_gaps else ""
    name, could = decide(STATUS_IN_NUMBERS if column.is_numeric else STATUS_IN_WORDS, column)
    return name if could else ""


def _is_hinted(column: Column) -> bool:
    names_damage = is_mechanism(column.name) and not column.is_descriptive and column.unit is None
    return column.hints_status or bool(words.REASON_HINT.search(column.key)) or names_damage


def _varies(column: Column) -> bool:
    return len(column.words) > 1 or column.has_gaps


def _is_often_blank(column: Column) -> bool:
    return bool(column.blank.sum() > max(1, len(column.cells) / 10))


def _has(column: Column, remark: re.Pattern[str]) -> bool:
    return any(map(remark.search, column.words))


def _repeats(column: Column) -> bool:
    most = max(Counter(label.casefold() for label in column.sample).values())
    return most > 1 and (len(column.words) <= _FEW or 5 * most > len(column.sample))


def _is_prose(column: Column) -> bool:
    """Whether the cells are words and phrases, and not codes or proper names."""
    phrases = [cell for cell in column.labels if not (cell.istitle() or re.match(r"\S*\d", cell))]
    return 3 * len(phrases) > len(column.labels)


def _has_words_for_codes(column: Column) -> bool:
    are_words = all(re.fullmatch(r"[^\W\d]{3}\D*|[^\x00-\u07ff]+", label) for label in column.labels)
    return bool(words.CODED.search(column.key)) and _varies(column) and are_words and _repeats(column)


def _has_zero_for_none(column: Column) -> bool:
    """Whether many rows have 0 and the rest stand well clear of it, as fault codes and crack lengths do."""
    zero, rest = column.numbers == 0, column.numbers[column.numbers != 0]
    distinct = len(np.unique(rest))
    clear = distinct > 2 and (rest.min() > 1 or (column.is_whole and distinct <= _FEW and rest.max() > 10 * distinct))
    return bool(zero.sum() > max(1, len(zero) / 10) and clear)


def _has_nines_for_none(column: Column) -> bool:
    """Whether many rows have a code such as 99 or -1, and no other has anything like it."""
    coded = np.isin(column.numbers, (-999, -99, -9, -1, 99, 999, 9999))
    is_apart = (column.numbers[~coded] >= 0).all() and not np.isin(column.numbers, (98, 100)).any()
    return bool(column.is_whole and not column.names_a_lifetime and is_apart and coded.mean() > 0.1 and coded.sum() > 1)


# A verdict of False clears the column.
STATUS_IN_NUMBERS = [
    Guess("0 may stand for none", lambda c: not c.is_descriptive and _has_zero_for_none(c)),
    Guess("a code such as 99 may stand for none", lambda c: not c.is_descriptive and _has_nines_for_none(c)),
    Guess("it has codes or gaps under a telling name", lambda c: _is_hinted(c) and (c.has_gaps or (
          (c.is_whole or c.sample[0].endswith("%")) and len(c.words) <= _FEW and not c.names_a_lifetime))),
    Guess("it has measurements under a telling name", _is_hinted, False),
    Guess("many numbers are missing", lambda c: _is_often_blank(c) and (c.is_named_label or not c.is_descriptive)),
    Guess("it has a few codes", lambda c: _varies(c) and c.holds_codes and not c.is_descriptive),
]  # fmt: skip
STATUS_IN_WORDS = [
    Guess("some of its names carry a mark", footnote_mark),
    Guess("it tells of running units", lambda c: any(map(says_running, c.labels)) or _has(c, words.CENSORED_REMARK)),
    Guess("it has words for a failure", lambda c: _varies(c) and c.words & (words.FAILED | words.LEFT_NAMES) - {"f"}),
    Guess("it tells of removals", lambda c: _varies(c) and len(c.words) <= _FEW and _has(c, words.FATE_REMARK)),
    Guess("it calls some units sound", lambda c: _varies(c) and _has(c, words.SOUND_REMARK) and _is_prose(c)),
    # A first column may name each group only once.
    Guess("it is often blank", lambda c: c.is_descriptive and _is_often_blank(c) and c.position > 1),
    Guess("it has a few words where codes are usual", _has_words_for_codes),
    Guess("it is constant, or describes the units", lambda c: not _varies(c) or c.is_descriptive, False),
    Guess("every row has a kind of damage", lambda c: not c.has_gaps and all(map(is_mechanism, c.labels)), False),
    Guess("its labels repeat", _repeats),
    Guess("its cells differ only in a number",
          lambda c: not (c.has_gaps or _is_hinted(c)) and len({re.sub(r"\d+", "0", x) for x in c.labels}) == 1, False),
    Guess("the rows are too few for a label to repeat",  # Names come first, or have digits.
          lambda c: len(c.cells) <= 6 and c.position > 1 and not re.search(r"\d", "".join(c.words))),
    Guess("it has remarks, which could say anything",
          lambda c: _is_prose(c) and (c.position > 1 or any(" " in label for label in c.labels))),
    Guess("it has gaps, flags or a telling name",
          lambda c: _is_hinted(c) or c.has_gaps or c.holds_flags or ("f" in c.words and len(c.words) < 4)),
]  # fmt: skip


def names_reasons(column: Column) -> bool:
    """Unlike "failure mode", "operating mode" is a condition of use."""
    return bool(words.REASON_HINT.search(column.key.replace("mode", "")) or re.search(r"\bfail", column.key))


def holds_shares(column: Column) -> bool:
    """Whether it is named for weights, or for each row's part of a total."""
    return words.SHARE_NAME.fullmatch(column.key) is not None and column.is_numeric


def is_cumulative(column: Column) -> bool:
    return bool(words.CUMULATIVE.search(column.key)) and not column.names_a_lifetime


def is_named_for_counts(column: Column) -> bool:
    is_named = column.key in words.COUNT_NAMES or (column.hints_count and column.is_numeric and mostly_whole(column))
    return is_named and not holds_shares(column) and not words.CUMULATIVE.search(column.key)


def is_shaped_like_counts(column: Column, values: Column) -> bool:
    counts = column.numbers
    is_other = column.is_descriptive or column.unit or column.holds_serials or is_cumulative(column)
    if not column.could_count or is_other or holds_shares(column) or len(counts) < 4 or not 0 <= counts.min() <= 30:
        return False
    # A frequency table lists its values in order, or has single failures between batches of survivors.
    (commonest, most), (_, next_most), *_ = [*Counter(counts.tolist()).most_common(2), (0, 0)]
    has_batches = commonest == 1 and most > next_most > 0 and counts.min() == 1 and counts.max() > 2
    is_sorted = not (np.diff(values.numbers) < 0).any() and 2 * len(values.labels) > len(values.sample)
    return has_batches or (is_sorted and len(column.labels) > 2)


def mostly_whole(column: Column) -> bool:
    grouped = sum(bool(re.fullmatch(r"\d+(?:\D\d{3})*(?:[.,]0*)?", cell)) for cell in column.sample)
    return 2 * grouped > len(column.sample) or column.is_whole


def holds_units(column: Column) -> bool:
    """Whether it is certainly a column of units. A lone S or N may be anything."""
    is_plain = words.UNIT_HINT.fullmatch(column.key) or any(map(_is_plainly_a_unit, column.labels))
    return bool(is_plain) and all(map(known_unit, column.labels))


def _is_plainly_a_unit(label: str) -> bool:
    return len(label) > 2 or label in ("h", "hr", "km") or not label.isascii()


def could_be_units(column: Column, values: Column) -> bool:
    labels = column.labels
    if not 1 < len(labels) <= _FEW or re.search(r"\d", "".join(labels)):
        return False
    known = [label for label in labels if known_unit(label) or label in MAGNITUDES]
    is_plain = any(map(_is_plainly_a_unit, known))
    is_other = column.is_descriptive or column.hints_status
    if words.UNIT_HINT.fullmatch(column.key) and (2 * len(known) >= len(labels) or is_plain):
        return True
    if is_plain or is_other:
        return not is_other
    # In any language: it follows values that have no unit, and they change in size with it.
    if column.position != values.position + 1 or values.unit or column.has_gaps or len(labels) > 3:
        return False
    codes = column.categories[0][: len(values.numbers)]
    sizes = [np.median(values.numbers[codes == code]) for code in np.unique(codes)]
    return len(codes) > len(labels) + 1 and bool(max(sizes) > 10 * min(sizes) > 0)


def could_be_multiplier(column: Column) -> bool:
    powers = set(column.numbers.tolist()) <= {1, 1e3, 1e6, 1e9} and len(column.labels) > 1
    return column.is_numeric and bool((powers and not column.is_descriptive) or words.MULTIPLIER_HINT.match(column.key))


def are_bins(lower: Column, upper: Column) -> bool:
    """Whether most intervals begin where another ends, as inspections make them."""
    low = lower.numbers[np.isfinite(lower.numbers) & (lower.numbers != upper.numbers)]
    return lower.lies_below(upper) and len(low) > 1 and 2 * np.isin(low, upper.numbers).sum() >= len(low)
