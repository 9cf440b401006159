"""Deciding what each column is for: from the options, else from names and values that leave no doubt."""

from __future__ import annotations

import re
import shlex

import numpy as np

from dwjax._files import vocabulary as words
from dwjax._files.numerals import parse
from dwjax._files.options import Options
from dwjax._files.table import Column, Table, find_named
from dwjax._files.values import censored_rows, status_word
from dwjax._files.write import printable, quoted

# Keyed by option name. "status" is a column of words, such as F and S, that need no key to read.
Roles = dict[str, Column]

STATUS_ROLES = {"censored": True, "event": False, "status": None}  # Whether true means censored.
_NAMED_ROLES = ("column", "lower", "upper", "censored", "event", "counts", "entry", "by")
_OUTCOMES = words.FAILED | words.CENSORED
_FLAGS = words.TRUE | words.FALSE
_MOST_STATUS_VALUES = 50


def assign(table: Table, options: Options) -> Roles:
    roles, free = _named_roles(table, options)
    if "column" not in roles and "lower" not in roles:
        roles |= _value_roles(free, table.has_header)
    for role, detect in (("counts", _detect_counts), ("entry", _detect_entry), ("status", _detect_status)):
        if not roles.keys() & (STATUS_ROLES if role == "status" else {role}):
            roles |= detect([column for column in free if column not in roles.values()], roles)
    return roles


def _named_roles(table: Table, options: Options) -> tuple[Roles, list[Column]]:
    """The roles that the options give, and the columns that they leave free."""
    names = [column.name for column in table.columns]
    roles: Roles = {}
    for role in _NAMED_ROLES:
        if (wanted := getattr(options, role)) is not None:
            roles[role] = table.columns[find_named(wanted, names, f"--{role}", "column")]
    ignore = () if options.ignore is None else options.ignore
    ignored = [
        table.columns[find_named(wanted, names, "--ignore", "column")]
        for wanted in ([ignore] if isinstance(ignore, str | int) else ignore)
    ]
    taken: dict[Column, str] = dict.fromkeys(ignored, "ignore")
    for role, column in roles.items():
        if taken.setdefault(column, role) != role:
            raise ValueError(f"{column} is given to both --{taken[column]} and --{role}")
    return roles, [column for column in table.columns if column not in taken]


def _value_roles(free: list[Column], has_header: bool) -> Roles:
    numeric = [column for column in free if column.is_numeric]
    if not numeric:
        examples = [f"{column} holds {quoted(column.sample[0])}" for column in free if column.sample]
        raise ValueError(
            f"found no column of numbers ({', '.join(examples[:5]) or 'none is left'}); "
            "values must be plain numbers, and --delimiter sets how lines are split"
        )
    measured = [column for column in numeric if not _is_status(column) and not _is_label(column, has_header)]
    values = [column for column in measured if column.key not in words.COUNT_NAMES | words.ENTRY_NAMES]
    if len(values) == 1 or len(numeric) == 1:
        return {"column": (values or numeric)[0]}
    if len(values) == 2:
        for lower, upper in (values, values[::-1]):
            if _without_unit(lower) in words.LOWER_NAMES and _without_unit(upper) in words.UPPER_NAMES:
                return {"lower": lower, "upper": upper}
    if len(numeric) == 2 and not values:
        # A frequency table whose values are named "count", or are as few as a status's.
        first, second = numeric
        tallies = words.FREQUENCY_NAMES if first.key in words.COUNT_NAMES else words.COUNT_NAMES
        if second.key in tallies and first.key not in words.STATUS_NAMES and not _is_label(first, has_header):
            return {"column": first}
    listed = ", ".join(map(str, numeric[:30]))
    one_sample = "" if has_header else ", or --delimiter list if they are all one sample"
    raise ValueError(
        f"several columns hold numbers ({listed}); choose one with --column, "
        f"or give --lower and --upper for intervals{one_sample}"
    )


def _without_unit(column: Column) -> str:
    return words.plain(re.split(r"[(\[]", column.name)[0])


def _is_label(column: Column, has_header: bool) -> bool:
    if column.name:
        return column.key in words.LABEL_NAMES
    return has_header and column.position == 1 and _numbers_the_rows(column)


def _numbers_the_rows(column: Column) -> bool:
    values = parse(column.cells[:1000], ".")
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _detect_counts(free: list[Column], roles: Roles) -> Roles:
    suspects = [
        column
        for column in free
        if column.key in words.COUNT_NAMES
        or (words.COUNT_HINT.search(column.key) and column.is_numeric and _mostly_whole(column))
    ]
    if not suspects:
        return {}
    # Beside years or dates, a count is more likely the thing to fit than a frequency.
    beside_dates = "column" in roles and roles["column"].key in ("year", "date")
    only = suspects[0]
    if len(suspects) == 1 and only.key in words.COUNT_NAMES and _mostly_whole(only) and not beside_dates:
        return {"counts": only}
    raise _question(only, "frequencies", counts="if it says how often each row occurred")


def _mostly_whole(column: Column) -> bool:
    cells = np.array(column.sample, column.cells.dtype)
    whole = [np.isfinite(v) & (v == np.floor(v)) for v in (parse(cells, "."), parse(cells, ","))]
    return bool(2 * (whole[0] | whole[1]).sum() > len(cells))


def _detect_entry(free: list[Column], roles: Roles) -> Roles:
    suspects = [column for column in free if column.is_numeric and words.ENTRY_HINT.search(column.key)]
    if not suspects:
        return {}
    if len(suspects) == 1 and suspects[0].key in words.ENTRY_NAMES and not _numbers_the_rows(suspects[0]):
        return {"entry": suspects[0]}
    raise _question(suspects[0], "late entry", entry="if it is the age at which observation began")


def _status_words(column: Column) -> set[str]:
    few = len(set(column.sample)) <= _MOST_STATUS_VALUES and not column.is_numeric
    return {status_word(cell) for cell in set(column.categories[1] if few else column.sample) if cell}


def _is_status(column: Column) -> bool:
    """Whether the column could be a status. Any column of 0 and 1 could."""
    if column.key in words.STATUS_NAMES:
        return True
    found = _status_words(column)
    known = found & (_OUTCOMES | _FLAGS)
    few, hinted = 0 < len(found) <= 3, words.STATUS_HINT.search(column.key)
    if hinted and known and (few or not column.is_numeric):
        return True
    if hinted and few and not column.is_numeric and not words.DETAIL_HINT.search(column.key):
        return True
    if set(column.sample) == {"+"} or any(map(words.CENSORED_REMARK.search, found)):
        return True
    if any(len(word) > 1 for word in found & words.CENSORED) or (known and known == found):
        return True
    has_both = {"f", "s"} <= found or bool(found & words.TRUE and found & words.FALSE)
    stray = [word for word in found - known if not word.isdigit()]
    return has_both and len(stray) == len(found - known) == 1 and (not column.is_numeric or stray[0].isalpha())


def _certain_status_role(column: Column) -> str | None:
    found = _status_words(column)
    if not found or (column.is_numeric and any(word.isdigit() for word in found - _FLAGS)):
        return None
    if column.key in words.EVENT_NAMES:
        return "event"
    if column.key in words.CENSORED_NAMES:
        return "censored"
    # Under another name, a lone S or an F and a C may be sizes or temperature scales.
    telling = found in ({"f"}, {"f", "s"}) or all(len(word) > 1 for word in found)
    return "status" if found <= _OUTCOMES and (telling or words.STATUS_HINT.search(column.key)) else None


def _detect_status(free: list[Column], roles: Roles) -> Roles:
    suspects = list(filter(_is_status, free))
    if not suspects:
        return {}
    if "lower" in roles:
        raise ValueError(
            f"{suspects[0]} looks like a status, but intervals show censoring by an upper end of inf; "
            f"give --ignore {_argument(suspects[0])} if they already do"
        )
    certain = {column: role for column in suspects if (role := _certain_status_role(column))}
    # A sure status makes other columns of 0 and 1 covariates, unless they are named like one too.
    doubtful = [c for c in suspects if c not in certain and (not certain or c.key in words.STATUS_NAMES)]
    if doubtful:
        column = max(doubtful, key=lambda column: bool(words.STATUS_HINT.search(column.key)))
        if _status_words(column) <= _FLAGS | _OUTCOMES:
            rivals = ", ".join(str(other) for other in doubtful[:5] if other is not column)
            kind = f"a status (as does {rivals})" if rivals else "a status"
            raise _question(column, kind, event="if 1, true or yes means failed", censored="if it means censored")
        unknown = min(_status_words(column) - _FLAGS - _OUTCOMES)
        row = next(i for i, cell in enumerate(column.cells) if cell and status_word(cell) == unknown)
        name = _argument(column)
        raise column.error(
            row,
            f"but it looks like a status; write it as 0/1 or F/S and give --event {name} or "
            f"--censored {name}, or give --counts {name} for frequencies, or --ignore {name}",
        )
    (first, role), *others = certain.items()
    for other, other_role in others:
        differs = censored_rows(first, STATUS_ROLES[role]) != censored_rows(other, STATUS_ROLES[other_role])
        if differs.any():
            raise other.error(differs.argmax(), f"which contradicts {first}; choose with --event or --censored")
    return {role: first}


def _question(column: Column, kind: str, **flags: str) -> ValueError:
    name = _argument(column)
    choices = "".join(f"--{flag} {name} {condition}, " for flag, condition in flags.items())
    return ValueError(f"{column} looks like {kind}; give {choices}or --ignore {name} to leave it out")


def _argument(column: Column) -> str:
    usable = column.name and column.name.isprintable() and not column.name.startswith("-")
    return printable(shlex.quote(column.name)) if usable else str(column.position)
