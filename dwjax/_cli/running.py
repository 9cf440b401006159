"""What the commands that run studies share."""

from __future__ import annotations

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from dwjax._errors import InputError
from dwjax._files.write import write_csv
from dwjax._studies.result import Study

_CONNECT_SECONDS = 15


@contextmanager
def executor_at(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask; install dwjax with its [dask] extra") from None
    with Client(address, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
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
