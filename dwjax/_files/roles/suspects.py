"""What a column could be, judged by the shape of its cells first and its name second."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from dwjax._files.cells import vocabulary as words
from dwjax._files.cells.units import MAGNITUDES, known_unit
from dwjax._files.roles.status import FLAGS, footnote_mark, is_mechanism, says_running, words_in
from dwjax._files.table.column import Column

_FEW = 12


def could_be_status(column: Column) -> bool:
    if not column.sample:
        return False
    if column.key in words.STATUS_NAMES:
        return True
    if column.is_date:
        return column.has_gaps
    hinted = bool(words.STATUS_HINT.search(column.key) or words.REASON_HINT.search(column.key))
    hinted |= is_mechanism(column.name) and not column.is_descriptive and column.unit is None
    found = words_in(column)
    varies = len(found) > 1 or column.has_gaps
    is_often_blank = column.blank.sum() > max(1, len(column.cells) / 10)
    if column.is_numeric:
        if (_has_zero_for_none(column) or _has_nines_for_none(column)) and not column.is_descriptive:
            return True
        if hinted:
            is_coded = column.is_whole or (len(found) < len(column.sample) and column.sample[0].endswith("%"))
            return column.has_gaps or (is_coded and len(found) <= _FEW and not column.names_a_lifetime)
        if is_often_blank and (is_named_label(column) or not column.is_descriptive):
            return True
        return varies and holds_codes(column) and not column.is_descriptive
    if footnote_mark(column):
        return True
    if any(map(says_running, column.labels)) or any(map(words.CENSORED_REMARK.search, found)):
        return True
    if varies and any(len(word) > 1 for word in found & words.FAILED):
        return True
    if varies and len(found) <= _FEW and any(map(words.FATE_REMARK.search, found)):
        return True
    if varies and any(map(words.SOUND_REMARK.search, found)) and _is_prose(column):
        return True
    if not varies or column.is_descriptive:
        return bool(is_often_blank and column.position > 1)  # A first column may name each group only once.
    if not column.has_gaps and all(map(is_mechanism, column.labels)):
        return False
    repeats = max(Counter(label.casefold() for label in column.sample).values())
    repeated = repeats > 1 and (len(found) <= _FEW or 5 * repeats > len(column.sample))
    is_ticked = all(len(label) == 1 for label in column.labels)
    if words.NOTES.search(column.key) and not hinted:
        return repeated or is_ticked
    # In a few rows a status need not repeat. Names come first, or have digits.
    if len(column.cells) <= 6 and column.position > 1 and not re.search(r"\d", "".join(found)):
        return True
    # Remarks in a language that the vocabulary lacks could say anything.
    if _is_prose(column) and (column.position > 1 or any(" " in label for label in column.labels)):
        return True
    return hinted or repeated or column.has_gaps or found <= FLAGS or bool(found & words.FAILED and len(found) < 4)


def _is_prose(column: Column) -> bool:
    """Whether the cells are words and phrases, and not codes or proper names."""
    phrases = [cell for cell in column.labels if not (cell.istitle() or re.match(r"\S*\d", cell))]
    return 3 * len(phrases) > len(column.labels)


def _has_zero_for_none(column: Column) -> bool:
    """Whether many rows have 0 and the rest stand well clear of it, as fault codes and crack lengths do."""
    zero, rest = column.numbers == 0, column.numbers[column.numbers != 0]
    distinct = len(np.unique(rest))
    if zero.sum() <= max(1, len(zero) / 10) or distinct <= 2:
        return False
    return bool((rest > 1).all() or (column.is_whole and distinct <= _FEW and rest.max() > 10 * distinct))


def _has_nines_for_none(column: Column) -> bool:
    """Whether many rows have a code such as 99 or -1, and no other has anything like it."""
    coded = np.isin(column.numbers, (-999, -99, -9, -1, 99, 999, 9999))
    is_apart = (column.numbers[~coded] >= 0).all() and not np.isin(column.numbers, (98, 100)).any()
    return bool(column.is_whole and not column.names_a_lifetime and is_apart and coded.mean() > 0.1 and coded.sum() > 1)


def holds_flags(column: Column) -> bool:
    return words_in(column) <= FLAGS


def holds_codes(column: Column) -> bool:
    """Whether it holds a few small whole numbers, such as 0/1, 1/2 or 10/20."""
    if holds_flags(column):
        return True
    if not column.is_whole or column.unit is not None or column.names_a_lifetime:
        return False
    distinct = len(words_in(column))
    largest = np.nanmax(np.abs(column.numbers))
    few = distinct <= 2 if 9 < largest < 100 else distinct <= 3 and largest <= 9
    return few and len(column.cells) > distinct + 1


def is_named_label(column: Column) -> bool:
    """Whether the header calls it a serial number or row index. R and pandas leave theirs unnamed."""
    return bool(words.LABEL_NAME.fullmatch(column.key)) and column.key not in ("number", "num") and not column.unit


def looks_like_serials(column: Column) -> bool:
    """Whether the numbers count up, have leading zeros, or are long and nearly alike."""
    values = column.numbers
    if not column.is_whole or not np.isfinite(values).all() or len(np.unique(values)) < max(len(values), 3):
        return False
    if np.ptp(values) == len(values) - 1 or (
        len(values) > 5 and np.median(np.diff(values)) == 1 == np.diff(values).min()
    ):
        return True
    same_length = len(set(map(len, column.sample))) == 1 and all(map(str.isdecimal, column.sample))
    return same_length and (column.sample[0].startswith("0") or bool(np.ptp(values) < values.min() / 20))


def could_be_frequencies(column: Column, values: Column) -> bool:
    if not column.is_numeric:
        return False
    if words.COUNT_HINT.search(column.key) and not is_named_label(column):
        return mostly_whole(column)
    if column.is_descriptive or column.names_a_lifetime or column.unit or not column.is_whole or column.has_gaps:
        return False
    counts, x = column.numbers, values.numbers
    if len(counts) < 4 or holds_flags(column) or looks_like_serials(column) or not 0 <= counts.min() <= 30:
        return False
    # A frequency table lists its values in order, or has single failures between batches of survivors.
    (commonest, most), (_, next_most), *_ = [*Counter(counts.tolist()).most_common(2), (0, 0)]
    if commonest == 1 and most > next_most > 0 and counts.min() == 1 and counts.max() > 2:
        return True
    return not (np.diff(x) < 0).any() and len(column.labels) > 2 and 2 * len(values.labels) > len(values.sample)


def holds_day_numbers(column: Column) -> bool:
    """Whether it could be dates from 1968 to 2064 that have lost their format."""
    return not column.names_a_lifetime and bool(((column.numbers > 25_000) & (column.numbers < 60_000)).all())


def holds_shares(column: Column) -> bool:
    """Whether it is named for weights, or for each row's part of a total."""
    return column.is_numeric and words.SHARE_NAME.fullmatch(column.key) is not None


def mostly_whole(column: Column) -> bool:
    whole = [re.fullmatch(r"\d+(?:\D\d{3})*(?:[.,]0*)?", cell) or _is_whole(cell) for cell in column.sample]
    return 2 * sum(map(bool, whole)) > len(whole)


def _is_whole(cell: str) -> bool:
    try:
        return float(cell).is_integer()
    except ValueError:
        return False


def holds_units(column: Column) -> bool:
    """Whether it is certainly a column of units. A lone S or N may be anything."""
    if not column.labels or column.is_numeric or not all(map(known_unit, column.labels)):
        return False
    return bool(words.UNIT_HINT.fullmatch(column.key)) or any(map(_is_plainly_a_unit, column.labels))


def _is_plainly_a_unit(label: str) -> bool:
    return len(label) > 2 or label in ("h", "hr", "km") or not label.isascii()


def could_be_units(column: Column, values: Column) -> bool:
    labels = column.labels
    if column.is_numeric or column.is_date or not 1 < len(labels) <= _FEW or any(map(re.compile(r"\d").search, labels)):
        return False
    known = [label for label in labels if known_unit(label) or label in MAGNITUDES]
    if words.UNIT_HINT.fullmatch(column.key) and (2 * len(known) >= len(labels) or any(map(_is_plainly_a_unit, known))):
        return True
    if column.is_descriptive or words.STATUS_HINT.search(column.key):
        return False
    if any(map(_is_plainly_a_unit, known)):
        return True
    # In any language: it follows values that have no unit, and they change in size with it.
    if column.position != values.position + 1 or values.unit or column.has_gaps or len(labels) > 3:
        return False
    codes = column.categories[0][: len(values.numbers)]
    sizes = [np.median(values.numbers[codes == code]) for code in np.unique(codes)]
    return len(codes) > len(labels) + 1 and bool(max(sizes) > 10 * min(sizes) > 0)


def could_be_multiplier(column: Column) -> bool:
    if not column.is_numeric:
        return False
    powers = set(column.numbers.tolist()) <= {1, 1e3, 1e6, 1e9} and len(column.labels) > 1
    return (powers and not column.is_descriptive) or words.MULTIPLIER_HINT.match(column.key) is not None


def could_be_interval(lower: Column, upper: Column) -> bool:
    low, high = lower.numbers, upper.numbers
    return not (low > high).any() and bool((low < high).any())


def are_bins(lower: Column, upper: Column) -> bool:
    """Whether most intervals begin where another ends, as inspections make them."""
    low = lower.numbers[np.isfinite(lower.numbers) & (lower.numbers != upper.numbers)]
    return could_be_interval(lower, upper) and len(low) > 1 and 2 * np.isin(low, upper.numbers).sum() >= len(low)
