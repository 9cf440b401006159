"""The public address of a class."""

from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    """Give a class its public address, which pickles then name, so that its file can move."""
    cls.__module__ = "dwjax.distributions" if cls.__module__.startswith("dwjax.distributions") else "dwjax"
    return cls
