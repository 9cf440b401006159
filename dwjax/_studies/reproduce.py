"""The papers' simulation studies: their designs and known faults, and our figures beside the printed ones."""

from __future__ import annotations

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dwjax._arrays import Array
from dwjax._errors import InputError
from dwjax._families.catalog import FAMILIES
from dwjax._families.family import Family
from dwjax._inputs.checks import coordinates
from dwjax._public import public
from dwjax._runtime.compiling import in_float64, kernel
from dwjax._studies.result import Study
from dwjax._studies.study import study

STUDIES = ("type1", "type3", "weibull-moments", "least-squares", "type1-intervals")


class Paper(NamedTuple):
    family: str
    params: list[dict[str, float]]
    settings: dict[str, Any]
    tables: list[str]
    replicates: int


def printed_table(name: str) -> pd.DataFrame:
    """As text, which keeps the number of digits printed."""
    with (files("dwjax._studies") / "published_tables" / f"{name}.csv").open() as file:
        return pd.read_csv(file, dtype=str)


def _grid(table: str, *columns: str) -> list[dict[str, float]]:
    return printed_table(table)[list(columns)].drop_duplicates().astype(float).to_dict("records")


def paper(name: str) -> Paper:
    if name in ("type1", "type1-intervals"):
        grid, sizes = _grid("type1_point", "q", "beta"), [10, 20, 50, 100]
        if name == "type1-intervals":
            kinds = ["wald", "wald_log", "profile", "bootstrap", "bca", "posterior"]
            return Paper("type1", grid, {"n": sizes, "intervals": kinds, "bootstrap": 499}, ["type1_wald"], 5000)
        settings = {"n": sizes, "methods": ["proportion", "moments", "modified_moments", "mle"]}
        return Paper("type1", grid, settings, ["type1_moments", "type1_point", "type1_wald"], 5000)
    if name == "type3":
        settings = {"n": [20, 50, 100], "methods": ["proportion", "mle", "moments"], "intervals": []}
        return Paper("type3", _grid("type3_point", "c", "beta"), settings, ["type3_moments", "type3_point"], 5000)
    if name == "weibull-moments":
        grid = [{"loc": 0.0, "scale": 1.0, "beta": row["shape"]} for row in _grid("weibull_moments", "shape")]
        settings = {"n": [5, 10, 25, 50, 100], "methods": ["weibull_moments"], "intervals": []}
        return Paper("weibull3p", grid, settings, ["weibull_moments"], 1000)
    if name == "least-squares":
        table = "weibull_mle_vs_least_squares"
        grid = [{"scale": 1.0} | row for row in _grid(table, "beta")]
        sizes = [int(row["n"]) for row in _grid(table, "n")]
        settings = {"n": sizes, "methods": ["mle", "least_squares"], "intervals": [], "of": ["alpha", "beta"]}
        return Paper("weibull", grid, settings, [table], 1000)
    raise InputError(f"unknown study {name!r}; choose one of {', '.join(STUDIES)}")


_EARLY_STOP = "the paper's optimiser probably stopped early"
_UNSTABLE = "not stable: a few samples dominate"
# Entries that a correct program does not match: the table, a query on its comparison rows, and why.
KNOWN_FAULTS = [
    ("type1_point", "method == 'moments' and q == 0.9 and (beta == 1 or (beta == 1.2 and n == 10))", _EARLY_STOP),
    ("type1_point", "parameter == 'beta' and statistic == 'sd' and n == 10", "heavy tails, and an early stop"),
    (
        "type1_wald",
        "parameter == 'beta' and statistic == 'average_length' and n == 20"
        " and ((q == 0.9 and beta == 2) or (q == 0.5 and beta == 0.8))",
        "misprint",
    ),
    ("type1_moments", "statistic == 'sd' and q == 0.5 and beta == 0.5", "the paper's series was cut short"),
    ("type3_point", "method == 'moments' and c == 0.1 and n == 20", _EARLY_STOP),
    (
        "type3_point",
        "method == 'moments' and parameter == 'c' and statistic == 'bias' and c == 0.4 and beta == 0.25 and n == 50",
        "misprint",
    ),
    ("weibull_mle_vs_least_squares", "method == 'mle' and parameter == 'beta' and beta == 1 and n == 10", "misprint"),
    ("weibull_mle_vs_least_squares", "n == 5", _UNSTABLE),
    ("weibull_moments", "(beta >= 2 and n == 25) or (beta == 3.5 and n == 50)", _UNSTABLE),
]


def better_by_chu_and_ke(beta: float, n: int) -> str:
    """Their Table 3."""
    return "least_squares" if beta < 1 or n <= (40 if beta == 1 else 20) else "mle"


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
        >>> result = dw.reproduce("least-squares", replicates=50)
        >>> bool(result.comparison["agrees"].mean() > 0.9)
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
            elif values := results.get(tuple(entry[key] for key in lookup)):
                factor = row["n"] ** power
                mcse = values[f"{'bias' if column == 'mean' else column}_mcse"]
                if statistic == "n_times_bias":
                    entry["ours_by_median"] = factor * (values["median"] - values["true"])
                if statistic == "joint_rmse":
                    entry["parameter"] = "both"
                yield entry | {"ours": factor * values[column], "mcse": factor * mcse}


def _exact_moments(family: Family, params: dict[str, float]) -> dict[str, float]:
    u = np.array(list(coordinates(family, params, "a table").values()))
    return {name: float(value) for name, value in _moments(family, u).items()}


@kernel(0)
def _moments(family: Family, u: Array) -> dict[str, Array]:
    distribution = family.distribution(u)
    return {"mean": distribution.mean, "sd": distribution.variance**0.5, "quantile_99": distribution.icdf(0.99)}
