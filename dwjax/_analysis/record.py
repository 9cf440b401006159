"""An analysis as JSON."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from dwjax._analysis.findings import Findings

_OF_FIT = ("family", "method", "n", "start", "params", "se", "loglik", "aic", "bic", "derived")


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


def as_record(found: Findings) -> dict[str, Any]:
    record: dict[str, Any] = {}
    if (fit := found.fit) is not None:
        record |= {name: getattr(fit, name) for name in _OF_FIT} | {"status": fit.status.name}
    record |= {name: getattr(found, name) for name in ("summary", "cautions", "level", "side", "seed")}
    record |= {
        "key_figures": {name: figure._asdict() for name, figure in found.key_figures.items()},
        "intervals": None if found.groups is not None else found.intervals,
        "recommended": found.recommended,
        "gof": found.gof and vars(found.gof),
        "forecast": found.forecast and vars(found.forecast),
        "comparison": found.comparison,
        "choice": "\n".join(filter(None, [found.choice, *found.hints])) or None,
        "estimators": found.estimators,
        "read": found.read,
        "warnings": found.warnings,
        "error": found.error or None,
    }
    if found.parts:
        shared = {"comparison": _plain(found.comparison)}
        record["groups"] = [{"group": label} | as_record(part) | shared for label, part in found.parts.items()]
    if found.groups is not None:
        groups = found.groups
        record |= {"family": groups.family, "table": groups.table, "tests": groups.tests.reset_index()}
    if found.modes is not None:
        record["modes"] = found.modes.table
    return record
