"""Discrete and continuous Weibull models in JAX. Names load on first use, so importing this costs nothing."""

import ast as _ast
import os as _os
import pkgutil as _pkgutil

from dwjax._imports import load as _load
from dwjax._legacy import install as _install

_install()
# JAX would claim three quarters of a GPU when it starts, and leave no room for a second worker on that card.
if not {"XLA_PYTHON_CLIENT_MEM_FRACTION", "XLA_CLIENT_MEM_FRACTION"} & _os.environ.keys():
    _os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

_LISTED = _ast.parse(_pkgutil.get_data(__name__, "__init__.pyi")).body
_HOMES = {name.name: line.module for line in _LISTED for name in line.names}
__all__ = sorted(name for name, home in _HOMES.items() if home != __name__)


def __getattr__(name: str) -> object:
    if (home := _HOMES.get(name)) is None:
        raise AttributeError(f"module 'dwjax' has no attribute {name!r}")
    return globals().setdefault(name, _load(f"dwjax.{name}") if home == __name__ else getattr(_load(home), name))


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
