"""Rows with notes, as the frames that users get."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from dwjax._inference.kinds import IntervalRow
from dwjax._notes import Audience, worded

COLUMNS = ["quantity", "kind", "estimate", "lower", "upper", "note"]


def interval_frame(
    rows: Iterable[IntervalRow], recommended: str | None = None, audience: Audience = "python"
) -> pd.DataFrame:
    table = pd.DataFrame(
        [(row.quantity, str(row.kind), *row[2:-1], worded(row.note, audience)) for row in rows], columns=COLUMNS
    )
    if recommended:
        table.attrs["recommended"] = recommended
    return table


def labelled_frame(name: str, rows: Mapping[Any, list[IntervalRow]], audience: Audience = "python") -> pd.DataFrame:
    """With a first column that says whose each row is."""
    table = interval_frame(itertools.chain(*rows.values()), None, audience)
    table.insert(0, name, pd.Series([label for label, own in rows.items() for _ in own]))
    return table
