"""Blocks that are computed together, so that small cells can fill an accelerator."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from dwjax._runtime.batching import padded
from dwjax._simulation.draws import Draws, keys_for
from dwjax._studies.cells import Cell
from dwjax._studies.design import Block, Design


class Bundle(NamedTuple):
    """The unit of work. Its cells differ at most in their true values, and its samples are numbered as one run."""

    blocks: list[Block]
    cells: list[Cell]  # One for each block. They travel with it, so that the design can travel without its grid.
    length: int  # The samples that are set aside for each block.
    room: int = 1  # The number of blocks to which it is padded.

    @classmethod
    def single(cls, cell: Cell, block: Block) -> Bundle:
        return cls([block], [cell], block.size)

    @property
    def samples(self) -> int:
        """Up to the last one that is wanted."""
        return (len(self.blocks) - 1) * self.length + self.blocks[-1].size

    def replicate(self, sample: int) -> tuple[Cell, int]:
        """Its cell, and its number there."""
        which, place = divmod(sample, self.length)
        return self.cells[which], self.blocks[which].first + place

    def draws(self, design: Design, *substream: int) -> Draws:
        pairs, cell = zip(self.cells, self.blocks, strict=True), self.cells[0]
        keys = np.array([keys_for([*design.stream(each), *substream], block.first) for each, block in pairs])
        if self.room == 1:
            return Draws(cell.test, np.atleast_2d(cell.drawn_from), keys[0], grid=cell.grid)
        u = padded(np.array([each.drawn_from for each in self.cells]), self.room)
        return Draws(cell.test, u, padded(keys, self.room), self.length, cell.grid)


def bundles_of(design: Design, block_sizes: list[int], blocks: list[Block]) -> Iterator[Bundle]:
    """All have the room that the fullest needs, or as much as a chunk has, so that they can share their kernels."""

    def kind(block: Block) -> Hashable:
        cell = design.cells[block.cell]
        return cell.n, str(cell.labels), cell.grid, block_sizes[block.cell]

    def bundle(alike: list[Block]) -> Bundle:
        return Bundle(alike, [design.cells[block.cell] for block in alike], *shape(alike[0].cell))

    def shape(cell: int) -> tuple[int, int]:
        length = min(block_sizes[cell], design.replicates)
        return length, min(design.blocks_in_chunk(design.cells[cell], length), most_alike)

    most_alike = max(Counter(map(kind, blocks)).values(), default=1)
    waiting = defaultdict[Hashable, list[Block]](list)
    for block in blocks:
        (alike := waiting[kind(block)]).append(block)
        if len(alike) == shape(block.cell)[1]:
            yield bundle(waiting.pop(kind(block)))
    yield from map(bundle, waiting.values())
