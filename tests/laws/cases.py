"""The cases that the laws run on, taken from the registries. DWJAX_LAWS=all runs the whole product."""

import itertools
import os
import zlib
from functools import cache
from typing import NamedTuple

import jax
import numpy as np
import pytest

import dwjax as dw
from dwjax._intervals.kinds import KINDS
from dwjax.plot._values import values as curve_values
from tests.laws.truths import FAMILIES, truth_of

EVERYTHING = os.environ.get("DWJAX_LAWS") == "all"
SIZE = 40


def distribution_at(family, params):
    with jax.enable_x64(True):
        return family.distribution(np.array([link.coordinate(params[key]) for key, link in family.links.items()]))


@cache
def _lives(name):
    """Evenly spread quantiles, so that the estimate is near the truth; and the time by which most have failed."""
    family, random = dw.family(name), np.random.default_rng(0)
    shares = (random.permutation(SIZE) + random.uniform(0.2, 0.8, SIZE)) / SIZE
    x = curve_values(distribution_at(family, truth_of(name)), "icdf", shares)[:, 0]
    finite = np.sort(x[np.isfinite(x)])
    if len(finite) < SIZE:
        return x, 2 * finite[-1]
    return x, finite[finite < finite[-1]][-2] if family.discrete else finite[-3:-1].mean()


def _censored(x, end, whole):
    return {"lower": np.minimum(x, end), "upper": np.where(x > end, np.inf, x)}


def _inspected(x, end, whole):
    rows, step = _censored(x, end, whole), 2 if whole else end / 12
    grouped, edge = (np.arange(SIZE) % 2 == 0) & (x <= end) & (x > 0), step * np.ceil(rows["lower"] / step)
    return {"lower": np.where(grouped, edge - step, rows["lower"]), "upper": np.where(grouped, edge, rows["upper"])}


def _late(x, end, whole):
    entry = np.floor(np.median(np.minimum(x, end)) / 2)
    return _censored(x, end, whole) | {"entry": np.where((np.arange(SIZE) % 3 == 0) & (x > entry), entry, -np.inf)}


def _withdrawn(x, end, whole):
    rows, early = _censored(x, end, whole), np.sort(x)[[3, 10, 20]]
    at = np.where(x > end, np.max(x[x <= end]), x)
    for place, time in zip(np.flatnonzero(x > early[-1]), early, strict=False):
        at[place], rows["upper"][place] = time, np.inf
    return rows | {"lower": at}


# Each kind of row, from lifetimes, a time to stop, and whether they are counts.
ROWS = {
    "complete": lambda x, end, whole: dict.fromkeys(["lower", "upper"], np.where(np.isfinite(x), x, end)),
    "censored": _censored,
    "intervals": _inspected,
    "entry": _late,
    "limit": lambda x, end, whole: _censored(x, end, whole) | {"limit": np.where(x < np.median(x), end, np.inf)},
    "weights": lambda x, end, whole: _censored(x, end, whole) | {"weights": 1 + np.arange(SIZE) % 4 / 2},
    "progressive": _withdrawn,
}


class Case(NamedTuple):
    family: str
    rows: str = "censored"
    kind: str = "wald"

    def __str__(self):
        return "-".join(self)

    @property
    def columns(self):
        """The arguments of Data.between."""
        columns = ROWS[self.rows](*_lives(self.family), dw.family(self.family).discrete)
        return columns | {"counts": 1 + (np.arange(SIZE) % 5 == 0)}

    @property
    def data(self):
        return dw.Data.between(**self.columns)

    @property
    def fixed(self):
        return {"beta": 2} if self.kind == "weibayes" and "beta" in dw.family(self.family).links else None


def traits(name):
    """What makes a family take a path of its own through the code."""
    family = dw.family(name)
    found = {"counts": family.discrete, "times": not family.discrete, "summed": family.summed}
    found |= {"threshold": family.origin.base, "several starts": family.search.tries > 1}
    return {trait for trait, holds in (found | {"shortcut": family.formulas.shortcut}).items() if holds}


def _cost(case):
    """Roughly, in seconds. Some families are dear to evaluate, which matters where a kind does so many times."""
    size, dear = len(dw.family(case.family).links), case.family in ("gamma", "poisson", "negative_binomial")
    repeats = KINDS[case.kind].needs & {"refits", "posteriors"} or KINDS[case.kind].needs >= {"maxima", "samples"}
    return size * (1 + bool(repeats) * (6 if dear or size > 3 else 1))


def marked(cases):
    return [pytest.param(case, id=str(case), marks=[pytest.mark.optimised] * (_cost(case) > 6)) for case in cases]


def cover(*axes, each_family=True, seed=0):
    """Cases in which each trait of a family meets each value of each axis, as the axes' values meet each other.

    An axis is "rows" or "kind". A greedy search finds a short list, and the seed breaks its ties.
    """
    choices = {"rows": ROWS, "kind": KINDS}
    product = itertools.product(FAMILIES, *(choices[axis] for axis in axes))
    cases = [Case(family, **dict(zip(axes, rest, strict=True))) for family, *rest in product]
    if EVERYTHING:
        return cases

    def pairs(case):
        chosen = [getattr(case, axis) for axis in axes]
        return {
            *[case.family] * each_family,
            *itertools.product(traits(case.family), chosen),
            *itertools.combinations(chosen, 2),
        }

    cases.sort(key=lambda case: zlib.crc32(f"{seed} {case}".encode()))
    covered = {case: pairs(case) for case in cases}
    left, found = set().union(*covered.values()), []
    while left:
        found.append(max(cases, key=lambda case: len(covered[case] & left) / _cost(case)))
        left -= covered[found[-1]]
    return sorted(found)
