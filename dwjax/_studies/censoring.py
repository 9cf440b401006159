"""From a study's arguments about censoring to the tests that it simulates."""

from __future__ import annotations

import itertools
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from dwjax._arrays import Covariates
from dwjax._families.family import Family
from dwjax._inputs.checks import whole
from dwjax._runtime.batching import padded
from dwjax._simulation.observing import LifeTest, Trial

_MOST_STEPS = 10_000_000  # Failures times units, in a test that is followed from one failure to the next.


class Censoring(NamedTuple):
    """The arguments of `study`, as plain values. Any of them may be a list of settings, which makes a grid."""

    censor_at: Any = None
    censor_after: Any = None
    censor_within: Any = None
    removals: Any = None

    @classmethod
    def checked(cls, family: Family, *given: Any) -> Censoring:
        found = {}
        for name, value in zip(cls._fields, given, strict=True):
            settings = [_setting(family, name, each) for each in (value if _is_grid(name, value) else [value])]
            if not settings or len(set(map(str, settings))) < len(settings):
                raise ValueError(f"{name} must list one or more settings, and none twice; not {value!r}")
            found[name] = settings if _is_grid(name, value) else settings[0]
        chosen = [name for name, value in found.items() if value is not None]
        for first, second in itertools.combinations(chosen, 2):
            if first != "censor_at" or second == "censor_within":
                raise ValueError(f"give {first} or {second}, not both")
        return cls(**found)

    @property
    def varied(self) -> list[str]:
        return [name for name, value in self._asdict().items() if _is_grid(name, value)]

    def at_sizes(self, sizes: list[int]) -> list[tuple[Censoring, int]]:
        """Each single setting with each size. A scheme of removals goes with the one size that it uses up."""
        axes = [value if name in self.varied else [value] for name, value in self._asdict().items()]
        settings = list(itertools.starmap(Censoring, itertools.product(*axes)))
        pairs = [(each, size) for each in settings for size in sizes if each.units in (None, size)]
        unmatched = [each for each in settings if each.units not in (None, *sizes)]
        if lone := [size for size in sizes if size not in [n for _, n in pairs]] or (sizes if unmatched else []):
            each = (unmatched or settings)[0]
            used = f"{len(each.removals)} failures and {sum(each.removals)} removals make {each.units} units"
            raise ValueError(f"removals has one entry for each failure, so {used}; but n is {lone[0]}")
        return pairs

    @property
    def units(self) -> int | None:
        return None if self.removals is None else len(self.removals) + sum(self.removals)

    def test(self, family: Family, size: int, covariates: Covariates | None) -> LifeTest | Trial:
        """For a single setting."""
        failures = self.censor_after and whole("censor_after", self.censor_after, most=size)
        test = replace(LifeTest.of(size, self.censor_at, failures), within=self.censor_within)
        if self.removals is None:
            return test if covariates is None else Trial(test, covariates)
        if covariates is None and not family.discrete:
            withdrawn = np.concatenate([[False, *[True] * count] for count in self.removals])
            return replace(test, withdrawn=padded(withdrawn, test.width))
        if len(self.removals) * size > _MOST_STEPS:
            raise ValueError(f"with counts or covariates, removals is limited to {_MOST_STEPS:,} failures times units")
        return Trial(test, covariates, np.array(self.removals, float))


def _is_grid(name: str, value: Any) -> bool:
    if isinstance(value, str) or not np.iterable(value):
        return False
    return name != "removals" or any(each is None or np.iterable(each) for each in value)


def _setting(family: Family, name: str, value: Any) -> Any:
    if value is None or name == "censor_after":
        return None if value is None else whole(name, value)
    if name == "removals":
        if isinstance(value, str) or not np.iterable(value) or not [*value]:
            raise ValueError(f"removals must list the units withdrawn at each failure, as in [4, 0, 2]; not {value!r}")
        return [whole("each of removals", count, 0) for count in value]
    if not (isinstance(value, Real) and 0 <= float(value) < np.inf) or (family.discrete and value % 1):
        raise ValueError(f"{name} must be a time, and a whole one for a discrete family; not {value!r}")
    return float(value)
