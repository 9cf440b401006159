"""Notes as data: what happened, and what can be done about it. They become sentences only on the way out."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

# Who reads a note: a caller in Python, a user of the command, or someone who was only sent the page.
Audience = Literal["python", "command", "page"]


class Remedy(NamedTuple):
    """One thing to do, such as Remedy("try", "method='spacings'", "--method spacings")."""

    verb: str  # Neighbouring remedies share it: "use profile or posterior". Empty if `what` is a whole clause.
    what: str
    as_flags: str = ""  # The command's words for `what`, if it names an argument. A page leaves such remedies out.


def use(*kinds: str) -> tuple[Remedy, ...]:
    """The advice to take another kind of interval."""
    return tuple(Remedy("use", kind) for kind in kinds)


@dataclass(frozen=True)
class Note:
    code: str  # What code may test. The words may change.
    fact: str
    remedies: tuple[Remedy, ...] = ()

    def introduced(self, words: str) -> Note:
        return replace(self, fact=words + self.fact)

    def offering(self, *remedies: Remedy) -> Note:
        return replace(self, remedies=(*self.remedies, *remedies))

    def without(self, *remedies: Remedy) -> Note:
        return replace(self, remedies=tuple(remedy for remedy in self.remedies if remedy not in remedies))

    def advice(self, audience: Audience) -> str:
        """The remedies alone."""
        shown = [remedy for remedy in self.remedies if audience != "page" or not remedy.as_flags]
        clauses = []
        for verb, alike in itertools.groupby(shown, lambda remedy: remedy.verb):
            things = [(audience == "command" and remedy.as_flags) or remedy.what for remedy in alike]
            clauses.append(f"{verb} {' or '.join(things)}" if verb else "; ".join(things))
        return ", or ".join(clauses)

    def __str__(self) -> str:
        return worded([self])


def worded(notes: Iterable[Note | None], audience: Audience = "python") -> str:
    """One line for all the notes."""
    return "; ".join(part for note in notes if note for part in (note.fact, note.advice(audience)) if part)
