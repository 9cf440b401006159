"""Samples of any lengths, as the few blocks that the batched kernels take."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from dwjax._arrays import Codes
from dwjax._estimators.methods import Method, chunk_for, estimate_each
from dwjax._families.model import Model, RawEstimate
from dwjax._likelihood.packing import BY_UNITS, pack, stack
from dwjax._runtime.batching import bucket, join, padded, run_locally
from dwjax._runtime.compiling import to_host
from dwjax._sample import Sample


@dataclass(frozen=True)
class Batch:
    model: Model
    method: Method
    rows: list[Sample]
    parts: list[tuple[np.ndarray, int]]  # The samples of each chunk, and the number to which they are padded.

    @classmethod
    def of(cls, model: Model, method: Method, rows: list[Sample], most: int | None = None) -> Batch:
        """Samples of like length share a chunk, so that one long sample does not pad all the others.

        A chunk holds at `most` that many samples, before it is padded.
        """
        lengths = [int(s.counts.sum()) if method.layout in BY_UNITS else len(s.x) for s in rows]
        widths = np.array([bucket(length, single=True) for length in lengths])
        parts = []
        for width in np.unique(widths).tolist():
            alike = np.flatnonzero(widths == width)
            size = chunk_for(model.family, width, len(alike))
            step = min(size, most or size)
            parts += [(part, size) for part in np.split(alike, range(step, len(alike), step))]
        return cls(model, method, rows, parts)

    def _on_parts(self, work: Callable[[Sample, Codes], Any]) -> tuple[Iterator[Any], Codes]:
        """`work` on each block and the numbers of its samples; and where each sample stands among those."""

        def on_part(task: tuple[Codes, int]) -> Any:
            part, size = task
            block = pack(self.model.family, self.method.layout, stack([self.rows[i] for i in part]), single=True)
            return work(jax.tree.map(lambda column: padded(column, size), block), part)

        return run_locally(on_part, self.parts), np.argsort(np.concatenate([part for part, _ in self.parts]))

    def each(self, work: Callable[[Sample, Codes], list[Any]]) -> list[Any]:
        """In the samples' order, from work that gives an item for each sample of a block."""
        results, order = self._on_parts(work)
        items = list(itertools.chain.from_iterable(results))
        return [items[i] for i in order]

    def estimates(self, model: Model | None = None) -> RawEstimate:
        self.method.read(self.model, self.rows[0])

        def work(block: Sample, part: Codes) -> RawEstimate:
            estimates = to_host(estimate_each(self.method, model or self.model, block, used=len(part)))
            return jax.tree.map(itemgetter(slice(len(part))), estimates)

        estimates, order = self._on_parts(work)
        return jax.tree.map(itemgetter(order), join(estimates, len(self.rows)))
