"""The papers' simulation studies: their designs, printed tables and known faults."""

from __future__ import annotations

from importlib.resources import files
from typing import Any, NamedTuple

import pandas as pd

STUDIES = ("type1", "type3", "weibull-moments", "least-squares", "type1-intervals")


class Paper(NamedTuple):
    family: str
    params: list[dict[str, float]]
    settings: dict[str, Any]
    tables: list[str]
    replicates: int


def printed_table(name: str) -> pd.DataFrame:
    """As text, which keeps the number of digits printed."""
    with (files("dwjax._studies") / "printed" / f"{name}.csv").open() as file:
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
    raise ValueError(f"unknown study {name!r}; choose one of {', '.join(STUDIES)}")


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
