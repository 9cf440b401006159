"""A study's grid: each set of true values, under each way of censoring, at each sample size."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import jax
import numpy as np

from dwjax._arrays import Array, Covariates
from dwjax._data import as_data
from dwjax._estimators.own import from_scale
from dwjax._families.family import Family
from dwjax._inputs.checks import check_support, coordinates, whole
from dwjax._likelihood.grid import GRIDS, LARGEST_SAMPLE, grid_for, has_grid, longest_useful
from dwjax._likelihood.packing import can_tabulate
from dwjax._regressions.formulas import refuse_collinear
from dwjax._runtime.batching import bucket, padded
from dwjax._runtime.compiling import kernel, to_host
from dwjax._runtime.own_code import read_afresh
from dwjax._sample import Sample
from dwjax._simulation.draws import keys_for, simulate
from dwjax._simulation.observing import LifeTest, OwnScheme, Trial
from dwjax._simulation.on_grid import grid_lengths
from dwjax._status import EstimationWarning
from dwjax._studies.censoring import Censoring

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
        raise ValueError("a study needs at least one set of true values and one sample size")
    if len({frozenset(truth) for truth, _ in points}) > 1:
        raise ValueError("every set of true values must name the same parameters")
    if len({frozenset(truth.items()) for truth, _ in points}) < len(points) or len({*sizes}) < len(sizes):
        raise ValueError("the same true values or sample size are given twice")
    if own is not None and (chosen := [name for name, value in censoring._asdict().items() if value is not None]):
        raise ValueError(f"simulate makes the whole sample, so censor it there, and not by {chosen[0]}")
    rows = {size: None if covariates is None else _repeated(family, covariates, size) for size in sizes}
    if own is not None:
        schemes = [OwnScheme(own, size, tuple(sorted(points[0][0])), rows[size]) for size in sizes]
        return [Cell(truth, u, scheme) for truth, u in points for scheme in schemes]
    settings = censoring.at_sizes(sizes)
    if len(points) * len(settings) > _MOST_CELLS:
        raise ValueError(f"this grid has {len(points) * len(settings):,} cells, and the limit is {_MOST_CELLS:,}")
    tests = [each.test(family, n, None if covariates is None else padded(rows[n], bucket(n))) for each, n in settings]
    labels = [{name: getattr(each, name) for name in censoring.varied} for each, _ in settings]
    return [Cell(truth, u, *each) for truth, u in points for each in zip(tests, labels, strict=True)]


def _own_point(truth: Any) -> tuple[dict[str, float], None]:
    if not isinstance(truth, Mapping) or not all(isinstance(y, Real) and np.isfinite(float(y)) for y in truth.values()):
        raise ValueError(f"a set of true values must be a dict of names to finite numbers, not {truth!r}")
    return {str(name): float(y) for name, y in truth.items()}, None


def _true_point(family: Family, truth: Any) -> tuple[dict[str, float], Array]:
    by_scale = family.by_scale or family
    named = by_scale if isinstance(truth, Mapping) and {*truth} & {*by_scale.links} - {*family.links} else family
    given = coordinates(named, truth, "a set of true values")
    if len(given) < len(named.links):
        raise ValueError(f"true values must give each of {', '.join(named.links)}, but one set is {truth!r}")
    u = np.array([given[i] for i in range(len(given))])
    return {name: float(truth[name]) for name in named.links}, u if named == family else to_host(_from_scale(family, u))


_from_scale = kernel(0)(from_scale)


def _repeated(family: Family, covariates: Covariates, size: int) -> Covariates:
    assert family.design is not None
    if size * covariates.shape[1] > _MOST_COVARIATES:
        raise ValueError(f"at n = {size:,}, a sample's covariates are more than the limit of {_MOST_COVARIATES:,}")
    rows = np.asarray(covariates)[np.arange(size) % len(covariates)]
    try:
        refuse_collinear(family, rows)
    except ValueError as error:
        raise ValueError(f"at n = {size}, {error}") from None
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
    except ValueError as error:
        if empty.all():
            raise ValueError(f"simulate gives data that {family.name} cannot take: {error}") from None
        message = f"simulate gives some samples that {family.name} cannot take, which count as failed: {error}"
        warnings.warn(message, EstimationWarning, stacklevel=2)
