"""Running a study, and what it returns."""

from __future__ import annotations

import itertools
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dwjax._inference.kinds import needing, warn_of_idle
from dwjax._public import public
from dwjax._results.stored import Stored
from dwjax._runtime.batching import run_locally
from dwjax._runtime.compiling import in_float64
from dwjax._runtime.progress import progress as progress_bar
from dwjax._status import EstimationWarning, Status
from dwjax._studies.design import Block, Cell, Design, listed, make_design
from dwjax._studies.engine import Outcomes, run_blocks
from dwjax._studies.folder import DamagedBlock, Folder
from dwjax._studies.manifest import Manifest, all_blocks, fingerprint, manifest_of
from dwjax._studies.remote import run_remotely
from dwjax._studies.summary import cell_labels, summarise

Results = Iterator[tuple[Block, Outcomes]]
_MOST_BLOCKS_IN_TASK = 16


@public
@dataclass(frozen=True, eq=False, repr=False)
class Study(Stored):
    """Tidy frames, each beginning with the true values and n. docs/studies.md describes their columns."""

    point: pd.DataFrame
    coverage: pd.DataFrame
    correlations: pd.DataFrame
    status: pd.DataFrame
    _manifest: Manifest
    _replay: str | dict[str, Any]  # The study's folder, or the arguments that draw its estimates again.

    def __setstate__(self, state: dict[str, Any]) -> None:
        replay = state["_replay"]  # In pickles of format 1 it is a call, which `_legacy` answers in today's terms.
        super().__setstate__(state | {"_replay": replay() if callable(replay) else replay})

    @in_float64
    def _blocks(self) -> Results:
        if isinstance(self._replay, str):
            return _stored(Folder(self._replay))
        return _results(make_design(**self._replay), self._manifest, None, None)

    def percentiles(self, percents: Sequence[float] = (5, 25, 50, 75, 95)) -> pd.DataFrame:
        """Percentiles of the estimates: a row for each cell, method and parameter, and a column for each percent."""
        if not all(0 <= percent <= 100 for percent in percents):
            raise ValueError(f"percents must lie between 0 and 100, not {percents!r}")
        manifest, rows = self._manifest, []
        for index, blocks in itertools.groupby(self._blocks(), lambda pair: pair[0].cell):
            estimates = np.concatenate([outcomes.estimates for _, outcomes in blocks])
            labels, axes = cell_labels(manifest["cells"][index]), (manifest["methods"], manifest["quantities"])
            for (i, method), (j, name) in itertools.product(*map(enumerate, axes)):
                used = estimates[:, i, j][np.isfinite(estimates[:, i, j])]
                values = zip(percents, np.percentile(used if len(used) else [np.nan], percents), strict=True)
                row = labels | {"method": method, "parameter": name} | {f"p{p:g}": y for p, y in values}
                rows.append(row | {"used": len(used), "failed": len(estimates) - len(used)})
        return pd.DataFrame(rows)

    def best_methods(self) -> pd.DataFrame:
        """For each cell, the method with the least joint RMSE. `lead` is over the next, in standard errors."""
        cell, rows = list(cell_labels(self._manifest["cells"][0])), []
        for labels, table in self.point.drop_duplicates([*cell, "method"]).groupby(cell, sort=False):
            best, *others = table.sort_values("joint_rmse").itertuples()
            second, lead = next(iter(others), None), np.nan
            if second is not None:
                lead = (second.joint_rmse - best.joint_rmse) / np.hypot(second.joint_rmse_mcse, best.joint_rmse_mcse)
            rows.append([*labels, best.method, best.joint_rmse, lead])
        return pd.DataFrame(rows, columns=[*cell, "method", "joint_rmse", "lead"])

    def estimates(self) -> pd.DataFrame:
        """Every replicate's estimates, one to a row. They are read from the study's folder, or drawn again."""
        manifest, parts = self._manifest, []
        names = np.array([status.name for status in Status], object)
        for block, outcomes in self._blocks():
            replicate, method, quantity = (index.ravel() for index in np.indices(outcomes.estimates.shape))
            columns = {
                "replicate": block.first + replicate,
                "method": np.array(manifest["methods"], object)[method],
                "parameter": np.array(manifest["quantities"], object)[quantity],
                "estimate": outcomes.estimates.ravel(),
                "status": names[outcomes.status[replicate, method]],
            }
            parts.append(pd.DataFrame(cell_labels(manifest["cells"][block.cell]) | columns))
        return pd.concat(parts, ignore_index=True)

    def __repr__(self) -> str:
        design = self._manifest
        start = "" if design["start"] is None else f" (support from {design['start']})"
        failed = int(self.status[[Status.NO_ESTIMATE.name, Status.NOT_CONVERGED.name]].to_numpy().sum())
        return (
            f"Study of {design['family']}{start}: {len(design['cells'])} cells of {design['replicates']:,} replicates, "
            f"seed {design['seed']}\n"
            f"methods: {', '.join(design['methods']) or 'none'}; {failed:,} fits had no estimate\n"
            f"intervals: {', '.join(design['intervals']) or 'none'}"
        )


@in_float64
def study(
    family: Any,
    params: Any,
    n: Any,
    *,
    methods: Any = ("mle",),
    intervals: Any = ("wald",),
    replicates: int = 5000,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    of: Any = None,
    level: float = 0.95,
    start: int | None = None,
    censor_at: float | None = None,
    censor_after: int | None = None,
    bootstrap: int = 999,
    priors: Mapping[str, Any] | str | None = None,
    progress: bool | None = None,
    censor_within: float | None = None,
    side: str = "both",
    fixed: Mapping[str, float] | None = None,
) -> Study:
    """Simulate each set of true values in `params` at each sample size, and summarise the estimates and intervals.

    A method is a name, or your own JAX function from a sample `x` (and `censored`, if there is censoring)
    to a dict of estimates. Intervals are built on the MLE, the bootstrap ones from `bootstrap` samples.
    Units are censored at the time `censor_at`, after `censor_after` failures, or each at a time of its own
    that is uniform up to `censor_within`. The fits hold the parameters in `fixed`. With `out`, finished
    blocks are kept in that folder, and the same call resumes. `executor` runs the blocks elsewhere.
    """
    recipe: dict[str, Any] = {"family": family, "start": start, "fixed": fixed, "truths": listed(params), "seed": seed}
    recipe |= {"n": listed(n), "censor_at": censor_at, "censor_after": censor_after, "censor_within": censor_within}
    recipe |= {"methods": listed(methods or []), "of": of, "replicates": replicates, "bootstrap": bootstrap}
    recipe["level"] = level
    design = make_design(**recipe, intervals=intervals, side=side, priors=priors, study_format=Folder.format_at(out))
    manifest, folder = manifest_of(design), None
    if bootstrap != 999 and not needing("refits", design.kinds):
        warn_of_idle("bootstrap", "the kinds 'bootstrap' and 'bca'")
    if (level, side) != (0.95, "both") and not design.kinds:
        warn_of_idle("side" if level == 0.95 else "level", "intervals")
    recipe |= {"truths": list({str(cell.truth): cell.truth for cell in design.cells}.values()), "priors": None}
    replay: str | dict[str, Any] = recipe | {"intervals": [] if design.methods else ["wald"]}
    if out is not None:
        folder = Folder.for_design(out, manifest | {"fingerprint": fingerprint(design)})
        manifest, replay = folder.manifest, str(folder.path)
    with closing(_results(design, manifest, folder, executor)) as results:
        tables = summarise(manifest, _with_progress(results, manifest, progress))
    return Study(**tables, _manifest=manifest, _replay=replay)


def load_study(path: str | os.PathLike[str]) -> Study:
    """Open a finished study's folder. This needs none of the code that made it."""
    folder = Folder(path)
    if missing := sum(not folder.has(block) for block in all_blocks(folder.manifest)):
        raise ValueError(f"the study in {path} lacks {missing} of its blocks; run it again to finish it")
    return Study(**summarise(folder.manifest, _stored(folder)), _manifest=folder.manifest, _replay=str(folder.path))


def _stored(folder: Folder) -> Results:
    try:
        yield from ((block, folder.read(block)) for block in all_blocks(folder.manifest))
    except DamagedBlock as error:
        raise ValueError(f"{error}; run the study again to replace it") from None


def _results(design: Design, manifest: Manifest, folder: Folder | None, executor: Executor | None) -> Any:
    """Every block in order, from the folder if it is there."""
    blocks = list(all_blocks(manifest))
    missing = dict.fromkeys(block for block in blocks if folder is None or not folder.has(block))
    work = partial(run_blocks, replace(design, cells=[]))
    if executor is None or not missing:
        finished = run_locally(work, ([(design.cells[block.cell], block)] for block in missing))
    else:
        finished = run_remotely(executor, work, _tasks(design, missing))
    computed = itertools.chain.from_iterable(finished)
    with closing(finished):
        for block in blocks:
            if folder is not None and block not in missing:
                try:
                    yield block, folder.read(block)
                    continue
                except DamagedBlock as error:
                    warnings.warn(f"{error}, so it is computed again", EstimationWarning, stacklevel=2)
            outcomes = next(computed) if block in missing else work([(design.cells[block.cell], block)])[0]
            if folder is not None:
                folder.write(block, outcomes)
            yield block, outcomes


def _tasks(design: Design, blocks: Iterable[Block]) -> Iterator[list[tuple[Cell, Block]]]:
    """Small blocks travel together, since sending one can cost more than computing it."""
    task, load = list[tuple[Cell, Block]](), 0.0
    for block in blocks:
        cell = design.cells[block.cell]
        task.append((cell, block))
        load += max(block.size / design.block_size(cell), 1 / _MOST_BLOCKS_IN_TASK)
        if load >= 1 or not design.is_cheap:
            yield task
            task, load = [], 0.0
    if task:
        yield task


def _with_progress(results: Results, manifest: Manifest, wanted: bool | None) -> Results:
    with progress_bar("samples", manifest["replicates"] * len(manifest["cells"]), wanted) as state:
        for block, outcomes in results:
            state.done += block.size
            yield block, outcomes
