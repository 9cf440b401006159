"""A name for a kernel's static arguments that is the same in every process, found without tracing."""

from __future__ import annotations

import dataclasses
import sys
from typing import Any

from jax.tree_util import PyTreeDef

from dwjax._runtime.store import source_digest


class Nameless(Exception):
    """A user's own function or class can change while its name stays.

    numpyro's distributions have no name either. The order of their leaves differs from one process to the next, so a
    stored executable could take a prior's scale for its mean.
    """


def name_of(value: Any) -> str:
    if value is None or type(value) in (bool, int, float, str):
        return repr(value)
    if isinstance(value, PyTreeDef):
        return name_of((value.node_data(), *value.children()))
    if isinstance(value, tuple | list):
        return f"({','.join(map(name_of, value))})"
    if hasattr(value, "__qualname__"):
        return _global_name(value)
    if hasattr(value, "identity"):
        return name_of((type(value), value.identity()))
    if dataclasses.is_dataclass(value):
        return name_of((type(value), *(getattr(value, field.name) for field in dataclasses.fields(value))))
    raise Nameless


def _global_name(value: Any) -> str:
    """With a digest of the source behind it, so that an entry outlives changes to any other."""
    module, name = str(getattr(value, "__module__", "")), value.__qualname__
    is_ours = module.partition(".")[0] == "dwjax" and getattr(sys.modules.get(module), name, None) is value
    if not is_ours and value not in (tuple, list, dict, type(None)):
        raise Nameless
    return f"{module}.{name} {source_digest(module)}"
