"""The error for bad input. Any other `ValueError` that reaches a caller is a bug."""

from __future__ import annotations

from dwjax._notes import Note
from dwjax._public import public


@public
class InputError(ValueError):
    """An argument, a flag or a file that cannot be used. The message names the cause.

    Example:
        >>> try:
        ...     dw.fit([210, -480, 655], "weibull")
        ... except dw.InputError as error:
        ...     print(error)
        row 1 (counting from 0): x is -480, but lifetimes and counts cannot be negative
    """


class Refusal(InputError):
    """What was asked cannot be done on these data. A caller may turn it into a note, and go on."""

    def __init__(self, note: Note) -> None:
        super().__init__(str(note))
        self.note = note

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)  # A pickle names no private class.
