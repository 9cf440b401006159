"""Running a study, and opening one from its folder."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from typing import Any

from dwjax._arrays import Covariates
from dwjax._errors import InputError
from dwjax._families.family import Family
from dwjax._inputs.checks import with_start
from dwjax._regressions.formulas import encode
from dwjax._regressions.frames import as_frame
from dwjax._regressions.random_terms import split_random
from dwjax._regressions.regress import for_regression
from dwjax._runtime.compiling import in_float64
from dwjax._runtime.progress import progress as progress_bar
from dwjax._studies.cells import listed
from dwjax._studies.design import Block, make_design
from dwjax._studies.folder import Folder
from dwjax._studies.manifest import Manifest, all_blocks, fingerprint, manifest_of
from dwjax._studies.outcomes import Reduced
from dwjax._studies.pace import paced_block_sizes
from dwjax._studies.result import Study
from dwjax._studies.running import each_kept, each_reduced, each_stored, reduced_on_host
from dwjax._studies.summary import summarise
from dwjax._warnings import warn, warn_of_idle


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
    censor_at: Any = None,
    censor_after: Any = None,
    bootstrap: int = 999,
    priors: Mapping[str, Any] | str | None = None,
    progress: bool | None = None,
    censor_within: Any = None,
    side: str = "both",
    fixed: Mapping[str, float] | None = None,
    removals: Any = None,
    simulate: Callable[..., Any] | None = None,
    truth: Callable[..., Any] | None = None,
    formula: str | None = None,
    frame: Any = None,
    shape: str = "1",
    terms: Mapping[str, str] | None = None,
    tests: Any = None,
) -> Study:
    """Draw many samples from known true values, and measure how estimators and intervals do on them.

    Args:
        family: The family to draw from and to fit, given as for `fit`.
        params: A dict of true values, or a list of such dicts.
        n: A sample size, or a list of them.
        methods: Estimators. Each is a name, with any options as in "least_squares(ranks=median)", or your own
            `dw.estimator`. A dict gives them other names in the tables.
        intervals: Kinds of interval. Each is a name, or your own `dw.interval`. The named ones are built on the MLE,
            unless written as in "bootstrap(least_squares)".
        replicates: The number of samples for each set of true values, sample size and setting of censoring.
        seed: For the samples.
        out: A folder that keeps the work as it is finished. The same call then resumes an interrupted study, and
            one with more replicates or more cells adds to it.
        executor: A `concurrent.futures.Executor`, such as Dask's, to run the work elsewhere.
        of, level, side, priors: As for `Fit.intervals`.
        start, fixed: As for `fit`. A fixed value need not be the true one.
        bootstrap: The number of samples in each replicate's bootstrap, or test of fit.
        progress: Whether to show a progress bar. By default it shows in a terminal or a notebook.
        censor_at: The time at which each test stops. A list of this, or of the next three, makes a grid.
        censor_after: The number of failures at which each test stops.
        censor_within: Each unit is censored at a time of its own, uniform from 0 to this.
        removals: The numbers of units withdrawn at the first failure, the second, and so on.
        simulate: A JAX function (key, params, n) that returns `Data` drawn in any other way.
        truth: If the `params` of `simulate` are not the family's, a function from them to each quantity's true value.
        formula: Terms such as "x + C(g)", for a study of a regression. `params` are then its coefficients.
        frame: That regression's covariates. The rows are repeated up to n.
        shape, terms: As for `regress`.
        tests: A dict of names to tests, which reject at 1 - `level`. Each is a dict of values for a likelihood-ratio
            test, such as {"beta": 1}; a statistic of `Fit.gof`, such as "ks"; or a JAX function from `Data` to its
            p-value.

    Returns:
        A `Study`.

    Example:
        >>> study = dw.study("weibull", {"scale": 10, "beta": 2}, n=5, replicates=200)
        >>> study.point[["parameter", "true", "bias", "rmse"]].round(1)
          parameter  true  bias  rmse
        0     scale  10.0   0.1   2.3
        1      beta   2.0   0.9   1.6
    """
    recipe: dict[str, Any] = {"family": family, "start": start, "fixed": fixed, "truths": listed(params), "seed": seed}
    recipe |= {"n": listed(n), "simulate": simulate, "truth": truth, "of": of, "study_format": Folder.format_at(out)}
    recipe |= {"methods": listed(methods or []), "replicates": replicates, "bootstrap": bootstrap, "priors": priors}
    recipe |= {"intervals": listed(intervals or []), "level": level, "side": side, "tests": tests}
    if formula is not None or frame is not None or shape != "1" or terms is not None:
        recipe["family"], recipe["covariates"] = _regression(family, start, formula, shape, terms, frame)
    censoring = {"censor_at": censor_at, "censor_after": censor_after, "censor_within": censor_within}
    design = make_design(**recipe, **censoring, removals=removals)
    manifest = manifest_of(design)
    if bootstrap != 999 and not design.is_resampled:
        warn_of_idle("bootstrap", "the kinds 'bootstrap' and 'bca', and tests of fit")
    if not design.kinds and (side != "both" or (level != 0.95 and not design.tests)):
        warn_of_idle("side" if level == 0.95 or design.tests else "level", "intervals")
    recipe["truths"] = list({str(cell.truth): cell.truth for cell in design.cells}.values())
    if executor is None and not Folder.has_cells(out, manifest):  # A cell keeps the size that it began with.
        manifest["block_sizes"] = paced_block_sizes(design, progress)
    if out is None:
        with closing(each_reduced(design, manifest, executor)) as blocks:
            tables = summarise(manifest, _with_progress(blocks, manifest, progress))
        return _announced(Study(**tables, _manifest=manifest, _replay=recipe | design.censoring._asdict()))
    folder = Folder.for_design(out, manifest, lambda place: fingerprint(design, design.cells[place]))
    design = replace(design, with_errors=folder.format > 2)
    manifest = folder.manifest
    # The host reduces these, as it does for `load_study`, so that the two round alike.
    with closing(each_kept(design, folder, executor)) as kept:
        tables = summarise(manifest, _with_progress(reduced_on_host(manifest, kept), manifest, progress))
    return _announced(Study(**tables, _manifest=manifest, _replay=str(folder.path)))


def _announced(result: Study) -> Study:
    if lines := result._left_out():
        warn("; ".join(lines))
    return result


def _regression(
    family: Any, start: int | None, formula: Any, shape: str, others: Any, frame: Any
) -> tuple[Family, Covariates]:
    """The family whose parameters are the formula's coefficients, and the covariates of each of the frame's rows."""
    if not isinstance(formula, str) or frame is None:
        raise InputError("a study of a regression needs both a formula, such as 'x + C(g)', and a frame")
    response, _, terms = formula.rpartition("~")
    if split_random(terms)[1] or not (response.strip() or "y").isidentifier():
        raise InputError(f"a study takes a formula's fixed terms alone, such as 'x + C(g)'; not {formula!r}")
    base = with_start(for_regression(family), start)
    rows = as_frame(frame).assign(_simulated=1.0)
    encoded, _, covariates = encode(f"_simulated ~ {terms}", shape, others, rows, None, base)
    return encoded.family(base), covariates


def load_study(path: str | os.PathLike[str]) -> Study:
    """Open a finished study's folder. This needs none of the code that made it.

    Args:
        path: The folder that was given as `out`.

    Returns:
        The `Study`.

    Example:
        >>> study = dw.study("weibull", {"scale": 10, "beta": 2}, n=5, replicates=200, out="small-samples")
        >>> dw.load_study("small-samples").point.equals(study.point)
        True
    """
    folder = Folder(path)
    if missing := sum(not folder.has(block) for block in all_blocks(folder.manifest)):
        raise InputError(f"the study in {path} lacks {missing} of its blocks; run it again to finish it")
    tables = summarise(folder.manifest, reduced_on_host(folder.manifest, each_stored(folder)))
    return Study(**tables, _manifest=folder.manifest, _replay=str(folder.path))


def _with_progress(
    blocks: Iterable[tuple[Block, Reduced]], manifest: Manifest, shown: bool | None
) -> Iterator[tuple[Block, Reduced]]:
    with progress_bar("samples", manifest["replicates"] * len(manifest["cells"]), shown) as state:
        for block, sums in blocks:
            state.done += block.size
            yield block, sums
