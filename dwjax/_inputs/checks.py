"""Checking what a caller asks for, and data against the family that is to fit them."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from dwjax._data import LARGEST_COUNT, Data, refuse
from dwjax._families.catalog import find_family
from dwjax._families.family import Family, Held
from dwjax._families.from_class import read_family
from dwjax._families.model import Model
from dwjax._runtime.batching import MAX_REPLICATES

MOST_COMPONENTS = 4


def with_start(family: Family, start: int | None, holds_zero: bool = False) -> Family:
    return find_family(family, 0 if start is None and holds_zero and family.discrete else start)


def holds_zero(data: Data) -> bool:
    zero = data.upper == 0
    return bool(zero.any() and data.counts[zero].any())


def check_support(family: Family, data: Data) -> None:
    check_values(family.name, family.start, data)


def check_values(model: str, start: int | None, data: Data) -> None:
    if start is None:
        reason = "a continuous lifetime must be positive; for counts, use the family 'type1'"
        refuse((data.upper == 0) & (data.counts > 0), "x", data.upper, reason)
        return
    columns = {"x": data.lower} | ({} if data.upper is data.lower else {"upper": data.upper})
    columns |= {name: times for name, times in {"entry": data.entry, "limit": data.limit}.items() if times is not None}
    for name, values in columns.items():
        reason = f"{model} takes whole numbers; round the data yourself, or use the family 'weibull'"
        refuse(values != np.floor(values), name, values, reason)
        reason = "whole numbers are exact only below 2^53; use the family 'weibull'"
        refuse((values >= LARGEST_COUNT) & (values < np.inf), name, values, reason)
    if start:
        refuse((data.upper == 0) & (data.counts > 0), "x", data.upper, "the support starts at 1; give start=0")


def coordinates(family: Family, values: Mapping[str, float], what: str) -> Held:
    """Named parameter values as entries of u."""
    if not isinstance(values, Mapping):
        raise ValueError(f"{what} must be a dict of parameter names to numbers, not {values!r}")
    links, found = family.links, Held()
    for name, value in values.items():
        if name not in links:
            raise ValueError(f"{what} names {name!r}, but the parameters of {family.name} are {', '.join(links)}")
        try:
            y = float(links[name].coordinate(np.float64(value)))
        except (TypeError, ValueError):
            y = np.nan
        if not links[name].admits(y):
            low, high = links[name].range
            raise ValueError(f"{what} gives {name} = {value!r}, but it must be a number between {low:g} and {high:g}")
        found[list(links).index(name)] = y
    return found


def model_for(family: Family, fixed: Mapping[str, float] | None) -> Model:
    if family.components > MOST_COMPONENTS:
        limit = f"a fit can tell at most {MOST_COMPONENTS} apart, since each one multiplies the search"
        raise ValueError(f"{family.name} has {family.components} components, and {limit}")
    read_family(family)
    held = {} if fixed is None else coordinates(family, fixed, "fixed")
    if held and len(held) == len(family.links):
        raise ValueError("every parameter is fixed, so there is nothing to estimate")
    return Model(family, held)


def whole(name: str, value: Any, least: int = 1, most: int = MAX_REPLICATES) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def checked_seed(seed: Any) -> int:
    return whole("seed", seed, 0, 2**64 - 1)


def checked_level(level: Any) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95; not {level!r}")
    return float(level)


def checked_side(side: Any, level: float) -> str:
    if side not in ("both", "lower", "upper"):
        raise ValueError(f"side must be 'both', 'lower' or 'upper', not {side!r}")
    if side != "both" and checked_level(level) <= 0.5:
        raise ValueError(f"a one-sided limit needs a level above 0.5, not {level}")
    return side
