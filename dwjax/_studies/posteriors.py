"""The posterior of each replicate in a chunk: on the lattice that its cell shares, or else on one of its own."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from dwjax._arrays import Codes
from dwjax._fitting.cloud import Cloud
from dwjax._posterior import quadrature, shared_lattice
from dwjax._posterior.priors import Prior
from dwjax._runtime.batching import padded
from dwjax._runtime.device_arrays import taken
from dwjax._runtime.devices import on_cpu
from dwjax._sample import Sample
from dwjax._studies.bundles import Bundle
from dwjax._studies.cells import Cell, pilot
from dwjax._studies.design import Design

_FEW = 64


def replicates_clouds(
    design: Design, bundle: Bundle, first: int, prior: Prior, samples: Sample, rows: Codes
) -> Iterator[Cloud]:
    """For those rows of the chunk that begins at the bundle's sample `first`."""
    blocks, left = (first + rows) // bundle.length, rows
    for block in np.unique(blocks).tolist():
        if (lattice := _lattice(design, prior, bundle.cells[block], bundle.blocks[block].cell)) is None:
            continue
        for cloud in shared_lattice.clouds(prior, lattice, samples, rows[blocks == block]):
            left = np.setdiff1d(left, cloud.rows, assume_unique=True)
            yield cloud
    size = min(len(samples.x), _FEW) if on_cpu() else len(samples.x)
    for part in np.split(left, range(size, len(left), size)) if len(left) else ():
        few = taken(samples, padded(part, size))
        for cloud in quadrature.clouds(prior, few, np.arange(len(part)), quadrature.for_batch(prior), are_few=True):
            yield cloud._replace(rows=part[cloud.rows])


def _lattice(design: Design, prior: Prior, cell: Cell, number: int) -> shared_lattice.SharedLattice | None:
    """It comes from the cell's pilot, so a replicate's limits depend on no other replicate."""
    if np.ndim(cell.u) > 1:  # In a plan, each replicate has a truth of its own.
        return None
    kept = _kept(design, number, "own" if prior.is_own else prior.name)
    if not kept:
        kept.append(shared_lattice.shared_lattice(prior, pilot(design.model.family, cell)))
    return kept[0]


@lru_cache(maxsize=8)
def _kept(design: Design, number: int, prior: str) -> list[shared_lattice.SharedLattice | None]:
    """A place for the lattice of a cell that is under way. A method may name another prior than the study's."""
    return []
