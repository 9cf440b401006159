"""Observed and expected counts in classes."""

from __future__ import annotations

from typing import Any

import numpy as np

from dwjax._arrays import Array
from dwjax._families.family import Family
from dwjax._runtime.batching import bucket, padded
from dwjax._runtime.compiling import kernel
from dwjax._sample import Sample

LEAST_EXPECTED = 5
_CANDIDATES = 256


@kernel(0)
def _survival(family: Family, u: Array, x: Array) -> Array:
    return family.distribution(u).survival(x)


def at_least(family: Family, u: Array, edges: Array) -> Array:
    return np.asarray(_survival(family, u, padded(edges - 1, bucket(max(len(edges), _CANDIDATES), True))))[: len(edges)]


def pooled_edges(family: Family, u: Array, rows: Sample, limit: float) -> Array:
    """Lower edges of classes pooled from the left until each expects 5; a short last class joins its neighbour."""
    size, start = rows.counts.sum(), family.start or 0
    edges = np.arange(start, start + _CANDIDATES, dtype=float)
    if size * at_least(family, u, edges)[-1] >= LEAST_EXPECTED:
        # A wide support is cut at every value that is near, and on a fine grid beyond.
        reach = max(rows.x.max(), edges[-1]) * 2
        wide = np.linspace(rows.x.min(), rows.x.max() + 1, 1900), np.geomspace(edges[-1], reach, 1900)
        edges = np.unique(np.floor(np.concatenate([edges, *wide])))
    edges = edges[edges <= limit + 1]
    remaining, kept = size * at_least(family, u, edges), [0]
    for i in range(1, len(edges)):
        if min(remaining[kept[-1]] - remaining[i], remaining[i]) >= LEAST_EXPECTED:
            kept.append(i)
    return edges[kept]


def checked_edges(classes: Any, start: int, limit: float) -> Array:
    edges = np.asarray(classes, float)
    if edges.ndim != 1 or len(edges) < 2 or not ((edges % 1 == 0).all() and (np.diff(edges) > 0).all()):
        raise ValueError(f"classes must be two or more increasing whole numbers, the lower edges; not {classes!r}")
    if edges[0] != start:
        raise ValueError(f"the first class must begin where the support does, at {start}, not at {edges[0]:g}")
    if edges[-1] > limit + 1:
        raise ValueError(f"units were censored at {limit:g}, so the last class must begin by {limit + 1:g}")
    return edges


def class_table(family: Family, u: Array, rows: Sample, edges: Array) -> dict[str, Any]:
    least = rows.x if rows.censored is None else rows.x + rows.censored
    observed = np.bincount(np.searchsorted(edges, least, "right") - 1, rows.counts, len(edges))
    expected = -rows.counts.sum() * np.diff(np.r_[at_least(family, u, edges), 0])
    upper = np.r_[edges[1:] - 1, np.inf]
    pairs = zip(edges, upper, strict=True)
    labels = [f"{low:.0f}" + ("" if low == high else "+" if high == np.inf else f"-{high:.0f}") for low, high in pairs]
    return {"class": labels, "lower": edges, "upper": upper, "observed": observed.astype(int), "expected": expected}
