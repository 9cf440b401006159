"""Computing a bundle of replicates. From the keys to the sums, its arrays stay on the device."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache, partial

import jax
import numpy as np

from dwjax._arrays import Codes, Scalar
from dwjax._estimators.methods import MLE, Method, estimate_each
from dwjax._estimators.own import OwnMethod, OwnObjective, as_estimate, estimator, refuse_unknown
from dwjax._families.model import Model, RawEstimate
from dwjax._intervals.cases import Cases
from dwjax._intervals.kinds import find_intervals, needing
from dwjax._intervals.wald import standard_errors
from dwjax._likelihood.own_functions import first_samples, on_units
from dwjax._likelihood.packing import Layout
from dwjax._likelihood.traced_data import as_traced_data
from dwjax._numerics.stable import namespace
from dwjax._posterior.point_estimates import Clouds, PosteriorMethod
from dwjax._runtime.batching import grid_chunk_size, on_each
from dwjax._runtime.compiling import in_float64, kernel, to_host
from dwjax._runtime.device_arrays import beside, concatenated, portable, run_of
from dwjax._sample import Sample
from dwjax._simulation.draws import Draws, draw_samples
from dwjax._simulation.schemes import LifeTest
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause
from dwjax._studies import fused_kernel
from dwjax._studies.bootstrap import Bootstraps, failed_refits
from dwjax._studies.bundles import Bundle
from dwjax._studies.design import Design
from dwjax._studies.outcomes import OfKind, OfMethod, Outcomes, Reduced, gathered, reduced
from dwjax._studies.posteriors import replicates_clouds
from dwjax._studies.tests import OwnTest, Test

Drawn = Callable[[Layout], Sample]  # A chunk's samples, in the form wanted.


@lru_cache(maxsize=8)
def _first_copy(design: Design) -> Design:
    return design


@in_float64
def outcomes_of(design: Design, bundle: Bundle) -> list[Outcomes]:
    """For each block, on the host."""
    return _by_block(bundle, to_host(_run_bundle(_first_copy(design), bundle)))


@in_float64
def reductions_of(design: Design, bundle: Bundle, shares: tuple[float, ...]) -> list[Reduced]:
    """For each block. Only these come to the host."""
    blocks = zip(_by_block(bundle, _run_bundle(_first_copy(design), bundle)), bundle.cells, strict=True)
    return jax.device_get(
        [
            reduced(outcomes, np.array(cell.true_values, float), shares, design.request.level)
            for outcomes, cell in blocks
        ]
    )


def _by_block(bundle: Bundle, outcomes: Outcomes) -> list[Outcomes]:
    if len(outcomes.status) == bundle.blocks[0].size:
        return [outcomes]
    return [run_of(outcomes, i * bundle.length, block.size) for i, block in enumerate(bundle.blocks)]


def _run_bundle(design: Design, bundle: Bundle) -> Outcomes:
    """Padding may follow its samples."""
    cell = bundle.cells[0]
    draws = bundle.draws(design)
    room = bundle.room * bundle.length
    size = design.chunk_size(cell, room)
    if fused_kernel.suits(design, draws):
        size = grid_chunk_size(cell.n, room) if cell.grid else size
        firsts = range(0, bundle.samples, size)
        launched = [fused_kernel.launch(design, draws, first, size, bundle.samples - first) for first in firsts]
        chunks = [fused_kernel.finish(design, chunk) for chunk in launched]
    else:
        chunks = [_run_chunk(design, bundle, draws, first, size) for first in range(0, bundle.samples, size)]
    return chunks[0] if len(chunks) == 1 else concatenated(chunks)


def _run_chunk(design: Design, bundle: Bundle, draws: Draws, first: int, size: int) -> Outcomes:
    """Step by step, with a kernel for each method and kind."""
    used = min(size, bundle.samples - first)
    clouds = partial(replicates_clouds, design, bundle, first)

    @cache
    def draw(layout: Layout) -> Sample:
        order = bundle.draws(design, 1) if layout is Layout.AS_GIVEN else None
        return draw_samples(design.model.family, draws, first, size, layout, order)

    def drawn(layout: Layout) -> Sample:
        return draw(Layout.ANY if isinstance(draws.scheme, LifeTest) and layout is not Layout.AS_GIVEN else layout)

    def units() -> Sample:
        return first_samples(drawn(Layout.AS_GIVEN), used)

    @cache
    def fitted(method: Method) -> RawEstimate:
        samples = drawn(method.layout)
        return beside(samples, estimate_each(method, design.model_of(method), samples, False, used))

    @cache
    def bootstraps_of(method: Method) -> Bootstraps:
        estimates = fitted(method)
        rows = cache(lambda: np.flatnonzero(np.asarray(_has_estimate(estimates.cause))[:used]))
        return Bootstraps(design, bundle, draws, first, method, estimates, rows, drawn)

    @cache
    def cases_of(method: Method) -> Cases:
        """As in the papers, coverage is over the samples that have an estimate."""
        estimates, samples, again = fitted(method), drawn(Layout.ANY), bootstraps_of(method)
        return Cases(
            design.model_of(method),
            estimates,
            samples,
            maxima=lambda: estimates,
            refits=cache(again.clouds),
            posteriors=lambda: clouds(design.prior, samples, again.rows()),
            acceleration=None if method == MLE else again.acceleration,
        )

    def of_kind(kind: str) -> OfKind:
        if needing("units", [kind]):  # It has no use for a fit.
            cases = Cases(design.model, RawEstimate(np.empty((size, 0)), None), units=units)
        else:
            cases = cases_of(design.refitted.get(kind, MLE))
        limits = [each.limits for each in find_intervals(kind, cases, design.quantities, design.request)]
        return OfKind(limits, failed_refits(cases) if kind in design.refitted else None)

    def of_test(test: Test) -> Scalar:
        if isinstance(test, OwnTest):
            return test.pvalues(units())
        samples = drawn(Layout.ANY)
        if isinstance(test, str):
            return bootstraps_of(MLE).fit_pvalues(test)
        return test.pvalues(
            samples, fitted(MLE), lambda null: beside(samples, estimate_each(MLE, null, samples, used=used))
        )

    tests = list(map(of_test, design.tests.values()))
    methods = [_point_estimates(design, method, drawn, fitted, clouds, used) for method in design.methods.values()]
    return gathered(methods, list(map(of_kind, design.kinds)), tests, len(design.quantities), design.with_errors)


@portable()
def _has_estimate(cause: Codes) -> Codes:
    return cause < FIRST_WITHOUT_ESTIMATE


def _point_estimates(
    design: Design, method: Method, drawn: Drawn, fitted: Callable[[Method], RawEstimate], clouds: Clouds, used: int
) -> OfMethod:
    family, quantities = design.model.family, design.quantities
    if isinstance(method, PosteriorMethod):
        values, cause = method.values(design.model, drawn(Layout.ANY), used, quantities, clouds)
        return OfMethod(cause, values)
    if not isinstance(method, OwnMethod) or isinstance(method, OwnObjective):
        estimates = fitted(method)
        errors = [standard_errors(family, q, estimates) for q in quantities if design.with_errors and method == MLE]
        return OfMethod(estimates.cause, [q.values(family, estimates.u) for q in quantities], errors or None)
    given, estimates = on_units(partial(_answers, method, design.model), first_samples(drawn(Layout.AS_GIVEN), used))
    refuse_unknown(family, given, [quantity.name for quantity in quantities])
    values = [given[q.name] if q.name in given else q.values(family, estimates.u) for q in quantities]
    estimated = [each for q, each in zip(quantities, values, strict=True) if not q.constant or q.name in given]
    # Stored studies have no other statuses for a bare function.
    return OfMethod(_own_cause(estimates.cause, estimated, isinstance(method.function, estimator)), values)


@portable(2)
def _own_cause(cause: Codes, values: list[Scalar], checks_range: bool) -> Codes:
    """A sample has an estimate if any of the values is a number."""
    xp = namespace(cause)
    estimated = xp.isfinite(xp.array(values, float).reshape(len(values), len(cause))).any(0)
    return xp.where(estimated, cause if checks_range else 0, int(Cause.NO_NUMBER))


@kernel(0)
def _answers(method: OwnMethod, model: Model, units: Sample, used: int) -> tuple[dict[str, Scalar], RawEstimate]:
    """In a study, an estimator may also give a quantity directly."""

    def on_one(sample: Sample) -> tuple[dict[str, Scalar], RawEstimate]:
        return (given := method.answer(as_traced_data(sample))), as_estimate(model, given)

    return on_each(on_one, units, used=used)
