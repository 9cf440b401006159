"""Warning the caller that a result needs care."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from dwjax._public import public

_PACKAGE = os.path.dirname(__file__) + os.sep
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@public
class EstimationWarning(UserWarning):
    """A result was given, but needs care: for example, the estimate is on a boundary, or the sampler diverged.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=dw.EstimationWarning):  # Stop at any doubt.
        ...     print(dw.fit([210, 480, 655, 820, 1130], "weibull").status.name)
        OK
    """


def warn(message: str) -> None:
    """The warning points at the caller's own line, however deep in dwjax it arose."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
        return
    frame, depth = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, EstimationWarning, stacklevel=depth)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Ours go to the list that is yielded. Other threads, and the process's filters, are left alone."""
    token = _COLLECTED.set(messages := list[str]())
    try:
        yield messages
    finally:
        _COLLECTED.reset(token)


def warn_of_idle(argument: str, users: str) -> None:
    """Not an error, since a loop over kinds may well pass the same settings to each."""
    warn(f"{argument} has no effect here: it is for {users}")
