"""What a report is made of. `dwjax fit`, `regress` and `plan` each make one, and know nothing of how it is shown."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from dwjax._display import Formats
from dwjax._notes import Audience, Note, worded
from dwjax._reports.claims import Claim

LARGE, SMALL = (5.2, 3.8), (4.4, 3.1)  # In inches.


class Table(NamedTuple):
    frame: pd.DataFrame  # Its column `note`, if it has one, goes below it.
    title: str = ""
    notes: Sequence[str] = ()
    explanation: str = ""  # How to read it. That is for the page, whose reader may not have run the command.
    formats: Formats | None = None  # For columns that are not shown as plain numbers.


class Plot(NamedTuple):
    name: str
    caption: str
    draw: Callable[[Any], Any]  # On Matplotlib's Axes.
    size: tuple[float, float] = SMALL


class Section(NamedTuple):
    heading: str
    tables: Sequence[Table] = ()
    paragraphs: Sequence[str] = ()
    plots: Callable[[], Iterable[Plot]] = tuple  # Called only for a page, since Matplotlib is slow to import.


class Report(NamedTuple):
    title: str
    claims: list[Claim]  # The answer, in the order in which it is to be read.
    sections: Callable[[Audience], Iterable[Section]]  # The details. A page's notes name no flag.
    results: Callable[[], dict[str, Any]]  # In full, under the JSON's keys.
    main_plots: Callable[[], Iterable[Plot]]  # The one that stands beside the answer, if there is one.
    method: Sequence[str]  # What was read, and how the answer was reached.
    hints: Sequence[str]  # They name flags, so a page shows them only beside the command.
    seed: int


def account_on_page(notes: list[Note]) -> tuple[list[str], list[str]]:
    """What was read, without any flag; and apart from it, the notes that name one."""
    account = [f"{worded(part, 'page')}." for part in (notes[:1], notes[1:]) if part]
    flagged = [note for note in notes if any(remedy.as_flags for remedy in note.remedies)]
    return account, [f"{worded([note], 'command')}." for note in flagged]
