"""Checking what a caller asks for, and data against the family that is to fit them."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from dwjax._columns import LARGEST_COUNT, refuse
from dwjax._data import Data
from dwjax._errors import InputError, Refusal
from dwjax._families.bounds import ON_A_BOUND, usable_bounds
from dwjax._families.catalog import find_family
from dwjax._families.family import Family, Held
from dwjax._families.model import Model
from dwjax._families.own_formula import read_family
from dwjax._notes import Note, Remedy, use
from dwjax._runtime.batching import MAX_REPLICATES
from dwjax._sample import Sample
from dwjax.distributions._from_density import SUMMED_MASSES, sums_its_masses

MOST_COMPONENTS = 4


def with_start(family: Family, start: int | None, holds_zero: bool = False) -> Family:
    return find_family(family, 0 if start is None and holds_zero and family.discrete else start)


def holds_zero(data: Data) -> bool:
    zero = data.upper == 0
    return bool(zero.any() and data.counts[zero].any())


def check_support(family: Family, data: Data) -> None:
    check_values(family.name, family.start, data, family.origin.has_zeros)


def refuse_censored(family: Family, rows: Sample) -> None:
    """Where the family cannot give the chance of outliving them."""
    if rows.complete:
        return
    if not family.has_cdf:
        fact = f"censored or truncated rows need a cdf, and {family.name} has only a density"
        raise Refusal(Note("no_cdf", fact, (Remedy("define", "cdf or cumulative_hazard"),)))
    base = family.row_family
    if base.is_own and base.discrete and sums_its_masses(base.distribution(np.zeros(len(base.links)) + 0.5)):
        bounds = [rows.x if rows.censored is None else rows.x[rows.censored], rows.upper, rows.entry, rows.limit]
        last = max(np.max(ends, where=ends < np.inf, initial=0) for ends in bounds if ends is not None)
        if last >= SUMMED_MASSES - 1:
            fact = f"a row ends at {last:g}, but {family.name} has no cdf and only {SUMMED_MASSES:,} masses are summed"
            raise Refusal(Note("no_cdf", fact, (Remedy("define", "cdf or cumulative_hazard"),)))


def check_values(model: str, start: int | None, data: Data, has_zeros: bool = False) -> None:
    if start is None:
        others = "for counts, use the family 'type1'; for true zeros, 'zero_inflated(weibull)'"
        zeros = (data.upper == 0) & (data.counts > 0) & (not has_zeros)
        refuse(zeros, "x", data.upper, f"a continuous lifetime must be positive; {others}")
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
    """Named parameter values as entries of u. A bound that is still a distribution gets an entry that rounds to it."""
    if not isinstance(values, Mapping):
        raise InputError(f"{what} must be a dict of parameter names to numbers, not {values!r}")
    links, entries = family.links, Held()
    for name, value in values.items():
        if name not in links:
            raise InputError(f"{what} names {name!r}, but the parameters of {family.name} are {', '.join(links)}")
        try:
            y = float(links[name].coordinate(np.float64(value)))
        except (TypeError, ValueError):
            y = np.nan
        if np.isinf(y) and (list(links).index(name), np.sign(y)) in usable_bounds(family):
            y = float(np.sign(y)) * ON_A_BOUND
        if not links[name].admits(y):
            low, high = links[name].range
            raise InputError(f"{what} gives {name} = {value!r}, but it must be a number between {low:g} and {high:g}")
        entries[list(links).index(name)] = y
    return entries


def model_for(family: Family, fixed: Mapping[str, float] | None, init: Mapping[str, float] | None = None) -> Model:
    if family.components > MOST_COMPONENTS:
        limit = f"a fit can tell at most {MOST_COMPONENTS} apart, since each one multiplies the search"
        raise InputError(f"{family.name} has {family.components} components, and {limit}")
    read_family(family)
    held = {} if fixed is None else coordinates(family, fixed, "fixed")
    if held and len(held) == len(family.links):
        raise InputError("every parameter is fixed, so there is nothing to estimate")
    starts = {} if init is None else coordinates(family, init, "init")
    if both := starts.keys() & held.keys():
        raise InputError(f"{list(family.links)[both.pop()]} is fixed, so init cannot give it a starting value")
    if starts and family.origin.base is not None:
        raise InputError(f"{family.name} takes no init, since every threshold is tried")
    return Model(family, held, starts)


def whole(name: str, value: Any, least: int = 1, most: int = MAX_REPLICATES) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def positive(name: str, value: Any, noun: str = "number", *, endless: bool = False) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and value > 0 and (endless or value < np.inf)):
        raise InputError(f"{name} must be a positive {noun}, not {value!r}")
    return float(value)


def checked_time(name: str, value: Any, cycles: bool, *, endless: bool = False) -> float:
    time = positive(name, value, endless=endless)
    if cycles and time < np.inf and time % 1:
        raise InputError(f"{name} must be a whole number of cycles, not {value!r}")
    return time


def checked_seed(seed: Any) -> int:
    return whole("seed", seed, 0, 2**64 - 1)


def checked_level(level: Any) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95; not {level!r}")
    return float(level)


def checked_side(side: Any, level: float) -> str:
    if side not in ("both", "lower", "upper"):
        raise InputError(f"side must be 'both', 'lower' or 'upper', not {side!r}")
    if side != "both" and checked_level(level) <= 0.5:
        raise InputError(f"a one-sided limit needs a level above 0.5, not {level}")
    return side


def refuse_weights(what: str, samples: Sample | Data) -> None:
    if samples.weights is not None:
        fact = f"weighted rows give no true likelihood, and so not {what}"
        raise Refusal(Note("weighted", fact, use("wald_log", "bootstrap")))
