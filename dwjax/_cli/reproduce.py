"""dwjax reproduce"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from dwjax._cli.running import executor_at, save_tables, study_tables
from dwjax._display import frame_text
from dwjax._formatting import number
from dwjax._reports.json import json_text
from dwjax._studies.reproduce import STUDIES, Reproduction, better_by_chu_and_ke, reproduce

_LEGEND = (
    "Each entry: ours (printed) gap. The gap is in combined Monte Carlo standard errors, beyond rounding.\n"
    "* marks a known fault in the printed table, and ! any other gap over 4."
)


def run(arguments: argparse.Namespace) -> None:
    everything = {}
    with executor_at(arguments.scheduler) as executor:
        for name in [arguments.study] if arguments.study else STUDIES[:4]:
            folder = Path(arguments.out, name) if arguments.out else None
            settings = {"replicates": arguments.replicates, "seed": arguments.seed}
            result = reproduce(name, out=folder, executor=executor, **settings)
            everything[name] = study_tables(result)
            if folder:
                save_tables(arguments.out, {f"{name}-{table}": frame for table, frame in everything[name].items()})
            if not arguments.json:
                print(_text(name, result), flush=True)
    if arguments.json:
        print(json_text(everything))


def _text(name: str, result: Reproduction) -> str:
    sections = [f"==== {name} ====\n{result}\n{_LEGEND}"]
    for table, rows in result.comparison.groupby("table", sort=False):
        sections += _laid_out(str(table), rows.dropna(axis=1, how="all"))
    if name == "least-squares":
        best = result.best_methods()
        best["printed"] = list(map(better_by_chu_and_ke, best["beta"], best["n"]))
        sections.append(f"The better method by joint RMSE, beside their Table 3\n{frame_text(best)}")
    if result.coverage["kind"].nunique() > 1:
        for statistic in ("coverage", "average_length"):
            wide = result.coverage.pivot_table(statistic, ["parameter", "q", "beta", "n"], "kind", sort=False)
            sections.append(f"{statistic} by kind\n{frame_text(wide.reset_index())}")
    return "\n\n".join(sections) + "\n"


def _laid_out(table: str, rows: pd.DataFrame) -> list[str]:
    """As in the papers: a row for each set of true values and sample size, and a column for each estimator."""
    marks = np.where(rows["known"] != "", "*", np.where(rows["agrees"], "", "!"))
    gaps = [f" {gap:+.1f}" if mcse > 0 else "" for gap, mcse in zip(rows["gap"], rows["mcse"], strict=True)]
    figures = zip(rows["ours"], rows["printed"], gaps, marks, strict=True)
    entries = [f"{number(round(ours, 4))} ({printed:g}){gap}{mark}" for ours, printed, gap, mark in figures]
    if "ours_by_median" in rows:
        medians = zip(entries, rows["ours_by_median"], strict=True)
        entries = [f"{entry} [median {median:.2f}]" if pd.notna(median) else entry for entry, median in medians]
    rows = rows.assign(entry=entries)
    down = [key for key in ("q", "c", "beta", "n") if key in rows]
    across = "method" if "method" in rows else "statistic"
    apart = [key for key in ("parameter", "statistic") if key in rows and key != across]
    parts = []
    for labels, part in rows.groupby(apart, sort=False) if apart else [((), rows)]:
        wide = part.pivot_table("entry", down, across, aggfunc="first", sort=False).reset_index()
        faults = "".join(f"\n* {reason}" for reason in part["known"].unique() if reason)
        parts.append(f"{', '.join([table, *labels])}\n{frame_text(wide)}{faults}")
    return parts
