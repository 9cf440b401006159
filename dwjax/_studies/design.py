"""What a study is to compute, checked before any of it runs."""

from __future__ import annotations

import hashlib
import json
import re
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from dwjax._arrays import Array, Covariates
from dwjax._errors import InputError
from dwjax._estimators.methods import FIXED, MLE, HostMethod, Method, demands, estimate_each
from dwjax._families.catalog import find_family
from dwjax._families.model import Model
from dwjax._inputs.checks import model_for, whole, with_start
from dwjax._intervals.bootstrap import FEWEST_REPLICATES
from dwjax._intervals.cases import Request
from dwjax._intervals.kinds import (
    KINDS,
    NamedKind,
    checked_kinds,
    kind_of,
    named_items,
    needing,
    read_own,
    refuse_idle_priors,
)
from dwjax._posterior.point_estimates import PosteriorMethod
from dwjax._posterior.priors import Prior, prior_for
from dwjax._posterior.quadrature import COARSE
from dwjax._quantities.lookup import quantities_of
from dwjax._quantities.quantity import Quantity
from dwjax._regressions.base import coefficients_in
from dwjax._results.method_lookup import choose_method
from dwjax._runtime.batching import chunk_size
from dwjax._runtime.compiling import to_host
from dwjax._runtime.devices import on_cpu
from dwjax._sample import Sample
from dwjax._simulation.schemes import OwnScheme
from dwjax._studies.cells import Cell, Censoring, check_own, make_cells, pilot, placed
from dwjax._studies.tests import Test, checked_tests
from dwjax._warnings import warn

# The folder format whose random streams a new study has. Earlier ones draw counts unit by unit, and keep no errors.
STREAMS = 3


class Block(NamedTuple):
    """A run of one cell's replicates: the unit of storage, and of summing up."""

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
    censoring: Censoring = field(compare=False)
    methods: dict[str, Method] = field(compare=False)
    kinds: list[str] = field(compare=False)
    refitted: dict[str, Method] = field(compare=False)  # The method that each bootstrap kind is built on.
    quantities: list[Quantity] = field(compare=False)
    prior: Prior = field(compare=False)
    request: Request  # Its replicates are the bootstrap's, for each sample.
    replicates: int  # Samples in each cell.
    format: int
    tests: dict[str, Test] = field(default_factory=dict, compare=False)
    with_errors: bool = False  # Whether anything will read each replicate's standard errors.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def stream(self, cell: Cell) -> list[int]:
        """Seeds a cell's draws from its own values, so they do not depend on what else is in the grid."""
        digest = hashlib.sha256(json.dumps([sorted(cell.truth.items()), cell.n]).encode()).digest()
        return [self.request.seed, int.from_bytes(digest[:8], "little")]

    def with_only(self, kinds: list[str], tests: Mapping[str, Test]) -> Design:
        return replace(self, kinds=kinds, tests=dict(tests), token=f"{self.token} {kinds} {[*tests]}")

    def without_kinds(self) -> Design:
        """For its estimates alone. A study must compute something, so one with no methods stays as it is."""
        return self.with_only([], {}) if self.methods else self

    @property
    def is_resampled(self) -> bool:
        """Whether each replicate has bootstrap samples of its own."""
        return bool(self.refitted) or any(isinstance(test, str) for test in self.tests.values())

    def model_of(self, method: Method) -> Model:
        return self.model if FIXED in method.takes else Model(self.model.family)

    @property
    def uses_prior(self) -> bool:
        used = [*self.methods.values(), *self.refitted.values()]
        return bool(needing("posteriors", self.kinds)) or any(isinstance(each, PosteriorMethod) for each in used)

    @cached_property
    def is_plain(self) -> bool:
        """Whether a replicate is known to take microseconds for each observation, at the most."""
        family = self.model.family
        by_ours = not any(isinstance(each, HostMethod) for each in self.methods.values())
        is_short = not family.summed or (all(cell.grid for cell in self.cells) and {*self.methods.values()} <= {MLE})
        is_closed = is_short and all(kind_of(kind).from_spread for kind in self.kinds)
        return by_ours and is_closed and family.search.tries == 1 and not family.is_own and not self.tests

    def chunk_size(self, cell: Cell, samples: int | None = None) -> int:
        """How many replicates a kernel takes at once, in a run of this many."""
        if on_cpu():
            return chunk_size(cell.numbers)
        # An accelerator holds all of a chunk's bootstrap estimates, and a sorted copy.
        refits = 2 * self.request.replicates * len(self.model.family.links) if self.is_resampled else 0
        return chunk_size(max(cell.numbers, refits, COARSE if self.uses_prior else 0), samples)

    def block_size(self, cell: Cell) -> int:
        """At most; see `pace.py`. An accelerator's block is one of its chunks."""
        if not on_cpu():
            return self.chunk_size(cell, self.replicates)
        return max(1, (1 << (20 if self.is_plain else 17)) // max(cell.numbers, 128))

    def blocks_in_chunk(self, cell: Cell, length: int) -> int:
        """A CPU takes one at a time, since drawing from one u for all the samples saves it work."""
        return 1 if on_cpu() else max(1, self.chunk_size(cell) // length)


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
    censor_at: Any,
    censor_after: Any,
    priors: Mapping[str, Any] | str | None,
    censor_within: Any = None,
    removals: Any = None,
    side: str = "both",
    fixed: Mapping[str, float] | None = None,
    simulate: Callable[..., Any] | None = None,
    truth: Callable[..., Any] | None = None,
    covariates: Covariates | None = None,
    study_format: int = STREAMS,
    tests: Any = None,
) -> Design:
    if not all(each is None or callable(each) for each in (simulate, truth)) or (truth and not simulate):
        raise InputError("simulate must be a function (key, params, n) -> Data; truth goes with it, as one of params")
    model = model_for(with_start(find_family(family), start), fixed)
    censoring = Censoring.checked(model.family, censor_at, censor_after, censor_within, removals)
    cells = make_cells(model.family, truths, n, censoring, simulate, truth is not None, covariates)
    for cell in cells if simulate else []:
        check_own(model.family, cell)
    cells = [placed(model.family, cell) for cell in cells] if study_format > 2 else cells
    examples = _examples(model, cells, censoring)
    needs = [need for need in demands(model, examples) if need != FIXED]
    estimators = _estimators(model, methods, needs, priors)
    kinds, refitted = _kinds(intervals, estimators, partial(_estimators, model, needs=needs, priors=priors))
    quantities, true_values = _quantities(model, cells, of, truth)
    tests = checked_tests(model, tests, examples)
    if not quantities or not (estimators or kinds or tests):
        raise InputError("there is nothing to compute: give a method, a kind of interval or a test, and a quantity")
    request = Request(level, side, seed, whole("bootstrap", bootstrap, FEWEST_REPLICATES, 100_000)).checked()
    for rows in examples:
        read_own(kinds, rows, request)
        for method in estimators.values():
            method.read(model, rows)
        for kind in kinds:
            kind_of(kind).check(model, rows)
    prior = prior_for(model, priors)
    if prior.name == "jeffreys" and any(rows.truncated or rows.upper is not None for rows in examples):
        raise InputError("under Jeffreys's prior, truncated or inspected samples may have no proper posterior")
    cells = [cell._replace(true_values=values) for cell, values in zip(cells, true_values, strict=True)]
    parts = model, cells, censoring, estimators, kinds, refitted, quantities, prior, request
    design = Design(*parts, whole("replicates", replicates), study_format, tests)
    refuse_idle_priors(None if design.uses_prior else priors, kinds)
    return design


def _examples(model: Model, cells: list[Cell], censoring: Censoring) -> list[Sample]:
    """A sample of each size, with the columns that the study's own will have."""
    sized = {cell.n: cell for cell in cells}
    if isinstance(cells[0].test, OwnScheme):
        drawn = [pilot(model.family, cell) for cell in sized.values()]
        return [each.map_columns(itemgetter(int(each.size.argmax()))) for each in drawn]
    censored = any(value is not None for value in censoring)
    return [Sample(np.ones(size), np.ones(size), np.zeros(size, bool) if censored else None) for size in sized]


def _estimators(model: Model, methods: Any, needs: list[str], priors: Any) -> dict[str, Method]:
    by_name: dict[str, Method] = {}
    for name, given in named_items(methods or []):
        if name in by_name:
            raise InputError(f"two methods are named {name!r}; name your own in a dict")
        method = choose_method(given, model, needs)
        if isinstance(method, PosteriorMethod) and priors is not None and "priors" not in dict(method.options):
            method = replace(method, options=(*method.options, ("priors", priors)))
        if model.held and FIXED not in method.takes:
            message = f"method {name!r} cannot hold a parameter fixed, so it estimates them all"
            warn(message)
        by_name[name] = method
    return by_name


def _kinds(
    intervals: Any, methods: dict[str, Method], others: Callable[[str], dict[str, Method]]
) -> tuple[list[str], dict[str, Method]]:
    """Besides the usual ones, the like of "bootstrap(least_squares)", for one of the study's methods or any other."""
    given, refitted = list[Any](), {}
    for name, item in named_items(intervals or []):
        match = re.fullmatch(r"(\w+)\((.+)\)", item) if isinstance(item, str) else None
        if match and needing("refits", [match[1]]):
            item, method = NamedKind.of(name, KINDS[match[1]]), match[2].strip()
            refitted[name] = methods.get(method) or others(method)[method]
        given.append({name: item})
    kinds = checked_kinds(given)
    return kinds, {kind: refitted.get(kind, MLE) for kind in map(str, needing("refits", kinds))}


def _quantities(
    model: Model, cells: list[Cell], of: Any, truth: Callable[..., Any] | None
) -> tuple[list[Quantity], list[list[float]]]:
    """And their true values, for each cell."""
    stated = [cell.truth if truth is None else truth(dict(cell.truth)) for cell in cells]
    if not all(isinstance(values, Mapping) for values in stated):
        raise InputError("truth must return a dict of quantities' names to their true values")
    of = list(stated[0]) if of is None else of
    if model.family.design is not None:
        of = coefficients_in(of, list(model.family.links), "a study of a regression follows its coefficients")
    if truth is None:
        u = np.array([cell.u for cell in cells])
        quantities = quantities_of(model, of, np.array(list({each.tobytes(): each for each in u}.values())))
        usual = np.stack([q.values(model.family, u) for q in quantities], 1).tolist() if quantities else []
        names = [quantity.name for quantity in quantities]
        return quantities, [list(map(values.get, names, row)) for values, row in zip(stated, usual, strict=False)]
    # The range of a user's function is worked out near the estimates, since the family has no true values here.
    is_own = any(callable(item) for _, item in named_items(of))
    near: Array = [estimate_each(MLE, model, pilot(model.family, cell)).u for cell in cells] if is_own else []
    quantities = quantities_of(model, of, np.concatenate(to_host(near)) if is_own else None)
    try:
        return quantities, [[float(values[quantity.name]) for quantity in quantities] for values in stated]
    except KeyError as error:
        raise InputError(f"truth gives no value for {error}, which is in `of`") from None
