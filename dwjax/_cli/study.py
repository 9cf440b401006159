"""dwjax study"""

from __future__ import annotations

import argparse
import itertools
from functools import partial

import pandas as pd

from dwjax._cli.running import executor_at, save_tables, study_tables
from dwjax._display import frame_text
from dwjax._errors import InputError
from dwjax._files.frame import load_covariates
from dwjax._regressions.formulas import columns_in
from dwjax._reports.json import json_text
from dwjax._studies.study import study

_OPTIONS = (
    *("methods", "fixed", "intervals", "of", "priors", "replicates", "bootstrap", "level", "side", "start"),
    *("censor_at", "censor_after", "censor_within", "formula", "shape", "terms", "seed", "out"),
)


def _columns_used(formula: str, others: list[str], names: list[str]) -> list[str]:
    return columns_in(f"1 ~ {formula.rpartition('~')[2]}", others, pd.DataFrame(columns=names))[1]


def run(arguments: argparse.Namespace) -> None:
    each = [(given, itertools.product(*given.values())) for given in arguments.params]
    grid = [dict(zip(given, point, strict=True)) for given, points in each for point in points]
    options = {name: vars(arguments)[name] for name in _OPTIONS}
    if arguments.latex and arguments.json:
        raise InputError("give --latex or --json, not both")
    if schemes := [each or None for each in arguments.removals or []]:
        options["removals"] = schemes if len(schemes) > 1 else schemes[0]
    if arguments.frame:
        options["frame"] = load_covariates(
            arguments.frame,
            partial(_columns_used, arguments.formula or "1", [arguments.shape, *(arguments.terms or {}).values()]),
        )
    with executor_at(arguments.scheduler) as executor:
        result = study(arguments.family, grid, arguments.n, executor=executor, **options)
    tables = study_tables(result)
    if arguments.out:
        save_tables(arguments.out, tables)
    if arguments.json:
        print(json_text(tables))
        return
    if arguments.latex:
        print("\n".join(result.to_latex(name) for name in ("point", "coverage") if len(tables[name])))
        return
    print(result)
    for table in (result.point, result.coverage):
        hidden = [name for name in table if name.endswith("_mcse") and name not in ("bias_mcse", "coverage_mcse")]
        if len(table):
            shown = table.drop(columns=[*hidden, "true", "mean", "mse", "joint_rmse"], errors="ignore")
            print(f"\n{frame_text(shown.dropna(axis=1, how='all'))}")
