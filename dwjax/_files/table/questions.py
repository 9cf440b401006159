"""Asking the user, with flags that can be pasted into a shell."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from dwjax._files.table.column import Column
from dwjax._files.write import printable


def question(doubt: str, choices: Sequence[str]) -> ValueError:
    """Each choice is some flags, then when to give them."""
    *first, last = choices
    return ValueError(f"{doubt}; give {''.join(f'{choice}, ' for choice in first)}{'or ' if first else ''}{last}")


def flag(name: str, target: Column | str, values: Sequence[str] | None = None) -> str:
    text = target if isinstance(target, str) else _handle(target)
    if values is not None:
        text += "=" + ",".join(values)
    return f"--{name} {shlex.quote(printable(text))}"


def leave_out(column: Column) -> str:
    return f"{flag('ignore', column)} to leave it out"


def weights_choice(column: Column) -> str:
    return f"{flag('weights', column)} to weight the rows by it (shares leave the sample size unknown)"


def _handle(column: Column) -> str:
    usable = column.name and column.name.isprintable() and not column.name.startswith("-") and not column.shares_name
    return column.name if usable else str(column.position)
