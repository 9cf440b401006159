"""Pickles of format 1 name private modules that have since moved. This answers for those modules."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_GONE = ["_api", "_core", "_distributions", "_estimators.catalog", "_inference", "_regression", "_study"]


def _successor(name: str) -> Any:
    successors = {} if name.startswith("__") else import_module("dwjax._legacy.format1").SUCCESSORS
    if name not in successors:
        raise AttributeError(name)
    return successors[name]


class _GoneModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        gone = any(f"{name}.".startswith(f"dwjax.{module}.") for module in _GONE)
        return ModuleSpec(name, self, is_package=True) if gone else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _successor


def install() -> None:
    sys.meta_path.insert(0, _GoneModules())  # First, since an upgrade can leave empty folders of those names.
