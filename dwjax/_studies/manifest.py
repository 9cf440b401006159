"""A design as plain data: enough to tell one study from another, and to summarise its blocks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dwjax._estimators.methods import MLE, Method
from dwjax._estimators.own import OwnMethod
from dwjax._intervals.kinds import needing
from dwjax._posterior.point_estimates import PosteriorMethod
from dwjax._simulation.schemes import OwnScheme
from dwjax._studies.bundles import Bundle
from dwjax._studies.cells import Cell
from dwjax._studies.design import Block, Design, blocks_of
from dwjax._studies.engine import outcomes_of
from dwjax._studies.growth import Manifest as Manifest
from dwjax._studies.tests import OwnTest, described

# What earlier formats leave unsaid.
UNSAID: Manifest = {"censor_within": None, "side": "both", "fixed": {}, "prior": "narrow"}
UNSAID |= {"removals": None, "options": {}, "covariates": None, "simulate": False, "tests": {}}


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
        "tests": {name: described(test) for name, test in design.tests.items()},
        "quantities": [quantity.name for quantity in design.quantities],
        "level": design.request.level,
        "replicates": design.replicates,
        "bootstrap": design.request.replicates if design.is_resampled else None,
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
        given = dict(method.options).get("priors", "default")
        return {"priors": given if isinstance(given, str) else "own"} | dict(zip("a", method.asymmetry, strict=False))
    return {name: value for name, value in method.options if name in dict(method.choices)}


def _summed(covariates: Any) -> float:
    """One number that any change would move. A digest would also be moved by another machine's rounding."""
    scaled = covariates / np.maximum(np.abs(covariates).max(0), 1e-300) + np.log1p(np.abs(covariates))
    return float(np.cos(np.arange(scaled.size) ** 2.0) @ scaled.ravel())


def all_blocks(manifest: Manifest) -> Iterator[Block]:
    for cell, size in enumerate(manifest["block_sizes"]):
        yield from blocks_of(cell, manifest["replicates"], size)


def fingerprint(design: Design, cell: Cell) -> list[float]:
    """A few results that depend on the user's own code and priors, which no name could identify."""
    own_kinds = needing("units", design.kinds)
    own_method = any(isinstance(method, OwnMethod) for method in design.methods.values())
    own_scheme = isinstance(design.cells[0].test, OwnScheme)
    own_tests = {name: test for name, test in design.tests.items() if isinstance(test, OwnTest)}
    if not (own_method or own_tests or own_kinds or own_scheme or design.prior.is_own or design.model.family.is_own):
        return []
    kinds = [*(needing("posteriors", design.kinds) if design.prior.is_own else []), *own_kinds]
    if not design.methods and (own_scheme or design.tests):  # Some result has to show what it draws.
        design = replace(design, methods={"mle": MLE}, token=f"{design.token} mle")
    (outcomes,) = outcomes_of(design.with_only(kinds, own_tests), Bundle.single(cell, Block(0, 0, 4)))
    return np.concatenate([part.ravel() for part in (outcomes.estimates, outcomes.limits, outcomes.pvalues)]).tolist()
