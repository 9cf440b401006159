"""A design as plain data: enough to tell one study from another, and to summarise its blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dwjax._estimators.methods import MLE, Method
from dwjax._estimators.own import OwnMethod
from dwjax._intervals.kinds import needing
from dwjax._posterior.point_estimates import PosteriorMethod
from dwjax._simulation.schemes import OwnScheme
from dwjax._studies.bundles import Bundle
from dwjax._studies.design import Block, Design, blocks_of
from dwjax._studies.engine import outcomes_of

Manifest = dict[str, Any]
# What earlier formats leave unsaid.
UNSAID: Manifest = {"censor_within": None, "side": "both", "fixed": {}, "prior": "narrow"}
UNSAID |= {"removals": None, "options": {}, "covariates": None, "simulate": False}


def manifest_of(design: Design) -> Manifest:
    family = design.model.family
    held = design.model.held
    cells = []
    for cell in design.cells:
        censoring = {"censoring": cell.labels} if cell.labels else {}
        cells.append({"truth": cell.truth, "n": cell.n, "values": cell.true_values} | censoring)
    rows = {cell.n: getattr(cell.test, "covariates", None) for cell in design.cells}
    options = {name: _options(method) for name, method in (design.methods | design.refitted).items()}
    return {
        "family": family.name,
        "start": family.start,
        **design.censoring._asdict(),
        "cells": cells,
        "methods": list(design.methods),
        "options": {name: chosen for name, chosen in options.items() if chosen},
        "intervals": list(map(str, design.kinds)),
        "quantities": [quantity.name for quantity in design.quantities],
        "level": design.request.level,
        "replicates": design.replicates,
        "bootstrap": design.request.replicates if design.refitted else None,
        "side": design.request.side,
        "fixed": {name: float(link.value(held[i])) for i, (name, link) in enumerate(family.links.items()) if i in held},
        "prior": design.prior.name,
        "seed": design.request.seed,
        "simulate": isinstance(design.cells[0].test, OwnScheme),
        "covariates": None if family.design is None else [_summed(each) for each in rows.values()],
        "block_sizes": [design.block_size(cell) for cell in design.cells],
    }


def _options(method: Method) -> dict[str, Any]:
    if isinstance(method, PosteriorMethod):
        return {"priors": given if isinstance(given := dict(method.options).get("priors", "default"), str) else "own"}
    return {name: value for name, value in method.options if name in dict(method.choices)}


def _summed(covariates: Any) -> float:
    """One number that any change would move. A digest would also be moved by another machine's rounding."""
    scaled = covariates / np.maximum(np.abs(covariates).max(0), 1e-300) + np.log1p(np.abs(covariates))
    return float(np.cos(np.arange(scaled.size) ** 2.0) @ scaled.ravel())


def all_blocks(manifest: Manifest) -> Iterator[Block]:
    for cell, size in enumerate(manifest["block_sizes"]):
        yield from blocks_of(cell, manifest["replicates"], size)


def fingerprint(design: Design) -> list[float]:
    """A few results that depend on the user's own code and priors, which no name could identify."""
    own_kinds = needing("units", design.kinds)
    own_method = any(isinstance(method, OwnMethod) for method in design.methods.values())
    own_scheme = isinstance(design.cells[0].test, OwnScheme)
    if not (own_method or own_kinds or own_scheme or design.prior.own_priors or design.model.family.is_own):
        return []
    kinds = [*(needing("posteriors", design.kinds) if design.prior.own_priors else []), *own_kinds]
    if own_scheme and not design.methods:  # Some result has to show what it draws.
        design = replace(design, methods={"mle": MLE}, token=f"{design.token} mle")
    (outcomes,) = outcomes_of(design.with_kinds(kinds), Bundle.single(design.cells[0], Block(0, 0, 4)))
    return np.r_[outcomes.estimates.ravel(), outcomes.limits.ravel()].tolist()


def first_difference(stored: Manifest, requested: Manifest) -> str | None:
    close: Callable[..., bool] = partial(np.allclose, rtol=1e-6, atol=0, equal_nan=True)

    def same(key: str, a: Any, b: Any) -> bool:
        if key in ("fingerprint", "covariates") and None not in (a, b):
            return len(a) == len(b) and close(a, b)
        if key == "cells":
            exact = [(cell["truth"], cell["n"]) for cell in a] == [(cell["truth"], cell["n"]) for cell in b]
            return exact and all(same("fingerprint", x["values"], y["values"]) for x, y in zip(a, b, strict=True))
        return a == b

    # The stored block sizes are the ones that count, so they may differ.
    # So may the prior, if nothing uses it: earlier releases took one without a word.
    idle = ["block_sizes", *([] if needing("posteriors", requested["intervals"]) else ["prior"])]
    return next((key for key in requested if key not in idle and not same(key, stored[key], requested[key])), None)
