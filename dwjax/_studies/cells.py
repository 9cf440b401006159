"""A study's grid: each set of true values, under each way of censoring, at each sample size."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import jax
import numpy as np

from dwjax._arrays import Array, Covariates
from dwjax._data import as_data
from dwjax._errors import InputError
from dwjax._estimators.own import from_scale
from dwjax._families.family import Family
from dwjax._inputs.checks import check_support, coordinates, whole
from dwjax._likelihood.packing import can_tabulate
from dwjax._likelihood.shared_grid import GRIDS, LARGEST_SAMPLE, grid_for, has_grid, longest_useful
from dwjax._regressions.formulas import refuse_collinear
from dwjax._runtime.batching import bucket, padded
from dwjax._runtime.compiling import kernel, to_host
from dwjax._runtime.own_code import read_afresh
from dwjax._sample import Sample
from dwjax._simulation.draws import keys_for, simulate
from dwjax._simulation.schemes import LifeTest, OwnScheme, Trial
from dwjax._simulation.shared_grid import grid_lengths
from dwjax._warnings import warn

_MOST_STEPS = 10_000_000  # Failures times units, in a test that is followed from one failure to the next.


class Censoring(NamedTuple):
    """The arguments of `study`, as plain values. Any of them may be a list of settings, which makes a grid."""

    censor_at: Any = None
    censor_after: Any = None
    censor_within: Any = None
    removals: Any = None

    @classmethod
    def checked(cls, family: Family, *given: Any) -> Censoring:
        values = {}
        for name, value in zip(cls._fields, given, strict=True):
            settings = [_setting(family, name, each) for each in (value if _is_grid(name, value) else [value])]
            if not settings or len(set(map(str, settings))) < len(settings):
                raise InputError(f"{name} must list one or more settings, and none twice; not {value!r}")
            values[name] = settings if _is_grid(name, value) else settings[0]
        chosen = [name for name, value in values.items() if value is not None]
        for first, second in itertools.combinations(chosen, 2):
            if first != "censor_at" or second == "censor_within":
                raise InputError(f"give {first} or {second}, not both")
        return cls(**values)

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
            raise InputError(f"removals has one entry for each failure, so {used}; but n is {lone[0]}")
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
            raise InputError(f"with counts or covariates, removals is limited to {_MOST_STEPS:,} failures times units")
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
            raise InputError(f"removals must list the units withdrawn at each failure, as in [4, 0, 2]; not {value!r}")
        return [whole("each of removals", count, 0) for count in value]
    if not (isinstance(value, Real) and 0 <= float(value) < np.inf) or (family.discrete and value % 1):
        raise InputError(f"{name} must be a time, and a whole one for a discrete family; not {value!r}")
    return float(value)


_LARGEST_SAMPLE, _MOST_COVARIATES, _MOST_CELLS = 10_000_000, 50_000_000, 100_000
_PILOT_VALUES = 1 << 12


class Cell(NamedTuple):
    """One set of true values, at one sample size."""

    truth: dict[str, float]
    # The same values, as kernels take them. None if they are not the family's parameters. For a block of one chunk,
    # there may be a row for each replicate.
    u: Array
    test: LifeTest | Trial | OwnScheme  # How many units there are, and how they are watched.
    labels: dict[str, Any] | None = None  # The settings of censoring that differ between cells.
    grid: int = 0  # The length of the shared grid on which its samples are fitted, if they are.
    true_values: Sequence[float] = ()  # By quantity.

    @property
    def n(self) -> int:
        return int(self.test.size)

    @property
    def drawn_from(self) -> Array:
        """What its test takes to draw a sample."""
        return np.array([self.truth[name] for name in self.test.names]) if isinstance(self.test, OwnScheme) else self.u

    @property
    def numbers(self) -> int:
        """How many one sample takes up."""
        covariates = getattr(self.test, "covariates", None)
        return self.test.width if covariates is None else covariates.size


def listed(value: Any) -> list[Any]:
    if hasattr(value, "to_dict") and hasattr(value, "columns"):
        return value.to_dicts() if hasattr(value, "to_dicts") else value.to_dict("records")
    return list(value) if np.iterable(value) and not isinstance(value, str | Mapping) else [value]


def make_cells(
    family: Family,
    truths: Any,
    sizes: Any,
    censoring: Censoring,
    own: Callable[..., Any] | None,
    own_truths: bool,
    covariates: Covariates | None,
) -> list[Cell]:
    """`own` is the user's `simulate`. With `own_truths`, the true values need not be the family's."""
    points = [_own_point(truth) if own_truths else _true_point(family, truth) for truth in listed(truths)]
    sizes = [whole("n", size, most=_LARGEST_SAMPLE) for size in listed(sizes)]
    if not points or not sizes:
        raise InputError("a study needs at least one set of true values and one sample size")
    if len({frozenset(truth) for truth, _ in points}) > 1:
        raise InputError("every set of true values must name the same parameters")
    if len({frozenset(truth.items()) for truth, _ in points}) < len(points) or len({*sizes}) < len(sizes):
        raise InputError("the same true values or sample size are given twice")
    if own is not None and (chosen := [name for name, value in censoring._asdict().items() if value is not None]):
        raise InputError(f"simulate makes the whole sample, so censor it there, and not by {chosen[0]}")
    rows = {size: None if covariates is None else _repeated(family, covariates, size) for size in sizes}
    if own is not None:
        schemes = [OwnScheme(own, size, tuple(sorted(points[0][0])), rows[size]) for size in sizes]
        return [Cell(truth, u, scheme) for truth, u in points for scheme in schemes]
    settings = censoring.at_sizes(sizes)
    if len(points) * len(settings) > _MOST_CELLS:
        raise InputError(f"this grid has {len(points) * len(settings):,} cells, and the limit is {_MOST_CELLS:,}")
    tests = [each.test(family, n, None if covariates is None else padded(rows[n], bucket(n))) for each, n in settings]
    labels = [{name: getattr(each, name) for name in censoring.varied} for each, _ in settings]
    return [Cell(truth, u, *each) for truth, u in points for each in zip(tests, labels, strict=True)]


def _own_point(truth: Any) -> tuple[dict[str, float], None]:
    if not isinstance(truth, Mapping) or not all(isinstance(y, Real) and np.isfinite(float(y)) for y in truth.values()):
        raise InputError(f"a set of true values must be a dict of names to finite numbers, not {truth!r}")
    return {str(name): float(y) for name, y in truth.items()}, None


def _true_point(family: Family, truth: Any) -> tuple[dict[str, float], Array]:
    by_scale = family.by_scale or family
    named = by_scale if isinstance(truth, Mapping) and {*truth} & {*by_scale.links} - {*family.links} else family
    given = coordinates(named, truth, "a set of true values")
    if len(given) < len(named.links):
        raise InputError(f"true values must give each of {', '.join(named.links)}, but one set is {truth!r}")
    u = np.array([given[i] for i in range(len(given))])
    return {name: float(truth[name]) for name in named.links}, u if named == family else to_host(_from_scale(family, u))


_from_scale = kernel(0)(from_scale)


def _repeated(family: Family, covariates: Covariates, size: int) -> Covariates:
    assert family.design is not None
    if size * covariates.shape[1] > _MOST_COVARIATES:
        raise InputError(f"at n = {size:,}, a sample's covariates are more than the limit of {_MOST_COVARIATES:,}")
    rows = np.asarray(covariates)[np.arange(size) % len(covariates)]
    try:
        refuse_collinear(family, rows)
    except InputError as error:
        raise InputError(f"at n = {size}, {error}") from None
    return rows


def placed(family: Family, cell: Cell) -> Cell:
    """On the shared grid, if that holds its samples and pays."""
    test = cell.test.test if isinstance(cell.test, Trial) else cell.test
    if isinstance(test, LifeTest):
        return cell._replace(grid=int(grid_lengths(family, test, cell.u[None])[0]))
    samples = pilot(family, cell)
    reach = 1.5 * float((samples.x * (samples.counts > 0)).max())
    fits = has_grid(family) and can_tabulate(family, samples) and samples.size.max() <= LARGEST_SAMPLE
    return cell._replace(grid=grid_for(min(reach, GRIDS[-1])) if fits and reach < longest_useful(cell.n) else 0)


def pilot(family: Family, cell: Cell) -> Sample:
    """A few of a cell's samples, from keys that no replicate uses."""
    count = min(32, max(1, _PILOT_VALUES // cell.n))
    return to_host(simulate(family, cell.test, cell.drawn_from[None], keys_for([0], np.arange(count)), tabulate=False))


def check_own(family: Family, cell: Cell) -> None:
    """Invalid samples are counted as failures. If any is among the first few, the user learns why."""
    scheme = cell.test
    assert isinstance(scheme, OwnScheme)
    keys = jax.random.wrap_key_data(keys_for([0], np.arange(32)), impl="threefry2x32")
    read_afresh((scheme.function, scheme.size, *scheme.names), "simulate", scheme.data, cell.drawn_from, keys[0])
    empty = pilot(family, cell).size == 0
    try:
        for number in np.flatnonzero(empty)[:1]:
            check_support(family, as_data(scheme.data(cell.drawn_from, keys[number])))
    except InputError as error:
        if empty.all():
            raise InputError(f"simulate gives data that {family.name} cannot take: {error}") from None
        message = f"simulate gives some samples that {family.name} cannot take, which count as failed: {error}"
        warn(message)
