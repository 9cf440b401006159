"""A report as JSON."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from dwjax._reports.claims import Claim, cautions_of, summary_of
from dwjax._reports.report import Report


def as_json(report: Report) -> str:
    return json_text(report.results() | claims_record(report.claims))


def claims_record(claims: list[Claim]) -> dict[str, Any]:
    records = [claim.as_dict() for claim in claims]
    return {"summary": summary_of(claims), "cautions": cautions_of(claims), "claims": records}


def json_text(content: Any) -> str:
    return json.dumps(_plain(content), indent=1, allow_nan=False)


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null and the text "inf"."""
    if isinstance(value, pd.DataFrame):
        return [_plain(dict(zip(value.columns, row, strict=True))) for row in value.to_numpy(object).tolist()]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float | None) else None if value is pd.NA else str(value)
