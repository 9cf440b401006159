"""Named rules for what no flag has said. Each list of them is tried in order, and the first that applies decides."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple


class Guess(NamedTuple):
    name: str  # What it sees, in words that a question can quote. tests/files/test_guesses.py has its example.
    applies: Callable[..., Any]
    verdict: Any = None  # What follows from it. If None, that is whatever `applies` gave.


def decide(guesses: Iterable[Guess], *evidence: Any) -> tuple[str, Any]:
    """The name and verdict of the first guess that applies, or ("", None)."""
    for guess in guesses:
        if answer := guess.applies(*evidence):
            return guess.name, answer if guess.verdict is None else guess.verdict
    return "", None
