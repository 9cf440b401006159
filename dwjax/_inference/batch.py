"""Samples of any lengths, as the few blocks that the batched kernels take."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from dwjax._arrays import Codes
from dwjax._estimators.methods import Method, estimate_each
from dwjax._families.model import Model, RawEstimate
from dwjax._likelihood.packing import Layout, pack, stack
from dwjax._runtime.batching import bucket, chunk_size, join, padded, run_locally
from dwjax._runtime.compiling import to_host
from dwjax._sample import Sample


@dataclass(frozen=True)
class Batch:
    model: Model
    method: Method
    rows: list[Sample]
    parts: list[tuple[np.ndarray, int]]  # The samples of each chunk, and the number to which they are padded.

    @classmethod
    def of(cls, model: Model, method: Method, rows: list[Sample]) -> Batch:
        """Samples of like length share a chunk, so that one long sample does not pad all the others."""
        lengths = [int(s.counts.sum()) if method.layout is Layout.UNITS else len(s.x) for s in rows]
        widths, parts = np.array([bucket(length, single=True) for length in lengths]), []
        for width in np.unique(widths).tolist():
            alike, size = np.flatnonzero(widths == width), chunk_size(width * model.family.search.tries**2)
            parts += [(part, size) for part in np.split(alike, range(size, len(alike), size))]
        return cls(model, method, rows, parts)

    def map(self, work: Callable[[Sample, Codes], Any]) -> Any:
        """Run `work` on each block and the numbers of its samples. Its arrays come back in the samples' order."""

        def on_part(task: tuple[Codes, int]) -> Any:
            part, size = task
            block = pack(self.model.family, self.method.layout, stack([self.rows[i] for i in part]), single=True)
            found = work(jax.tree.map(lambda column: padded(column, size), block), part)
            return jax.tree.map(itemgetter(slice(len(part))), to_host(found))

        order = np.argsort(np.concatenate([part for part, _ in self.parts]))
        return jax.tree.map(itemgetter(order), join(run_locally(on_part, self.parts), len(self.rows)))

    def estimates(self, model: Model | None = None) -> RawEstimate:
        return self.map(lambda block, _: estimate_each(self.method, model or self.model, block))
