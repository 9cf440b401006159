"""Importing a module when it is first needed, and silencing our dependencies' warnings."""

from __future__ import annotations

import importlib
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

_FILTERS = threading.RLock()  # Two threads in catch_warnings at once would leave each other's filters behind.


@contextmanager
def quietly() -> Iterator[None]:
    """Without the warnings that a dependency gives, or the filters that it installs."""
    with _FILTERS, warnings.catch_warnings(action="ignore"):
        yield


def load(name: str) -> ModuleType:
    if name in sys.modules:
        return importlib.import_module(name)
    with quietly():
        return importlib.import_module(name)
