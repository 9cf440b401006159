"""Getting each of a study's blocks: from its folder, from this machine's devices, or from an executor."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from dwjax._arrays import Array
from dwjax._errors import InputError
from dwjax._runtime.batching import run_locally
from dwjax._studies.bundles import Bundle, bundles_of
from dwjax._studies.design import Block, Design
from dwjax._studies.engine import outcomes_of, reductions_of
from dwjax._studies.executors import run_remotely
from dwjax._studies.folder import DamagedBlock, Folder
from dwjax._studies.manifest import Manifest, all_blocks
from dwjax._studies.outcomes import MEDIAN, Outcomes, Reduced, reduced
from dwjax._warnings import warn

Result = TypeVar("Result")
_MOST_BUNDLES_IN_TASK = 16


def each_outcome(design: Design, manifest: Manifest) -> Generator[tuple[Block, Outcomes]]:
    return _computed(outcomes_of, design, manifest, list(all_blocks(manifest)), None)


def each_reduced(
    design: Design, manifest: Manifest, executor: Executor | None = None, shares: tuple[float, ...] = MEDIAN
) -> Generator[tuple[Block, Reduced]]:
    """No replicate leaves the device on which it was computed."""
    return _computed(partial(reductions_of, shares=shares), design, manifest, list(all_blocks(manifest)), executor)


def each_kept(design: Design, folder: Folder, executor: Executor | None) -> Generator[tuple[Block, Outcomes]]:
    """The folder's blocks, and then those that it lacks, each saved as soon as it is finished."""
    missing, drafts = [], folder.drafts()
    if not folder.is_from_this_code:
        _refuse_other_answers(design, folder)
    folder.record_growth()
    for block in all_blocks(folder.manifest):
        if not folder.has(block):
            missing.append(block)
            continue
        try:
            yield block, folder.read(block)
        except DamagedBlock as error:
            warn(f"{error}, so it is computed again")
            missing.append(block)
    with closing(_computed(outcomes_of, design, folder.manifest, missing, executor)) as finished:
        for block, outcomes in finished:
            folder.write(block, outcomes)
            yield block, outcomes
    for draft in drafts:  # Any that another run was writing has been renamed by now.
        draft.unlink(missing_ok=True)


def _refuse_other_answers(design: Design, folder: Folder) -> None:
    """A release may mend an estimator or a prior, and one table must not mix its answers with the earlier ones."""
    blocks = list(all_blocks(folder.manifest))
    unfinished = {block.cell for block in blocks if not folder.has(block)}
    saved = filter(None, (block if folder.has(block) else folder.earlier_block(block) for block in blocks))
    kept = sorted(saved, key=lambda block: block.cell not in unfinished)
    for block in kept[:1] if unfinished else []:
        with suppress(DamagedBlock):
            stored = folder.read(block)
            (again,) = outcomes_of(design, Bundle.single(design.cells[block.cell], block))
            # Limits that are read from weighted points move a little when the points do.
            if not (_agree(again.estimates, stored.estimates, 1e-3) and _agree(again.limits, stored.limits, 0.02)):
                fact = f"the release that began {folder.path} gave other answers for the same replicates"
                raise InputError(f"{fact}, so this one cannot finish it; see CHANGELOG.md, and use a new folder")


def _agree(now: Array, then: Array, tolerance: float) -> bool:
    return (~np.isclose(now, then, rtol=tolerance, atol=0, equal_nan=True)).sum() <= 0.05 * now.size


def each_stored(folder: Folder) -> Generator[tuple[Block, Outcomes]]:
    try:
        yield from ((block, folder.read(block)) for block in all_blocks(folder.manifest))
    except DamagedBlock as error:
        raise InputError(f"{error}; run the study again to replace it") from None


def reduced_on_host(
    manifest: Manifest, blocks: Iterable[tuple[Block, Outcomes]], shares: tuple[float, ...] = MEDIAN
) -> Iterator[tuple[Block, Reduced]]:
    for block, outcomes in blocks:
        yield (
            block,
            reduced(outcomes, np.array(manifest["cells"][block.cell]["values"], float), shares, manifest["level"]),
        )


def _computed(
    compute: Callable[[Design, Bundle], list[Result]],
    design: Design,
    manifest: Manifest,
    blocks: list[Block],
    executor: Executor | None,
) -> Generator[tuple[Block, Result]]:
    """Blocks that share a bundle come together, and so out of turn."""
    bundles = bundles_of(design, manifest["block_sizes"], blocks)
    work = partial(_run_task, compute, replace(design, cells=[]))
    if executor is None or not blocks:
        finished = run_locally(work, ([bundle] for bundle in bundles))
    else:
        finished = run_remotely(executor, work, _tasks(design, list(bundles)))
    with closing(finished):
        for results in finished:
            yield from results


def _run_task(
    compute: Callable[[Design, Bundle], list[Result]], design: Design, bundles: list[Bundle]
) -> list[tuple[Block, Result]]:
    return [pair for bundle in bundles for pair in zip(bundle.blocks, compute(design, bundle), strict=True)]


def _tasks(design: Design, bundles: Iterable[Bundle]) -> Iterator[list[Bundle]]:
    """Small bundles travel together, since sending one can cost more than computing it."""
    task, load = list[Bundle](), 0.0
    for bundle in bundles:
        task.append(bundle)
        load += max(bundle.samples / design.block_size(bundle.cells[0]), 1 / _MOST_BUNDLES_IN_TASK)
        if load >= 1 or not design.is_plain:
            yield task
            task, load = [], 0.0
    if task:
        yield task
