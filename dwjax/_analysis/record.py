"""An analysis as JSON."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from dwjax._analysis.findings import Findings
from dwjax._results.forecast import Forecast

_OF_REPLACEMENT = ("planned", "failure", "age", "cost_rate", "run_to_failure", "saving")
_OF_PROCESS = ("n", "params", "se", "loglik", "age", "mtbf")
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


def _forecast(ahead: Forecast | None) -> dict[str, Any] | None:
    """Without `by_row`, which is as long as the data."""
    if ahead is None:
        return None
    return {name: value for name, value in vars(ahead).items() if name not in ("by_row", "_moments")}


def _replacement(found: Findings) -> dict[str, Any] | None:
    if found.replacement is None:
        return None
    figures = {name: getattr(found.replacement, name) for name in _OF_REPLACEMENT}
    return figures | {"probability": found.replacement_pays, "intervals": found.replacement_intervals}


def _alternative(found: Findings) -> dict[str, Any] | None:
    if found.alternative is None:
        return None
    ahead = found.alternative_forecast
    return {name: getattr(found.alternative, name) for name in _OF_FIT} | {"forecast": _forecast(ahead)}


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
        "forecast": _forecast(found.forecast),
        "spares": found.spares,
        "returns": found.returns,
        "replacement": _replacement(found),
        "alternative": _alternative(found),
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
        record |= {"contrast": found.contrast, "contrast_of": found.contrast_of, "modes": found.mode_table}
    if (process := found.process) is not None:
        record |= {name: getattr(process, name) for name in _OF_PROCESS} | {"family": "power-law process"}
        record |= {"trend": vars(process.trend), "mcf": process.mean_cumulative(level=found.level)}
        record["systems"] = [{"system": name, "end": end} for name, end in process.ends.items()]
    if found.modes is not None:
        record["modes"] = found.modes.table
    return record
