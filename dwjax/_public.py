"""What it takes to be part of the public surface."""

import importlib
import sys
import warnings
from types import ModuleType
from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    """Give a class its public address, which pickles then name, so that its file can move."""
    cls.__module__ = "dwjax.distributions" if cls.__module__.startswith("dwjax.distributions") else "dwjax"
    return cls


def load(name: str) -> ModuleType:
    """Import a module, without the warnings that our dependencies give or the filters that they install."""
    if name in sys.modules:
        return importlib.import_module(name)
    with warnings.catch_warnings(action="ignore"):
        return importlib.import_module(name)
