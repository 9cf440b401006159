"""What a study is to compute, checked before any of it runs."""

from __future__ import annotations

import hashlib
import itertools
import json
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple

import jax
import numpy as np

from dwjax._arrays import Array, Points
from dwjax._estimators.methods import RIGHT, Method, find_method, method_with
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._inference.bootstrap import FEWEST_REPLICATES
from dwjax._inference.cases import Request
from dwjax._inference.kinds import KINDS, checked_kinds, needing, refuse_idle_priors
from dwjax._inference.priors import Prior, prior_for
from dwjax._inference.quantity import Quantity
from dwjax._inference.wanted import quantities_of
from dwjax._inputs.checks import coordinates, model_for, whole, with_start
from dwjax._runtime.batching import bucket
from dwjax._runtime.compiling import kernel
from dwjax._runtime.own_code import read_afresh
from dwjax._sample import Sample
from dwjax._simulation.observing import LifeTest

FORMAT = 2  # Format 1 has the narrow prior, and corrects every sample's beta as if it were complete.
_LARGEST_SAMPLE = 10_000_000


class Cell(NamedTuple):
    """One set of true values, at one sample size."""

    truth: dict[str, float]
    u: Array  # The same values, as kernels take them.
    test: LifeTest  # How many units there are, and how they are watched.

    @property
    def n(self) -> int:
        return int(self.test.size)


class Block(NamedTuple):
    """A run of one cell's replicates: the unit of work, and of storage."""

    cell: int  # Its place in the design.
    first: int  # The number of the first replicate.
    size: int


def blocks_of(cell: int, replicates: int, size: int) -> Iterator[Block]:
    return (Block(cell, first, min(size, replicates - first)) for first in range(0, replicates, size))


@dataclass(frozen=True)
class Design:
    """Copies are equal, so that a worker which is sent many of them compiles for one."""

    model: Model = field(compare=False)
    cells: list[Cell] = field(compare=False)
    methods: dict[str, Method | Callable] = field(compare=False)
    kinds: list[str] = field(compare=False)
    quantities: list[Quantity] = field(compare=False)
    prior: Prior = field(compare=False)
    request: Request  # Its replicates are the bootstrap's, for each sample.
    replicates: int  # Samples in each cell.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def stream(self, cell: Cell) -> list[int]:
        """Seeds a cell's draws from its own values, so they do not depend on what else is in the grid."""
        digest = hashlib.sha256(json.dumps([sorted(cell.truth.items()), cell.n]).encode()).digest()
        return [self.request.seed, int.from_bytes(digest[:8], "little")]

    def with_kinds(self, kinds: list[str]) -> Design:
        return replace(self, kinds=kinds, token=f"{self.token} {kinds}")

    @property
    def is_cheap(self) -> bool:
        return not (needing("refits", self.kinds) or needing("posteriors", self.kinds))

    def block_size(self, cell: Cell) -> int:
        """A few seconds of work at the most."""
        return max(1, (1 << (20 if self.is_cheap else 17)) // max(bucket(cell.n), 128))


def make_design(
    family: Any,
    truths: Any,
    *,
    n: Any,
    methods: Any,
    intervals: Any,
    of: Any,
    level: float,
    replicates: int,
    bootstrap: int,
    seed: int,
    start: int | None,
    censor_at: float | None,
    censor_after: int | None,
    priors: Mapping[str, Any] | str | None,
    censor_within: float | None = None,
    side: str = "both",
    fixed: Mapping[str, float] | None = None,
    study_format: int = FORMAT,
) -> Design:
    model = model_for(with_start(find_family(family), start), fixed)
    censoring = censor_at, censor_after, censor_within
    points = [_true_point(model.family, truth) for truth in listed(truths)]
    tests = [_life_test(model.family, whole("n", size, most=_LARGEST_SAMPLE), *censoring) for size in listed(n)]
    if not points or not tests:
        raise ValueError("a study needs at least one set of true values and one sample size")
    if len({tuple(truth) for truth, _ in points}) > 1:
        raise ValueError("every set of true values must name the same parameters")
    cells = [Cell(truth, u, test) for (truth, u), test in itertools.product(points, tests)]
    if len({(*cell.truth.values(), cell.n) for cell in cells}) < len(cells):
        raise ValueError("the same true values or sample size are given twice")
    estimators = _estimators(model, methods, censored=censoring != (None, None, None))
    for own, size in itertools.product(filter(callable, estimators.values()), {int(test.size) for test in tests}):
        columns = [np.ones(size), *([] if censoring == (None, None, None) else [np.zeros(size, bool)])]
        read_afresh((own, size, len(columns)), "an estimator", own, *columns)
    if study_format == 1 and isinstance(estimators.get("mle_corrected"), Method):
        estimators["mle_corrected"] = method_with("mle_corrected", (("study_format", 1),))
    kinds = checked_kinds(intervals or [])
    quantities = quantities_of(model, list(cells[0].truth) if of is None else of, np.array([u for _, u in points]))
    if not quantities or not (estimators or kinds):
        raise ValueError("there is nothing to compute: give a method or a kind of interval, and a quantity")
    request = Request(level, side, seed, whole("bootstrap", bootstrap, FEWEST_REPLICATES, 100_000)).checked()
    refuse_idle_priors(priors, kinds)
    for kind in kinds:
        KINDS[kind].check(model, Sample(np.ones(1), np.ones(1)))
    prior = prior_for(model, priors)
    if study_format == 1 and not isinstance(priors, str):
        prior = replace(prior, name="narrow")
    return Design(model, cells, estimators, kinds, quantities, prior, request, whole("replicates", replicates))


def listed(value: Any) -> list[Any]:
    if hasattr(value, "to_dict") and hasattr(value, "columns"):
        return value.to_dicts() if hasattr(value, "to_dicts") else value.to_dict("records")
    return list(value) if np.iterable(value) and not isinstance(value, str | Mapping) else [value]


def _true_point(family: Family, truth: Any) -> tuple[dict[str, float], Array]:
    by_scale = family.by_scale or family
    named = by_scale if isinstance(truth, Mapping) and {*truth} & {*by_scale.links} - {*family.links} else family
    given = coordinates(named, truth, "a set of true values")
    if len(given) < len(named.links):
        raise ValueError(f"true values must give each of {', '.join(named.links)}, but one set is {truth!r}")
    u = np.array([given[i] for i in range(len(given))])
    u = u if named == family else np.asarray(from_scales(family, u[None])[0])
    return {name: float(truth[name]) for name in named.links}, u


@kernel(0)
def from_scales(family: Family, u: Points) -> Points:
    """From the u of `family.by_scale`."""
    scaled, origin = family.by_scale or family, family.coordinates.anchor(Sample(np.ones(2), np.ones(2)))
    origin = jax.tree.map(jax.numpy.zeros_like, origin)  # Any anchor will do, since both forms have the same theta.
    return jax.vmap(lambda one: family.coordinates.to_u(scaled.coordinates.to_theta(one, origin), origin, {}))(u)


def _life_test(family: Family, size: int, limit: Any, failures: int | None, within: Any) -> LifeTest:
    given = {"censor_at": limit, "censor_after": failures, "censor_within": within}
    if len(chosen := [name for name, value in given.items() if value is not None]) > 1:
        raise ValueError(f"give {chosen[0]} or {chosen[1]}, not both")
    for name in {*chosen} - {"censor_after"}:
        time = given[name]
        if not (isinstance(time, Real) and 0 <= float(time) < np.inf) or (family.discrete and time % 1):
            raise ValueError(f"{name} must be a time, and a whole one for a discrete family; not {time!r}")
    test = LifeTest.of(size, limit, None if failures is None else whole("censor_after", failures, most=size))
    return test if within is None else replace(test, within=float(within))


def _estimators(model: Model, methods: Any, censored: bool) -> dict[str, Method | Callable]:
    found: dict[str, Method | Callable] = {}
    for item in listed(methods or []):
        for name, method in item.items() if isinstance(item, Mapping) else [(getattr(item, "__name__", item), item)]:
            if str(name) in found:
                raise ValueError(f"two methods are named {name!r}; name your own in a dict")
            found[str(name)] = method if callable(method) else find_method(method, model, [RIGHT] if censored else [])
    return found
