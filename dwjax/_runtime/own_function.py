"""A user's function of `Data`, marked for its purpose."""

from __future__ import annotations

import functools
import pkgutil
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class OwnFunction:
    """It can still be called, and is pickled as its function is."""

    __name__: str

    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise ValueError(f"dw.{type(self).__name__} takes a function, not {function!r}")
        functools.update_wrapper(self, function, updated=())
        self.function, self.__name__ = function, getattr(function, "__name__", type(self).__name__)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.function(*args, **kwargs)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnFunction) and (type(self), self.function) == (type(other), other.function)

    def __hash__(self) -> int:
        return hash(self.function)

    def __str__(self) -> str:
        return self.__name__

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # pickle finds a function by its name, which a decorator has given to this object.
        with suppress(AttributeError, ImportError, ValueError):
            if pkgutil.resolve_name(f"{self.function.__module__}:{self.function.__qualname__}") is self:
                self.function.__qualname__ += ".function"
        return type(self), (self.function,)
