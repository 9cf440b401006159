"""Whether a folder's study is the one asked for, or grows into it by more replicates or more cells."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from dwjax._intervals.kinds import needing
from dwjax._studies.cells import Censoring

Manifest = dict[str, Any]
# These are compared cell by cell, or may grow. The stored block sizes are the ones that count.
_APART = {"cells", "replicates", "block_sizes", "covariates", *Censoring._fields}


def places_of(stored: Manifest, requested: Manifest) -> list[int | None]:
    """Where each stored cell stands among the requested ones."""
    places = {name: place for place, name in enumerate(_cell_names(requested))}
    return [places.get(name) for name in _cell_names(stored)]


def _cell_names(manifest: Manifest) -> list[str]:
    usual = {name: manifest[name] for name in Censoring._fields}
    named = ([cell["truth"], cell["n"], usual | cell.get("censoring", {})] for cell in manifest["cells"])
    return [json.dumps(each, sort_keys=True) for each in named]


def first_difference(stored: Manifest, requested: Manifest) -> str | None:
    """In words. None if the requested study holds the stored one."""
    places = places_of(stored, requested)
    if None in places:
        key = next((name for name in Censoring._fields if stored[name] != requested[name]), None)
        return f"{key}: {stored[key]}, not {requested[key]}" if key else "true values or sample sizes"
    kept = [requested["cells"][place] for place in places if place is not None]
    # The prior may differ if nothing uses it: earlier releases took one without a word.
    idle = _APART | {"fingerprint"} | (set() if needing("posteriors", requested["intervals"]) else {"prior"})
    for key in requested:
        if key not in idle and stored[key] != requested[key]:
            return f"{key}: {stored[key]}, not {requested[key]}"
    if not all(_are_close(old["values"], new["values"]) for old, new in zip(stored["cells"], kept, strict=True)):
        return "true values or sample sizes"
    before, now = _covariates_by_size(stored), _covariates_by_size(requested)
    if bool(before) != bool(now) or not _are_close(list(before.values()), [now[n] for n in before]):
        return "the frame's covariates"
    if not _are_close(stored["fingerprint"], requested["fingerprint"]):
        return "own estimators, intervals, tests, simulate, family or priors"
    if requested["replicates"] < stored["replicates"]:
        return f"replicates: {stored['replicates']}, not {requested['replicates']}"
    return None


def _covariates_by_size(manifest: Manifest) -> dict[int, float]:
    sizes = dict.fromkeys(cell["n"] for cell in manifest["cells"])
    return dict(zip(sizes, manifest["covariates"] or [], strict=False))


def _are_close(first: list[float], second: list[float]) -> bool:
    return len(first) == len(second) and np.allclose(first, second, rtol=1e-6, atol=0, equal_nan=True)
