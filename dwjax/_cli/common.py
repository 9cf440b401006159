"""Flags and output that the subcommands share."""

from __future__ import annotations

import argparse
import json
import math
import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from dwjax._files.write import write_csv
from dwjax._results.display import text_table
from dwjax._studies.study import Study


def listed(text: str) -> list[str]:
    return [] if text == "none" else [item.strip() for item in text.split(",") if item.strip()]


def assignments(text: str) -> dict[str, list[float]]:
    """From "q=0.7,beta=1.2", or "q=0.3,0.7,beta=1,2" for several values of each."""
    found: dict[str, list[float]] = {}
    try:
        for item in text.replace(",", " ").split():
            name, equals, value = item.rpartition("=")
            if name in found:
                raise ValueError
            (found.setdefault(name, []) if equals else [*found.values()][-1]).append(float(value))
    except (ValueError, IndexError):
        raise argparse.ArgumentTypeError(f"expected the like of q=0.7,beta=1.2, not {text!r}") from None
    return found


def frame_text(frame: pd.DataFrame) -> str:
    return text_table([str(name) for name in frame.columns], frame.astype(object).to_numpy().tolist())


def print_json(content: Any) -> None:
    print(json.dumps(_plain(content), indent=1, allow_nan=False))


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null and the text "inf"."""
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def add_running_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="the random seed (default 0)")
    parser.add_argument("--out", metavar="DIR", help="keep blocks and CSV tables here; the same command resumes")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask scheduler at this address")
    parser.add_argument("--json", action="store_true", help="print the tables as one JSON object")


@contextmanager
def executor_at(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ValueError("--scheduler needs Dask; install dwjax with its [dask] extra") from None
    with Client(address, timeout=15, set_as_default=False) as client:
        try:
            yield client.get_executor()
        except KilledWorker as error:
            raise OSError(f"workers kept dying on one block: {error}") from None


def study_tables(study: Study) -> dict[str, pd.DataFrame]:
    return {name: table for name, table in vars(study).items() if isinstance(table, pd.DataFrame)}


def save_tables(folder: str | os.PathLike[str], tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        if len(table):
            write_csv(Path(folder, f"{name}.csv"), table)
