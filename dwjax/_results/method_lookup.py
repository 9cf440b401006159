"""From whatever a caller gives as a method to the method itself."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dwjax._errors import InputError
from dwjax._estimators.methods import METHODS, RIGHT, Method, find_method, method_with, methods_of, refuse_unsuited
from dwjax._estimators.own import OwnMethod
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._posterior.point_estimates import POSTERIOR_METHODS

METHOD_NAMES = [*METHODS, *POSTERIOR_METHODS]


def split_options(given: Any) -> tuple[Any, dict[str, str]]:
    """From the like of "least_squares(ranks=median)"."""
    match = re.fullmatch(r"\s*(\w+)\((.*)\)\s*", given) if isinstance(given, str) else None
    if match is None:
        return given, {}
    pairs = [item.partition("=") for item in match[2].split(",") if item.strip()]
    options = {name.strip(): value.strip(" '\"") for name, equals, value in pairs if equals}
    if len(options) < len(pairs):
        raise InputError(f"write each of a method's options once, as in least_squares(ranks=median); not {given!r}")
    return match[1], options


def suits(given: Any, family: Family) -> bool:
    name = split_options(given)[0]
    return callable(name) or name in [*methods_of(family), *POSTERIOR_METHODS]


def choose_method(given: Any, model: Model, needs: list[str], options: Mapping[str, Any] | None = None) -> Method:
    """`needs` is what the data ask of it."""
    name, written = split_options(given)
    if twice := written.keys() & (options or {}).keys():
        raise TypeError(f"the option {twice.pop()!r} is given twice")
    if unknown := written.keys() - _options_of(name):
        raise InputError(f"method {name!r} has no option {unknown.pop()!r}")
    options = written | dict(options or {})
    if not callable(name) and not (isinstance(name, str) and name in POSTERIOR_METHODS):
        return find_method(name, model, needs, options, others=POSTERIOR_METHODS)
    method = restored(name, (("censored", RIGHT in needs),) if callable(name) else tuple(options.items()))
    if unknown := options.keys() - (set() if callable(name) else _options_of(name)):
        raise TypeError(f"method {method.name!r} has no option {unknown.pop()!r}")
    refuse_unsuited(method, model, needs)
    method.check(model)
    return method


def restored(name: Any, options: tuple[tuple[str, Any], ...]) -> Method:
    """From a method's `stored`."""
    if callable(name):
        return OwnMethod.of(name, dict(options).get("censored", False))
    return (
        replace(POSTERIOR_METHODS[name], options=options) if name in POSTERIOR_METHODS else method_with(name, options)
    )


def _options_of(name: Any) -> set[str]:
    if name in POSTERIOR_METHODS:
        return POSTERIOR_METHODS[name].option_names
    return set(dict(METHODS[name].choices)) if name in METHODS else {"priors", "a"}  # Its name is refused later.
