"""Running a study, and what it returns."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from dwjax._api.display import Printed
from dwjax._core.batching import run_locally, run_on
from dwjax._core.compiling import in_float64
from dwjax._status import EstimationWarning, Status
from dwjax._study.design import Block, Design, make_design
from dwjax._study.engine import Outcomes, run_block
from dwjax._study.folder import DamagedBlock, Folder
from dwjax._study.manifest import Manifest, all_blocks, fingerprint, manifest_of
from dwjax._study.summary import cell_labels, summarise

Results = Iterator[tuple[Block, Outcomes]]
_BLOCKS_IN_FLIGHT = 256


@dataclass(frozen=True, eq=False, repr=False)
class Study(Printed):
    """Tidy frames, each beginning with the true values and n. docs/studies.md describes their columns."""

    point: pd.DataFrame
    coverage: pd.DataFrame
    correlations: pd.DataFrame
    status: pd.DataFrame
    _manifest: Manifest
    _replay: Callable[[], Results]

    def estimates(self) -> pd.DataFrame:
        """Every replicate's estimates, one to a row. They are read from the study's folder, or drawn again."""
        manifest, parts = self._manifest, []
        names = np.array([status.name for status in Status], object)
        for block, outcomes in self._replay():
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
    priors: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> Study:
    """Simulate each set of true values in `params` at each sample size, and summarise the estimates and intervals.

    A method is a name, or your own JAX function from a sample `x` (and `censored`, if there is censoring)
    to a dict of estimates. Intervals are built on the MLE, the bootstrap ones from `bootstrap` samples.
    Units are censored at the time `censor_at`, or after `censor_after` failures. With `out`, finished
    blocks are kept in that folder, and the same call resumes. `executor` runs the blocks elsewhere.
    """
    design = make_design(
        family,
        params,
        n=n,
        methods=methods,
        intervals=intervals,
        of=of,
        level=level,
        replicates=replicates,
        bootstrap=bootstrap,
        seed=seed,
        start=start,
        censor_at=censor_at,
        censor_after=censor_after,
        priors=priors,
    )
    manifest, folder = manifest_of(design), None
    replay = partial(_results, design.with_kinds([]), manifest, None, None)
    if out is not None:
        folder = Folder.for_design(out, manifest | {"fingerprint": fingerprint(design)})
        manifest, replay = folder.manifest, partial(_stored, folder)
    with closing(_results(design, manifest, folder, executor)) as results:
        tables = summarise(manifest, _with_progress(results, manifest, progress))
    return Study(**tables, _manifest=manifest, _replay=replay)


def load_study(path: str | os.PathLike[str]) -> Study:
    """Open a finished study's folder. This needs none of the code that made it."""
    folder = Folder(path)
    if missing := sum(not folder.has(block) for block in all_blocks(folder.manifest)):
        raise ValueError(f"the study in {path} lacks {missing} of its blocks; run it again to finish it")
    return Study(
        **summarise(folder.manifest, _stored(folder)), _manifest=folder.manifest, _replay=partial(_stored, folder)
    )


def _stored(folder: Folder) -> Results:
    try:
        yield from ((block, folder.read(block)) for block in all_blocks(folder.manifest))
    except DamagedBlock as error:
        raise ValueError(f"{error}; run the study again to replace it") from None


def _results(design: Design, manifest: Manifest, folder: Folder | None, executor: Executor | None) -> Any:
    """Every block in order, from the folder if it is there."""
    blocks = list(all_blocks(manifest))
    missing = dict.fromkeys(block for block in blocks if folder is None or not folder.has(block))
    work = partial(run_block, design)
    computed = run_locally(work, missing) if executor is None else run_on(executor, work, missing, _BLOCKS_IN_FLIGHT)
    with closing(computed):
        for block in blocks:
            if folder is not None and block not in missing:
                try:
                    yield block, folder.read(block)
                    continue
                except DamagedBlock as error:
                    warnings.warn(f"{error}, so it is computed again", EstimationWarning, stacklevel=2)
            outcomes = next(computed) if block in missing else work(block)
            if folder is not None:
                folder.write(block, outcomes)
            yield block, outcomes


def _with_progress(results: Results, manifest: Manifest, wanted: bool | None) -> Results:
    shown = wanted if wanted is not None else "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    total = manifest["replicates"] * len(manifest["cells"])
    with tqdm(total=total, unit=" samples", unit_scale=True, leave=False, disable=not shown) as bar:
        for block, outcomes in results:
            bar.update(block.size)
            yield block, outcomes
