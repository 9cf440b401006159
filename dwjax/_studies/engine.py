"""Computing one block of replicates."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Points
from dwjax._estimators.methods import MLE, Method, estimate_each
from dwjax._families.family import Family
from dwjax._families.model import RawEstimate
from dwjax._inference import quadrature
from dwjax._inference.cases import Cases, Cloud
from dwjax._inference.kinds import find_intervals, needing
from dwjax._runtime.batching import chunk_size, join, padded
from dwjax._runtime.compiling import in_float64, kernel, to_host
from dwjax._sample import Sample
from dwjax._simulation.draws import keys_for, simulate
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Status, status_of
from dwjax._studies.design import Block, Cell, Design, from_scales

# A user's estimator may call jax.numpy.linalg, which can deadlock when two threads run it on batches.
_OWN_CODE = threading.Lock()


class Outcomes(NamedTuple):
    """Each array has one row for each replicate. This is also what a stored block holds."""

    estimates: Array  # By method and quantity.
    status: Array  # By method.
    limits: Array  # By kind and quantity, then (lower, upper).
    bootstrap_failed: Array  # Bootstrap samples with no estimate.


@lru_cache(maxsize=8)
def _first_copy(design: Design) -> Design:
    return design


@in_float64
def run_blocks(design: Design, work: list[tuple[Cell, Block]]) -> list[Outcomes]:
    """The cells come with the blocks, so that the design can travel without its grid."""
    return [_run_block(_first_copy(design), cell, block) for cell, block in work]


def _run_block(design: Design, cell: Cell, block: Block) -> Outcomes:
    end = block.first + block.size
    size = chunk_size(cell.test.width)
    chunks = [_run_chunk(design, cell, first + np.arange(size), end - first) for first in range(block.first, end, size)]
    return join(chunks, block.size)


def _run_chunk(design: Design, cell: Cell, numbers: Array, wanted: int) -> Outcomes:
    model, size, width = design.model, len(numbers), len(design.quantities)
    keys = keys_for(design.stream(cell), numbers)
    draw = partial(simulate, model.family, cell.test, np.tile(cell.u, (size, 1)), keys)
    samples = draw()
    built_in = [method for method in design.methods.values() if isinstance(method, Method)]
    if design.kinds:
        built_in.append(MLE)
    found = {each: to_host(estimate_each(each, model, samples, False, wanted)) for each in dict.fromkeys(built_in)}

    estimates = np.empty((size, len(design.methods), width))
    status = np.empty((size, len(design.methods)), np.int8)
    for i, method in enumerate(design.methods.values()):
        if isinstance(method, Method):
            estimates[:, i], status[:, i] = _values(design, found[method].u, {}), status_of(found[method].cause)
        else:
            estimates[:, i], given = _own_estimates(design, cell, method, draw(tabulate=False), numbers)
            status[:, i] = np.where(given, Status.OK, Status.NO_ESTIMATE)

    limits, failed = np.full((size, len(design.kinds), width, 2), np.nan), np.zeros(size, np.int32)
    if design.kinds:
        cases = _cases(design, cell, samples, found[MLE], numbers[:wanted])
        for k, kind in enumerate(design.kinds):
            each = find_intervals(kind, cases, design.quantities, design.request)
            limits[:, k] = np.stack([interval.limits for interval in each], 1)
        for cloud in cases.refits() if cases.refits and needing("refits", design.kinds) else []:
            failed[cloud.rows] = np.isnan(cloud.u).any(-1).sum(-1)
    return Outcomes(estimates, status, limits, failed)


def _cases(design: Design, cell: Cell, samples: Sample, maxima: RawEstimate, numbers: Array) -> Cases:
    """As in the papers, coverage is over the samples that have a maximum-likelihood estimate."""
    rows = np.flatnonzero(maxima.cause[: len(numbers)] < FIRST_WITHOUT_ESTIMATE)
    points = quadrature.COARSE if len(design.model.free) <= 2 else quadrature.FINE

    def refits() -> list[Cloud]:
        return [Cloud(rows, _refits(design, cell, maxima.u[rows], numbers[rows], len(maxima.u)))] if len(rows) else []

    posteriors = partial(quadrature.clouds, design.prior, samples, rows, points)
    return Cases(design.model, maxima, samples, lambda: maxima, cache(refits), posteriors)


def _values(design: Design, u: Array, given: Mapping[str, Array]) -> Array:
    each = [given[q.name] if q.name in given else q.values(design.model.family, u) for q in design.quantities]
    return np.stack(each, -1)


def _own_estimates(design: Design, cell: Cell, estimator: Callable, samples: Sample, numbers: Array) -> Any:
    """The quantities, and whether each sample gave any."""
    with _OWN_CODE:
        given = to_host(_run_own(estimator, cell.n, samples, keys_for([*design.stream(cell), 1], numbers)))
    family, held, names = design.model.family, design.model.held, [quantity.name for quantity in design.quantities]
    by_scale = family.by_scale or family
    known = dict.fromkeys([*family.links, *by_scale.links, *names])
    if unknown := [name for name in given if name not in known]:
        raise ValueError(f"an estimator returned {unknown[0]!r}, which is none of {', '.join(known)}")

    def u_in(form: Family) -> Points:
        """What the estimator leaves out is NaN, unless the study holds it fixed."""
        columns = np.full((len(form.links), len(numbers)), np.nan)
        for i, ((name, link), usual) in enumerate(zip(form.links.items(), family.links, strict=True)):
            if name in given or (i in held and name == usual):
                columns[i] = link.coordinate(given[name]) if name in given else held[i]
        return columns.T

    u = u_in(family)
    if given.keys() & by_scale.links.keys() - family.links.keys():
        u = np.where(np.isnan(u), from_scales(family, u_in(by_scale)), u)
    values = _values(design, u, given)
    estimated = [not quantity.constant or quantity.name in given for quantity in design.quantities]
    return values, np.isfinite(values[:, estimated]).any(1)


@kernel(0, 1)
def _run_own(estimator: Callable, n: int, samples: Sample, keys: Array) -> dict[str, Array]:
    def on_one(sample: Sample, key: Array) -> dict[str, Array]:
        order = jax.random.permutation(key, n)  # Samples are drawn sorted, which the estimator must not see.
        found = estimator(sample.x[order], *([] if sample.censored is None else [sample.censored[order]]))
        if not isinstance(found, Mapping) or any(jnp.ndim(value) for value in found.values()):
            raise ValueError("an estimator must return a dict of parameter names to single numbers")
        return {name: jnp.asarray(value, float) for name, value in found.items()}

    return jax.vmap(on_one)(samples, jax.random.wrap_key_data(keys, impl="threefry2x32"))


def _refits(design: Design, cell: Cell, u: Array, numbers: Array, size: int) -> Array:
    """u for each replicate's bootstrap samples, which go through the same kernels as the replicates."""
    total = len(u) * design.request.replicates

    def refit(first: int) -> Array:
        owner, inner = np.divmod(padded(np.arange(first, min(first + size, total)), size), design.request.replicates)
        keys = keys_for(design.stream(cell), numbers[owner], inner + 1)
        samples = simulate(design.model.family, cell.test, u[owner], keys)
        return np.asarray(estimate_each(MLE, design.model, samples, wanted=total - first).u)

    return join(map(refit, range(0, total, size)), total).reshape(len(u), design.request.replicates, -1)
