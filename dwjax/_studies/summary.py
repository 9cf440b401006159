"""From reduced blocks to tidy tables, one cell at a time."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Array
from dwjax._intervals.kinds import needing
from dwjax._status import Status
from dwjax._studies.design import Block
from dwjax._studies.manifest import Manifest
from dwjax._studies.outcomes import Reduced, central_sums, correlations, joint_sums, quantiles, rough_quantiles

_ERRORS = ["bias", "relative_bias_percent", "sd", "rmse", "mse", "median", "joint_rmse"]
COLUMNS = {
    "point": ["method", "parameter", "true", "mean", *_ERRORS, "used", "failed", *(f"{name}_mcse" for name in _ERRORS)],
    "coverage": [
        *("kind", "parameter", "coverage", "average_length", "below", "above", "unbounded", "used", "failed"),
        *("bootstrap_failed_percent", "coverage_mcse", "average_length_mcse"),
    ],
    "correlations": ["method", "parameter", "other_method", "other_parameter", "correlation"],
    "status": ["method", *(status.name for status in Status)],
    "power": ["test", "rejected", "rejected_mcse", "used", "failed"],
    "_boxes": ["p5", "p25", "p50", "p75", "p95"],  # Rough percentiles for plots, in the rows of "point".
}
_BOX = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_TAKEN = {"n", "replicate", "estimate", *itertools.chain(*(COLUMNS[name] for name in COLUMNS if name != "_boxes"))}


def cell_labels(cell: dict[str, Any], taken: Iterable[str] = ()) -> dict[str, Any]:
    """The columns that name a cell. A true value gives way to the names that a table has `taken` for its own."""
    settings = {name: _label(name, value) for name, value in cell.get("censoring", {}).items()}
    taken = {*taken, *_TAKEN, *settings}
    return (
        {f"true_{name}" if name in taken else name: y for name, y in cell["truth"].items()}
        | settings
        | {"n": cell["n"]}
    )


def _label(name: str, value: Any) -> Any:
    if name == "removals":
        return "none" if value is None else ",".join(map(str, value))
    return np.inf if value is None else value


def summarise(manifest: Manifest, blocks: Iterable[tuple[Block, Reduced]]) -> dict[str, pd.DataFrame]:
    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in COLUMNS}
    for labels, (table, row) in _by_cell(manifest, blocks, partial(_cell_rows, manifest)):
        rows[table].append(labels | row)
    labelled = list(cell_labels(manifest["cells"][0]))
    tables = {name: pd.DataFrame(rows[name], columns=labelled + COLUMNS[name]) for name in COLUMNS if name != "_boxes"}
    return tables | {"_boxes": pd.DataFrame(rows["_boxes"], columns=COLUMNS["_boxes"])}


def percentile_table(
    manifest: Manifest, blocks: Iterable[tuple[Block, Reduced]], percents: Sequence[float]
) -> pd.DataFrame:
    """The blocks have a band for each of the percents."""

    def rows(_: Array, of_cell: list[Reduced]) -> Iterator[dict[str, Any]]:
        for column, (method, name) in enumerate(itertools.product(manifest["methods"], manifest["quantities"])):
            used = int(sum(block.powers[0, column] for block in of_cell))
            values = {f"p{p:g}": quantiles(of_cell, column, i, np.array([p / 100]))[0] for i, p in enumerate(percents)}
            yield {"method": method, "parameter": name, **values, "used": used, "failed": manifest["replicates"] - used}

    return pd.DataFrame([labels | row for labels, row in _by_cell(manifest, blocks, rows)])


def _by_cell(
    manifest: Manifest,
    blocks: Iterable[tuple[Block, Reduced]],
    rows_of: Callable[[Array, list[Reduced]], Iterator[Any]],
) -> Iterator[tuple[dict[str, Any], Any]]:
    """Each row with its cell's labels. However the blocks come, they are added in one order, and so round alike."""
    arrived, rows = defaultdict[int, dict[int, Reduced]](dict), {}
    for block, sums in blocks:
        arrived[block.cell][block.first] = sums
        if len(arrived[block.cell]) * manifest["block_sizes"][block.cell] >= manifest["replicates"]:
            of_cell = [each for _, each in sorted(arrived.pop(block.cell).items())]
            with np.errstate(all="ignore"):
                rows[block.cell] = list(rows_of(np.array(manifest["cells"][block.cell]["values"], float), of_cell))
    for index, cell in enumerate(manifest["cells"]):
        yield from zip(itertools.repeat(cell_labels(cell)), rows.pop(index))


def _cell_rows(manifest: Manifest, truth: Array, blocks: list[Reduced]) -> Iterator[tuple[str, dict]]:
    methods, kinds, names, total = (manifest[key] for key in ("methods", "intervals", "quantities", "replicates"))
    statuses, intervals, inner_failures = (
        np.sum([getattr(block, field) for block in blocks], 0)
        for field in ("statuses", "intervals", "bootstrap_failed")
    )
    columns = list(itertools.product(methods, names))
    matrix = correlations(blocks)
    for i, j in itertools.combinations(range(len(columns)), 2):
        yield "correlations", dict(zip(COLUMNS["correlations"], [*columns[i], *columns[j], matrix[i, j]], strict=True))

    (means, sums), joint = central_sums(blocks), joint_sums(blocks)
    for m, method in enumerate(methods):
        yield "status", dict(zip(COLUMNS["status"], [method, *statuses[m]], strict=True))
        joint_rmse, joint_mcse = _root_mean(*joint[:, m])
        for column, (name, true) in enumerate(zip(names, truth, strict=True), m * len(names)):
            used = int(sums[0, column])
            row = {"method": method, "parameter": name, "true": true, "used": used, "failed": total - used}
            row |= {"joint_rmse": joint_rmse, "joint_rmse_mcse": joint_mcse}
            if used:
                row |= _error_statistics(true, means[column], sums[:, column]) | _median(blocks, column, used)
            yield "point", row
            yield "_boxes", dict(zip(COLUMNS["_boxes"], rough_quantiles(blocks, column, _BOX), strict=True))

    for (k, kind), (j, name) in itertools.product(enumerate(kinds), enumerate(names)):
        row = {"kind": kind, "parameter": name} | _coverage(intervals[:, k, j], total)
        if needing("refits", [kind.partition("(")[0]]) and row["used"]:
            row["bootstrap_failed_percent"] = 100 * inner_failures[k] / (row["used"] * manifest["bootstrap"])
        yield "coverage", row

    for test, (used, rejections) in zip(
        manifest.get("tests", ()), np.sum([block.tests for block in blocks], 0), strict=True
    ):
        share = rejections / used
        row = {"test": test, "rejected": share, "rejected_mcse": np.sqrt(share * (1 - share) / used)}
        yield "power", row | {"used": int(used), "failed": total - int(used)}


def _root_mean(count: Array, mean: Array, spread: Array) -> tuple[Array, Array]:
    """The root of a mean square, and its Monte Carlo standard error. `spread` is the squares' own sum of squares."""
    root = np.sqrt(mean)
    if count < 2:
        return root, np.nan
    return root, np.sqrt(np.maximum(spread, 0) / (count - 1) / count) / (2 * root) if root else 0.0


def _error_statistics(true: Array, mean: Array, about_mean: Array) -> dict[str, Any]:
    used, _, second, third, fourth = about_mean
    bias = mean - true
    relative = 100 / true if true else np.nan
    spread, unbiased = fourth - second**2 / used, used / (used - 1)
    rmse, rmse_mcse = _root_mean(used, second / used + bias**2, spread + 4 * bias * (third + bias * second))
    sd, sd_mcse = _root_mean(used, second / used * unbiased, spread * unbiased**2)
    values = {
        "mean": mean,
        "bias": bias,
        "relative_bias_percent": bias * relative,
        "sd": sd,
        "rmse": rmse,
        "mse": rmse**2,
    }
    mcse = {"bias": sd / np.sqrt(used), "relative_bias_percent": sd / np.sqrt(used) * abs(relative), "sd": sd_mcse}
    return values | {
        f"{name}_mcse": value for name, value in (mcse | {"rmse": rmse_mcse, "mse": 2 * rmse * rmse_mcse}).items()
    }


def _median(blocks: list[Reduced], column: int, used: int) -> dict[str, float]:
    low, median, high = quantiles(blocks, column, 0, 0.5 + np.array([-0.5, 0, 0.5]) / np.sqrt(used))
    return {"median": median, "median_mcse": (high - low) / 2}


def _coverage(sums: Array, total: int) -> dict[str, Any]:
    used, below, above, unbounded, lengths, squares = sums
    coverage, bounded = (used - below - above) / used, used - unbounded
    average = lengths / bounded
    mcse = np.sqrt([coverage * (1 - coverage) / used, np.maximum(squares / bounded - average**2, 0) / (bounded - 1)])
    row = {"coverage": coverage, "average_length": average, "below": below / used, "above": above / used}
    row |= {"unbounded": int(unbounded), "used": int(used), "failed": total - int(used)}
    return row | {"coverage_mcse": mcse[0], "average_length_mcse": mcse[1]}
