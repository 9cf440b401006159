"""A design as plain data: enough to tell one study from another, and to summarise its blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from dwjax._estimators.methods import Method
from dwjax._inference.kinds import needing
from dwjax._studies.design import Block, Design, blocks_of
from dwjax._studies.engine import run_blocks

Manifest = dict[str, Any]
# What format 1 leaves unsaid.
FORMAT_1: Manifest = {"censor_within": None, "side": "both", "fixed": {}, "prior": "narrow"}


def manifest_of(design: Design) -> Manifest:
    family, held, test = design.model.family, design.model.held, design.cells[0].test
    u = np.array([cell.u for cell in design.cells])
    values = np.stack([q.values(family, u) for q in design.quantities], 1).tolist()
    names, cells = [quantity.name for quantity in design.quantities], []
    for cell, row in zip(design.cells, values, strict=True):
        cells.append({"truth": cell.truth, "n": cell.n, "values": list(map(cell.truth.get, names, row))})
    return {
        "family": family.name,
        "start": family.start,
        "cells": cells,
        "methods": list(design.methods),
        "intervals": design.kinds,
        "quantities": names,
        "level": design.request.level,
        "replicates": design.replicates,
        "bootstrap": design.request.replicates if needing("refits", design.kinds) else None,
        "censor_at": test.limit,
        "censor_after": test.failures,
        "censor_within": test.within,
        "side": design.request.side,
        "fixed": {name: float(link.value(held[i])) for i, (name, link) in enumerate(family.links.items()) if i in held},
        "prior": design.prior.name,
        "seed": design.request.seed,
        "block_sizes": [design.block_size(cell) for cell in design.cells],
    }


def all_blocks(manifest: Manifest) -> Iterator[Block]:
    for cell, size in enumerate(manifest["block_sizes"]):
        yield from blocks_of(cell, manifest["replicates"], size)


def fingerprint(design: Design) -> list[float]:
    """A few results that depend on the user's own code and priors, which no name could identify."""
    own = [method for method in design.methods.values() if not isinstance(method, Method)]
    if not own and not design.prior.given and not design.model.family.is_own:
        return []
    kinds = needing("posteriors", design.kinds) if design.prior.given else []
    (found,) = run_blocks(design.with_kinds(kinds), [(design.cells[0], Block(0, 0, 4))])
    return np.r_[found.estimates.ravel(), found.limits.ravel()].tolist()


def first_difference(stored: Manifest, wanted: Manifest) -> str | None:
    close: Callable[..., bool] = partial(np.allclose, rtol=1e-6, atol=0, equal_nan=True)

    def same(key: str, a: Any, b: Any) -> bool:
        if key == "fingerprint":
            return len(a) == len(b) and close(a, b)
        if key == "cells":
            exact = [(cell["truth"], cell["n"]) for cell in a] == [(cell["truth"], cell["n"]) for cell in b]
            return exact and all(same("fingerprint", x["values"], y["values"]) for x, y in zip(a, b, strict=True))
        return a == b

    # The stored block sizes are the ones that count, so they may differ.
    # So may the prior, if nothing uses it: earlier releases took one without a word.
    idle = ["block_sizes", *([] if needing("posteriors", wanted["intervals"]) else ["prior"])]
    return next((key for key in wanted if key not in idle and not same(key, stored[key], wanted[key])), None)
