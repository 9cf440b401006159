"""Timing a few replicates of a design that may be slow, so that its blocks can be made short enough."""

from __future__ import annotations

import time

import numpy as np

from dwjax._runtime.devices import on_cpu
from dwjax._runtime.progress import progress
from dwjax._studies.bundles import Bundle
from dwjax._studies.design import Block, Design
from dwjax._studies.engine import outcomes_of

_LONGEST_BLOCK = 10.0  # Seconds. Cells that were not timed may take a few times as long.
_LONGEST_TRIAL = 1.0
_TRIALS = (2, 16, 128)  # Replicates.
_MOST_TIMED = 4  # Cells of each sample size.


def paced_block_sizes(design: Design, shown: bool | None) -> list[int]:
    """The usual sizes, unless a block would take too long. So a design that is quick gives the same bits each time."""
    sizes = [design.block_size(cell) for cell in design.cells]
    if design.is_plain or not on_cpu():
        return sizes
    with progress("timing a few replicates", shown=shown):
        for n in {cell.n for cell in design.cells}:
            alike = [number for number, cell in enumerate(design.cells) if cell.n == n]
            size = sizes[alike[0]]
            for place in np.linspace(0, len(alike) - 1, min(len(alike), _MOST_TIMED)).astype(int):
                size = _short_enough(design, alike[place], size)
            for number in alike:
                sizes[number] = size
    return sizes


def _short_enough(design: Design, number: int, size: int) -> int:
    def seconds_for(count: int) -> float:
        began = time.perf_counter()
        outcomes_of(design, Bundle.single(design.cells[number], Block(number, 0, count)))
        return time.perf_counter() - began

    longest, each = min(size, design.replicates), 0.0
    for count in (count for count in _TRIALS if count < longest):
        seconds = seconds_for(count)
        if seconds > _LONGEST_TRIAL:  # It may have been compiling.
            seconds = seconds_for(count)
        each = seconds / count
        if each * longest < _LONGEST_BLOCK or seconds > _LONGEST_TRIAL:
            break
    while size > 1 and each * min(size, longest) > _LONGEST_BLOCK:
        size //= 2
    return size
