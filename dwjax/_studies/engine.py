"""Computing one block of replicates."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache, partial

import jax
import numpy as np

from dwjax._arrays import Array, Codes, Scalar
from dwjax._estimators.methods import MLE, Method, estimate_each
from dwjax._estimators.own import OwnMethod, as_estimate, estimator, refuse_unknown
from dwjax._families.model import Model, RawEstimate
from dwjax._inference import quadrature
from dwjax._inference.cases import Cases
from dwjax._inference.kinds import find_intervals, needing
from dwjax._inference.posterior_points import PosteriorMethod
from dwjax._inference.wald import standard_errors
from dwjax._likelihood.packing import Layout
from dwjax._likelihood.traced import as_traced_data
from dwjax._likelihood.units import on_units
from dwjax._runtime.batching import grid_chunk_size, join
from dwjax._runtime.compiling import in_float64, kernel, to_host
from dwjax._sample import Sample
from dwjax._simulation.draws import Draws, draw_samples, first_key, keys_for
from dwjax._simulation.observing import LifeTest, OwnScheme
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause, Status, status_of
from dwjax._studies import program
from dwjax._studies.cells import Cell
from dwjax._studies.design import Block, Design
from dwjax._studies.outcomes import Outcomes
from dwjax._studies.refits import Bootstraps

Drawn = Callable[[Layout], Sample]  # A chunk's samples, in the form wanted.


@lru_cache(maxsize=8)
def _first_copy(design: Design) -> Design:
    return design


@in_float64
def run_blocks(design: Design, work: list[tuple[Cell, Block]]) -> list[Outcomes]:
    """The cells come with the blocks, so that the design can travel without its grid."""
    return [_run_block(_first_copy(design), cell, block) for cell, block in work]


def _run_block(design: Design, cell: Cell, block: Block) -> Outcomes:
    u, end = None if isinstance(cell.test, OwnScheme) else np.atleast_2d(cell.u), block.first + block.size
    draws = Draws(cell.test, u, first_key(design.stream(cell)), grid=cell.grid)
    size = design.chunk_size(cell, block)
    if not program.suits(design, draws):
        run = partial(_run_chunk, design, cell, draws)
        return join([run(first, size, min(size, end - first)) for first in range(block.first, end, size)], block.size)
    size = grid_chunk_size(cell.n, block.size) if cell.grid else size
    launched = [program.launch(design, draws, first, size) for first in range(block.first, end, size)]
    return join([program.outcomes_of(design, chunk) for chunk in launched], block.size)


def _run_chunk(design: Design, cell: Cell, draws: Draws, first: int, size: int, wanted: int) -> Outcomes:
    """Step by step, with a kernel for each method and kind."""
    family, numbers, width = design.model.family, first + np.arange(size), len(design.quantities)
    draw = cache(partial(draw_samples, family, draws, first, size, order=keys_for([*design.stream(cell), 1], numbers)))

    def drawn(layout: Layout) -> Sample:
        return draw(Layout.ANY if isinstance(cell.test, LifeTest) and layout is not Layout.AS_GIVEN else layout)

    @cache
    def fitted(method: Method) -> RawEstimate:
        return to_host(estimate_each(method, design.model_of(method), drawn(method.layout), False, wanted))

    estimates, status = np.empty((size, len(design.methods), width)), np.empty((size, len(design.methods)), np.int8)
    errors = np.full_like(estimates, np.nan) if design.with_errors else None
    for i, method in enumerate(design.methods.values()):
        estimates[:, i], status[:, i] = _point_estimates(design, method, drawn, fitted, wanted)
        if errors is not None and method == MLE:
            errors[:, i] = np.stack([standard_errors(family, q, fitted(MLE)) for q in design.quantities], 1)

    @cache
    def cases_of(method: Method) -> Cases:
        """As in the papers, coverage is over the samples that have an estimate."""
        found, samples = fitted(method), drawn(Layout.ANY)
        rows = np.flatnonzero(found.cause[:wanted] < FIRST_WITHOUT_ESTIMATE)
        points = quadrature.COARSE if len(design.model.free) <= 2 else quadrature.FINE
        again = Bootstraps(design, cell, draws, method, found, numbers, rows, partial(drawn, Layout.AS_GIVEN))
        posteriors, skew = partial(quadrature.clouds, design.prior, samples, rows, points), again.acceleration()
        return Cases(design.model_of(method), found, samples, lambda: found, cache(again.clouds), posteriors, skew)

    limits, failed = np.empty((size, len(design.kinds), width, 2)), np.zeros((size, len(design.kinds)), np.int32)
    for k, kind in enumerate(design.kinds):
        if needing("units", [kind]):  # It has no use for a fit.
            cases = Cases(design.model, RawEstimate(numbers, None), units=partial(drawn, Layout.AS_GIVEN))
        else:
            cases = cases_of(design.refitted.get(kind, MLE))
        intervals = find_intervals(kind, cases, design.quantities, design.request)
        limits[:, k] = np.stack([each.limits for each in intervals], 1)
        for cloud in cases.refits() if cases.refits and kind in design.refitted else []:
            failed[cloud.rows, k] = np.isnan(cases.model.select(cloud.u)).all(-1).sum(-1)
    return Outcomes(estimates, status, limits, failed, errors)


def _point_estimates(
    design: Design, method: Method, drawn: Drawn, fitted: Callable[[Method], RawEstimate], wanted: int
) -> tuple[Array, Codes]:
    """Each quantity's estimate, and the status."""
    family, quantities = design.model.family, design.quantities
    if isinstance(method, PosteriorMethod):  # The mean of a quantity is not its value at the parameters' means.
        centres, cause = method.centres(design.model, drawn(Layout.ANY), wanted, quantities)
        cause[(cause < FIRST_WITHOUT_ESTIMATE) & np.isnan(centres).all(1)] = Cause.NO_MEAN
        return np.stack(list(map(method.value, quantities, centres.T)), 1), status_of(cause)
    if not isinstance(method, OwnMethod):
        return np.stack([q.values(family, fitted(method).u) for q in quantities], 1), status_of(fitted(method).cause)
    given, found = on_units(partial(_answers, method, design.model), drawn(Layout.AS_GIVEN))
    refuse_unknown(family, given, [quantity.name for quantity in quantities])
    values = np.stack([given[q.name] if q.name in given else q.values(family, found.u) for q in quantities], 1)
    estimated = np.isfinite(values[:, [not q.constant or q.name in given for q in quantities]]).any(1)
    # Stored studies have no other statuses for a bare function.
    status = status_of(found.cause) if isinstance(method.function, estimator) else Status.OK
    return values, np.where(estimated, status, Status.NO_ESTIMATE)


@kernel(0)
def _answers(method: OwnMethod, model: Model, units: Sample) -> tuple[dict[str, Scalar], RawEstimate]:
    """In a study, an estimator may also give a quantity directly."""

    def on_one(sample: Sample) -> tuple[dict[str, Scalar], RawEstimate]:
        return (given := method.answer(as_traced_data(sample))), as_estimate(model, given)

    return jax.vmap(on_one)(units)
