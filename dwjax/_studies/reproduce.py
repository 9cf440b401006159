"""Running one of the papers' studies, and setting our figures beside the printed ones."""

from __future__ import annotations

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Array
from dwjax._families.catalog import FAMILIES
from dwjax._families.family import Family
from dwjax._inputs.checks import coordinates
from dwjax._public import public
from dwjax._runtime.compiling import in_float64, kernel
from dwjax._studies.papers import KNOWN_FAULTS, Paper, paper, printed_table
from dwjax._studies.study import Study, study

_KEYS = ["q", "c", "beta", "n", "method", "parameter"]
# A printed column: our column, the parameter if the column implies one, and the power of n that scales it.
_PRINTED_AS = {
    "n_times_bias": ("bias", None, 1.0),
    "sqrt_n_times_sd": ("sd", None, 0.5),
    "mean_alpha": ("mean", "alpha", 0.0),
    "mean_beta": ("mean", "beta", 0.0),
    "joint_rmse": ("joint_rmse", "alpha", 0.0),
}


@public
@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Study):
    """The result of `dw.reproduce`: a `Study`, with its figures set beside the paper's.

    Attributes:
        comparison: A row for each printed figure, with the `printed` value and `ours`. `gap` is their difference in
            combined Monte Carlo standard errors, after allowing for rounding, and `agrees` says if it is within 4.
            `known` gives the reason for each entry that a correct program does not match.

    Example:
        >>> table = dw.reproduce("least-squares", replicates=50).comparison
        >>> table[["n", "method", "statistic", "printed"]].head(2)
           n method   statistic  printed
        0  5    mle  mean_alpha     2.11
        1  5    mle   mean_beta     0.71
    """

    comparison: pd.DataFrame

    def __repr__(self) -> str:
        lines = [super().__repr__()]
        for table, rows in self.comparison.groupby("table", sort=False):
            judged = rows[rows["known"] == ""]
            lines.append(
                f"{table}: {judged['agrees'].sum()} of {len(judged)} entries within 4 standard errors plus rounding; "
                f"{len(rows) - len(judged)} known faults aside"
            )
        return "\n".join(lines)


@in_float64
def reproduce(
    name: str,
    *,
    replicates: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Reproduction:
    """Run the simulation study of one of the papers, and compare the results with its printed tables.

    Args:
        name: "type1", "type3", "weibull-moments", "least-squares", or "type1-intervals", which takes minutes.
        replicates: The number of samples in each cell. By default it is the paper's.
        seed, out, executor, progress: As for `study`.

    Returns:
        A `Reproduction`.

    Example:
        >>> found = dw.reproduce("least-squares", replicates=50)
        >>> bool(found.comparison["agrees"].mean() > 0.9)
        True
    """
    source = paper(name)
    replicates = source.replicates if replicates is None else replicates
    running: dict[str, Any] = {"seed": seed, "out": out, "executor": executor, "progress": progress}
    ours = study(source.family, source.params, replicates=replicates, **source.settings, **running)
    return Reproduction(**vars(ours), comparison=compare_with_print(source, ours, replicates))


def compare_with_print(source: Paper, ours: Study, replicates: int) -> pd.DataFrame:
    """Entries for cells that the study did not run are left out."""
    table = pd.DataFrame([row for name in source.tables for row in _entries(source, name, ours)])
    # The paper's own Monte Carlo error is ours, scaled to its number of replicates.
    table["mcse"] *= np.sqrt(1 + replicates / source.replicates)
    difference = table["ours"] - table["printed"]
    excess = np.sign(difference) * (difference.abs() - table.pop("rounding") * (1 + 1e-9)).clip(lower=0)
    table["gap"] = (excess / table["mcse"]).where(excess != 0, 0.0)
    table["agrees"], table["known"] = table["gap"].abs() <= 4, ""
    for name, query, reason in KNOWN_FAULTS:
        if name in source.tables:
            table.loc[(table["table"] == name) & table.eval(query, engine="python"), "known"] = reason
    first = ["table", *(key for key in _KEYS if key in table)]
    table = table[first + [column for column in table if column not in first]]
    return table.astype({"n": "Int64"})


def _entries(source: Paper, name: str, ours: Study) -> Iterator[dict[str, Any]]:
    printed = printed_table(name).rename(columns={"shape": "beta"}).replace({"shape": "beta"})
    printed = printed.drop(columns="alpha", errors="ignore")
    keys = [key for key in _KEYS if key in printed]
    printed = printed.astype({key: float for key in keys if key not in ("method", "parameter")})
    statistics = [column for column in printed if column not in keys]
    frame = ours.coverage.query("kind == 'wald'") if "coverage" in printed else ours.point
    lookup = list(dict.fromkeys([*keys, "parameter"]))
    results = {tuple(row[key] for key in lookup): row for row in frame.to_dict("records")} if "n" in keys else {}
    digits = {column: printed[column].str.partition(".")[2].str.len().max() for column in statistics}

    for row in printed.to_dict("records"):
        labels = {key: row[key] for key in keys}
        exact = {} if "n" in keys else _exact_moments(FAMILIES[source.family], labels)
        for statistic in statistics:
            column, parameter, power = _PRINTED_AS.get(statistic, (statistic, None, 0.0))
            entry = {"table": name, **labels, **({"parameter": parameter} if parameter else {}), "statistic": statistic}
            entry |= {"printed": float(row[statistic]), "rounding": 0.5 * 10.0 ** -digits[statistic]}
            if exact:
                yield entry | {"ours": exact[statistic], "mcse": 0.0}
            elif found := results.get(tuple(entry[key] for key in lookup)):
                factor, mcse = row["n"] ** power, found[f"{'bias' if column == 'mean' else column}_mcse"]
                if statistic == "n_times_bias":
                    entry["ours_by_median"] = factor * (found["median"] - found["true"])
                if statistic == "joint_rmse":
                    entry["parameter"] = "both"
                yield entry | {"ours": factor * found[column], "mcse": factor * mcse}


def _exact_moments(family: Family, params: dict[str, float]) -> dict[str, float]:
    u = np.array(list(coordinates(family, params, "a table").values()))
    return {name: float(value) for name, value in _moments(family, u).items()}


@kernel(0)
def _moments(family: Family, u: Array) -> dict[str, Array]:
    distribution = family.distribution(u)
    return {"mean": distribution.mean, "sd": distribution.variance**0.5, "quantile_99": distribution.icdf(0.99)}
