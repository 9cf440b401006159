"""Run a Monte Carlo study of your own."""

from __future__ import annotations

import argparse
import itertools

from dwjax._cli.common import (
    add_running_flags,
    assignments,
    executor_at,
    frame_text,
    listed,
    print_json,
    save_tables,
    study_tables,
)
from dwjax._studies.study import study


def sizes(text: str) -> list[int]:
    return [int(size) for size in listed(text)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("family", metavar="FAMILY", help="type1, type2, type3, weibull or weibull3p")
    parser.add_argument(
        "--params",
        type=assignments,
        action="append",
        required=True,
        metavar="VALUES",
        help="true values, as q=0.7,beta=1.2, or a grid, as q=0.3,0.7,beta=1,2; repeatable",
    )
    parser.add_argument("--n", type=sizes, required=True, metavar="N,...", help="sample sizes")
    parser.add_argument("--methods", type=listed, default=["mle"], metavar="M,...", help="estimators (default mle)")
    parser.add_argument(
        "--intervals", type=listed, default=["wald"], metavar="K,...", help="kinds, or none (default wald)"
    )
    parser.add_argument("--of", type=listed, metavar="Q,...", help="quantities (default: the parameters)")
    parser.add_argument("--replicates", type=int, default=5000, help="samples for each cell (default 5000)")
    parser.add_argument(
        "--bootstrap", type=int, default=999, metavar="B", help="bootstrap samples for each (default 999)"
    )
    parser.add_argument("--level", type=float, default=0.95, help="the intervals' level (default 0.95)")
    parser.add_argument("--start", type=int, choices=[0, 1], help="where a discrete support starts")
    parser.add_argument("--censor-at", type=float, metavar="T", help="censor every unit at this time")
    parser.add_argument("--censor-after", type=int, metavar="R", help="censor after this many failures")
    add_running_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    grid = [
        dict(zip(given, point, strict=True))
        for given in arguments.params
        for point in itertools.product(*given.values())
    ]
    names = "methods intervals of replicates bootstrap level start censor_at censor_after seed out".split()  # noqa: SIM905
    with executor_at(arguments.scheduler) as executor:
        result = study(
            arguments.family, grid, arguments.n, executor=executor, **{name: vars(arguments)[name] for name in names}
        )
    tables = study_tables(result)
    if arguments.out:
        save_tables(arguments.out, tables)
    if arguments.json:
        print_json(tables)
        return
    print(result)
    for table in (result.point, result.coverage):
        hidden = [name for name in table if name.endswith("_mcse") and name not in ("bias_mcse", "coverage_mcse")]
        if len(table):
            shown = table.drop(columns=[*hidden, "true", "mean", "joint_rmse"], errors="ignore")
            print(f"\n{frame_text(shown.dropna(axis=1, how='all'))}")
