"""The sentences of an answer, in the order in which they are read, and passing each on as soon as it is final."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import NamedTuple

from dwjax._analysis.findings import Findings


class Sentence(NamedTuple):
    text: str
    in_summary: bool = True
    is_caution: bool = False


def caution(text: str) -> Sentence:
    return Sentence(text, False, True)


def doubt(text: str) -> Sentence:
    """A caution so grave that even a reader of the summary alone must see it."""
    return Sentence(text, True, True)


_LISTENER: ContextVar[Callable[[Sentence], None]] = ContextVar("listener", default=lambda sentence: None)


@contextmanager
def listening(listener: Callable[[Sentence], None]) -> Iterator[None]:
    """An analysis that runs inside this hands over each of its sentences without waiting for the rest."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def told(found: Findings, sentences: Iterable[Sentence | str]) -> Findings:
    """With these sentences after those that it has. Plain text is part of the summary."""
    order, summary, cautions = [*found._order], [*found.summary], [*found.cautions]
    for given in sentences:
        sentence = Sentence(given) if isinstance(given, str) else given
        if sentence.text not in order:
            _LISTENER.get()(sentence)
            order.append(sentence.text)
            summary += [sentence.text] * sentence.in_summary
            cautions += [sentence.text] * sentence.is_caution
    # A step may have left a caution or a fact of its own, which takes its place in the order when it is told.
    summary, cautions = ([*dict.fromkeys(reversed(lines))][::-1] for lines in (summary, cautions))
    return replace(found, _order=order, summary=summary, cautions=cautions)


def answer_of(found: Findings) -> list[Sentence]:
    """All of them, as the terminal and the page show them. Earlier releases stored no order."""
    lines = dict.fromkeys([*found._order, *found.summary, *found.cautions])
    return [Sentence(text, text in found.summary, text in found.cautions) for text in lines]


def listed_apart(answer: list[Sentence]) -> dict[str, list[str]]:
    """As the JSON holds them."""
    return {
        "summary": [sentence.text for sentence in answer if sentence.in_summary],
        "cautions": [sentence.text for sentence in answer if sentence.is_caution],
    }
