"""From replicates to tidy tables, one cell at a time."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Array
from dwjax._inference.kinds import needing
from dwjax._status import Status
from dwjax._studies.design import Block
from dwjax._studies.manifest import Manifest
from dwjax._studies.outcomes import Outcomes

_ERRORS = ["bias", "relative_bias_percent", "sd", "rmse", "median", "joint_rmse"]
COLUMNS = {
    "point": ["method", "parameter", "true", "mean", *_ERRORS, "used", "failed", *(f"{name}_mcse" for name in _ERRORS)],
    "coverage": [
        *("kind", "parameter", "coverage", "average_length", "below", "above", "unbounded", "used", "failed"),
        *("bootstrap_failed_percent", "coverage_mcse", "average_length_mcse"),
    ],
    "correlations": ["method", "parameter", "other_method", "other_parameter", "correlation"],
    "status": ["method", *(status.name for status in Status)],
}
_TAKEN = {"n", "replicate", "estimate", *itertools.chain(*COLUMNS.values())}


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


def summarise(manifest: Manifest, blocks: Iterable[tuple[Block, Outcomes]]) -> dict[str, pd.DataFrame]:
    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in COLUMNS}
    for index, of_cell in itertools.groupby(blocks, lambda pair: pair[0].cell):
        cell = manifest["cells"][index]
        with np.errstate(all="ignore"):
            for table, row in _cell_rows(manifest, np.array(cell["values"]), of_cell):
                rows[table].append(cell_labels(cell) | row)
    labels = list(cell_labels(manifest["cells"][0]))
    return {name: pd.DataFrame(rows[name], columns=labels + columns) for name, columns in COLUMNS.items()}


def _cell_rows(
    manifest: Manifest, truth: Array, blocks: Iterable[tuple[Block, Outcomes]]
) -> Iterator[tuple[str, dict]]:
    methods, kinds, names, total = (manifest[key] for key in ("methods", "intervals", "quantities", "replicates"))
    # A median needs every estimate; intervals need only running sums.
    errors = np.empty((len(methods), len(names), total))
    tallies, inner_failures = np.zeros((len(methods), len(Status)), int), np.zeros(len(kinds), int)
    sums: Array = 0
    for block, outcomes in blocks:
        finite = np.where(np.isfinite(outcomes.estimates), outcomes.estimates, np.nan)
        errors[..., block.first : block.first + block.size] = np.moveaxis(finite - truth, 0, -1)
        for tally, codes in zip(tallies, outcomes.status.T, strict=True):
            tally += np.bincount(codes, minlength=len(Status))
        sums += _interval_sums(outcomes.limits, truth)
        inner_failures += outcomes.bootstrap_failed.sum(0)

    columns = list(itertools.product(methods, names))
    matrix = pd.DataFrame(errors.reshape(len(columns), total).T, copy=False).corr().to_numpy()
    for i, j in itertools.combinations(range(len(columns)), 2):
        yield "correlations", dict(zip(COLUMNS["correlations"], [*columns[i], *columns[j], matrix[i, j]], strict=True))

    # This comes last, since finding a median shuffles the errors.
    for method, of_method, tally in zip(methods, errors, tallies, strict=True):
        yield "status", dict(zip(COLUMNS["status"], [method, *tally], strict=True))
        joint, joint_mcse = _root_mean(np.einsum("qr,qr->r", of_method, of_method))
        for name, true, error in zip(names, truth, of_method, strict=True):
            row = {"method": method, "parameter": name, "joint_rmse": joint, "joint_rmse_mcse": joint_mcse}
            yield "point", row | _error_statistics(error, true)

    for (k, kind), (j, name) in itertools.product(enumerate(kinds), enumerate(names)):
        row = {"kind": kind, "parameter": name} | _coverage(np.asarray(sums)[:, k, j], total)
        if needing("refits", [kind.partition("(")[0]]) and row["used"]:
            row["bootstrap_failed_percent"] = 100 * inner_failures[k] / (row["used"] * manifest["bootstrap"])
        yield "coverage", row


def _root_mean(squares: Array) -> tuple[float, float]:
    """The root of a mean square, and its Monte Carlo standard error. It overwrites the squares."""
    squares = _present(squares)
    if len(squares) < 2:
        return float(np.sqrt(squares[0])) if len(squares) else np.nan, np.nan
    root = float(np.sqrt(mean := squares.mean()))
    squares -= mean  # In place, since a cell may have millions.
    spread = np.sqrt(np.square(squares, out=squares).sum() / (len(squares) - 1))
    return root, spread / np.sqrt(len(squares)) / (2 * root) if root else 0.0


def _present(values: Array) -> np.ndarray:
    missing = np.isnan(values)
    return np.asarray(values[~missing] if missing.any() else values)


def _error_statistics(errors: Array, true: float) -> dict[str, Any]:
    total, errors = len(errors), _present(errors)
    used = len(errors)
    row = {"true": true, "used": used, "failed": total - used}
    if not used:
        return row
    bias, relative = errors.mean(), 100 / true if true else np.nan
    rmse, rmse_mcse = _root_mean(errors**2)
    sd, sd_mcse = _root_mean((errors - bias) ** 2 * np.divide(used, used - 1))
    shares = 0.5 + np.array([-0.5, 0, 0.5]) / np.sqrt(used)
    low, median, high = np.quantile(errors, shares, overwrite_input=True)
    values = {"mean": true + bias, "bias": bias, "relative_bias_percent": bias * relative, "sd": sd, "rmse": rmse}
    mcse = {"bias": sd / np.sqrt(used), "relative_bias_percent": sd / np.sqrt(used) * abs(relative), "sd": sd_mcse}
    mcse |= {"rmse": rmse_mcse, "median": (high - low) / 2}
    return row | values | {"median": true + median} | {f"{name}_mcse": value for name, value in mcse.items()}


def _interval_sums(limits: Array, truth: Array) -> Array:
    lower, upper = limits[..., 0], limits[..., 1]
    length = upper - lower
    finite = np.where(np.isfinite(length), length, 0)
    used = ~np.isnan(lower) & ~np.isnan(upper)
    terms = used, upper < truth, lower > truth, used & ~np.isfinite(length), finite, finite**2
    return np.array([term.sum(0) for term in terms], float)


def _coverage(sums: Array, total: int) -> dict[str, Any]:
    used, below, above, unbounded, lengths, squares = sums
    coverage, bounded = (used - below - above) / used, used - unbounded
    average = lengths / bounded
    mcse = np.sqrt([coverage * (1 - coverage) / used, np.maximum(squares / bounded - average**2, 0) / (bounded - 1)])
    row = {"coverage": coverage, "average_length": average, "below": below / used, "above": above / used}
    row |= {"unbounded": int(unbounded), "used": int(used), "failed": total - int(used)}
    return row | {"coverage_mcse": mcse[0], "average_length_mcse": mcse[1]}
