"""Asking the user, with flags that can be pasted into their shell."""

import re
import shlex
import sys
from collections.abc import Sequence

from dwjax._display import printable
from dwjax._errors import InputError
from dwjax._files.options import OPTIONS, flag_of
from dwjax._files.table.column import Column
from dwjax._notes import Note, Remedy

IS_WINDOWS = sys.platform == "win32"


class Question(InputError):
    """The file can be read in more than one way, or in none without a flag."""


def question(doubt: str, choices: Sequence[str]) -> Question:
    """Each choice is some flags, then when to give them."""
    listed = ", or ".join(filter(None, [", ".join(choices[:-1]), *choices[-1:]]))
    return Question(f"{doubt}; give {listed}" if choices else doubt)


def caution(code: str, fact: str, choice: str) -> Note:
    """What was taken for granted, and the flags that say otherwise."""
    return Note(code, fact, (Remedy("give", choice, as_flags=choice),))


def flag(name: str, target: Column | str, values: Sequence[str] | None = None) -> str:
    text = printable(target if isinstance(target, str) else _handle(target))
    text += printable("=" + ",".join(values)) if values else ""
    if IS_WINDOWS and not re.fullmatch(r"[\w=./+-]+", text):  # cmd knows only double quotes. PowerShell takes them too.
        return flag_of(name) + ' "' + text.replace('"', '""') + '"'
    return f"{flag_of(name)} {text if IS_WINDOWS else shlex.quote(text)}"


def offer(role: str, column: Column, values: Sequence[str] | None = None, *, beside: Column | None = None) -> str:
    """The choice of a role for the column; with `beside`, also of the column of values that goes with it."""
    flags = [flag(role, column, values)]
    if beside is not None:
        flags = [*flags, flag(OPTIONS[role].needs, beside)] if OPTIONS[role].needs else [flag("column", beside), *flags]
    return " ".join([*flags, OPTIONS[role].when])


def leave_out(*columns: Column) -> str:
    return f"{' '.join(flag('ignore', column) for column in columns)} to leave {'them' if columns[1:] else 'it'} out"


def _handle(column: Column) -> str:
    """Its name, or its position where the name would not reach us as it is."""
    is_expanded = IS_WINDOWS and re.search(r'["$`\\]|%.*%', column.name)  # Even between quotes.
    is_plain = column.name.isprintable() and not column.name.startswith("-") and not is_expanded
    return column.name if column.name and is_plain and not column.shares_name else str(column.position)
